"""Making very many small objects at once.

Many frozen records at once.

A frozen dataclass takes five times as long to fill as a plain one, and an answer is mostly such records. So each is
filled as a draft, of a plain class with the same slots, and then given its real class.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import field, fields, make_dataclass
from functools import cache
from typing import Any, TypeVar

Step = TypeVar("Step")


@contextmanager
def collector_paused() -> Iterator[None]:
    """Rows and records have no cycles, yet the collector would spend a third of the time searching them."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def unhindered(steps: Iterator[Step]) -> Iterator[Step]:
    """The same steps, with the collector paused while each is made. It runs between them, so nothing piles up."""
    while True:
        with collector_paused():
            step = next(steps, None)
        if step is None:
            return
        yield step


Record = TypeVar("Record")


@cache
def draft_type(kind: Any) -> Callable[..., Any]:
    """The plain twin of a frozen dataclass that has slots, and no `__post_init__`."""
    declared = [(own.name, own.type, field(default=own.default)) for own in fields(kind)]
    return make_dataclass(kind.__name__, declared, slots=True)


def frozen(drafts: list[Any], kind: type[Record]) -> list[Record]:
    for draft in drafts:
        draft.__class__ = kind
    return drafts
