"""The `Database` methods that look up and export entries and their structures."""

import logging
from collections.abc import Callable, Generator, Iterable
from functools import partial
from numbers import Integral
from typing import Unpack

import cellindex

from ..crystal.cell import Cell, as_cell, make_unchecked_cell
from ..crystal.entry import Entry
from ..crystal.protein_identifiers import list_pdb_id_spellings
from ..crystal.sites import binary
from ..crystal.structure import Structure, make_structure
from ..errors import InputError
from ..search import result_warnings
from ..search.filters import Filter, Filters
from ..store.reads import ReadTransaction
from .shared_state import DatabaseBase, load_cell_with_atoms, parse_ids


def _make_full_cell(entry: Entry, data: bytes | None) -> Cell:
    """Return an entry's cell with the sites as they were read, given their stored bytes.

    If there are none, raise an InputError that gives the reason without naming the entry.
    """
    if data is not None:
        sites = binary.from_bytes(data)._replace(formula=entry.formula)
        return make_unchecked_cell(
            entry.cell, entry.centring, entry.space_group, entry.name, sites=sites
        )
    if entry.atoms:
        raise InputError(
            "only the sites for matching are stored, as by an earlier release or a CSV export. To "
            "store the whole structure, run 'cellindex ingest' on the original file again"
        )
    raise InputError(
        "no atoms are stored. If the source has atoms, run 'cellindex ingest' on it again, "
        "without --no-atoms"
    )


def _load_cell(transaction: ReadTransaction, entry: Entry, *, full: bool) -> Cell:
    """Return an entry's cell with the sites of its smallest repeating (folded) cell.

    With `full`, the sites are those that were read, if the entry has them.
    """
    if not entry.atoms:
        return as_cell(entry)
    data = transaction.packed_full_sites([entry.id]).get(entry.id) if full else None
    if data is not None and transaction.entries([entry.id]) == [entry]:
        return _make_full_cell(entry, data)
    return load_cell_with_atoms(transaction, entry)


def _load_own_entry(transaction: ReadTransaction, value: object) -> Entry:
    """Return the stored entry for an id, an entry, a match or a member of a group."""
    given = getattr(value, "entry", value)
    if isinstance(given, Entry):
        entry_id = given.id
    elif isinstance(given, Integral):
        entry_id = int(given)
    else:
        raise InputError(
            f"a {type(value).__name__} is not an entry: give an entry, a match or an id. "
            "To find an entry by name, use db.show(name)[0]"
        )
    if not transaction.existing_ids([entry_id]):
        raise InputError(f"no entry has the id {entry_id}: it may have been removed")
    (entry,) = transaction.entries([entry_id])
    if isinstance(given, Entry) and given != entry:
        raise InputError(
            f"the entry {given.name!r} has changed, or is from another database: look it up again"
        )
    return entry


def _find_redundant_ids(transaction: ReadTransaction, where: Filter) -> set[int]:
    """Return the ids of the duplicates that a unique export leaves out, and log their number."""
    from ..search.duplicates.unique_export import find_redundant_ids

    ids = find_redundant_ids(transaction, where)
    logging.getLogger("cellindex").info("Duplicates left out: %s.", f"{len(ids):,}")
    return ids


class EntryMethods(DatabaseBase):
    """The part of `Database` that looks up and exports entries."""

    def export(
        self, *, after: int = 0, unique: bool = False, **filters: Unpack[Filters]
    ) -> Generator[Entry, None, None]:
        """Yield every entry that passes the filters.

        Args:
            after: Yield only entries with a larger id than this.
            unique: Of each tight group of duplicates among the entries that pass the filters, yield
                only the first. Entries with atoms are grouped by structure, and the others by
                lattice and composition. Entries that were dismissed together are all kept.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            A generator of entries, in the order in which they were ingested.

        Raises:
            InputError: An option or a filter is invalid.

        Examples:
            >>> [entry.name for entry in db.export(formula="SiO2")]
            ['quartz']
        """
        where = Filter.parse(filters)
        with self._store.reading() as transaction:
            yield from self._iterate_entries(transaction, where, after=after, unique=unique)

    def _iterate_entries(
        self, transaction: ReadTransaction, where: Filter, *, after: int, unique: bool
    ) -> Generator[Entry, None, None]:
        if where.collections:
            self._warn_if_nothing_to_search(transaction, where)
        redundant_ids = _find_redundant_ids(transaction, where) if unique else set()
        unjudged_count = 0
        try:
            for page in transaction.scan(where.collections, first_id=after + 1):
                passing, unjudged_in_page = where.select_entries(page)
                unjudged_count += unjudged_in_page
                yield from (entry for entry in passing if entry.id not in redundant_ids)
        finally:  # A caller that stops early is still told about the entries seen so far.
            result_warnings.announce(*result_warnings.describe_unjudged(unjudged_count))

    def export_structures(
        self,
        file_format: str = "cif",
        *,
        unique: bool = False,
        on_skip: Callable[[Entry, str], None] | None = None,
        **filters: Unpack[Filters],
    ) -> Generator[str, None, None]:
        """Yield the text of one file that holds the structures of the entries that pass filters.

        An entry that cannot be written whole, such as one without atoms, is skipped.

        Args:
            file_format: `cif`, or `extxyz` for extended XYZ.
            unique: Leave out duplicates, as `export` does.
            on_skip: A function that is called with each skipped entry and the reason. By default,
                a warning that names the entry is logged.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            A generator of a CIF block or an XYZ frame for each entry. Save the text as UTF-8.

        Raises:
            InputError: The format or a filter is invalid.

        Examples:
            >>> with open("salt.cif", "w", encoding="utf-8") as file:
            ...     file.writelines(db.export_structures("cif", formula="NaCl"))
        """
        from ..crystal.writers.cif import UniqueNames, format_cif
        from ..crystal.writers.xyz_ase_pymatgen import format_extxyz

        writers: dict[str, Callable[..., str]] = {
            "cif": partial(format_cif, block_names=UniqueNames()),
            "extxyz": format_extxyz,
        }
        if file_format not in writers:
            raise InputError(f"{file_format!r} is not a format for structures: use cif or extxyz")
        where = Filter.parse(filters)
        with self._store.reading() as transaction:
            for entry in self._iterate_entries(transaction, where, after=0, unique=unique):
                stored = transaction.packed_full_sites([entry.id]) if entry.atoms else {}
                try:
                    cell = _make_full_cell(entry, stored.get(entry.id))
                    text = writers[file_format](cell, entry.formula, entry.metadata)
                except InputError as error:
                    if on_skip:
                        on_skip(entry, str(error))
                    else:
                        result_warnings.announce(
                            f"Skipped {entry.name!r} (id {entry.id}): {error}."
                        )
                else:
                    yield text

    def show(self, name: str) -> list[Entry]:
        """Return the entries that have a given name.

        Args:
            name: The whole name. Letter case is ignored if no entry has the name exactly as given.
                A PDB id is found in both of its spellings, such as `1ABC` and `pdb_00001abc`.

        Returns:
            The entries with that name. The list may be empty.

        Examples:
            >>> db.show("Quartz")[0].cell
            (4.913, 4.913, 5.405, 90.0, 90.0, 120.0)
        """
        names = list_pdb_id_spellings(name)
        with self._store.reading() as transaction:
            any_case = not transaction.find_ids([name])
            return transaction.entries(transaction.find_ids(names, any_case=any_case))

    def entries(self, ids: Iterable[int]) -> list[Entry]:
        """Return the entries that have the given ids.

        Args:
            ids: Values of `Entry.id`, such as the `ids` of a `MatchBatch`.

        Returns:
            The entries, in the order of the ids. An id that does not exist is skipped.

        Examples:
            >>> [entry.id for entry in db.entries([2, 999, 1])]
            [2, 1]
        """
        requested = parse_ids(ids)
        with self._store.reading() as transaction:
            existing = set(transaction.existing_ids(requested))
            return transaction.entries([entry_id for entry_id in requested if entry_id in existing])

    def with_atoms(self, entries: Iterable[Entry], *, full: bool = False) -> list[Cell]:
        """Load the atoms of entries. The entries that other methods return do not carry atoms.

        Args:
            entries: Entries of this database.
            full: Give the sites as they were read instead, for each entry that has them.

        Returns:
            A `Cell` for each entry, which can be passed to `compare`. Its `sites` are the sites of
            the smallest repeating cell, in the coordinates of the cell as it was written. They are
            None if the entry has no atoms.

        Examples:
            >>> [cell.sites for cell in db.with_atoms(db.show("quartz"))]
            [None]
        """
        with self._store.reading() as transaction:
            return [_load_cell(transaction, entry, full=full) for entry in entries]

    def structure(self, entry: "Entry | cellindex.Match | cellindex.Member | int") -> Structure:
        """Load an entry's structure as it was read, with its labels, hydrogen and mixed sites.

        Args:
            entry: An entry of this database, a match, a member of a group, or an entry's id.

        Returns:
            The structure, which has `to_cif`, `to_extxyz`, `to_ase` and `to_pymatgen`.

        Raises:
            InputError: The entry does not exist, has no atoms, or has only the sites for matching
                because it came from an earlier release or a CSV export.

        Examples:
            >>> entry = next(entry for entry in db.export(formula="NaCl") if entry.atoms)
            >>> db.structure(entry).elements
            ('Na', 'Cl')
        """
        with self._store.reading() as transaction:
            stored = _load_own_entry(transaction, entry)
            data = transaction.packed_full_sites([stored.id]).get(stored.id)
        try:
            return make_structure(_make_full_cell(stored, data), stored.formula, stored.metadata)
        except InputError as error:
            raise InputError(f"{stored.name!r} (id {stored.id}): {error}") from None
