"""Disjoint sets, stored as an array in which each item points to its parent."""

from .array_types import Integers
from .jit import helper


@helper
def find_root(parents: Integers, i: int) -> int:
    """Return the item that represents the set of item `i`, and shorten the path to it."""
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i
