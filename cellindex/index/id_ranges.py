"""Sets of ids, as (K, 2) arrays of ranges: the first id, and one past the last."""

import numpy as np

from ..lattice.arrays import Flags, Integers

NO_RANGES: Integers = np.empty((0, 2), dtype=np.int64)


def merged(ranges: Integers) -> Integers:
    """The same ids, as ranges that are sorted and separate. The functions below need them so."""
    if not len(ranges):
        return ranges
    ranges = ranges[np.argsort(ranges[:, 0])]
    firsts, reach = ranges[:, 0], np.maximum.accumulate(ranges[:, 1])
    after_gap = firsts[1:] > reach[:-1]
    return np.column_stack([firsts[np.r_[True, after_gap]], reach[np.r_[after_gap, True]]])


def below(ranges: Integers, stop_id: int) -> Integers:
    return np.minimum(ranges[ranges[:, 0] < stop_id], stop_id)


def count_between(ranges: Integers, first_id: int, stop_id: int) -> int:
    inside = ranges.clip(first_id, stop_id)
    return int((inside[:, 1] - inside[:, 0]).sum())


def contain(ranges: Integers, ids: Integers) -> Flags:
    """An id is inside a range when an odd number of ends lie at or before it."""
    inside: Flags = np.searchsorted(ranges.ravel(), ids, side="right") % 2 == 1
    return inside


def ids_in(ranges: Integers) -> Integers:
    return np.concatenate(
        [np.arange(0), *(np.arange(first, stop) for first, stop in ranges.tolist())]
    )
