"""Whether B is the same structure as A: docs/method.md has the definition and the steps."""

import math
from typing import NamedTuple

import numpy as np

from ..lattice.algebra import (
    Metric,
    Vector,
    add_multiple,
    combine_rows,
    determinant,
    dot,
    get_matrix,
    get_metric,
    scale,
    set_matrix,
    transform_metric,
)
from ..lattice.arrays import Flags, Floats, Integers
from ..lattice.distance.strain import SLACK
from ..lattice.jit import helper, kernel
from ..lattice.union_find import find_root
from .assignment import UNPAIRED, Rows, assign
from .candidate_pairs import list_rows, place
from .lattice_mappings import direct_strain, list_axes
from .site_grid import Crowd, position, put_vector, room_for

DIFFERENT, SAME, UNKNOWN = 0, 1, 2
#: Atomic numbers, with room to spare.
ELEMENTS = 128
#: Å. A wider limit is approached in steps, since a good pairing found early prunes the search.
_FIRST_LIMIT, _WIDENING = 0.3, 1.5
#: Å by which a mirror image must be better to be the one reported. It is above the rounding of stored sites.
_MIRROR_GAIN = 2e-4
#: Placings whose assignment is cut short, after which a pair is given up as unknown.
_PATIENCE = 50
#: Lattice vectors and changes of basis of one pair, and partners of one site on average, that there is room for.
_VECTORS, _BASES, _OPTIONS = 100_000, 20_000, 48


class Test(NamedTuple):
    strain: float
    #: In Å.
    displacement: float
    #: Whether any element may pair with any.
    blind: bool = False
    #: Whether to go on after the first fit, to find the least displacement.
    thorough: bool = True
    #: Whether to anchor on B's last firm site, not one of its rarest element. A near miss may be that very atom.
    other_anchor: bool = False


class Fits(NamedTuple):
    """For each pair: x_A = (x_B − shift) · g, in the two folded cells. All but `verdicts` are for those that fit."""

    verdicts: Integers
    #: Whether B is the first of the pair, and whether only a g of negative determinant fits.
    swapped: Integers
    mirrored: Integers
    strains: Floats
    displacements: Floats
    rms: Floats
    bases: Floats
    shifts: Floats
    #: (N, 2): the sites of A and B that are farthest apart.
    farthest: Integers


class Room(NamedTuple):
    rows: Rows
    vectors: Floats
    bases: Floats
    #: (4, ELEMENTS): the sites and the firm sites of each element, in A and then in B.
    counts: Integers
    #: (ELEMENTS, ELEMENTS): which elements of A pair with which of B, in the last fit.
    exchanges: Integers


def room_of(crowd: Crowd) -> Room:
    most = int(np.diff(crowd.starts).max(initial=0))
    sites, firsts, taken, best, with_choice = np.empty((5, 2 * most + 2), dtype=np.int64)
    rows = Rows(
        sites,
        firsts,
        room_for(_OPTIONS * (most + 16)),
        taken,
        best,
        with_choice,
        np.empty(most, np.bool_),
    )
    counts, exchanges = (
        np.empty((4, ELEMENTS), dtype=np.int64),
        np.zeros((ELEMENTS, ELEMENTS), dtype=np.int64),
    )
    return Room(rows, np.empty((_VECTORS, 3)), np.empty((_BASES, 3, 3)), counts, exchanges)


@helper
def _kind(crowd: Crowd, site: int, blind: bool) -> int:
    return 0 if blind else int(crowd.elements[site])


@helper
def _count_elements(crowd: Crowd, a: int, b: int, blind: bool, counts: Integers) -> None:
    for s, row in ((a, 0), (b, 2)):
        for other in (a, b):
            for i in range(crowd.starts[other], crowd.starts[other + 1]):
                counts[row, _kind(crowd, i, blind)] = counts[row + 1, _kind(crowd, i, blind)] = 0
        for i in range(crowd.starts[s], crowd.starts[s + 1]):
            counts[row, _kind(crowd, i, blind)] += 1
            counts[row + 1, _kind(crowd, i, blind)] += crowd.firm[i]


@helper
def _counts_allow(crowd: Crowd, a: int, b: int, index: int, blind: bool, counts: Integers) -> bool:
    """Whether each side has enough of each element for the other's firm sites."""
    for s in (a, b):
        for i in range(crowd.starts[s], crowd.starts[s + 1]):
            k = _kind(crowd, i, blind)
            offered = counts[0, k] if index == 1 else index * counts[1, k]
            if index * counts[1, k] > counts[2, k] or counts[3, k] > offered:
                return False
    return True


@helper
def _anchor(crowd: Crowd, b: int, test: Test, counts: Integers) -> tuple[int, int]:
    """A firm site of B with the fewest possible partners, and the number of B's firm sites."""
    anchor, firm = -1, 0
    for i in range(crowd.starts[b], crowd.starts[b + 1]):
        if crowd.firm[i]:
            firm += 1
            rarer = (
                anchor < 0
                or counts[0, _kind(crowd, i, test.blind)]
                < counts[0, _kind(crowd, anchor, test.blind)]
            )
            anchor = i if rarer or test.other_anchor else anchor
    return anchor, firm


@helper
def _record(
    crowd: Crowd, room: Room, count: int, metric: Metric, mean: Vector, fits: Fits, n: int
) -> None:
    """The displacements of the best pairing of these rows."""
    rows, squares, pairs, fits.displacements[n] = room.rows, 0.0, 0, -1.0
    room.exchanges[0, 0] += 1  # Marks from an earlier pairing are then out of date.
    for r in range(count):
        if rows.best[r] != UNPAIRED:
            d, site = (
                add_multiple(position(rows.options.vectors, rows.best[r]), -1.0, mean),
                rows.options.sites[rows.best[r]],
            )
            squares, pairs = squares + dot(metric, d, d), pairs + 1
            room.exchanges[crowd.elements[rows.sites[r]], crowd.elements[site]] = room.exchanges[
                0, 0
            ]
            if math.sqrt(dot(metric, d, d)) > fits.displacements[n]:
                fits.displacements[n] = math.sqrt(dot(metric, d, d))
                fits.farthest[n, 0], fits.farthest[n, 1] = rows.sites[r], site
    fits.rms[n] = math.sqrt(squares / pairs)


@helper
def _try_index(
    crowd: Crowd,
    a: int,
    b: int,
    index: int,
    test: Test,
    hand: float,
    room: Room,
    fits: Fits,
    n: int,
) -> int:
    """Steps 1 and 2, for one index. A fit is recorded if it is better than the one in `fits`.

    Where `fits` has one already and the test is not thorough, all that is asked is whether the mirror is needed.
    """
    s, t = get_metric(crowd.metrics, a), get_metric(crowd.metrics, b)
    bases = list_axes(s, t, index, test.strain + SLACK, room.vectors, room.bases)
    anchor, firm = _anchor(crowd, b, test, room.counts)
    only_hand = fits.verdicts[n] == SAME and not test.thorough
    to_beat, doubts = (
        fits.displacements[n] if fits.verdicts[n] == SAME and test.thorough else math.inf,
        0,
    )
    for trial in range(bases if only_hand else 2 * bases):
        h, mirrored = get_matrix(room.bases, trial % bases), trial >= bases
        sign = -hand if mirrored else hand
        g = (scale(sign, h[0]), scale(sign, h[1]), scale(sign, h[2]))
        placing = place(crowd, a, b, g, index, min(test.displacement, to_beat))
        for i in range(crowd.starts[a], crowd.starts[a + 1]):
            if _kind(crowd, i, test.blind) != _kind(crowd, anchor, test.blind):
                continue
            shift = add_multiple(
                position(crowd.positions, anchor),
                -1.0,
                combine_rows(position(crowd.positions, i), placing.to_b),
            )
            count = list_rows(crowd, placing, shift, test.blind, room.rows)
            doubts += count < 0
            if count > 0:
                bounds = (test.displacement + SLACK, to_beat - (_MIRROR_GAIN if mirrored else 1e-9))
                pairing = assign(crowd, b, room.rows, count, firm, placing.ball[0], bounds)
                doubts += not pairing.complete
                if pairing.score < math.inf:
                    fits.mirrored[n] = mirrored and (fits.verdicts[n] != SAME or fits.mirrored[n])
                    if only_hand:
                        return doubts
                    fits.verdicts[n], fits.strains[n], to_beat = (
                        SAME,
                        direct_strain(transform_metric(g, s), t),
                        pairing.score,
                    )
                    set_matrix(fits.bases, n, g)
                    put_vector(fits.shifts, n, add_multiple(shift, 1.0, pairing.mean))
                    _record(crowd, room, count, placing.ball[0], pairing.mean, fits, n)
            if doubts > _PATIENCE or (
                fits.verdicts[n] == SAME and not (test.thorough or only_hand)
            ):
                return doubts
    return doubts + (bases < 0)


@helper
def _judge(
    crowd: Crowd, a: int, b: int, test: Test, hand: float, room: Room, fits: Fits, n: int
) -> None:
    ratio = math.sqrt(
        determinant(get_metric(crowd.metrics, b)) / determinant(get_metric(crowd.metrics, a))
    )
    spread = math.exp(math.sqrt(3.0) * (test.strain + SLACK))
    largest = min(int(ratio * spread), crowd.starts[b + 1] - crowd.starts[b])
    _count_elements(crowd, a, b, test.blind, room.counts)
    limit, fits.verdicts[n] = min(test.displacement, _FIRST_LIMIT), DIFFERENT
    while True:
        thorough = test.thorough and fits.verdicts[n] != SAME
        doubts, stage = 0, Test(test.strain, limit, test.blind, thorough, test.other_anchor)
        for index in range(max(1, math.ceil(ratio / spread)), largest + 1):
            if _counts_allow(crowd, a, b, index, test.blind, room.counts):
                doubts += _try_index(crowd, a, b, index, stage, hand, room, fits, n)
        # A mirror image that fits within a narrow limit may not be needed within a wider one.
        if limit >= test.displacement or (
            fits.verdicts[n] == SAME and not (test.thorough and fits.mirrored[n])
        ):
            break
        limit = min(test.displacement, limit * _WIDENING)
    if doubts and fits.verdicts[n] != SAME:
        fits.verdicts[n] = UNKNOWN


@kernel
def _match(
    crowd: Crowd,
    hands: Floats,
    judged: Flags,
    i: Integers,
    j: Integers,
    test: Test,
    parents: Integers,
    room: Room,
    fits: Fits,
) -> None:
    for n in range(len(i)):
        if len(parents) and find_root(parents, i[n]) == find_root(parents, j[n]):
            continue
        if not (judged[i[n]] and judged[j[n]]):
            fits.verdicts[n] = UNKNOWN
            continue
        swapped = determinant(get_metric(crowd.metrics, i[n])) > determinant(
            get_metric(crowd.metrics, j[n])
        )
        a, b = (j[n], i[n]) if swapped else (i[n], j[n])
        fits.swapped[n] = swapped
        _judge(crowd, a, b, test, hands[a] * hands[b], room, fits, n)
        if len(parents) and fits.verdicts[n] == SAME:
            parents[find_root(parents, a)] = find_root(parents, b)
    for k in range(len(parents)):
        parents[k] = find_root(parents, k)


def match(
    crowd: Crowd,
    hands: Floats,
    judged: Flags,
    i: Integers,
    j: Integers,
    test: Test,
    room: Room,
    parents: Integers | None,
) -> Fits:
    """Structure i[n] against j[n], for each n. `hands` is −1 for a structure whose axes are left-handed, else 1.

    A structure that is not `judged` gets no verdict. `parents` is a label for each structure: those that fit
    are given one, and pairs that have one are passed over.
    """
    verdicts, swapped, mirrored = np.zeros((3, len(i)), dtype=np.int64)
    strains, displacements, rms = np.full((3, len(i)), np.nan)
    bases, shifts, farthest = (
        np.zeros((len(i), 3, 3)),
        np.zeros((len(i), 3)),
        np.zeros((len(i), 2), dtype=np.int64),
    )
    fits = Fits(verdicts, swapped, mirrored, strains, displacements, rms, bases, shifts, farthest)
    plain = Test(float(test.strain), float(test.displacement), *map(bool, test[2:]))
    parents = np.empty(0, dtype=np.int64) if parents is None else parents
    _match(
        crowd,
        hands,
        judged,
        np.ascontiguousarray(i),
        np.ascontiguousarray(j),
        plain,
        parents,
        room,
        fits,
    )
    return fits


def exchanged_elements(room: Room) -> list[tuple[int, int]]:
    """The elements of A and of B that pair with each other, and differ, in the last fit made in this room."""
    pairs = np.argwhere(room.exchanges == room.exchanges[0, 0]).tolist()
    return [(first, second) for first, second in pairs if first != second]
