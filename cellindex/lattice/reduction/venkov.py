"""Venkov reduction, which finds the basis that minimises (g S gᵀ) • S0 for a reference metric S0.

S • T is the trace of S T, as in section 4.1 of the paper. The value to minimise is called the cost.
If S0 = L Lᵀ is reduced, and v1, v2, v3 are the lattice vectors that the rows of g give, the cost is

    |L33 v3|² + |L22 v2 + L32 v3|² + |L11 v1 + L21 v2 + L31 v3|².

A branch-and-bound search chooses v3 first, because it has the largest weight.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...defaults import MAX_ASPECT
from ...errors import InputError
from ..algebra import complete_basis, extended_gcd, find_nth_nearest_integer
from ..array_types import Floats
from ..metric_tensors import pack, unpack
from ..short_vectors import find_short_vectors, list_small_unimodular_matrices
from .minkowski import reduce_minkowski

#: A basis must lower the cost by this fraction to count as better.
_MIN_GAIN = 1e-11
_REVERSED_AXES = np.eye(3)[::-1]


def parse_reference_metric(matrix: object, *, planar: bool) -> Floats:
    """Return the user's matrix S0 as a (6,) metric of determinant 1. None means the identity.

    Raises InputError unless the matrix is symmetric, positive definite and not too elongated.
    """
    n = 2 if planar else 3
    padded = np.eye(3)
    if matrix is None:
        return pack(padded)
    try:
        given = np.array(matrix, dtype=np.float64).reshape(n, n)
        padded[:n, :n] = given / np.linalg.cholesky(given).diagonal().prod() ** (2 / n)
    except (TypeError, ValueError, np.linalg.LinAlgError):
        raise InputError(f"S0 must be a positive-definite {n}×{n} matrix") from None
    if not np.allclose(padded, padded.T):
        raise InputError("S0 must be a symmetric matrix of finite numbers")
    converged, reduced, _ = reduce_minkowski(tuple(pack(padded)), planar)
    if not converged or reduced[n - 1] > MAX_ASPECT**2 * reduced[0]:
        raise InputError(
            f"S0 is too elongated: the ratio of its reduced edges must be at most "
            f"{MAX_ASPECT:,.0f} to 1"
        )
    return pack(padded)


class _Search:
    """A search for the change of basis g that minimises the Venkov cost, trace(g S gᵀ S0).

    The metric S and the reference metric S0 are (3, 3) and Minkowski-reduced.
    """

    def __init__(self, s: Floats, s0: Floats) -> None:
        self.s = s
        self.weights = np.linalg.cholesky(s0)
        # The first guess gives the largest weight to the shortest vector.
        self.best = _REVERSED_AXES
        self.bound = float(np.sum(s0 * s[::-1, ::-1])) * (1 - _MIN_GAIN)

    def estimate_work(self) -> float:
        """Return the bound on the squared length of v3, the first basis vector that is chosen.

        Its unit is the squared length of the shortest lattice vector.
        """
        return float(self.bound / self.weights[2, 2] ** 2 / self.s[0, 0])

    def _iterate_multiples(
        self, offset: float, step: float, cost: float
    ) -> Iterator[tuple[float, float]]:
        """Yield each integer j for which cost + (offset + j·step)² is in bounds, with that sum."""
        for rank in itertools.count():
            j = find_nth_nearest_integer(-offset / step, rank)
            total = cost + (offset + j * step) ** 2
            if total >= self.bound:
                return
            yield j, total

    def _try_shears(self, basis: Floats) -> None:
        """Try the rows of `basis` as v3, v2, v1, adding multiples of earlier rows to later rows."""
        w = self.weights
        k = np.linalg.cholesky(basis @ self.s @ basis.T)
        # No shear changes this part of the cost.
        fixed = (w[2, 2] * k[0, 0]) ** 2 + (w[1, 1] * k[1, 1]) ** 2 + (w[0, 0] * k[2, 2]) ** 2
        offset_j = w[1, 1] * k[1, 0] + w[2, 1] * k[0, 0]
        offset_m = w[0, 0] * k[2, 1] + w[1, 0] * k[1, 1]
        for j, cost_j in self._iterate_multiples(offset_j, w[1, 1] * k[0, 0], fixed):
            along = k[1, 0] + j * k[0, 0]  # The component of v2 along v3.
            for m, cost_m in self._iterate_multiples(offset_m, w[0, 0] * k[1, 1], cost_j):
                offset_n = w[0, 0] * (k[2, 0] + m * along) + w[1, 0] * along + w[2, 0] * k[0, 0]
                for n, cost in self._iterate_multiples(offset_n, w[0, 0] * k[0, 0], cost_m):
                    v3 = basis[0]
                    v2 = basis[1] + j * v3
                    v1 = basis[2] + m * v2 + n * v3
                    self.best = np.array([v1, v2, v3])
                    self.bound = cost * (1 - _MIN_GAIN)

    def run(self) -> Floats:
        """Return the (3, 3) integer change of basis that has the least Venkov cost."""
        w = self.weights
        for v3 in find_short_vectors(self.s, self.bound / w[2, 2] ** 2).tolist():
            is_primitive, rows = complete_basis(tuple(v3))
            if not is_primitive:
                continue
            basis = np.array(rows)
            k = np.linalg.cholesky(basis @ self.s @ basis.T)
            # v2 is a short primitive vector of the lattice projected along v3.
            projected = k[1:, 1:] @ k[1:, 1:].T
            remaining = (self.bound - (w[2, 2] * k[0, 0]) ** 2) / w[1, 1] ** 2
            for m, n in find_short_vectors(projected, remaining).tolist():
                gcd, p, q = extended_gcd(m, n)
                if gcd != 1:
                    continue
                for i, j in itertools.product((1, -1), repeat=2):
                    change = np.array([[1, 0, 0], [0, i * m, i * n], [0, -j * q, j * p]])
                    self._try_shears(change @ basis)
        return self.best


def reduce_venkov(metric: Floats, reference: Floats, *, planar: bool) -> Floats:
    """Return the (3, 3) transform that Venkov-reduces a (6,) metric with respect to `reference`."""
    _, reduced_metric, to_s = reduce_minkowski(tuple(metric.tolist()), planar)
    _, reduced_reference, to_s0 = reduce_minkowski(tuple(reference.tolist()), planar)
    s = unpack(np.array(reduced_metric))
    s0 = unpack(np.array(reduced_reference))
    if planar:
        # The cost is the cosh of a hyperbolic distance. It is least when the two forms are in the
        # same reduced domain or, because the handedness is kept, in two domains that touch.
        candidates = list_small_unimodular_matrices(planar=True)
        candidates = candidates[np.linalg.det(candidates) > 0]
        terms = candidates @ s @ candidates.swapaxes(1, 2) * s0
        g = candidates[np.argmin(terms[:, :2, :2].sum(axis=(1, 2)))]
    else:
        # The problem is symmetric in S and S0, so enumerate in the lattice that needs less work.
        direct = _Search(s, s0)
        swapped = _Search(s0, s)
        g = direct.run() if direct.estimate_work() <= swapped.estimate_work() else swapped.run().T
        g = g * math.copysign(1, np.linalg.det(g))
    transform: Floats = np.array(to_s0).T @ g @ np.array(to_s)
    return transform


def is_venkov_reduced(metric: Floats, reference: Floats, *, planar: bool) -> bool:
    """Return whether a (6,) metric is Venkov-reduced with respect to `reference`."""
    n = 2 if planar else 3
    g = reduce_venkov(metric, reference, planar=planar)
    s = unpack(metric)
    s0 = unpack(reference)
    cost = (s * s0)[:n, :n].sum()
    least_cost = (g @ s @ g.T * s0)[:n, :n].sum()
    return bool(cost <= least_cost * (1 + 100 * _MIN_GAIN))
