"""Searching and comparing by atoms, through the API and the pages."""

import html
import re
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from cellindex import Database
from cellindex.web import limits
from cellindex.web.app import create_app
from cellindex.web.graphics import structure_overlay

from .conftest import API, AUTHORISED
from .structures import POSITIONS, REFERENCE, STRUCTURES, make_poscar, write_structures

SAME_AS_REFERENCE = ("base", "cycled", "supercell")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """A read-only client of a database with the test structures."""
    folder = tmp_path_factory.mktemp("atoms")
    with Database(folder / "cells.db") as database:
        database.ingest(write_structures(folder / "structures"))
    with TestClient(create_app(str(folder / "cells.db"))) as client:
        yield client


@pytest.fixture(scope="module")
def ids(client):
    """The entry id of each test structure, by its name."""
    entries = client.get(f"{API}/entries").json()
    return {Path(entry["source"]).stem: entry["id"] for entry in entries}


def ingest_poscars(database, folder, *texts):
    """Store each POSCAR, and return the ids of all entries."""
    for number, text in enumerate(texts):
        path = folder / f"{number}.vasp"
        path.write_text(text)
        database.ingest(path)
    return [entry.id for entry in database.export()]


def get_pair_page(client, first_id, second_id, **options):
    return client.get("/pair", params={"first": first_id, "second": second_id, **options}).text


def find_circles(page, css_class):
    """Return the sorted centres of the circles of one class in the drawing of a pair."""
    centres = re.findall(rf'class="{css_class}" cx="(\S+\.\d)" cy="(\S+)"', page)
    return sorted((float(x), float(y)) for x, y in centres)


def test_scan_groups_the_same_structures(client, ids):
    (group,) = client.get(f"{API}/duplicates?atoms=true").json()

    assert {member["id"] for member in group["entries"]} == {ids[n] for n in SAME_AS_REFERENCE}


def test_file_query_finds_the_same_structures(client, ids):
    url = f"{API}/query/file?atoms=true&displacement=0.1"

    (result,) = client.post(url, files={"file": ("POSCAR", REFERENCE)}).json()

    assert {match["id"] for match in result["matches"]} == {ids[n] for n in SAME_AS_REFERENCE}
    assert all(match["displacement"] < 0.001 for match in result["matches"])


def test_uploaded_files_are_compared_as_by_the_command(client, cli, tmp_path):
    folder = write_structures(tmp_path / "structures")
    expected = cli("compare", folder / "base.vasp", folder / "displaced.vasp", "--format", "json")
    files = {
        "first": ("base.vasp", REFERENCE),
        "second": ("displaced.vasp", STRUCTURES["displaced"]),
    }

    result = client.post(f"{API}/compare/file", files=files).json()

    assert result == expected.json
    assert result["structure"]["same"] is False


@pytest.mark.parametrize(("options", "is_same"), [({}, False), ({"displacement": 1}, True)])
def test_stored_entries_are_compared_within_the_displacement(client, ids, options, is_same):
    parameters = {"first_id": ids["base"], "second_id": ids["displaced"], **options}

    result = client.get(f"{API}/compare", params=parameters).json()

    assert result["structure"]["same"] is is_same


def test_upload_can_be_stored_without_atoms(db, db_client, tmp_path):
    (stored_id,) = ingest_poscars(db, tmp_path, REFERENCE)

    db_client.post(
        f"{API}/ingest?atoms=false&collection=bare",
        files={"file": ("POSCAR", REFERENCE)},
        headers=AUTHORISED,
    )

    (uploaded,) = db_client.get(f"{API}/entries?collection=bare").json()
    assert uploaded["atoms"] is None
    assert "No atoms are stored" in get_pair_page(db_client, stored_id, uploaded["id"])


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ("duplicates?tolerance=3%25", "at most 2%"),
        ("duplicates?atoms=true&tolerance=6%25", "at most 5%"),
        ("duplicates?atoms=true&displacement=0.6", "0.5 Å"),
        ("duplicates?atoms=true", "at most 2 entries"),
        ("compare?first_id=1", "second_id"),
    ],
)
def test_error_names_the_limit_or_the_missing_parameter(client, monkeypatch, route, message):
    monkeypatch.setattr(limits, "MAX_ATOMS_SCAN", 2)

    response = client.get(f"{API}/{route}")

    assert response.status_code == 422
    assert message in response.json()["detail"]


@pytest.mark.parametrize(
    ("first", "second"),
    [("base", "cycled"), ("cycled", "base"), ("base", "supercell"), ("supercell", "cycled")],
)
def test_atoms_of_the_same_structure_are_drawn_at_the_same_points(client, ids, first, second):
    page = get_pair_page(client, ids[first], ids[second])

    first_circles = find_circles(page, "first")
    second_circles = find_circles(page, "second")
    assert "The same structure" in page
    assert len(first_circles) >= 3
    assert first_circles == [pytest.approx(centre, abs=0.11) for centre in second_circles]


def test_worst_atom_is_marked_even_in_a_partial_drawing(client, ids, monkeypatch):
    monkeypatch.setattr(structure_overlay, "MAX_DRAWN_ATOMS", 1)

    page = get_pair_page(client, ids["base"], ids["displaced"])

    assert "A near miss" in page
    assert "closest to the largest shift" in page
    assert find_circles(page, "worst") != []
    assert find_circles(page, "worst") == find_circles(page, "first")


def test_no_atom_is_marked_when_only_the_strain_is_too_large(db, db_client, tmp_path):
    stretched = REFERENCE.replace("0 0 6.3", "0 0 6.55")
    first_id, second_id = ingest_poscars(db, tmp_path, REFERENCE, stretched)

    page = get_pair_page(db_client, first_id, second_id)

    assert "but the cells differ by 3.892%" in page
    assert "largest shift" not in page.lower()


def test_pair_repeats_the_strain_of_the_scan_and_explains_a_larger_one(db, db_client, tmp_path):
    # The lattices agree best with a and b swapped, but the atoms fit only without the swap.
    doubled = [(x, y, z / 2 + half) for x, y, z in POSITIONS for half in (0, 0.5)]
    ingest_poscars(
        db,
        tmp_path,
        make_poscar((5, 5.05, 7), "Sn O", "1 2", POSITIONS),
        make_poscar((5.06, 5, 14), "Sn O", "2 4", doubled),
    )

    duplicates_page = db_client.get("/duplicates?atoms=true").text
    pair_url = html.unescape(re.search(r'href="(/pair[^"]+)', duplicates_page)[1])
    pair_page = db_client.get(pair_url).text

    assert ">0.198%<" in duplicates_page
    assert "0.198% between the smallest repeating cells" in pair_page
    assert "This strain is larger" in pair_page


def test_pair_without_a_mapping_says_that_the_cells_are_only_aligned(client, ids):
    page = get_pair_page(client, ids["base"], ids["substituted"])

    assert "the cells are only aligned" in page


def test_pair_lists_the_exchanged_elements(client, ids):
    page = get_pair_page(client, ids["base"], ids["substituted"], ignore_formula=True)

    assert "Ti → Zr" in page


def test_duplicates_page_lists_the_exchanged_elements(client):
    page = client.get("/duplicates?atoms=true&ignore_formula=true").text

    assert "Ti → Zr" in page


def test_search_page_labels_a_match_on_the_smaller_lattice_of_its_atoms(client):
    page = client.get("/?cell=4.1 5.2 6.3 90 90 90").text

    assert page.count("by the smaller lattice of its atoms") == 1


def test_entry_page_counts_the_atoms_in_the_smallest_cell(client, ids):
    page = client.get(f"/entries/{ids['supercell']}").text

    assert re.search(r"<dt>Atoms[^<]*</dt><dd>3\b", page)
