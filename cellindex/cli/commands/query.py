"""The `query` command, which searches a database or a running service for a cell."""

import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from ... import defaults
from ...crystal.cell import Cell
from ...errors import CellIndexError, InputError
from ...report import formula_check, serialise
from ...report.best_match_text import describe_other_centrings
from ...search.filters import Filters, list_named_collections
from .. import atoms_query_output, batch_output, options, output, query_output
from ..options import Format

if TYPE_CHECKING:
    from ...crystal.entry import Entry
    from ...database import Database
    from ...search.results import Matches
    from ..remote import RemoteDatabase

#: The number of crystal forms in a table without `--limit`. The output then fits 24 lines.
_DEFAULT_FORM_LIMIT = 12
#: Advice on a smaller lattice requires reading and analysing the atoms, so a batch of more cells
#: than this gets no advice.
_MAX_ADVISED_CELLS = 5
#: A batch of more cells than this gets one row for each cell, unless an option asks for lists.
_MAX_FULL_ANSWERS = 5


def _open_database_or_service(address: str | None) -> "Database | RemoteDatabase":
    location = address if address is not None else os.environ.get("CELLINDEX_DB", "")
    if not location.lower().startswith(("http://", "https://")):
        return options.open_database(address)
    from ..remote import RemoteDatabase

    return RemoteDatabase(location)


def _find_smallest_centring(database: "Database | RemoteDatabase", cell: Cell) -> str | None:
    """Return the centring of the smallest lattice in which a cell's atoms repeat, if known."""
    from ..remote import RemoteDatabase

    if isinstance(database, RemoteDatabase):
        # This needs the Numba kernels, which the service has already loaded.
        return database.find_smallest_centring(cell)
    from ...analysis.superposition import find_folded_centring

    return find_folded_centring(cell)


def _find_entries(database: "Database | RemoteDatabase", name: str) -> "list[Entry]":
    """Return the stored entries that have this name, or raise an error if there are none."""
    if entries := database.show(name):
        return entries
    raise InputError(
        f"no entry is named {name[:100]!r}. "
        "To search for it, run 'cellindex export' with --name or --text."
    )


def _state_centring(cell: Cell) -> Cell:
    """Return the cell with its centring stated, so that a query tries no other centrings."""
    return cell if cell.centring_is_stated else Cell(*cell.parameters, centring=cell.centring)


def _write_verdicts(
    results: "list[Matches]", query_ids: list[int | None], output_format: Format
) -> None:
    """Write one JSON object or CSV row for each structure, with its verdict and its notes."""
    rows = map(serialise.serialise_verdict, range(1, len(results) + 1), results, query_ids)
    output.write_list(output_format, rows, serialise.VERDICT_CSV_FIELDS)


def _find_other_compounds(
    results: "list[Matches]",
    formulae: list[str | None],
    query_ids: list[int | None],
    list_matches: "Callable[[list[Cell]], list[Matches]]",
) -> list[formula_check.OtherCompound | None]:
    """Check each best match against the formula of its query.

    `list_matches` returns every match of some cells. It is called where the closest match with the
    query's elements may be beyond the limit.
    """
    findings = list(map(formula_check.find_other_compound, results, formulae, query_ids))
    for index, finding in enumerate(findings):
        if finding is None or finding.alternative or finding.is_complete:
            continue
        try:
            (matches,) = list_matches([_state_centring(results[index].query)])
        except CellIndexError:
            continue  # A service may refuse so long a list. The finding then stays incomplete.
        others = (match for match in matches if match.entry.id != query_ids[index])
        findings[index] = finding._replace(
            alternative=formula_check.find_same_elements(finding.formula, others),
            is_complete=len(matches) == matches.total,
        )
    return findings


def _write_results(results: "list[Matches]", output_format: Format) -> None:
    """Write the results as JSON or CSV, and print each distinct note once on standard error."""
    if output_format is Format.csv and any(matches.novelty and not matches for matches in results):
        output.print_notice(
            "This table lists only the same structures. For each query's verdict, add --summary."
        )
    for note in dict.fromkeys(note for matches in results for note in matches.notes):
        output.print_notice(note)
    items = map(serialise.serialise_matches, results)
    flatten = partial(serialise.flatten_nested_lists, inner="matches", counter="query_number")
    output.write_list(output_format, items, serialise.MATCH_CSV_FIELDS, flatten)


@options.add_filter_options
def query(
    context: Context,
    cell_words: Annotated[
        list[str] | None, Argument(metavar="[CELL]", help=options.CELL_HELP)
    ] = None,
    *,
    centring: options.Centring = None,
    space_group: options.SpaceGroup = None,
    tolerance: Annotated[
        str | None,
        Option(
            metavar="STRAIN",
            help=f"The largest strain between the cell and a match. {options.STRAIN_HELP} "
            "Default: 5%, or 3% with --atoms.",
        ),
    ] = None,
    limit: Annotated[
        int,
        Option(
            min=0,
            metavar="N",
            help="The number of matches to show, or 0 for all. In a table of crystal forms, it is "
            f"the number of forms, and is {_DEFAULT_FORM_LIMIT} unless given.",
        ),
    ] = defaults.QUERY_LIMIT,
    nearest: Annotated[
        int | None,
        Option(min=1, metavar="K", help="Find the K nearest entries, up to a strain of 20%."),
    ] = None,
    supercells: Annotated[
        int,
        Option(
            min=1,
            max=defaults.MAX_SUPERCELLS,
            metavar="N",
            help="Also search for sublattices and superlattices of the cell, up to this index.",
        ),
    ] = 1,
    length_tolerance: Annotated[
        str | None,
        Option(
            metavar="PERCENT",
            help="The largest difference in each edge, used instead of a strain. It is 1.5% if "
            "only --angle-tolerance is given.",
        ),
    ] = None,
    angle_tolerance: Annotated[
        str | None,
        Option(
            metavar="DEGREES",
            help="The largest difference in each angle, used instead of a strain. It is 2 if only "
            "--length-tolerance is given.",
        ),
    ] = None,
    atoms: Annotated[
        bool,
        Option(
            "--atoms",
            help="Compare the atoms, to tell whether the structure is the same as an entry, "
            "similar to one, or new. Many structures get a summary.",
        ),
    ] = False,
    displacement: options.Displacement = None,
    summary: Annotated[
        bool,
        Option(
            "--summary",
            help="With --atoms, give one row for each structure, with its verdict and the closest "
            "entry. This also applies to CSV and JSON.",
        ),
    ] = False,
    entry_name: Annotated[
        str | None,
        Option(
            "--entry",
            metavar="NAME",
            help="Use the stored entries of this name as the query, instead of a CELL.",
        ),
    ] = None,
    same_space_group: Annotated[
        bool,
        Option(
            "--same-space-group",
            help="Find only entries with the cell's space group or its enantiomorph, in any "
            "setting.",
        ),
    ] = False,
    crystal_form: Annotated[
        int | None,
        Option("--form", min=1, metavar="N", help="List only the matches in crystal form N."),
    ] = None,
    expand: Annotated[
        bool,
        Option(
            "--expand",
            help="List every match, instead of one line per crystal form or structure.",
        ),
    ] = False,
    no_chance: Annotated[
        bool,
        Option(
            "--no-chance",
            help="Do not estimate chance matches, group matches into crystal forms or rate the "
            "best match. This is faster.",
        ),
    ] = False,
    where: Filters,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Find the entries whose lattice is within a tolerance of a cell.

    The output names the best match and says how far to trust it. It then lists the matching crystal
    forms, each in the setting of the query. More than five cells get one row each, unless --expand
    is given. To search a running service, give its address, as in --db http://host:8000.

    Example: cellindex query 5.43 5.43 5.43 90 90 90 --centring F --tolerance 2%
    """
    from ...search import result_warnings
    from ...search.options import OptionNames, SearchOptions, check_option_conflicts
    from ..cell_argument import read_cell_argument

    check_option_conflicts(
        OptionNames(cell="a CELL", entry="--entry NAME", form="--form", no_chance="--no-chance"),
        has_cell=bool(cell_words),
        has_entry=entry_name is not None,
        has_setting=bool(centring or space_group),
        has_form=bool(crystal_form),
        chance=not no_chance,
    )
    if summary and (expand or not atoms):
        raise InputError("--summary needs --atoms, and cannot be used with --expand")

    is_table = output_format is Format.table
    with_chance = not (no_chance or atoms)
    lists_forms = is_table and with_chance and not (expand or crystal_form or nearest)
    may_summarise = lists_forms and options.was_omitted(context, "limit")
    if may_summarise:
        limit = _DEFAULT_FORM_LIMIT
    argument = None
    if cell_words:
        argument = read_cell_argument(
            cell_words,
            centring,
            space_group,
            columns,
            encoding,
            atoms=atoms,
            atoms_up_to=_MAX_ADVISED_CELLS if is_table else 0,
        )
        output.print_parsing_notices(argument.cells, output_format)
    # This also validates the options, before the database is opened.
    search = SearchOptions.parse(
        tolerance, limit, nearest, supercells, length_tolerance, angle_tolerance
    )
    tolerances = search.add_atom_options(
        atoms=atoms, displacement=displacement
    ).describe_tolerances()

    # The notes are not logged, because each result carries its own.
    with _open_database_or_service(db) as database, result_warnings.collect_notes():
        database.require_collections(*list_named_collections(where))
        run_queries = partial(
            database.query_many, supercells=supercells, same_space_group=same_space_group, **where
        )
        entries = [] if entry_name is None else _find_entries(database, entry_name)
        results = run_queries(
            argument.cells if argument else entries,
            tolerance,
            limit,
            nearest=nearest,
            length_tolerance=length_tolerance,
            angle_tolerance=angle_tolerance,
            atoms=atoms,
            displacement=displacement,
            chance=with_chance,
            form=crystal_form,
        )
        query_ids = [entries[n].id if entries else None for n in range(len(results))]
        if summary and not is_table:
            _write_verdicts(results, query_ids, output_format)
            return
        if not is_table:
            _write_results(results, output_format)
            return
        if len(results) > 1 and result_warnings.EMPTY_DATABASE in results[0].notes:
            output.print_paragraph(result_warnings.EMPTY_DATABASE)
            return
        formulae = [matches.query.formula for matches in results]
        list_matches = partial(
            run_queries,
            tolerance=tolerance,
            limit=0,
            nearest=nearest,
            length_tolerance=length_tolerance,
            angle_tolerance=angle_tolerance,
        )
        other_compounds = _find_other_compounds(results, formulae, query_ids, list_matches)
        if may_summarise and len(results) > _MAX_FULL_ANSWERS:
            batch_output.print_summary(results, formulae, other_compounds, tolerances)
            return
        # For each cell that has no match, the output names the nearest entry instead.
        unmatched = [] if atoms else [index for index, matches in enumerate(results) if not matches]
        fallbacks = run_queries([_state_centring(results[n].query) for n in unmatched], nearest=1)
        nearest_by_index = dict(zip(unmatched, fallbacks, strict=True))

    if summary or (atoms and len(results) > 1 and not expand):
        atoms_query_output.print_batch(results, query_ids, tolerances)
        return
    display = query_output.DisplayOptions(
        tolerances=tolerances,
        supercells=supercells,
        nearest=nearest,
        form=crystal_form,
        expand=expand,
        is_filtered=same_space_group or any(where.values()),
    )
    find_centring = partial(_find_smallest_centring, database)
    for index, matches in enumerate(results):
        if index > 0:
            output.print_line()
        if argument:
            cell = argument.cells[index]
            output.print_heading(cell, centring_is_stated=argument.centring_is_stated)
        else:
            output.print_heading(matches.query, centring_is_stated=True)
        # These notes say what was searched, so they come before the answer.
        leading = [
            result_warnings.EMPTY_DATABASE,
            *result_warnings.describe_plane_cell(matches.query),
        ]
        for note in matches.notes:
            if note in leading:
                output.print_paragraph(note)
        if result_warnings.EMPTY_DATABASE in matches.notes:
            continue
        if hint := describe_other_centrings(matches.other_centrings):
            output.print_paragraph(hint)
            output.print_line()
        if atoms:
            atoms_query_output.print_novelty(matches, display, query_ids[index])
        elif matches:
            query_output.print_matches(matches, display, other_compounds[index])
        else:
            query_output.print_no_match(nearest_by_index[index], display)
        remarks = [note for note in matches.notes if note not in leading]
        if not atoms and len(results) <= _MAX_ADVISED_CELLS:
            remarks += query_output.advise_on_smaller_lattice(matches.query, find_centring)
        output.print_footnotes(remarks)
