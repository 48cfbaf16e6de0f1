"""The /entries page, which lists the entries that pass the filters, without a query cell."""

from array import array
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

from fastapi import APIRouter, Request, Response

from ...analysis.comparison import compare
from ...crystal.entry import Entry
from ...crystal.related_files import RELATED_FILE_TOLERANCE
from ...errors import InputError
from ...report.related_file_rows import group_related_entries
from ...search import result_warnings
from ...search.filters import Filters, extract_filters, list_named_collections
from ..database_operations import InjectedService, Service
from .form_conversion import encode_query, read_form
from .pagination import Page
from .rendering import render
from .sorting import Order, SortKeys, make_entry_keys, make_parameter_keys, make_text_key

_ENTRIES_PER_PAGE = 50
#: The number of entries that can be reached by paging, or sorted.
_MAX_ENTRIES = 1_000_000
_SORT_KEYS: SortKeys[Entry] = {
    **make_entry_keys(lambda entry: entry),
    **make_parameter_keys(lambda entry: entry.cell),
    "volume": lambda entry: entry.volume if len(entry.cell) == 6 else None,
    "source": lambda entry: make_text_key(entry.source),
}

router = APIRouter(include_in_schema=False)


@dataclass(frozen=True, slots=True)
class _Listing:
    """One page of the entries that pass the filters. The defaults describe an empty list."""

    page: Page = field(default_factory=lambda: Page(1, _ENTRIES_PER_PAGE))
    entries: list[Entry] = field(default_factory=list)
    #: The number of entries on all pages. None if another page follows, and counting would mean
    #: reading to the end.
    total: int | None = 0
    notes: list[str] = field(default_factory=list)


class _SortedIds(NamedTuple):
    """The ids of all entries that pass the filters, in both orders of one column."""

    ascending: Sequence[int]
    descending: Sequence[int]
    notes: list[str]


def _group_related_files(entries: list[Entry]) -> list[list[Entry]]:
    """Return the entries of each table row: a single entry, or the files of one structure."""

    def lattices_agree(i: int, j: int) -> bool:
        same_dimension = len(entries[i].cell) == len(entries[j].cell)
        return same_dimension and compare(entries[i], entries[j]).strain <= RELATED_FILE_TOLERANCE

    return [
        [entries[i] for i in indices] for indices in group_related_entries(entries, lattices_agree)
    ]


def _count_without_scan(service: Service, filters: Filters) -> int | None:
    """Return the number of entries that pass the filters, or None if only a scan can tell."""
    if filters.keys() - {"collection"}:
        return None
    collections = list_named_collections(filters)
    sizes = service.get_info().collections
    return sum(size for name, size in sizes.items() if not collections or name in collections)


def _read_listing(service: Service, filters: Filters, page: Page) -> _Listing:
    """Return one page of the entries that pass the filters, in the order of their ids."""
    service.database.require_collections(*list_named_collections(filters))
    selected = service.database.export(**filters)
    entries = []
    count = 0
    with result_warnings.collect_notes() as warnings, closing(selected):
        # Read one entry beyond the page, to learn whether another page follows.
        for count, entry in enumerate(islice(selected, page.stop + 1), 1):
            if page.start < count <= page.stop:
                entries.append(entry)
    total = count if count <= page.stop else _count_without_scan(service, filters)
    return _Listing(page, entries, total, warnings)


def _sort_entries(service: Service, filters: Filters, column: str) -> _SortedIds:
    """Sort all entries that pass the filters by one column."""
    service.database.require_collections(*list_named_collections(filters))
    too_many = InputError(
        f"the page sorts at most {_MAX_ENTRIES:,} entries: choose a collection or another filter"
    )
    if (_count_without_scan(service, filters) or 0) > _MAX_ENTRIES:
        raise too_many
    key = _SORT_KEYS[column]
    selected = service.database.export(**filters)
    with result_warnings.collect_notes() as warnings, closing(selected):
        pairs = [(key(entry), entry.id) for entry in islice(selected, _MAX_ENTRIES + 1)]
    if len(pairs) > _MAX_ENTRIES:
        raise too_many
    return _SortedIds(
        ascending=array("q", Order(column).sort_pairs(pairs)),
        descending=array("q", Order(column, descending=True).sort_pairs(pairs)),
        notes=warnings,
    )


async def _read_sorted_listing(
    service: Service, filters: Filters, page: Page, order: Order
) -> _Listing:
    """Return one page of the entries that pass the filters, in the given order."""
    sorted_ids = await service.get_listing(
        f"sort {order.column} {filters}", lambda: _sort_entries(service, filters, order.column)
    )
    ids = sorted_ids.descending if order.descending else sorted_ids.ascending
    entries = await service.lanes.run_quick(
        lambda: service.database.entries(ids[page.start : page.stop])
    )
    return _Listing(page, entries, len(ids), sorted_ids.notes)


@router.get("/entries")
async def browse_entries(request: Request, service: InjectedService) -> Response:
    """Render one page of the entries that pass the filters in the URL."""
    form = read_form(request.query_params, fields=("sort",))
    error = None
    try:
        page = Page.from_query(request.query_params, _ENTRIES_PER_PAGE, _MAX_ENTRIES)
        filters = extract_filters(form)
        if order := Order.parse(form["sort"], _SORT_KEYS):
            listing = await _read_sorted_listing(service, filters, page, order)
        else:
            listing = await service.lanes.run_slow(lambda: _read_listing(service, filters, page))
    except InputError as problem:
        listing = _Listing()
        error = str(problem)

    def respond() -> Response:
        return render(
            request,
            "browse.html",
            status=422 if error else 200,
            known_parameters=(*form, "page"),
            form=form,
            error=error,
            listing=listing,
            rows=_group_related_files(listing.entries),
            collections=service.get_info().collections,
            link=partial(encode_query, form),
        )

    return await service.lanes.run_slow(respond)
