"""What `query --db http://…` asks. Both ends are ours, so this is no part of the public API."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Response
from pydantic import Field

from .. import defaults
from ..analysis.superposition import folded_centring
from ..crystal.cell import Cell, read_centring, settled_cell
from ..crystal.entry import Entry
from ..crystal.sites.model import ListedSite, Sites, gather_sites
from ..errors import CellError, Fault, InputError
from ..lattice.centring import normalise
from ..report import remote_protocol
from ..search import notes
from . import limits, models
from .service import Served, Service

#: Of a large supercell in a cubic group, with its translations.
_MAX_OPERATORS = 20_000

router = APIRouter(prefix=remote_protocol.ROUTE, include_in_schema=False)


class SentSites(models.Strict):
    elements: list[str]
    positions: list[float]
    occupancies: list[float]
    operators: Annotated[tuple[models.Text, ...], Field(max_length=_MAX_OPERATORS)]
    is_divided: bool
    is_left_handed: bool
    folded: models.Text | None

    def checked(self) -> Sites:
        count = len(self.elements)
        if not count or (len(self.positions), len(self.occupancies)) != (3 * count, count):
            raise InputError("each site needs an element, three coordinates and an occupancy")
        listed = (
            ListedSite(self.elements[i], self.positions[3 * i : 3 * i + 3], self.occupancies[i])
            for i in range(count)
        )
        if isinstance(fault := gather_sites(listed), Fault):
            raise InputError(fault)
        return Sites(**vars(self))._replace(folded=self.folded and normalise(self.folded))


class SentCell(models.Strict):
    parameters: models.Numbers
    centring: models.Text
    space_group: models.Text | None
    name: str | None
    uncertainties: models.Numbers | None
    sites: SentSites | None

    def checked(self) -> Cell:
        """The centring holds as the reader settled it, whatever the symbol says."""
        cell = Cell(*self.parameters, uncertainties=self.uncertainties)
        centring = (
            normalise(self.centring)
            if cell.dimension == 3
            else read_centring(self.centring, cell.parameters)
        )
        sites = self.sites.checked() if self.sites and cell.dimension == 3 else None
        return settled_cell(
            cell.parameters,
            centring,
            self.space_group,
            self.name,
            sites,
            uncertainties=cell.uncertainties,
        )


class SentQuery(models.QueryOptions):
    #: A number is the id of a stored entry.
    cells: list[SentCell | models.EntryId] = Field(min_length=1)
    # With no upper bounds here, they are refused in the words of the command.
    limit: int = Field(default=defaults.QUERY_LIMIT, ge=0)
    nearest: int | None = Field(default=None, ge=1)


class SentName(models.Strict):
    name: models.Text


def _reply(action: str, content: Any) -> Response:
    return Response(
        json.dumps({action: content}, default=remote_protocol.record_json),
        media_type="application/json",
    )


def _stored(service: Service, entry_id: int) -> Entry:
    """Its absence is no 404, which the command takes for a service that lacks these routes."""
    if not (found := service.database.entries([entry_id])):
        raise HTTPException(409, "the entry was replaced or removed just now: try again")
    return found[0]


def _answers(service: Service, given: SentQuery) -> Response:
    if len(given.cells) > limits.MAX_CELLS:
        raise InputError(
            f"that is {len(given.cells):,} cells, and a service takes {limits.MAX_CELLS:,}: send fewer"
        )
    if (given.nearest or given.limit) > limits.MAX_LIST:
        option = "--nearest" if given.nearest else "--limit"
        raise InputError(
            f"a service sends at most {limits.MAX_LIST:,} matches of a cell: give a smaller {option}"
        )
    try:
        cells: list[Cell | Entry] = [
            _stored(service, cell) if isinstance(cell, int) else cell.checked()
            for cell in given.cells
        ]
        # A search on the atoms has no chance anyway, and `form` is then refused as the command refuses it.
        options = given.model_copy(update={"chance": given.chance or given.atoms})
        with notes.collected():  # Each answer has its own notes.
            results = service.query(cells, options)
    except CellError as error:  # The command's exit status tells it from a wrong option.
        raise HTTPException(400, str(error)) from None
    for found in (matches.identification for matches in results):
        if found and not (given.limit or given.nearest) and len(found.forms) < found.form_count:
            raise InputError(
                f"there are {found.form_count:,} forms, which is more than a service sends: give a limit"
            )
    return _reply("answers", list(map(remote_protocol.answer_json, results)))


@router.post("/answers")
async def answers(service: Served, given: SentQuery) -> Response:
    is_single = len(given.cells) == 1 and given.supercells == 1 and not given.atoms
    return await (service.lanes.quick if is_single else service.lanes.slow)(
        lambda: _answers(service, given)
    )


@router.post("/entries")
async def entries(service: Served, given: SentName) -> Response:
    found = await service.lanes.quick(lambda: service.database.show(given.name))
    if len(found) > limits.MAX_CELLS:
        raise InputError(
            f"{len(found):,} entries have that name, and a service takes {limits.MAX_CELLS:,}"
        )
    return _reply("entries", found)


@router.post("/centring")
async def centring(service: Served, given: SentCell) -> Response:
    return _reply("centring", await service.lanes.slow(lambda: folded_centring(given.checked())))
