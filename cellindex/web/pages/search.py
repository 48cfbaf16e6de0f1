"""The search page at /, the route that its form posts to, and the CSV download of its matches.

In this module `form` holds the fields of the HTML form. The URL parameter "form" is the number of
a crystal form, and is called `crystal_form`.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import UploadFile

from ... import defaults
from ...analysis.bravais import get_default_accuracy
from ...crystal.cell import Cell, override_symmetry
from ...crystal.entry import Entry
from ...crystal.parsing.pasted import MAX_PASTED
from ...errors import CellError, InputError, ReadError
from ...report import best_match_text, formatting, serialise
from ...search.filters import extract_filters
from ...text.number_formatting import format_count, format_percent
from .. import limits
from ..database_operations import (
    InjectedService,
    Service,
    read_uploaded_cells,
    reject_symmetry_options,
)
from ..models import Accuracy, EntryId, EntryQueryOptions
from .form_conversion import (
    RARE_FIELDS,
    describe_unknown_parameters,
    encode_query,
    format_cell_input,
    read_form,
    validate_form,
)
from .pagination import Page
from .rendering import render
from .results import MATCH_SORT_KEYS, CellResult, StructureResult, search_cells, search_structure
from .sorting import Order

#: The most cells that the page searches for at once.
_MAX_CELLS = 10
#: Table rows for each cell on one page.
_ROWS_PER_PAGE = 25
#: Characters in a URL's query string. Proxies commonly refuse a request line of more than 8,000.
_MAX_QUERY_STRING = 4000
#: The fields of the search form, apart from the filters.
_FIELDS = (
    "cell",
    "centring",
    "tolerance",
    "supercells",
    "same_space_group",
    "entry",
    "entry_id",
    "sort",
    *RARE_FIELDS,
)

router = APIRouter(include_in_schema=False)


class _PageOptions(EntryQueryOptions):
    #: Selects the stored entry to search with. Links use the id, because names are not unique.
    entry_id: EntryId | None = None
    accuracy: Accuracy | None = None


class _Upload(NamedTuple):
    """What was read from an uploaded or pasted file."""

    #: The cells that were put into the search box, with their atoms.
    cells: list[Cell]
    #: Sentences for the user.
    notes: list[str]


def _parse_cells(form: Mapping[str, Any]) -> list[Cell]:
    """Parse the search box as one cell, which may span lines, or else as one cell on each line."""
    centring = form["centring"] or None
    space_group = form["space_group"] or None
    lines = [line.strip() for line in form["cell"].splitlines() if line.strip()]
    try:
        return [Cell.parse(form["cell"], centring, space_group)]
    except CellError as error:
        if len(lines) < 2:
            raise
        whole_text_error = error
    cells: list[Cell] = []
    for line in lines:
        try:
            cells.append(Cell.parse(line, centring, space_group))
        except CellError as error:
            # Blame this line only if the text looks like a list of cells.
            if cells and cells[0].dimension == 3 and line[0].isdigit():
                raise CellError(f"cell {len(cells) + 1}: {error}") from None
            raise whole_text_error from None
        if len(cells) > _MAX_CELLS:
            raise InputError(
                f"the page searches at most {_MAX_CELLS} cells at a time: "
                "for more, use the API or 'cellindex query'"
            )
    return cells


def _parse_search(
    service: Service, form: Mapping[str, Any], crystal_form: str | None
) -> tuple[Sequence[Cell | Entry], EntryQueryOptions]:
    """Return the cells or stored entries that the form searches with, and its validated options."""
    if form["supercells"] not in ("", *map(str, range(1, defaults.MAX_SUPERCELLS + 1))):
        raise InputError(f"supercells must be a whole number from 1 to {defaults.MAX_SUPERCELLS}")
    changes = {"cell": None, "sort": None, "form": crystal_form, "limit": limits.MAX_LIST}
    options = validate_form(_PageOptions, {**form, **changes})
    if sum(map(bool, (form["cell"], options.entry, options.entry_id))) > 1:
        raise InputError("both a cell and a stored entry are given: clear one of the two fields")
    if options.entry_id:
        reject_symmetry_options(options)
        return [service.get_entry(options.entry_id)], options
    if not options.entry:
        return _parse_cells(form), options
    entries = service.find_query_entries(options.entry, options)
    if len(entries) > _MAX_CELLS:
        raise InputError(
            f"{len(entries):,} entries have that name, and the page takes at most {_MAX_CELLS}: "
            "use 'cellindex query --entry'"
        )
    return entries, options


async def _render_search(
    request: Request,
    service: Service,
    form: dict[str, Any],
    *,
    error: str | None = None,
    upload: _Upload | None = None,
) -> Response:
    """Render the search page. Run the form's search first, unless there already is an error.

    If the form's cells are from an `upload`, the page also gives a verdict on each structure.
    """
    results: list[CellResult] = []
    structures: dict[int, StructureResult] = {}
    page = Page(1, _ROWS_PER_PAGE)
    crystal_form = request.query_params.get("form")
    if (form["cell"] or form["entry"] or form["entry_id"]) and not error:
        try:
            page = Page.from_query(request.query_params, _ROWS_PER_PAGE, limits.MAX_MATCHES)
            cells, options = await service.lanes.run_quick(
                lambda: _parse_search(service, form, crystal_form)
            )
            form["same_space_group"] = "true" if options.same_space_group else ""
            order = Order.parse(form["sort"], MATCH_SORT_KEYS)
            search = partial(search_cells, service, cells, options, page, order, form["accuracy"])
            if order:
                results = await service.lanes.run_slow(search)
            else:
                results = await service.in_lane(cells, options, search)
            for index, cell in enumerate(upload.cells if upload else ()):
                if cell.sites:
                    compare = partial(search_structure, service, cell, options)
                    structures[index] = await service.lanes.run_slow(compare)
        except InputError as problem:
            error = str(problem)
    example, info = await service.lanes.run_quick(
        lambda: (service.get_first_entry(), service.get_info())
    )

    def link_for(result: CellResult, **changes: Any) -> str:
        """Return the query string of this search, narrowed to the cell of one result."""
        single_cell: dict[str, Any] = {}
        if len(results) > 1 and result.entry:
            single_cell = {"entry": "", "entry_id": result.entry.id}
        elif len(results) > 1:
            text = format_cell_input(result.matches.query)
            single_cell = {"cell": text, "centring": "", "space_group": ""}
        return encode_query(form, **{"form": crystal_form, **single_cell, **changes})

    return render(
        request,
        "search.html",
        status=422 if error else 200,
        known_parameters=(*form, "form", "page", "note"),
        form=form,
        error=error,
        results=results,
        structures=structures,
        page=page,
        crystal_form=crystal_form,
        collections=info.collections,
        notes=upload.notes if upload else request.query_params.getlist("note")[:12],
        example=f"{formatting.format_cell(example.cell)} {example.centring}" if example else None,
        link=partial(encode_query, form),
        link_for=link_for,
    )


@router.get("/")
async def show_search(request: Request, service: InjectedService) -> Response:
    """Render the search page, with the results of any search in the URL."""
    return await _render_search(request, service, read_form(request.query_params, _FIELDS))


def _fill_form_from_file(form: dict[str, Any], name: str, data: bytes) -> _Upload:
    """Put the cells of a file into the form's search box, and return what was read."""
    cells, warnings = read_uploaded_cells(name, data)
    cells = [
        override_symmetry(cell, form["centring"] or None, form["space_group"] or None)
        for cell in cells
    ]
    form["cell"] = "\n".join(map(format_cell_input, cells[:_MAX_CELLS]))
    form["entry"] = ""
    summary = f"Read {format_count(len(cells), 'cell')} from {name[:100]}."
    if len(cells) > _MAX_CELLS:
        summary += f" Only the first {_MAX_CELLS} are searched. For all, use 'cellindex query'."
    # The radiation is lost when the cells become text, so the form takes the accuracy it implies.
    accuracy, *other_accuracies = set(map(get_default_accuracy, cells[:_MAX_CELLS]))
    if accuracy and not (other_accuracies or form["accuracy"]):
        form["accuracy"] = format_percent(accuracy)
        summary += f" {best_match_text.describe_electron_accuracy(accuracy)}"
    return _Upload(cells[:_MAX_CELLS], [summary, *(warning[:200] for warning in warnings[:4])])


def _fill_form_from_text(form: dict[str, Any]) -> _Upload:
    """Read the text in the form's search box as a file, and replace it by the file's cells."""
    return _fill_form_from_file(form, "pasted text", form["cell"].encode(errors="replace"))


async def _fit_text_into_url(service: Service, form: dict[str, Any]) -> _Upload:
    """Make the text in the form's search box fit into a URL, and return what replaced it.

    Short text that parses as cells is kept, unless it is a file with atoms. Any other text is
    replaced by the cells that it holds.
    """
    text = form["cell"].replace("\r\n", "\n")
    form["cell"] = text
    try:
        cells = await service.lanes.run_quick(lambda: _parse_cells(form))
    except InputError as parse_error:
        if "\n" not in text:
            raise
        try:
            return await service.lanes.run_slow(lambda: _fill_form_from_text(form))
        except (ReadError, CellError):
            # Text that is too long to be a pasted cell was meant as a file, so that error applies.
            if len(text) > MAX_PASTED:
                raise
            raise parse_error from None
    if len(cells) == 1 and "\n" in text:
        as_file = dict(form)
        with suppress(InputError, ReadError):
            upload = await service.lanes.run_slow(lambda: _fill_form_from_text(as_file))
            if any(cell.sites for cell in upload.cells):
                form.update(as_file)
                return upload
    if len(encode_query(form)) <= _MAX_QUERY_STRING:
        return _Upload([], [])
    form["cell"] = "\n".join(map(format_cell_input, cells))
    notes = [f"Understood: {cell.understood[:300]}" for cell in cells if cell.understood]
    return _Upload(cells, notes)


@router.post("/")
@router.post("/search")
async def submit_search(request: Request, service: InjectedService) -> Response:
    """Redirect a posted form to the URL of its search, with the cells of any file as text.

    A form that only has filters is redirected to the list of entries. Atoms do not fit into a URL,
    so the browser is told to post a file with atoms again to that URL, which renders the results.
    """
    file_name = ""
    data = b""
    async with request.form(max_files=1, max_fields=250) as posted:
        form = read_form(posted, _FIELDS)
        file = posted.get("file")
        if isinstance(file, UploadFile):
            file_name = file.filename or ""
            data = await file.read()
    if file_name or form["cell"] or form["entry"]:
        form["entry_id"] = ""  # The field is hidden, so the user cannot clear it.
    root = request.scope.get("root_path", "")
    upload = _Upload([], [])
    try:
        if file_name:
            upload = await service.lanes.run_slow(
                lambda: _fill_form_from_file(form, file_name, data)
            )
        elif form["cell"]:
            upload = await _fit_text_into_url(service, form)
        elif (filters := extract_filters(form)) and not (form["entry"] or form["entry_id"]):
            return RedirectResponse(f"{root}/entries?{encode_query(filters)}", status_code=303)
    except (InputError, ReadError) as error:
        return await _render_search(request, service, form, error=str(error))
    url = f"{root}/?{encode_query(form, note=upload.notes)}"
    if not any(cell.sites for cell in upload.cells):
        return RedirectResponse(url, status_code=303)
    if request.scope["path"].endswith("/search"):
        return RedirectResponse(url, status_code=307)
    return await _render_search(request, service, form, upload=upload)


@router.get("/search")
async def leave_upload(request: Request) -> Response:
    """Redirect to the search page. A browser shows this URL after posting a form with an error."""
    return RedirectResponse(request.scope.get("root_path", "") + "/", status_code=303)


@router.get("/search.csv")
async def download_matches(request: Request, service: InjectedService) -> Response:
    """Return the matches of the search in the URL as a CSV file, with one row for each match."""
    form = read_form(request.query_params, _FIELDS)

    def make_csv() -> str:
        cells, options = _parse_search(service, form, request.query_params.get("form"))
        results = map(serialise.serialise_matches, service.query(cells, options))
        rows = serialise.flatten_nested_lists(results, "matches", "query_number")
        return "".join(serialise.stream_csv(serialise.MATCH_CSV_FIELDS, rows))

    text = await service.lanes.run_slow(make_csv)
    # Without a byte-order mark, Excel reads the file in a Windows code page.
    content = text.encode("utf-8-sig", "backslashreplace")
    headers = {"Content-Disposition": 'attachment; filename="matches.csv"'}
    warnings = describe_unknown_parameters(request.query_params, (*form, "form"))
    if warnings:
        headers["X-Notes"] = json.dumps(warnings)
    return Response(content, headers=headers, media_type="text/csv")
