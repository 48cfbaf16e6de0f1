"""The page that lists entries, and finds them without a cell."""

from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice

from fastapi import APIRouter, Request, Response

from ...analysis.comparison import compare
from ...crystal.entry import Entry
from ...crystal.related_files import DRIFT
from ...errors import InputError
from ...report.related_files import folded_rows
from ...search import notes as caveats
from ...search.filters import Filters, given_filters, named_collections
from ..service import Served, Service
from .forms import form_of, query_string
from .pagination import Page
from .rendering import render

#: Entries on one page, and the last that paging reaches.
_ROWS, _DEEPEST = 50, 1_000_000

router = APIRouter(include_in_schema=False)


@dataclass(frozen=True, slots=True)
class _Browsed:
    page: Page = field(default_factory=lambda: Page(1, _ROWS))
    entries: list[Entry] = field(default_factory=list)
    #: None if only reading on to the end would tell. There is then another page.
    total: int | None = 0
    notes: list[str] = field(default_factory=list)


def _lines(entries: list[Entry]) -> list[list[Entry]]:
    """Each is one entry, or the files of one structure."""

    def agree(i: int, j: int) -> bool:
        return (
            len(entries[i].cell) == len(entries[j].cell)
            and compare(entries[i], entries[j]).strain <= DRIFT
        )

    return [[entries[row] for row in rows] for rows in folded_rows(entries, agree)]


def _listing(service: Service, filters: Filters, page: Page) -> _Browsed:
    chosen = named_collections(filters)
    service.database.require_collections(*chosen)
    passing, entries, seen = service.database.export(**filters), [], 0
    with caveats.collected() as notes, closing(passing):
        for seen, entry in enumerate(islice(passing, page.stop + 1), 1):
            if page.start < seen <= page.stop:
                entries.append(entry)
    total = seen if seen <= page.stop else None
    if total is None and filters.keys() <= {"collection"}:
        total = sum(
            size
            for name, size in service.info().collections.items()
            if not chosen or name in chosen
        )
    return _Browsed(page, entries, total, notes)


@router.get("/entries")
async def browse(request: Request, service: Served) -> Response:
    form = form_of(request.query_params, ())

    def work() -> Response:
        listing, error = _Browsed(), None
        try:
            listing = _listing(
                service, given_filters(form), Page.asked(request.query_params, _ROWS, _DEEPEST)
            )
        except InputError as refusal:
            error = str(refusal)
        return render(
            request,
            "browse.html",
            422 if error else 200,
            takes=(*form, "page"),
            form=form,
            error=error,
            listing=listing,
            lines=_lines(listing.entries),
            collections=service.info().collections,
            writable=bool(service.token),
            link=lambda **changes: query_string(form, **changes),
        )

    return await service.lanes.slow(work)
