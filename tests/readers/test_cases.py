"""The readers on small files that are easy to misread, and on real files of other programs.

The expected answers are model-labelled. Each row of a table of answers describes one cell, and its
`demand` column says what must happen to the file:

- read: the file must give exactly the listed cells.
- right-or-none: the file may be skipped, but must not give other cells.
- none: the file must be skipped.
- warn: the file must give the warning in EXPECTED_WARNINGS.
"""

import csv
import shutil
import tarfile
from collections import defaultdict
from pathlib import Path

import pytest

from cellindex import Cell, strain
from cellindex.crystal.composition import parse_composition
from cellindex.crystal.spacegroups import identify_space_group

CASES = Path(__file__).parent / "cases"
EXPECTED_NAMES = {
    "hash-row.csv": ["#12", "si"],
    "samplename.csv": ["halite"],
    "mineral.csv": ["quartz", "halite"],
    "cif_in_column.csv": ["id-0", "id-1"],
    "pearson_list.txt": ["pearson_list.txt", "pearson_list.txt#2"],
    "stray-quote.csv": ["x", "y", "z", "w"],
}
#: None stands for a key that must be absent.
EXPECTED_METADATA = {
    "secondary_doi.cif": {"doi": None, "temperature": 100},
    "cif_in_column.csv": {"band_gap": "1.5", "cif": None},
    "al-column.csv": {"Al": "12.5"},
}
EXPECTED_WARNINGS = {
    "shelx_include.ins": "an included file is not read",
    "stray-quote.csv": "a quote is not closed",
}
named_or_in_folder = pytest.mark.parametrize("named", [True, False], ids=["named", "in a folder"])


def read_expected_rows(path):
    """Return the rows of a table of answers, grouped by the file that they describe."""
    rows_by_file = defaultdict(list)
    with path.open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE):
            rows_by_file[row["file"]].append(row)
    return rows_by_file


EXPECTED_ROWS = read_expected_rows(CASES / "files.tsv")


def ingest_alone(db, path, folder, *, named):
    """Ingest a copy of a file from a new folder, and return the entries and the report.

    The entries are removed again, so that the database is empty for the next file.
    """
    folder.mkdir()
    copy = shutil.copy(path, folder)
    report = db.ingest(copy if named else folder)
    entries = list(db.export())
    is_ignored = report.unrelated and not named
    assert entries or report.skipped or is_ignored, f"{path.name} has no entry and no reason"
    if entries:
        db.remove(ids=[entry.id for entry in entries])
    return entries, report


def assert_entries_match(entries, rows):
    """Compare entries with their expected rows. A blank centring or formula is not compared."""
    assert len(entries) == len(rows), rows
    for entry, row in zip(entries, rows, strict=True):
        parameters = [float(number) for number in row["cell"].split()]
        centring = row["centring"] or entry.centring
        assert strain(entry, Cell(*parameters, centring=centring)) < 1e-4, row
        assert entry.centring == centring, row
        if row.get("space_group"):
            assert identify_space_group(entry.space_group) == row["space_group"], row
        if row["formula"] == "none":
            assert entry.formula is None
        elif row["formula"]:
            assert parse_composition(entry.formula or "") == parse_composition(row["formula"]), row


@named_or_in_folder
@pytest.mark.parametrize("name", EXPECTED_ROWS)
def test_tricky_file_gives_the_expected_entries(db, tmp_path, name, named):
    demand = EXPECTED_ROWS[name][0]["demand"]

    entries, report = ingest_alone(db, CASES / "files" / name, tmp_path / "folder", named=named)

    if demand == "none":
        assert entries == []
        assert report.skipped
    elif demand == "read" or (demand == "right-or-none" and entries):
        assert_entries_match(entries, EXPECTED_ROWS[name])
    if name in EXPECTED_NAMES:
        assert [entry.name for entry in entries] == EXPECTED_NAMES[name]
    for key, value in EXPECTED_METADATA.get(name, {}).items():
        assert entries[0].metadata.get(key) == value
    if name in EXPECTED_WARNINGS:
        assert any(notice.reason.startswith(EXPECTED_WARNINGS[name]) for notice in report.warnings)


@named_or_in_folder
def test_real_files_of_other_programs_give_the_expected_entries(db, data, tmp_path, named):
    with tarfile.open(data / "formats.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    files = tmp_path / "formats"

    failures = {}
    for name, rows in read_expected_rows(files / "expected.tsv").items():
        entries, report = ingest_alone(db, files / name, tmp_path / name, named=named)
        try:
            if entries or rows[0]["demand"] == "read":
                assert_entries_match(entries, rows)
        except AssertionError as error:
            failures[name] = (str(error), [notice.reason for notice in report.skipped])

    assert failures == {}
