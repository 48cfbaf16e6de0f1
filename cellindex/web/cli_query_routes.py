"""The routes that `cellindex query --db http://…` calls.

They are not part of the public API, but released clients use them, so their paths and field names
must not change. `report/remote_protocol.py` encodes the requests and the replies.
"""

import json
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Response
from pydantic import Field

from .. import defaults
from ..analysis.superposition import find_folded_centring
from ..crystal.cell import Cell, make_unchecked_cell, parse_centring
from ..crystal.entry import Entry
from ..crystal.sites.model import ListedSite, Sites, gather_sites
from ..errors import CellError, Fault, InputError
from ..lattice.centring import normalise
from ..report import remote_protocol
from ..search import result_warnings
from . import limits, models
from .database_operations import InjectedService, Service

#: Enough symmetry operators for a large supercell in a cubic group, with its translations.
_MAX_OPERATORS = 20_000

router = APIRouter(prefix=remote_protocol.ROUTE, include_in_schema=False)


class RemoteSites(models.StrictModel):
    """The atomic sites of a cell in a client's request. The fields are those of `Sites`."""

    elements: list[str]
    #: Fractional coordinates as a flat list, three for each site.
    positions: list[float]
    occupancies: list[float]
    operators: Annotated[tuple[models.Text, ...], Field(max_length=_MAX_OPERATORS)]
    is_divided: bool
    is_left_handed: bool
    folded: models.Text | None
    #: Earlier clients do not send the formula, which is then calculated from the sites.
    formula: str | None = None

    def to_sites(self) -> Sites:
        """Validate the sites as a file reader would, and return them as `Sites`."""
        count = len(self.elements)
        if not count or len(self.positions) != 3 * count or len(self.occupancies) != count:
            raise InputError("each site needs an element, three coordinates and an occupancy")
        validated = gather_sites(
            ListedSite(self.elements[i], self.positions[3 * i : 3 * i + 3], self.occupancies[i])
            for i in range(count)
        )
        if isinstance(validated, Fault):
            raise InputError(validated)
        return Sites(**vars(self))._replace(folded=self.folded and normalise(self.folded))


class RemoteCell(models.StrictModel):
    """A cell in a client's request, as the client parsed it or read it from a file."""

    parameters: models.CellNumbers
    centring: models.Text
    space_group: models.Text | None
    name: str | None
    uncertainties: models.CellNumbers | None
    centring_is_stated: bool = True
    sites: RemoteSites | None

    def to_cell(self) -> Cell:
        """Validate the cell and return it as a `Cell`.

        The centring that the client sent is kept, even if the space group symbol implies another.
        """
        cell = Cell(*self.parameters, uncertainties=self.uncertainties)
        if cell.dimension == 3:
            centring = normalise(self.centring)
            sites = self.sites.to_sites() if self.sites else None
        else:
            centring = parse_centring(self.centring, cell.parameters)
            sites = None
        return make_unchecked_cell(
            cell.parameters,
            centring,
            self.space_group,
            self.name,
            sites,
            uncertainties=cell.uncertainties,
            centring_is_stated=self.centring_is_stated,
        )


class RemoteQuery(models.QueryOptions):
    """A client's request to search for cells."""

    #: An integer is the id of a stored entry.
    cells: list[RemoteCell | models.EntryId] = Field(min_length=1)
    # `_run_query` checks the upper bounds, so that its message can name the command's options.
    limit: int = Field(default=defaults.QUERY_LIMIT, ge=0)
    nearest: int | None = Field(default=None, ge=1)


class RemoteEntryName(models.StrictModel):
    """A client's request for the entries that have a name."""

    name: models.Text


def _make_response(route: str, content: Any) -> Response:
    """Return a JSON response that holds `content` under the name of the route."""
    body = json.dumps({route: content}, default=remote_protocol.encode_dataclass)
    return Response(body, media_type="application/json")


def _get_entry(service: Service, entry_id: int) -> Entry:
    """Return the entry with this id, or raise an HTTP 409 error.

    A 404 would tell the client that the service does not have these routes.
    """
    entries = service.database.entries([entry_id])
    if not entries:
        raise HTTPException(409, "the entry has just been replaced or removed: try again")
    return entries[0]


def _run_query(service: Service, request: RemoteQuery) -> Response:
    if len(request.cells) > limits.MAX_CELLS:
        raise InputError(
            f"the query has {len(request.cells):,} cells, and a service takes "
            f"{limits.MAX_CELLS:,} at most: send fewer cells"
        )
    if (request.nearest or request.limit) > limits.MAX_LIST:
        option = "--nearest" if request.nearest else "--limit"
        raise InputError(
            f"a service sends at most {limits.MAX_LIST:,} matches of a cell: "
            f"give a smaller {option}"
        )
    try:
        cells: list[Cell | Entry] = [
            _get_entry(service, cell) if isinstance(cell, int) else cell.to_cell()
            for cell in request.cells
        ]
        # A search on the atoms never computes the chance. Setting `chance` for it only skips the
        # service's check of `form`, so that the library rejects `form` as in a local query.
        options = request.model_copy(update={"chance": request.chance or request.atoms})
        with (
            result_warnings.collect_notes()
        ):  # Keeps the notes out of the log. Each result carries its own.
            results = service.query(cells, options)
    except CellError as error:
        # A bad cell is 400 and a bad option is 422, because the command's exit status differs.
        raise HTTPException(400, str(error)) from None
    if not (request.limit or request.nearest):
        for matches in results:
            identification = matches.identification
            if identification and len(identification.forms) < identification.form_count:
                raise InputError(
                    f"there are {identification.form_count:,} crystal forms, which is more than "
                    "a service sends: give a --limit"
                )
    return _make_response(
        "answers", [remote_protocol.encode_matches(matches) for matches in results]
    )


@router.post("/answers")
async def query_cells(service: InjectedService, request: RemoteQuery) -> Response:
    """Return the matches of each cell in the request."""
    return await service.in_lane(request.cells, request, lambda: _run_query(service, request))


@router.post("/entries")
async def find_entries(service: InjectedService, request: RemoteEntryName) -> Response:
    """Return the entries with the requested name, for `query --entry`."""
    entries = await service.lanes.run_quick(lambda: service.database.show(request.name))
    if len(entries) > limits.MAX_CELLS:
        raise InputError(
            f"{len(entries):,} entries have that name, and a service takes "
            f"{limits.MAX_CELLS:,} at most"
        )
    return _make_response("entries", entries)


@router.post("/centring")
async def find_centring(service: InjectedService, cell: RemoteCell) -> Response:
    """Return the centring of the smallest lattice in which a cell's atoms repeat."""
    centring = await service.lanes.run_slow(lambda: find_folded_centring(cell.to_cell()))
    return _make_response("centring", centring)
