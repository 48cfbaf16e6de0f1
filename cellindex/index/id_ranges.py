"""Sets of ids, stored as (K, 2) arrays of half-open ranges.

Each row holds the first id of a range and one past its last id. Every function except `merge`
requires ranges that are sorted and do not overlap.
"""

import numpy as np

from ..lattice.array_types import Flags, Integers

NO_RANGES: Integers = np.empty((0, 2), dtype=np.int64)


def merge(ranges: Integers) -> Integers:
    """Return the same ids as ranges that are sorted and do not overlap."""
    if not len(ranges):
        return ranges
    ranges = ranges[np.argsort(ranges[:, 0])]
    firsts = ranges[:, 0]
    stops = np.maximum.accumulate(ranges[:, 1])
    after_gap = firsts[1:] > stops[:-1]
    return np.column_stack([firsts[np.r_[True, after_gap]], stops[np.r_[after_gap, True]]])


def truncate(ranges: Integers, stop_id: int) -> Integers:
    """Return the ranges without the ids from `stop_id` on."""
    return np.minimum(ranges[ranges[:, 0] < stop_id], stop_id)


def count_between(ranges: Integers, first_id: int, stop_id: int) -> int:
    """Count the ids in the ranges that are at least `first_id` and less than `stop_id`."""
    inside = ranges.clip(first_id, stop_id)
    return int((inside[:, 1] - inside[:, 0]).sum())


def contain(ranges: Integers, ids: Integers) -> Flags:
    """Return whether each id lies in one of the ranges."""
    # An id is inside a range when an odd number of range ends lie at or before it.
    inside: Flags = np.searchsorted(ranges.ravel(), ids, side="right") % 2 == 1
    return inside


def expand(ranges: Integers) -> Integers:
    """Return every id in the ranges."""
    runs = [np.arange(first, stop) for first, stop in ranges.tolist()]
    return np.concatenate([np.arange(0), *runs])
