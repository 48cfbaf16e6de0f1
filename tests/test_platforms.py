"""Behaviour specific to Windows and macOS, simulated on Linux. It has not been run on either."""

import errno
import io
import sqlite3
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from cellindex.cli import windows_compatibility
from cellindex.index import index_file, segment_file
from cellindex.store import sqlite
from cellindex.store.connection import backend_for


@pytest.fixture
def windows(monkeypatch):
    """Make the modules that check the platform take their Windows branches."""
    monkeypatch.setattr(windows_compatibility, "_is_windows", lambda: True)
    for module in (sqlite, index_file, segment_file):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))


@pytest.mark.skipif(sys.platform == "win32", reason="on Windows these are real paths")
@pytest.mark.parametrize(
    "name", [r"C:\My data\50% #1 å.db", r"\\server\share\cells.db", r"\\?\C:\long\cells.db"]
)
def test_sqlite_receives_a_windows_path_unchanged(name, tmp_path, monkeypatch):
    # On Linux the whole path is one file name, which shows exactly what SQLite received.
    monkeypatch.chdir(tmp_path)
    uri = sqlite.file_uri(PureWindowsPath(name))

    with closing(sqlite3.connect(f"{uri}?mode=rwc", uri=True)) as connection:
        connection.execute("CREATE TABLE t (x)")

    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    "address", ["C:/lab/x.db", "C://lab/x.db", "sqlite:///C:/lab/x.db", "sqlite://C:/lab/x.db"]
)
def test_drive_letter_of_an_address_is_kept(address):
    backend = backend_for(address)

    assert backend.path == Path("C:/lab/x.db").resolve()


def test_full_fsync_is_on_for_macos(db):
    with db._store.backend.connect() as connection:
        setting = connection.exec_driver_sql("PRAGMA fullfsync").scalar()

    assert setting == 1


def test_check_of_a_writable_folder_leaves_no_file(windows, tmp_path):
    is_writable = sqlite._is_writable(tmp_path)

    assert is_writable
    assert list(tmp_path.iterdir()) == []


def test_read_only_folder_is_detected_by_trying_to_create_a_file(windows, tmp_path, monkeypatch):
    def deny_access(path):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "touch", deny_access)

    is_writable = sqlite._is_writable(tmp_path)

    assert not is_writable


def test_replacing_the_index_file_is_retried_while_it_is_in_use(windows, tmp_path, monkeypatch):
    errors = [PermissionError(), PermissionError()]
    real_replace = Path.replace

    def fail_twice(draft, target):
        if errors:
            raise errors.pop()
        real_replace(draft, target)

    monkeypatch.setattr(Path, "replace", fail_twice)
    (tmp_path / "draft").write_text("new")

    index_file._replace(tmp_path / "draft", tmp_path / "index")

    assert (tmp_path / "index").read_text() == "new"


def test_segment_file_is_not_memory_mapped(windows, tmp_path, monkeypatch):
    monkeypatch.setattr(segment_file, "MIN_MAPPED_SIZE", 0)
    path = tmp_path / "segment"
    path.write_bytes(b"content")

    with path.open("rb") as file:
        mapped = segment_file._map_if_large(file)

    assert mapped is None


def test_redirected_output_is_utf8(windows, monkeypatch):
    file = io.BytesIO()
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file, encoding="cp1252"))

    windows_compatibility.prepare_streams()
    print("α Å", end="", flush=True)

    assert file.getvalue() == "α Å".encode()


@pytest.mark.parametrize(("is_legacy", "expected"), [(False, True), (True, False)])
def test_legacy_console_gets_no_escape_sequences(windows, monkeypatch, is_legacy, expected):
    monkeypatch.setattr(sys, "stdout", SimpleNamespace(isatty=lambda: True))
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: is_legacy)

    assert windows_compatibility.supports_escape_codes() is expected


def test_closed_pipe_is_distinguished_from_an_invalid_file_name(windows):
    closed_pipe = OSError(errno.EINVAL, "Invalid argument")
    invalid_name = OSError(errno.EINVAL, "Invalid argument", "a|b.csv")

    assert windows_compatibility.is_closed_pipe(closed_pipe)
    assert not windows_compatibility.is_closed_pipe(invalid_name)


def test_wildcards_are_expanded_but_brackets_are_not(windows, cli):
    Path("run [1]").mkdir()
    for edge in (5, 6):
        Path(f"run [1]/{edge}.txt").write_text(f"{edge} {edge} {edge} 90 90 90\n")

    ingest = cli("ingest", "run [1]/*.txt")
    query = cli("query", "run [1]/?.txt", "--format", "csv")

    assert "Added 2" in ingest.out
    assert query.out.count("\n") == 3  # The header, and one match for each file.


def test_wildcard_that_matches_nothing_is_reported(windows, cli):
    result = cli("ingest", "*.cif")

    assert "*.cif: there is no such file" in result.err
