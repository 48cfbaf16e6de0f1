"""The choice of the entries that `export --unique` leaves out."""

from dataclasses import replace

import numpy as np

from ...crystal.parsing.tolerance import parse_duplicate_tolerance
from ...store.reads import ReadTransaction
from ..filters import Filter
from .criteria import DuplicateCriteria
from .dismissals import Dismissals
from .scan import label_groups


def find_redundant_ids(transaction: ReadTransaction, where: Filter) -> set[int]:
    """Return the ids of the entries that are direct duplicates of their group's first entry.

    Entries with atoms are grouped by structure, because different structures can share a lattice.
    The others are grouped among themselves, by lattice and composition. A member that was dismissed
    together with another member is not redundant, since the first entry cannot stand for both.
    """
    by_structure = DuplicateCriteria(
        parse_duplicate_tolerance(None, atoms=True), atoms=True, tight=True, is_split_by_atoms=True
    )
    by_lattice = replace(
        by_structure, tolerance=parse_duplicate_tolerance(None, atoms=False), atoms=False
    )
    dismissals = Dismissals(transaction.dismissals())
    redundant: set[int] = set()
    for criteria in (by_structure, by_lattice):
        for ids, _, _, leaders, _ in label_groups(transaction, where, criteria):
            followers: dict[int, set[int]] = {}
            rows = np.flatnonzero(leaders != np.arange(len(ids)))
            for leader, member in zip(ids[leaders[rows]].tolist(), ids[rows].tolist(), strict=True):
                followers.setdefault(leader, set()).add(member)
            for leader, members in followers.items():
                redundant |= members - dismissals.find_distinguished([leader, *members])
    return redundant
