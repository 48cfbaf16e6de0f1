"""What `query` and `compare` tell a reader: the answer first, then the evidence and its source."""

import csv
from pathlib import Path

import pytest

from cellindex.cli.options import format_command
from cellindex.report.formula_check import has_same_elements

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


@pytest.fixture
def lookalikes(cli):
    """Store twenty compounds with the cell of rutile, and TiO2 itself further from that cell."""
    rows = [f"tin{n},Sn O2,4.594,4.594,{2.959 + n / 10000},90,90,90" for n in range(20)]
    rows += ["titania,Ti O2,4.62,4.62,2.97,90,90,90"]
    Path("t.csv").write_text("\n".join(["name,formula,a,b,c,alpha,beta,gamma", *rows]))
    cli("ingest", "t.csv")


def test_best_match_with_other_elements_is_called_another_compound(cli, lookalikes):
    out = " ".join(cli("query", EXAMPLES / "rutile" / "rutile.cif").out.split())

    assert "is another compound: tin0, SnO2" in out
    assert "Closest match with your elements: titania, TiO2" in out


def test_batch_row_names_the_closest_match_with_the_same_elements(cli, lookalikes):
    out = cli("query", *[EXAMPLES / "rutile" / "rutile.cif"] * 6).out

    row = next(line for line in out.splitlines() if line.startswith("  6  "))
    assert row.split()[2:5] == ["TiO2", "other", "compound"]
    assert "titania" in row
    assert "\nother compound: " in out


def test_formula_in_a_table_of_queries_is_checked(cli, lookalikes):
    header = "name,formula,a,b,c,alpha,beta,gamma"
    Path("q.csv").write_text(f"{header}\nq,TiO2,4.594,4.594,2.959,90,90,90\n")

    out = cli("query", "q.csv").out

    assert "is another compound" in out


def test_stored_query_is_not_its_own_match_with_the_same_elements(cli, lookalikes):
    out = " ".join(cli("query", "--entry", "titania").out.split())

    assert "Yours is TiO2. No match is known to have your elements." in out


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("Fe S2", "Pb2 O", False),
        ("C20 H20 N2 O", "C20 H20 N2 S", False),
        ("Fe0.33 S0.67", "Ni0.33 S0.67", False),
        ("Ca C O3", "Ca0.94 Mg0.06 C O3", True),
        ("Ca S O6", "Ca H4 S O6", True),
        ("Fe S2", None, None),
        ("Fe S2", "M S2", None),
    ],
)
def test_elements_are_compared_without_hydrogen_and_impurities(first, second, expected):
    assert has_same_elements(first, second) is expected


def test_hint_after_a_backup_is_a_complete_quoted_command(cli):
    cli("ingest", EXAMPLES / "phases.csv", "--db", "my cells.db")

    out = cli("backup", "a.backup", "--db", "my cells.db").out

    assert "run: cellindex restore a.backup --db 'my cells.db'\n" in out


@pytest.mark.parametrize("login", ["ann:se@cr/et@localhost/lab", "ann@localhost/lab?password=x"])
def test_hint_has_no_password(login):
    pytest.importorskip("psycopg")

    command = format_command("info", db=f"postgresql://{login}")

    assert command == "cellindex info --db postgresql://ann@localhost/lab"
