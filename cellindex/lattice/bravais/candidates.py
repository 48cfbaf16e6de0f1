"""Error-stable Bravais determination: every conventional cell within a strain of having its symmetry.

A candidate is an integer matrix h whose rows give a conventional cell in the reduced basis. The tables
give the candidates that fix the centring. Those near enough lead on to the higher types:

    mP → oP → tP, cP      mC → oC → hP          hR
       → hP                  → oI → tI, cI
                             → oF → cF
"""

import math
from dataclasses import dataclass

import numpy as np

from ...defaults import BRAVAIS_TYPES
from ..algebra import (
    IDENTITY,
    Matrix,
    Metric,
    Vector,
    add,
    cofactors,
    dot,
    matrix_at,
    metric_at,
    nearest,
    product,
    put_matrix,
    reciprocal,
    times,
    transformed,
)
from ..arrays import Floats, Integers
from ..distance.hencky import log_squares, square_norm, stretch_between
from ..distance.strain import SLACK
from ..jit import helper, kernel
from ..reduction.minkowski import MAX_STEPS, epsilon, minkowski
from ..reduction.selling import selling
from . import tables

AP, MP, MC, OP, OC, OI, OF, HR, TP, TI, HP, CP, CI, CF, MP2, OP2, OC2, TP2, HP2 = range(
    len(BRAVAIS_TYPES)
)
#: The order of each type's point group.
_ORDERS = np.array([2, 4, 4, 8, 8, 8, 8, 12, 16, 16, 24, 48, 48, 48, 2, 4, 4, 8, 12])

#: A type is followed to its supergroups within this many tolerances. A supergroup is never nearer than
#: its subgroup, but the group average is up to a few per cent further away than the nearest point.
_FOLLOW = 1.1
#: An mC candidate leads to 12 more and no other to over 7, so this many rows hold any lattice's queue.
_QUEUE = 13 * len(tables.MC) + 8 * 2 * len(tables.MP) + len(tables.HR) + 1

_UNIQUE_B, _A_MINUS_B = ((0, 1, 0), ((1, 0, 0), (0, 0, 1))), ((1, -1, 0), ((1, 1, 0), (0, 0, 1)))
_NO_TWOFOLD = np.zeros((2, 6))
_SPACE_STARTS = (
    np.array(
        [AP] + [MP] * 2 * len(tables.MP) + [MC] * len(tables.MC) + [HR] * len(tables.HR),
        dtype=np.int64,
    ),
    np.concatenate([[np.eye(3)], tables.MP, tables.MP, tables.MC, tables.HR]),
    np.concatenate(
        [
            _NO_TWOFOLD,
            tables.twofolds(np.concatenate([tables.MP, tables.MP, tables.MC]), *_UNIQUE_B),
            tables.twofolds(tables.HR, *_A_MINUS_B),
        ]
    ),
)
#: The rows where the basis changes: from Minkowski's to the dual of the reciprocal's, then to Selling's.
_FIRST_DUAL, _FIRST_SELLING = 1 + len(tables.MP), 1 + 2 * len(tables.MP)
#: The paper's table for 2D lattices, on a Gauss-reduced basis.
_PLANE_STARTS = (
    np.array([MP2, OP2, TP2, HP2, OC2, OC2, OC2], dtype=np.int64),
    np.concatenate([[np.eye(3)] * 4, tables.OC2]),
    np.concatenate([_NO_TWOFOLD] * 7),
)

#: Sets of types, as bits, by the form of their conventional metric.
_OBLIQUE = 1 << AP | 1 << MP2
_MONOCLINIC = 1 << MP | 1 << MC
_SQUARE = 1 << TP | 1 << TI | 1 << TP2
_HEXAGONAL = 1 << HP | 1 << HP2
_EQUAL_EDGES = 1 << HR | 1 << CP | 1 << CI | 1 << CF

#: Types, matrices and strains of the candidates of one lattice.
Queue = tuple[Integers, Floats, Floats]


@helper
def average(kind: int, m: Metric) -> Metric:
    """A conventional metric averaged over the point group of its type. hR is on rhombohedral axes."""
    if _OBLIQUE >> kind & 1:
        return m
    if _MONOCLINIC >> kind & 1:
        return m[0], m[1], m[2], 0.0, m[4], 0.0
    if _SQUARE >> kind & 1:
        return 0.5 * (m[0] + m[1]), 0.5 * (m[0] + m[1]), m[2], 0.0, 0.0, 0.0
    if _HEXAGONAL >> kind & 1:
        a = 2.0 * (m[0] + m[1] + m[5]) / 3.0
        return a, a, m[2], 0.0, 0.0, -0.5 * a
    if _EQUAL_EDGES >> kind & 1:
        a, off = (m[0] + m[1] + m[2]) / 3.0, (m[3] + m[4] + m[5]) / 3.0 if kind == HR else 0.0
        return a, a, a, off, off, off
    return m[0], m[1], m[2], 0.0, 0.0, 0.0


@helper
def _score(kind: int, m: Metric, limit: float) -> float:
    """The strain between a metric and its average, or infinity where it is clearly above `limit`."""
    e = stretch_between(average(kind, m), m)
    # Averaging leaves E no trace, and then |E| exceeds twice the strain by less than this factor.
    reach = 2.0 * limit * (1.0 + 2.0 * limit)
    return math.inf if square_norm(e) > reach * reach else 0.5 * math.sqrt(log_squares(e))


@helper
def _reduce_plane(s: Metric, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    """Gauss's algorithm on two lattice vectors: the shorter first, and no acute angle."""
    for _ in range(MAX_STEPS):
        v = add(v, -nearest(dot(s, u, v) / dot(s, u, u)), u)
        if dot(s, v, v) >= dot(s, u, u) * (1.0 - 1e-12):
            break
        u, v = v, u
    return u, times(-1.0, v) if dot(s, u, v) > 0.0 else v


@helper
def _is_centring_pair(u: Vector, b: Vector) -> bool:
    """Whether (u + b)/2 is in the lattice."""
    half = times(0.5, add(u, 1.0, b))
    return (
        half[0] == nearest(half[0]) and half[1] == nearest(half[1]) and half[2] == nearest(half[2])
    )


@helper
def _centred_superbase(s: Metric, h: Matrix) -> Matrix:
    """The obtuse superbase u, v, w of an mC cell's a–c plane: u no longer than v, (w + b)/2 in the lattice."""
    x, y = _reduce_plane(s, h[0], h[2])
    z = times(-1.0, add(x, 1.0, y))
    if _is_centring_pair(x, h[1]):
        return y, z, x
    return (x, z, y) if _is_centring_pair(y, h[1]) else (x, y, z)


@helper
def _push(queue: Queue, n: int, kind: int, h: Matrix) -> int:
    queue[0][n] = kind
    put_matrix(queue[1], n, h)
    return n + 1


@helper
def _follow(s: Metric, queue: Queue, i: int, n: int) -> int:
    """Queue the supergroups of candidate i, and put a monoclinic cell into its reduced setting."""
    kind, h = queue[0][i], matrix_at(queue[1], i)
    a, b, c = h
    if kind == MP:
        a, c = _reduce_plane(s, a, c)
        h, count = (a, b, c), 2
        higher = ((OP, h), (HP, (a, c, b)), (AP, h), (AP, h))
    elif kind == MC:
        u, v, w = _centred_superbase(s, h)
        h, count = (w, b, u), 4
        higher = (
            (OC, h),
            (OC, (w, b, v)),
            (OI, (u, b, v)),
            (OF, (add(u, 1.0, v), b, add(u, -1.0, v))),
        )
    elif kind == OC:
        sign, count = 0.5 if dot(s, a, a) < dot(s, b, b) else -0.5, 1
        higher = (
            (HP, (times(0.5, add(a, 1.0, b)), times(sign, add(a, -1.0, b)), c)),
            (AP, h),
            (AP, h),
            (AP, h),
        )
    else:
        square, cube = (TP, CP) if kind == OP else (TI, CI) if kind == OI else (AP, CF)
        count = 1 if kind == OF else 4 if kind == OP or kind == OI else 0  # noqa: SIM109 (slow to compile)
        higher = ((cube, h), (square, h), (square, (b, c, a)), (square, (c, a, b)))
    put_matrix(queue[1], i, h)
    for k in range(count):  # Numba needs tuples of one length, so the shorter ones are padded.
        n = _push(queue, n, higher[k][0], higher[k][1])
    return n


@helper
def _start(s: Metric, planar: bool, limit: float, starts: Queue, queue: Queue) -> int:
    """Queue the cells of the tables whose twofold axis is near enough to normal to its plane."""
    steepest = math.cosh(
        math.sqrt(2.0) * limit
    )  # An obliquity ω needs a strain of atanh(sin ω) / √2.
    kinds, cells, axes = starts
    n, basis, m, r = 0, IDENTITY, s, reciprocal(s)
    for i in range(len(kinds)):
        if not planar and (i == _FIRST_DUAL or i == _FIRST_SELLING):  # noqa: SIM109
            basis = (
                cofactors(minkowski(r, planar)[2])
                if i == _FIRST_DUAL
                else selling(s, epsilon(s, planar))[1]
            )
            m = transformed(basis, s)
            r = reciprocal(m)
        u, h = metric_at(axes, 2 * i), metric_at(axes, 2 * i + 1)
        along = u[0] * m[0] + u[1] * m[1] + u[2] * m[2] + u[3] * m[3] + u[4] * m[4] + u[5] * m[5]
        across = h[0] * r[0] + h[1] * r[1] + h[2] * r[2] + h[3] * r[3] + h[4] * r[4] + h[5] * r[5]
        if along * across <= steepest * steepest + 1e-9:
            n = _push(queue, n, kinds[i], product(matrix_at(cells, i), basis))
    return n


@kernel
def _determine_rows(
    metrics: Floats,
    planar: bool,
    tolerance: float,
    starts: Queue,
    queue: Queue,
    best: Queue,
    masks: Integers,
) -> int:
    """Fill in each lattice's best candidate. Returns the length of the last lattice's queue."""
    kinds, cells, scores = queue
    limit, n = _FOLLOW * tolerance + SLACK, 0
    for row in range(len(metrics)):
        s = metric_at(metrics, row)
        n = _start(s, planar, limit, starts, queue)
        i = top = 0
        while i < n:
            scores[i] = (
                _score(kinds[i], transformed(matrix_at(cells, i), s), limit) if i > 0 else 0.0
            )
            if scores[i] <= limit:
                n = _follow(s, queue, i, n)
            if scores[i] <= tolerance + SLACK:
                masks[row] |= 1 << kinds[i]
                gain = _ORDERS[kinds[i]] - _ORDERS[kinds[top]]
                if gain > 0 or (gain == 0 and scores[i] < scores[top]):
                    top = i
            i += 1
        best[2][row] = scores[top]
        _push(best, row, kinds[top], matrix_at(cells, top))
    return n


@dataclass(frozen=True, slots=True)
class Candidates:
    """Indices into BRAVAIS_TYPES, (N, 3, 3) matrices h on the reduced basis, and strains."""

    kinds: Integers
    matrices: Floats
    strains: Floats


def _empty_queue(rows: int) -> Queue:
    return np.empty(rows, dtype=np.int64), np.empty((rows, 3, 3)), np.empty(rows)


def _determine(
    metrics: Floats, planar: bool, tolerance: float
) -> tuple[Candidates, Integers, Candidates]:
    queue, best, masks = (
        _empty_queue(_QUEUE),
        _empty_queue(len(metrics)),
        np.zeros(len(metrics), np.int64),
    )
    starts = _PLANE_STARTS if planar else _SPACE_STARTS
    n = _determine_rows(metrics, planar, float(tolerance), starts, queue, best, masks)
    within = np.flatnonzero(queue[2][:n] <= tolerance + SLACK)
    return (
        Candidates(*best),
        masks,
        Candidates(queue[0][within], queue[1][within], queue[2][within]),
    )


def best_candidates(metrics: Floats, planar: bool, tolerance: float) -> tuple[Candidates, Integers]:
    """For (N, 6) reduced metrics: the highest type within tolerance, and a bit for every type that is."""
    return _determine(metrics, planar, tolerance)[:2]


def all_candidates(metric: Floats, planar: bool, tolerance: float) -> Candidates:
    """Every candidate of one reduced metric: highest symmetry first, then by strain, each group once."""
    found = _determine(metric[None], planar, tolerance)[2]
    distinct: dict[tuple[int, frozenset[bytes]], int] = {}
    for i in np.lexsort((found.strains.round(12), -_ORDERS[found.kinds])).tolist():
        name = BRAVAIS_TYPES[found.kinds[i]]
        family = {"hR": "r", "mp": "a"}.get(name, name[0])
        distinct.setdefault((found.kinds[i], tables.operations(family, found.matrices[i])), i)
    rows = list(distinct.values())
    return Candidates(found.kinds[rows], found.matrices[rows], found.strains[rows])


def least_strains(metric: Floats, planar: bool, tolerance: float) -> Floats:
    """For each of BRAVAIS_TYPES: the strain from a reduced metric to it, or infinity if it is beyond the tolerance."""
    found, least = (
        _determine(metric[None], planar, tolerance)[2],
        np.full(len(BRAVAIS_TYPES), np.inf),
    )
    np.minimum.at(least, found.kinds, found.strains)
    return least
