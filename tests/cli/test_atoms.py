"""The commands that compare atoms, and exports that include atoms."""

import csv
import io
import json
import random
from pathlib import Path

import pytest

from cellindex import Database
from cellindex.report.structure_match_text import format_mapping

from ..support import EXAMPLES

SAMPLES = EXAMPLES / "rutile"
RUTILE = SAMPLES / "rutile.cif"
SHIFTED = SAMPLES / "shifted.cif"
DOUBLED = SAMPLES / "doubled.vasp"
#: The longest text that a spreadsheet cell can hold.
MAX_FIELD_LENGTH = 32_767
#: The sites of a structure that is too large for one CSV field.
LARGE_SITE_COUNT = 1700


@pytest.fixture
def run(cli):
    """Run a command that must succeed, and return its standard output."""

    def run_command(*words):
        result = cli(*words)
        assert result.status == 0, result.err
        return result.out

    return run_command


def read_structures(path):
    with Database(path) as db:
        cells = db.with_atoms(list(db.export()))
    return [(cell.name, cell.parameters, cell.sites) for cell in cells]


def read_only_row(text):
    (row,) = csv.DictReader(io.StringIO(text))
    return row


def write_large_left_handed_structure(path):
    rng = random.Random(1)
    header = f"large\n1\n40 0 0\n0 41 0\n0 0 -42\nSi\n{LARGE_SITE_COUNT}\nDirect\n"
    rows = [f"{rng.random()} {rng.random()} {rng.random()}\n" for _ in range(LARGE_SITE_COUNT)]
    path.write_text(header + "".join(rows))


@pytest.fixture(scope="module")
def structures_path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("structures")
    write_large_left_handed_structure(folder / "large.vasp")
    with Database(folder / "cells.db") as database:
        database.ingest(SAMPLES, EXAMPLES / "cif", folder / "large.vasp")
    return folder / "cells.db"


@pytest.fixture(params=["json", "csv"])
def export_file(request, run, structures_path):
    path = Path(f"all.{request.param}")
    text = run("export", "--format", request.param, "--db", structures_path)
    path.write_text(text, encoding="utf-8")
    return path


def test_export_ingests_again_with_the_same_atoms(run, structures_path, export_file):
    report = json.loads(run("ingest", export_file, "--db", "copy.db", "--format", "json"))

    copied = read_structures("copy.db")
    left_handed = [sites for _, _, sites in copied if sites and sites.is_left_handed]
    assert report["warnings"] == []
    assert copied == read_structures(structures_path)
    assert LARGE_SITE_COUNT in [len(sites.elements) for sites in left_handed]


def test_no_atoms_option_drops_the_atoms_of_an_export(run, export_file):
    run("ingest", export_file, "--db", "copy.db", "--no-atoms")

    assert {sites for _, _, sites in read_structures("copy.db")} == {None}


def test_csv_export_fields_fit_spreadsheet_cells(run, structures_path):
    text = run("export", "--format", "csv", "--db", structures_path)

    lengths = [len(field) for row in csv.reader(io.StringIO(text)) for field in row]
    assert max(lengths) <= MAX_FIELD_LENGTH


@pytest.mark.parametrize(
    ("column", "damage"),
    [
        pytest.param("sites_1", lambda text: text[:-5], id="truncated"),
        pytest.param("sites_1", lambda text: text.partition("; ")[2], id="start missing"),
        pytest.param("sites_1", lambda text: text.replace("0.305", "#", 1), id="not a number"),
        pytest.param("sites_1", lambda text: "", id="no sites"),
        pytest.param("sites_centring", lambda text: "Q", id="unknown centring"),
        pytest.param("sites_hand", lambda text: "", id="no hand"),
    ],
)
def test_export_with_damaged_atoms_still_gives_its_cell(run, column, damage):
    run("ingest", RUTILE)
    row = read_only_row(run("export", "--format", "csv"))
    row[column] = damage(row[column])
    with Path("damaged.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([row.keys(), row.values()])

    report = json.loads(run("ingest", "damaged.csv", "--db", "copy.db", "--format", "json"))

    assert [warning["cause"] for warning in report["warnings"]] == ["the atoms are not kept"]
    assert read_structures("copy.db") == [("rutile", (4.594, 4.594, 2.959, 90, 90, 90), None)]


def test_distorted_structure_is_similar(run):
    run("ingest", RUTILE)

    out = run("query", SHIFTED, "--atoms")

    assert "\nSimilar to rutile: same volume, atoms within 0.62 Å." in out


def test_structure_is_undecided_if_a_matching_lattice_has_no_atoms(run):
    run("ingest", EXAMPLES / "phases.csv")

    out = run("query", SHIFTED, "--atoms")
    (result,) = json.loads(run("query", SHIFTED, "--atoms", "--format", "json"))

    assert "\nUndecided: " in out
    assert "New" not in out
    assert result["undecided"] == 1


def test_no_structure_is_new_in_a_database_without_atoms(run):
    Path("cells.csv").write_text("name,a,b,c,alpha,beta,gamma\nfar,11,12,13,90,90,90\n")
    run("ingest", "cells.csv")

    out = run("query", RUTILE, "--atoms")

    assert "\nUndecided: " in out
    assert "No entry in this database has atoms" in out


def test_advised_centring_finds_the_smaller_lattice(run):
    run("ingest", RUTILE)

    first_try = run("query", DOUBLED)
    second_try = run("query", DOUBLED, "--centring", "X(0,0,1/2)")

    assert "--centring 'X(0,0,1/2)'" in first_try
    assert "1 match" in second_try
    assert "smaller lattice" not in second_try


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], "No duplicates within 3% and 0.3 Å"),
        (["--ignore-formula"], "Ti→Sn"),
        (["--ignore-formula", "--pairs"], "Ti→Sn"),
    ],
)
def test_duplicates_names_substituted_elements_if_the_formula_is_ignored(run, options, expected):
    Path("tin.cif").write_text((SAMPLES / "turned.cif").read_text().replace("Ti", "Sn"))

    out = run("duplicates", RUTILE, "tin.cif", "--atoms", *options)

    assert expected in out


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ([RUTILE, SHIFTED], "False"),
        ([RUTILE, SHIFTED, "--displacement", "0.7"], "True"),
        (["5 5 5 90 90 90", RUTILE], ""),
    ],
)
def test_compare_csv_says_whether_the_structures_are_the_same(run, words, expected):
    row = read_only_row(run("compare", *words, "--format", "csv"))

    assert row["structure_same"] == expected


def test_compare_csv_has_the_same_columns_without_atoms(run):
    with_atoms = read_only_row(run("compare", RUTILE, SHIFTED, "--format", "csv"))
    without_atoms = read_only_row(run("compare", "5 5 5 90 90 90", RUTILE, "--format", "csv"))

    assert list(with_atoms) == list(without_atoms)


def test_near_miss_caused_only_by_strain_names_no_atom(run):
    stretched = RUTILE.read_text(encoding="utf-8").replace("2.959", "3.07")
    Path("stretched.cif").write_text(stretched, encoding="utf-8")

    out = run("compare", RUTILE, "stretched.cif")

    assert out.startswith("Similar structures.")
    assert "(over the limit)" in out
    assert "Most shifted atom" not in out


def test_mapping_is_read_from_the_columns_of_the_transform():
    transform = [[0, 1, 0], [-1, -1, 0], [0, 0, 0.5]]

    text = format_mapping(transform, shift=[0.25, 0.9999999, 0])

    assert text == "-y+0.25, x-y, z/2"
