"""What differs on Windows and macOS, as far as Linux can show it. None of this has run on either."""

import errno
import io
import sqlite3
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from cellindex.cli import console
from cellindex.index import index_file, mapped_file
from cellindex.store import sqlite
from cellindex.store.connection import backend_for


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(console, "_is_windows", lambda: True)
    for module in (sqlite, index_file, mapped_file):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))


@pytest.mark.skipif(sys.platform == "win32", reason="there these are real places")
@pytest.mark.parametrize(
    "name", [r"C:\My data\50% #1 å.db", r"\\server\share\cells.db", r"\\?\C:\long\cells.db"]
)
def test_sqlite_is_given_a_windows_path_unchanged(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(
        sqlite3.connect(f"{sqlite.file_uri(PureWindowsPath(name))}?mode=rwc", uri=True)
    ) as driver:
        driver.execute("CREATE TABLE t (x)")
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    "address", ["C:/lab/x.db", "C://lab/x.db", "sqlite:///C:/lab/x.db", "sqlite://C:/lab/x.db"]
)
def test_a_drive_letter_is_kept(address):
    assert backend_for(address).path == Path("C:/lab/x.db").resolve()


def test_commits_are_flushed_fully(db):
    with db._store.backend.connect() as connection:
        assert connection.exec_driver_sql("PRAGMA fullfsync").scalar() == 1


def test_a_read_only_folder_is_found_by_trying(windows, tmp_path, monkeypatch):
    assert sqlite._takes_new_files(tmp_path)
    assert list(tmp_path.iterdir()) == []

    def refuse(path):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "touch", refuse)
    assert not sqlite._takes_new_files(tmp_path)


def test_an_index_is_replaced_once_its_reader_has_closed_it(windows, tmp_path, monkeypatch):
    refusals, replace = [PermissionError(), PermissionError()], Path.replace

    def in_use(draft, target):
        if refusals:
            raise refusals.pop()
        replace(draft, target)

    monkeypatch.setattr(Path, "replace", in_use)
    (tmp_path / "draft").write_text("new")
    index_file._replace(tmp_path / "draft", tmp_path / "index")
    assert (tmp_path / "index").read_text() == "new"


def test_the_index_is_read_and_not_mapped(windows, tmp_path, monkeypatch):
    monkeypatch.setattr(mapped_file, "MAPPED_FROM", 0)
    (path := tmp_path / "index").write_bytes(b"first")
    with path.open("rb") as file:
        contents = mapped_file.Contents(file)
    path.write_bytes(b"other")
    assert bytes(contents.data) == b"first"


def test_redirected_output_is_utf8(windows, monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file := io.BytesIO(), encoding="cp1252"))
    console.prepare_streams()
    print("α Å", end="", flush=True)
    assert file.getvalue() == "α Å".encode()


@pytest.mark.parametrize("is_old", [False, True])
def test_the_old_console_gets_no_escapes(windows, monkeypatch, is_old):
    monkeypatch.setattr(sys, "stdout", SimpleNamespace(isatty=lambda: True))
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: is_old)
    assert console.takes_escapes() is not is_old


def test_a_closed_pipe_is_told_from_a_bad_name(windows):
    assert console.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument"))
    assert not console.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a|b.csv"))


def test_wildcards_are_expanded(windows, cli):
    Path("run [1]").mkdir()
    for edge in (5, 6):
        Path(f"run [1]/{edge}.txt").write_text(f"{edge} {edge} {edge} 90 90 90\n")
    assert "Added 2" in cli("ingest", "run [1]/*.txt").out
    assert cli("query", "run [1]/?.txt", "--format", "csv").out.count("\n") == 3
    assert "*.cif: there is no such file" in cli("ingest", "*.cif").err
