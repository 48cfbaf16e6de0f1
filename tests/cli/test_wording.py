"""What `query` and `compare` tell a reader: the answer first, then the evidence and its source."""

import csv
from pathlib import Path

import pytest

from ..support import EXAMPLES

DENSE_SILICON = "8.02 4.80 4.78 90 90 90 C"


@pytest.fixture
def minerals(cli):
    """Store one entry with the metadata of a reference mineral."""
    row = dict(
        zip(
            ("a", "b", "c", "alpha", "beta", "gamma", "centring"),
            DENSE_SILICON.split(),
            strict=True,
        )
    )
    row |= {
        "name": "Silicon",
        "formula": "Si",
        "conditions": "P = 38.4 GPa",
        "reference": "Hanfland M et al. (1999)",
        "database": "AMCSD",
        "database_code": "0015281",
    }
    with Path("minerals.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([row.keys(), row.values()])
    cli("ingest", "minerals.csv")


def test_mineral_has_its_formula_and_conditions_in_summary_and_table(cli, minerals):
    out = cli("query", DENSE_SILICON).out

    row = next(line for line in out.splitlines() if line.startswith("Silicon "))
    assert "Best match: Silicon, Si, P = 38.4 GPa." in out
    assert row.split()[-5:] == ["Si", "P", "=", "38.4", "GPa"]


def test_source_of_the_best_match_is_printed_as_plain_text(cli, minerals):
    out = cli("query", DENSE_SILICON).out

    assert "Source of Silicon: Hanfland M et al. (1999)" in out
    assert "amcsd+0015281" in out


def test_verdict_defers_to_a_centring_hint(cli, examples_db):
    out = " ".join(cli("query", "5.431 5.431 5.431 90 90 90").out.split())

    assert "The results below are for a primitive cell." in out
    assert "may not be in this database" not in out


def test_many_cells_get_one_row_each(cli, examples_db):
    lines = cli("query", EXAMPLES / "phases.csv").out.splitlines()

    rows = [line for line in lines if line[:3].strip().isdigit() and line[3:5] == "  "]
    assert lines[0].startswith(f"{len(rows)} cells: ")
    assert rows[0].split()[:2] == ["1", "silicon"]


@pytest.mark.parametrize(
    ("options", "verdict"),
    [((), "The lattices match within 5%."), (("--tolerance", "1%"), "The lattices do not match")],
)
def test_compare_of_two_cells_starts_with_its_verdict(cli, options, verdict):
    out = cli("compare", "5 6 7 90 90 90", "5.2 6 7 90 90 90", *options).out

    assert out.startswith(verdict)


def test_batch_names_a_generic_data_block_by_its_file(cli, examples_db):
    text = (EXAMPLES / "rutile" / "rutile.cif").read_text(encoding="utf-8")
    for name in ("first.cif", "second.cif"):
        Path(name).write_text(text.replace("data_rutile", "data_global"), encoding="utf-8")

    out = cli("query", "first.cif", "second.cif", "--atoms").out

    assert "  1  first.cif " in out
    assert "  2  second.cif " in out
