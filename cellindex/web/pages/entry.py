"""The page of one entry."""

from fastapi import APIRouter, Request, Response

from ..graphics import cell
from ..service import Served
from .rendering import render
from .results import lines_of

router = APIRouter(include_in_schema=False)


@router.get("/entries/{entry_id}")
async def entry(request: Request, service: Served, entry_id: int) -> Response:
    def work() -> Response:
        found = service.entry(entry_id)
        nearest = service.database.query(found, nearest=11)
        neighbours = lines_of([match for match in nearest if match.entry.id != found.id][:10])
        drawing = cell.cell_drawing(found)
        return render(
            request,
            "entry.html",
            takes=(),
            entry=found,
            query=nearest.query,
            neighbours=neighbours,
            drawing=drawing,
        )

    return await service.lanes.quick(work)
