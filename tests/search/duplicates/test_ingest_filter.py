"""`ingest` with `skip_duplicates`."""

import io
from unittest.mock import Mock

import numpy as np
import pytest

from cellindex import scratch_database
from cellindex.analysis import structure_verdicts
from cellindex.atoms import structure_prefilter
from cellindex.errors import Cause, Fault, ReadError
from cellindex.ingest import pipeline, writer
from cellindex.lattice.distance.strain import compute_strains
from cellindex.readers.sources.source import Source
from cellindex.search.duplicates import candidate_index, ingest_filter

from ...structures import write_models
from ...support import CUBE, write_table
from ..support import make_models_on_one_lattice


@pytest.fixture
def table_with_duplicates(any_db, tmp_path):
    """A table whose first row repeats a stored entry, and whose last row repeats the row before."""
    any_db.ingest(write_table(tmp_path / "old.csv", [CUBE], formula="Po"))
    cells = [(5, 5, 5.01, 90, 90, 90), CUBE, (4, 5, 6, 90, 90, 90), (6, 5, 4, 90, 90, 90)]
    return write_table(tmp_path / "new.csv", cells, formula=["Po2", "Fe", "C", "C"])


def test_each_skipped_duplicate_is_reported_with_its_match(any_db, table_with_duplicates):
    report = any_db.ingest(table_with_duplicates, skip_duplicates=True)

    assert report.added == 2
    assert [notice.record for notice in report.skipped] == ["new-0", "new-3"]
    assert "old-0 (id 1" in report.skipped[0].reason
    assert "new-2 (added by this ingest)" in report.skipped[1].reason


def test_skipped_duplicates_stay_out_until_an_ingest_without_the_option(
    any_db, table_with_duplicates
):
    any_db.ingest(table_with_duplicates, skip_duplicates=True)

    with_option = any_db.ingest(table_with_duplicates, skip_duplicates=True)
    without_option = any_db.ingest(table_with_duplicates)

    assert with_option.unchanged == 2
    assert without_option.replaced == 4
    assert any_db.check().ok


@pytest.mark.parametrize("original_is_stored", [True, False])
def test_a_cell_whose_atoms_differ_is_not_skipped(any_db, tmp_path, original_is_stored):
    models = make_models_on_one_lattice()
    if original_is_stored:
        any_db.ingest(write_models(tmp_path / "first.cif", {"original": models.pop("original")}))

    any_db.ingest(write_models(tmp_path / "rest.cif", models), skip_duplicates=True)

    assert [entry.name for entry in any_db.export()] == ["original", "different"]


def make_crowded_cells(rng, count):
    """Return cells within a few tolerances of one lattice, and formulae that often nearly agree."""
    cells = (rng.uniform(0.994, 1.006, (count, 6)) * (4, 5, 6, 90, 90, 90)).round(4)
    formulae = [f"Ba{amount} Ti100 O300" for amount in rng.integers(100, 108, count)]
    return cells.tolist(), formulae


def test_crowded_lattice_keeps_exactly_the_cells_without_an_earlier_duplicate(
    db, tmp_path, monkeypatch
):
    monkeypatch.setattr(writer, "_SCREENED_BATCH_SIZE", 16)
    monkeypatch.setattr(candidate_index, "_CROWDED_MATCHES", 2)
    monkeypatch.setattr(ingest_filter, "_CANDIDATES_PER_ROUND", (1, 3, None))
    cells, formulae = make_crowded_cells(np.random.default_rng(7), 160)
    stored = write_table(tmp_path / "stored.csv", cells[:60], formula=formulae[:60])
    new = write_table(tmp_path / "new.csv", cells[60:], formula=formulae[60:])
    with scratch_database() as everything:
        everything.ingest(stored, new)
        all_names = [entry.name for entry in everything.export()]
        links = [{pair.first.name, pair.second.name} for pair in everything.duplicate_pairs()]
    expected = all_names[:60]
    for name in all_names[60:]:
        if not any(name in link and link.intersection(expected) for link in links):
            expected.append(name)
    db.ingest(stored)

    db.ingest(new, skip_duplicates=True)

    assert 70 < len(expected) < 150
    assert [entry.name for entry in db.export()] == expected


def test_pairs_that_are_tested_grow_linearly_among_copies(db, tmp_path, monkeypatch):
    pair_counts = []

    def count_pairs(first, i, *arguments, **keywords):
        pair_counts.append(len(i))
        return compute_strains(first, i, *arguments, **keywords)

    monkeypatch.setattr(ingest_filter, "compute_strains", count_pairs)
    db.ingest(write_table(tmp_path / "stored.csv", [CUBE] * 300))

    report = db.ingest(write_table(tmp_path / "new.csv", [CUBE] * 20), skip_duplicates=True)

    assert report.added == 0
    assert 20 <= sum(pair_counts) <= 20 * 32


def test_entry_of_a_transaction_that_failed_is_not_a_match(db, tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "BATCH_SIZE", 2)
    rows = "".join(f"{edge} 9 11 90 90 90\n" for edge in np.arange(5, 8, 0.1).round(1))
    monkeypatch.setattr(writer, "_check_for_data_loss", fail_for_first_source)
    sources = [
        Source(name, name, named=True, stream=io.BytesIO(rows.encode()))
        for name in ("first.txt", "second.txt")
    ]

    report = db.ingest(sources, skip_duplicates=True)

    assert report.added == 30
    assert {entry.source for entry in db.export()} == {"second.txt"}


def fail_for_first_source(pending):
    if pending.location == "first.txt":
        raise ReadError(Fault(Cause.DAMAGED, "it is cut short"))


def write_orderings(path, count):
    """Write noisy orderings of Cu4Au4 on one lattice as extended XYZ. Many are equivalent."""
    rng = np.random.default_rng(3)
    frames = []
    for _ in range(count):
        positions = 2.8 * np.array(list(np.ndindex(2, 2, 2))) * (1, 1.1, 1.2)
        positions += rng.normal(scale=0.02, size=(8, 3))
        elements = rng.permutation(["Cu", "Au"] * 4)
        lines = [f"{e} {x} {y} {z}\n" for e, (x, y, z) in zip(elements, positions, strict=True)]
        frames.append('8\nLattice="5.6 0 0 0 6.16 0 0 0 6.72"\n' + "".join(lines))
    path.write_text("".join(frames))
    return path


def test_one_of_each_ordering_is_kept_and_each_is_measured_once(db, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_SCREENED_BATCH_SIZE", 10)
    monkeypatch.setattr(ingest_filter, "_CANDIDATES_PER_ROUND", (1, 3, None))
    monkeypatch.setattr(structure_verdicts, "_MIN_PAIRS_TO_FILTER", 0)
    measure = Mock(wraps=structure_prefilter.measure_neighbours)
    path = write_orderings(tmp_path / "orderings.xyz", 80)
    with scratch_database() as everything:
        everything.ingest(path)
        expected = 80 - sum(len(group.entries) - 1 for group in everything.duplicates(atoms=True))
    monkeypatch.setattr(structure_prefilter, "measure_neighbours", measure)

    report = db.ingest(path, skip_duplicates=True)

    assert 5 < report.added == expected
    assert 0 < sum(len(call.args[1]) for call in measure.call_args_list) <= 80
