"""The commands `duplicates`, which lists groups or pairs of duplicate entries, and `dismiss`."""

import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from ... import defaults
from ...crystal.formula_display import format_formula
from ...errors import CellIndexError, InputError
from ...report import entry_labels, formatting, serialise, structure_match_text
from ...search.filters import Filters, list_named_collections
from ...text.number_formatting import format_count, format_percent, format_strain
from .. import options, output
from ..options import Format
from ..output import Column
from .ingest import summarise_notices

if TYPE_CHECKING:
    from ...database import Database
    from ...search.duplicates.group_results import Group, Groups, Member
    from ...search.duplicates.scan import Pair

_Row = dict[Column, str | None]

_NAME = Column("Name")
_ID = Column("Id", numeric=True)
_STRAIN = Column("Strain", numeric=True)
_DISPLACEMENT = Column(structure_match_text.MAX_SHIFT_HEADING, numeric=True)
_STRUCTURE = Column("Structure")
_SUBSTITUTIONS = Column("Elements")
_RELATION = Column("Relation")
_SPACE_GROUP = Column("Space group")
_FORMULA = Column("Formula")
_TEMPERATURE = Column("T (K)")
_SOURCE = Column("Source", truncate_start=True)

#: Without `--limit`, a terminal gets only a preview if there are more entries or pairs than this.
_SCREENFUL = 60
#: The number of groups in a preview, and the number of rows of each group.
_PREVIEW_GROUPS = 5
_PREVIEW_ROWS = 6


@contextmanager
def _ingest_into_scratch_database(
    files: list[str], columns: str | None, encoding: str | None, *, atoms: bool
) -> Iterator["Database"]:
    """Yield a temporary database of the files, after reporting any skips and warnings."""
    from ...database import scratch_database

    with scratch_database() as database:
        report = database.ingest(files, columns=columns, encoding=encoding, atoms=atoms)
        report.require_cells()
        for line in summarise_notices("Skipped", report.skipped_by_reason, report.skipped):
            output.print_notice(line)
        for line in summarise_notices("Warnings", report.warnings_by_reason, report.warnings):
            output.print_notice(line)
        yield database


def _make_row(member: "Member", path: str) -> _Row:
    """Return the text of every possible column for a group member, in the order of the columns."""
    entry = member.entry
    structure = member.structure or "unknown"
    temperature = entry.metadata.get("temperature")
    return {
        _NAME: entry_labels.get_display_name(entry),
        _ID: str(entry.id),
        _STRAIN: format_strain(member.strain),
        _DISPLACEMENT: structure_match_text.format_displacement(member.displacement) or "far",
        _STRUCTURE: None if member.relation == "first" else structure,
        _SUBSTITUTIONS: structure_match_text.format_substitutions(member.exchanged),
        _RELATION: f"copy of id {member.copy_of}" if member.copy_of else member.relation,
        _SPACE_GROUP: entry.space_group,
        _FORMULA: format_formula(entry.formula),
        _TEMPERATURE: str(temperature) if temperature else None,
        _SOURCE: path,
    }


def _merge_related_rows(rows: dict[int, _Row], group: "Group") -> None:
    """Replace the rows of each structure's files with the row of its most complete file.

    `rows` is keyed by position in the group. A merged row takes the earliest of its positions.
    """
    from ...search.duplicates.group_results import find_sibling_sets

    for positions in find_sibling_sets(group.entries):
        most_complete, *related = positions
        row = rows[most_complete]
        extensions = entry_labels.format_related_extensions(
            group.entries[position].entry for position in related
        )
        row[_SOURCE] = f"{row[_SOURCE]}{extensions}"
        row[_ID] = " ".join(str(group.entries[position].entry.id) for position in positions)
        if 0 in related:  # The merged row stands for the group's first entry.
            row[_RELATION] = rows[0][_RELATION]
            row[_STRUCTURE] = rows[0][_STRUCTURE]
        earliest, *later = sorted(positions)
        rows[earliest] = row
        for position in later:
            del rows[position]


def _print_members(group: "Group", *, atoms: bool, expand: bool, max_rows: int | None) -> None:
    """Print the table of a group's entries, without the columns on atoms that do not apply."""
    paths = entry_labels.shorten_paths(member.entry.source for member in group.entries)
    rows = {
        position: _make_row(member, paths[member.entry.source])
        for position, member in enumerate(group.entries)
    }
    if not expand:
        _merge_related_rows(rows, group)
    later_members = group.entries[1:]
    is_shown = {
        _DISPLACEMENT: atoms,
        _STRUCTURE: any(
            member.structure == "similar" if atoms else member.structure for member in later_members
        ),
        _SUBSTITUTIONS: any(member.exchanged for member in later_members),
    }
    columns = [column for column in rows[0] if is_shown.get(column, True)]
    positions = list(rows)[:max_rows]
    output.print_table(
        columns,
        rows=([rows[position][column] for column in columns] for position in positions),
        links=[group.entries[position].entry.url for position in positions],
        indent=2,
    )
    if len(positions) < len(rows):
        output.print_line(f"  … and {len(rows) - len(positions):,} more")


def _print_groups(
    groups: "Groups",
    max_strain: float,
    max_displacement: float | None,
    *,
    limit: int | None,
    expand: bool,
    similar: bool,
    allow_preview: bool,
    is_stored: bool,
) -> None:
    """Print a summary of the duplicate groups, and then a table for each group.

    Args:
        groups: All the groups that were found.
        max_strain: The strain tolerance, as a fraction.
        max_displacement: The displacement tolerance in Å, or None if the groups were not formed by
            comparing atoms.
        limit: The number of groups to print, or None for all.
        expand: Whether to list each file of a structure separately.
        similar: Whether similar structures were linked too.
        allow_preview: Whether to print only the start of a list that is longer than the screen.
        is_stored: Whether the entries are in the user's database, so that their ids can be used.
    """
    from ...search.duplicates.dismissals import describe_hidden

    atoms = max_displacement is not None
    tolerances = structure_match_text.format_tolerances(max_strain, max_displacement)
    criterion = "with the same or a similar structure" if similar else f"within {tolerances}"
    listed = [group for group in groups if expand or not group.siblings]
    group_count = format_count(len(listed), "group")
    entry_count = sum(len(group.entries) for group in listed)
    if listed:
        output.print_line(f"{group_count} of duplicates {criterion}: {entry_count:,} entries.")
    else:
        output.print_line(f"No {'new ' if groups.hidden else ''}duplicates {criterion}.")
    if groups.hidden:
        output.print_paragraph(describe_hidden(groups.hidden, "group"))
    if hidden_count := len(groups) - len(listed):
        sentence = formatting.describe_hidden_groups(hidden_count)
        output.print_line(f"{sentence} Add --expand to see them.")
    if atoms and listed:
        output.print_line("Strains and shifts are measured from the first entry of each group.")

    is_preview = allow_preview and entry_count > _SCREENFUL
    shown = listed[:_PREVIEW_GROUPS] if is_preview else listed[:limit]
    max_rows = _PREVIEW_ROWS if is_preview else None
    for number, group in enumerate(shown, 1):
        first = group.entries[0].entry
        cell = f"{formatting.format_cell(first.cell)} {first.centring}"
        output.print_line()
        heading = f"Group {number:,} (dismissed)" if group.dismissed else f"Group {number:,}"
        output.print_line(f"{heading}: {len(group.entries):,} entries. First cell: {cell}")
        output.print_paragraph(
            formatting.summarise_group(group, math.inf if similar else max_strain), indent=2
        )
        _print_members(group, atoms=atoms, expand=expand, max_rows=max_rows)
    if is_preview:
        output.print_line()
        output.print_paragraph(
            f"This is a preview of {len(shown):,} of {group_count}. To see N groups in full, add "
            "--limit N. To see all, add --limit 0."
        )
    elif len(shown) < len(listed):
        output.print_line()
        output.print_paragraph(
            f"Shown: {len(shown):,} of {group_count}. To see all, use --limit 0."
        )
    if is_stored and any(not group.dismissed for group in shown):
        output.print_line()
        output.print_paragraph("To remove a duplicate, run 'cellindex remove --id ID'.")
        output.print_paragraph(
            "If a group's entries are distinct, run 'cellindex dismiss ID ID...'."
        )


def _print_pairs(pairs: "Iterator[Pair]", *, atoms: bool, allow_preview: bool) -> None:
    """Print each pair as soon as it is found. For that reason the columns have fixed widths."""

    def print_row(strain: str, displacement: str | None, first: str, second: str) -> None:
        distances = f"{strain:>8}{displacement:>16}" if atoms else f"{strain:>8}"
        output.print_line(f"{distances}  {first:<40}  {second}")

    first_pair = next(pairs, None)
    if first_pair is None:
        output.print_line("No pairs of duplicates to show.")
        return
    pairs = chain([first_pair], pairs)
    print_row("Strain", structure_match_text.MAX_SHIFT_HEADING, "First (id)", "Second (id)")
    for pair in islice(pairs, _SCREENFUL if allow_preview else None):
        first = f"{entry_labels.get_display_name(pair.first)} ({pair.first.id})"
        second = f"{entry_labels.get_display_name(pair.second)} ({pair.second.id})"
        if pair.structure == "similar":
            second += "  similar"
        if pair.dismissed:
            second += "  dismissed"
        if pair.exchanged:
            second += f"  {structure_match_text.format_substitutions(pair.exchanged)}"
        displacement = structure_match_text.format_displacement(pair.displacement)
        print_row(format_strain(pair.strain), displacement, first, second)
    if allow_preview and next(pairs, None):
        output.print_line(f"These are the first {_SCREENFUL} pairs. To see all, add --limit 0.")


def _write_pairs(pairs: "Iterable[Pair]", output_format: Format) -> None:
    items = map(serialise.serialise_pair, pairs)
    flatten = partial(map, serialise.flatten_pair)
    output.write_list(output_format, items, serialise.PAIR_CSV_FIELDS, flatten)


def _write_groups(groups: "Iterable[Group]", output_format: Format) -> None:
    items = map(serialise.serialise_group, groups)
    flatten = partial(serialise.flatten_nested_lists, inner="entries", counter="group")
    output.write_list(output_format, items, serialise.MEMBER_CSV_FIELDS, flatten)


@options.add_filter_options
def duplicates(
    context: Context,
    files: Annotated[
        list[str] | None,
        Argument(
            metavar="[FILE]...", help="Files to search for duplicates, instead of a database."
        ),
    ] = None,
    *,
    tolerance: Annotated[
        str | None,
        Option(
            metavar="STRAIN",
            help=f"The largest strain between duplicates. {options.STRAIN_HELP} "
            f"Default: {format_percent(defaults.DUPLICATE_TOLERANCE)}, "
            f"or {format_percent(defaults.ATOMS_TOLERANCE)} with --atoms.",
        ),
    ] = None,
    atoms: Annotated[
        bool,
        Option(
            "--atoms",
            help="Compare the atoms, and group entries that are the same structure in any setting, "
            "origin or supercell.",
        ),
    ] = False,
    displacement: options.Displacement = None,
    similar: Annotated[
        bool,
        Option(
            "--similar",
            help="Also group similar structures, such as one phase at two pressures. This implies "
            "--atoms.",
        ),
    ] = False,
    tight: Annotated[
        bool,
        Option(
            "--tight", help="Split chains, so that every member matches its group's first entry."
        ),
    ] = False,
    dismissed: Annotated[
        bool, Option("--dismissed", help="Also list the groups or pairs that were dismissed.")
    ] = False,
    ignore_formula: Annotated[
        bool,
        Option(
            "--ignore-formula",
            help="Ignore the composition. Compare only the lattices, or with --atoms only the "
            "geometry of the structures.",
        ),
    ] = False,
    same_space_group: Annotated[
        bool,
        Option(
            "--same-space-group",
            help="Require duplicates to have the same space group, in any setting.",
        ),
    ] = False,
    same_bravais: Annotated[
        bool, Option("--same-bravais", help="Require duplicates to have the same Bravais type.")
    ] = False,
    against: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Find only duplicates between this collection and the entries outside it.",
        ),
    ] = None,
    pairs: Annotated[
        bool, Option("--pairs", help="List pairs as they are found, instead of groups.")
    ] = False,
    limit: Annotated[
        int,
        Option(
            min=0,
            metavar="N",
            show_default=False,
            help="The number of groups or pairs to show, or 0 for all. By default, a terminal "
            "shows only the first few.",
        ),
    ] = 0,
    expand: Annotated[
        bool,
        Option(
            "--expand",
            help="List the files of one structure, such as x.cif and x.res, on separate lines.",
        ),
    ] = False,
    where: Filters,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """List groups of entries that have the same lattice and composition. Nothing is deleted.

    Example: cellindex duplicates --tolerance 1%
    """
    from ...crystal.parsing.tolerance import parse_displacement, parse_duplicate_tolerance
    from ...search.duplicates.dismissals import describe_hidden

    if files and (db or against):
        raise InputError(
            "files cannot be combined with --db or --against. To check files against a database, "
            "ingest them as a collection, and then use --against."
        )
    if tight and pairs:
        raise InputError("--tight cannot be used with --pairs, which forms no groups")
    atoms = atoms or similar
    max_strain = parse_duplicate_tolerance(tolerance, atoms=atoms)
    max_displacement = (
        defaults.DISPLACEMENT if displacement is None else parse_displacement(displacement)
    )
    criteria: dict[str, Any] = {
        "ignore_formula": ignore_formula,
        "same_space_group": same_space_group,
        "same_bravais": same_bravais,
        "against": against,
        "atoms": atoms,
        "displacement": max_displacement,
        "similar": similar,
        "dismissed": dismissed,
        **where,
    }
    max_shown = limit or None
    allow_preview = sys.stdout.isatty() and options.was_omitted(context, "limit")

    opened: AbstractContextManager[Database]
    if files:
        # Groups need the atoms even without --atoms, to say which members are the same structure.
        opened = _ingest_into_scratch_database(files, columns, encoding, atoms=atoms or not pairs)
    else:
        opened = options.open_database(db)
    with opened as database:
        database.require_collections(*list_named_collections(where, against))
        if pairs:
            with closing(database.duplicate_pairs(max_strain, **criteria)) as all_pairs:
                shown_pairs = islice(all_pairs, max_shown)
                if output_format is Format.table:
                    _print_pairs(shown_pairs, atoms=atoms, allow_preview=allow_preview)
                else:
                    _write_pairs(shown_pairs, output_format)
            return
        groups = database.duplicates(max_strain, tight=tight, **criteria)
    if output_format is Format.table:
        _print_groups(
            groups,
            max_strain,
            max_displacement if atoms else None,
            limit=max_shown,
            expand=expand,
            similar=similar,
            allow_preview=allow_preview,
            is_stored=not files,
        )
    else:
        _write_groups(groups[:max_shown], output_format)
        if groups.hidden:
            output.print_notice(describe_hidden(groups.hidden, "group"))


def dismiss(
    ids: Annotated[
        list[int],
        Argument(metavar="ID...", help="The ids of the entries, as 'duplicates' lists them."),
    ],
    *,
    undo: Annotated[
        bool,
        Option(
            "--undo",
            help="Take back the dismissal of these entries. With one id, take back every "
            "dismissal of that entry.",
        ),
    ] = False,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Record that entries are not duplicates of one another.

    'duplicates' then hides their group until a new entry joins it.

    Example: cellindex dismiss 1 2
    """
    with options.open_database(db) as database:
        count = database.dismiss(ids, undo=undo)
    if not count:
        raise CellIndexError(
            "there is no such dismissal to undo. "
            "To list the dismissed groups, run 'cellindex duplicates --dismissed'."
        )
    entries = format_count(count, "entry", "entries")
    if output_format is not Format.table:
        output.write_object(output_format, {"undone" if undo else "dismissed": count})
    elif undo:
        output.print_line(f"Undid the dismissal of {entries}.")
    else:
        output.print_line(f"Recorded that {entries} are not duplicates of one another.")
        output.print_line("To take this back, repeat the command with --undo.")
