"""The methods that look cells up."""

from collections.abc import Iterable
from typing import Unpack

from .. import defaults
from ..analysis.batch import OWN_OR_PRIMITIVE, Batch, Centrings, reduce_array
from ..crystal.cell import CellLike, as_cell
from ..crystal.entry import Entry
from ..crystal.parsing.tolerance import as_fraction
from ..errors import InputError
from ..search import cell_query
from ..search.batch_results import MatchBatch
from ..search.filters import Filter, Filters
from ..search.options import Search
from ..search.results import Matches
from ..search.view import View
from .base import with_atoms
from .entries import Upkeep


class Matching(Upkeep):
    """Looking cells up."""

    def query(
        self,
        cell: CellLike | None = None,
        tolerance: float | str | None = None,
        limit: int | None = defaults.QUERY_LIMIT,
        *,
        nearest: int | None = None,
        supercells: int = 1,
        length_tolerance: float | str | None = None,
        angle_tolerance: float | str | None = None,
        atoms: bool = False,
        displacement: float | str | None = None,
        chance: bool = False,
        form: int | None = None,
        same_space_group: bool = False,
        entry: str | None = None,
        **filters: Unpack[Filters],
    ) -> Matches:
        """Find every entry within a strain of a cell, whatever setting either is written in.

        A length or angle tolerance replaces the strain.

        Args:
            cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
            tolerance: A strain, as 0.02 or "2%", of at most 20%. By default 5%.
            limit: The most matches to give, after the filters. 0 or None gives all.
            nearest: Give this many instead, from within 20% or `tolerance`.
            supercells: Also find sub- and superlattices up to this index, at most 4.
            length_tolerance: A fraction of each edge as written. By default 1.5% once an angle is given.
            angle_tolerance: Degrees on each angle as written. By default 2° once a length is given.
            atoms: Find only the same structure, for a cell that has atoms. The tolerance is then 3% by default.
            displacement: With `atoms`: how far one may be from its partner, in Å. By default 0.3.
            chance: Also work out the `chance` and `form` of each match, and the answer's `identification`.
            form: Give only the matches of the crystal form with this number.
            same_space_group: Only entries in the cell's space group, in any setting, or in its enantiomorph.
            entry: Search with the stored entry of this name, in place of `cell`.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            The matches, nearest first.

        Raises:
            CellError: A cell is impossible or unreadable.
            InputError: An option or a filter cannot be used.

        Example:
            >>> matches = db.query("5.43 5.43 5.43 90 90 90 F", "1%", exclude_elements="O")
            >>> [(match.entry.name, round(match.strain, 4)) for match in matches]
            [('silicon', 0.0003), ('sphalerite', 0.0067)]
        """
        options = (tolerance, limit, nearest, supercells, length_tolerance, angle_tolerance)
        search = Search.of(*options, Filter.of(filters)).on_atoms(atoms, displacement)
        return self._query(
            [self._one(cell, entry)], search.identifying(chance, form, same_space_group)
        )[0]

    def _one(self, cell: CellLike | None, name: str | None) -> CellLike:
        if cell is not None and name is None:
            return cell
        if cell is not None or name is None:
            raise InputError("give a cell or the name of an entry, and not both")
        entries = self.show(name)
        if len(entries) != 1:
            raise InputError(
                f"{len(entries):,} entries are named {name[:100]!r}: give one, or use query_many and show"
            )
        return entries[0]

    def query_many(
        self,
        cells: Iterable[CellLike],
        tolerance: float | str | None = None,
        limit: int | None = defaults.QUERY_LIMIT,
        *,
        nearest: int | None = None,
        supercells: int = 1,
        length_tolerance: float | str | None = None,
        angle_tolerance: float | str | None = None,
        atoms: bool = False,
        displacement: float | str | None = None,
        chance: bool = False,
        form: int | None = None,
        same_space_group: bool = False,
        **filters: Unpack[Filters],
    ) -> list[Matches]:
        """`query` for each of many cells, as one batch on one state of the database.

        Args:
            cells: Each a `Cell` or anything that `help(Cell)` lists, in Å and degrees.
            tolerance: A strain, as 0.02 or "2%", of at most 20%. By default 5%.
            limit: The most matches for each cell. 0 or None gives all.
            nearest: Give this many instead, from within 20% or `tolerance`.
            supercells: Also find sub- and superlattices up to this index, at most 4.
            length_tolerance: A fraction of each edge, as in `query`.
            angle_tolerance: Degrees on each angle, as in `query`.
            atoms: Find only the same structure, for a cell that has atoms. The tolerance is then 3% by default.
            displacement: With `atoms`: how far one may be from its partner, in Å. By default 0.3.
            chance: Also work out the `chance` and `form` of each match, and the answer's `identification`.
            form: Give only the matches of the crystal form with this number.
            same_space_group: Only entries in the cell's space group, in any setting, or in its enantiomorph.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            The matches of each cell, in the order of the cells.

        Raises:
            CellError: A cell is impossible or unreadable.
            InputError: An option or a filter cannot be used.

        Example:
            >>> found = db.query_many(["3.57 3.57 3.57 90 90 90 F", (9, 9, 9, 90, 90, 90)], "0.5%")
            >>> [matches.total for matches in found]
            [1, 0]
        """
        options = (tolerance, limit, nearest, supercells, length_tolerance, angle_tolerance)
        search = Search.of(*options, Filter.of(filters)).on_atoms(atoms, displacement)
        return self._query(list(cells), search.identifying(chance, form, same_space_group))

    def _query(self, cells: list[CellLike], options: Search) -> list[Matches]:
        given = list(map(as_cell, cells)) if options.displacement is None else []
        with self._views.latest() as view:
            if options.displacement is None:
                own_ids = [cell.id if isinstance(cell, Entry) else None for cell in cells]
                answers = cell_query.query(view, given, options, own_ids)
            else:
                answers = self._query_atoms(view, cells, options)
            if options.where.collections or not any(answers):
                notes = self._announce_scope(view.rows, options.where)
                for answer in answers:
                    answer.notes = (*notes, *answer.notes)
            return answers

    def _query_atoms(self, view: View, cells: Iterable[CellLike], options: Search) -> list[Matches]:
        from ..search import structure_query

        given = [with_atoms(view.rows, cell) for cell in cells]
        return [
            structure_query.query(view, self._views.summaries, cell, options.for_cell(cell))
            for cell in given
        ]

    def query_batch(
        self,
        cells: Batch,
        tolerance: float | str = defaults.QUERY_TOLERANCE,
        *,
        centring: Centrings = OWN_OR_PRIMITIVE,
        **filters: Unpack[Filters],
    ) -> MatchBatch:
        """Find every match of each row of an array, on all cores: the fastest way for many cells.

        Args:
            cells: An (N, 6) array of a, b, c, α, β, γ in Å and degrees, or (N, 3) of a, b, γ, or a list of cells.
            tolerance: A strain, as 0.02 or "2%", of at most 20%. By default 5%.
            centring: One of P A B C I F R for all rows, or one for each. By default a cell's own, or P.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            The ids and strains of the matches, as arrays.

        Raises:
            CellError: A cell is impossible or unreadable.
            InputError: An option or a filter cannot be used.

        Example:
            >>> found = db.query_batch([[3.57, 3.57, 3.57, 90, 90, 90]], 0.005, centring="F")
            >>> [entry.name for entry in db.entries(found.ids)]
            ['diamond']
        """
        lattices, where = reduce_array(cells, centring)[0], Filter.of(filters)
        with self._views.latest() as view:
            self._announce_scope(view.rows, where)
            return cell_query.query_arrays(view, lattices, as_fraction(tolerance), where)
