"""Selling reduction, which finds a superbase b1, b2, b3, b4 = −b1 − b2 − b3 with no acute angle."""

from ..algebra import IDENTITY, Matrix, Metric, add, dot, make_right_handed, scale
from ..jit import helper
from .minkowski import MAX_STEPS


@helper
def reduce_selling(s: Metric, eps: float) -> tuple[bool, Matrix]:
    """Selling-reduce a 3D metric S that is already Minkowski-reduced.

    Return whether the reduction converged, and the right-handed transform to the reduced basis.
    A scalar product of up to `eps` Å² does not count as acute.
    """
    g = IDENTITY
    for _ in range(MAX_STEPS):
        a, b, c = g
        d = scale(-1.0, add(add(a, b), c))
        # Find the pair u, v with the largest scalar product. w is one of the other two vectors.
        largest = eps
        u, v, w = g
        for triple in ((a, b, c), (a, c, b), (b, c, a), (a, d, b), (b, d, a), (c, d, a)):
            product = dot(s, triple[0], triple[1])
            if product > largest:
                largest = product
                u, v, w = triple
        if largest == eps:
            return True, make_right_handed(g)
        # Negate u, and add it to both of the vectors outside the pair.
        g = (scale(-1.0, u), v, add(w, u))
    return False, g
