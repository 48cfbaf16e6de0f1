"""What the search page shows for each cell: verdicts, table rows, a plot and Bravais types."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ...crystal.cell import Cell
from ...crystal.entry import Entry
from ...defaults import ATOMS_TOLERANCE, DISPLACEMENT
from ...errors import InputError
from ...report import structure_match_text
from ...report.related_file_rows import group_related_matches
from ...search.results import Form, Match, Matches
from .. import limits
from ..bravais_results import BravaisTypes, find_bravais_types
from ..database_operations import Service
from ..graphics.chance_plot import ChancePlot, draw_chance_plot
from ..models import QueryOptions
from .pagination import Page
from .sorting import Order, SortKeys, make_entry_keys, make_parameter_keys

#: The rows that appear when a crystal form's row is expanded. The rest are on the form's own page.
_MAX_SUBROWS = 8
#: The most entries of the same structure that are listed, and the most similar entries.
_MAX_STRUCTURE_MATCHES = 10


@dataclass(frozen=True, slots=True)
class MatchRow:
    """A row of the table of matches. It stands for one match, or for a whole crystal form."""

    #: The match, or the nearest match of the form.
    match: Match
    #: The other files of the match's structure.
    related_files: Sequence[Entry] = ()
    #: The number of matches in the form.
    count: int = 1
    #: The next nearest matches of the form, which appear when the row is expanded.
    subrows: Sequence["MatchRow"] = ()

    @property
    def shown_count(self) -> int:
        """The number of entries that the row shows when it is expanded."""
        return 1 + len(self.related_files) + sum(row.shown_count for row in self.subrows)


#: The columns by which a table of matches can be sorted.
MATCH_SORT_KEYS: SortKeys[MatchRow] = {
    **make_entry_keys(lambda row: row.match.entry),
    **make_parameter_keys(lambda row: row.match.aligned_cell),
    "entries": lambda row: row.count,
    "strain": lambda row: row.match.strain,
    "chance": lambda row: row.match.chance,
    "volume": lambda row: row.match.volume_ratio,
}


@dataclass(frozen=True, slots=True)
class CellResult:
    """Everything that the search page shows for one query cell."""

    matches: Matches
    #: The stored entry that was used as the query, if any.
    entry: Entry | None
    #: The rows on the current page.
    rows: list[MatchRow]
    #: The number of rows on all pages.
    row_count: int
    #: Whether the rows are sorted, and some distant rows were beyond the limit of a search.
    is_truncated: bool
    plot: ChancePlot | None
    #: If nothing matches: the nearest entry outside the tolerance, if there is any.
    nearest: Match | None
    bravais_types: BravaisTypes


@dataclass(frozen=True, slots=True)
class StructureResult:
    """Whether the structure in an uploaded file is the same as an entry, similar or new."""

    verdict: str
    #: The result of the query on the atoms, or None if the atoms could not be compared.
    matches: Matches | None

    @property
    def is_known(self) -> bool:
        """Whether an entry is the same structure or a similar structure."""
        return self.matches is not None and self.matches.novelty in ("same", "similar")


def make_match_rows(matches: Sequence[Match]) -> list[MatchRow]:
    """Return the rows of the table of matches.

    Matches from companion files, such as `x.cif` and `x.res`, are merged into one row.
    """
    return [
        MatchRow(first, [match.entry for match in others])
        for first, *others in group_related_matches(matches)
    ]


def _make_form_row(form: Form, members: list[Match]) -> MatchRow:
    """Return the table row of a crystal form.

    `members` are the form's matches within the query's limit. A distant form may have none.
    """
    others = [match for match in members if match.entry.id != form.nearest.entry.id]
    first, *subrows = make_match_rows([form.nearest, *others])
    return MatchRow(first.match, first.related_files, form.count, subrows[:_MAX_SUBROWS])


def _make_rows(matches: Matches, options: QueryOptions) -> tuple[list[MatchRow], int]:
    """Return the table rows within the query's limit, and the number of rows without a limit.

    Each row is a crystal form, unless the query asks for a single form or for the nearest entries.
    """
    identification = matches.identification
    if identification is None or options.form or options.nearest:
        rows = make_match_rows(matches)
        return rows, len(rows)
    members = defaultdict(list)
    for match in matches:
        members[match.form].append(match)
    rows = [_make_form_row(form, members[form.number]) for form in identification.forms]
    return rows, identification.form_count


def _find_ids_of_structure(matches: Matches, entry: Entry) -> set[int]:
    """Return the ids of the matches that are this entry or another file of its structure."""
    for related in group_related_matches(matches):
        ids = {match.entry.id for match in related}
        if entry.id in ids:
            return ids
    return set()


def _find_nearest(service: Service, cell: Cell, options: QueryOptions) -> Match | None:
    """Return the nearest entry that passes a query's filters, ignoring the query's tolerances."""
    changes = {
        "tolerance": None,
        "length_tolerance": None,
        "angle_tolerance": None,
        "nearest": 1,
        "chance": False,
    }
    (matches,) = service.query([cell], options.model_copy(update=changes))
    return matches[0] if matches else None


def search_structure(service: Service, cell: Cell, options: QueryOptions) -> StructureResult:
    """Compare the atoms of a cell with those of the entries that pass a query's filters.

    The query's tolerances are meant for cells, so the default tolerances for atoms are used.
    """
    filters = options.get_filters()
    try:
        matches = service.database.query(
            cell,
            limit=_MAX_STRUCTURE_MATCHES,
            atoms=True,
            same_space_group=options.same_space_group,
            **filters,
        )
    except InputError as error:
        reason = str(error).removesuffix(": search by cell")
        return StructureResult(f"The atoms were not compared: {reason}.", None)
    verdict = structure_match_text.describe_novelty(
        matches,
        structure_match_text.format_tolerances(ATOMS_TOLERANCE, DISPLACEMENT),
        is_filtered=bool(filters or options.same_space_group),
        query_id=None,
    )
    return StructureResult(verdict, matches)


def search_cells(
    service: Service,
    cells: Sequence[Cell | Entry],
    options: QueryOptions,
    page: Page,
    order: Order | None,
    accuracy: str,
) -> list[CellResult]:
    """Search for each cell, and return what the search page shows for it.

    `accuracy` is the cells' relative error for the Bravais probabilities, or empty if not given.
    """
    limit = limits.MAX_MATCHES // len(cells)
    if not (options.form or order):  # Sorting needs the rows of all pages.
        limit = max(page.stop, min(limits.MAX_LIST, limit))
    all_matches = service.query(cells, options.model_copy(update={"limit": limit}), max_list=limit)
    results = []
    for cell, matches in zip(cells, all_matches, strict=True):
        entry = cell if isinstance(cell, Entry) else None
        plot = None
        if matches.identification and matches.identification.best and not options.form:
            excluded_ids = _find_ids_of_structure(matches, entry) if entry else ()
            plot = draw_chance_plot(matches, matches.identification, excluded_ids)
        nearest = None
        if not matches and not options.form:
            nearest = _find_nearest(service, matches.query, options)
        rows, row_count = _make_rows(matches, options)
        if order:
            rows = order.sort(rows, MATCH_SORT_KEYS)
        result = CellResult(
            matches=matches,
            entry=entry,
            rows=rows[page.start : page.stop],
            row_count=len(rows) if order else row_count,
            is_truncated=order is not None and len(rows) < row_count,
            plot=plot,
            nearest=nearest,
            bravais_types=find_bravais_types(cell, accuracy),
        )
        results.append(result)
    return results
