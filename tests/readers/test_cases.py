"""Small files of the kinds that get misread, and real files of other programs. The answers are model-labelled."""

import csv
import shutil
import tarfile
from collections import defaultdict
from pathlib import Path

import pytest

from cellindex import Cell, strain
from cellindex.crystal.composition import composition

CASES = Path(__file__).parent / "cases"
NAMES = {
    "hash-row.csv": ["#12", "si"],
    "samplename.csv": ["halite"],
    "mineral.csv": ["quartz", "halite"],
    "cif_in_column.csv": ["id-0", "id-1"],
    "pearson_list.txt": ["pearson_list.txt", "pearson_list.txt#2"],
    "stray-quote.csv": ["x", "y", "z", "w"],
}
#: None stands for a key that must be absent.
METADATA = {
    "secondary_doi.cif": {"doi": None, "temperature": 100},
    "cif_in_column.csv": {"band_gap": "1.5", "cif": None},
    "al-column.csv": {"Al": "12.5"},
}
WARNINGS = {
    "shelx_include.ins": "an included file is not read",
    "stray-quote.csv": "a quote is not closed",
}
each_way = pytest.mark.parametrize("named", [True, False], ids=["named", "in a folder"])


def rows_by_file(path):
    found = defaultdict(list)
    with path.open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE):
            found[row["file"]].append(row)
    return found


EXPECTED = rows_by_file(CASES / "files.tsv")


def ingest(db, path, folder, named):
    folder.mkdir()
    copy = shutil.copy(path, folder)
    report = db.ingest(copy if named else folder)
    entries = list(db.export())
    assert entries or report.skipped or (report.unrelated and not named), (
        f"{path.name} has no entry and no reason"
    )
    if entries:
        db.remove(ids=[entry.id for entry in entries])
    return entries, report


def check(entries, rows):
    assert len(entries) == len(rows), rows
    for entry, row in zip(entries, rows, strict=True):
        cell = [float(number) for number in row["cell"].split()]
        assert strain(entry, Cell(*cell, centring=row["centring"] or entry.centring)) < 1e-4, row
        assert entry.centring == (row["centring"] or entry.centring), row
        if row["formula"] == "none":
            assert entry.formula is None
        elif row["formula"]:
            assert composition(entry.formula or "") == composition(row["formula"]), row


@each_way
@pytest.mark.parametrize("name", EXPECTED)
def test_a_case(db, tmp_path, name, named):
    entries, report = ingest(db, CASES / "files" / name, tmp_path / "folder", named)
    demand = EXPECTED[name][0]["demand"]
    if demand == "none":
        assert (entries, bool(report.skipped)) == ([], True)
    elif demand == "read" or (demand == "right-or-none" and entries):
        check(entries, EXPECTED[name])
    if name in NAMES:
        assert [entry.name for entry in entries] == NAMES[name]
    for key, value in METADATA.get(name, {}).items():
        assert entries[0].metadata.get(key) == value
    if name in WARNINGS:
        assert any(notice.reason.startswith(WARNINGS[name]) for notice in report.warnings)


@each_way
def test_every_row_about_the_files_of_other_programs_holds(db, data, tmp_path, named):
    with tarfile.open(data / "formats.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    failures = {}
    for name, rows in rows_by_file(tmp_path / "formats" / "expected.tsv").items():
        entries, report = ingest(db, tmp_path / "formats" / name, tmp_path / name, named)
        try:
            if entries or rows[0]["demand"] == "read":
                check(entries, rows)
        except AssertionError as error:
            failures[name] = (str(error), [notice.reason for notice in report.skipped])
    assert failures == {}
