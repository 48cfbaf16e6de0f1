"""Fetching the COD from a loopback stand-in for its search."""

import pytest

from cellindex import FetchError, InputError

from ..loopback import Reply

ANATASE_IDS = [str(first + n) for first in (1_000_000, 1_500_000, 9_000_000) for n in range(6)]

HEADER = (
    "file,a,b,c,alpha,beta,gamma,sg,sgHall,"
    "celltemp,diffrtemp,cellpressure,Z,duplicateof,status,method\n"
)
ORDINARY_ROW = "1000001,5,6,7,90,99,90,P 1 21/c 1,-P 2ybc,ambient,293.5,2500000,4,,,\n"
#: The rows that the COD sends only if the request has the given parameter.
OPTIONAL_ROWS = {
    "include_duplicates": "1000002,5,6,7,90,99,90,,-C 2yc,100,,,8,1000001,,\n",
    "include_errors": "1000003,5,5,5,70,70,70,R -3,-R 3,,,,,,errors,\n",
    "include_theoretical": "1000004,5,6,7,,,,P m m m,,,,,,,,theoretical\n",
}


def serve_anatase(server, max_rows):
    """Serve a search that counts correctly but sends at most `max_rows` rows. Return its URL."""

    def search(parameters):
        prefix = parameters["id"].rstrip("%")
        ids = [cod_id for cod_id in ANATASE_IDS if cod_id.startswith(prefix)]
        if parameters["format"] == "count":
            return Reply(f"{len(ids)}\n")
        header = "# Search results\nformula,sg,file,a,b,c,alpha,beta,gamma,sgHall\n"
        rows = [
            f'"- O2 Ti -","I 41/a m d",{cod_id},3.8,3.8,9.5,90,90,90,"-I 4bd 2"\n'
            for cod_id in ids[:max_rows]
        ]
        return Reply(header + "".join(rows))

    server.routes["/result"] = search
    return f"{server.url}/result"


@pytest.fixture
def search_url(server):
    """The URL of a search that serves ORDINARY_ROW, and OPTIONAL_ROWS on request."""

    def search(parameters):
        rows = [ORDINARY_ROW, *(row for name, row in OPTIONAL_ROWS.items() if name in parameters)]
        rows = [row for row in rows if row.startswith(parameters["id"].rstrip("%"))]
        if parameters["format"] == "count":
            return Reply(f"{len(rows)}\n")
        return Reply(HEADER + "".join(rows))

    server.routes["/result"] = search
    return f"{server.url}/result"


@pytest.mark.parametrize("max_rows", [100, 4], ids=["complete replies", "incomplete replies"])
def test_slices_are_split_until_every_entry_has_arrived(db, server, max_rows):
    url = serve_anatase(server, max_rows)

    db.fetch("cod", url)

    entries = list(db.export(formula="TiO2", bravais="tI", collection="cod"))
    assert [entry.name for entry in entries] == ANATASE_IDS
    assert entries[0].url == "https://www.crystallography.net/cod/1000000.html"


def test_entry_that_is_counted_but_never_sent_fails_the_fetch(db, server):
    url = serve_anatase(server, max_rows=0)

    with pytest.raises(FetchError, match="counted but not sent"):
        db.fetch("cod", url)

    assert db.info().entries == 0


def test_temperature_pressure_and_z_are_stored_as_numbers(db, search_url):
    db.fetch("cod", search_url)

    (entry,) = db.export()
    assert entry.metadata["temperature"] == 293.5
    assert entry.metadata["pressure"] == 2_500_000
    assert entry.metadata["z"] == 4


def test_fetch_names_the_options_for_the_entries_that_it_leaves_out(cli, search_url):
    result = cli("fetch", "cod", "--url", search_url, "--include-errors", "--format", "json")

    assert result.json["added"] == 2
    assert "--include-duplicates" in result.err
    assert "--include-theoretical" in result.err
    assert "--include-errors" not in result.err


def test_optional_entries_are_marked_in_their_metadata(db, search_url):
    db.fetch("cod", search_url)

    db.fetch(
        "cod", search_url, include_duplicates=True, include_errors=True, include_theoretical=True
    )

    _, duplicate, with_errors, theoretical = db.export()
    assert duplicate.metadata["duplicate_of"] == "1000001"
    assert duplicate.centring == "C"
    assert with_errors.metadata["status"] == "errors"
    assert with_errors.centring == "P"
    assert theoretical.metadata["method"] == "theoretical"


def test_other_services_refuse_the_cod_options(db, server):
    with pytest.raises(InputError, match="only for the COD"):
        db.fetch("optimade", server.url, include_errors=True)
