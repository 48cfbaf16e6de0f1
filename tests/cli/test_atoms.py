"""The commands on atoms, and exports that carry them."""

import csv
import io
import json
import random
from pathlib import Path

import pytest

from cellindex import Database
from cellindex.report.structure_match import mapping

from ..support import EXAMPLES

SAMPLES = EXAMPLES / "rutile"


@pytest.fixture
def run(cli):
    def printed(*words):
        status, out, err = cli(*map(str, words))
        assert status == 0, err
        return out

    return printed


def stored(path):
    with Database(path) as db:
        return [
            (cell.name, cell.parameters, cell.sites) for cell in db.with_atoms(list(db.export()))
        ]


def write_large_left_handed(count):
    chance = random.Random(1)
    rows = "".join(f"{chance.random()} {chance.random()} {chance.random()}\n" for _ in range(count))
    Path("large.vasp").write_text(f"large\n1\n40 0 0\n0 41 0\n0 0 -42\nSi\n{count}\nDirect\n{rows}")


@pytest.mark.parametrize("form", ["json", "csv"])
def test_an_export_carries_the_atoms(run, form):
    write_large_left_handed(1700)
    run("ingest", SAMPLES, EXAMPLES / "cif", "large.vasp", "--db", "one.db")
    Path(f"all.{form}").write_text(
        text := run("export", "--format", form, "--db", "one.db"), encoding="utf-8"
    )
    report = json.loads(run("ingest", f"all.{form}", "--db", "two.db", "--format", "json"))
    assert (report["warnings"], stored("two.db")) == ([], stored("one.db"))
    assert any(
        sites.is_left_handed and len(sites.elements) == 1700
        for _, _, sites in stored("two.db")
        if sites
    )
    if form == "csv":
        assert max(len(field) for row in csv.reader(io.StringIO(text)) for field in row) <= 32_767
    run("ingest", f"all.{form}", "--db", "bare.db", "--no-atoms")
    assert {sites for _, _, sites in stored("bare.db")} == {None}


@pytest.mark.parametrize(
    ("column", "damage"),
    [
        ("sites_1", lambda text: text[:-5]),
        ("sites_1", lambda text: text.partition("; ")[2]),
        ("sites_1", lambda text: text.replace("0.305", "#", 1)),
        ("sites_1", lambda text: ""),
        ("sites_centring", lambda text: "Q"),
        ("sites_hand", lambda text: ""),
    ],
)
def test_damaged_atoms_cost_only_themselves(run, column, damage):
    run("ingest", SAMPLES / "rutile.cif", "--db", "one.db")
    [row] = csv.DictReader(io.StringIO(run("export", "--format", "csv", "--db", "one.db")))
    with Path("cut.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([row, (row | {column: damage(row[column])}).values()])
    report = json.loads(run("ingest", "cut.csv", "--db", "two.db", "--format", "json"))
    assert [warning["cause"] for warning in report["warnings"]] == ["the atoms are not kept"]
    assert stored("two.db") == [("rutile", (4.594, 4.594, 2.959, 90, 90, 90), None)]


def test_a_structure_is_not_called_new_beside_an_entry_with_no_atoms(run):
    run("ingest", SAMPLES / "rutile.cif")
    assert "\nNew: " in run("query", SAMPLES / "shifted.cif", "--atoms")
    run("ingest", EXAMPLES / "phases.csv")
    printed = run("query", SAMPLES / "shifted.cif", "--atoms")
    assert ("\nUndecided: " in printed, "New" in printed) == (True, False)
    assert (
        json.loads(run("query", SAMPLES / "shifted.cif", "--atoms", "--format", "json"))[0][
            "undecided"
        ]
        == 1
    )


def test_the_advice_on_a_smaller_lattice_works(run):
    run("ingest", SAMPLES / "rutile.cif")
    assert "--centring 'X(0,0,1/2)'" in run("query", SAMPLES / "doubled.vasp")
    printed = run("query", SAMPLES / "doubled.vasp", "--centring", "X(0,0,1/2)")
    assert ("1 match" in printed, "smaller lattice" in printed) == (True, False)


def test_exchanged_elements_are_named(run):
    Path("tin.cif").write_text((SAMPLES / "turned.cif").read_text().replace("Ti", "Sn"))
    words = ("duplicates", SAMPLES / "rutile.cif", "tin.cif", "--atoms")
    assert "No duplicates within 3% and 0.3 Å" in run(*words)
    assert "Ti→Sn" in run(*words, "--ignore-formula")
    assert "Ti→Sn" in run(*words, "--ignore-formula", "--pairs")


def test_the_columns_of_a_comparison_do_not_depend_on_atoms(run):
    files = (SAMPLES / "rutile.cif", SAMPLES / "shifted.cif")
    near, wide, bare = (
        next(csv.DictReader(io.StringIO(run("compare", *words, "--format", "csv"))))
        for words in (files, (*files, "--displacement", "0.7"), ("5 5 5 90 90 90", files[0]))
    )
    assert [row["structure_same"] for row in (near, wide, bare)] == ["False", "True", ""]
    assert list(near) == list(bare)


def test_a_mapping_reads_down_the_columns():
    assert (
        mapping([[0, 1, 0], [-1, -1, 0], [0, 0, 0.5]], [0.25, 0.9999999, 0]) == "-y+0.25, x-y, z/2"
    )
