"""Folders that change from one night to the next."""

import json
import os
import random
import shutil
import subprocess
import time
from types import SimpleNamespace

import pytest

from cellindex import Database, scratch_database
from cellindex.ingest import writer
from cellindex.readers import opened_source
from cellindex.readers.sources import walk

from ..readers.sources.test_archives import zipped
from ..support import COMMAND, CUBE, cif, contents, names, write_table


@pytest.fixture
def lab(tmp_path):
    folder = tmp_path.resolve() / "lab"
    for number, name in enumerate(("2004/a.cif", "2004/b.cif", "2019/c.cif", "d.cif")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(cif((5 + number, 9, 11, 90, 90, 90), name=name[-5]))
    return folder


def ids(database):
    return {(entry.source, entry.name): entry.id for entry in database.export()}


def test_entries_follow_a_folder_with_their_ids_and_options(any_db, lab):
    shutil.copy(lab / "2004" / "a.cif", lab / "2019" / "a.cif")
    (lab / "p.zip").write_bytes(zipped({"z.cif": cif(name="z")}))
    (lab / "t.csv").write_text("id,x,y,z,sg\nt,0.5,0.6,0.7,P222\n")
    any_db.ingest(lab / "t.csv", columns="a=x,b=y,c=z,unit=nm")
    any_db.ingest(lab)
    any_db.ingest(lab / "d.cif", collection="other")
    before, new = ids(any_db), lab.rename(lab.with_name("renamed"))
    report = any_db.ingest(new)
    assert (report.moved, report.added, report.missing, report.found_cells) == (7, 0, 0, True)
    for (source, name), number in before.items():
        if name != "d":
            assert ids(any_db)[source.replace(str(lab), str(new)), name] == number
    assert any_db.show("t")[0].cell[:3] == (5, 6, 7)
    shutil.copy(new / "d.cif", new / "copy.cif")
    assert (any_db.ingest(new).added, any_db.check().problems) == (1, ())


def test_missing_files_are_reported_and_pruned_only_below_what_is_given(any_db, lab):
    (lab / "p.zip").write_bytes(zipped({"y.cif": cif(name="y"), "z.cif": cif(name="z")}))
    any_db.ingest(lab)
    (lab / "p.zip").write_bytes(zipped({"y.cif": cif(name="y")}))
    for name in ("2004/a.cif", "d.cif"):
        (lab / name).unlink()
    report = any_db.ingest(lab)
    assert (report.missing, report.pruned, report.warnings_by_reason) == (
        3,
        0,
        {"a file is missing": 3},
    )
    assert any_db.ingest(lab / "2004", prune=True).pruned == 1
    report = any_db.ingest(lab, prune=True, exclude=["c.cif"])
    assert (report.missing, report.pruned, sorted(entry.name for entry in any_db.export())) == (
        0,
        2,
        ["b", "c", "y"],
    )


@pytest.mark.parametrize("fault", ["empty", "unreadable"])
@pytest.mark.parametrize("where", ["", "2004"])
def test_nothing_is_pruned_below_a_share_that_may_not_be_mounted(
    db, lab, monkeypatch, fault, where
):
    db.ingest(lab)
    shutil.rmtree(share := lab / where)
    share.mkdir()
    if fault == "unreadable":
        (share / "other").touch()
        scandir = os.scandir

        def refusing(path):
            if str(path) == str(share):
                raise PermissionError(13, "Permission denied")
            return scandir(path)

        monkeypatch.setattr(os, "scandir", refusing)
    report = db.ingest(lab, prune=True)
    assert (report.pruned, report.missing, db.info().entries) == (0, 2 if where else 4, 4)
    assert [("is empty" in notice.reason, notice.source) for notice in report.warnings] == [
        (fault == "empty", str(share))
    ]


@pytest.mark.parametrize(
    "words", [["export"], ["query", "5 9 11 90 90 90"]], ids=["export", "answer"]
)
@pytest.mark.parametrize("form", ["csv", "json"])
def test_an_export_in_its_own_folder_is_passed_over(cli, lab, words, form):
    cli("ingest", lab)
    (lab / f"saved.{form}").write_text(cli(*words, "--format", form).out, encoding="utf-8")
    assert cli("ingest", lab, "--strict", "--format", "json").json["added"] == 0
    if words == ["export"]:
        assert "export of this database" in cli("ingest", lab).err
        assert cli("ingest", lab, "--db", "other.db", "--format", "json").json["added"] == 8
        assert cli("ingest", lab / f"saved.{form}", "--format", "json").json["added"] == 4


@pytest.mark.parametrize(
    ("globs", "expected"),
    [
        ({"exclude": "2004"}, "cdz"),
        ({"exclude": ["**/A.CIF", "*.zip"]}, "bcd"),
        ({"exclude": "2004/*"}, "cdz"),
        ({"include": ["[az].cif"]}, "az"),
        ({"include": "20*", "exclude": "b.*"}, "ac"),
        ({"exclude": "*lab*"}, "abcdz"),
        ({"include": []}, ""),
    ],
)
def test_globs(db, lab, globs, expected):
    (lab / "p.zip").write_bytes(zipped({"in/z.cif": cif(name="z")}))
    db.ingest(lab, **globs)
    assert "".join(sorted(entry.name for entry in db.export())) == expected


def test_an_unchanged_file_is_not_opened_but_no_edit_escapes(db, lab, monkeypatch):
    opened, start = [], opened_source.Opened.__init__
    monkeypatch.setattr(
        opened_source.Opened,
        "__init__",
        lambda own, source, *rest: opened.append(source.name) or start(own, source, *rest),
    )

    def night(**options):
        time.sleep(2 * walk._FINE_TICK)
        opened.clear()
        return db.ingest(lab, **options), sorted(opened)

    night()
    version = db.version()
    assert [len(night(**options)[1]) for options in ({}, {"reread": True})] == [0, 4]
    (path := lab / "d.cif").touch()
    assert (night()[1], night()[1], db.version()) == (["d.cif"], [], version)
    times = path.stat()
    path.write_text(path.read_text().replace("_a 8", "_a 4"))
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert (night()[0].replaced, names(db.query((4, 9, 11, 90, 90, 90)))) == (1, ["d"])


def test_folders_that_swap_their_names_are_read_though_sizes_and_times_agree(
    db, tmp_path, monkeypatch
):
    def signature(status, signed=walk._signature):
        times = {f"st_{kind}time{unit}": 1 for kind in "mc" for unit in ("", "_ns")}
        return signed(SimpleNamespace(st_size=status.st_size, st_ino=status.st_ino, **times))

    monkeypatch.setattr(walk, "_signature", signature)
    top = tmp_path / "top"
    for name in "56":
        (top / name).mkdir(parents=True)
        (top / name / "x.cif").write_text(cif((name, 9, 11, 90, 90, 90)))
    db.ingest(top)
    for old, new in ("57", "65", "76"):
        (top / old).rename(top / new)
    db.ingest(top)
    assert [entry.cell[0] for entry in contents(db)] == [6, 5]


def test_a_name_whose_case_changes_has_moved_where_the_old_one_still_opens(db, lab, monkeypatch):
    monkeypatch.setattr(writer, "is_gone", lambda location: False)
    db.ingest(lab)
    (lab / "d.cif").rename(lab / "D.cif")
    report = db.ingest(lab)
    assert (report.moved, report.added) == (1, 0)
    if not (lab / "d.cif").exists():  # Here the two names can be two files.
        shutil.copy(lab / "D.cif", lab / "d.cif")
        assert db.ingest(lab).added == 1


def test_what_a_moved_folder_leaves_behind_is_reported(db, lab):
    db.ingest(lab)
    new = lab.rename(lab.with_name("new"))
    (new / "d.cif").write_text(cif(name="d"))
    report = db.ingest(new, prune=True)
    assert (report.moved, report.added, report.missing, report.pruned) == (3, 1, 1, 0)
    assert [notice.source for notice in report.warnings] == [str(lab)]
    assert db.remove(source=lab) == 1


def test_a_mount_point_is_empty_though_a_file_manager_has_been_there(db, lab):
    db.ingest(lab)
    (lab / "2019" / "c.cif").unlink()
    (lab / "2019" / ".DS_Store").touch()
    assert db.ingest(lab, prune=True).warnings_by_reason == {"nothing is pruned below a folder": 1}


@pytest.mark.parametrize("globs", [{"exclude": "2004"}, {"include": "[cd].cif"}])
def test_what_the_globs_leave_out_is_not_pruned(db, lab, globs):
    db.ingest(lab)
    shutil.rmtree(lab / "2004")
    report = db.ingest(lab, prune=True, **globs)
    assert (report.pruned, report.missing, db.info().entries) == (0, 0, 4)


@pytest.mark.parametrize(
    ("left", "pruned"),
    [({}, 1), ({"notes.txt": "none"}, 1), (None, 0)],
    ids=["none", "other", "cut"],
)
def test_the_last_member_leaves_its_archive(db, lab, left, pruned):
    (archive := lab / "p.zip").write_bytes(zipped({"z.cif": cif(name="z")}))
    db.ingest(lab)
    archive.write_bytes(archive.read_bytes()[:60] if left is None else zipped(left))
    assert db.ingest(lab, prune=True, include="*.cif").pruned == pruned


def test_an_export_that_was_named_once_does_not_grow_every_night(cli, lab):
    cli("ingest", lab)
    (saved := lab / "saved.csv").write_text(cli("export", "--format", "csv").out, encoding="utf-8")
    cli("ingest", saved)
    assert cli("ingest", lab, "--reread", "--format", "json").json["unchanged"] == 8
    saved.write_text(cli("export", "--format", "csv").out, encoding="utf-8")
    assert "gave earlier are kept" in cli("ingest", lab).err
    assert cli("info", "--format", "json").json["entries"] == 8


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "words", [["export"], ["query", "5.5 9 11 90 90 90", "--tolerance", "20%", "--expand"]]
)
def test_a_printed_table_is_passed_over(cli, lab, words, encoding):
    cli("ingest", lab)
    (lab / "list.txt").write_text(cli(*words).out, encoding=encoding)
    report = cli("ingest", lab, "--format", "json").json
    assert (report["added"], report["warnings_by_reason"]) == (
        0,
        {"an export of this database is passed over": 1},
    )
    assert cli("ingest", lab / "list.txt", "--format", "json").json["added"] > 0


def test_a_foreign_export_with_no_identity_is_not_taken_for_ours_once_it_is_in(
    cli, db, lab, tmp_path
):
    cli("ingest", lab, "--db", "other.db")
    text = cli("export", "--format", "json", "--db", "other.db").out
    entries = [entry | {"database_identity": None} for entry in json.loads(text)]
    (inbox := tmp_path / "inbox").mkdir()
    (inbox / "theirs.json").write_text(json.dumps(entries[:3]))
    assert db.ingest(inbox).added == 3
    (inbox / "theirs.json").write_text(json.dumps(entries))
    assert db.ingest(inbox).replaced == 4
    (inbox / "theirs.json").rename(inbox / "renamed.json")
    report = db.ingest(inbox, prune=True)
    assert (report.moved, report.pruned) == (4, 0)


def write_sample(path, rng):
    cells = [(rng.randint(500, 5000) / 100, 9, 11, 90, 90, 90) for _ in range(3)]
    if path.suffix == ".cif":
        path.write_text(cif(cells[0]))
    else:
        write_table(path, cells, name=["x", "y", "z"])


@pytest.mark.parametrize("seed", range(2))
def test_any_history_equals_a_fresh_ingest_and_keeps_its_ids(address, tmp_path, seed):
    rng, top = random.Random(seed), tmp_path.resolve() / "lab"
    for name in "pq":
        (top / name).mkdir(parents=True)
        (top / name / "README").touch()  # An empty folder is never pruned.
    write_table(top / "first.csv", [CUBE])
    known = {}
    with Database(address) as database:
        for step in range(40):
            files = sorted(top.glob("*/*.c*"))
            action = (
                rng.choice(["add", "add", "move", "copy", "edit", "delete", "rename"])
                if files
                else "add"
            )
            old, folder = (
                rng.choice(files or [None]),
                rng.choice(sorted(p for p in top.iterdir() if p.is_dir())),
            )
            new = (
                folder / f"{step}{rng.choice(['.cif', '.csv']) if action == 'add' else old.suffix}"
            )
            if action in ("add", "edit"):
                write_sample(new if action == "add" else old, rng)
            elif action == "copy":
                shutil.copy(old, new)
            elif action == "delete":
                old.unlink()
                known = {key: number for key, number in known.items() if key[0] != str(old)}
            else:
                old, new = (old, new) if action == "move" else (folder, top / f"folder{step}")
                old.rename(new)
                known = {
                    (f"{source}/".replace(f"{old}/", f"{new}/")[:-1], name): n
                    for (source, name), n in known.items()
                }
            if step % 13 == 12:
                with subprocess.Popen(
                    [*COMMAND, "ingest", top, "--prune", "--db", address], stdout=subprocess.DEVNULL
                ) as run:
                    time.sleep(rng.uniform(0.5, 2))
                    run.kill()
            database.ingest(top, prune=True)
            with scratch_database() as fresh:
                fresh.ingest(top)
                assert contents(database) == contents(fresh)
            assert known.items() <= ids(database).items()
            known = ids(database)
            for entry in database.export():
                assert entry.id in [match.entry.id for match in database.query(entry, 1e-6, 0)]
        assert database.check().problems == ()
