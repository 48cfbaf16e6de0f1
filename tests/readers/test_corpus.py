import csv
from collections import defaultdict

import gemmi
import numpy as np
import pytest

from cellindex import Database, reduce
from cellindex.errors import Cause

from .samples import READER_FAILURES

ACCIDENTS = {Cause.UNREADABLE, *READER_FAILURES}
PARAMETERS = ("a", "b", "c", "alpha", "beta", "gamma")
LATTICE_POINTS = {"P": 1, "A": 2, "B": 2, "C": 2, "I": 2, "R": 3, "F": 4}


def primitive_volume(row, cell, centring):
    """As expected or, where the table has none, from its cell by gemmi and the centring that was read."""
    if row["primitive_volume"]:
        return float(row["primitive_volume"])
    return gemmi.UnitCell(*cell).volume / LATTICE_POINTS[row["centring"] or centring]


def by_file(database, root):
    found = defaultdict(list)
    for entry in database.export():
        found[entry.source.removeprefix(root)].append(entry)
    return found


@pytest.fixture(scope="module")
def stored(corpus, tmp_path_factory):
    with Database(tmp_path_factory.mktemp("stored") / "corpus.db") as database:
        report = database.ingest(corpus)
        assert not [notice for notice in report.skipped if notice.cause in ACCIDENTS]
        return by_file(database, f"{corpus}/")


@pytest.fixture(scope="module")
def expected(data):
    with (data / "corpus-expected.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def test_every_trusted_row_is_stored(stored, expected):
    left = {path: list(entries) for path, entries in stored.items()}
    trusted = [row for row in expected if row["status"] in ("agreed", "one-reader")]
    assert len(trusted) > 5000
    for row in trusted:
        cell = [float(row[name]) for name in PARAMETERS]
        entry = next(
            (e for e in left.get(row["path"], ()) if np.allclose(e.cell, cell, rtol=2e-5)), None
        )
        if entry is None:
            with pytest.raises(ValueError, match="more than 1,000 to 1"):
                reduce(cell)
            continue
        left[row["path"]].remove(entry)
        assert entry.volume == pytest.approx(
            primitive_volume(row, cell, entry.centring), rel=1e-4
        ), row


def test_no_row_without_a_cell_is_stored(stored, expected):
    possible = dict.fromkeys((row["path"] for row in expected if row["status"] == "no-cell"), 0)
    for row in expected:
        if row["path"] in possible:
            possible[row["path"]] += row["status"] != "no-cell"
    assert possible
    assert [path for path, count in possible.items() if len(stored.get(path, ())) > count] == []


def test_the_archive_gives_what_the_folder_gives(db, data, stored):
    db.ingest(data / "corpus.tar.xz")
    packed = by_file(db, f"{data}/corpus.tar.xz!corpus/")
    first, second = (
        {p: [(e.cell, e.centring) for e in found[p]] for p in found} for found in (packed, stored)
    )
    assert first == second


def test_the_pdb(pdb_ingest, data):
    database, report = pdb_ingest
    assert (report.added, report.skipped_by_reason) == (
        169_158,
        {Cause.PLACEHOLDER: 10_043, Cause.INCOMPLETE_CELL: 3},
    )
    broken = {notice.record for notice in report.warnings}
    assert {"1C50", "1VYI"} < broken
    assert len(broken) == 10
    version, again = database.version(), database.ingest(data / "crystal.idx.bz2")
    assert (again.added, again.replaced, again.unchanged, database.version()) == (
        0,
        0,
        169_158,
        version,
    )
    assert again.skipped == report.skipped
