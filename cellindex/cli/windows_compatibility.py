"""Handling of the standard streams and of wildcards, both of which differ on Windows."""

import errno
import glob
import io
import os
import sys


def _is_windows() -> bool:
    return sys.platform == "win32"


def prepare_streams() -> None:
    """Configure standard output and standard error so that printing any character succeeds.

    A character that the encoding lacks is written as a backslash escape. Windows gives a file or a
    pipe the ANSI code page, which has no α, so redirected output there is switched to UTF-8.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ansi = (
                _is_windows() and not stream.isatty() and not os.environ.get("PYTHONIOENCODING")
            )
            stream.reconfigure(encoding="utf-8" if is_ansi else None, errors="backslashreplace")


def supports_escape_codes() -> bool:
    """Return whether standard output is a terminal that can show bold text and links.

    The legacy Windows console cannot: it prints the escape codes literally.
    """
    if not sys.stdout.isatty():
        return False
    if not _is_windows():
        return True
    from rich.console import detect_legacy_windows

    return not detect_legacy_windows()


def is_closed_pipe(error: OSError) -> bool:
    """Return whether an error means that the program reading the output has closed the pipe."""
    if isinstance(error, BrokenPipeError):
        return True
    # Windows reports a closed pipe as an invalid argument.
    return _is_windows() and error.errno == errno.EINVAL and not error.filename


def expand_wildcards(words: list[str]) -> list[str]:
    """Expand `*` and `?` in command-line paths on Windows, whose shells do not expand them."""
    if not _is_windows():
        return words
    expanded = []
    for word in words:
        paths = []
        if ("*" in word or "?" in word) and "://" not in word and not os.path.lexists(word):
            # Brackets are ordinary characters in Windows file names, and in a pasted cell.
            paths = glob.glob(word.replace("[", "[[]"))  # noqa: PTH207
        expanded += sorted(paths) or [word]
    return expanded
