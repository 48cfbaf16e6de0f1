"""Kernels: numerical functions that run as plain Python until it pays to compile them.

Compiling a kernel takes seconds, and even loading Numba takes longer than a small job. So a kernel
starts as plain Python, and switches to machine code for good once its plain calls have taken as
long as the switch would. No job then takes more than about twice as long as it has to.

A plain call that runs past that time is undone and repeated in machine code. So is a call that
raises an error where machine code would continue with an infinity or a NaN.
"""

import inspect
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, update_wrapper, wraps
from time import perf_counter
from typing import Any, TypeVar, cast

import numpy as np

from .kernel_cache import is_cached

Function = TypeVar("Function", bound=Callable[..., Any])

#: Seconds that it takes to import Numba and load saved machine code.
_LOAD_SECONDS = 0.25
#: Seconds that it takes to start the compiler, and to compile one byte of a kernel's bytecode.
_COMPILE_SECONDS = 0.5
_COMPILE_SECONDS_PER_BYTE = 2.5e-4
#: A call that would take this many seconds in plain Python is part of a large job.
_LARGE_JOB_SECONDS = 15.0
#: A plain call copies its arrays so that it can be undone. A call with more bytes is compiled.
_MAX_COPIED_BYTES = 100_000_000


class _OutOfTimeError(Exception):
    """A plain call has used up its time."""


class _Deadline(threading.local):
    """The time at which this thread's plain call must stop."""

    time = math.inf


_deadline = _Deadline()
_lock = threading.Lock()
_kernels: list["Kernel"] = []
#: The source of each helper, by the function that kernels call.
_helpers: dict[Callable[..., Any], Callable[..., Any]] = {}
_registered_helpers: set[Callable[..., Any]] = set()
_always_compile = threading.Event()


def use_compiled_kernels() -> None:
    """Run every kernel as machine code from now on. Call this before a clearly large job."""
    _always_compile.set()


def _find_writable_arrays(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _find_writable_arrays(value)
        elif isinstance(value, np.ndarray) and value.flags.writeable:
            yield value


def _to_builtin(value: Any) -> Any:
    """Convert NumPy scalars in a kernel's result to the types that Numba would return."""
    if type(value) is tuple:
        return tuple(map(_to_builtin, value))
    return value.item() if isinstance(value, np.generic) else value


def _find_called_functions(function: Callable[..., Any], found: set[Any]) -> set[Any]:
    """Add a function, and every helper that it can reach, to `found`."""
    found.add(function)
    for name in function.__code__.co_names:
        called = function.__globals__.get(name)
        if inspect.isfunction(called) and called in _helpers and _helpers[called] not in found:
            _find_called_functions(_helpers[called], found)
    return found


class Kernel:
    """A function that switches from plain Python to machine code. Any thread may call it.

    Attributes:
        compiled: The Numba function, or None before the switch.
        plain_seconds: The time that plain calls have taken.
    """

    def __init__(self, function: Callable[..., Any], estimate: Callable[[Any], float]) -> None:
        update_wrapper(self, function)
        self.compiled: Callable[..., Any] | None = None
        self.plain_seconds = 0.0
        self._function = function
        self._estimate_seconds = estimate
        _kernels.append(self)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Call the kernel in whichever way is quicker."""
        if self.compiled is None:
            with suppress(_OutOfTimeError, ArithmeticError, ValueError):
                return self._call_plain(self._signature.bind(*arguments, **keywords).args)
        return (self.compiled or self._switch())(*arguments, **keywords)

    @cached_property
    def _signature(self) -> inspect.Signature:
        return inspect.signature(self._function)

    @cached_property
    def _compile_seconds(self) -> float:
        """The time that compiling would take, or 0 if the machine code is saved."""
        if is_cached(self._function):
            return 0.0
        size = sum(len(f.__code__.co_code) for f in _find_called_functions(self._function, set()))
        return _COMPILE_SECONDS + _COMPILE_SECONDS_PER_BYTE * size

    def _get_seconds_left(self) -> float:
        """Return how much longer this kernel may run as plain Python."""
        if _always_compile.is_set():
            return -math.inf
        if self._compile_seconds:
            return self._compile_seconds - self.plain_seconds
        if any(other.compiled for other in _kernels):  # Numba is already loaded.
            return -math.inf
        return _LOAD_SECONDS - sum(other.plain_seconds for other in _kernels)

    def _call_plain(self, arguments: tuple[Any, ...]) -> Any:
        """Call the function as plain Python. If it raises an error, the arrays are restored."""
        estimate = self._estimate_seconds(arguments)
        if estimate > _LARGE_JOB_SECONDS:
            use_compiled_kernels()
        seconds_left = self._get_seconds_left()
        arrays = list(_find_writable_arrays(arguments))
        is_too_large = sum(array.nbytes for array in arrays) > _MAX_COPIED_BYTES
        if is_too_large or estimate > seconds_left:
            raise _OutOfTimeError
        start = perf_counter()
        copies = [array.copy() for array in arrays]
        _deadline.time = start + seconds_left
        try:
            with np.errstate(all="ignore"):
                return _to_builtin(self._function(*arguments))
        except Exception:
            for array, copy in zip(arrays, copies, strict=True):
                if array.tobytes() != copy.tobytes():  # Other threads may be reading the inputs.
                    array[...] = copy
            raise
        finally:
            _deadline.time = math.inf
            self.plain_seconds += perf_counter() - start

    def _switch(self) -> Callable[..., Any]:
        from . import compiler

        with _lock:
            for called in _helpers.copy().keys() - _registered_helpers:
                compiler.register_helper(called, _helpers[called])
                _registered_helpers.add(called)
            if self.compiled is None:
                self.compiled = compiler.compile_kernel(self._function)
            return self.compiled


def kernel(function: Function) -> Function:
    """Mark a function that Python calls, and that Numba compiles when that saves time.

    A kernel allocates no arrays, and calls only helpers.
    """
    return cast(Function, Kernel(function, lambda _: 0.0))


def batch_kernel(rows: str, seconds_per_row: float) -> Callable[[Function], Function]:
    """Mark a kernel whose time can be estimated, so that a large call is compiled at once.

    Args:
        rows: The name of the parameter whose length is the number of rows.
        seconds_per_row: A low estimate of the time that one row takes in plain Python.
    """

    def decorate(function: Function) -> Function:
        position = function.__code__.co_varnames.index(rows)
        return cast(Function, Kernel(function, lambda args: seconds_per_row * len(args[position])))

    return decorate


def helper(function: Function) -> Function:
    """Mark a function that is inlined into kernels: those of its folder, or any if in `lattice`."""

    @wraps(function)
    def check_time_and_call(*arguments: Any, **keywords: Any) -> Any:
        if perf_counter() > _deadline.time:
            raise _OutOfTimeError
        return function(*arguments, **keywords)

    # Every long computation calls a helper with a loop, so the other helpers are spared the check.
    called = check_time_and_call if "range" in function.__code__.co_names else function
    _helpers[called] = function
    return cast(Function, called)
