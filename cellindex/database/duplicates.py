"""The `Database` methods that find and dismiss duplicate entries."""

from collections.abc import Generator, Iterable
from typing import Unpack

import cellindex

from .. import defaults
from ..crystal.parsing.tolerance import parse_displacement, parse_duplicate_tolerance
from ..errors import InputError
from ..search.filters import Filter, Filters
from .shared_state import DatabaseBase, parse_ids


class DuplicateMethods(DatabaseBase):
    """The part of `Database` that finds and dismisses duplicate entries."""

    def duplicates(
        self,
        tolerance: float | str | None = None,
        *,
        ignore_formula: bool = False,
        same_space_group: bool = False,
        same_bravais: bool = False,
        against: str | None = None,
        atoms: bool = False,
        displacement: float | str = defaults.DISPLACEMENT,
        similar: bool = False,
        tight: bool = False,
        dismissed: bool = False,
        **filters: Unpack[Filters],
    ) -> "cellindex.Groups":
        """Find the groups of duplicate entries.

        Two entries are linked if they are within the tolerance and have the same composition. A
        group is a connected set of links. Entries with no formula are linked only to each other.

        Args:
            tolerance: The largest strain of a link, as 0.02 or "2%", up to 20%. The default is
                0.5%.
            ignore_formula: Link entries whatever their compositions are.
            same_space_group: Link only entries with the same space-group type.
            same_bravais: Link only entries with the same Bravais type.
            against: The name of a collection. Only links between an entry inside it and an entry
                outside it count.
            atoms: Link only entries with the same structure, in any setting or supercell. The
                default tolerance becomes 3%.
            displacement: How far an atom may be from its partner in the same structure, in Å.
            similar: Link similar structures too, such as one phase at two pressures. This implies
                `atoms`.
            tight: Split chains of links, so that every member is linked to its group's first entry.
            dismissed: Include the groups in which every link was dismissed with `dismiss`.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            A list of the groups, largest first. Its `hidden` counts the dismissed groups left out.

        Raises:
            InputError: An option or a filter is invalid.

        Examples:
            >>> [len(group.entries) for group in db.duplicates(formula="Al2O3")]
            [2]
        """
        from ..search.duplicates.criteria import DuplicateCriteria
        from ..search.duplicates.scan import find_groups

        criteria = DuplicateCriteria(
            tolerance=parse_duplicate_tolerance(tolerance, atoms=atoms or similar),
            ignore_formula=ignore_formula,
            same_space_group=same_space_group,
            same_bravais=same_bravais,
            against=against,
            atoms=atoms or similar,
            displacement=parse_displacement(displacement),
            similar=similar,
            tight=tight,
        )
        where = Filter.parse(filters)
        with self._store.reading() as transaction:
            self._warn_if_nothing_to_search(transaction, where, against)
            return find_groups(transaction, where, criteria, dismissed=dismissed)

    def duplicate_pairs(
        self,
        tolerance: float | str | None = None,
        *,
        ignore_formula: bool = False,
        same_space_group: bool = False,
        same_bravais: bool = False,
        against: str | None = None,
        atoms: bool = False,
        displacement: float | str = defaults.DISPLACEMENT,
        similar: bool = False,
        dismissed: bool = False,
        **filters: Unpack[Filters],
    ) -> "Generator[cellindex.Pair, None, None]":
        """Yield the linked pairs of entries from which `duplicates` builds its groups.

        Args:
            tolerance: The largest strain of a link, as 0.02 or "2%", up to 20%. The default is
                0.5%.
            ignore_formula: Link entries whatever their compositions are.
            same_space_group: Link only entries with the same space-group type.
            same_bravais: Link only entries with the same Bravais type.
            against: The name of a collection. Only links between an entry inside it and an entry
                outside it count.
            atoms: Link only entries with the same structure, in any setting or supercell. The
                default tolerance becomes 3%.
            displacement: How far an atom may be from its partner in the same structure, in Å.
            similar: Link similar structures too, such as one phase at two pressures. This implies
                `atoms`.
            dismissed: Include the pairs that were dismissed with `dismiss`.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            A generator that gives each linked pair once.

        Raises:
            InputError: An option or a filter is invalid.

        Examples:
            >>> [pair.strain < 0.005 for pair in db.duplicate_pairs(formula="NaCl")]
            [True]
        """
        from ..search.duplicates.criteria import DuplicateCriteria
        from ..search.duplicates.scan import iterate_pairs

        criteria = DuplicateCriteria(
            tolerance=parse_duplicate_tolerance(tolerance, atoms=atoms or similar),
            ignore_formula=ignore_formula,
            same_space_group=same_space_group,
            same_bravais=same_bravais,
            against=against,
            atoms=atoms or similar,
            displacement=parse_displacement(displacement),
            similar=similar,
        )
        where = Filter.parse(filters)
        with self._store.reading() as transaction:
            self._warn_if_nothing_to_search(transaction, where, against)
            yield from iterate_pairs(transaction, where, criteria, dismissed=dismissed)

    def dismiss(self, *ids: int | Iterable[int], undo: bool = False) -> int:
        """Record that some entries are not duplicates of one another.

        `duplicates` leaves out a group once all its links are dismissed. The group returns if a new
        entry joins it. `export` with `unique` keeps the entries. A dismissal lasts while an entry
        keeps its id, as it does when it is updated, or restored from the trash.

        Args:
            *ids: The ids of two or more entries, separately or as a list.
            undo: Take back the dismissal of each pair of these entries. With a single id, take
                back every dismissal of that entry.

        Returns:
            The number of entries that were dismissed. With `undo`, the number of the given entries
            that had a dismissal to take back.

        Raises:
            InputError: There are too few ids, or an id does not belong to an entry.

        Examples:
            >>> (group,) = db.duplicates(formula="Al2O3")
            >>> db.dismiss([member.entry.id for member in group.entries])
            2
            >>> db.duplicates(formula="Al2O3")
            []
        """
        from ..search.duplicates.dismissals import add_dismissal, undo_dismissals

        chosen: set[int] = set()
        for item in ids:
            chosen.update(parse_ids(item if isinstance(item, Iterable) else [item]))
        if not chosen or (len(chosen) == 1 and not undo):
            raise InputError("too few entries: give the ids of at least two different entries")
        with self._store.writing() as transaction:
            known = set(transaction.existing_ids(list(chosen)))
            if undo:  # An entry in the trash still has its dismissals.
                known.update(*transaction.dismissals().values())
            if missing := chosen - known:
                raise InputError(
                    f"no entry has the id {min(missing)}, so nothing was changed: "
                    "'cellindex duplicates' lists the ids"
                )
            if undo:
                return undo_dismissals(transaction, chosen)
            add_dismissal(transaction, chosen)
        return len(chosen)
