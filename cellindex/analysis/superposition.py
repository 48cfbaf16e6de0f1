"""Comparison of the atoms of two structures, with the mapping that superposes them."""

from dataclasses import dataclass, replace

import numpy as np

from ..atoms.matcher import SAME, UNKNOWN, MatchOptions
from ..crystal.cell import Cell
from ..crystal.formula_normalisation import SYMBOLS
from ..crystal.sites.smallest_cell_record import FoldedStructure
from ..defaults import MAX_DISPLACEMENT, MAX_TOLERANCE
from ..errors import InputError
from .arrays_to_tuples import Transform
from .composition_matching import compare_compositions, parse_fractions
from .matcher_wrapper import Matcher as Matcher
from .structure_folding import Crystal, fold_cell, fold_structure
from .structure_packing import PackedStructures
from .structure_verdicts import Judge, SimilarFits, compute_site_formula, lacks_declared_formula

#: The search for a near miss allows this multiple of the requested strain.
_NEAR_MISS_STRAIN_FACTOR = 2.0
#: That search also allows this displacement in Å, or twice the requested displacement if larger.
_NEAR_MISS_DISPLACEMENT = 1.2
#: The index arrays that select the only pair of a matcher with two structures.
_FIRST = np.array([0])
_SECOND = np.array([1])


@dataclass(frozen=True, slots=True)
class NearMiss:
    """The best mapping that was found between two structures that are nearly the same.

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
class Similarity:
    """The mapping between two similar structures, after scaling their cells to equal volume.

    Attributes:
        strain: The strain that remains after scaling, as a fraction.
        displacement: The largest distance between corresponding atoms, in Å.
        rms: The root mean square of those distances, in Å.
        volume_change: By how much the second structure is larger than the first, as a fraction of
            the first's volume. It is negative if the second is smaller.
        transform: The rows of the mapping's matrix, as in `Superposition`.
        shift: The shift of origin, as in `Superposition`.
    """

    strain: float
    displacement: float
    rms: float
    volume_change: float
    transform: Transform
    shift: tuple[float, ...]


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
        reason: An explanation of why `verdict` is None.
        verdict: `same`, `similar` or `different`, or None if that cannot be decided.
        similarity: The mapping between the structures, if they are similar.
        formulae: The formula of each structure, or None where it is not known.
        same_composition: Whether the compositions are equal, or None if that is not known.
        composition_distance: Half the sum of the differences in atomic fractions, without
            hydrogen. It is 0 for equal compositions, and 1 if they share no element.
        ignores_hydrogen: Whether only one formula lists hydrogen, which was therefore left out.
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
    verdict: str | None = None
    similarity: Similarity | None = None
    formulae: tuple[str | None, ...] = ()
    same_composition: bool | None = None
    composition_distance: float | None = None
    ignores_hydrogen: bool = False


def fold_cell_sites(cell: Cell) -> FoldedStructure | None:
    """Return a cell's atoms in their smallest repeating (folded) cell, or None if it has none.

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
    if best.strains[0] <= test.strain and best.displacements[0] <= test.displacement:
        return None  # The atoms match, so only the compositions differ.
    first_site, second_site = best.farthest[0, ::-1] if best.swapped[0] else best.farthest[0]
    structures = matcher.prepared
    return NearMiss(
        strain=float(best.strains[0]),
        displacement=float(best.displacements[0]),
        element=SYMBOLS[structures.grid.elements[first_site] - 1],
        first=_get_written_position(structures, index=0, site=first_site),
        second=_get_written_position(structures, index=1, site=second_site),
    )


def _explain_missing_verdict(judge: Judge, *, compositions_are_known: bool) -> str:
    is_comparable = judge.matcher.prepared.is_comparable
    if not is_comparable.all():
        which = "second" if is_comparable[0] else "first"
        return f"over half of the sites of the {which} are less than 75% occupied"
    if not compositions_are_known:
        which = "second" if parse_fractions(judge.crystals[0].formula, hydrogen=True) else "first"
        return f"the atoms may match, but the composition of the {which} is not known"
    return "the atoms can be paired in too many ways: give a smaller displacement"


def _build_similarity(fits: SimilarFits) -> Similarity:
    return Similarity(
        strain=float(fits.strains[0]),
        displacement=float(fits.displacements[0]),
        rms=float(fits.rms[0]),
        volume_change=float(fits.volume_ratios[0] - 1),
        transform=tuple(map(tuple, fits.transforms[0].tolist())),
        shift=tuple(fits.shifts[0].tolist()),
    )


def superpose(first: Cell, second: Cell, test: MatchOptions) -> Superposition | None:
    """Decide whether two cells with atoms are the same structure, similar or different.

    `test` has the limits for the same structure. The result is None if either cell has no atoms.
    Raises InputError if the sites cannot be used.
    """
    if not (first.sites and second.sites):
        return None
    crystals = [crystal for cell in (first, second) if (crystal := fold_cell(cell))]
    if len(crystals) < 2:
        return None
    result = _superpose_crystals(crystals, test)
    has_one_formula = lacks_declared_formula(first) != lacks_declared_formula(second)
    if has_one_formula and not result.same and result.same_composition is False:
        contents = [compute_site_formula(cell) for cell in (first, second)]
        if compare_compositions(*contents).is_same:
            pairs = zip(crystals, contents, strict=True)
            by_contents = _superpose_crystals([c._replace(formula=f) for c, f in pairs], test)
            return by_contents if by_contents.same else result
    return result


def _superpose_crystals(crystals: list[Crystal], test: MatchOptions) -> Superposition:
    formulae = tuple(crystal.formula for crystal in crystals)
    compositions = compare_compositions(*formulae)
    result = Superposition(
        same=None,
        formulae=formulae,
        same_composition=None if compositions.distance is None else compositions.is_same,
        composition_distance=compositions.distance,
        ignores_hydrogen=compositions.ignores_hydrogen,
    )
    judge = Judge(crystals)
    are_known = test.ignore_elements or compositions.is_same is not None
    reason = _explain_missing_verdict(judge, compositions_are_known=are_known)

    fits = judge.find_same(_FIRST, _SECOND, test)
    if fits.verdicts[0] == UNKNOWN:
        return replace(result, reason=reason)
    if fits.verdicts[0] == SAME:
        transforms, shifts = judge.matcher.compute_mappings(_FIRST, _SECOND, fits)
        return replace(
            result,
            same=True,
            verdict="same",
            strain=float(fits.strains[0]),
            displacement=float(fits.displacements[0]),
            rms=float(fits.rms[0]),
            mirror=bool(fits.mirrored[0]),
            transform=tuple(map(tuple, transforms[0].tolist())),
            shift=tuple(shifts[0].tolist()),
        )

    result = replace(result, same=False, near_miss=_find_near_miss(judge.matcher, test))
    similar = judge.find_similar(_FIRST, _SECOND, ignore_elements=test.ignore_elements)
    if similar.verdicts[0] == SAME:
        return replace(result, verdict="similar", similarity=_build_similarity(similar))
    if similar.verdicts[0] == UNKNOWN:
        same = False if judge.matcher.prepared.is_comparable.all() else None
        return replace(result, same=same, reason=reason.partition(":")[0])
    return replace(result, verdict="different")
