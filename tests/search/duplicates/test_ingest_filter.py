"""`ingest` with `skip_duplicates`."""

import pytest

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
