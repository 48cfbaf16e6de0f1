"""When an unchanged source is read again, and with which options."""

import gzip

import pytest

from cellindex.ingest import pending_source, pipeline
from cellindex.ingest.incremental import reread_check
from cellindex.readers.options import READER_VERSION, ReadOptions
from cellindex.store.reads import SourceRow

from ...support import CUBE, EXAMPLES, cif, names, write_table
from ..helpers import MONOCLINIC, get_counts, get_ids_by_name

CUBE_IN_NM = (0.5, 0.5, 0.5, 90, 90, 90)
STORED_ROW = SourceRow(
    id=1,
    key="key",
    location="/lab/t.csv",
    digest="digest",
    entry_count=1,
    complete=True,
    skipped=None,
    reader=READER_VERSION,
    options='{"columns": [["unit", "nm"]], "encoding": "cp1251", "named": true}',
    with_atoms=True,
)


@pytest.mark.parametrize(
    ("options", "row_changes", "expected"),
    [
        pytest.param(ReadOptions(), {}, True, id="no options given"),
        pytest.param(ReadOptions(), {"options": None}, True, id="no options at all"),
        pytest.param(ReadOptions.parse("unit=nm", "cp1251"), {}, True, id="same options"),
        pytest.param(ReadOptions.parse("unit=pm", None), {}, False, id="other columns"),
        pytest.param(ReadOptions.parse("", None), {}, False, id="columns cleared"),
        pytest.param(
            ReadOptions.parse("unit=nm", None), {"options": None}, False, id="new columns"
        ),
        pytest.param(ReadOptions.parse(None, "cp1252"), {}, False, id="other encoding"),
        pytest.param(ReadOptions(), {"with_atoms": False}, False, id="atoms newly wanted"),
        pytest.param(ReadOptions(atoms=False), {}, True, id="atoms not wanted"),
        pytest.param(ReadOptions(), {"reader": None}, False, id="other reader version"),
        pytest.param(ReadOptions(), {"complete": False}, False, id="entries removed"),
    ],
)
def test_unchanged_file_is_skipped_only_if_it_would_give_the_stored_entries(
    options, row_changes, expected
):
    stored = STORED_ROW._replace(**row_changes)

    can_skip = reread_check.can_skip_if_unchanged(options, stored)

    assert can_skip == expected


@pytest.mark.parametrize("original", ["a.csv", "z.csv"], ids=["read before", "read after"])
@pytest.mark.parametrize("change", ["edited", "removed"])
def test_skipped_duplicate_is_stored_once_its_original_is_gone(any_db, folder, original, change):
    any_db.ingest(write_table(folder / original, [CUBE], name="original"))
    write_table(folder / "m.csv", [CUBE, MONOCLINIC])
    first = any_db.ingest(folder, skip_duplicates=True)
    version = any_db.version()

    repeated = any_db.ingest(folder, skip_duplicates=True)

    assert [notice.record for notice in first.skipped] == ["m-0"]
    assert [notice.record for notice in repeated.skipped] == ["m-0"]
    assert get_counts(repeated) == {"unchanged": 2}
    assert any_db.version() == version

    ids_before = get_ids_by_name(any_db)
    if change == "edited":
        write_table(folder / original, [(9, 9, 9, 90, 90, 90)], name="original")
    else:
        (folder / original).unlink()
        any_db.remove("original")

    after_change = any_db.ingest(folder, skip_duplicates=True)

    assert after_change.skipped == ()
    assert names(any_db.query(CUBE)) == ["m-0"]
    assert get_ids_by_name(any_db)["m-1"] == ids_before["m-1"]
    assert any_db.check().problems == ()


def test_source_keeps_each_option_until_that_option_is_given_again(any_db, folder):
    path = folder / "t.csv"
    text = "name,a,b,c,alpha,beta,gamma,sg\nКварц,0.5,0.5,0.5,90,90,90,P1\n"
    path.write_text(text, encoding="cp1251")
    any_db.ingest(path, columns="unit=nm", encoding="cp1251")

    report = any_db.ingest(folder)

    assert get_counts(report) == {"unchanged": 1}

    path.write_text(text.replace("0.5", "0.6"), encoding="cp1251")
    for options, expected_edge in [({}, 6), ({"encoding": "cp1251"}, 6), ({"columns": ""}, 0.6)]:
        any_db.ingest(folder, **options)

        (entry,) = any_db.export()
        assert entry.name == "Кварц"
        assert entry.cell[0] == expected_edge


def test_source_keeps_its_options_after_its_last_entry_is_removed(db, folder):
    db.ingest(write_table(folder / "t.csv", [CUBE_IN_NM]), columns="unit=nm")
    db.remove("t-0")
    assert db.info().sources == 0

    report = db.ingest(folder)

    assert get_counts(report) == {"added": 1}
    assert db.show("t-0")[0].cell == CUBE


def test_new_column_mapping_without_the_earlier_unit_gets_a_warning(db, folder):
    db.ingest(write_table(folder / "t.csv", [CUBE_IN_NM]), columns="unit=nm")

    report = db.ingest(folder, columns="name=name")

    assert "unit=nm" in report.warnings[0].reason


def test_new_reader_version_reads_every_source_once_more_and_keeps_ids(db, folder, monkeypatch):
    (folder / "a.cif.gz").write_bytes(gzip.compress(cif().encode()))
    total = db.ingest(folder, EXAMPLES).added
    ids_before = get_ids_by_name(db)
    for module in (pending_source, pipeline, reread_check):
        monkeypatch.setattr(module, "READER_VERSION", 99)

    first = db.ingest(folder, EXAMPLES, skip_duplicates=True)
    second = db.ingest(folder, EXAMPLES, skip_duplicates=True)

    assert get_counts(first) == {"replaced": total}
    assert get_counts(second) == {"unchanged": total}
    assert get_ids_by_name(db) == ids_before
