"""The `Database` methods that search by cell or by structure."""

from collections.abc import Iterable
from typing import Unpack

from .. import defaults
from ..analysis.reduce_input_cells import OWN_OR_PRIMITIVE, Batch, Centrings, reduce_array
from ..crystal.cell import CellLike, as_cell
from ..crystal.entry import Entry
from ..crystal.parsing.tolerance import parse_relative_tolerance
from ..errors import InputError
from ..search import cell_query
from ..search.batch_results import MatchBatch
from ..search.database_view import View
from ..search.filters import Filter, Filters
from ..search.missing_centring import find_other_centrings
from ..search.options import SearchOptions
from ..search.results import Matches
from .entries import EntryMethods
from .shared_state import load_cell_with_atoms


def _query_structures(view: View, cells: list[CellLike], options: SearchOptions) -> list[Matches]:
    from ..search.structures.run_search import query

    structures = [load_cell_with_atoms(view.transaction, cell) for cell in cells]
    entries = [getattr(cell, "entry", cell) for cell in cells]
    own_ids = [entry.id if isinstance(entry, Entry) else None for entry in entries]
    return query(view, structures, options, own_ids)


class QueryMethods(EntryMethods):
    """The part of `Database` that searches by cell or by structure."""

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

        A length or angle tolerance replaces the tolerance on the strain.

        Args:
            cell: A `Cell`, or anything that `help(Cell)` lists, in Å and degrees.
            tolerance: The largest strain, as 0.02 or "2%", up to 20%. The default is 5%.
            limit: The largest number of matches to return, after filtering. 0 or None returns all.
            nearest: Return this many nearest entries instead, from within `tolerance` or else 20%.
            supercells: Also find sub- and superlattices up to this index, which is at most 4.
            length_tolerance: The tolerance on each edge as written, as a fraction. The default is
                1.5% if only `angle_tolerance` is given.
            angle_tolerance: The tolerance on each angle as written, in degrees. The default is 2°
                if only `length_tolerance` is given.
            atoms: Find only entries with the same structure. The cell must have atoms, and the
                default tolerance becomes 3%. The result also has `novelty`, `similar` and
                `nearest`.
            displacement: With `atoms`, how far an atom may be from its partner, in Å. The default
                is 0.3.
            chance: Also compute the `chance` and `form` of each match, and the `identification` of
                the result.
            form: Return only the matches in the crystal form with this number.
            same_space_group: Find only entries in the cell's space group, in any setting, or in its
                enantiomorph.
            entry: The name of a stored entry to search with, in place of `cell`.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            The matches, nearest first.

        Raises:
            CellError: The cell is impossible or unreadable.
            InputError: An option or a filter is invalid.

        Examples:
            >>> matches = db.query("5.43 5.43 5.43 90 90 90 F", "1%", exclude_elements="O")
            >>> [(match.entry.name, round(match.strain, 4)) for match in matches]
            [('silicon', 0.0003), ('sphalerite', 0.0067)]
        """
        where = Filter.parse(filters)
        options = SearchOptions.parse(
            tolerance, limit, nearest, supercells, length_tolerance, angle_tolerance, where
        )
        options = options.add_atom_options(atoms=atoms, displacement=displacement)
        query_cell = self._resolve_cell_or_entry(cell, entry)
        options = options.add_identification_options(
            chance=chance, form=form, same_space_group=same_space_group
        )
        return self._run_queries([query_cell], options)[0]

    def _resolve_cell_or_entry(self, cell: CellLike | None, name: str | None) -> CellLike:
        """Return the given cell, or else the only stored entry with the given name."""
        if cell is not None and name is None:
            return cell
        if cell is not None or name is None:
            raise InputError(
                "a query needs exactly one input: give either a cell or the name of an entry"
            )
        entries = self.show(name)
        if len(entries) != 1:
            raise InputError(
                f"{len(entries):,} entries are named {name[:100]!r}: give a name that exactly one "
                "entry has, or pass the result of show() to query_many()"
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
        """Run `query` for each of many cells, as one batch on one state of the database.

        Args:
            cells: Items that are each a `Cell` or anything that `help(Cell)` lists, in Å and
                degrees.
            tolerance: The largest strain, as 0.02 or "2%", up to 20%. The default is 5%.
            limit: The largest number of matches to return for each cell. 0 or None returns all.
            nearest: Return this many nearest entries instead, from within `tolerance` or else 20%.
            supercells: Also find sub- and superlattices up to this index, which is at most 4.
            length_tolerance: The tolerance on each edge, as a fraction. See `query`.
            angle_tolerance: The tolerance on each angle, in degrees. See `query`.
            atoms: Find only entries with the same structure. The default tolerance becomes 3%.
                Each result also has `novelty`, `similar` and `nearest`. A cell that cannot be
                compared is `undecided`, and does not stop the others.
            displacement: With `atoms`, how far an atom may be from its partner, in Å. The default
                is 0.3.
            chance: Also compute the `chance` and `form` of each match, and the `identification` of
                each result.
            form: Return only the matches in the crystal form with this number.
            same_space_group: Find only entries in the cell's space group, in any setting, or in its
                enantiomorph.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            The matches of each cell, in the order of the cells.

        Raises:
            CellError: A cell is impossible or unreadable.
            InputError: An option or a filter is invalid.

        Examples:
            >>> found = db.query_many(["3.57 3.57 3.57 90 90 90 F", (9, 9, 9, 90, 90, 90)], "0.5%")
            >>> [matches.total for matches in found]
            [1, 0]
        """
        where = Filter.parse(filters)
        options = SearchOptions.parse(
            tolerance, limit, nearest, supercells, length_tolerance, angle_tolerance, where
        )
        options = options.add_atom_options(atoms=atoms, displacement=displacement)
        options = options.add_identification_options(
            chance=chance, form=form, same_space_group=same_space_group
        )
        return self._run_queries(list(cells), options)

    def _run_queries(self, cells: list[CellLike], options: SearchOptions) -> list[Matches]:
        by_cell = options.displacement is None
        # Cells are parsed before the index is loaded, so that a mistake is reported at once.
        parsed_cells = list(map(as_cell, cells)) if by_cell else []
        with self._views.open_latest() as view:
            if by_cell:
                own_ids = [cell.id if isinstance(cell, Entry) else None for cell in cells]
                results = cell_query.query(view, parsed_cells, options, own_ids)
                if unstated := [found for found in results if not found.query.centring_is_stated]:
                    hints = find_other_centrings(view, unstated, options)
                    for result, other_centrings in zip(unstated, hints, strict=True):
                        result.other_centrings = other_centrings
            else:
                results = _query_structures(view, cells, options)
            if options.where.collections or not any(results):
                warnings = self._warn_if_nothing_to_search(view.transaction, options.where)
                for result in results:
                    result.notes = (*warnings, *result.notes)
                    if warnings and result.novelty == "new":
                        result.novelty = "undecided"
            return results

    def query_batch(
        self,
        cells: Batch,
        tolerance: float | str = defaults.QUERY_TOLERANCE,
        *,
        centring: Centrings = OWN_OR_PRIMITIVE,
        **filters: Unpack[Filters],
    ) -> MatchBatch:
        """Find every match of each row of an array. This is the fastest way to look up many cells.

        The search runs on all cores.

        Args:
            cells: An (N, 6) array of a, b, c, α, β, γ in Å and degrees, an (N, 3) array of a, b, γ,
                or a list of cells.
            tolerance: The largest strain, as 0.02 or "2%", up to 20%. The default is 5%.
            centring: One of P, A, B, C, I, F and R for all rows, or a letter for each row. The
                default is each cell's own centring, or else P.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            The entry ids and strains of the matches, as arrays.

        Raises:
            CellError: A cell is impossible or unreadable.
            InputError: An option or a filter is invalid.

        Examples:
            >>> found = db.query_batch([[3.57, 3.57, 3.57, 90, 90, 90]], 0.005, centring="F")
            >>> [entry.name for entry in db.entries(found.ids)]
            ['diamond']
        """
        lattices, _ = reduce_array(cells, centring)
        where = Filter.parse(filters)
        with self._views.open_latest() as view:
            self._warn_if_nothing_to_search(view.transaction, where)
            return cell_query.query_arrays(
                view, lattices, parse_relative_tolerance(tolerance), where
            )
