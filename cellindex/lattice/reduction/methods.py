"""The named reductions, each with its predicate. All start from the Niggli cell, which is Minkowski-reduced."""

import numpy as np

from ...errors import CellError, InputError
from ..algebra import metric_at, put_matrix
from ..arrays import Flags, Floats
from ..jit import kernel
from ..metrics import apply, to_metrics, unpack
from .minkowski import EPSILON, epsilon, minkowski_step
from .niggli import is_niggli
from .primitive import Reduced, volumes
from .selling import selling
from .venkov import is_venkov, venkov

METHODS = ("niggli", "minkowski", "selling", "delaunay", "gauss", "venkov")
_SUPERBASE_METHODS = ("selling", "delaunay")

#: The reflections that a Gauss-reduced plane lattice can have. The first two also keep it obtuse or short.
_SWAP, _NEGATE_B = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]]), np.diag([1.0, -1, 1])
_MIRRORS = (_SWAP, _NEGATE_B, np.array([[-1.0, 0, 0], [1, 1, 0], [0, 0, 1]]))


def check_method(method: str, planar: bool) -> None:
    if method not in METHODS:
        raise InputError(f"unknown reduction {method!r}: use one of {', '.join(METHODS)}")
    if method == "gauss" and not planar:
        raise InputError("Gauss reduction is for 2D cells: use minkowski for a 3D one")


def _superbase(planar: bool) -> Floats:
    axes = np.eye(3)[: 2 if planar else 3]
    return np.vstack([axes, -axes.sum(axis=0)])


def superbase_products(metrics: Floats, planar: bool) -> Floats:
    """The paper's S̃: the scalar products of b1 … bn and −b1 − … − bn."""
    return _superbase(planar) @ unpack(metrics) @ _superbase(planar).T


def _epsilons(metrics: Floats, planar: bool) -> Floats:
    result: Floats = EPSILON * volumes(metrics) ** (1 if planar else 2 / 3)
    return result


@kernel
def _predicate_rows(metrics: Floats, planar: bool, niggli: bool, out: Flags) -> None:
    for i in range(len(metrics)):
        s = metric_at(metrics, i)
        # A Niggli cell may be an epsilon out in each of the terms of one Minkowski condition.
        out[i] = (
            is_niggli(s, planar)
            if niggli
            else minkowski_step(s, planar, 4.0 * epsilon(s, planar))[0]
        )


def _meets_conditions(metrics: Floats, planar: bool, method: str) -> Flags:
    out = np.empty(len(metrics), dtype=np.bool_)
    if method not in _SUPERBASE_METHODS:
        _predicate_rows(metrics, planar, method != "minkowski", out)
        return out
    products, eps = superbase_products(metrics, planar), 2 * _epsilons(metrics, planar)
    out[:] = np.triu(products, 1).max(axis=(1, 2)) <= eps
    if method == "delaunay":
        out &= np.diff(np.diagonal(products, axis1=1, axis2=2)).min(axis=1) >= -eps
    return out


def _turning_over(method: str) -> Floats:
    """What gives way to keep the hand of an oblique plane lattice: the order of a and b, or the obtuse γ."""
    return _SWAP if method in _SUPERBASE_METHODS else _NEGATE_B


def _is_symmetric(metrics: Floats, mirror: Floats, margin: float) -> Flags:
    out: Flags = np.abs(apply(mirror, metrics) - metrics).max(axis=1) <= margin * _epsilons(
        metrics, True
    )
    return out


def is_reduced(metrics: Floats, planar: bool, method: str, reference: Floats) -> Flags:
    """Which of (N, 6) metrics meet a reduction's conditions. `reference` is Venkov's S0."""
    if method == "venkov":
        return np.array(
            [is_venkov(metric, planar, reference) for metric in metrics], dtype=np.bool_
        )
    met = _meets_conditions(metrics, planar, method)
    if planar:
        turned = apply(_turning_over(method), metrics)
        has_mirror = np.any([_is_symmetric(turned, mirror, 0.05) for mirror in _MIRRORS], axis=0)
        met |= _meets_conditions(turned, planar, method) & ~has_mirror
    return met


@kernel
def _selling_rows(metrics: Floats, out: Floats) -> bool:
    all_ended = True
    for i in range(len(metrics)):
        s = metric_at(metrics, i)
        ended, g = selling(s, epsilon(s, False))
        put_matrix(out, i, g)
        all_ended &= ended
    return all_ended


def _space_transforms(lattices: Reduced, method: str) -> Floats:
    if method in ("niggli", "minkowski"):
        return lattices.transforms
    g = np.empty_like(lattices.transforms)
    if not _selling_rows(lattices.metrics, g):
        raise CellError(
            "the Selling reduction does not settle: the cell is too oblique for double precision"
        )
    if method == "delaunay":
        lengths = np.diagonal(
            superbase_products(apply(g, lattices.metrics), False), axis1=1, axis2=2
        )
        g = _superbase(False)[np.argsort(lengths, axis=1, kind="stable")[:, :3]] @ g
        g *= np.sign(np.linalg.det(g))[:, None, None]
    return g @ lattices.transforms


def _plane_transforms(lattices: Reduced, method: str) -> Floats:
    """Undo a turning-over: by the lattice's own mirror, which keeps the reduced cell, if it has one."""
    g = lattices.transforms.copy()
    for mirror in _MIRRORS:
        undo = (_hands(g) < 0) & _is_symmetric(lattices.metrics, mirror, 0.1)
        g[undo] = mirror @ g[undo]
    return np.where(_hands(g)[:, None, None] < 0, _turning_over(method) @ g, g)


def _hands(transforms: Floats) -> Floats:
    """−1 where a transform turns the a–b plane over."""
    signs: Floats = np.sign(np.linalg.det(transforms[:, :2, :2]))
    return signs


def reducing_transforms(
    lattices: Reduced, to_primitive: Floats, method: str, reference: Floats
) -> Floats:
    """(N, 3, 3) transforms from the written cells to reduced ones. A reduced cell is left as it is."""
    planar = lattices.planar
    if method == "venkov":
        g = _plane_transforms(lattices, "gauss") if planar else lattices.transforms
        starts = apply(g, to_metrics(lattices.cells)) if planar else lattices.metrics
        g = np.array([venkov(metric, planar, reference) for metric in starts]).reshape(-1, 3, 3) @ g
    else:
        g = _plane_transforms(lattices, method) if planar else _space_transforms(lattices, method)
    if method == "niggli" and not planar:
        return g
    kept = is_reduced(apply(to_primitive, to_metrics(lattices.cells)), planar, method, reference)
    return np.where(kept[:, None, None], to_primitive, g)
