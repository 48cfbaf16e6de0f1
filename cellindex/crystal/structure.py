"""The `Structure` class, with which a program supplies or receives a cell and its atoms."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

from ..errors import InputError
from .cell import Cell, CellLike, as_cell, make_unchecked_cell, set_frozen_fields
from .operators import derive_centring
from .sites.model import ListedSite, Sites, gather_sites
from .spacegroups import get_standard_operators, parse_bravais_symbol

if TYPE_CHECKING:
    from ase import Atoms
    from pymatgen.core import Structure as PymatgenStructure
else:
    # The packages are optional and slow to import, but the type hints must resolve without them.
    Atoms = PymatgenStructure = object


@dataclass(frozen=True, slots=True, init=False)
class Structure:
    """A unit cell with its atoms, accepted by every call that takes a `Cell`.

    The cell's centring is applied to the sites, and so are the operators of its space group, if it
    has a space group. Where a space group has two origin choices, the first is used unless the
    symbol ends in `:2`.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        elements: The element symbol of each site. D (deuterium) is allowed.
        positions: Fractional coordinates in the cell as it is written, of shape (N, 3).
        occupancies: The occupancy of each site, from 0 to 1. By default every site is full.

    Raises:
        InputError: The cell is impossible or 2D, or the sites cannot be used.

    Examples:
        >>> positions = [[0, 0, 0], [0.5, 0.5, 0.5]]
        >>> salt = Structure("5.64 5.64 5.64 90 90 90 F", ["Na", "Cl"], positions)
        >>> salt.cell.centring, salt.elements
        ('F', ('Na', 'Cl'))
    """

    cell: Cell
    elements: tuple[str, ...]
    positions: tuple[tuple[float, ...], ...]
    occupancies: tuple[float, ...]
    sites: Sites = field(compare=False, repr=False)
    #: The formula and the metadata of the entry that the structure came from, if there is one.
    formula: str | None = field(default=None, compare=False, repr=False)
    metadata: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)

    def __init__(
        self,
        cell: CellLike,
        elements: Iterable[str],
        positions: Iterable[Iterable[float]],
        occupancies: Iterable[float] | None = None,
    ) -> None:
        cell = as_cell(cell)
        if cell.dimension != 3:
            raise InputError("a structure cannot have a 2D cell: give a cell of six numbers")
        if isinstance(elements, str) or not isinstance(elements, Iterable):
            raise InputError(
                "elements is not a list: give a symbol for each site, such as ['Na', 'Cl']"
            )
        elements = tuple(str(element).strip().title() for element in elements)
        if occupancies is None:
            occupancies = [1.0] * len(elements)
        try:
            coordinates = tuple(tuple(map(float, position)) for position in positions)
            occupancies = tuple(map(float, occupancies))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                "the positions or occupancies cannot be read: give the positions as numbers of "
                "shape (N, 3), and the occupancies as numbers of shape (N,)"
            ) from None

        sites = _validate_sites(elements, coordinates, occupancies)
        sites = sites._replace(operators=_find_operators(cell))
        cell_with_sites = make_unchecked_cell(
            cell.parameters, cell.centring, cell.space_group, cell.name, sites=sites
        )
        set_frozen_fields(
            self,
            cell=cell_with_sites,
            elements=elements,
            positions=coordinates,
            occupancies=occupancies,
            sites=sites,
            formula=None,
            metadata=None,
        )

    def to_cif(self) -> str:
        """Return the structure as a CIF data block, with its asymmetric unit and operators.

        An atom on a special position gets the exact coordinates of that position. Left-handed axes
        are reversed, which keeps the chirality. If the setting of the space group is not
        tabulated, the symmetry is expanded, so that every program reads the same atoms.

        Returns:
            The text of the block. Save it as UTF-8.

        Raises:
            InputError: The structure holds only the sites for matching, or is too large to expand.

        Examples:
            >>> positions = [[0, 0, 0], [0.5, 0.5, 0.5]]
            >>> salt = Structure("5.64 5.64 5.64 90 90 90 Fm-3m", ["Na", "Cl"], positions)
            >>> salt.to_cif().splitlines()[-3:-1]
            ['Na1 Na 0 0 0 1', 'Cl1 Cl 0.5 0.5 0.5 1']
        """
        from .writers.cif import format_cif

        return format_cif(self.cell, self.formula, self.metadata)

    def to_extxyz(self) -> str:
        """Return every atom of the cell as a frame of extended XYZ.

        Mixed and partly occupied sites, and deuterium, are written as `to_ase` describes.

        Returns:
            The text of the frame, with positions in Å. Save it as UTF-8.

        Raises:
            InputError: The structure holds only the sites for matching, or is too large to expand.

        Examples:
            >>> positions = [[0, 0, 0], [0.5, 0.5, 0.5]]
            >>> salt = Structure("5.64 5.64 5.64 90 90 90 Fm-3m", ["Na", "Cl"], positions)
            >>> salt.to_extxyz().splitlines()[0]
            '8'
        """
        from .writers.xyz_ase_pymatgen import format_extxyz

        return format_extxyz(self.cell, self.formula, self.metadata)

    def to_ase(self) -> Atoms:
        """Convert the structure to ASE `Atoms`.

        As in ASE's CIF reader, a mixed or partly occupied site is one atom of its main element, and
        `info["occupancy"]` gives the contents of each kind of site in `arrays["spacegroup_kinds"]`.
        Deuterium is hydrogen with a larger mass. Site labels are in `arrays["label"]`.

        Returns:
            Every atom of the cell, on right-handed axes, with positions in Å.

        Raises:
            InputError: The structure holds only the sites for matching, or is too large to expand.
            MissingExtraError: ASE is not installed.

        Examples:
            >>> positions = [[0, 0, 0], [0.5, 0.5, 0.5]]
            >>> salt = Structure("5.64 5.64 5.64 90 90 90 Fm-3m", ["Na", "Cl"], positions)
            >>> salt.to_ase().get_chemical_formula()
            'Cl4Na4'
        """
        from .writers.xyz_ase_pymatgen import convert_to_ase

        return cast(Atoms, convert_to_ase(self.cell))

    def to_pymatgen(self) -> PymatgenStructure:
        """Convert the structure to a pymatgen `Structure`.

        If the occupancies of a site add up to more than 1, which pymatgen refuses, they are scaled
        to 1 and a warning is logged.

        Returns:
            Every site of the cell, on right-handed axes, with its occupancies and label.

        Raises:
            InputError: The structure holds only the sites for matching, or is too large to expand.
            MissingExtraError: pymatgen is not installed.

        Examples:
            >>> positions = [[0, 0, 0], [0.5, 0.5, 0.5]]
            >>> salt = Structure("5.64 5.64 5.64 90 90 90 Fm-3m", ["Na", "Cl"], positions)
            >>> salt.to_pymatgen().formula
            'Na4 Cl4'
        """
        from .writers.xyz_ase_pymatgen import convert_to_pymatgen

        return cast(PymatgenStructure, convert_to_pymatgen(self.cell))


def make_structure(
    cell: Cell, formula: str | None = None, metadata: Mapping[str, Any] | None = None
) -> Structure:
    """Create a `Structure` from a cell whose sites have been validated, for example by a reader.

    Unlike the constructor, this keeps the operators, labels and handedness of the sites. Raises
    InputError if the cell has no sites.
    """
    sites = cell.sites
    if sites is None:
        raise InputError("there is no structure: only the cell is known, and not the atoms")
    occupancies = sites.occupancies
    if sites.is_divided:
        from .sites.full_cell_atoms import expand_listed_sites

        orbits = expand_listed_sites(cell.parameters, cell.centring, sites)
        occupancies = [orbit.occupants[0].occupancy for orbit in orbits]
    xyz = list(map(float, sites.positions))
    structure = object.__new__(Structure)
    set_frozen_fields(
        structure,
        cell=cell,
        elements=tuple(sites.elements),
        positions=tuple(zip(xyz[::3], xyz[1::3], xyz[2::3], strict=True)),
        occupancies=tuple(map(float, occupancies)),
        sites=sites,
        formula=formula,
        metadata=metadata,
    )
    return structure


def _validate_sites(
    elements: Sequence[str], positions: Sequence[Sequence[float]], occupancies: Sequence[float]
) -> Sites:
    for name, count in (("positions", len(positions)), ("occupancies", len(occupancies))):
        if count != len(elements):
            raise InputError(
                f"the number of {name} is {count:,}, but the number of elements is "
                f"{len(elements):,}: give one of each for every site"
            )
    if any(occupancy > 1 for occupancy in occupancies):
        raise InputError("an occupancy is above 1: give fractions, not percentages")
    sites = gather_sites(map(ListedSite, elements, positions, occupancies))
    if sites is None:
        raise InputError("a structure needs at least one occupied site")
    if not isinstance(sites, Sites):
        raise InputError(f"the structure's atoms cannot be used: {sites.detail}")
    return sites


def _find_operators(cell: Cell) -> tuple[str, ...]:
    """Return the operators of the cell's space group, or () if the cell only names a lattice."""
    if not cell.space_group or parse_bravais_symbol(cell.space_group):
        return ()
    operators = get_standard_operators(cell.space_group, cell.parameters)
    if not operators or derive_centring(operators) != cell.centring:
        raise InputError(
            f"the operators of {cell.space_group[:60]!r} are not known for this cell: "
            "list every atom, and give the cell only its centring"
        )
    return tuple(operators)
