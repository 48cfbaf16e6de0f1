"""A source goes in once, is replaced as a whole, and comes out again with nothing lost."""

import subprocess
from dataclasses import replace

import pytest

from cellindex import Database, InputError, ReadError

from ..support import COMMAND, CUBE, EXAMPLES, cif, contents, names, write_table

OTHER = (6, 7, 8, 90, 100, 90)


def counts(report):
    return report.added, report.replaced, report.unchanged


@pytest.mark.parametrize("rows", [2, 40_000], ids=["held", "streamed"])
def test_the_same_content_changes_nothing_and_new_content_replaces(any_db, tmp_path, rows):
    path = write_table(tmp_path / "t.csv", [CUBE] * rows + [(5, -5, 5, 90, 90, 90)])
    first = any_db.ingest(path)
    version, again = any_db.version(), any_db.ingest(path)
    assert (counts(first), counts(again), any_db.version()) == ((rows, 0, 0), (0, 0, rows), version)
    assert len(first.skipped) == 1
    assert again.skipped == first.skipped
    assert counts(any_db.ingest(write_table(path, [OTHER] * rows))) == (0, rows, 0)
    assert (any_db.query(CUBE).total, any_db.query(OTHER).total, any_db.info().entries) == (
        0,
        rows,
        rows,
    )


def test_a_file_that_has_gone_bad_keeps_its_entries(any_db, tmp_path):
    (path := tmp_path / "a.cif").write_text(cif())
    any_db.ingest(path)
    path.write_text("data_sample\n_cell_length_a 5\n")
    assert any_db.ingest(path).skipped
    assert names(any_db.query(CUBE)) == ["sample"]


def test_a_file_is_one_source_however_it_is_named(db, tmp_path, monkeypatch):
    (folder := tmp_path / "lab").mkdir()
    (folder / "a.cif").write_text(cif())
    monkeypatch.chdir(folder)
    assert counts(db.ingest("a.cif", folder, "../lab/./a.cif"))[:2] == (1, 0)
    assert counts(db.ingest(folder, collection="other")) == (1, 0, 0)


def test_removal_and_the_way_back(any_db):
    total = any_db.ingest(EXAMPLES).added
    assert any_db.remove("rutile", collection="elsewhere") == 0
    assert any_db.remove("rutile") == 1
    assert any_db.remove(source=EXAMPLES / "cif") == 4
    assert (any_db.show("rutile"), any_db.info().entries) == ([], total - 5)
    with pytest.raises(InputError, match="say what to remove"):
        any_db.remove()
    any_db.ingest(EXAMPLES)
    assert (len(any_db.show("RUTILE")), any_db.info().entries, any_db.check().problems) == (
        1,
        total,
        (),
    )


def test_a_missing_path_is_refused_before_anything_goes_in(db, tmp_path):
    with pytest.raises(ReadError, match=r"typo\.cif"):
        db.ingest(EXAMPLES, tmp_path / "typo.cif")
    assert db.info().entries == 0


def test_a_cell_that_breaks_its_space_group_is_stored_with_a_warning(db, tmp_path):
    (path := tmp_path / "a.cif").write_text(cif((5, 5.2, 7, 90, 90, 90), "P 41"))
    (warning,) = db.ingest(path).warnings
    assert "needs tP" in warning.reason
    assert db.show("sample")[0].bravais == "oP"


@pytest.mark.parametrize("form", ["csv", "json"])
def test_an_export_ingests_again_with_nothing_lost(cli, tmp_path, form):
    texts = ["=1+1", "'=x", "1E10", "0012", 'a "b", c', "two\nlines", "# é 漢", "-", "@x", "'"]
    write_table(tmp_path / "odd.csv", [OTHER] * len(texts), name=texts, note=texts, centring="C")
    write_table(tmp_path / "flat.csv", [(3, 4.000000000001, 100)])
    cli("ingest", EXAMPLES, "--collection", "examples")
    cli("ingest", "odd.csv", "flat.csv", "--collection", "+odd")
    (tmp_path / f"all.{form}").write_text(cli("export", "--format", form).out, encoding="utf-8")
    assert cli("ingest", f"all.{form}", "--db", "copy.db", "--strict").status == 0
    with Database("cellindex.db") as original, Database("copy.db") as copy:
        assert contents(copy) == contents(original)
        assert {entry.name for entry in copy.export(collection="+odd")} == {*texts, "flat-0"}


def test_an_export_that_was_edited_in_a_spreadsheet(stocked, tmp_path):
    header, row = stocked("export", "--name", "rutile", "--format", "csv").out.splitlines()
    (tmp_path / "edited.csv").write_text(f"{header.replace('_', ' ').title()},Drawer\n{row},7")
    stocked("ingest", "edited.csv")
    old, new = stocked("show", "rutile", "--format", "json").json
    assert new == old | {"id": new["id"], "metadata": {"Drawer": "7"}}


def test_standard_input(db, tmp_path):
    for content in (cif(), cif(), cif(OTHER)):
        subprocess.run(
            [*COMMAND, "ingest", "-", "--db", db.info().location],
            input=content.encode(),
            check=True,
        )
    assert [entry.cell for entry in db.export()] == [CUBE, OTHER]


def test_an_entry_cannot_be_changed_through_another(db):
    db.ingest(EXAMPLES)
    first = next(entry for entry in list(db.export()) if entry.metadata)
    kept = replace(first, metadata=dict(first.metadata))
    first.metadata.clear()
    assert db.entries([first.id]) == [kept]
