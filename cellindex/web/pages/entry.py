"""The /entries/ID page, which shows one entry, a drawing of it and its nearest neighbours."""

from fastapi import APIRouter, Request, Response

from ..graphics.cell import draw_cell
from ..graphics.structure import draw_structure, list_cell_atoms
from ..service import InjectedService
from .rendering import render
from .results import MATCH_SORT_KEYS, make_match_rows
from .sorting import Order

_NEIGHBOURS = 10

router = APIRouter(include_in_schema=False)


@router.get("/entries/{entry_id}")
async def show_entry(
    request: Request, service: InjectedService, entry_id: int, sort: str = ""
) -> Response:
    """Render the page of the entry with this id."""

    def respond() -> Response:
        entry = service.get_entry(entry_id)
        order = Order.parse(sort, MATCH_SORT_KEYS)
        matches = service.database.query(entry, nearest=_NEIGHBOURS + 1)  # It also finds itself.
        neighbours = [match for match in matches if match.entry.id != entry.id]
        rows = make_match_rows(neighbours[:_NEIGHBOURS])
        (cell,) = service.database.with_atoms([entry])
        atoms = list_cell_atoms(cell)
        return render(
            request,
            "entry.html",
            known_parameters=("sort",),
            entry=entry,
            query=matches.query,
            neighbours=order.sort(rows, MATCH_SORT_KEYS) if order else rows,
            sort=sort,
            structure=draw_structure(cell, atoms) if atoms else None,
            empty_cell=None if atoms else draw_cell(entry),
        )

    return await service.lanes.run_quick(respond)
