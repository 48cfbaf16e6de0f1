"""The /pair page, which compares the atoms of two entries and draws them on top of each other."""

import math
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request, Response

from ...analysis.comparison import compare
from ...analysis.structure_packing import pack_structures
from ...analysis.superposition import Matcher, Superposition, fold_cell_sites, superpose
from ...atoms.matcher import MatchOptions
from ...crystal.cell import Cell
from ...crystal.parsing.tolerance import parse_displacement, parse_relative_tolerance
from ...lattice.distance.strain import compute_strains
from ...lattice.reduction.batch_niggli import get_primitive_transforms, reduce_cells
from ..database_operations import InjectedService
from ..graphics.structure_overlay import draw_overlay
from ..models import PairParameters
from .rendering import render

#: Added to the strain and the displacement (in Å) of a near miss when they are used as tolerances,
#: so that rounding cannot put the near miss outside them.
_ROUNDING_MARGIN = 1e-3

router = APIRouter(include_in_schema=False)


def _find_mapping(first: Cell, second: Cell, verdict: Superposition) -> Superposition | None:
    """Return a superposition of two structures that has a transform and a shift, if any is known.

    The verdict on different structures has no mapping. If it has a near miss, the mapping is found
    by matching again, with the near miss's strain and displacement as the tolerances.
    """
    if verdict.same:
        return verdict
    if not verdict.near_miss:
        return None
    strain = verdict.near_miss.strain + _ROUNDING_MARGIN
    displacement = verdict.near_miss.displacement + _ROUNDING_MARGIN
    for other_anchor in (False, True):
        fit = superpose(
            first, second, MatchOptions(strain, displacement, other_anchor=other_anchor)
        )
        if fit and fit.same:
            return fit
    return None


def _find_exchanged_elements(
    first: Cell, second: Cell, tolerances: MatchOptions
) -> tuple[tuple[str, str], ...]:
    """Return each element of the first structure that the second replaces, with its replacement."""
    structures = [folded for cell in (first, second) if (folded := fold_cell_sites(cell))]
    matcher = Matcher(pack_structures([first.parameters, second.parameters], structures))
    return matcher.find_substitutions(0, 1, tolerances)


def _compute_least_strain(first: Cell, second: Cell, mapping: Superposition | None) -> float | None:
    """Return the least strain between the lattices in which the atoms of two structures repeat.

    The second lattice is taken in the multiple that corresponds to the first. This is the strain
    that a duplicate scan on the atoms reports. The strain of `mapping` can be larger, because the
    mapping uses the axes that fit the atoms best. Without a mapping the result is None.
    """
    if mapping is None:
        return None
    folded = fold_cell_sites(first)
    if folded is None:
        return None
    first_to_primitive = get_primitive_transforms([folded.centring])[0]
    second_to_primitive = first_to_primitive @ np.linalg.inv(np.array(mapping.transform))
    metrics = reduce_cells(
        np.array([first.parameters, second.parameters]),
        np.array([first_to_primitive, second_to_primitive]),
        planar=False,
        max_aspect=math.inf,
    ).metrics
    return float(compute_strains(metrics, np.array([0]), metrics, np.array([1]), planar=False)[0])


@router.get("/pair")
async def show_pair(
    request: Request, service: InjectedService, options: Annotated[PairParameters, Query()]
) -> Response:
    """Render the comparison of the two entries that the URL names."""

    def respond() -> Response:
        entries = [service.get_entry(options.first), service.get_entry(options.second)]
        lattices = compare(entries[0], entries[1])
        first, second = service.database.with_atoms(entries)
        strain = parse_relative_tolerance(options.tolerance)
        displacement = parse_displacement(options.displacement)
        tolerances = MatchOptions(strain, displacement, ignore_elements=options.ignore_formula)
        verdict = superpose(first, second, tolerances)  # None if either entry has no atoms.
        mapping = None
        drawing = None
        # The near miss, if an atom is too far from its partner. Otherwise only its strain fails.
        misplaced_atom = None
        exchanged: tuple[tuple[str, str], ...] = ()
        if verdict:
            mapping = _find_mapping(first, second, verdict)
            if verdict.near_miss and verdict.near_miss.displacement > displacement:
                misplaced_atom = verdict.near_miss
            drawing = draw_overlay(first, second, lattices, mapping, misplaced_atom)
            if verdict.same and options.ignore_formula:
                exchanged = _find_exchanged_elements(first, second, tolerances)
        return render(
            request,
            "pair.html",
            entries=entries,
            max_strain=strain,
            max_displacement=displacement,
            lattices=lattices,
            verdict=verdict,
            mapping=mapping,
            misplaced_atom=misplaced_atom,
            least_strain=_compute_least_strain(first, second, mapping),
            exchanged=exchanged,
            drawing=drawing,
        )

    return await service.lanes.run_slow(respond)
