"""Venkov reduction: the basis that minimises (g S gᵀ) • S0, by branch and bound.

With S0 = L Lᵀ reduced, the product is |L33 v3|² + |L22 v2 + L32 v3|² + |L11 v1 + L21 v2 + L31 v3|² over
the rows v of g. The heaviest row, v3, is chosen first.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...defaults import MAX_ASPECT
from ...errors import InputError
from ..algebra import bezout, complete_basis, outwards
from ..arrays import Floats
from ..metrics import pack, unpack
from ..short_vectors import short_vectors, small_unimodular
from .minkowski import minkowski

#: A basis must lower the product by this fraction to count as better.
_GAIN = 1e-11
_REVERSED = np.eye(3)[::-1]


def reference_metric(matrix: object, planar: bool) -> Floats:
    """S0 as a row of six, from a symmetric positive-definite matrix. None is the identity."""
    n, full = 2 if planar else 3, np.eye(3)
    if matrix is None:
        return pack(full)
    try:
        given = np.array(matrix, dtype=np.float64).reshape(n, n)
        full[:n, :n] = given / np.linalg.cholesky(given).diagonal().prod() ** (2 / n)
    except (TypeError, ValueError, np.linalg.LinAlgError):
        raise InputError(f"S0 must be a positive-definite {n}×{n} matrix") from None
    if not np.allclose(full, full.T):
        raise InputError("S0 must be a symmetric matrix of finite numbers")
    ended, reduced, _ = minkowski(tuple(pack(full)), planar)
    if not ended or reduced[n - 1] > MAX_ASPECT**2 * reduced[0]:
        raise InputError(f"the reduced edges of S0 are more than {MAX_ASPECT:,.0f} to 1")
    return pack(full)


class _Search:
    """The least tr(R g S gᵀ), for Minkowski-reduced 3×3 R and S."""

    def __init__(self, s: Floats, r: Floats) -> None:
        self.s, self.weights = s, np.linalg.cholesky(r)
        self.g, self.bound = _REVERSED, float(np.sum(r * s[::-1, ::-1])) * (1 - _GAIN)

    def reach(self) -> float:
        """How far the first enumeration goes, in squares of the shortest vector."""
        return float(self.bound / self.weights[2, 2] ** 2 / self.s[0, 0])

    def _multiples(self, offset: float, step: float, cost: float) -> Iterator[tuple[float, float]]:
        """Each integer j for which cost + (offset + j·step)² is within the bound, and that sum."""
        for count in itertools.count():
            j = outwards(-offset / step, count)
            total = cost + (offset + j * step) ** 2
            if total >= self.bound:
                return
            yield j, total

    def _shear(self, basis: Floats) -> None:
        """Try the rows v3, v2, v1 of `basis`, with multiples of the earlier added to the later."""
        w, k = self.weights, np.linalg.cholesky(basis @ self.s @ basis.T)
        heights = (w[2, 2] * k[0, 0]) ** 2 + (w[1, 1] * k[1, 1]) ** 2 + (w[0, 0] * k[2, 2]) ** 2
        for j, cost in self._multiples(
            w[1, 1] * k[1, 0] + w[2, 1] * k[0, 0], w[1, 1] * k[0, 0], heights
        ):
            along = k[1, 0] + j * k[0, 0]
            for m, more in self._multiples(
                w[0, 0] * k[2, 1] + w[1, 0] * k[1, 1], w[0, 0] * k[1, 1], cost
            ):
                offset = w[0, 0] * (k[2, 0] + m * along) + w[1, 0] * along + w[2, 0] * k[0, 0]
                for n, total in self._multiples(offset, w[0, 0] * k[0, 0], more):
                    second = basis[1] + j * basis[0]
                    self.g = np.array([basis[2] + m * second + n * basis[0], second, basis[0]])
                    self.bound = total * (1 - _GAIN)

    def run(self) -> Floats:
        for first in short_vectors(self.s, self.bound / self.weights[2, 2] ** 2).tolist():
            primitive, rows = complete_basis(tuple(first))
            if not primitive:
                continue
            basis = np.array(rows)
            k = np.linalg.cholesky(basis @ self.s @ basis.T)
            room = (self.bound - (self.weights[2, 2] * k[0, 0]) ** 2) / self.weights[1, 1] ** 2
            for m, n in short_vectors(k[1:, 1:] @ k[1:, 1:].T, room).tolist():
                common, p, q = bezout(m, n)
                for i, j in itertools.product((1, -1), repeat=2) if common == 1 else ():
                    self._shear(
                        np.array([[1, 0, 0], [0, i * m, i * n], [0, -j * q, j * p]]) @ basis
                    )
        return self.g


def venkov(metric: Floats, planar: bool, reference: Floats) -> Floats:
    """The g that Venkov-reduces a metric with respect to S0."""
    (_, s, to_s), (_, r, to_r) = (minkowski(tuple(m.tolist()), planar) for m in (metric, reference))
    first, second = unpack(np.array(s)), unpack(np.array(r))
    if planar:
        # The product is the cosh of a hyperbolic distance, least when the forms are in one reduced domain or,
        # since the hand is kept, in two that touch.
        options = small_unimodular(True)
        options = options[np.linalg.det(options) > 0]
        costs = (options @ first @ options.swapaxes(1, 2) * second)[:, :2, :2].sum(axis=(1, 2))
        x = options[np.argmin(costs)]
    else:
        # The problem is symmetric in S and S0. Enumerate in whichever has the shorter way to go.
        direct, swapped = _Search(first, second), _Search(second, first)
        x = direct.run() if direct.reach() <= swapped.reach() else swapped.run().T
        x = x * math.copysign(1, np.linalg.det(x))
    g: Floats = np.array(to_r).T @ x @ np.array(to_s)
    return g


def is_venkov(metric: Floats, planar: bool, reference: Floats) -> bool:
    g, s, n = venkov(metric, planar, reference), unpack(metric), 2 if planar else 3
    own, least = ((m * unpack(reference))[:n, :n].sum() for m in (s, g @ s @ g.T))
    return bool(own <= least * (1 + 100 * _GAIN))
