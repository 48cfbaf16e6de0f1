"""The methods that find duplicates."""

from collections.abc import Generator
from typing import Unpack

import cellindex

from .. import defaults
from ..crystal.parsing.tolerance import as_displacement, duplicate_tolerance
from ..search.filters import Filter, Filters
from .base import Handle


class Redundancy(Handle):
    """Finding duplicates."""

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
        **filters: Unpack[Filters],
    ) -> "list[cellindex.Group]":
        """Find the connected groups of "within tolerance and of the same composition".

        Entries with no formula match only one another.

        Args:
            tolerance: A strain, as 0.02 or "2%", of at most 20%. By default 0.5%.
            ignore_formula: Link entries whatever their compositions.
            same_space_group: Link only entries of one space-group type.
            same_bravais: Link only entries of one Bravais type.
            against: A collection. Only the links between it and other entries count.
            atoms: Link only the same structures, in any setting or supercell. The tolerance is then 3% by default.
            displacement: How far an atom may be from its partner in the same structure, in Å.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            The groups, largest first.

        Raises:
            InputError: An option or a filter cannot be used.

        Example:
            >>> [len(group.entries) for group in db.duplicates(formula="Al2O3")]
            [2]
        """
        from ..search.duplicates import scan

        strain, length = duplicate_tolerance(tolerance, atoms), as_displacement(displacement)
        sameness = scan.Sameness(
            strain, ignore_formula, same_space_group, same_bravais, against, atoms, length
        )
        where = Filter.of(filters)
        with self._store.reading() as rows:
            self._announce_scope(rows, where, against)
            return scan.groups(rows, where, sameness)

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
        **filters: Unpack[Filters],
    ) -> "Generator[cellindex.Pair, None, None]":
        """Find the links behind `duplicates`, one at a time.

        Args:
            tolerance: A strain, as 0.02 or "2%", of at most 20%. By default 0.5%.
            ignore_formula: Link entries whatever their compositions.
            same_space_group: Link only entries of one space-group type.
            same_bravais: Link only entries of one Bravais type.
            against: A collection. Only the links between it and other entries count.
            atoms: Link only the same structures, in any setting or supercell. The tolerance is then 3% by default.
            displacement: How far an atom may be from its partner in the same structure, in Å.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            A generator of each linked pair, once.

        Raises:
            InputError: An option or a filter cannot be used.

        Example:
            >>> [pair.strain < 0.005 for pair in db.duplicate_pairs(formula="NaCl")]
            [True]
        """
        from ..search.duplicates import scan

        strain, length = duplicate_tolerance(tolerance, atoms), as_displacement(displacement)
        sameness = scan.Sameness(
            strain, ignore_formula, same_space_group, same_bravais, against, atoms, length
        )
        where = Filter.of(filters)
        with self._store.reading() as rows:
            self._announce_scope(rows, where, against)
            yield from scan.pairs(rows, where, sameness)
