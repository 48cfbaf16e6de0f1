"""The /entries/ID page, which shows one entry, a drawing of its cell and its nearest neighbours."""

from fastapi import APIRouter, Request, Response

from ..graphics.cell import draw_cell
from ..service import InjectedService
from .rendering import render
from .results import make_match_rows

_NEIGHBOURS = 10

router = APIRouter(include_in_schema=False)


@router.get("/entries/{entry_id}")
async def show_entry(request: Request, service: InjectedService, entry_id: int) -> Response:
    """Render the page of the entry with this id."""

    def respond() -> Response:
        entry = service.get_entry(entry_id)
        matches = service.database.query(entry, nearest=_NEIGHBOURS + 1)  # It also finds itself.
        neighbours = [match for match in matches if match.entry.id != entry.id]
        return render(
            request,
            "entry.html",
            known_parameters=(),
            entry=entry,
            query=matches.query,
            neighbours=make_match_rows(neighbours[:_NEIGHBOURS]),
            drawing=draw_cell(entry),
        )

    return await service.lanes.run_quick(respond)
