"""The page of two entries: the verdict on their atoms, its mapping, and one laid over the other."""

import math
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request, Response

from ...analysis.comparison import compare
from ...analysis.folding import prepare
from ...analysis.superposition import Matcher, Superposition, folded_of, superpose
from ...atoms.matcher import Test
from ...crystal.cell import Cell
from ...crystal.parsing.tolerance import as_displacement, as_fraction
from ...lattice.distance.strain import strains
from ...lattice.reduction.primitive import primitive_transforms, reduce_cells
from ..graphics import overlay
from ..models import PairParameters
from ..service import Served
from .rendering import render

#: Added to a near miss's strain and displacement, so that rounding does not leave it outside them.
_SLACK = 1e-3

router = APIRouter(include_in_schema=False)


def _mapping(first: Cell, second: Cell, verdict: Superposition) -> Superposition | None:
    """The verdict if it has a mapping, or else the fit within the figures of its near miss."""
    if verdict.same:
        return verdict
    if miss := verdict.near_miss:
        for other_anchor in (False, True):
            test = Test(miss.strain + _SLACK, miss.displacement + _SLACK, other_anchor=other_anchor)
            if (fit := superpose(first, second, test)) and fit.same:
                return fit
    return None


def _exchanged(first: Cell, second: Cell, test: Test) -> tuple[tuple[str, str], ...]:
    structures = [folded for cell in (first, second) if (folded := folded_of(cell))]
    return Matcher(prepare([first.parameters, second.parameters], structures)).exchanged(0, 1, test)


def _least_strain(first: Cell, second: Cell, mapping: Superposition | None) -> float | None:
    """Between the lattices of the atoms, the second in the multiple that the first has: a scan on the atoms gives it.

    The mapping's own strain can be more, since it takes the axes that fit the atoms best.
    """
    if mapping is None or (folded := folded_of(first)) is None:
        return None
    own = primitive_transforms([folded.centring])[0]
    bases = np.array([own, own @ np.linalg.inv(np.array(mapping.transform))])
    metrics = reduce_cells(
        np.array([first.parameters, second.parameters]), bases, False, math.inf
    ).metrics
    return float(strains(metrics, np.array([0]), metrics, np.array([1]), False)[0])


@router.get("/pair")
async def pair(
    request: Request, service: Served, given: Annotated[PairParameters, Query()]
) -> Response:
    def work() -> Response:
        entries = [service.entry(given.first), service.entry(given.second)]
        lattices = compare(entries[0], entries[1])
        first, second = service.database.with_atoms(entries)
        test = Test(
            as_fraction(given.tolerance), as_displacement(given.displacement), given.ignore_formula
        )
        verdict = superpose(first, second, test)
        mapping = drawing = stray = None
        if verdict:
            mapping = _mapping(first, second, verdict)
            if verdict.near_miss and verdict.near_miss.displacement > test.displacement:
                stray = verdict.near_miss
            drawing = overlay.draw(first, second, lattices, mapping, stray)
        return render(
            request,
            "pair.html",
            entries=entries,
            test=test,
            lattices=lattices,
            verdict=verdict,
            mapping=mapping,
            stray=stray,
            least_strain=_least_strain(first, second, mapping),
            exchanged=_exchanged(first, second, test)
            if test.blind and verdict and verdict.same
            else (),
            drawing=drawing,
        )

    return await service.lanes.slow(work)
