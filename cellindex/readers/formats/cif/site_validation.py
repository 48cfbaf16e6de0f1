"""The conversion of a CIF block's asymmetric unit to the sites of a record, with final checks."""

import struct
import sys
from array import array
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ....crystal.composition import format_hill_formula
from ....crystal.sites.model import Sites
from ....defaults import MAX_SITES
from ....errors import Cause, Fault
from .atom_site_loop import AsymmetricUnit
from .blocks import Block
from .choose_symmetry import (
    CONTENT_TOLERANCE,
    HYDROGEN_SYMBOLS,
    SymmetryChoice,
    compute_expected_content,
    count_heavy_atoms,
    measure_content_error,
)

#: Occupancies are taken as divided by the site symmetry only if the cell's content is then within
#: this fraction of Z times the formula.
_DIVIDED_TOLERANCE = 0.03
#: This is far above the denominator of any term in a real operator.
_MAX_DENOMINATOR = 1_000_000


@lru_cache(maxsize=4096)
def _format_operator_row(row: tuple[float, ...]) -> str:
    """Return one row of a (3, 4) operator matrix as text, such as `-x+1/2`."""
    text = ""
    for value, axis in zip(row, ("x", "y", "z", ""), strict=True):
        magnitude = Fraction(abs(value)).limit_denominator(_MAX_DENOMINATOR)
        if not magnitude:
            continue
        text += "-" if value < 0 else "+"
        text += axis if axis and magnitude == 1 else f"{magnitude}*{axis}".removesuffix("*")
    return text.removeprefix("+") or "0"


@lru_cache(maxsize=512)
def _format_operators(matrix_bytes: bytes) -> tuple[str, ...]:
    """Return M symmetry operators as xyz texts, given the bytes of their (M, 3, 4) array.

    The cache makes the records of one space group share one tuple, which a worker pickles once.
    """
    rows = map(_format_operator_row, struct.iter_unpack("4d", matrix_bytes))
    return tuple(sys.intern(",".join(triplet)) for triplet in zip(rows, rows, rows, strict=True))


def _has_divided_occupancies(
    unit: AsymmetricUnit, content: Mapping[str, float], expected: Mapping[str, float]
) -> bool:
    """Return whether the occupancies must have been divided by the order of the site symmetry.

    This is the case if only that reading gives the `expected` atoms. `content` is the number of
    atoms of each element in the ordinary reading.
    """
    if measure_content_error(content, expected) < 2 * _DIVIDED_TOLERANCE:
        return False
    divided_content = unit.count_cell_atoms(is_divided=True)
    return measure_content_error(divided_content, expected) < _DIVIDED_TOLERANCE


def _compare_with_formula(
    content: Mapping[str, float], formula_counts: Mapping[str, float]
) -> Fault | None:
    """Return a warning if the atoms in the cell do not match the formula, ignoring hydrogen.

    Z is often wrong, so only the elements and their proportions are compared.
    """
    site_counts = {
        element: count for element, count in content.items() if element not in HYDROGEN_SYMBOLS
    }
    scale = sum(site_counts.values()) / sum(formula_counts.values())
    expected = {element: count * scale for element, count in formula_counts.items()}
    has_same_elements = site_counts.keys() == formula_counts.keys()
    if has_same_elements and measure_content_error(site_counts, expected) < CONTENT_TOLERANCE:
        return None
    detail = (
        f"without hydrogen, the sites give {format_hill_formula(site_counts) or 'nothing'} "
        f"but the formula is {format_hill_formula(formula_counts)}"
    )
    return Fault(Cause.SITES_DISAGREE, detail[:300])


def _find_reason_to_reject(block: Block, unit: AsymmetricUnit) -> Fault | None:
    """Return the reason that a block's atoms cannot be stored, or None if they can."""
    if len(unit.elements) > MAX_SITES:
        detail = f"there are {len(unit.elements):,}, and the limit is {MAX_SITES:,}"
        return Fault(Cause.TOO_MANY_SITES, detail)
    if np.isnan(unit.positions).any():
        site = int(np.isnan(unit.positions).any(axis=1).argmax())
        detail = f"a site of {unit.elements[site]} has no usable coordinates"
    elif len(block.get_column("cell_subsystem_code")) > 1:
        detail = "the subsystems of a composite crystal have different cells"
    elif len(set(block.get_column("cell_length_a"))) > 1:
        detail = "the block has several cells but only one list of sites"
    else:
        return None
    return Fault(Cause.SITES_IGNORED, detail)


def build_sites(
    block: Block, choice: SymmetryChoice, formula: str | None
) -> tuple[Sites | Fault | None, list[Fault]]:
    """Return the sites for a block's record, and a list of warnings about those sites.

    In place of the sites, return the reason that they are unusable, or None if there are none.
    `formula` is the formula that the block declares.
    """
    unit = choice.unit
    if unit is None:
        fault = Fault(Cause.SITES_IGNORED, choice.sites_problem) if choice.sites_problem else None
        return fault, []
    if fault := _find_reason_to_reject(block, unit):
        return fault, []

    warnings = [choice.positions_warning] if choice.positions_warning else []
    if unit.has_assumed_axes:
        detail = "no matrix defines the Cartesian axes, so x is taken along a, and z along c*"
        warnings.append(Fault(Cause.SETTING_GUESSED, detail))
    is_divided = False
    if formula_counts := count_heavy_atoms(formula):
        content = unit.count_cell_atoms()
        expected = compute_expected_content(block, formula_counts)
        if expected and _has_divided_occupancies(unit, content, expected):
            is_divided = True
            detail = (
                "occupancies are taken as divided by the site symmetry, "
                "since that gives Z times the formula"
            )
            warnings.append(Fault(Cause.SETTING_GUESSED, detail))
        elif fault := _compare_with_formula(content, formula_counts):
            warnings.append(fault)

    sites = Sites(
        elements=unit.elements,
        positions=array("d", unit.positions.tobytes()),
        occupancies=array("d", unit.occupancies.tobytes()),
        operators=_format_operators(unit.operators.tobytes()),
        is_divided=is_divided,
        labels=unit.labels if any(unit.labels) else None,
    )
    return sites, warnings
