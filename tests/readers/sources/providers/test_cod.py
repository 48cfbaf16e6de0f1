import pytest

from cellindex import FetchError, InputError

from ..loopback import Reply


@pytest.mark.parametrize("most", [100, 4, 0], ids=["whole", "short replies", "nothing sent"])
def test_the_cod_in_slices_checked_against_their_counts(db, server, most):
    codes = [str(first + n) for first in (1_000_000, 1_500_000, 9_000_000) for n in range(6)]

    def search(asked):
        found = [code for code in codes if code.startswith(asked["id"].rstrip("%"))]
        if asked["format"] == "count":
            return Reply(f"{len(found)}\n")
        rows = [
            f'"- O2 Ti -","I 41/a m d",{code},3.8,3.8,9.5,90,90,90,"-I 4bd 2"\n'
            for code in found[:most]
        ]
        return Reply(
            "# Search results\nformula,sg,file,a,b,c,alpha,beta,gamma,sgHall\n" + "".join(rows)
        )

    server.routes["/result"] = search
    if not most:
        with pytest.raises(FetchError, match="counted but not sent"):
            db.fetch("cod", f"{server.url}/result")
        assert db.info().entries == 0
        return
    db.fetch("cod", f"{server.url}/result")
    entries = list(db.export(formula="TiO2", bravais="tI", collection="cod"))
    assert [entry.name for entry in entries] == codes
    assert entries[0].url == "https://www.crystallography.net/cod/1000000.html"


HEADER = "file,a,b,c,alpha,beta,gamma,sg,sgHall,celltemp,diffrtemp,cellpressure,Z,duplicateof,status,method\n"
#: By the parameter without which the COD leaves the row out.
ROWS = {
    "format": "1000001,5,6,7,90,99,90,P 1 21/c 1,-P 2ybc,ambient,293.5,2500000,4,,,\n",
    "include_duplicates": "1000002,5,6,7,90,99,90,,-C 2yc,100,,,8,1000001,,\n",
    "include_errors": "1000003,5,5,5,70,70,70,R -3,-R 3,,,,,,errors,\n",
    "include_theoretical": "1000004,5,6,7,,,,P m m m,,,,,,,,theoretical\n",
}


@pytest.fixture
def search_url(server):
    def search(asked):
        rows = [
            row
            for name, row in ROWS.items()
            if name in asked and row.startswith(asked["id"].rstrip("%"))
        ]
        return Reply(f"{len(rows)}\n" if asked["format"] == "count" else HEADER + "".join(rows))

    server.routes["/result"] = search
    return f"{server.url}/result"


def test_conditions_are_numbers(db, search_url):
    db.fetch("cod", search_url)
    (entry,) = db.export()
    assert [entry.metadata[key] for key in ("temperature", "pressure", "z")] == [
        293.5,
        2_500_000,
        4,
    ]


def test_what_is_left_out_is_said(cli, search_url):
    result = cli("fetch", "cod", "--url", search_url, "--include-errors", "--format", "json")
    assert result.json["added"] == 2
    assert "--include-duplicates" in result.err
    assert "--include-theoretical" in result.err
    assert "--include-errors" not in result.err


def test_what_is_asked_for_keeps_its_mark(db, search_url):
    db.fetch("cod", search_url)
    db.fetch(
        "cod", search_url, include_duplicates=True, include_errors=True, include_theoretical=True
    )
    _, duplicate, faulty, theoretical = db.export()
    assert (duplicate.metadata["duplicate_of"], duplicate.centring) == ("1000001", "C")
    assert (faulty.metadata["status"], faulty.centring) == ("errors", "P")
    assert theoretical.metadata["method"] == "theoretical"


def test_other_services_refuse_the_options(db, server):
    with pytest.raises(InputError, match="only for the COD"):
        db.fetch("optimade", server.url, include_errors=True)
