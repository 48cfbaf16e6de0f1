"""Which operators hold for a block's sites, where the block leaves that open or contradicts itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....crystal.composition import count_atoms
from ....crystal.spacegroups import (
    centring_operators,
    hall_operators,
    origin_of,
    read_symbol,
    standard_operators,
)
from ....errors import Cause, Fault
from ....lattice.arrays import Floats
from ....text.quantities import quantity
from ...record_builder import Declared
from .asymmetric_unit import AsymmetricUnit, UnusableSitesError, read_sites
from .blocks import MAGNETIC, Block
from .operators import (
    SAME_SITE,
    are_readable,
    distances,
    distinct,
    images,
    matrices,
    metric_of,
    pure_translations,
    with_translations,
)

#: How far, as a fraction, the sites may be from Z times the formula. Solvent is often left out of one of them.
CONTENT_TOLERANCE = 0.2
#: How much a cell's metric may change, as a fraction, under an operator that is said to be its symmetry.
_METRIC_TOLERANCE = 0.05
#: Å within which no two atoms lie, hydrogen aside.
_CLASH = 1.0
_HYDROGEN = ("H", "D")
_ORIGIN = (
    "space_group_it_coordinate_system_code",
    "symmetry_space_group_setting",
    "space_group_setting",
)


class Settled(NamedTuple):
    #: With the operators that were settled on. None if the sites or their symmetry cannot be known.
    unit: AsymmetricUnit | None
    #: Whether the symbol gives the centring although operators are listed.
    overruled: bool = False
    #: What was guessed, and why.
    fault: Fault | None = None
    #: A guess that bears only on where the atoms are.
    guess: Fault | None = None
    #: Why there is no unit, if the block has sites.
    obstacle: str | None = None


def _suits(cell: Sequence[float], operators: Floats) -> bool:
    metric, rotations = metric_of(cell), operators[:, :, :3]
    change = rotations.transpose(0, 2, 1) @ metric @ rotations - metric
    return bool(np.all(np.abs(change) <= _METRIC_TOLERANCE * np.outer(cell[:3], cell[:3])))


def _holds_copies(unit: AsymmetricUnit, operators: Floats) -> bool:
    """Whether the cell's atoms already have the symmetry of these operators."""
    elements, measured = np.array(unit.elements), 0
    points = images(unit.positions, operators).transpose(1, 0, 2).reshape(-1, 3)
    for measured, found in enumerate(
        distances(points, unit.positions, unit.cell, unit.operators), 1
    ):
        if not np.any(
            found[:, elements == elements[(measured - 1) // len(operators)]] < 2 * SAME_SITE
        ):
            return False
    return measured >= len(operators)


def _clashes(unit: AsymmetricUnit) -> bool:
    """Whether two atoms that cannot stand in for each other are too near."""
    solid = ~np.isin(unit.elements, _HYDROGEN) & (unit.occupancies > 0.9)
    if not solid.any():
        return False
    positions = unit.positions[solid]
    for site, found in enumerate(distances(positions, positions, unit.cell, unit.operators)):
        near = found < _CLASH
        near[:, site] &= found[:, site] > 2 * SAME_SITE
        if near.any():
            return True
    return False


def heavy_atoms(formula: str | None) -> dict[str, float]:
    """Hydrogen is often not located, so it does not count."""
    atoms = count_atoms(formula or "") or {}
    return {
        element: count for element, count in atoms.items() if element not in _HYDROGEN and count > 0
    }


def units_in_cell(block: Block) -> float | None:
    z = quantity(block.value("cell_formula_units_z") or "")
    return z if z and z > 0 else None


def misfit(content: Mapping[str, float], expected: Mapping[str, float]) -> float:
    """The heavy atoms that are missing or in excess, as a fraction of those expected."""
    heavy = (expected.keys() | content.keys()).difference(_HYDROGEN)
    return sum(abs(content.get(element, 0) - expected.get(element, 0)) for element in heavy) / sum(
        expected.values()
    )


def _gives_formula(unit: AsymmetricUnit, block: Block) -> bool:
    """Whether the cell holds Z times the formula."""
    z, atoms = (
        units_in_cell(block),
        heavy_atoms(block.value("chemical_formula_sum", "chemical_formula_moiety")),
    )
    if not z or not atoms:
        return False
    return (
        misfit(unit.content(), {element: z * count for element, count in atoms.items()})
        < CONTENT_TOLERANCE
    )


def _named_operators(block: Block, cell: Sequence[float], declared: Declared) -> list[Floats]:
    """By the Hall symbol, or else by the other. There are two sets if the origin choice is open."""
    if operators := hall_operators(declared.hall or ""):
        return [matrices(tuple(operators))]
    code = (block.value(*_ORIGIN) or "").lower()
    origin = code[0] if code.startswith(("1", "2")) else origin_of(f"P {code}")
    for symbol in filter(None, (declared.symbol, declared.number)):
        choices = dict.fromkeys(
            tuple(standard_operators(symbol, cell, choice)) for choice in origin or "12"
        )
        if all(choices):
            return [matrices(choice) for choice in choices]
    return []


def _choose_origin(block: Block, first: AsymmetricUnit, operators: Floats) -> Settled:
    second = replace(first, operators=operators)
    if (first_fits := _gives_formula(first, block)) != _gives_formula(second, block):
        reason = "it gives Z times the formula"
    elif (first_fits := not _clashes(first)) == _clashes(second):
        reason = "the other makes atoms collide"
    else:
        first_fits, reason = True, "the file does not say"
    unit, choice = (first, 1) if first_fits else (second, 2)
    guess = Fault(Cause.SETTING_GUESSED, f"origin choice {choice} is taken, since {reason}")
    return (
        Settled(unit, guess=guess)
        if first.formula() == second.formula()
        else Settled(unit, fault=guess)
    )


def _by_symbol(block: Block, cell: Sequence[float], named: list[Floats]) -> Settled:
    unit = read_sites(block, cell, named[0])
    return _choose_origin(block, unit, named[1]) if unit and len(named) > 1 else Settled(unit)


def _weigh(block: Block, listed: AsymmetricUnit, wider: Settled, translations: Floats) -> Settled:
    """Between the listed operators and the symbol's, which are more."""
    assert wider.unit
    lone = len(listed.operators) == 1
    if lone and _holds_copies(listed, wider.unit.operators[1:]):
        unit, reason = listed, "the sites already hold the symbol's copies"
    elif len(translations) > 1 and _holds_copies(listed, translations[1:]):
        unit, reason = listed, "the sites already hold the centred copies"
        if not _clashes(wider.unit):
            unit = wider.unit
    elif _gives_formula(wider.unit, block):
        unit, reason = wider.unit, "only then do the sites give Z times the formula"
    elif (
        lone
        and not _gives_formula(listed, block)
        and (_clashes(listed) or not _clashes(wider.unit))
    ):
        unit, reason = wider.unit, "x,y,z is the only operator"
    else:
        return Settled(listed)
    if len(translations) == 1:
        return wider if unit is wider.unit else Settled(unit)
    return _overruling(unit, reason)._replace(
        guess=(wider.guess or wider.fault) if unit is wider.unit else None
    )


def _overruling(unit: AsymmetricUnit | None, reason: str) -> Settled:
    return Settled(
        unit,
        True,
        Fault(Cause.CENTRINGS_DISAGREE, f"the symbol's centring is taken, since {reason}"),
    )


def settle(
    block: Block, cell: Sequence[float], declared: Declared, lacks_centring: bool = True
) -> Settled:
    """The asymmetric unit. Listed operators hold, unless they lack the symbol's centring or are a lone x,y,z."""
    if not are_readable(tuple(declared.operators)):
        declared = replace(declared, operators=())
        if not (declared.hall or declared.symbol or declared.number):
            return Settled(None, obstacle="a symmetry operator cannot be read")
    listed = matrices(tuple(declared.operators))
    if block.value(
        *MAGNETIC
    ):  # Its centring operators are listed apart, and each follows every other operator.
        listed = distinct(with_translations(listed, pure_translations(listed)))
    try:
        if len(listed) > 1 and (not lacks_centring or len(pure_translations(listed)) > 1):
            return Settled(read_sites(block, cell, listed))
        return _against_symbol(block, cell, declared, listed)
    except UnusableSitesError as error:
        obstacle = str(error)
    return _against_symbol(Block(block.name), cell, declared, listed)._replace(obstacle=obstacle)


def _against_symbol(
    block: Block, cell: Sequence[float], declared: Declared, listed: Floats
) -> Settled:
    named = _named_operators(block, cell, declared)
    if not declared.operators and named:
        if not _suits(cell, named[0]):
            return Settled(
                None,
                obstacle="no operators are listed, and those of the symbol do not suit the cell",
            )
        return _by_symbol(block, cell, named)
    if not declared.operators and (declared.symbol or declared.number or declared.hall):
        return Settled(
            None, obstacle="no operators are listed, and the space group's are not known"
        )
    if not declared.operators:
        return Settled(read_sites(block, cell, listed))
    unit, lone = read_sites(block, cell, listed), len(listed) == 1
    if named:
        translations = pure_translations(named[0])
    else:
        said = read_symbol(declared.symbol or "")
        letter = said.centring if said and len(said.centring) == 1 else "P"
        translations = matrices(centring_operators("P" if letter == "R" else letter))
    if named and not _suits(
        cell, named[0]
    ):  # Such as a primitive cell under its conventional cell's symbol.
        return Settled(unit)
    if not (lone and named):
        named = [with_translations(listed, translations)]
    if len(named[0]) == len(listed):
        return Settled(unit)
    if unit is None:
        return (
            _overruling(None, "x,y,z is the only operator")
            if lone and len(translations) > 1
            else Settled(None)
        )
    wider = _by_symbol(block, cell, named)
    return _weigh(block, unit, wider, translations) if wider.unit else Settled(unit)
