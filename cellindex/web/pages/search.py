"""The search page, and its matches as CSV."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import UploadFile

from ... import defaults
from ...crystal.cell import Cell, overruled
from ...crystal.entry import Entry
from ...crystal.parsing.pasted import MAX_PASTED
from ...errors import CellError, InputError, ReadError
from ...report import formatting as wording
from ...report import serialise
from ...search.filters import given_filters
from ...text import formatting
from .. import limits
from ..models import EntryId, TypedOptions
from ..service import Served, Service, cells_of_bytes, require_own_setting
from .forms import RARE_FIELDS, as_typed, checked, form_of, ignored, query_string
from .pagination import Page
from .rendering import render
from .results import Result, results

#: Cells that one page searches for, and the lines of each on a page.
MAX_CELLS, _ROWS = 10, 25
#: Characters of a URL's query. Proxies commonly refuse a request line of more than 8,000.
_LONGEST_URL = 4000
#: What the search takes besides the filters.
_FIELDS = (
    "cell",
    "centring",
    "tolerance",
    "supercells",
    "same_space_group",
    "entry",
    "entry_id",
    *RARE_FIELDS,
)

router = APIRouter(include_in_schema=False)


class _Options(TypedOptions):
    #: For a link to one entry, whose name others may share.
    entry_id: EntryId | None = None


def _typed_cells(form: Mapping[str, Any]) -> list[Cell]:
    """One cell, even over several lines, or else a cell on each line."""
    text, told = form["cell"], (form["centring"] or None, form["space_group"] or None)
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    try:
        return [Cell.parse(text, *told)]
    except CellError as error:
        if len(lines) < 2:
            raise
        as_one = error
    cells: list[Cell] = []
    for line in lines:
        try:
            cells.append(Cell.parse(line, *told))
        except CellError as error:
            is_list = cells and cells[0].dimension == 3 and line[0].isdigit()
            raise (CellError(f"cell {len(cells) + 1}: {error}") if is_list else as_one) from None
        if len(cells) > MAX_CELLS:
            raise InputError(
                f"the page takes {MAX_CELLS} cells at a time: for more, use the API or the command"
            )
    return cells


def _search_of(
    service: Service, form: Mapping[str, Any], crystal_form: str | None
) -> tuple[Sequence[Cell | Entry], TypedOptions]:
    if form["supercells"] not in ("", *map(str, range(1, defaults.MAX_SUPERCELLS + 1))):
        raise InputError(f"supercells is a whole number from 1 to {defaults.MAX_SUPERCELLS}")
    options = checked(
        _Options, {**form, "cell": None, "form": crystal_form, "limit": limits.MAX_LIST}
    )
    if sum(map(bool, (form["cell"], options.entry, options.entry_id))) > 1:
        raise InputError("give either a cell or a stored entry, and leave the other empty")
    if options.entry_id:
        require_own_setting(options)
        return [service.entry(options.entry_id)], options
    if not options.entry:
        return _typed_cells(form), options
    if len(entries := service.named(options.entry, options)) > MAX_CELLS:
        raise InputError(
            f"{len(entries):,} entries have that name, and the page takes {MAX_CELLS}: use the command"
        )
    return entries, options


async def _search_page(
    request: Request, service: Service, form: dict[str, Any], error: str | None = None
) -> Response:
    found: list[Result] = []
    page, crystal_form = Page(1, _ROWS), request.query_params.get("form")
    if (form["cell"] or form["entry"] or form["entry_id"]) and not error:
        try:
            page = Page.asked(request.query_params, _ROWS, limits.MAX_MATCHES)
            cells, options = await service.lanes.quick(
                lambda: _search_of(service, form, crystal_form)
            )
            form["same_space_group"] = "true" if options.same_space_group else ""
            found = await service.in_lane(
                cells, options, lambda: results(service, cells, options, page)
            )
        except InputError as refusal:
            error = str(refusal)
    example, info = await service.lanes.quick(lambda: (service.example(), service.info()))

    def link_for(result: Result, **changes: Any) -> str:
        """The same search, for only this one of its cells."""
        alone: dict[str, Any] = {}
        if len(found) > 1 and result.entry:
            alone = {"entry": "", "entry_id": result.entry.id}
        elif len(found) > 1:
            alone = {"cell": as_typed(result.matches.query), "centring": "", "space_group": ""}
        return query_string(form, **{"form": crystal_form, **alone, **changes})

    return render(
        request,
        "search.html",
        422 if error else 200,
        takes=(*form, "form", "page", "note"),
        form=form,
        error=error,
        results=found,
        page=page,
        crystal_form=crystal_form,
        collections=info.collections,
        notes=request.query_params.getlist("note")[:12],
        example=example and f"{wording.compact(example.cell)} {example.centring}",
        writable=bool(service.token),
        link=lambda **changes: query_string(form, **changes),
        link_for=link_for,
    )


@router.get("/")
async def search(request: Request, service: Served) -> Response:
    return await _search_page(request, service, form_of(request.query_params, _FIELDS))


def _take_file(form: dict[str, Any], name: str, data: bytes) -> list[str]:
    """Put its cells into the form. Returns the notes on it."""
    cells, notes = cells_of_bytes(name, data)
    cells = [
        overruled(cell, form["centring"] or None, form["space_group"] or None) for cell in cells
    ]
    form.update(cell="\n".join(map(as_typed, cells[:MAX_CELLS])), entry="")
    cut = f" The first {MAX_CELLS} are searched here." if len(cells) > MAX_CELLS else ""
    return [
        f"Read {formatting.counted(len(cells), 'cell')} from {name[:100]}.{cut}",
        *(note[:200] for note in notes[:4]),
    ]


async def _take_text(service: Service, form: dict[str, Any]) -> list[str]:
    """Leave in the form what a URL can hold: the text, or else its cells. Returns the notes on it."""
    text = form["cell"] = form["cell"].replace("\r\n", "\n")
    try:
        cells = await service.lanes.quick(lambda: _typed_cells(form))
    except InputError as as_cells:
        if "\n" not in text:
            raise
        try:
            return await service.lanes.slow(
                lambda: _take_file(form, "pasted text", text.encode(errors="replace"))
            )
        except (ReadError, CellError):
            if len(text) > MAX_PASTED:
                raise
            raise as_cells from None
    if len(query_string(form)) <= _LONGEST_URL:
        return []
    form["cell"] = "\n".join(map(as_typed, cells))
    return [f"Understood: {cell.understood[:300]}" for cell in cells if cell.understood]


@router.post("/search")
async def submit(request: Request, service: Served) -> Response:
    """Turn a file, dropped or pasted, into its cells, and go to the URL of that search."""
    async with request.form(max_files=1, max_fields=250) as posted:
        form, file = form_of(posted, _FIELDS), posted.get("file")
        name, data = (
            (file.filename or "", await file.read()) if isinstance(file, UploadFile) else ("", b"")
        )
    root, notes = request.scope.get("root_path", ""), []
    if name or form["cell"] or form["entry"]:
        form["entry_id"] = ""  # It has no field to empty.
    try:
        if name:
            notes = await service.lanes.slow(lambda: _take_file(form, name, data))
        elif form["cell"]:
            notes = await _take_text(service, form)
        elif (filters := given_filters(form)) and not (form["entry"] or form["entry_id"]):
            return RedirectResponse(f"{root}/entries?{query_string(filters)}", 303)
    except (InputError, ReadError) as error:
        return await _search_page(request, service, form, str(error))
    return RedirectResponse(f"{root}/?{query_string(form, note=notes)}", 303)


@router.get("/search.csv")
async def download(request: Request, service: Served) -> Response:
    form = form_of(request.query_params, _FIELDS)

    def work() -> str:
        cells, options = _search_of(service, form, request.query_params.get("form"))
        rows = serialise.unnested(
            map(serialise.matches_json, service.query(cells, options)), "matches", "query_number"
        )
        return "".join(serialise.csv_lines(serialise.MATCH, rows))

    # Excel takes a file with no byte-order mark for a Windows code page.
    content = (await service.lanes.slow(work)).encode("utf-8-sig", "backslashreplace")
    headers = {"Content-Disposition": 'attachment; filename="matches.csv"'}
    if notes := ignored(request.query_params, (*form, "form")):
        headers["X-Notes"] = json.dumps(notes)
    return Response(content, 200, headers, "text/csv")
