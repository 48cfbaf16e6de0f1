"""Fast creation of very many small objects, such as the entries of a large result.

Two things slow this down. The garbage collector spends a third of the time looking for reference
cycles that rows and records never have, so it is paused. A frozen dataclass takes five times as
long to initialise as a mutable one, so records are created as mutable objects and then frozen.
"""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import field, fields, make_dataclass
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

#: Held by the one thread that has paused the collector, and that will resume it.
_pause_lock = threading.Lock()


@contextmanager
def gc_paused() -> Iterator[None]:
    """Pause garbage collection inside the block, unless another block has already paused it.

    The collector resumes when the block that paused it ends, even if other threads are still in
    theirs. So overlapping requests cannot keep it off.
    """
    if not _pause_lock.acquire(blocking=False):
        yield
        return
    was_enabled = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if was_enabled:
            gc.enable()
        _pause_lock.release()


def iterate_with_gc_paused(items: Iterator[T]) -> Iterator[T]:
    """Yield each item, pausing garbage collection while it is produced.

    Collection resumes between items, so garbage does not accumulate.
    """
    while True:
        with gc_paused():
            item = next(items, None)
        if item is None:
            return
        yield item


@cache
def make_mutable_class(frozen_class: Any) -> Callable[..., Any]:
    """Return a mutable dataclass with the same fields as a frozen one.

    The frozen class must have slots and no `__post_init__`.
    """
    declared = [(f.name, f.type, field(default=f.default)) for f in fields(frozen_class)]
    return make_dataclass(frozen_class.__name__, declared, slots=True)


def freeze_all(records: list[Any], frozen_class: type[T]) -> list[T]:
    """Turn instances of `make_mutable_class(frozen_class)` into frozen ones, in place."""
    for record in records:
        record.__class__ = frozen_class
    return records
