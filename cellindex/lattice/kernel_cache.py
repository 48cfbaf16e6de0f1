"""The folders that hold the machine code of compiled kernels. This module does not load Numba."""

import inspect
import os
import re
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from ..defaults import user_cache_folder

_LATTICE = Path(__file__).parent

CACHE_REMEDY = "set NUMBA_CACHE_DIR to a folder that you can write"


@cache
def _checksum(folder: Path) -> int:
    """Return a checksum of all of `lattice`, and of the files in `folder` that use `jit`."""
    if folder.is_relative_to(_LATTICE):
        return zlib.crc32(b"".join(path.read_bytes() for path in sorted(_LATTICE.rglob("*.py"))))
    sources = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    compiled = [source for source in sources if re.search(rb"\bjit\b", source)]
    return zlib.crc32(b"".join(compiled), _checksum(_LATTICE))


def list_cache_folders(function: Callable[..., Any]) -> tuple[Path, Path]:
    """Return the installation's folder for a kernel, which may be read-only, and the user's.

    Numba notices a change only in a kernel's own file. So the folders are named after a checksum
    of every file that the kernel's helpers can come from.
    """
    name = f"kernels-{_checksum(Path(inspect.getfile(function)).parent):08x}"
    installation = Path(os.environ.get("NUMBA_CACHE_DIR") or _LATTICE / "__pycache__")
    return installation / name, user_cache_folder() / name


def is_cached(function: Callable[..., Any]) -> bool:
    """Return whether Numba seems to have saved this kernel. A wrong answer only costs time."""
    module = Path(inspect.getfile(function)).stem
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    pattern = f"*/{module}.{function.__name__}-*.{python}*.nbi"
    return any(any(folder.glob(pattern)) for folder in list_cache_folders(function))


def is_writable(folder: str) -> bool:
    """Create a folder if necessary, and return whether a file can be written in it.

    This has to be tried: on Windows `os.access` always says yes, and `tempfile` retries forever.
    """
    probe = Path(folder) / f"probe-{os.urandom(8).hex()}"
    try:
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True
