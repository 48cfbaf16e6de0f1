"""The reductions that a user can choose by name, and a test of each reduction's conditions.

Every reduction starts from the Niggli cell, which is also Minkowski-reduced. Every reduction keeps
the handedness of the input cell.
"""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

import numpy as np

from ...errors import CellError, InputError
from ..algebra import get_metric, set_matrix
from ..array_types import Flags, Floats
from ..jit import kernel
from ..metric_tensors import to_metrics, transform_metrics, unpack
from .batch_niggli import ReducedLattices, compute_volumes
from .minkowski import EPSILON, compute_epsilon, find_minkowski_step
from .niggli import is_niggli_reduced
from .selling import reduce_selling
from .venkov import is_venkov_reduced, reduce_venkov

METHODS = ("niggli", "minkowski", "selling", "delaunay", "gauss", "venkov")
_SUPERBASE_METHODS = ("selling", "delaunay")

#: A reflection that keeps γ obtuse.
_SWAP_AB = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])
#: A reflection that keeps a no longer than b.
_NEGATE_B = np.diag([1.0, -1, 1])
#: The mirror symmetries that a Gauss-reduced 2D lattice can have.
_MIRRORS = (_SWAP_AB, _NEGATE_B, np.array([[-1.0, 0, 0], [1, 1, 0], [0, 0, 1]]))


def check_method(method: str, *, planar: bool) -> None:
    """Raise InputError unless `method` names a reduction for cells of this dimension."""
    if method not in METHODS:
        raise InputError(f"unknown reduction {method!r}: use one of {', '.join(METHODS)}")
    if method == "gauss" and not planar:
        raise InputError("Gauss reduction is for 2D cells: use minkowski for a 3D cell")


def _build_superbase(*, planar: bool) -> Floats:
    axes = np.eye(3)[: 2 if planar else 3]
    return np.vstack([axes, -axes.sum(axis=0)])


def compute_superbase_products(metrics: Floats, *, planar: bool) -> Floats:
    """Return the scalar products among the superbase vectors b1, …, bn and −b1 − … − bn, in Å².

    `metrics` is (..., 6). The result is (..., 4, 4), or (..., 3, 3) in 2D.
    """
    superbase = _build_superbase(planar=planar)
    return superbase @ unpack(metrics) @ superbase.T


def _compute_epsilons(metrics: Floats, *, planar: bool) -> Floats:
    """Return the numerical tolerance on the entries of each metric, in Å²."""
    epsilons: Floats = EPSILON * compute_volumes(metrics) ** (1 if planar else 2 / 3)
    return epsilons


@kernel
def _test_reduced_rows(metrics: Floats, planar: bool, niggli: bool, out: Flags) -> None:
    """Write to `out` whether each metric meets the Niggli or else the Minkowski conditions."""
    for i in range(len(metrics)):
        s = get_metric(metrics, i)
        if niggli:
            out[i] = is_niggli_reduced(s, planar)
        else:
            # A Niggli cell may be off by epsilon in each term of one Minkowski condition.
            out[i], _ = find_minkowski_step(s, planar, 4.0 * compute_epsilon(s, planar))


def _meet_conditions(metrics: Floats, method: str, *, planar: bool) -> Flags:
    """Return which metrics meet a reduction's conditions, with no allowance for handedness."""
    is_met = np.empty(len(metrics), dtype=np.bool_)
    if method not in _SUPERBASE_METHODS:
        _test_reduced_rows(metrics, planar, niggli=method != "minkowski", out=is_met)
        return is_met
    products = compute_superbase_products(metrics, planar=planar)
    eps = 2 * _compute_epsilons(metrics, planar=planar)
    is_met[:] = np.triu(products, 1).max(axis=(1, 2)) <= eps
    if method == "delaunay":
        squared_lengths = np.diagonal(products, axis1=1, axis2=2)
        is_met &= np.diff(squared_lengths).min(axis=1) >= -eps
    return is_met


def _choose_reflection(method: str) -> Floats:
    """Return the reflection that restores the handedness of an oblique 2D lattice.

    One condition must be given up for this: a ≤ b in the superbase methods, and an obtuse γ in the
    other methods.
    """
    return _SWAP_AB if method in _SUPERBASE_METHODS else _NEGATE_B


def _have_mirror(metrics: Floats, mirror: Floats, margin: float) -> Flags:
    """Return which 2D metrics a reflection leaves unchanged, within `margin` times epsilon."""
    change = np.abs(transform_metrics(mirror, metrics) - metrics).max(axis=1)
    is_unchanged: Flags = change <= margin * _compute_epsilons(metrics, planar=True)
    return is_unchanged


def is_reduced(metrics: Floats, method: str, reference: Floats, *, planar: bool) -> Flags:
    """Return which of (N, 6) metrics meet the conditions of a reduction.

    `reference` is the metric S0 of the Venkov reduction. A 2D lattice with no mirror symmetry also
    counts as reduced in the reflected setting that keeps its handedness.
    """
    if method == "venkov":
        flags = [is_venkov_reduced(metric, reference, planar=planar) for metric in metrics]
        return np.array(flags, dtype=np.bool_)
    is_met = _meet_conditions(metrics, method, planar=planar)
    if planar:
        reflected = transform_metrics(_choose_reflection(method), metrics)
        by_mirror = [_have_mirror(reflected, mirror, margin=0.05) for mirror in _MIRRORS]
        is_met |= _meet_conditions(reflected, method, planar=True) & ~np.any(by_mirror, axis=0)
    return is_met


@kernel
def _reduce_selling_rows(metrics: Floats, out: Floats) -> bool:
    """Write each Selling-reducing transform to `out`, and return whether all converged."""
    all_converged = True
    for i in range(len(metrics)):
        s = get_metric(metrics, i)
        converged, g = reduce_selling(s, compute_epsilon(s, planar=False))
        set_matrix(out, i, g)
        all_converged &= converged
    return all_converged


def _find_transforms_3d(lattices: ReducedLattices, method: str) -> Floats:
    if method in ("niggli", "minkowski"):
        return lattices.transforms
    g = np.empty_like(lattices.transforms)
    if not _reduce_selling_rows(lattices.metrics, g):
        raise CellError(
            "the Selling reduction does not converge: the cell is too oblique for double precision"
        )
    if method == "delaunay":  # The basis is the three shortest vectors of the superbase, in order.
        products = compute_superbase_products(transform_metrics(g, lattices.metrics), planar=False)
        order = np.argsort(np.diagonal(products, axis1=1, axis2=2), axis=1, kind="stable")
        g = _build_superbase(planar=False)[order[:, :3]] @ g
        g *= np.sign(np.linalg.det(g))[:, None, None]
    return g @ lattices.transforms


def _are_reflections(transforms: Floats) -> Flags:
    """Return which transforms reverse the handedness of the a–b plane."""
    is_reversed: Flags = np.linalg.det(transforms[:, :2, :2]) < 0
    return is_reversed


def _find_transforms_2d(lattices: ReducedLattices, method: str) -> Floats:
    """Return the Gauss-reducing transforms, reflected where they would reverse the handedness.

    A mirror symmetry of the lattice is used if there is one, because it keeps the reduced cell.
    """
    g = lattices.transforms.copy()
    for mirror in _MIRRORS:
        rows = _are_reflections(g) & _have_mirror(lattices.metrics, mirror, margin=0.1)
        g[rows] = mirror @ g[rows]
    return np.where(_are_reflections(g)[:, None, None], _choose_reflection(method) @ g, g)


def _find_venkov_transforms(lattices: ReducedLattices, reference: Floats) -> Floats:
    if lattices.planar:
        to_start = _find_transforms_2d(lattices, "gauss")
        starts = transform_metrics(to_start, to_metrics(lattices.cells))
    else:
        to_start = lattices.transforms
        starts = lattices.metrics
    g = [reduce_venkov(metric, reference, planar=lattices.planar) for metric in starts]
    return np.array(g).reshape(-1, 3, 3) @ to_start


def find_reducing_transforms(
    lattices: ReducedLattices, to_primitive: Floats, method: str, reference: Floats
) -> Floats:
    """Return the (N, 3, 3) transforms from the input cells to cells reduced by `method`.

    `to_primitive` are the (N, 3, 3) transforms that remove the centring. A primitive cell that is
    already reduced is left as it is. `reference` is the metric S0 of the Venkov reduction.
    """
    planar = lattices.planar
    if method == "venkov":
        g = _find_venkov_transforms(lattices, reference)
    elif planar:
        g = _find_transforms_2d(lattices, method)
    else:
        g = _find_transforms_3d(lattices, method)
    if method == "niggli" and not planar:
        return g  # `reduce_cells` has already left the reduced cells as they are.
    primitive = transform_metrics(to_primitive, to_metrics(lattices.cells))
    keep = is_reduced(primitive, planar=planar, method=method, reference=reference)
    return np.where(keep[:, None, None], to_primitive, g)
