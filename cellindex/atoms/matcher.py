"""The test of whether two crystal structures are the same.

B is the same structure as A if its cell is within a strain limit of a supercell of A, and its atoms
pair one to one with that supercell's atoms within a displacement limit. docs/method.md has the full
definition. The steps are:

1. List the supercells of A that are close to B's cell (`lattice_mappings`).
2. For each supercell and its mirror image, choose one site of B as the *anchor*, and place each
   atom of A with that element on the anchor in turn (this module).
3. List the sites of B that are then near each atom of A (`candidate_site_pairs`).
4. Choose the best one-to-one pairing among those candidates (`atom_assignment`).
"""

import math
from typing import NamedTuple

import numpy as np

from ..lattice.algebra import (
    Metric,
    Vector,
    add,
    combine_rows,
    determinant,
    dot,
    get_matrix,
    get_metric,
    get_vector,
    scale,
    scale_metric,
    set_matrix,
    set_vector,
    subtract,
    transform_metric,
)
from ..lattice.array_types import Flags, Floats, Integers
from ..lattice.distance.fixed_basis_strain import compute_fixed_basis_strain
from ..lattice.distance.strain import SLACK
from ..lattice.jit import helper, kernel
from ..lattice.union_find import find_root
from .atom_assignment import UNPAIRED, PairingTable, find_best_pairing
from .candidate_site_pairs import fill_pairing_table, make_overlay
from .lattice_mappings import list_lattice_mappings
from .site_grid import GriddedStructures, allocate_neighbours

#: The verdicts on a pair of structures.
DIFFERENT, SAME, UNKNOWN = range(3)
#: The length of an array that is indexed by atomic number.
ELEMENT_SLOTS = 128
#: A displacement limit above this, in Å, is approached in stages, because a good pairing that is
#: found early prunes the search.
_FIRST_LIMIT = 0.3
#: The factor by which the displacement limit grows from one stage to the next.
_LIMIT_GROWTH = 1.5
#: A mirror image must fit better by this much, in Å, to be the mapping that is reported. This is
#: more than the rounding of stored positions.
_MIRROR_MARGIN = 2e-4
#: A pair is given up when the search for a pairing has been cut short in this many overlays.
_MAX_INCOMPLETE_SEARCHES = 50
#: The sizes of the buffers for one pair of structures.
_MAX_LATTICE_VECTORS = 100_000
_MAX_LATTICE_MAPPINGS = 20_000
_MEAN_CANDIDATES_PER_SITE = 48
#: The rows of `Workspace.element_counts`: all sites and well-occupied sites, in A and in B.
_A_ALL, _A_WELL_OCCUPIED, _B_ALL, _B_WELL_OCCUPIED = range(4)


class MatchOptions(NamedTuple):
    """The limits within which two structures count as the same, and how to search for a match."""

    #: The largest strain between the cells, as a fraction.
    strain: float
    #: The largest displacement of an atom, in Å.
    displacement: float
    #: Whether to ignore the elements, so that any atom may pair with any other.
    ignore_elements: bool = False
    #: Whether to go on after the first fit, to find the least displacement.
    thorough: bool = True
    #: Whether the anchor is B's last well-occupied site, instead of a site of its rarest element.
    #: The search for a near miss tries both, in case the usual anchor is the misplaced atom.
    other_anchor: bool = False
    #: Whether to scale both cells to the geometric mean of their volumes. No supercell is tried.
    equal_volume: bool = False


class PairResults(NamedTuple):
    """The results of matching P pairs of structures.

    The fields other than `verdicts` are meaningful only where the verdict is `SAME`. The mapping
    between fractional coordinates in the smallest repeating (folded) cells of structures A and B is
    x_A = (x_B − shift) · basis.
    """

    #: (P,): `DIFFERENT`, `SAME` or `UNKNOWN`.
    verdicts: Integers
    #: (P,): 1 if B, the structure with the larger cell, is the first of the pair.
    swapped: Integers
    #: (P,): 1 if the structures fit only as mirror images.
    mirrored: Integers
    #: (P,): the strain of the mapping.
    strains: Floats
    #: (P,): the largest displacement of an atom, in Å.
    displacements: Floats
    #: (P,): the root mean square displacement, in Å.
    rms: Floats
    #: (P, 3, 3): B's axes in terms of A's axes.
    bases: Floats
    #: (P, 3): the shift of origin, in B's fractional coordinates.
    shifts: Floats
    #: (P, 2): the site of A and the site of B that have the largest displacement.
    farthest: Integers


def allocate_results(count: int) -> PairResults:
    """Allocate the results of comparing `count` pairs, with every verdict set to `DIFFERENT`."""
    verdicts, swapped, mirrored = np.zeros((3, count), dtype=np.int64)
    strains, displacements, rms = np.full((3, count), np.nan)
    bases = np.zeros((count, 3, 3))
    shifts = np.zeros((count, 3))
    farthest = np.zeros((count, 2), dtype=np.int64)
    return PairResults(
        verdicts, swapped, mirrored, strains, displacements, rms, bases, shifts, farthest
    )


class Workspace(NamedTuple):
    """The buffers that the matcher reuses from pair to pair. Each thread needs its own."""

    table: PairingTable
    #: (M, 3): a buffer for `list_lattice_mappings`.
    lattice_vectors: Floats
    #: (M, 3, 3): the supercells of A that are close to B's cell.
    lattice_mappings: Floats
    #: (4, ELEMENT_SLOTS): the number of sites of each element.
    element_counts: Integers
    #: (ELEMENT_SLOTS, ELEMENT_SLOTS): for each element of A and of B, the number of the latest fit
    #: that paired them. Entry [0, 0] counts the fits, so the array never needs clearing.
    element_pairs: Integers


def allocate_workspace(structures: GriddedStructures) -> Workspace:
    """Return buffers that are large enough to match any two of the structures."""
    max_sites = int(np.diff(structures.starts).max(initial=0))
    sites, starts, chosen, best, ambiguous_rows = np.empty((5, 2 * max_sites + 2), dtype=np.int64)
    candidates = allocate_neighbours(_MEAN_CANDIDATES_PER_SITE * (max_sites + 16))
    is_paired = np.empty(max_sites, np.bool_)
    return Workspace(
        table=PairingTable(sites, starts, candidates, chosen, best, ambiguous_rows, is_paired),
        lattice_vectors=np.empty((_MAX_LATTICE_VECTORS, 3)),
        lattice_mappings=np.empty((_MAX_LATTICE_MAPPINGS, 3, 3)),
        element_counts=np.empty((4, ELEMENT_SLOTS), dtype=np.int64),
        element_pairs=np.zeros((ELEMENT_SLOTS, ELEMENT_SLOTS), dtype=np.int64),
    )


@helper
def _get_element(structures: GriddedStructures, site: int, options: MatchOptions) -> int:
    """Return the atomic number of a site, or 0 for every site if elements are ignored."""
    return 0 if options.ignore_elements else int(structures.elements[site])


@helper
def _get_metrics(
    structures: GriddedStructures, a: int, b: int, options: MatchOptions
) -> tuple[Metric, Metric]:
    """Return the metrics of structures A and B, scaled to equal volume if the options say so."""
    s = get_metric(structures.metrics, a)
    t = get_metric(structures.metrics, b)
    factor = (determinant(t) / determinant(s)) ** (1.0 / 6.0) if options.equal_volume else 1.0
    return scale_metric(factor, s), scale_metric(1.0 / factor, t)


@helper
def _count_elements(
    structures: GriddedStructures, a: int, b: int, options: MatchOptions, counts: Integers
) -> None:
    """Write to `counts` the number of sites of each element in structures A and B.

    All sites and well-occupied sites are counted separately.
    """
    for s in (a, b):
        for i in range(structures.starts[s], structures.starts[s + 1]):
            for row in range(4):
                counts[row, _get_element(structures, i, options)] = 0
    for s, all_row, well_occupied_row in (
        (a, _A_ALL, _A_WELL_OCCUPIED),
        (b, _B_ALL, _B_WELL_OCCUPIED),
    ):
        for i in range(structures.starts[s], structures.starts[s + 1]):
            element = _get_element(structures, i, options)
            counts[all_row, element] += 1
            counts[well_occupied_row, element] += structures.well_occupied[i]


@helper
def _have_enough_sites(
    structures: GriddedStructures,
    a: int,
    b: int,
    index: int,
    options: MatchOptions,
    counts: Integers,
) -> bool:
    """Return whether structure B and a supercell of structure A have enough sites to be paired.

    Every well-occupied site of each needs a partner in the other. Only the numbers of sites of each
    element are compared.
    """
    for s in (a, b):
        for i in range(structures.starts[s], structures.starts[s + 1]):
            element = _get_element(structures, i, options)
            required_by_a = index * counts[_A_WELL_OCCUPIED, element]
            # A partly occupied site of A can be a partner only if the cells are of equal size.
            offered_by_a = counts[_A_ALL, element] if index == 1 else required_by_a
            if required_by_a > counts[_B_ALL, element]:
                return False
            if counts[_B_WELL_OCCUPIED, element] > offered_by_a:
                return False
    return True


@helper
def _choose_anchor(
    structures: GriddedStructures, b: int, options: MatchOptions, counts: Integers
) -> tuple[int, int]:
    """Return the site of structure B on which atoms of structure A are placed (the anchor).

    The second result is the number of B's well-occupied sites. The usual anchor is the
    well-occupied site that has the fewest possible partners in A.
    """
    anchor = -1
    fewest_partners = 0
    well_occupied_count = 0
    for i in range(structures.starts[b], structures.starts[b + 1]):
        if structures.well_occupied[i]:
            well_occupied_count += 1
            partners = counts[_A_ALL, _get_element(structures, i, options)]
            if anchor < 0 or partners < fewest_partners or options.other_anchor:
                anchor = i
                fewest_partners = partners
    return anchor, well_occupied_count


@helper
def _record_displacements(
    structures: GriddedStructures,
    workspace: Workspace,
    row_count: int,
    metric: Metric,
    mean: Vector,
    results: PairResults,
    pair: int,
) -> None:
    """Store the displacements of the best pairing, and note which elements it pairs."""
    table = workspace.table
    element_pairs = workspace.element_pairs
    element_pairs[0, 0] += 1
    fit_number = element_pairs[0, 0]
    results.displacements[pair] = -1.0
    sum_of_squares = 0.0
    count = 0
    for row in range(row_count):
        candidate = table.best[row]
        if candidate == UNPAIRED:
            continue
        site_a = table.sites[row]
        site_b = table.candidates.sites[candidate]
        element_pairs[structures.elements[site_a], structures.elements[site_b]] = fit_number
        vector = subtract(get_vector(table.candidates.vectors, candidate), mean)
        square = dot(metric, vector, vector)
        sum_of_squares += square
        count += 1
        if math.sqrt(square) > results.displacements[pair]:
            results.displacements[pair] = math.sqrt(square)
            results.farthest[pair, 0] = site_a
            results.farthest[pair, 1] = site_b
    results.rms[pair] = math.sqrt(sum_of_squares / count)


@helper
def _try_supercells(
    structures: GriddedStructures,
    a: int,
    b: int,
    index: int,
    options: MatchOptions,
    handedness: float,
    workspace: Workspace,
    results: PairResults,
    pair: int,
) -> int:
    """Try to fit structure B to each supercell of structure A that has one volume ratio (index).

    Any better fit is stored in `results`. If `results` already has a fit and the search is not
    thorough, that fit is kept. The search then only finds out whether the structures also fit
    without a mirror.

    Return the number of searches that were cut short or that overflowed a buffer.
    """
    s, t = _get_metrics(structures, a, b, options)
    table = workspace.table
    mappings = workspace.lattice_mappings
    mapping_count = list_lattice_mappings(
        s, t, index, options.strain + SLACK, workspace.lattice_vectors, mappings
    )
    if mapping_count < 0:
        return 1
    anchor, required = _choose_anchor(structures, b, options, workspace.element_counts)
    anchor_element = _get_element(structures, anchor, options)
    has_fit = results.verdicts[pair] == SAME
    only_test_mirror = has_fit and not options.thorough
    best_score = results.displacements[pair] if has_fit and options.thorough else math.inf
    limit = options.displacement + SLACK
    incomplete = 0
    # Try every mapping as it is, and then every mapping as a mirror image.
    for trial in range(mapping_count if only_test_mirror else 2 * mapping_count):
        is_mirrored = trial >= mapping_count
        sign = -handedness if is_mirrored else handedness
        margin = _MIRROR_MARGIN if is_mirrored else 1e-9
        h = get_matrix(mappings, trial % mapping_count)
        g = (scale(sign, h[0]), scale(sign, h[1]), scale(sign, h[2]))
        overlay = make_overlay(a, b, (s, t), g, index, min(options.displacement, best_score))
        metric = overlay.ball.metric
        for i in range(structures.starts[a], structures.starts[a + 1]):
            if _get_element(structures, i, options) != anchor_element:
                continue
            position = combine_rows(get_vector(structures.positions, i), overlay.to_b)
            shift = subtract(get_vector(structures.positions, anchor), position)
            row_count = fill_pairing_table(
                structures, overlay, shift, options.ignore_elements, table
            )
            if row_count < 0:
                incomplete += 1
            elif row_count > 0:
                score, mean, is_complete = find_best_pairing(
                    structures, b, table, row_count, required, metric, limit, best_score - margin
                )
                if not is_complete:
                    incomplete += 1
                if score < math.inf:
                    has_unmirrored_fit = has_fit and not results.mirrored[pair]
                    results.mirrored[pair] = is_mirrored and not has_unmirrored_fit
                    if only_test_mirror:
                        return incomplete
                    has_fit = True
                    best_score = score
                    results.verdicts[pair] = SAME
                    results.strains[pair] = compute_fixed_basis_strain(transform_metric(g, s), t)
                    set_matrix(results.bases, pair, g)
                    set_vector(results.shifts, pair, add(shift, mean))
                    _record_displacements(
                        structures, workspace, row_count, metric, mean, results, pair
                    )
                    if not options.thorough:
                        return incomplete
            if incomplete > _MAX_INCOMPLETE_SEARCHES:
                return incomplete
    return incomplete


@helper
def _match_pair(
    structures: GriddedStructures,
    a: int,
    b: int,
    options: MatchOptions,
    handedness: float,
    workspace: Workspace,
    results: PairResults,
    pair: int,
) -> None:
    """Match structure B against every possible supercell of structure A, and store the result.

    `handedness` is −1 if the axes of A and of B have opposite handedness, and otherwise 1.
    """
    s, t = _get_metrics(structures, a, b, options)
    volume_ratio = math.sqrt(determinant(t) / determinant(s))
    max_volume_change = math.exp(math.sqrt(3.0) * (options.strain + SLACK))
    b_site_count = structures.starts[b + 1] - structures.starts[b]
    min_index = max(1, math.ceil(volume_ratio / max_volume_change))
    max_index = min(int(volume_ratio * max_volume_change), b_site_count)
    _count_elements(structures, a, b, options, workspace.element_counts)
    results.verdicts[pair] = DIFFERENT
    has_fit = False
    # Few of the pairs that are screened at equal volume fit, so stages would only repeat the work.
    is_screening = options.equal_volume and not options.thorough
    limit = options.displacement if is_screening else min(options.displacement, _FIRST_LIMIT)
    while True:
        thorough = options.thorough and not has_fit
        stage = MatchOptions(
            options.strain,
            limit,
            options.ignore_elements,
            thorough,
            options.other_anchor,
            options.equal_volume,
        )
        incomplete = 0
        for index in range(min_index, max_index + 1):
            if _have_enough_sites(structures, a, b, index, options, workspace.element_counts):
                incomplete += _try_supercells(
                    structures, a, b, index, stage, handedness, workspace, results, pair
                )
        has_fit = results.verdicts[pair] == SAME
        # A fit that needs a mirror within a narrow limit may not need it within a wider limit.
        must_recheck_mirror = options.thorough and results.mirrored[pair] != 0
        if limit >= options.displacement or (has_fit and not must_recheck_mirror):
            break
        limit = min(options.displacement, limit * _LIMIT_GROWTH)
    if incomplete > 0 and not has_fit:
        results.verdicts[pair] = UNKNOWN


@kernel
def _match_rows(
    structures: GriddedStructures,
    handedness: Floats,
    is_comparable: Flags,
    i: Integers,
    j: Integers,
    options: MatchOptions,
    parents: Integers,
    workspace: Workspace,
    results: PairResults,
) -> None:
    is_grouping = len(parents) > 0
    for pair in range(len(i)):
        a = i[pair]
        b = j[pair]
        if is_grouping and find_root(parents, a) == find_root(parents, b):
            continue
        if not (is_comparable[a] and is_comparable[b]):
            results.verdicts[pair] = UNKNOWN
            continue
        s = get_metric(structures.metrics, a)
        t = get_metric(structures.metrics, b)
        if determinant(s) > determinant(t):
            a, b = b, a
            results.swapped[pair] = 1
        relative_handedness = handedness[a] * handedness[b]
        _match_pair(structures, a, b, options, relative_handedness, workspace, results, pair)
        if is_grouping and results.verdicts[pair] == SAME:
            parents[find_root(parents, a)] = find_root(parents, b)
    for k in range(len(parents)):
        parents[k] = find_root(parents, k)


def match_pairs(
    structures: GriddedStructures,
    handedness: Floats,
    is_comparable: Flags,
    i: Integers,
    j: Integers,
    options: MatchOptions,
    workspace: Workspace,
    parents: Integers | None,
) -> PairResults:
    """Test whether structure i[n] is the same as structure j[n], for each of P pairs.

    Args:
        structures: S structures, each in its smallest repeating (folded) cell.
        handedness: (S,) values: −1 for a structure whose axes are left-handed, and otherwise 1.
        is_comparable: (S,) flags. A pair is `UNKNOWN` unless the flag is set for both structures.
        i: (P,) indices of the first structures.
        j: (P,) indices of the second structures.
        options: The limits and the kind of search.
        workspace: Buffers from `allocate_workspace`.
        parents: None, or an (S,) union-find array of group labels. The groups of two structures
            that match are merged in place. A pair that is already in one group is skipped, and
            keeps the verdict `DIFFERENT`.
    """
    results = allocate_results(len(i))
    # Any other argument types would make Numba compile the kernel again.
    strain, displacement, *flags = options
    options = MatchOptions(float(strain), float(displacement), *map(bool, flags))
    i = np.ascontiguousarray(i)
    j = np.ascontiguousarray(j)
    if parents is None:
        parents = np.empty(0, dtype=np.int64)
    _match_rows(structures, handedness, is_comparable, i, j, options, parents, workspace, results)
    return results


def list_exchanged_elements(workspace: Workspace) -> list[tuple[int, int]]:
    """Return the unlike elements that the workspace's latest fit paired, as atomic numbers.

    Each item is an element of A and the element that takes its place in B.
    """
    latest_fit = workspace.element_pairs[0, 0]
    pairs = np.argwhere(workspace.element_pairs == latest_fit).tolist()
    return [(in_a, in_b) for in_a, in_b in pairs if in_a != in_b]
