"""How Numba is used: cached kernels that release the GIL, built from helpers that it inlines."""

import logging
import os
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Callers own every buffer, so kernels need no allocator and no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def _cache_folder() -> str:
    """A folder named after all the kernel sources.

    Numba notices a change only in a kernel's own file, not in the files of its helpers.
    """
    package = Path(__file__).parent
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in sorted(package.glob("*.py"))))
    return str(Path(os.environ.get("NUMBA_CACHE_DIR") or package / "__pycache__") / f"kernels-{checksum:08x}")


@cache
def _announce_compilation() -> None:
    logging.getLogger("cellindex").info("Compiling the numerical kernels. This happens once.")


class _Cache(FunctionCache):  # type: ignore[misc]
    """Loads a compiled kernel without first importing the whole compiler, which takes most of a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            compiled = self._load_overload(sig, target_context)
        except Exception:  # A damaged file, or a Numba whose internals differ: compile afresh.
            compiled = None
        if compiled is None:
            _announce_compilation()
            target_context.refresh()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:  # A full disk or a damaged cache costs time, not the result.
            logging.getLogger("cellindex").info("The compiled kernels could not be saved: %s", error)


def helper(function: Function) -> Function:
    """Mark a plain function that kernels may call."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # No folder is writable, not even the user's cache: compile in every process.
        pass
    finally:
        numba.config.CACHE_DIR = configured
    return cast(Function, dispatcher)
