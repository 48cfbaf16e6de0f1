"""What the pages say: identification, pasted text, browsing, paging and the files of one structure."""

import html
import re

import pytest
from fastapi.testclient import TestClient

from cellindex import Cell
from cellindex.crystal.parsing.pasted import MAX_PASTED
from cellindex.report import identification
from cellindex.web.app import create_app
from cellindex.web.pages.forms import as_typed

from ..cli.test_related_files import write_structure
from ..support import cif, write_table

LYSOZYME = "78.1 78.1 37.2 90 90 90 P43212"
MARKUP = "</title><b x='\"'>&"


@pytest.fixture
def served(db, tmp_path):
    """Thirty of one form, and thirty forms of one entry each."""
    cells = [(78.1 + n / 100, 78.1 + n / 100, 37.2, 90, 90, 90) for n in range(30)]
    db.ingest(
        write_table(tmp_path / "hen.csv", cells, space_group="P 43 21 2", uniprot="P00698"),
        collection="hen",
    )
    cells = [(79, 80, 37 + n / 100, 90, 90, 90) for n in range(30)]
    compounds = [f"protein {n}" for n in range(30)]
    db.ingest(
        write_table(tmp_path / "other.csv", cells, space_group="P 21 21 21", compound=compounds),
        collection="x",
    )
    with TestClient(create_app(db.info().location)) as client:
        yield client


def words(reply):
    return " ".join(html.unescape(re.sub("<[^>]+>", "", reply.text)).split())


def listed(reply):
    """The name of each line, without those that a form unfolds."""
    return re.findall(r'<tr>\s*<th scope="row" class="what">\s*<a [^>]+><bdi>([^<]+)', reply.text)


def follow(client, reply, label):
    return client.get(html.unescape(re.search(rf'href="([^"]+)"[^>]*>{label}', reply.text)[1]))


def test_the_page_says_what_the_command_does(served, db):
    reply, matches = served.get("/", params={"cell": LYSOZYME}), db.query(LYSOZYME, chance=True)
    assert identification.sentence(matches) in words(reply)
    assert identification.alarm(matches) in words(reply)
    assert "60 matches in 31 crystal forms" in words(reply)
    assert "tPlikeliest" in words(reply)
    assert not re.search(
        ">(Volume|Collection)</th>", served.get(f"/?cell={LYSOZYME}&collection=hen").text
    )


def test_paging_reaches_every_form_and_every_entry_of_one(served):
    first = served.get("/", params={"cell": LYSOZYME})
    assert sorted(listed(first) + listed(follow(served, first, "Next"))) == sorted(
        ["hen-0", *(f"other-{n}" for n in range(30))]
    )
    form = follow(served, first, "All 30 entries of form 1")
    assert listed(form) + listed(follow(served, form, "Next")) == [f"hen-{n}" for n in range(30)]
    assert "The list ends before this page" in served.get(f"/?cell={LYSOZYME}&page=3").text
    assert "There is no form 99" in served.get(f"/?cell={LYSOZYME}&form=99").text


def test_the_same_space_group(served):
    assert listed(served.post("/search", data={"cell": LYSOZYME, "same_space_group": "true"})) == [
        "hen-0"
    ]


def test_a_stored_entry_is_no_evidence_for_itself(served, db):
    assert "The best match is hen-1," in words(served.get("/?entry=hen-0"))
    (entry,) = db.show("hen-0")
    assert "The best match is hen-1," in words(
        follow(served, served.get(f"/entries/{entry.id}"), "Search with")
    )
    alone = served.get("/?entry=hen-0&tolerance=0.001%25")
    assert "No other entry matches" in alone.text
    assert 'class="plot"' not in alone.text


@pytest.mark.parametrize(
    ("text", "status", "says"),
    [
        ("a = 78.1 Å\r\nc = 37.2 Å\r\nspace group P43212", 200, "Understood: "),
        ("é " * (MAX_PASTED // 2 - 30) + "\na = 78.1 Å, c = 37.2 Å, P43212", 200, "Understood: "),
        ("monoclinic\na = 10.1, b = 7.4, c = 12.7", 422, "β"),
        (f"{LYSOZYME}\n5 5 5 130 130 130", 200, "line 2: the angles close no parallelepiped"),
        (f"10 11 12 90 90 90\n{LYSOZYME}", 200, "Cell: 78.1 78.1 37.2"),
        (
            cif((78.1, 78.1, 37.2, 90, 90, 90), more="# remark\n" * MAX_PASTED),
            200,
            "Read 1 cell from pasted text",
        ),
    ],
    ids=["lines", "too long for a URL", "missing", "bad in a list", "list", "file"],
)
def test_pasted_text(served, text, status, says):
    reply = served.post("/search", data={"cell": text})
    assert reply.status_code == status
    assert says in words(reply)
    assert ("hen-0" in listed(reply)) == (status == 200)


def test_a_cell_keeps_its_uncertainties_in_a_url():
    cell = Cell.parse("10.120(12) 7.456(1) 120(2) 90 101.2(1) 90 C2/c")
    again = Cell.parse(as_typed(cell))
    assert (again.parameters, again.centring) == (cell.parameters, "C")
    assert again.uncertainties == pytest.approx(cell.uncertainties)


def test_an_unknown_parameter_is_announced(served):
    for path in ("/", "/entries", "/duplicates"):
        assert "no parameter 'element', so it was ignored. Did you mean 'elements'?" in words(
            served.get(f"{path}?element=O")
        )
        assert "no parameter" not in served.get(f"{path}?elements=O&page=1").text
        assert served.get(f"{path}?cell={LYSOZYME}&page=0").status_code == 422
    assert "'element'" in served.get(f"/search.csv?cell={LYSOZYME}&element=O").headers["X-Notes"]


def test_browsing(served, tmp_path):
    first = served.get("/entries")
    assert "Entries 1–50 of 60" in words(first)
    assert str(tmp_path / "hen.csv") in words(first)
    assert len({*listed(first), *listed(follow(served, first, "Next"))}) == 60
    assert listed(served.post("/search", data={"text": "other-29"})) == ["other-29"]
    assert listed(served.get("/entries?collection=hen")) == [f"hen-{n}" for n in range(30)]
    assert "No entry passes" in served.get("/entries?text=absent").text
    assert served.get("/entries?collection=absent").status_code == 422


def test_the_files_of_one_structure_share_a_line(served, db, tmp_path):
    write_structure(tmp_path / "lab" / "2004", "abc")
    db.ingest(tmp_path / "lab", collection="lab")
    for url in (
        "/?cell=7.099 8.2 9.3 90 101 90",
        "/?cell=7.1 8.2 9.3 90 101 90&form=1",
        "/entries?collection=lab",
    ):
        reply = served.get(url)
        assert listed(reply) == ["abc"]
        assert "abc.cif + .res .ins .p4p" in words(reply)
        assert 'class="member"' not in reply.text
    apart = served.get("/duplicates?collection=lab")
    assert "Set apart: 1 group" in apart.text
    assert (len(listed(apart)), len(listed(follow(served, apart, "List every file")))) == (0, 4)
    write_structure(tmp_path / "lab" / "2011", "abc")
    db.ingest(tmp_path / "lab", collection="lab")
    assert words(served.get("/duplicates?collection=lab")).count("abc.cif + .res .ins .p4p") == 2


def test_names_titles_paths_and_collections_stay_text(served, db, tmp_path):
    db.ingest(
        write_table(
            tmp_path / "t.csv", [(9, 10, 11, 90, 90, 90)] * 2, name=MARKUP, title=MARKUP * 2
        )
    )
    write_structure(tmp_path / "<b x='\"'>", "abc")
    db.ingest(tmp_path / "<b x='\"'>", collection="<b x=y>")
    for path, given in [
        ("/", {"cell": "9 10 11 90 90 90", "text": MARKUP}),
        ("/", {"cell": "7.1 8.2 9.3 90 101 90"}),
        ("/", {"entry": MARKUP}),
        ("/entries", {"page": 2, MARKUP: 1}),
        ("/duplicates", {"expand": "true"}),
    ]:
        reply = served.get(path, params=given)
        assert reply.status_code == 200
        assert "&lt;b x=&#39;&#34;&#39;&gt;" in reply.text
        assert "<b " not in reply.text
