"""`duplicates`."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from ... import defaults
from ...errors import InputError
from ...report import entry_labels, formatting, serialise, structure_match
from ...search.filters import Filters, named_collections
from ...text.formatting import counted, percent, round_percent
from .. import options, output
from ..options import Format
from ..output import Column
from . import ingest

if TYPE_CHECKING:
    from ...database import Database
    from ...search.duplicates.groups import Group, Member
    from ...search.duplicates.scan import Pair


@contextmanager
def _holding(
    files: list[str], columns: str | None, encoding: str | None, atoms: bool
) -> Iterator["Database"]:
    from ...database import scratch_database

    with scratch_database() as database:
        report = database.ingest(files, columns=columns, encoding=encoding, atoms=atoms)
        report.require_cells()
        for line in ingest.summary("Skipped", report.skipped_by_reason, report.skipped):
            output.notice(line)
        for line in ingest.summary("Warnings", report.warnings_by_reason, report.warnings):
            output.notice(line)
        yield database


#: The columns of a group. Those on the atoms are left out where they have nothing to say.
_NAME, _ID, _STRAIN = Column("Name"), Column("Id", True), Column("Strain", True)
_OFF, _STRUCTURE, _EXCHANGED = Column("Off/Å", True), Column("Structure"), Column("Elements")
_RELATION, _SOURCE = Column("Relation"), Column("Source", keeps_end=True)
#: On a terminal, of more entries than a screenful: the groups that are shown, and the lines of each.
_SCREENFUL, _FIRST_GROUPS, _FIRST_MEMBERS = 60, 5, 6
_OFF_MEANS = "Off is the farthest that an atom is from its partner in the group's first entry."


def _row(member: "Member") -> dict[Column, str | None]:
    entry = member.entry
    relation = f"copy of id {member.copy_of}" if member.copy_of else member.relation
    temperature = entry.metadata.get("temperature")
    return {
        _NAME: entry_labels.display_name(entry),
        _ID: str(entry.id),
        _STRAIN: percent(member.strain),
        _OFF: structure_match.length(member.displacement) or "far",
        _STRUCTURE: None if member.relation == "first" else member.structure or "unknown",
        _EXCHANGED: structure_match.exchanges(member.exchanged),
        _RELATION: relation,
        Column("Space group"): entry.space_group,
        Column("Formula"): entry.formula,
        Column("T/K"): temperature and str(temperature),
        _SOURCE: entry_labels.file_name(entry),
    }


def _print_members(group: "Group", atoms: bool, expand: bool, most: int | None) -> None:
    others = group.entries[1:]
    is_shown = {
        _OFF: atoms,
        _STRUCTURE: not atoms and any(member.structure for member in others),
        _EXCHANGED: any(member.exchanged for member in others),
    }
    rows = dict(enumerate(map(_row, group.entries)))
    if not expand:
        _fold(rows, group)
    columns = [column for column in _row(group.entries[0]) if is_shown.get(column, True)]
    shown = list(rows.items())[:most]
    links = [group.entries[number].entry.url for number, _ in shown]
    output.table(
        columns, ([row[column] for column in columns] for _, row in shown), links, indent=2
    )
    if len(shown) < len(rows):
        output.say(f"  … and {len(rows) - len(shown):,} more")


def _fold(rows: dict[int, dict[Column, str | None]], group: "Group") -> None:
    """Give the files of one structure one line, that of the most complete."""
    from ...search.duplicates.groups import sibling_sets

    for lead, *others in sibling_sets(group.entries):
        row = rows[lead]
        row[_SOURCE] = (
            f"{row[_SOURCE]}{entry_labels.other_files(group.entries[number].entry for number in others)}"
        )
        if 0 in others:
            row |= {column: rows[0][column] for column in (_RELATION, _STRUCTURE)}
        rows[min(lead, *others)] = row
        for number in sorted((lead, *others))[1:]:
            del rows[number]


def _print_groups(
    groups: "list[Group]",
    tolerance: float,
    displacement: float | None,
    limit: int,
    expand: bool,
    may_glance: bool,
) -> None:
    """There is a displacement only for groups on the atoms."""
    within, atoms = structure_match.reach(tolerance, displacement), displacement is not None
    apart = 0 if expand else sum(group.siblings for group in groups)
    groups = [group for group in groups if expand or not group.siblings]
    entries = sum(len(group.entries) for group in groups)
    found = f"{counted(len(groups), 'group')} within {within}, holding {entries:,} entries."
    output.say(found if groups else f"No duplicates within {within}.")
    if apart:
        output.say(f"{formatting.set_apart(apart)} --expand lists every file.")
    if atoms and groups:
        output.say(_OFF_MEANS)
    is_glance = may_glance and entries > _SCREENFUL
    shown = groups[: _FIRST_GROUPS if is_glance else limit or None]
    for number, group in enumerate(shown, 1):
        first = group.entries[0].entry
        output.say()
        output.say(
            f"Group {number:,}: {len(group.entries):,} entries, {formatting.compact(first.cell)} {first.centring}"
        )
        output.paragraph(formatting.group_summary(group, tolerance), indent=2)
        _print_members(group, atoms, expand, _FIRST_MEMBERS if is_glance else None)
    if is_glance:
        output.say()
        output.paragraph(
            f"This is the start of {len(shown):,} of {counted(len(groups), 'group')}. --limit N shows N whole, "
            "--limit 0 or a pipe shows all, and --format csv or json has every field."
        )


def _print_pairs(pairs: "Iterable[Pair]", atoms: bool) -> None:
    off = "   Off/Å" if atoms else ""
    output.say(f"{'Strain':>8}{off}  {'First (id)':<40}  Second (id)")
    for pair in pairs:
        first, second = (
            f"{entry_labels.display_name(entry)} ({entry.id})"
            for entry in (pair.first, pair.second)
        )
        off = f"{structure_match.length(pair.displacement):>8}" if atoms else ""
        line = f"{percent(pair.strain):>8}{off}  {first:<40}  {second}"
        output.say(
            f"{line}  {structure_match.exchanges(pair.exchanged)}" if pair.exchanged else line
        )


@options.with_filters
def duplicates(
    context: Context,
    files: Annotated[
        list[str] | None, Argument(metavar="[FILE]...", help="Look in these, and use no database.")
    ] = None,
    tolerance: Annotated[
        str | None,
        Option(
            metavar="STRAIN",
            help=f"As 2% or 0.02, at most 20%. Default: {round_percent(defaults.DUPLICATE_TOLERANCE)}, "
            f"or {round_percent(defaults.ATOMS_TOLERANCE)} with --atoms.",
        ),
    ] = None,
    atoms: Annotated[
        bool,
        Option("--atoms", help="Group the same structures, in any setting, origin or supercell."),
    ] = False,
    displacement: options.Displacement = None,
    ignore_formula: Annotated[
        bool,
        Option(
            "--ignore-formula", help="Compare the lattices alone, or with --atoms the geometry."
        ),
    ] = False,
    same_space_group: Annotated[
        bool, Option("--same-space-group", help="Require one space group, in any setting.")
    ] = False,
    same_bravais: Annotated[
        bool, Option("--same-bravais", help="Require one Bravais type.")
    ] = False,
    against: Annotated[
        str | None,
        Option(metavar="NAME", help="Only links between this collection and other entries."),
    ] = None,
    pairs: Annotated[
        bool, Option("--pairs", help="Stream the pairs instead of the groups.")
    ] = False,
    limit: Annotated[
        int,
        Option(
            min=0,
            metavar="N",
            show_default=False,
            help="Groups or pairs to show; 0 for all. A terminal gets the first few by default.",
        ),
    ] = 0,
    expand: Annotated[
        bool, Option("--expand", help="Give each file of one structure its own line.")
    ] = False,
    *,
    where: Filters,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    db: options.Db = None,
    form: options.Output = Format.table,
) -> None:
    """Group the entries that have the same lattice and composition. Nothing is deleted.

    Example: cellindex duplicates --tolerance 1%
    """
    from ...crystal.parsing.tolerance import as_displacement, duplicate_tolerance

    if files and (db or against):
        raise InputError(
            "with files, no database is used: to check them against one, ingest them and use --against"
        )
    strain = duplicate_tolerance(tolerance, atoms)
    origin = context.get_parameter_source("limit")
    may_glance = sys.stdout.isatty() and origin is not None and origin.name == "DEFAULT"
    length = defaults.DISPLACEMENT if displacement is None else as_displacement(displacement)
    test: dict[str, Any] = {
        "ignore_formula": ignore_formula,
        "same_space_group": same_space_group,
        "same_bravais": same_bravais,
        "against": against,
        "atoms": atoms,
        "displacement": length,
        **where,
    }
    with (
        _holding(files, columns, encoding, atoms or not pairs)
        if files
        else options.database(db) as database
    ):
        database.require_collections(*named_collections(where, against))
        if pairs:
            with closing(database.duplicate_pairs(strain, **test)) as stream:
                shown = islice(stream, limit or None)
                if form is Format.table:
                    _print_pairs(islice(shown, _SCREENFUL) if may_glance else shown, atoms)
                    if may_glance and next(shown, None):
                        output.say(
                            f"These are the first {_SCREENFUL} pairs: --limit 0 or a pipe shows all."
                        )
                else:
                    output.write_list(
                        form,
                        map(serialise.pair_json, shown),
                        serialise.PAIR,
                        partial(map, serialise.pair_row),
                    )
            return
        groups = database.duplicates(strain, **test)
    if form is Format.table:
        _print_groups(groups, strain, length if atoms else None, limit, expand, may_glance)
    else:
        items = map(serialise.group_json, groups[: limit or None])
        output.write_list(
            form,
            items,
            serialise.MEMBER,
            partial(serialise.unnested, inner="entries", counter="group"),
        )
