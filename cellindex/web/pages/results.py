"""What the search page shows for one cell."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ...analysis import bravais
from ...crystal.cell import Cell
from ...crystal.entry import Entry
from ...defaults import BRAVAIS_TOLERANCE
from ...report.related_files import folded_matches
from ...search.results import Form, Match, Matches
from .. import limits
from ..graphics.chance_plot import ChancePlot, chance_plot
from ..models import QueryOptions
from ..service import Service
from .pagination import Page

#: The further matches that a form's line unfolds. The rest are on the form's own page.
_UNFOLDED = 8


@dataclass(frozen=True, slots=True)
class Line:
    """One match, or a form: its nearest match, its count, and the next few."""

    match: Match
    #: The other files of its structure.
    files: Sequence[Entry] = ()
    count: int = 1
    others: Sequence["Line"] = ()

    @property
    def held(self) -> int:
        """The entries that it shows once it is unfolded."""
        return 1 + len(self.files) + sum(other.held for other in self.others)


@dataclass(frozen=True, slots=True)
class Result:
    matches: Matches
    #: The query, if it is stored.
    entry: Entry | None
    #: Those on this page, and the number on all pages.
    lines: list[Line]
    line_count: int
    plot: ChancePlot | None
    #: Where nothing matches: the nearest entry, if there is one.
    nearest: Match | None
    candidates: list[bravais.BravaisCandidate]
    likeliest_type: str


def lines_of(matches: Sequence[Match]) -> list[Line]:
    return [
        Line(lead, [other.entry for other in others]) for lead, *others in folded_matches(matches)
    ]


def _form_line(form: Form, members: list[Match]) -> Line:
    """`members` are those that were read, which for a far form may be none."""
    lead = form.nearest.entry.id
    lines = lines_of([form.nearest, *(match for match in members if match.entry.id != lead)])
    return Line(lines[0].match, lines[0].files, form.count, lines[1 : 1 + _UNFOLDED])


def _lines(matches: Matches, options: QueryOptions, page: Page) -> tuple[list[Line], int]:
    found = matches.identification
    if found is None or options.form or options.nearest:
        lines = lines_of(matches)
        return lines[page.start : page.stop], len(lines)
    members = defaultdict(list)
    for match in matches:
        members[match.form].append(match)
    return [
        _form_line(form, members[form.number]) for form in found.forms[page.start : page.stop]
    ], found.form_count


def _own(matches: Matches, entry: Entry) -> set[int]:
    """The ids of the entry and of its structure's other files, among the matches."""
    lines = ({match.entry.id for match in line} for line in folded_matches(matches))
    return next((ids for ids in lines if entry.id in ids), set())


def results(
    service: Service, cells: Sequence[Cell | Entry], options: QueryOptions, page: Page
) -> list[Result]:
    unbounded = dict.fromkeys(("tolerance", "length_tolerance", "angle_tolerance"))
    widened = options.model_copy(update={**unbounded, "nearest": 1, "chance": False})
    most = limits.MAX_MATCHES // len(cells)
    depth = most if options.form else max(page.stop, min(limits.MAX_LIST, most))
    found = service.query(cells, options.model_copy(update={"limit": depth}), longest=depth)
    answers = []
    for cell, matches in zip(cells, found, strict=True):
        plot = nearest = None
        entry = cell if isinstance(cell, Entry) else None
        if matches.identification and matches.identification.best and not options.form:
            plot = chance_plot(
                matches, matches.identification, _own(matches, entry) if entry else ()
            )
        if not (matches or options.form):
            nearest = next(iter(service.query([matches.query], widened)[0]), None)
        lines, count = _lines(matches, options, page)
        candidates = bravais.bravais(matches.query)
        likeliest = bravais.likeliest_type(matches.query, BRAVAIS_TOLERANCE)
        answers.append(Result(matches, entry, lines, count, plot, nearest, candidates, likeliest))
    return answers
