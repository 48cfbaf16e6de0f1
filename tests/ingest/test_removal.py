"""Removing entries, and restoring them by ingesting their sources again."""

import pytest

from cellindex import Database, InputError

from ..support import EXAMPLES

#: A table of 43 phases, one of which is called rutile.
PHASES = EXAMPLES / "phases.csv"
#: A folder of four CIFs.
CIFS = EXAMPLES / "cif"


def test_removed_entries_are_restored_by_the_next_ingest(any_db):
    total = any_db.ingest(PHASES, CIFS).added

    removed_by_name = any_db.remove("rutile")
    removed_by_source = any_db.remove(source=CIFS)

    assert removed_by_name == 1
    assert removed_by_source == 4
    assert any_db.show("rutile") == []
    assert any_db.info().entries == total - 5

    any_db.ingest(PHASES, CIFS)

    assert len(any_db.show("RUTILE")) == 1
    assert any_db.info().entries == total
    assert any_db.check().problems == ()


def test_name_in_another_collection_is_not_removed(any_db):
    any_db.ingest(PHASES)

    removed = any_db.remove("rutile", collection="elsewhere")

    assert removed == 0


def test_empty_list_of_ids_removes_nothing(db):
    db.ingest(PHASES, collection="lab")

    removed_counts = [
        db.remove(ids=[]),
        db.remove(ids=[], collection="lab"),
        db.remove("rutile", ids=iter(())),
    ]

    assert removed_counts == [0, 0, 0]
    assert db.info().entries == 43


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        pytest.param([], {}, "what to remove", id="no condition"),
        pytest.param(["rutile"], {"collection": ""}, "empty", id="empty collection"),
        pytest.param(["rutile"], {"source": ""}, "empty", id="empty source"),
        pytest.param([], {"ids": "12"}, "list of", id="ids as text"),
    ],
)
def test_unusable_condition_is_refused(db, names, options, message):
    db.ingest(PHASES)

    with pytest.raises(InputError, match=message):
        db.remove(*names, **options)

    assert db.info().entries == 43


def test_imported_entry_is_removed_by_its_original_source_or_by_the_export(cli, tmp_path):
    cli("ingest", PHASES, CIFS)
    (tmp_path / "all.json").write_text(cli("export", "--format", "json").out)
    with Database("copy.db") as copy:
        copy.ingest("all.json")
        (zirconia,) = copy.show("zirconia_P21n")

        removed_by_file = copy.remove(source=zirconia.source)
        removed_by_folder = copy.remove(source=f"{CIFS}/")
        removed_by_export = copy.remove(source="all.json")

    assert removed_by_file == 1
    assert removed_by_folder == 3
    assert removed_by_export == 43
