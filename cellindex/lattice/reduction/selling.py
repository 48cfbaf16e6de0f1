"""Selling reduction: a superbase b1, b2, b3, b4 = −b1−b2−b3 with no acute angle."""

from ..algebra import IDENTITY, Matrix, Metric, add, dot, right_handed, times
from ..jit import helper
from .minkowski import MAX_STEPS


@helper
def selling(s: Metric, eps: float) -> tuple[bool, Matrix]:
    """For a Minkowski-reduced S: whether the reduction ended, and a right-handed reduced basis."""
    g = IDENTITY
    for _ in range(MAX_STEPS):
        a, b, c = g
        d = times(-1.0, add(add(a, 1.0, b), 1.0, c))
        worst, (u, v, w) = eps, g
        for triple in ((a, b, c), (a, c, b), (b, c, a), (a, d, b), (b, d, a), (c, d, a)):
            acute = dot(s, triple[0], triple[1])
            if acute > worst:
                worst, (u, v, w) = acute, triple
        if worst == eps:
            return True, right_handed(g)
        g = (
            times(-1.0, u),
            v,
            add(w, 1.0, u),
        )  # u changes sign, and the two outside the pair gain it.
    return False, g
