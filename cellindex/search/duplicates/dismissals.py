"""Dismissals: sets of entries that were declared not to be duplicates of one another.

A dismissal covers every pair of its entries. It refers to them by id, so it outlasts an update of
their sources and a stay in the trash.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from ...errors import InputError
from ...lattice.array_types import Flags, Integers
from ...store.writes import WriteTransaction
from ...text.number_formatting import format_count
from .tight_groups import LinkTest

#: The most rows that may replace the dismissals of which only a part is taken back.
_MAX_REPLACEMENT_ROWS = 1_000_000


class Dismissals:
    """The stored dismissals, arranged for looking up entries.

    Args:
        stored: The entry ids of each dismissal, by its number.
    """

    def __init__(self, stored: Mapping[int, Collection[int]]) -> None:
        self._numbers: dict[int, set[int]] = defaultdict(set)
        for number, ids in stored.items():
            for entry_id in ids:
                self._numbers[entry_id].add(number)

    def covers(self, first_id: int, second_id: int) -> bool:
        """Return whether two entries were declared not to be duplicates of each other."""
        return not self._numbers.get(first_id, set()).isdisjoint(self._numbers.get(second_id, ()))

    def find_distinguished(self, ids: Iterable[int]) -> set[int]:
        """Return the given entries that were declared not to duplicate another given entry."""
        members = defaultdict(list)
        for entry_id in ids:
            for number in self._numbers.get(entry_id, ()):
                members[number].append(entry_id)
        return {entry_id for shared in members.values() if len(shared) > 1 for entry_id in shared}

    def _covers_links(self, rows: Integers, ids: list[int], are_linked: LinkTest) -> bool:
        """Return whether every pair of direct duplicates in one group was dismissed by the user."""
        if set.intersection(*(self._numbers[entry_id] for entry_id in ids)):
            return True
        for n, entry_id in enumerate(ids):
            others = rows[[m for m in range(n) if not self.covers(entry_id, ids[m])]]
            if len(others) and are_linked(others, np.full(len(others), rows[n])).any():
                return False
        return True

    def flag_groups(self, ids: Integers, labels: Integers, are_linked: LinkTest) -> Flags:
        """Return for each row whether it is in a group in which every link was dismissed.

        Args:
            ids: The entry id of each row.
            labels: The label of each row's group.
            are_linked: The test of a direct link between rows.
        """
        is_dismissed = np.zeros(len(ids), dtype=bool)
        is_named = np.isin(ids, list(self._numbers))
        if is_named.any():
            rows = np.flatnonzero(~np.isin(labels, labels[~is_named]))
            rows = rows[np.argsort(labels[rows], kind="stable")]
            for group in np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1):
                if len(group) > 1:
                    is_dismissed[group] = self._covers_links(group, ids[group].tolist(), are_linked)
        return is_dismissed


def describe_hidden(count: int, noun: str) -> str:
    """Return the sentence on the number of dismissed groups or pairs that were left out."""
    return f"Not shown: {format_count(count, f'dismissed {noun}')}. Add --dismissed to see all."


def add_dismissal(transaction: WriteTransaction, ids: set[int]) -> None:
    """Store that no two of these entries are duplicates, in place of any dismissal of a subset."""
    stored = transaction.dismissals()
    if any(ids <= members for members in stored.values()):
        return
    subsets = [number for number, members in stored.items() if members <= ids]
    transaction.replace_dismissals(subsets, {max(stored, default=0) + 1: ids})


def undo_dismissals(transaction: WriteTransaction, ids: set[int]) -> int:
    """Take back the dismissal of each pair of these entries, or of every pair with a single entry.

    All other pairs stay dismissed. Return the number of the given entries that were affected.
    """
    stored = transaction.dismissals()
    affected = {
        number: members
        for number, members in stored.items()
        if len(members & ids) >= min(len(ids), 2)
    }
    if not affected:
        return 0
    remainders: list[set[int]] = []
    row_count = 0
    for members in affected.values():
        others = members - ids
        if len(ids) == 1:
            remainders.append(others)
            continue
        row_count += len(others) * len(members & ids)
        if row_count > _MAX_REPLACEMENT_ROWS:
            raise InputError(
                f"these entries are part of a dismissal of {len(members):,} entries, which is too "
                "large to split: undo all of it, then dismiss the entries that are not duplicates"
            )
        remainders += [others | {entry_id} for entry_id in members & ids]
    kept = [members for members in remainders if len(members) > 1]
    transaction.replace_dismissals(list(affected), dict(enumerate(kept, max(stored) + 1)))
    return len(ids & set().union(*affected.values()))
