"""The /entries/ID page, which shows one entry, a drawing of it and its nearest neighbours."""

from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response

from ...crystal.entry import Entry
from ...crystal.spacegroups import identify_space_group
from ...errors import InputError
from ..bravais_results import find_bravais_types
from ..database_operations import InjectedService, Service
from ..graphics.cell import draw_cell
from ..graphics.structure import draw_structure, list_folded_atoms, list_full_atoms
from .rendering import render
from .results import MATCH_SORT_KEYS, make_match_rows
from .sorting import Order

_NEIGHBOURS = 10
#: An entry with more atoms than this in its smallest cell is drawn in the slow lane.
_MAX_QUICK_ATOMS = 500

router = APIRouter(include_in_schema=False)


def _draw_entry(service: Service, entry: Entry) -> dict[str, Any]:
    """Return the template's variables for the drawing and the CIF of an entry.

    The sites as they were read are drawn if possible, else the sites for matching, else the cell.
    """
    (cell,) = service.database.with_atoms([entry])
    folded_atoms = list_folded_atoms(cell)
    is_too_large = cell.sites is not None and folded_atoms is None
    has_cif = False
    full_atoms = None
    with suppress(InputError):  # The sites as they were read are not stored, or are too many.
        structure = service.database.structure(entry.id)
        has_cif = True
        full_atoms = None if is_too_large else list_full_atoms(structure.cell)
    atoms = full_atoms or folded_atoms
    return {
        "has_cif": has_cif,
        "is_complete": full_atoms is not None,
        "structure": draw_structure(cell, atoms) if atoms else None,
        "empty_cell": None if atoms else draw_cell(entry),
    }


def _describe_accuracy(entry: Entry) -> str | None:
    """Return the note on how accuracy affects the Bravais type, unless the symmetry is known."""
    if entry.space_group and identify_space_group(entry.space_group) != "1":
        return None
    return find_bravais_types(entry).accuracy_note


@router.get("/entries/{entry_id}")
async def show_entry(
    request: Request, service: InjectedService, entry_id: int, sort: str = ""
) -> Response:
    """Render the page of the entry with this id."""
    entry = await service.lanes.run_quick(lambda: service.get_entry(entry_id))

    def respond() -> Response:
        order = Order.parse(sort, MATCH_SORT_KEYS)
        matches = service.database.query(entry, nearest=_NEIGHBOURS + 1)  # It also finds itself.
        neighbours = [match for match in matches if match.entry.id != entry.id]
        rows = make_match_rows(neighbours[:_NEIGHBOURS])
        return render(
            request,
            "entry.html",
            known_parameters=("sort",),
            entry=entry,
            query=matches.query,
            neighbours=order.sort(rows, MATCH_SORT_KEYS) if order else rows,
            sort=sort,
            accuracy_note=_describe_accuracy(entry),
            **_draw_entry(service, entry),
        )

    if (entry.atoms or 0) > _MAX_QUICK_ATOMS:
        return await service.lanes.run_slow(respond)
    return await service.lanes.run_quick(respond)
