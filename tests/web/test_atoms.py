"""Atoms, through the API and the pages."""

import html
import re

import pytest
from fastapi.testclient import TestClient

from cellindex.web import limits
from cellindex.web.app import create_app
from cellindex.web.graphics import overlay

from .conftest import AUTHORISED, TOKEN
from .structures import ONE, STRUCTURES, poscar, write_structures

API = "/api/v1"


@pytest.fixture
def served(db, tmp_path):
    db.ingest(write_structures(tmp_path / "structures"))
    with TestClient(create_app(db.info().location, TOKEN)) as client:
        yield client


@pytest.fixture
def ids(served):
    return {
        entry["source"][-len("a.vasp")]: entry["id"]
        for entry in served.get(f"{API}/entries").json()
    }


def circles(page, kind):
    return sorted(
        (float(x), float(y))
        for x, y in re.findall(rf'class="{kind}" cx="(\S+\.\d)" cy="(\S+)"', page)
    )


def test_a_scan_and_a_query_find_the_same_structures(served, ids):
    same = {ids[name] for name in "abe"}
    (group,) = served.get(f"{API}/duplicates?atoms=true").json()
    assert {member["id"] for member in group["entries"]} == same
    (answer,) = served.post(
        f"{API}/query/file?atoms=true&displacement=0.1", files={"file": ("POSCAR", ONE)}
    ).json()
    assert {match["id"] for match in answer["matches"]} == same
    assert all(match["displacement"] < 0.001 for match in answer["matches"])


def test_files_and_entries_compare_as_the_command_does(served, ids, cli, tmp_path):
    files = {"first": ("a.vasp", ONE), "second": ("c.vasp", STRUCTURES["c"])}
    paths = [tmp_path / "structures" / name for name, _ in files.values()]
    uploaded = served.post(f"{API}/compare/file", files=files).json()
    assert uploaded == cli("compare", *paths, "--format", "json").json
    assert uploaded["structure"]["same"] is False
    stored = {"first_id": ids["a"], "second_id": ids["c"]}
    assert served.get(f"{API}/compare", params=stored).json()["structure"]["same"] is False
    assert (
        served.get(f"{API}/compare", params=stored | {"displacement": 1}).json()["structure"][
            "same"
        ]
        is True
    )


def test_an_upload_may_leave_its_atoms_out(served, ids):
    served.post(
        f"{API}/ingest?atoms=false&collection=bare",
        files={"file": ("POSCAR", ONE)},
        headers=AUTHORISED,
    )
    (bare,) = served.get(f"{API}/entries?collection=bare").json()
    assert bare["atoms"] is None
    assert "No atoms are stored" in served.get(f"/pair?first={ids['a']}&second={bare['id']}").text


def test_refusals_name_the_limit(served, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ATOMS_SCAN", 2)
    for route, cause in [
        ("duplicates?tolerance=3%25", "at most 2%"),
        ("duplicates?atoms=true&tolerance=6%25", "at most 5%"),
        ("duplicates?atoms=true&displacement=0.6", "0.5 Å"),
        ("duplicates?atoms=true", "at most 2 entries"),
        ("compare?first_id=1", "second_id"),
    ]:
        reply = served.get(f"{API}/{route}")
        assert reply.status_code == 422
        assert cause in reply.json()["detail"]


def test_the_same_structures_are_drawn_on_each_other(served, ids):
    for first, second in ("ab", "ba", "ae", "eb"):
        page = served.get(f"/pair?first={ids[first]}&second={ids[second]}").text
        assert "The same structure" in page
        assert len(circles(page, "first")) >= 3
        assert circles(page, "first") == [
            pytest.approx(at, abs=0.11) for at in circles(page, "second")
        ]


def test_a_near_miss_is_marked_even_in_a_partial_drawing(served, ids, monkeypatch):
    monkeypatch.setattr(overlay, "MAX_DRAWN", 1)
    page = served.get(f"/pair?first={ids['a']}&second={ids['c']}").text
    assert "A near miss" in page
    assert "nearest to the worst" in page
    assert circles(page, "worst") == circles(page, "first") != []


def test_no_atom_is_blamed_where_only_the_strain_fails(served, db, ids, tmp_path):
    (tmp_path / "long.vasp").write_text(ONE.replace("0 0 6.3", "0 0 6.55"))
    db.ingest(tmp_path / "long.vasp", collection="long")
    (long,) = db.export(collection="long")
    page = served.get(f"/pair?first={ids['a']}&second={long.id}").text
    assert "but only at a strain of 3.892%" in page
    assert "worst" not in page.lower()


def test_a_pair_gives_the_strain_of_its_row_and_says_why_its_mapping_has_more(served, db, tmp_path):
    """The lattices are equal with a and b exchanged, and the atoms fit only without that."""
    places = [(0, 0, 0), (0.5, 0.4, 0.2), (0.2, 0.7, 0.6)]
    doubled = [(x, y, z / 2 + half) for x, y, z in places for half in (0, 0.5)]
    (tmp_path / "p.vasp").write_text(poscar((5, 5.05, 7), "Sn O", "1 2", *places))
    (tmp_path / "q.vasp").write_text(poscar((5.06, 5, 14), "Sn O", "2 4", *doubled))
    db.ingest(tmp_path / "p.vasp", tmp_path / "q.vasp", collection="tin")
    group = served.get("/duplicates?atoms=true&collection=tin").text
    assert ">0.198%<" in group
    page = served.get(html.unescape(re.search(r'href="(/pair[^"]+)', group)[1])).text
    assert "0.198% between those in which the atoms repeat" in page
    assert "More than the least" in page


def test_the_pages_say_how_entries_are_related(served, ids):
    pair = f"/pair?first={ids['a']}&second={ids['d']}"
    assert "the cells are only aligned" in served.get(pair).text
    assert "Ti → Zr" in served.get(f"{pair}&ignore_formula=true").text
    assert "Ti → Zr" in served.get("/duplicates?atoms=true&ignore_formula=true").text
    assert (
        served.get("/?cell=4.1 5.2 6.3 90 90 90").text.count("by the smaller lattice of its atoms")
        == 1
    )
    assert re.search(r"<dt>Atoms[^<]*</dt><dd>3\b", served.get(f"/entries/{ids['e']}").text)
