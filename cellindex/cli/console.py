"""The standard streams and the shell, which differ on Windows."""

import errno
import glob
import io
import os
import sys


def _is_windows() -> bool:
    return sys.platform == "win32"


def prepare_streams() -> None:
    """No character may stop a command. Windows gives a file or a pipe the ANSI code page, which has no α."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ansi = (
                _is_windows() and not stream.isatty() and not os.environ.get("PYTHONIOENCODING")
            )
            stream.reconfigure(encoding="utf-8" if is_ansi else None, errors="backslashreplace")


def takes_escapes() -> bool:
    """Whether standard output shows bold text and links. The old console of Windows prints their codes."""
    if not sys.stdout.isatty():
        return False
    if not _is_windows():
        return True
    from rich.console import detect_legacy_windows

    return not detect_legacy_windows()


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of our output has left. Windows calls that an invalid argument."""
    return isinstance(error, BrokenPipeError) or (
        _is_windows() and error.errno == errno.EINVAL and not error.filename
    )


def with_wildcards(words: list[str]) -> list[str]:
    """Paths with `*` and `?` expanded, which the shells of Windows leave to the program."""
    if not _is_windows():
        return words
    paths = []
    for word in words:
        is_pattern = (
            ("*" in word or "?" in word) and "://" not in word and not os.path.lexists(word)
        )
        # Brackets are ordinary in names there, and in a cell.
        found = glob.glob(word.replace("[", "[[]")) if is_pattern else []  # noqa: PTH207
        paths += sorted(found) or [word]
    return paths
