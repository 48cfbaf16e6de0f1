"""A file that becomes another crystal, loses its atoms or has copies costs no data unannounced."""

import os
import shutil
import time
from pathlib import Path

import pytest

from cellindex.errors import Cause

from ..support import cif
from .helpers import get_names

ATOMS = """
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
Pb1 0 0 0
{}1 0.5 0.5 0.5
"""


def write_crystal(path, edge, anion=None):
    """Write a CIF whose block has the name that all the files of some databases have."""
    atoms = ATOMS.format(anion) if anion else ""
    path.write_text(cif((edge, edge, edge, 90, 90, 90), "P m -3 m", "global", atoms))
    return path


def ingest_settled(database, folder, **options):
    """Ingest once the files are old enough for their signatures to be stored."""
    time.sleep(0.06)
    return database.ingest(folder, **options)


@pytest.fixture
def archive(folder):
    """A folder with one file that stays, so that the folder is never taken to be unmounted."""
    (folder / "other.cif").write_text(cif(name="other"))
    return folder


@pytest.mark.parametrize("edge", [4, 4.5])
def test_entry_whose_name_another_crystal_took_stays_in_the_trash(any_db, archive, edge):
    path = write_crystal(archive / "x.cif", 4, "S")
    any_db.ingest(archive)
    (original,) = any_db.show("global")
    any_db.remove("global")
    write_crystal(path, edge, "Te")
    any_db.ingest(archive)

    first = any_db.trash_restore()
    any_db.remove("global")
    second = any_db.trash_restore(first.operation.id)

    assert first.restored == 0
    assert first.left_in_trash == ("global",)
    assert second.restored == 1
    assert any_db.show("global") == [original]
    assert any_db.structure(original).elements == ("Pb", "S")
    assert any_db.check().problems == ()


def test_command_says_how_to_get_the_removed_version_back(cli, archive):
    path = write_crystal(archive / "x.cif", 4, "S")
    cli("ingest", archive)
    cli("remove", "global", "other")
    write_crystal(path, 4.5, "Te")
    cli("ingest", path)

    result = cli("trash", "restore")

    assert "Restored 1 entry" in result.out
    assert "remove the newer entries, and then run: cellindex trash restore 1" in result.out
    assert cli("trash", "list", "--format", "json").json[0]["entries"] == 1


def test_update_that_loses_the_atoms_is_reported(any_db, archive):
    path = write_crystal(archive / "x.cif", 4, "S")
    any_db.ingest(archive)
    write_crystal(path, 4)

    report = any_db.ingest(archive)

    (warning,) = report.warnings
    assert warning.cause == Cause.SITES_LOST
    assert "it had 2 sites" in warning.reason


@pytest.mark.parametrize(("options", "status"), [([], 1), (["--no-atoms"], 0)])
def test_lost_atoms_fail_strict_unless_atoms_are_not_read(cli, archive, options, status):
    path = write_crystal(archive / "x.cif", 4, "S")
    cli("ingest", archive)
    write_crystal(path, 4)

    result = cli("ingest", archive, "--strict", *options)

    assert result.status == status


@pytest.mark.parametrize(
    ("ending", "is_cut"),
    [
        ("_cell_angle_gamma 90\n_cell_length_c 2", True),
        ("_cell_angle_gamma 90\n_cell_length_c 25.1\n", False),
        ("_cell_length_c 25.1\n_cell_angle_gamma 10", True),
        ("_cell_length_c 25.1\n_cell_angle_gamma 90", False),
        ("_cell_length_c 25.1\n_cell_angle_gamma 101.5", False),
    ],
)
def test_cif_that_ends_within_a_cell_parameter_is_reported(db, tmp_path, ending, is_cut):
    start = "_cell_angle_alpha 90\n_cell_angle_beta 90\n_cell_length_a 5\n_cell_length_b 6\n"
    (tmp_path / "x.cif").write_text(f"data_x\n_space_group_IT_number 1\n{start}{ending}")

    report = db.ingest(tmp_path / "x.cif")

    assert [warning.cause for warning in report.warnings] == ([Cause.CUT_SHORT] if is_cut else [])


def test_file_that_takes_over_an_exported_entry_without_its_atoms_is_reported(cli, archive):
    path = write_crystal(archive / "x.cif", 4, "S")
    cli("ingest", path)
    Path("export.json").write_text(cli("export", "--format", "json").out)
    cli("ingest", "export.json", "--db", "second.db")
    write_crystal(path, 4)

    result = cli("ingest", path, "--db", "second.db", "--strict")

    assert result.status == 1
    assert "it had 2 sites" in result.err


@pytest.mark.parametrize(
    ("old", "new", "left"),
    [("0.5 0.5 0.5", "0.5 0.5 0.3", 1), ("Pb1", "Pb7", 1), ("data_", "# A comment\ndata_", 0)],
)
def test_removed_version_is_deleted_only_if_every_value_came_back(any_db, archive, old, new, left):
    path = write_crystal(archive / "x.cif", 4, "S")
    path.write_text(path.read_text() + "\n_chemical_formula_sum PbS\n")
    any_db.ingest(archive)
    any_db.remove("global")
    path.write_text(path.read_text().replace(old, new))
    any_db.ingest(archive)

    result = any_db.trash_restore()

    assert result.skipped == ("global",)
    assert len(any_db.trash_list()) == left


def test_another_crystal_under_a_kept_out_name_is_announced(db, archive):
    path = write_crystal(archive / "x.cif", 4, "S")
    db.ingest(archive)
    db.remove("global", keep_out=True)
    write_crystal(path, 4.5, "Te")

    report = db.ingest(archive)

    assert [warning.cause for warning in report.warnings] == [Cause.KEPT_OUT_BY_NAME]
    assert [(c.source, c.action) for c in report.changes] == [(str(path), "kept_out")]


@pytest.fixture
def good(db, archive, tmp_path):
    """A stored file, whose copy was stored, removed with `keep_out` and taken out of the folder."""
    path = write_crystal(archive / "good.cif", 4, "S")
    if not next(os.scandir(archive)).stat().st_ino:
        pytest.skip("a listing of a folder gives no inodes on this system")
    shutil.copy2(path, archive / "copy.cif")
    ingest_settled(db, archive)
    db.remove(source=archive / "copy.cif", keep_out=True)
    (archive / "copy.cif").rename(tmp_path / "discarded")
    ingest_settled(db, archive, prune=True)
    return path


def test_copy_that_is_kept_out_does_not_keep_out_the_original(db, archive, good, tmp_path):
    good.rename(tmp_path / "elsewhere")
    ingest_settled(db, archive, prune=True)
    (tmp_path / "elsewhere").rename(good)

    report = ingest_settled(db, archive)

    assert report.added == 1
    assert get_names(db) == ["global", "other"]


def test_original_may_take_the_name_of_the_copy_that_is_kept_out(db, archive, good):
    (before,) = db.show("global")
    (archive / "published").mkdir()
    good.rename(archive / "published" / "copy.cif")

    ingest_settled(db, archive, prune=True)

    assert [entry.id for entry in db.show("global")] == [before.id]


def test_copy_stays_out_under_a_new_name(db, archive, good, tmp_path):
    (tmp_path / "discarded").rename(archive / "renamed.cif")

    report = ingest_settled(db, archive)

    assert report.kept_out == 1
    assert report.added == 0


def test_new_copy_with_the_inode_of_the_kept_out_copy_takes_over_the_entry(
    db, archive, good, tmp_path
):
    (before,) = db.show("global")
    (tmp_path / "discarded").rename(archive / "new.cif")
    good.unlink()

    ingest_settled(db, archive, prune=True)

    assert [entry.id for entry in db.show("global")] == [before.id]


def test_skipped_duplicate_names_the_file_that_the_same_ingest_added(db, archive):
    first = write_crystal(archive / "a.cif", 4, "S")
    write_crystal(archive / "b.cif", 4.001, "S")

    report = db.ingest(archive, skip_duplicates=True)

    (skip,) = report.skipped
    assert f"global (added by this ingest), from {first}." in skip.reason
