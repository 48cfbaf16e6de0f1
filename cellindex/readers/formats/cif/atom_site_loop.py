"""The atom sites of a CIF block as an asymmetric unit, and the cell content that they imply."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gemmi.cif import as_number

from ....crystal.composition import ELEMENTS, format_hill_formula
from ....crystal.sites import full_cell_atoms
from ....lattice.array_types import Floats
from ....text.number_parsing import parse_quantity
from .blocks import FORMULA_KEYS, Block, unquote_column, unquote_value
from .elements import Geometry, Species, infer_species
from .operator_matrices import compute_metric_tensor, compute_multiplicities

_FRACTION = re.compile(r"([-+]?[0-9]{1,6})/([1-9][0-9]{0,5})")
#: A coordinate or occupancy of this magnitude or more is treated as unknown.
_MAX_MAGNITUDE = 1e6
#: The fraction by which the metric tensor of a stated matrix may differ from the cell's.
_MATRIX_TOLERANCE = 0.02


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
    #: The label of each atom's site, or "" where the file gives none.
    labels: tuple[str, ...]
    #: Whether the file gives Cartesian coordinates in an oblique cell, without defining their axes.
    has_assumed_axes: bool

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
        return self._sum_by_element(counts)

    def _sum_by_element(self, counts: Floats) -> dict[str, float]:
        totals: dict[str, float] = defaultdict(float)
        for element, count in zip(self.elements, counts.tolist(), strict=True):
            totals[element] += count
        return totals

    def _count_split_positions(self) -> Floats:
        """Return each atom's multiplicity, counting every part of a split site as exports do."""
        multiplicities = compute_multiplicities(self.positions, self.cell, self.operators)
        may_be_split = (multiplicities < len(self.operators)) & (self.occupancies < 1)
        if may_be_split.any():
            vectors = full_cell_atoms.compute_cell_vectors(self.cell)
            occupancies = self.occupancies.tolist()
            totals = full_cell_atoms.sum_shared_occupancies(self.positions, occupancies)
            for i in np.flatnonzero(may_be_split).tolist():
                images = full_cell_atoms.find_images(
                    self.positions[i], occupancies[i], totals[i], self.operators, vectors
                )
                multiplicities[i] = max(multiplicities[i], len(images))
        return multiplicities

    def compute_formula(self) -> str | None:
        """Return the cell's content as a Hill formula, in lowest terms if all counts are whole."""
        counts = self._sum_by_element(self.occupancies * self._count_split_positions())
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


def _get_site_column(block: Block, key: str, site_count: int, default: str = "?") -> list[str]:
    """Return a column's raw values, or `default` for every site if it has the wrong length."""
    raw_values = list(block.columns.get(key, ()))
    return raw_values if len(raw_values) == site_count else [default] * site_count


def _read_transformation(block: Block, system: str) -> tuple[Floats, Floats] | None:
    """Return the matrix and vector that give coordinates in a system, "fract" or "cartn", or None.

    The core dictionary and mmCIF spell the items differently.
    """

    def read_term(kind: str, indices: str, default: float) -> float:
        in_brackets = "".join(f"[{index}]" for index in indices)
        endings = (f"_{kind}_{indices}", f"sf_{kind}_{indices}", f"sf_{kind}{in_brackets}")
        keys = [f"atom_sites_{system}_tran{ending}" for ending in endings]
        return _parse_number(block.get_value(*keys), default)

    matrix = np.array([[read_term("matrix", i + j, math.nan) for j in "123"] for i in "123"])
    vector = np.array([read_term("vector", i, 0.0) for i in "123"])
    return None if np.isnan(matrix).any() else (matrix, vector)


def _convert_to_fractional(
    block: Block, cell: Sequence[float], positions: Floats
) -> tuple[Floats, bool]:
    """Return Cartesian positions as fractional ones, and whether the axes had to be guessed.

    With no matrix, x is along a and z along c*. This is a guess only if the cell is oblique.
    """
    metric = compute_metric_tensor(cell)
    to_fractional = _read_transformation(block, "fract")
    to_cartesian = _read_transformation(block, "cartn")
    if to_fractional and np.linalg.det(to_fractional[0]):
        vectors = np.linalg.inv(to_fractional[0])
        origin = -vectors @ to_fractional[1]
    else:
        vectors, origin = to_cartesian or (np.linalg.cholesky(metric).T, np.zeros(3))
    misfit = np.abs(vectors.T @ vectors - metric) / np.outer(cell[:3], cell[:3])
    if misfit.max() > _MATRIX_TOLERANCE:
        raise UnusableSitesError("the matrix of the Cartesian axes does not fit the cell")
    is_guess = not (to_fractional or to_cartesian) and any(angle != 90 for angle in cell[3:])
    return (positions - origin) @ np.linalg.inv(vectors).T, is_guess


def _find_dummy_sites(block: Block, site_count: int) -> set[int]:
    """Return the rows that are flagged as dummy sites, such as centroids."""
    raw_flags = _get_site_column(block, "atom_site_calc_flag", site_count)
    dummy_flags = {raw for raw in set(raw_flags) if (unquote_value(raw) or "").lower() == "dum"}
    if not dummy_flags:
        return set()
    return {site for site, raw in enumerate(raw_flags) if raw in dummy_flags}


def _read_species(
    block: Block, types: Sequence[str], labels: Sequence[str], dummies: set[int], geometry: Geometry
) -> list[Species]:
    """Return the species on each site, from its type symbol or else from its label.

    A dummy site and a SHELX difference peak (`Q1`) have an empty species. Raise UnusableSitesError
    if the element of any other site is unknown.
    """
    if ELEMENTS.issuperset(types) and not dummies:
        return [((element, 1.0),) for element in types]
    names = [symbol or label for symbol, label in zip(types, labels, strict=True)]
    formula = block.get_meaningful_value(FORMULA_KEYS)
    atom_types = list(filter(None, block.get_column("atom_type_symbol")))
    inferred = infer_species(names, list(map(bool, types)), formula, atom_types, geometry)
    species: list[Species] = []
    for site, (name, site_species) in enumerate(zip(names, inferred, strict=True)):
        if site in dummies or name.startswith("Q"):
            species.append(())
        elif site_species:
            species.append(site_species)
        elif name:
            raise UnusableSitesError(f"the element of {name[:30]!r} is not known")
        else:
            raise UnusableSitesError("a site has no element")
    return species


def read_asymmetric_unit(
    block: Block, cell: Sequence[float], operators: Floats
) -> AsymmetricUnit | None:
    """Return a CIF block's atoms as an asymmetric unit, or None if the block has no atoms.

    Empty sites and dummy sites are left out. The unit gets the M symmetry `operators`, of shape (M,
    3, 4).

    Raises:
        UnusableSitesError: The coordinate columns differ in length, an element is unknown, or
            the matrix of Cartesian coordinates contradicts the cell.
    """
    system = "cartn" if block.has_only_cartesian_sites() else "fract"
    x, y, z = (list(block.columns.get(f"atom_site_{system}_{axis}", ())) for axis in "xyz")
    if not len(x) == len(y) == len(z):
        raise UnusableSitesError("the sites do not each have three coordinates")
    if not any(map(unquote_value, x)):
        return None
    positions = _parse_numbers(x + y + z, default=math.nan).reshape(3, -1).T
    has_assumed_axes = False
    if system == "cartn":
        positions, has_assumed_axes = _convert_to_fractional(block, cell, positions)
    raw_occupancies = _get_site_column(block, "atom_site_occupancy", len(x), default="1")
    occupancies = _parse_numbers(raw_occupancies, default=1.0)
    labels = unquote_column(_get_site_column(block, "atom_site_label", len(x)))
    types = unquote_column(_get_site_column(block, "atom_site_type_symbol", len(x)))
    dummies = _find_dummy_sites(block, len(x))
    # Usually each site is one atom whose type is its element, and the columns need no change.
    if ELEMENTS.issuperset(types) and not dummies and occupancies.min() > 0:
        return AsymmetricUnit(
            tuple(cell), types, occupancies, positions, operators, labels, has_assumed_axes
        )

    geometry = Geometry(cell, operators, positions, occupancies)
    site_species = _read_species(block, types, labels, dummies, geometry)
    atoms = [
        (element, fraction * occupancy, site)
        for site, occupancy in enumerate(occupancies.tolist())
        for element, fraction in site_species[site]
        if fraction * occupancy > 0
    ]
    if not atoms:
        return None
    elements, atom_occupancies, sites = zip(*atoms, strict=True)
    return AsymmetricUnit(
        tuple(cell),
        elements,
        np.array(atom_occupancies),
        positions[list(sites)],
        operators,
        tuple(labels[site] for site in sites),
        has_assumed_axes,
    )
