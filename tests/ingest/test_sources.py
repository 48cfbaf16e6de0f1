"""A source is stored once, is replaced as a whole, and can be exported without loss."""

import subprocess
from dataclasses import replace

import pytest

from cellindex import Database, ReadError

from ..support import COMMAND, CUBE, EXAMPLES, cif, contents, names, write_table
from .helpers import MONOCLINIC, get_counts

IMPOSSIBLE = (5, -5, 5, 90, 90, 90)


@pytest.mark.parametrize("row_count", [2, 40_000], ids=["read in a chunk", "streamed"])
def test_source_is_replaced_only_when_its_content_changes(any_db, tmp_path, row_count):
    path = write_table(tmp_path / "t.csv", [CUBE] * row_count + [IMPOSSIBLE])
    first = any_db.ingest(path)
    version = any_db.version()

    repeated = any_db.ingest(path)

    assert get_counts(first) == {"added": row_count}
    assert get_counts(repeated) == {"unchanged": row_count}
    assert any_db.version() == version
    assert len(first.skipped) == 1
    assert repeated.skipped == first.skipped

    write_table(path, [MONOCLINIC] * row_count)
    changed = any_db.ingest(path)

    assert get_counts(changed) == {"replaced": row_count}
    assert any_db.query(CUBE).total == 0
    assert any_db.query(MONOCLINIC).total == row_count
    assert any_db.info().entries == row_count


def test_file_that_loses_its_cell_keeps_its_entries(any_db, tmp_path):
    path = tmp_path / "a.cif"
    path.write_text(cif())
    any_db.ingest(path)
    path.write_text("data_sample\n_cell_length_a 5\n")

    report = any_db.ingest(path)

    assert report.skipped
    assert names(any_db.query(CUBE)) == ["sample"]


def test_different_paths_to_a_file_are_one_source(db, folder, monkeypatch):
    (folder / "a.cif").write_text(cif())
    monkeypatch.chdir(folder)

    report = db.ingest("a.cif", folder, f"../{folder.name}/./a.cif")

    assert report.added == 1
    assert report.replaced == 0


def test_file_is_a_new_source_in_another_collection(db, folder):
    (folder / "a.cif").write_text(cif())
    db.ingest(folder)

    report = db.ingest(folder, collection="other")

    assert get_counts(report) == {"added": 1}


def test_missing_path_is_refused_before_anything_is_stored(db, tmp_path):
    with pytest.raises(ReadError, match=r"typo\.cif"):
        db.ingest(EXAMPLES, tmp_path / "typo.cif")

    assert db.info().entries == 0


def test_cell_without_the_symmetry_of_its_space_group_is_stored_with_a_warning(db, tmp_path):
    path = tmp_path / "a.cif"
    path.write_text(cif((5, 5.2, 7, 90, 90, 90), "P 41"))

    report = db.ingest(path)

    (warning,) = report.warnings
    assert "needs tP" in warning.reason
    assert db.show("sample")[0].bravais == "oP"


@pytest.mark.parametrize("file_format", ["csv", "json"])
def test_export_can_be_ingested_without_loss(cli, tmp_path, file_format):
    texts = ["=1+1", "'=x", "1E10", "0012", 'a "b", c', "two\nlines", "# é 漢", "-", "@x", "'"]
    cells = [MONOCLINIC] * len(texts)
    write_table(tmp_path / "odd.csv", cells, name=texts, note=texts, centring="C")
    write_table(tmp_path / "flat.csv", [(3, 4.000000000001, 100)])
    cli("ingest", EXAMPLES, "--collection", "examples")
    cli("ingest", "odd.csv", "flat.csv", "--collection", "+odd")
    export = tmp_path / f"all.{file_format}"
    export.write_text(cli("export", "--format", file_format).out, encoding="utf-8")

    result = cli("ingest", export, "--db", "copy.db", "--strict")

    assert result.status == 0
    with Database("cellindex.db") as original, Database("copy.db") as copy:
        assert contents(copy) == contents(original)
        assert {entry.name for entry in copy.export(collection="+odd")} == {*texts, "flat-0"}


def test_export_with_retyped_headers_and_an_extra_column_can_be_ingested(cli, tmp_path):
    cli("ingest", EXAMPLES / "phases.csv")
    header, row = cli("export", "--name", "rutile", "--format", "csv").out.splitlines()
    retyped_header = header.replace("_", " ").title()
    (tmp_path / "edited.csv").write_text(f"{retyped_header},Drawer\n{row},7")

    cli("ingest", "edited.csv")

    original, edited = cli("show", "rutile", "--format", "json").json
    assert edited == original | {"id": edited["id"], "metadata": {"Drawer": "7"}}


def test_standard_input_is_identified_by_its_content(db):
    command = [*COMMAND, "ingest", "-", "--db", db.info().location]

    for content in (cif(CUBE), cif(CUBE), cif(MONOCLINIC)):
        subprocess.run(command, input=content.encode(), check=True)

    assert [entry.cell for entry in db.export()] == [CUBE, MONOCLINIC]


def test_changing_the_metadata_of_a_returned_entry_does_not_affect_later_reads(db):
    db.ingest(EXAMPLES)
    entry = next(entry for entry in list(db.export()) if entry.metadata)
    original = replace(entry, metadata=dict(entry.metadata))

    entry.metadata.clear()

    assert db.entries([entry.id]) == [original]
