"""/api/v1. Its JSON is the commands' JSON."""

import hashlib
import json
import secrets
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from itertools import islice
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Response, UploadFile
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from ..analysis import bravais as symmetry
from ..analysis import comparison
from ..crystal.cell import Cell, overruled, settled_cell
from ..crystal.entry import Entry
from ..database import Info
from ..errors import InputError
from ..ingest.report import IngestReport
from ..readers.sources.source import Source
from ..readers.streams import plain_name
from ..report import export, serialise
from ..search import notes as caveats
from ..search.filters import named_collections
from . import limits, models
from .service import Served, Service, cells_of_upload

_PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": models.Problem, "description": meaning}
    for status, meaning in (
        ("4XX", "A request that cannot be met, and why"),
        (503, "The database is out of reach"),
    )
}
#: Pasted cells whose reading is echoed in a header, which proxies limit to a few kilobytes.
_ECHOES = 5

router = APIRouter(prefix="/api/v1", responses=_PROBLEMS)


def reply(content: Any, status: int = 200, headers: Any = None) -> Response:
    """Straight to JSON: the models describe the replies, and checking each against them would double the cost."""
    return Response(json.dumps(content, separators=(",", ":")), status, headers, "application/json")


def _notes_header(notes: list[str]) -> dict[str, str]:
    return {"X-Notes": json.dumps([note[-200:] for note in notes]).replace("\x7f", "")}


async def _authorised(
    service: Served,
    given: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))],
) -> None:
    if not service.token:
        raise HTTPException(403, "the service is read-only: start it with a token to allow changes")
    if not given or not secrets.compare_digest(given.credentials.encode(), service.token.encode()):
        raise HTTPException(
            401,
            "send the service's token as 'Authorization: Bearer TOKEN'",
            {"WWW-Authenticate": "Bearer"},
        )


def _cell_of(given: str | list[float] | models.SettledCell, told: models.Setting) -> Cell:
    if isinstance(given, str):
        return Cell.parse(given, told.centring, told.space_group)
    if isinstance(given, list):
        return Cell(*given, centring=told.centring, space_group=told.space_group)
    checked = Cell(*given.cell, centring=given.centring)
    cell = settled_cell(checked.parameters, checked.centring, given.space_group, given.name)
    return overruled(cell, told.centring, told.space_group)


def _understood(cells: Sequence[Cell | Entry]) -> dict[str, str]:
    """The header that says how pasted text was read, for the first few cells."""
    echoes = [
        f"Understood: {cell.understood}"
        for cell in cells
        if isinstance(cell, Cell) and cell.understood
    ]
    return _notes_header(echoes[:_ECHOES]) if echoes else {}


async def _typed_query(
    service: Service, given: list[Any], options: models.TypedOptions
) -> Response:
    if bool(given) == bool(name := options.entry or ""):
        raise InputError("give either a cell or the name of an entry")
    cells: Sequence[Cell | Entry]
    if name:
        cells = await service.lanes.quick(lambda: service.named(name, options))
    else:
        lane = service.lanes.quick if len(given) == 1 else service.lanes.slow
        cells = await lane(lambda: [_cell_of(cell, options) for cell in given])

    def work() -> Response:
        return reply(
            list(map(serialise.matches_json, service.query(cells, options))),
            headers=_understood(cells),
        )

    return await service.in_lane(cells, options, work)


@router.get("/query", response_model=list[models.Matches])
async def query(service: Served, given: Annotated[models.QueryParameters, Query()]) -> Response:
    """The entries within a tolerance of a cell, nearest first. `cell` may be repeated, or `entry` given."""
    return await _typed_query(service, given.cell, given)


@router.post("/query", response_model=list[models.Matches])
async def query_batch(service: Served, given: models.QueryBody) -> Response:
    """The same for a batch of cells, each a string, a list of numbers, or an object with its own setting and name."""
    return await _typed_query(service, given.cells, given)


@router.post("/query/file", response_model=list[models.Matches])
async def query_file(
    service: Served, file: UploadFile, given: Annotated[models.FileParameters, Query()]
) -> Response:
    """The same for a file's cells, or its structures. The header X-Notes has its skips and warnings, as a JSON list."""

    def work() -> Response:
        cells, notes = cells_of_upload(file, given.columns, given.encoding)
        cells = [overruled(cell, given.centring, given.space_group) for cell in cells]
        answers = service.query(cells, given)
        return reply(list(map(serialise.matches_json, answers)), headers=_notes_header(notes))

    return await service.lanes.slow(work)


@router.get("/bravais", response_model=list[models.Candidates])
async def bravais(service: Served, given: Annotated[models.BravaisParameters, Query()]) -> Response:
    """The Bravais types that a cell may have, highest symmetry first."""
    cell = Cell.parse(given.cell, given.centring, given.space_group)
    candidates = await service.lanes.quick(
        lambda: symmetry.bravais(cell, given.tolerance, all=given.all)
    )
    likeliest = await service.lanes.quick(lambda: symmetry.likeliest_type(cell, given.tolerance))
    return reply(
        [serialise.candidates_json(cell, candidates, likeliest)], headers=_understood([cell])
    )


def _compared(first: Cell, second: Cell, test: models.AtomsTest) -> dict[str, Any]:
    return asdict(
        comparison.compare(first, second, tolerance=test.tolerance, displacement=test.displacement)
    )


def _typed_or_stored(service: Service, side: str, text: str | None, entry_id: int | None) -> Cell:
    if text is not None and entry_id is None:
        return Cell.parse(text)
    if entry_id is not None and text is None:
        return service.structure(entry_id)
    raise InputError(f"{side}: give either a cell as '{side}' or an entry as '{side}_id'")


@router.get("/compare", response_model=comparison.Comparison)
async def compare(service: Served, given: Annotated[models.CompareParameters, Query()]) -> Response:
    """The exact strain between two cells, the second in the setting of the first, and the verdict on any atoms."""

    def work() -> Response:
        first = _typed_or_stored(service, "first", given.first, given.first_id)
        second = _typed_or_stored(service, "second", given.second, given.second_id)
        return reply(_compared(first, second, given))

    return await (service.lanes.slow if given.first_id or given.second_id else service.lanes.quick)(
        work
    )


@router.post("/compare/file", response_model=comparison.Comparison)
async def compare_files(
    service: Served,
    first: UploadFile,
    second: UploadFile,
    given: Annotated[models.AtomsTest, Query()],
) -> Response:
    """The same for two files, of one cell each. The header X-Notes has their warnings, as a JSON list."""
    notes: list[str] = []

    def only_cell(side: str, file: UploadFile) -> Cell:
        cells, remarks = cells_of_upload(file)
        if len(cells) != 1:
            raise InputError(f"the {side} file holds {len(cells):,} cells: send a file of one")
        notes.extend(remarks)
        return cells[0]

    def work() -> Response:
        compared = _compared(only_cell("first", first), only_cell("second", second), given)
        return reply(compared, headers=_notes_header(notes))

    return await service.lanes.slow(work)


@router.get("/entries", response_model=list[models.Exported])
async def entries(service: Served, given: Annotated[models.EntriesParameters, Query()]) -> Response:
    """Entries in the order of their ids. For the next page, pass the last id as `after`."""

    def work() -> Response:
        service.database.require_collections(*named_collections(given.filters()))
        entries = service.database.export(after=given.after, **given.filters())
        with caveats.collected() as notes, closing(entries):
            page = list(islice(entries, given.limit))
        if (sites := sum(entry.atoms or 0 for entry in page)) > limits.MAX_PAGE_SITES:
            raise InputError(
                f"that page holds {sites:,} sites, and the limit is {limits.MAX_PAGE_SITES:,}: ask for fewer entries"
            )
        return reply(
            list(export.entries_json(service.database, page)), headers=_notes_header(notes)
        )

    return await service.lanes.slow(work)


@router.get("/entries/{entry_id}", response_model=models.Entry)
async def entry(service: Served, entry_id: int) -> Response:
    """One entry."""
    return reply(serialise.entry_json(await service.lanes.quick(lambda: service.entry(entry_id))))


@router.get("/duplicates", response_model=list[models.Group])
async def duplicates(
    service: Served, given: Annotated[models.DuplicatesParameters, Query()]
) -> Response:
    """A page of duplicate groups, largest first. The header X-Total-Count has the number of groups."""

    def work() -> Response:
        groups, notes = service.duplicates(given)
        page = groups[given.offset : given.offset + given.limit]
        if (size := sum(len(group.entries) for group in page)) > limits.MAX_MATCHES:
            raise InputError(
                f"that page holds {size:,} entries, and the limit is {limits.MAX_MATCHES:,}: "
                "ask for fewer groups, or use the duplicates command"
            )
        return reply(
            list(map(serialise.group_json, page)),
            headers={"X-Total-Count": str(len(groups)), **_notes_header(notes)},
        )

    return await service.lanes.slow(work)


@router.get("/collections", response_model=dict[str, int])
async def collections(service: Served) -> Response:
    """The number of entries in each collection."""
    return reply((await service.lanes.slow(service.info)).collections)


@router.get("/info", response_model=Info)
async def info(service: Served) -> Response:
    """The number of entries, by collection and by Bravais type."""
    return reply(asdict(await service.lanes.slow(service.info)))


@router.get("/health")
async def health(service: Served) -> dict[str, str]:
    """Whether the database answers."""
    await service.lanes.quick(service.database.version)
    return {"status": "ok"}


@router.post("/ingest", dependencies=[Depends(_authorised)], response_model=IngestReport)
async def ingest(
    service: Served, file: UploadFile, given: Annotated[models.IngestParameters, Query()]
) -> Response:
    """Add the cells of a file or archive. The same file again changes nothing, and none replaces another."""

    def work() -> Response:
        data, name = file.file.read(), plain_name(file.filename or "")[-200:] or "upload"
        source = Source(
            f"upload:{hashlib.sha256(data).hexdigest()[:16]}/{name}", name, named=True, data=data
        )
        report = service.database.ingest(source, workers=1, **given.model_dump(exclude_none=True))
        report.require_cells()
        return reply(asdict(report))

    return await service.lanes.write(work)


@router.delete(
    "/entries/{entry_id}", dependencies=[Depends(_authorised)], response_model=dict[str, int]
)
async def remove_entry(service: Served, entry_id: int) -> Response:
    """Delete one entry."""
    return reply(
        {
            "removed": await service.lanes.write(
                lambda: service.database.remove(ids=[service.entry(entry_id).id])
            )
        }
    )


@router.delete(
    "/collections/{name:path}", dependencies=[Depends(_authorised)], response_model=dict[str, int]
)
async def remove_collection(service: Served, name: str) -> Response:
    """Delete every entry of a collection."""
    if not (removed := await service.lanes.write(lambda: service.database.remove(collection=name))):
        raise HTTPException(404, f"there is no collection named {name[:100]!r}")
    return reply({"removed": removed})
