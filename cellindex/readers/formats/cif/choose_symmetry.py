"""The choice of symmetry operators for a CIF block whose symmetry is ambiguous or contradictory.

A block may name a space group without its origin choice, or list operators that lack the centring
of its symbol. Each candidate is tested on the atom sites: the right operators fill the cell with Z
times the formula, and make no atoms collide.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....crystal.composition import count_atoms
from ....crystal.operators import parse_operator
from ....crystal.spacegroups import (
    get_centring_operators,
    get_hall_operators,
    get_standard_operators,
    parse_origin_choice,
    parse_space_group,
)
from ....errors import Cause, Fault
from ....lattice.array_types import Floats
from ....text.number_parsing import parse_quantity
from ...record_builder import DeclaredSymmetry
from .atom_site_loop import AsymmetricUnit, UnusableSitesError, read_asymmetric_unit
from .blocks import MAGNETIC_OPERATOR_KEYS, Block
from .operator_matrices import (
    SAME_SITE_DISTANCE,
    combine_with_translations,
    compute_images,
    compute_metric_tensor,
    measure_image_distances,
    parse_operator_matrices,
    remove_repeated_operators,
    select_pure_translations,
)

#: The fraction by which the atoms in the cell may differ from Z times the formula. It is generous
#: because solvent is often missing from either the sites or the formula.
CONTENT_TOLERANCE = 0.2
HYDROGEN_SYMBOLS = ("H", "D")
#: The fraction by which an operator may change the metric tensor and still count as a symmetry.
_METRIC_TOLERANCE = 0.05
#: No two atoms other than hydrogen are closer than this, in Å.
_COLLISION_DISTANCE = 1.0
#: The items that may state the origin choice.
_ORIGIN_KEYS = (
    "space_group_it_coordinate_system_code",
    "symmetry_space_group_setting",
    "space_group_setting",
)


class SymmetryChoice(NamedTuple):
    """A block's atoms with the operators chosen for them, and any warnings about the choice."""

    #: None if the block has no sites, or if its sites or their symmetry cannot be determined.
    unit: AsymmetricUnit | None
    #: Whether the centring should come from the symbol, although the block lists operators.
    symbol_gives_centring: bool = False
    #: A warning about a guess that affects the centring or the formula.
    warning: Fault | None = None
    #: A warning about a guess that affects only the positions of the atoms.
    positions_warning: Fault | None = None
    #: The reason that `unit` is None although the block has sites.
    sites_problem: str | None = None


def count_heavy_atoms(formula: str | None) -> dict[str, float]:
    """Return the count of each element in a formula except hydrogen, which is often not located."""
    counts = count_atoms(formula or "") or {}
    return {
        element: count
        for element, count in counts.items()
        if element not in HYDROGEN_SYMBOLS and count > 0
    }


def compute_expected_content(block: Block, formula_counts: Mapping[str, float]) -> dict[str, float]:
    """Return a formula's atom counts times the block's Z (formula units per cell), if Z is known.

    The result is empty otherwise.
    """
    z = parse_quantity(block.get_value("cell_formula_units_z") or "")
    if not z or z < 0:
        return {}
    return {element: z * count for element, count in formula_counts.items()}


def measure_content_error(content: Mapping[str, float], expected: Mapping[str, float]) -> float:
    """Return the number of missing or excess atoms, except hydrogen, over the number expected.

    Both arguments give the number of atoms of each element.
    """
    elements = (expected.keys() | content.keys()).difference(HYDROGEN_SYMBOLS)
    error = sum(abs(content.get(element, 0) - expected.get(element, 0)) for element in elements)
    return error / sum(expected.values())


def _matches_formula(unit: AsymmetricUnit, block: Block) -> bool:
    """Return whether the cell's atoms add up to the block's formula times Z, its formula units."""
    formula = block.get_value("chemical_formula_sum", "chemical_formula_moiety")
    expected = compute_expected_content(block, count_heavy_atoms(formula))
    if not expected:
        return False
    return measure_content_error(unit.count_cell_atoms(), expected) < CONTENT_TOLERANCE


def _cell_fits_operators(cell: Sequence[float], operators: Floats) -> bool:
    """Return whether every operator leaves the cell's metric tensor unchanged."""
    metric = compute_metric_tensor(cell)
    rotations = operators[:, :, :3]
    change = rotations.transpose(0, 2, 1) @ metric @ rotations - metric
    return bool(np.all(np.abs(change) <= _METRIC_TOLERANCE * np.outer(cell[:3], cell[:3])))


def _is_invariant(unit: AsymmetricUnit, operators: Floats) -> bool:
    """Return whether the operators map every atom onto an existing atom of the same element."""
    elements = np.array(unit.elements)
    # All the images of the first site come first, then those of the second site, and so on.
    images = compute_images(unit.positions, operators).transpose(1, 0, 2).reshape(-1, 3)
    images_checked = 0
    for distances in measure_image_distances(images, unit.positions, unit.cell, unit.operators):
        element = elements[images_checked // len(operators)]
        if not np.any(distances[:, elements == element] < 2 * SAME_SITE_DISTANCE):
            return False
        images_checked += 1
    # A very large structure is checked only in part, but that must cover at least one site.
    return images_checked >= len(operators)


def _has_collisions(unit: AsymmetricUnit) -> bool:
    """Return whether any two atoms in the cell are impossibly close.

    Hydrogen is ignored. So are partly occupied sites, which may be alternatives to each other.
    """
    is_tested = ~np.isin(unit.elements, HYDROGEN_SYMBOLS) & (unit.occupancies > 0.9)
    if not is_tested.any():
        return False
    positions = unit.positions[is_tested]
    all_distances = measure_image_distances(positions, positions, unit.cell, unit.operators)
    for site, distances in enumerate(all_distances):
        collides = distances < _COLLISION_DISTANCE
        # An image that coincides with its own site is the same atom.
        collides[:, site] &= distances[:, site] > 2 * SAME_SITE_DISTANCE
        if collides.any():
            return True
    return False


def _look_up_settings(
    block: Block, cell: Sequence[float], declared: DeclaredSymmetry
) -> list[Floats]:
    """Return the operators of each setting that the block's name for its space group may mean.

    The Hall symbol is preferred, then the Hermann–Mauguin symbol, then the number. There are two
    settings if the origin choice is not stated, and none if the group is unknown.
    """
    if operators := get_hall_operators(declared.hall or ""):
        return [parse_operator_matrices(tuple(operators))]
    code = (block.get_value(*_ORIGIN_KEYS) or "").lower()
    stated_origin = code[0] if code.startswith(("1", "2")) else parse_origin_choice(f"P {code}")
    origins = [stated_origin] if stated_origin else ["1", "2"]
    for symbol in filter(None, (declared.symbol, declared.number)):
        settings = [tuple(get_standard_operators(symbol, cell, origin)) for origin in origins]
        if all(settings):
            # Most groups have only one origin, and then both choices give the same operators.
            return [parse_operator_matrices(setting) for setting in dict.fromkeys(settings)]
    return []


def _find_centring_translations(settings: list[Floats], symbol: str | None) -> Floats:
    """Return the pure translations of the named group, or else of its symbol's lattice letter."""
    if settings:
        return select_pure_translations(settings[0])
    symmetry = parse_space_group(symbol or "")
    letter = symmetry.centring if symmetry and len(symmetry.centring) == 1 else "P"
    return parse_operator_matrices(get_centring_operators("P" if letter == "R" else letter))


def _choose_origin(block: Block, cell: Sequence[float], settings: list[Floats]) -> SymmetryChoice:
    """Return the block's atoms in its only setting, or in the likelier of two origin choices."""
    first = read_asymmetric_unit(block, cell, settings[0])
    if not first or len(settings) == 1:
        return SymmetryChoice(first)
    second = replace(first, operators=settings[1])

    first_matches = _matches_formula(first, block)
    if first_matches != _matches_formula(second, block):
        use_first = first_matches
        reason = "it gives Z times the formula"
    elif (second_collides := _has_collisions(second)) != _has_collisions(first):
        use_first = second_collides
        reason = "the other makes atoms collide"
    else:
        use_first = True
        reason = "the file does not say"

    unit = first if use_first else second
    origin = 1 if use_first else 2
    warning = Fault(Cause.SETTING_GUESSED, f"origin choice {origin} is taken, since {reason}")
    if first.compute_formula() == second.compute_formula():
        return SymmetryChoice(unit, positions_warning=warning)
    return SymmetryChoice(unit, warning=warning)


def _take_symbol_centring(
    unit: AsymmetricUnit | None, reason: str, positions_warning: Fault | None = None
) -> SymmetryChoice:
    """Return the symmetry to use when the symbol's centring overrules the listed operators."""
    warning = Fault(Cause.CENTRINGS_DISAGREE, f"the symbol's centring is taken, since {reason}")
    return SymmetryChoice(
        unit, symbol_gives_centring=True, warning=warning, positions_warning=positions_warning
    )


def _choose_listed_or_symbol(
    block: Block, listed_unit: AsymmetricUnit, symbol_choice: SymmetryChoice, translations: Floats
) -> SymmetryChoice:
    """Choose between the listed operators and the larger set that the symbol implies.

    `listed_unit` has the listed operators, and `symbol_choice` has the symbol's. `translations`
    are the symbol's pure translations, with the identity first.
    """
    symbol_unit = symbol_choice.unit
    if not symbol_unit:
        return SymmetryChoice(listed_unit)
    only_identity = len(listed_unit.operators) == 1
    is_centred = len(translations) > 1

    if only_identity and _is_invariant(listed_unit, symbol_unit.operators[1:]):
        use_symbol = False
        reason = "the sites already hold the symbol's copies"
    elif is_centred and _is_invariant(listed_unit, translations[1:]):
        use_symbol = not _has_collisions(symbol_unit)
        reason = "the sites already hold the centred copies"
    elif _matches_formula(symbol_unit, block):
        use_symbol = True
        reason = "only then do the sites give Z times the formula"
    elif (
        only_identity
        and not _matches_formula(listed_unit, block)
        and (_has_collisions(listed_unit) or not _has_collisions(symbol_unit))
    ):
        use_symbol = True
        reason = "x,y,z is the only operator"
    else:
        return SymmetryChoice(listed_unit)

    if not is_centred:
        return symbol_choice if use_symbol else SymmetryChoice(listed_unit)
    if not use_symbol:
        return _take_symbol_centring(listed_unit, reason)
    origin_warning = symbol_choice.positions_warning or symbol_choice.warning
    return _take_symbol_centring(symbol_unit, reason, positions_warning=origin_warning)


def _reconcile_with_symbol(
    block: Block, cell: Sequence[float], declared: DeclaredSymmetry, listed: Floats
) -> SymmetryChoice:
    """Choose the operators for a block whose `listed` operators are absent or may be incomplete."""
    settings = _look_up_settings(block, cell, declared)
    if not declared.operators:
        if settings and _cell_fits_operators(cell, settings[0]):
            return _choose_origin(block, cell, settings)
        if settings:
            problem = "no operators are listed, and those of the symbol do not suit the cell"
        elif declared.symbol or declared.number or declared.hall:
            problem = "no operators are listed, and those of the space group are not known"
        else:
            return SymmetryChoice(read_asymmetric_unit(block, cell, listed))
        return SymmetryChoice(unit=None, sites_problem=problem)

    listed_unit = read_asymmetric_unit(block, cell, listed)
    if settings and not _cell_fits_operators(cell, settings[0]):
        # For example, a primitive cell may come with the symbol of its conventional cell.
        return SymmetryChoice(listed_unit)
    only_identity = len(listed) == 1
    translations = _find_centring_translations(settings, declared.symbol)
    if not (only_identity and settings):
        # The listed operators may be in a non-standard setting, so only the centring is added.
        settings = [combine_with_translations(listed, translations)]
    if len(settings[0]) == len(listed):
        return SymmetryChoice(listed_unit)
    if listed_unit is None:
        if only_identity and len(translations) > 1:
            return _take_symbol_centring(unit=None, reason="x,y,z is the only operator")
        return SymmetryChoice(unit=None)
    symbol_choice = _choose_origin(block, cell, settings)
    return _choose_listed_or_symbol(block, listed_unit, symbol_choice, translations)


def choose_symmetry(
    block: Block, cell: Sequence[float], declared: DeclaredSymmetry, *, lacks_centring: bool
) -> SymmetryChoice:
    """Return the asymmetric unit of a block, with the operators that best describe its sites.

    The listed operators are accepted without a test, unless they are only x,y,z or they lack the
    centring of the symbol.

    Args:
        block: The block that holds the sites.
        cell: (a, b, c, α, β, γ) in Å and degrees.
        declared: The operators and symbols that the block gives.
        lacks_centring: Whether the operators give a primitive cell, but a symbol is centred.
    """
    if not all(map(parse_operator, declared.operators)):
        if not (declared.hall or declared.symbol or declared.number):
            return SymmetryChoice(unit=None, sites_problem="a symmetry operator cannot be read")
        declared = replace(declared, operators=())
    listed = parse_operator_matrices(tuple(declared.operators))
    if block.get_value(*MAGNETIC_OPERATOR_KEYS):
        # A magnetic CIF lists its centring separately, to be combined with every other operator.
        combined = combine_with_translations(listed, select_pure_translations(listed))
        listed = remove_repeated_operators(combined)
    try:
        if len(listed) > 1 and (not lacks_centring or len(select_pure_translations(listed)) > 1):
            return SymmetryChoice(read_asymmetric_unit(block, cell, listed))
        return _reconcile_with_symbol(block, cell, declared, listed)
    except UnusableSitesError as error:
        # The centring must still be chosen, so try again as if the block had no sites.
        choice = _reconcile_with_symbol(Block(block.name), cell, declared, listed)
        return choice._replace(sites_problem=str(error))
