"""Comparison of the atoms of two structures, with the mapping that superposes them."""

from dataclasses import dataclass

import numpy as np

from ..atoms.matcher import (
    SAME,
    UNKNOWN,
    MatchOptions,
    PairResults,
    allocate_workspace,
    list_exchanged_elements,
    match_pairs,
)
from ..crystal.cell import Cell
from ..crystal.formula_notation import SYMBOLS
from ..crystal.sites.folded import FoldedStructure
from ..defaults import MAX_DISPLACEMENT, MAX_TOLERANCE
from ..errors import InputError
from ..lattice.arrays import Floats, Integers, invert_matrices
from ..lattice.metrics import snap_to_fractions
from .batch import Transform
from .folding import PackedStructures, fold_structure, pack_structures

#: The search for a near miss allows this multiple of the requested strain.
_NEAR_MISS_STRAIN_FACTOR = 2.0
#: That search also allows this displacement in Å, or twice the requested displacement if larger.
_NEAR_MISS_DISPLACEMENT = 1.2
#: The index arrays that select the only pair of a matcher with two structures.
_FIRST = np.array([0])
_SECOND = np.array([1])


@dataclass(frozen=True, slots=True)
class NearMiss:
    """The best mapping that was found between two structures that are similar but not the same.

    Attributes:
        strain: The strain of the mapping, as a fraction.
        displacement: The largest distance between corresponding atoms, in Å.
        element: The element of the atom that is displaced most.
        first: That atom's fractional coordinates in the first structure, as it was written.
        second: The fractional coordinates of the corresponding atom in the second structure.
    """

    strain: float
    displacement: float
    element: str
    first: tuple[float, ...]
    second: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Superposition:
    """The result of comparing the atoms of two structures.

    The fields from `strain` to `shift` are None unless the structures are the same. If x holds
    fractional coordinates in the second structure as it was written, then `x @ transform + shift`
    holds fractional coordinates in the first structure as it was written.

    Attributes:
        same: Whether the structures are the same, or None if that cannot be decided.
        strain: The strain of the mapping, as a fraction.
        displacement: The largest distance between corresponding atoms, in Å. No other mapping
            gives a smaller value.
        rms: The root mean square of the distances between corresponding atoms, in Å.
        mirror: Whether the structures match only as mirror images.
        transform: The rows of the mapping's matrix. It contains fractions if one cell is a
            multiple of the other.
        shift: The shift of origin, in fractional coordinates of the first structure.
        near_miss: For structures that differ only slightly, the atom that is displaced most.
        reason: An explanation of why `same` is None.
    """

    same: bool | None
    strain: float | None = None
    displacement: float | None = None
    rms: float | None = None
    mirror: bool | None = None
    transform: Transform | None = None
    shift: tuple[float, ...] | None = None
    near_miss: NearMiss | None = None
    reason: str | None = None


class Matcher:
    """A set of packed structures whose atoms can be compared in pairs, selected by index.

    A matcher reuses its working arrays, so only one thread may use it.
    """

    def __init__(self, prepared: PackedStructures) -> None:
        self.prepared = prepared
        self._workspace = allocate_workspace(prepared.grid)

    def compare_pairs(
        self, i: Integers, j: Integers, test: MatchOptions, labels: Integers | None = None
    ) -> PairResults:
        """Compare structure `i[n]` with structure `j[n]` for each n, under the limits in `test`.

        `labels` is an optional union-find array with an item for each structure. Structures that
        match are joined in it, and pairs that are already joined are skipped.
        """
        grid, _, handedness, is_comparable = self.prepared
        return match_pairs(grid, handedness, is_comparable, i, j, test, self._workspace, labels)

    def find_substitutions(
        self, first: int, second: int, test: MatchOptions
    ) -> tuple[tuple[str, str], ...]:
        """Return the element substitutions between two structures, or () if they do not match.

        Each pair holds an element of the first structure, and the different element that takes its
        place in the second structure.
        """
        result = self.compare_pairs(
            np.array([first]), np.array([second]), test._replace(thorough=True)
        )
        if result.verdicts[0] != SAME:
            return ()
        pairs = list_exchanged_elements(self._workspace)
        if result.swapped[0]:
            pairs = [(b, a) for a, b in pairs]
        return tuple(sorted((SYMBOLS[a - 1], SYMBOLS[b - 1]) for a, b in pairs))

    def compute_mappings(
        self, i: Integers, j: Integers, fits: PairResults
    ) -> tuple[Floats, Floats]:
        """Return the (N, 3, 3) transforms and (N, 3) shifts that superpose the compared pairs.

        Row n maps the fractional coordinates of structure `j[n]` to those of structure `i[n]`, in
        their cells as written. `compare_pairs` is the result of comparing these pairs. The rows of
        pairs
        that did not match are meaningless.
        """
        # The matcher gives x_A = (x_B − shift) @ basis in the reduced folded cells. A is structure
        # i and B is structure j, unless the pair was swapped.
        matched = (fits.verdicts == SAME)[:, None, None]
        swapped = fits.swapped[:, None, None] != 0
        bases = np.where(matched, fits.bases, np.eye(3))
        match_shifts = fits.shifts[:, None]
        reduced_transforms = np.where(swapped, invert_matrices(bases), bases)
        reduced_shifts = np.where(swapped, match_shifts, -match_shifts @ bases)

        to_written = self.prepared.transforms
        transforms = invert_matrices(to_written[j]) @ reduced_transforms @ to_written[i]
        shifts = (reduced_shifts @ to_written[i])[:, 0]
        return snap_to_fractions(transforms), shifts.round(9) % 1


def fold_cell_sites(cell: Cell) -> FoldedStructure | None:
    """Return a cell's atoms folded into their smallest cell, or None if the cell has no atoms.

    Raises InputError if the sites cannot be used.
    """
    return fold_structure(cell.parameters, cell.centring, cell.sites) if cell.sites else None


def find_folded_centring(cell: Cell) -> str | None:
    """Return the centring that describes the smallest cell in which a cell's atoms repeat.

    The result is None if the cell has no usable atoms.
    """
    try:
        structure = fold_cell_sites(cell)
    except InputError:
        return None
    return structure.centring if structure else None


def _get_written_position(structures: PackedStructures, index: int, site: int) -> tuple[float, ...]:
    """Return a site's fractional coordinates in its structure's cell as written, to 5 decimals."""
    position = structures.grid.positions[site] @ structures.transforms[index]
    return tuple((position.round(5) % 1).round(5).tolist())


def _find_near_miss(matcher: Matcher, test: MatchOptions) -> NearMiss | None:
    """Compare a matcher's two structures under wider limits, and describe the best mapping."""
    strain = min(_NEAR_MISS_STRAIN_FACTOR * test.strain, MAX_TOLERANCE)
    displacement = min(max(_NEAR_MISS_DISPLACEMENT, 2 * test.displacement), MAX_DISPLACEMENT)
    # The displaced atom may be the one on which the matcher anchors, so try a second anchor too.
    results = [
        matcher.compare_pairs(
            _FIRST, _SECOND, MatchOptions(strain, displacement, other_anchor=other_anchor)
        )
        for other_anchor in (False, True)
    ]
    matches = [result for result in results if result.verdicts[0] == SAME]
    if not matches:
        return None
    best = min(matches, key=lambda result: result.displacements[0])
    first_site, second_site = best.farthest[0, ::-1] if best.swapped[0] else best.farthest[0]
    structures = matcher.prepared
    return NearMiss(
        strain=float(best.strains[0]),
        displacement=float(best.displacements[0]),
        element=SYMBOLS[structures.grid.elements[first_site] - 1],
        first=_get_written_position(structures, index=0, site=first_site),
        second=_get_written_position(structures, index=1, site=second_site),
    )


def superpose(first: Cell, second: Cell, test: MatchOptions) -> Superposition | None:
    """Decide whether the atoms of two cells are the same structure, under the limits in `test`.

    The result is None if either cell has no atoms. Raises InputError if the sites cannot be used.
    """
    if not (first.sites and second.sites):
        return None
    first_structure = fold_cell_sites(first)
    second_structure = fold_cell_sites(second)
    if first_structure is None or second_structure is None:
        return None
    structures = pack_structures(
        [first.parameters, second.parameters], [first_structure, second_structure]
    )
    if not structures.is_comparable.all():
        which = "second" if structures.is_comparable[0] else "first"
        reason = f"over half of the sites of the {which} are less than 75% occupied"
        return Superposition(same=None, reason=reason)

    matcher = Matcher(structures)
    result = matcher.compare_pairs(_FIRST, _SECOND, test)
    if result.verdicts[0] == UNKNOWN:
        reason = "the atoms can be paired in too many ways: give a smaller displacement"
        return Superposition(same=None, reason=reason)
    if result.verdicts[0] != SAME:
        return Superposition(same=False, near_miss=_find_near_miss(matcher, test))
    transforms, shifts = matcher.compute_mappings(_FIRST, _SECOND, result)
    return Superposition(
        same=True,
        strain=float(result.strains[0]),
        displacement=float(result.displacements[0]),
        rms=float(result.rms[0]),
        mirror=bool(result.mirrored[0]),
        transform=tuple(map(tuple, transforms[0].tolist())),
        shift=tuple(shifts[0].tolist()),
    )
