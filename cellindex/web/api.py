"""The routes of the HTTP API that need no token. They return the same JSON as the commands.

FastAPI publishes the name and docstring of each route function in /openapi.json, as the
operation's id and description. Renaming a route function would change generated clients.
"""

import json
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from itertools import islice
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response, UploadFile

from ..analysis import comparison
from ..crystal.cell import Cell, make_unchecked_cell, override_symmetry
from ..crystal.entry import Entry
from ..database import Info
from ..errors import InputError
from ..report import export_with_atoms, serialise
from ..search import result_warnings
from ..search.filters import list_named_collections
from ..search.options import check_option_conflicts
from ..text.number_formatting import format_count
from . import limits, models
from .bravais_results import find_bravais_types
from .database_operations import OPTION_NAMES, InjectedService, Service, read_uploaded_cells

PREFIX = "/api/v1"
ERROR_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": models.Problem, "description": "The request was refused; `detail` says why"},
    503: {"model": models.Problem, "description": "The database cannot be reached"},
}
#: The number of pasted cells whose interpretation is sent back in a header. Proxies limit a header
#: to a few kilobytes.
_MAX_INTERPRETATIONS = 5
_CIF_TYPE = "chemical/x-cif"

router = APIRouter(prefix=PREFIX, responses=ERROR_RESPONSES)


def make_json_response(
    content: Any, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    """Return a response with `content` as compact JSON.

    This bypasses FastAPI's validation against the response model, which would double the cost.
    """
    body = json.dumps(content, separators=(",", ":"))
    return Response(body, status, headers, media_type="application/json")


def _make_notes_header(warnings: list[str]) -> dict[str, str]:
    """Return an X-Notes header with the last 200 characters of each warning, as a JSON list."""
    # DEL is the only character that JSON leaves unescaped and a header cannot hold.
    return {"X-Notes": json.dumps([text[-200:] for text in warnings]).replace("\x7f", "")}


def _make_interpretation_header(
    cells: Sequence[Cell | Entry], warnings: Sequence[str] = ()
) -> dict[str, str]:
    """Return an X-Notes header with how pasted cells were interpreted and the warnings, if any."""
    interpretations = [
        f"Understood: {cell.understood}"
        for cell in cells
        if isinstance(cell, Cell) and cell.understood
    ]
    texts = [*interpretations[:_MAX_INTERPRETATIONS], *warnings]
    return _make_notes_header(texts) if texts else {}


def _parse_cell(
    value: str | list[float] | models.SettledCell, symmetry: models.SymmetryParameters
) -> Cell:
    """Return the cell that a request gives, with the request's centring or space group applied."""
    if isinstance(value, str):
        return Cell.parse(value, symmetry.centring, symmetry.space_group)
    if isinstance(value, list):
        return Cell(*value, centring=symmetry.centring, space_group=symmetry.space_group)
    validated = Cell(*value.cell, centring=value.centring)
    cell = make_unchecked_cell(
        validated.parameters, validated.centring, value.space_group, value.name
    )
    return override_symmetry(cell, symmetry.centring, symmetry.space_group)


async def _query_cells_or_entry(
    service: Service, values: list[Any], options: models.EntryQueryOptions
) -> Response:
    """Search with the cells in `values`, or with the stored entries that `options` names."""
    name = options.entry or ""
    check_option_conflicts(OPTION_NAMES, has_cell=bool(values), has_entry=bool(name))
    cells: Sequence[Cell | Entry]
    if name:
        cells = await service.lanes.run_quick(lambda: service.find_query_entries(name, options))
    else:
        run = service.lanes.run_quick if len(values) == 1 else service.lanes.run_slow
        cells = await run(lambda: [_parse_cell(value, options) for value in values])

    def respond() -> Response:
        content = [
            serialise.serialise_matches(matches) for matches in service.query(cells, options)
        ]
        return make_json_response(content, headers=_make_interpretation_header(cells))

    return await service.in_lane(cells, options, respond)


@router.get("/query", response_model=list[models.Matches])
async def query(
    service: InjectedService, options: Annotated[models.QueryParameters, Query()]
) -> Response:
    """Find the entries within a tolerance of a cell, nearest first.

    Repeat `cell` to search for several cells, or give `entry` to search with a stored entry.
    """
    return await _query_cells_or_entry(service, options.cell, options)


@router.post("/query", response_model=list[models.Matches])
async def query_batch(service: InjectedService, body: models.QueryBody) -> Response:
    """Find the entries within a tolerance of each cell in a batch.

    A cell is a string, a list of numbers, or an object with its own centring, space group and name.
    """
    return await _query_cells_or_entry(service, body.cells, body)


@router.post("/query/file", response_model=list[models.Matches])
async def query_file(
    service: InjectedService,
    file: UploadFile,
    options: Annotated[models.FileQueryParameters, Query()],
) -> Response:
    """Find the entries that match each cell in a file, or each structure if `atoms` is set.

    The header X-Notes holds the file's skips and warnings, as a JSON list.
    """

    def respond() -> Response:
        cells, warnings = read_uploaded_cells(
            file.filename or "", file.file.read(), options.columns, options.encoding
        )
        cells = [override_symmetry(cell, options.centring, options.space_group) for cell in cells]
        content = [
            serialise.serialise_matches(matches) for matches in service.query(cells, options)
        ]
        return make_json_response(content, headers=_make_notes_header(warnings))

    return await service.lanes.run_slow(respond)


@router.get("/bravais", response_model=list[models.Candidates])
async def bravais(
    service: InjectedService, options: Annotated[models.BravaisParameters, Query()]
) -> Response:
    """List the Bravais types that a cell may have, highest symmetry first.

    The header X-Notes names a higher type that would be the likeliest for a less accurate cell.
    """

    def respond() -> Response:
        cell = Cell.parse(options.cell, options.centring, options.space_group)
        types = find_bravais_types(
            cell, options.accuracy, options.tolerance, all_settings=options.all
        )
        content = [serialise.serialise_candidates(cell, types.candidates, types.likeliest_type)]
        warnings = [types.accuracy_note] if types.accuracy_note else []
        return make_json_response(content, headers=_make_interpretation_header([cell], warnings))

    return await service.lanes.run_quick(respond)


def _compare_to_json(
    first: Cell, second: Cell, options: models.StructureTolerances
) -> dict[str, Any]:
    result = comparison.compare(
        first, second, tolerance=options.tolerance, displacement=options.displacement
    )
    return asdict(result)


def _get_compared_cell(service: Service, side: str, text: str | None, entry_id: int | None) -> Cell:
    """Return the "first" or "second" cell of a comparison, from its text or its entry id."""
    if text is not None and entry_id is None:
        return Cell.parse(text)
    if entry_id is not None and text is None:
        return service.get_cell_with_atoms(entry_id)
    raise InputError(f"{side}: give either a cell as '{side}' or an entry as '{side}_id'")


@router.get("/compare", response_model=comparison.Comparison)
async def compare(
    service: InjectedService, options: Annotated[models.CompareParameters, Query()]
) -> Response:
    """Compare two cells or stored entries.

    The result has the exact strain between them, the second cell in the setting of the first and,
    if both have atoms, whether they are the same structure, similar or different.
    """

    def respond() -> Response:
        first = _get_compared_cell(service, "first", options.first, options.first_id)
        second = _get_compared_cell(service, "second", options.second, options.second_id)
        return make_json_response(_compare_to_json(first, second, options))

    if options.first_id or options.second_id:
        return await service.lanes.run_slow(respond)
    return await service.lanes.run_quick(respond)


@router.post("/compare/file", response_model=comparison.Comparison)
async def compare_files(
    service: InjectedService,
    first: UploadFile,
    second: UploadFile,
    options: Annotated[models.StructureTolerances, Query()],
) -> Response:
    """Compare two files that hold one cell each, with the same result as `GET /compare`.

    The header X-Notes holds the files' warnings, as a JSON list.
    """
    warnings: list[str] = []

    def read_single_cell(side: str, file: UploadFile) -> Cell:
        cells, file_warnings = read_uploaded_cells(file.filename or "", file.file.read())
        if len(cells) != 1:
            raise InputError(
                f"the {side} file holds {len(cells):,} cells: send a file with exactly one cell"
            )
        warnings.extend(file_warnings)
        return cells[0]

    def respond() -> Response:
        first_cell = read_single_cell("first", first)
        second_cell = read_single_cell("second", second)
        content = _compare_to_json(first_cell, second_cell, options)
        return make_json_response(content, headers=_make_notes_header(warnings))

    return await service.lanes.run_slow(respond)


def _check_site_count(count: int) -> None:
    if count > limits.MAX_PAGE_SITES:
        raise InputError(
            f"the page holds at least {count:,} sites, and the limit is "
            f"{limits.MAX_PAGE_SITES:,}: ask for fewer entries"
        )


@router.get("/entries", response_model=list[models.Exported])
async def entries(
    service: InjectedService, options: Annotated[models.EntriesParameters, Query()]
) -> Response:
    """List entries in the order of their ids. For the next page, pass the last id as `after`."""
    filters = options.get_filters()
    unique = None
    if options.unique:  # Its duplicate scan is cached, so that each page does not repeat it.
        unique = await service.get_listing(
            f"unique {filters}", lambda: service.list_unique_ids(filters)
        )

    def read_page() -> tuple[list[Entry], list[str]]:
        if unique:
            ids, warnings = unique
            start = bisect_right(ids, options.after)
            return service.database.entries(ids[start : start + options.limit]), warnings
        service.database.require_collections(*list_named_collections(filters))
        selected = service.database.export(after=options.after, **filters)
        with result_warnings.collect_notes() as warnings, closing(selected):
            page = list(islice(selected, options.limit))
        return page, warnings

    def respond() -> Response:
        page, warnings = read_page()
        _check_site_count(sum(entry.atoms or 0 for entry in page))
        content = []
        full_site_count = 0  # A supercell has many more sites as read than for matching.
        for item in export_with_atoms.serialise_with_atoms(service.database, page, full=True):
            full_site_count += len(item["full_sites"]["list"]) if item["full_sites"] else 0
            _check_site_count(full_site_count)
            content.append(item)
        return make_json_response(content, headers=_make_notes_header(warnings))

    return await service.lanes.run_slow(respond)


@router.get("/entries/{entry_id}", response_model=models.Entry)
async def entry(service: InjectedService, entry_id: int) -> Response:
    """Return the entry with this id."""
    stored = await service.lanes.run_quick(lambda: service.get_entry(entry_id))
    return make_json_response(serialise.serialise_entry(stored))


@router.get(
    "/entries/{entry_id}/cif",
    response_class=Response,
    responses={200: {"content": {_CIF_TYPE: {}}}},
)
async def entry_cif(service: InjectedService, entry_id: int) -> Response:
    """Return the structure of the entry with this id as a CIF, with every site that was read."""

    def respond() -> Response:
        stored = service.get_entry(entry_id)
        text = service.database.structure(stored.id).to_cif()
        stem = re.sub(r"[^A-Za-z0-9]+", "_", stored.name)[:60].strip("_") or "entry"
        headers = {"Content-Disposition": f'attachment; filename="{stem}-{stored.id}.cif"'}
        return Response(text, headers=headers, media_type=f"{_CIF_TYPE}; charset=utf-8")

    return await service.lanes.run_slow(respond)


@router.get("/duplicates", response_model=list[models.Group])
async def duplicates(
    service: InjectedService, options: Annotated[models.DuplicatesParameters, Query()]
) -> Response:
    """List a page of duplicate groups, largest first.

    The header X-Total-Count holds the number of groups on all pages.
    """

    def respond() -> Response:
        groups, warnings = service.find_duplicates(options)
        page = groups[options.offset : options.offset + options.limit]
        entry_count = sum(len(group.entries) for group in page)
        if entry_count > limits.MAX_MATCHES:
            raise InputError(
                f"the page holds {entry_count:,} entries, and the limit is {limits.MAX_MATCHES:,}: "
                "ask for fewer groups, or run 'cellindex duplicates'"
            )
        if groups.hidden:
            hidden = format_count(groups.hidden, "dismissed group")
            warnings = [*warnings, f"Not shown: {hidden}. Add dismissed=true to see all."]
        headers = {"X-Total-Count": str(len(groups)), **_make_notes_header(warnings)}
        return make_json_response(
            [serialise.serialise_group(group) for group in page], headers=headers
        )

    return await service.lanes.run_slow(respond)


@router.get("/collections", response_model=dict[str, int])
async def collections(service: InjectedService) -> Response:
    """Count the entries in each collection."""
    counts = await service.lanes.run_slow(service.get_info)
    return make_json_response(counts.collections)


@router.get("/info", response_model=Info)
async def info(service: InjectedService) -> Response:
    """Count the entries in total, by collection and by Bravais type."""
    counts = await service.lanes.run_slow(service.get_info)
    return make_json_response(asdict(counts))


@router.get("/health")
async def health(service: InjectedService) -> dict[str, str]:
    """Check that the database responds."""
    await service.lanes.run_quick(service.database.version)
    return {"status": "ok"}
