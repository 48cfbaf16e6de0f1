"""The search for conventional cells whose ideal symmetry is within a given strain of a lattice.

A candidate is a Bravais type and an integer matrix h, whose rows are the axes of a conventional
cell in the reduced basis. `centring_tables` gives the first candidates. Those with a small
enough strain lead on to candidates of higher symmetry:

    mP → oP → tP, cP      mC → oC → hP          hR
       → hP                  → oI → tI, cI
                             → oF → cF

A Bravais type is stored as its index in `BRAVAIS_TYPES`, which is called its `kind`.
"""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

import math
from typing import NamedTuple

import numpy as np

from ...defaults import BRAVAIS_TYPES, SPACE_TYPES
from ..algebra import (
    IDENTITY,
    Matrix,
    Metric,
    Vector,
    add,
    add_multiple,
    cofactors,
    dot,
    get_matrix,
    get_metric,
    invert_metric,
    multiply,
    round_half_up,
    scale,
    set_matrix,
    subtract,
    transform_metric,
)
from ..array_types import Floats, Integers
from ..distance.fixed_basis_strain import compute_stretch_between, sum_squared_logs, sum_squares
from ..distance.strain import SLACK
from ..jit import batch_kernel, helper
from ..reduction.minkowski import MAX_STEPS, compute_epsilon, reduce_minkowski
from ..reduction.selling import reduce_selling
from . import centring_tables

AP, MP, MC, OP, OC, OI, OF, HR, TP, TI, HP, CP, CI, CF = range(len(SPACE_TYPES))
#: The 2D types.
MP2, OP2, OC2, TP2, HP2 = range(len(SPACE_TYPES), len(BRAVAIS_TYPES))
#: The order of each type's point group.
_ORDERS = np.array([2, 4, 4, 8, 8, 8, 8, 12, 16, 16, 24, 48, 48, 48, 2, 4, 4, 8, 12])

#: Bit masks of the types whose conventional metrics have the same form.
_OBLIQUE = 1 << AP | 1 << MP2
_MONOCLINIC = 1 << MP | 1 << MC
_SQUARE = 1 << TP | 1 << TI | 1 << TP2
_HEXAGONAL = 1 << HP | 1 << HP2
_EQUAL_EDGES = 1 << HR | 1 << CP | 1 << CI | 1 << CF

#: A candidate leads on to its supergroups if its strain is within this multiple of the tolerance.
#: A supergroup is never nearer than its subgroup, but strain is measured to the group average,
#: which is up to a few per cent further away than the nearest metric with the symmetry.
_SUPERGROUP_MARGIN = 1.1
#: Enough rows for all the candidates of any lattice. An mC candidate leads to 12 more, and no
#: other candidate to more than 7.
_QUEUE_SIZE = (
    13 * len(centring_tables.MC) + 8 * 2 * len(centring_tables.MP) + len(centring_tables.HR) + 1
)


class Candidates(NamedTuple):
    """Candidate Bravais types, each with its conventional cell and its strain."""

    #: (N,): indices into `BRAVAIS_TYPES`.
    kinds: Integers
    #: (N, 3, 3): the matrices h, from the reduced cell to the conventional cell.
    matrices: Floats
    #: (N,): the strain between the conventional cell and its symmetrised form.
    strains: Floats


#: The candidates that a search starts from: their kinds, matrices and obliquity weights.
_Seeds = tuple[Integers, Floats, Floats]

#: Weights for a candidate whose obliquity is not tested.
_ZERO_WEIGHTS = np.zeros((2, 6))
_MONOCLINIC_CELLS = np.concatenate([centring_tables.MP, centring_tables.MP, centring_tables.MC])
_MONOCLINIC_WEIGHTS = centring_tables.compute_obliquity_weights(
    _MONOCLINIC_CELLS, axis=(0, 1, 0), plane=((1, 0, 0), (0, 0, 1))
)
_RHOMBOHEDRAL_WEIGHTS = centring_tables.compute_obliquity_weights(
    centring_tables.HR, axis=(1, -1, 0), plane=((1, 1, 0), (0, 0, 1))
)
_SEEDS_3D = (
    np.repeat(
        [AP, MP, MC, HR],
        [1, 2 * len(centring_tables.MP), len(centring_tables.MC), len(centring_tables.HR)],
    ),
    np.concatenate([[np.eye(3)], _MONOCLINIC_CELLS, centring_tables.HR]),
    np.concatenate([_ZERO_WEIGHTS, _MONOCLINIC_WEIGHTS, _RHOMBOHEDRAL_WEIGHTS]),
)
#: The first 3D seeds are in the Minkowski-reduced basis. From this row on, they are in the basis
#: whose reciprocal is Minkowski-reduced.
_FIRST_RECIPROCAL_SEED = 1 + len(centring_tables.MP)
#: From this row on, they are in the Selling-reduced basis.
_FIRST_SELLING_SEED = 1 + 2 * len(centring_tables.MP)
#: The candidates of the paper's algorithm for 2D lattices, in a Gauss-reduced basis.
_SEEDS_2D = (
    np.array([MP2, OP2, TP2, HP2, OC2, OC2, OC2]),
    np.concatenate([[np.eye(3)] * 4, centring_tables.OC2]),
    np.concatenate([_ZERO_WEIGHTS] * 7),
)


@helper
def symmetrise(kind: int, m: Metric) -> Metric:
    """Return a conventional metric averaged over the point group of a Bravais type.

    An hR metric is on rhombohedral axes.
    """
    if _OBLIQUE >> kind & 1:
        return m
    if _MONOCLINIC >> kind & 1:
        return m[0], m[1], m[2], 0.0, m[4], 0.0
    if _SQUARE >> kind & 1:
        aa = 0.5 * (m[0] + m[1])
        return aa, aa, m[2], 0.0, 0.0, 0.0
    if _HEXAGONAL >> kind & 1:
        aa = 2.0 * (m[0] + m[1] + m[5]) / 3.0
        return aa, aa, m[2], 0.0, 0.0, -0.5 * aa
    if _EQUAL_EDGES >> kind & 1:
        aa = (m[0] + m[1] + m[2]) / 3.0
        ab = (m[3] + m[4] + m[5]) / 3.0 if kind == HR else 0.0
        return aa, aa, aa, ab, ab, ab
    return m[0], m[1], m[2], 0.0, 0.0, 0.0


@helper
def _compute_strain_to_type(kind: int, m: Metric, limit: float) -> float:
    """Return the strain that gives a metric a Bravais type's symmetry.

    The result is infinite if the strain is clearly above `limit`.
    """
    stretch = compute_stretch_between(symmetrise(kind, m), m)
    # After averaging, the stretch has no trace. Its norm is then below 2·strain·(1 + 2·strain).
    max_norm = 2.0 * limit * (1.0 + 2.0 * limit)
    if sum_squares(stretch) > max_norm * max_norm:
        return math.inf
    return 0.5 * math.sqrt(sum_squared_logs(stretch))


@helper
def _reduce_pair(s: Metric, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    """Gauss-reduce two lattice vectors, so that the shorter is first and the angle is not acute."""
    for _ in range(MAX_STEPS):
        v = add_multiple(v, -round_half_up(dot(s, u, v) / dot(s, u, u)), u)
        if dot(s, v, v) >= dot(s, u, u) * (1.0 - 1e-12):
            break
        u, v = v, u
    if dot(s, u, v) > 0.0:
        v = scale(-1.0, v)
    return u, v


@helper
def _spans_centred_face(u: Vector, b: Vector) -> bool:
    """Return whether (u + b)/2 is a lattice vector, so that u and b span a centred face."""
    x, y, z = scale(0.5, add(u, b))
    return x == round_half_up(x) and y == round_half_up(y) and z == round_half_up(z)


@helper
def _find_centred_superbase(s: Metric, h: Matrix) -> Matrix:
    """Return the obtuse superbase u, v, w of the a–c plane of an mC cell.

    (w + b)/2 is a lattice vector, and u is no longer than v.
    """
    a, b, c = h
    x, y = _reduce_pair(s, a, c)
    z = scale(-1.0, add(x, y))
    if _spans_centred_face(x, b):
        return y, z, x
    if _spans_centred_face(y, b):
        return x, z, y
    return x, y, z


@helper
def _append(queue: Candidates, length: int, kind: int, h: Matrix) -> int:
    """Add a Bravais candidate to a queue of the given length, and return the new length."""
    queue.kinds[length] = kind
    set_matrix(queue.matrices, length, h)
    return length + 1


@helper
def _append_supergroups(s: Metric, queue: Candidates, i: int, length: int) -> int:
    """Queue the higher-symmetry Bravais candidates of candidate i, and return the queue's length.

    If candidate i is monoclinic, its matrix is also changed to the reduced setting.
    """
    kind = queue.kinds[i]
    h = get_matrix(queue.matrices, i)
    a, b, c = h
    unused = (AP, h)  # Numba needs tuples of equal length, so the shorter ones are padded.
    supergroups = (unused, unused, unused, unused)
    count = 0
    if kind == MP:
        a, c = _reduce_pair(s, a, c)
        h = (a, b, c)
        supergroups = ((OP, h), (HP, (a, c, b)), unused, unused)
        count = 2
    elif kind == MC:
        u, v, w = _find_centred_superbase(s, h)
        h = (w, b, u)
        face_centred = (add(u, v), b, subtract(u, v))
        supergroups = ((OC, h), (OC, (w, b, v)), (OI, (u, b, v)), (OF, face_centred))
        count = 4
    elif kind == OC:
        signed_half = 0.5 if dot(s, a, a) < dot(s, b, b) else -0.5
        hexagonal = (scale(0.5, add(a, b)), scale(signed_half, subtract(a, b)), c)
        supergroups = ((HP, hexagonal), unused, unused, unused)
        count = 1
    elif kind == OP:
        supergroups = ((CP, h), (TP, h), (TP, (b, c, a)), (TP, (c, a, b)))
        count = 4
    elif kind == OI:
        supergroups = ((CI, h), (TI, h), (TI, (b, c, a)), (TI, (c, a, b)))
        count = 4
    elif kind == OF:
        supergroups = ((CF, h), unused, unused, unused)
        count = 1
    set_matrix(queue.matrices, i, h)
    for k in range(count):
        length = _append(queue, length, supergroups[k][0], supergroups[k][1])
    return length


@helper
def _sum_weighted(weights: Floats, row: int, m: Metric) -> float:
    w = get_metric(weights, row)
    return w[0] * m[0] + w[1] * m[1] + w[2] * m[2] + w[3] * m[3] + w[4] * m[4] + w[5] * m[5]


@helper
def _start_queue(s: Metric, planar: bool, limit: float, seeds: _Seeds, queue: Candidates) -> int:
    """Queue the starting Bravais candidates (seeds) that may fit, and return their number.

    A seed may fit if its twofold axis is nearly normal to its lattice plane.
    """
    # An obliquity ω needs a strain of atanh(sin ω) / √2, so the limit bounds 1 / cos ω.
    max_secant = math.cosh(math.sqrt(2.0) * limit)
    kinds, matrices, weights = seeds
    basis = IDENTITY
    metric = s
    reciprocal = invert_metric(s)
    length = 0
    for i in range(len(kinds)):
        # `in` with a tuple would be slow to compile.
        if not planar and (i == _FIRST_RECIPROCAL_SEED or i == _FIRST_SELLING_SEED):  # noqa: SIM109
            if i == _FIRST_RECIPROCAL_SEED:
                _, _, reciprocal_basis = reduce_minkowski(reciprocal, planar)
                basis = cofactors(reciprocal_basis)
            else:
                _, basis = reduce_selling(s, compute_epsilon(s, planar))
            metric = transform_metric(basis, s)
            reciprocal = invert_metric(metric)
        squared_axis = _sum_weighted(weights, 2 * i, metric)
        squared_normal = _sum_weighted(weights, 2 * i + 1, reciprocal)
        if squared_axis * squared_normal <= max_secant * max_secant + 1e-9:
            length = _append(queue, length, kinds[i], multiply(get_matrix(matrices, i), basis))
    return length


@batch_kernel(rows="metrics", seconds_per_row=1e-3)
def _search_rows(
    metrics: Floats,
    planar: bool,
    tolerance: float,
    seeds: _Seeds,
    queue: Candidates,
    best: Candidates,
    masks: Integers,
) -> int:
    """Write each lattice's best Bravais candidate to `best`, and its possible types to `masks`.

    Return the length of the last lattice's queue of candidates.
    """
    kinds, matrices, strains = queue
    limit = _SUPERGROUP_MARGIN * tolerance + SLACK
    length = 0
    for row in range(len(metrics)):
        s = get_metric(metrics, row)
        length = _start_queue(s, planar, limit, seeds, queue)
        i = i_best = 0
        while i < length:
            if i == 0:  # The first candidate is the lattice itself, with no symmetry imposed.
                strains[i] = 0.0
            else:
                conventional = transform_metric(get_matrix(matrices, i), s)
                strains[i] = _compute_strain_to_type(kinds[i], conventional, limit)
            if strains[i] <= limit:
                length = _append_supergroups(s, queue, i, length)
            if strains[i] <= tolerance + SLACK:
                masks[row] |= 1 << kinds[i]
                order_gain = _ORDERS[kinds[i]] - _ORDERS[kinds[i_best]]
                if order_gain > 0 or (order_gain == 0 and strains[i] < strains[i_best]):
                    i_best = i
            i += 1
        best.strains[row] = strains[i_best]
        _append(best, row, kinds[i_best], get_matrix(matrices, i_best))
    return length


def _allocate_candidates(count: int) -> Candidates:
    return Candidates(np.empty(count, dtype=np.int64), np.empty((count, 3, 3)), np.empty(count))


def _select(candidates: Candidates, rows: Integers) -> Candidates:
    return Candidates(candidates.kinds[rows], candidates.matrices[rows], candidates.strains[rows])


def _search(
    metrics: Floats, tolerance: float, *, planar: bool
) -> tuple[Candidates, Integers, Candidates]:
    """Return each lattice's best Bravais candidate and bit mask of possible Bravais types.

    The third result is all candidates of the last lattice that are within the tolerance.
    """
    queue = _allocate_candidates(_QUEUE_SIZE)
    best = _allocate_candidates(len(metrics))
    masks = np.zeros(len(metrics), np.int64)
    seeds = _SEEDS_2D if planar else _SEEDS_3D
    length = _search_rows(metrics, planar, float(tolerance), seeds, queue, best, masks)
    within_tolerance = np.flatnonzero(queue.strains[:length] <= tolerance + SLACK)
    return best, masks, _select(queue, within_tolerance)


def find_best_candidates(
    metrics: Floats, tolerance: float, *, planar: bool
) -> tuple[Candidates, Integers]:
    """Return the Bravais candidate of highest symmetry for each of (N, 6) reduced metrics.

    Only candidates whose strain is within `tolerance` count. The second result is (N,) bit masks,
    in which bit k is set if the lattice has such a candidate of type BRAVAIS_TYPES[k].
    """
    best, masks, _ = _search(metrics, tolerance, planar=planar)
    return best, masks


def find_all_candidates(metric: Floats, tolerance: float, *, planar: bool) -> Candidates:
    """Return every Bravais candidate of a (6,) reduced metric whose strain is within `tolerance`.

    They are sorted by descending symmetry and then by strain. Each symmetry group appears once.
    """
    _, _, candidates = _search(metric[None], tolerance, planar=planar)
    first_rows: dict[tuple[int, frozenset[bytes]], int] = {}
    for i in np.lexsort((candidates.strains.round(12), -_ORDERS[candidates.kinds])).tolist():
        kind = candidates.kinds[i]
        name = BRAVAIS_TYPES[kind]
        system = {"hR": "r", "mp": "a"}.get(name, name[0])
        first_rows.setdefault(
            (kind, centring_tables.make_symmetry_key(system, candidates.matrices[i])), i
        )
    return _select(candidates, np.array(list(first_rows.values()), dtype=np.int64))


def find_strains_to_types(metric: Floats, tolerance: float, *, planar: bool) -> Floats:
    """Return the least strain from a (6,) reduced metric to each type in `BRAVAIS_TYPES`.

    A strain above `tolerance` is returned as infinity.
    """
    _, _, candidates = _search(metric[None], tolerance, planar=planar)
    strains = np.full(len(BRAVAIS_TYPES), np.inf)
    np.minimum.at(strains, candidates.kinds, candidates.strains)
    return strains
