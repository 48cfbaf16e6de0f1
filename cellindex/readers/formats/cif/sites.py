"""The atoms that a block's record carries, or why it carries none."""

import sys
from array import array
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ....crystal.composition import hill_formula
from ....crystal.sites.model import Sites
from ....defaults import MAX_SITES
from ....errors import Cause, Fault
from .asymmetric_unit import AsymmetricUnit
from .blocks import Block
from .choose_symmetry import CONTENT_TOLERANCE, Settled, heavy_atoms, misfit, units_in_cell

#: How near, as a fraction, divided occupancies must bring the sites to Z times the formula to be believed.
_DIVIDED_TOLERANCE = 0.03
#: Far above the denominator of any operator's translation.
_DENOMINATOR = 1_000_000


@lru_cache(maxsize=4096)
def _component(row: tuple[float, ...]) -> str:
    terms = []
    for value, axis in zip(row, ("x", "y", "z", ""), strict=True):
        if size := Fraction(abs(value)).limit_denominator(_DENOMINATOR):
            factor = "" if axis and size == 1 else f"{size}*" if axis else str(size)
            terms.append(("-" if value < 0 else "+") + factor + axis)
    return "".join(terms).removeprefix("+") or "0"


@lru_cache(maxsize=512)
def _triplets(matrices: bytes) -> tuple[str, ...]:
    """Operators as text. The records of one space group share one tuple, which is then pickled once."""
    operators = np.frombuffer(matrices).reshape(-1, 3, 4).tolist()
    return tuple(
        sys.intern(",".join(_component(tuple(row)) for row in operator)) for operator in operators
    )


def _is_divided(
    unit: AsymmetricUnit, content: Mapping[str, float], expected: Mapping[str, float]
) -> bool:
    """Whether the cell holds what is expected only if the occupancies are divided by the site symmetry."""
    if misfit(content, expected) < 2 * _DIVIDED_TOLERANCE:
        return False
    return misfit(unit.content(is_divided=True), expected) < _DIVIDED_TOLERANCE


def _disagreement(content: Mapping[str, float], declared: Mapping[str, float]) -> Fault | None:
    """Z is often wrong, so only the elements and their proportions count."""
    found = {element: count for element, count in content.items() if element not in ("H", "D")}
    scale = sum(found.values()) / sum(declared.values())
    expected = {element: count * scale for element, count in declared.items()}
    if found.keys() == declared.keys() and misfit(found, expected) < CONTENT_TOLERANCE:
        return None
    detail = f"hydrogen aside, its sites give {hill_formula(found) or 'nothing'}"
    return Fault(
        Cause.SITES_DISAGREE, f"{detail} and the formula is {hill_formula(declared)}"[:300]
    )


def _refusal(block: Block, unit: AsymmetricUnit) -> Fault | None:
    if len(unit.elements) > MAX_SITES:
        return Fault(
            Cause.TOO_MANY_SITES, f"{len(unit.elements):,}, and the limit is {MAX_SITES:,}"
        )
    if np.isnan(unit.positions).any():
        element = unit.elements[int(np.isnan(unit.positions).any(axis=1).argmax())]
        return Fault(Cause.SITES_IGNORED, f"a site of {element} has no usable coordinates")
    if len(block.values("cell_subsystem_code")) > 1:
        return Fault(
            Cause.SITES_IGNORED, "the subsystems of a composite crystal have different cells"
        )
    if len(set(block.values("cell_length_a"))) > 1:
        return Fault(Cause.SITES_IGNORED, "the block has several cells and one list of sites")
    return None


def sites_of(
    block: Block, settled: Settled, formula: str | None
) -> tuple[Sites | Fault | None, list[Fault]]:
    """The sites or why they are not kept, and the warnings about those that are."""
    unit = settled.unit
    if unit is None:
        return Fault(Cause.SITES_IGNORED, settled.obstacle) if settled.obstacle else None, []
    if refusal := _refusal(block, unit):
        return refusal, []
    faults = [settled.guess] if settled.guess else []
    is_divided = False
    if declared := heavy_atoms(formula):
        content = unit.content()
        z = units_in_cell(block)
        if z and _is_divided(
            unit, content, {element: z * count for element, count in declared.items()}
        ):
            is_divided = True
            reason = "occupancies are taken as divided by the site symmetry, since that gives Z times the formula"
            faults.append(Fault(Cause.SETTING_GUESSED, reason))
        elif disagreement := _disagreement(content, declared):
            faults.append(disagreement)
    positions, occupancies = (
        array("d", unit.positions.tobytes()),
        array("d", unit.occupancies.tobytes()),
    )
    return Sites(
        unit.elements, positions, occupancies, _triplets(unit.operators.tobytes()), is_divided
    ), faults
