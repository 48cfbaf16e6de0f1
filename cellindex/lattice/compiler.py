"""Compiling kernels with Numba, and saving and loading their machine code.

This is the only module that imports Numba. It uses some of Numba's internals, for speed and to
read a read-only cache. Each use has a fallback that gives the same answers.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import overload

from .kernel_cache import CACHE_REMEDY, is_writable, list_cache_folders

Function = Callable[..., Any]

#: Callers allocate every array, so kernels need no reference counting. C code never calls them.
_PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
_COMPILING = (
    "Compiling numerical code, which is saved for later runs. "
    "To compile all of it at once, run 'cellindex warm'."
)
_COMPILING_WITHOUT_CACHE = (
    f"Compiling numerical code. It cannot be saved, so every large job does this: {CACHE_REMEDY}, "
    "or have the owner of the installation run 'cellindex warm'."
)

_log = logging.getLogger("cellindex")
_config_lock = threading.Lock()
#: The folder with the machine code of each kernel in use, or None if it is only in memory.
_saved_in: dict[Function, str | None] = {}


@cache
def _get_options() -> dict[str, Any]:
    """Return the compiler's options, including the private ones that this Numba knows."""
    options: dict[str, Any] = {"error_model": "numpy"}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        for name, value in _PRIVATE_OPTIONS.items():
            if hasattr(CPUTargetOptions, name):
                options[name] = value
    return options


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    with _config_lock:
        configured = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = configured


@cache
def _log_once(message: str) -> None:
    _log.info(message)


@cache
def _get_cache_class() -> Any:
    from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator

    class FixedLocator(UserProvidedCacheLocator):  # type: ignore[misc]
        """A locator that accepts a read-only folder, which Numba's own locator would skip."""

        @classmethod
        def from_function(cls, function: Function, file: str) -> Any:
            return cls(function, file)

        def ensure_cache_path(self) -> None:
            Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    class FixedImplementation(CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (FixedLocator,)

    class FolderCache(FunctionCache):  # type: ignore[misc]
        _impl_class = FixedImplementation

    class KernelCache(FolderCache):
        """A cache that looks in both of a kernel's folders, and loads without the compiler.

        Numba's own cache first imports the whole compiler, which takes most of a second.
        """

        def __init__(self, function: Function) -> None:
            self._function = function
            self._caches = []
            for folder in list_cache_folders(function):
                with _caching_in(folder):
                    self._caches.append(FolderCache(function))
            with _caching_in(folder):
                super().__init__(function)

        def _find_writable(self) -> Any:
            return next((each for each in self._caches if is_writable(each.cache_path)), None)

        def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
            # The second method is Numba's public one, which prepares the compiler.
            for method in ("_load_overload", "load_overload"):
                for each in self._caches:
                    with suppress(Exception):  # A damaged file is compiled again.
                        compiled = getattr(each, method)(*arguments, **keywords)
                        if compiled is not None:
                            _saved_in[self._function] = each.cache_path
                            return compiled
            _log_once(_COMPILING if self._find_writable() else _COMPILING_WITHOUT_CACHE)
            _log.info("Compiling: %s ...", self._function.__name__.replace("_", " ").strip())
            return None

        def save_overload(self, *arguments: Any, **keywords: Any) -> None:
            _saved_in[self._function] = None
            try:
                if writable := self._find_writable():
                    writable.save_overload(*arguments, **keywords)
                    _saved_in[self._function] = writable.cache_path
            except Exception as error:  # A full disk or a damaged cache must not lose the result.
                _log_once(f"The compiled code could not be saved ({error}): {CACHE_REMEDY}.")

    return KernelCache


def _compile_with_own_cache(function: Function) -> Any:
    dispatcher = numba.njit(nogil=True, **_get_options())(function)
    if not hasattr(dispatcher, "_cache"):
        return None
    dispatcher._cache = _get_cache_class()(function)
    return dispatcher


def _compile_with_numba_cache(function: Function) -> Any:
    folder = list_cache_folders(function)[0]
    with _caching_in(folder):
        dispatcher = numba.njit(nogil=True, cache=True, **_get_options())(function)
    # In any other folder, the machine code would outlive a change to the kernel's helpers.
    if not Path(dispatcher.stats.cache_path).is_relative_to(folder):
        return None
    _saved_in[function] = dispatcher.stats.cache_path
    return dispatcher


def compile_kernel(function: Function) -> Any:
    """Return a Numba function that releases the GIL, and is loaded or compiled on first use."""
    for compile_with_cache in (_compile_with_own_cache, _compile_with_numba_cache):
        # RuntimeError means that no folder is writable. The others mean that internals differ.
        with suppress(RuntimeError, ImportError, AttributeError, TypeError):
            if (dispatcher := compile_with_cache(function)) is not None:
                return dispatcher
    _saved_in[function] = None
    return numba.njit(nogil=True, **_get_options())(function)


def register_helper(called: Function, source: Function) -> None:
    """Have Numba inline `source` wherever a kernel calls `called`."""
    options = {"forceinline": True, **_get_options()}
    overload(called, jit_options=options, strict=False)(lambda *_, **__: source)


def list_saved_folders() -> list[str | None]:
    """Return the cache folder of each compiled kernel, or None for one that could not be saved."""
    return [folder and str(Path(folder).parents[1]) for folder in _saved_in.values()]
