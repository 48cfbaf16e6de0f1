"""The readers on thousands of real files, whose expected cells are in the test data."""

import csv
from collections import Counter, defaultdict

import gemmi
import numpy as np
import pytest

from cellindex import Database, reduce
from cellindex.errors import Cause

from .samples import READER_FAILURES

PARAMETERS = ("a", "b", "c", "alpha", "beta", "gamma")
LATTICE_POINTS = {"P": 1, "A": 2, "B": 2, "C": 2, "I": 2, "R": 3, "F": 4}
PDB_CELL_COUNT = 169_158


def compute_expected_volume(row, cell, stored_centring):
    """Return the row's primitive volume, or compute it with gemmi if the row has none."""
    if row["primitive_volume"]:
        return float(row["primitive_volume"])
    return gemmi.UnitCell(*cell).volume / LATTICE_POINTS[row["centring"] or stored_centring]


def group_entries_by_path(database, root):
    entries_by_path = defaultdict(list)
    for entry in database.export():
        entries_by_path[entry.source.removeprefix(root)].append(entry)
    return dict(entries_by_path)


def extract_lattices(entries_by_path):
    lattices = {}
    for path, entries in entries_by_path.items():
        lattices[path] = [(entry.cell, entry.centring) for entry in entries]
    return lattices


@pytest.fixture(scope="module")
def corpus_ingest(corpus, tmp_path_factory):
    with Database(tmp_path_factory.mktemp("stored") / "corpus.db") as database:
        report = database.ingest(corpus)
        return group_entries_by_path(database, f"{corpus}/"), report


@pytest.fixture(scope="module")
def entries_by_path(corpus_ingest):
    return corpus_ingest[0]


@pytest.fixture(scope="module")
def expected_rows(data):
    with (data / "corpus-expected.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def test_no_file_crashes_a_reader(corpus_ingest):
    _, report = corpus_ingest

    failure_causes = {Cause.UNREADABLE, *READER_FAILURES}
    assert [notice for notice in report.skipped if notice.cause in failure_causes] == []


def test_every_trusted_cell_is_stored_with_its_primitive_volume(entries_by_path, expected_rows):
    unmatched = {path: list(entries) for path, entries in entries_by_path.items()}
    trusted_rows = [row for row in expected_rows if row["status"] in ("agreed", "one-reader")]
    assert len(trusted_rows) > 5000

    for row in trusted_rows:
        cell = [float(row[name]) for name in PARAMETERS]
        candidates = unmatched.get(row["path"], [])
        matches = (entry for entry in candidates if np.allclose(entry.cell, cell, rtol=2e-5))
        entry = next(matches, None)
        if entry is None:
            # A cell may be missing only because it is too elongated to store.
            with pytest.raises(ValueError, match="more than 1,000 to 1"):
                reduce(cell)
            continue
        candidates.remove(entry)
        expected_volume = compute_expected_volume(row, cell, entry.centring)
        assert entry.volume == pytest.approx(expected_volume, rel=1e-4), row


def test_records_without_a_cell_are_not_stored(entries_by_path, expected_rows):
    paths = {row["path"] for row in expected_rows if row["status"] == "no-cell"}
    cell_counts = Counter(row["path"] for row in expected_rows if row["status"] != "no-cell")
    assert paths

    for path in paths:
        assert len(entries_by_path.get(path, ())) <= cell_counts[path], path


def test_archive_gives_the_same_cells_as_its_folder(db, data, entries_by_path):
    db.ingest(data / "corpus.tar.xz")

    from_archive = group_entries_by_path(db, f"{data}/corpus.tar.xz!corpus/")
    assert extract_lattices(from_archive) == extract_lattices(entries_by_path)


def test_pdb_is_stored_except_for_placeholders_and_incomplete_cells(pdb_ingest):
    _, report = pdb_ingest

    assert report.added == PDB_CELL_COUNT
    assert report.skipped_by_reason == {Cause.PLACEHOLDER: 10_043, Cause.INCOMPLETE_CELL: 3}


def test_ten_pdb_entries_get_warnings(pdb_ingest):
    _, report = pdb_ingest

    names = {notice.record for notice in report.warnings}
    assert len(names) == 10
    assert {"1C50", "1VYI"} < names


def test_ingesting_the_pdb_again_changes_nothing(pdb_ingest, data):
    database, first_report = pdb_ingest
    version = database.version()

    report = database.ingest(data / "crystal.idx.bz2")

    assert report.added == 0
    assert report.replaced == 0
    assert report.unchanged == PDB_CELL_COUNT
    assert report.skipped == first_report.skipped
    assert database.version() == version
