"""The atom sites of a CIF block as an asymmetric unit, and the cell content that they imply."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gemmi.cif import as_number

from ....crystal.composition import format_hill_formula, parse_atom_label
from ....lattice.arrays import Floats
from ....text.quantities import parse_quantity
from .blocks import Block, unquote_value
from .elements import Species, infer_label_elements, parse_type_symbol
from .operators import compute_multiplicities

_FRACTION = re.compile(r"([-+]?[0-9]{1,6})/([1-9][0-9]{0,5})")
#: A coordinate or occupancy of this magnitude or more is treated as unknown.
_MAX_MAGNITUDE = 1e6


class UnusableSitesError(ValueError):
    """An error in the atom sites of a block. Its message becomes the text of a warning."""


@dataclass(frozen=True, slots=True)
class AsymmetricUnit:
    """N atoms, and the M symmetry operators that generate the rest of the cell from them.

    A site that several elements share counts as one atom for each element.
    """

    #: (a, b, c, α, β, γ) in Å and degrees.
    cell: tuple[float, ...]
    elements: tuple[str, ...]
    #: Shape (N,).
    occupancies: Floats
    #: Fractional coordinates, with shape (N, 3). A coordinate that the file does not give is NaN,
    #: and its atom counts as being on a general position.
    positions: Floats
    #: Shape (M, 3, 4): each rotation, with its translation as a fourth column.
    operators: Floats

    def count_cell_atoms(self, *, is_divided: bool = False) -> dict[str, float]:
        """Return the number of atoms of each element in the whole cell.

        If `is_divided` is true, each occupancy is taken to be divided by the order of its site's
        symmetry already, as in SHELX.
        """
        if is_divided:
            counts = self.occupancies * len(self.operators)
        else:
            multiplicities = compute_multiplicities(self.positions, self.cell, self.operators)
            counts = self.occupancies * multiplicities
        totals: dict[str, float] = defaultdict(float)
        for element, count in zip(self.elements, counts.tolist(), strict=True):
            totals[element] += count
        return totals

    def compute_formula(self) -> str | None:
        """Return the cell's content as a Hill formula, in lowest terms if all counts are whole."""
        counts = self.count_cell_atoms()
        divisor = 1
        if all(abs(count - round(count)) < 1e-6 for count in counts.values()):
            divisor = math.gcd(*map(round, counts.values())) or 1
        return format_hill_formula({element: count / divisor for element, count in counts.items()})


def _parse_number(text: str | None, default: float) -> float:
    """Return the value of text such as `0.25(3)` or `1/4`, or `default` if it is unusable."""
    if not text:
        return default
    try:
        value: float | None = float(text.partition("(")[0])
    except ValueError:
        fraction = _FRACTION.fullmatch(text)
        value = int(fraction[1]) / int(fraction[2]) if fraction else parse_quantity(text)
    return value if value is not None and abs(value) < _MAX_MAGNITUDE else default


def _parse_numbers(raw_values: list[str], default: float) -> Floats:
    """Return CIF values as an array of numbers, with `default` for each unusable value."""
    # Nearly every column holds only plain numbers, which gemmi converts quickly. It returns NaN
    # for anything else.
    values = np.fromiter(map(as_number, raw_values), np.float64, len(raw_values))
    if np.count_nonzero(np.abs(values) < _MAX_MAGNITUDE) == len(raw_values):
        return values
    return np.array([_parse_number(unquote_value(raw), default) for raw in raw_values])


def _get_site_column(block: Block, key: str, site_count: int) -> list[str]:
    """Return a column's raw values, or `?` for every site if it is absent or the wrong length."""
    raw_values = list(block.columns.get(key, ()))
    return raw_values if len(raw_values) == site_count else ["?"] * site_count


def _read_species(
    block: Block, positions: Floats, cell: Sequence[float], operators: Floats
) -> list[Species]:
    """Return the species on each site, from its type symbol or else from its label.

    A dummy site, such as a centroid, and a SHELX difference peak (`Q1`) have an empty species.
    Raise UnusableSitesError if the element of any other site is unknown.
    """
    site_count = len(positions)
    raw_types = _get_site_column(block, "atom_site_type_symbol", site_count)
    raw_flags = _get_site_column(block, "atom_site_calc_flag", site_count)
    dummy_flags = {raw for raw in set(raw_flags) if (unquote_value(raw) or "").lower() == "dum"}
    # Each distinct type symbol is parsed once. Both dictionaries are keyed by its raw text.
    type_symbols = {raw: unquote_value(raw) or "" for raw in set(raw_types)}
    species_by_type = {}
    for raw_type, symbol in type_symbols.items():
        if symbol and symbol[0] != "Q" and (parsed := parse_type_symbol(symbol)):
            species_by_type[raw_type] = parsed
    if len(species_by_type) == len(type_symbols) and not dummy_flags:
        return [species_by_type[raw_type] for raw_type in raw_types]

    raw_labels = _get_site_column(block, "atom_site_label", site_count)
    labels = [unquote_value(raw) or "" for raw in raw_labels]
    label_elements: Sequence[str | None] = [None] * site_count
    if not all(type_symbols.values()):
        atom_types = [parse_atom_label(text or "") for text in block.get_column("atom_type_symbol")]
        declared_elements = frozenset(filter(None, atom_types))
        label_elements = infer_label_elements(labels, declared_elements, positions, cell, operators)

    species: list[Species] = []
    rows = zip(raw_types, raw_flags, labels, label_elements, strict=True)
    for raw_type, raw_flag, label, label_element in rows:
        name = type_symbols[raw_type] or label
        if raw_flag in dummy_flags or name.startswith("Q"):
            species.append(())
        elif raw_type in species_by_type:
            species.append(species_by_type[raw_type])
        elif label_element and not type_symbols[raw_type]:
            species.append(((label_element, 1.0),))
        elif name:
            raise UnusableSitesError(f"the element of {name[:30]!r} is not known")
        else:
            raise UnusableSitesError("a site has no element")
    return species


def _is_single_element(species: Species) -> bool:
    return len(species) == 1 and species[0][1] == 1


def read_asymmetric_unit(
    block: Block, cell: Sequence[float], operators: Floats
) -> AsymmetricUnit | None:
    """Return the atoms of a block with the given operators, or None if the block has no atoms.

    Empty sites and dummy sites are left out. `operators` have shape (M, 3, 4).

    Raises:
        UnusableSitesError: The coordinate columns differ in length, or an element is unknown.
    """
    x, y, z = (list(block.columns.get(f"atom_site_fract_{axis}", ())) for axis in "xyz")
    if not len(x) == len(y) == len(z):
        raise UnusableSitesError("the sites do not each have three coordinates")
    if not any(map(unquote_value, x)):
        return None
    positions = _parse_numbers(x + y + z, default=math.nan).reshape(3, -1).T
    occupancies = np.ones(len(x))
    if "atom_site_occupancy" in block.columns:
        raw_occupancies = _get_site_column(block, "atom_site_occupancy", len(x))
        occupancies = _parse_numbers(raw_occupancies, default=1.0)
    site_species = _read_species(block, positions, cell, operators)

    # Usually each site is exactly one atom, and the arrays can be used as they are.
    if occupancies.min() > 0 and all(map(_is_single_element, set(site_species))):
        elements = tuple([species[0][0] for species in site_species])
        return AsymmetricUnit(tuple(cell), elements, occupancies, positions, operators)

    atoms = []
    for site, occupancy in enumerate(occupancies.tolist()):
        for element, fraction in site_species[site]:
            if fraction * occupancy > 0:
                atoms.append((element, fraction * occupancy, site))
    if not atoms:
        return None
    elements, atom_occupancies, sites = zip(*atoms, strict=True)
    return AsymmetricUnit(
        tuple(cell), elements, np.array(atom_occupancies), positions[list(sites)], operators
    )
