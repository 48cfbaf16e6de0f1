"""How Numba is used: cached kernels that release the GIL, built from helpers that it inlines.

Numba's internals are used only here, and only for speed. Each has a fallback that gives the same answers.
"""

import inspect
import logging
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from ..defaults import user_cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_LATTICE = Path(__file__).parent
#: Callers own every buffer, so kernels need no allocator and no reference counts. C never calls them.
_PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}

CACHE_REMEDY = "set NUMBA_CACHE_DIR to a folder that you can write"
_COMPILING = "Compiling the numerical kernels that this needs, and keeping them. 'cellindex warm' compiles them all."
_COMPILING_IN_VAIN = (
    f"Compiling the numerical kernels. No cache can be written, so every run does this: {CACHE_REMEDY}, "
    "or have the owner of the installation run 'cellindex warm'."
)

_log = logging.getLogger("cellindex")
#: The folder that has the machine code of each kernel in use. None if it is only in memory.
_kept_in: dict[Callable[..., Any], str | None] = {}


@cache
def _options() -> dict[str, Any]:
    """The options of every compilation, with those private ones that this Numba knows."""
    options: dict[str, Any] = {"error_model": "numpy"}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        options |= {
            name: value
            for name, value in _PRIVATE_OPTIONS.items()
            if hasattr(CPUTargetOptions, name)
        }
    return options


@cache
def _checksum(folder: Path) -> int:
    """Return a checksum of all of `lattice`, and of the files in `folder` that use this module."""
    if folder.is_relative_to(_LATTICE):
        return zlib.crc32(b"".join(path.read_bytes() for path in sorted(_LATTICE.rglob("*.py"))))
    sources = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    compiled = [source for source in sources if re.search(rb"\bjit\b", source)]
    return zlib.crc32(b"".join(compiled), _checksum(_LATTICE))


def _cache_folder(function: Callable[..., Any]) -> str:
    """A folder named after all the sources that a kernel can be built from.

    Numba notices a change only in a kernel's own file, not in the files of its helpers.
    """
    checksum = _checksum(Path(inspect.getfile(function)).parent)
    return str(
        Path(os.environ.get("NUMBA_CACHE_DIR") or _LATTICE / "__pycache__")
        / f"kernels-{checksum:08x}"
    )


@contextmanager
def _caching_in(folder: str) -> Iterator[None]:
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        yield
    finally:
        numba.config.CACHE_DIR = configured


def _folders(folder: str) -> Iterator[str]:
    """The installation's folder, which may be read-only, and then the user's own."""
    yield folder
    yield str(user_cache_folder() / Path(folder).name)


def _can_write(folder: str) -> bool:
    """By trying: on Windows `os.access` always says yes, and `tempfile` then retries without end."""
    probe = Path(folder) / f"probe-{os.urandom(8).hex()}"
    try:
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


@cache
def _say_once(message: str) -> None:
    _log.info(message)


@cache
def _quick_cache_type() -> Any:
    from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator

    class FixedLocator(UserProvidedCacheLocator):  # type: ignore[misc]
        """Numba's own passes over a folder that it cannot write, with all the kernels that are in it."""

        @classmethod
        def from_function(cls, function: Callable[..., Any], file: str) -> Any:
            return cls(function, file)

        def ensure_cache_path(self) -> None:
            Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    class FixedPlace(CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (FixedLocator,)

    class FolderCache(FunctionCache):  # type: ignore[misc]
        _impl_class = FixedPlace

    class QuickCache(FolderCache):
        """Loads a compiled kernel without first importing the whole compiler, which takes most of a second."""

        def __init__(self, function: Callable[..., Any], folder: str) -> None:
            with _caching_in(folder):
                super().__init__(function)
            self._function, self._folder = function, folder

        def _places(self) -> Iterator[Any]:
            for folder in _folders(self._folder):
                with _caching_in(folder):
                    place = FolderCache(self._function)
                yield place

        def _writable(self) -> Any:
            return next((place for place in self._places() if _can_write(place.cache_path)), None)

        def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
            # Numba's own way comes second, and gets the compiler ready.
            for way in ("_load_overload", "load_overload"):
                for place in self._places():
                    with suppress(Exception):  # A damaged file: compile afresh.
                        if (compiled := getattr(place, way)(*arguments, **keywords)) is not None:
                            _kept_in[self._function] = place.cache_path
                            return compiled
            _say_once(_COMPILING if self._writable() else _COMPILING_IN_VAIN)
            return None

        def save_overload(self, *arguments: Any, **keywords: Any) -> None:
            _kept_in[self._function] = None
            try:
                if place := self._writable():
                    place.save_overload(*arguments, **keywords)
                    _kept_in[self._function] = place.cache_path
            except Exception as error:  # A full disk or a damaged cache costs time, not the result.
                _say_once(f"The compiled kernels could not be saved ({error}): {CACHE_REMEDY}.")

    return QuickCache


def _with_quick_cache(function: Callable[..., Any], folder: str) -> Any:
    dispatcher = numba.njit(nogil=True, **_options())(function)
    if not hasattr(dispatcher, "_cache"):
        return None
    dispatcher._cache = _quick_cache_type()(function, folder)
    return dispatcher


def _with_public_cache(function: Callable[..., Any], folder: str) -> Any:
    """Only if Numba does take our folder. In its own, a kernel would outlive a change to its helpers."""
    with _caching_in(folder):
        dispatcher = numba.njit(nogil=True, cache=True, **_options())(function)
    if not Path(dispatcher.stats.cache_path).is_relative_to(folder):
        return None
    _kept_in[function] = dispatcher.stats.cache_path
    return dispatcher


def cache_folders() -> list[str | None]:
    """For each kernel in use, the folder under which it is kept, or None if it could not be saved."""
    return [folder and str(Path(folder).parents[1]) for folder in _kept_in.values()]


def helper(function: Function) -> Function:
    """Mark a plain function that kernels may call: those of its own folder or, from `lattice`, any."""
    return cast(Function, register_jitable(forceinline=True, **_options())(function))


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code on disk if that can be done."""
    folder = _cache_folder(function)
    for cached in (_with_quick_cache, _with_public_cache):
        # RuntimeError means that no folder is writable. The others mean a Numba whose internals differ.
        with suppress(RuntimeError, ImportError, AttributeError, TypeError):
            if (dispatcher := cached(function, folder)) is not None:
                return cast(Function, dispatcher)
    _kept_in[function] = None
    return cast(Function, numba.njit(nogil=True, **_options())(function))
