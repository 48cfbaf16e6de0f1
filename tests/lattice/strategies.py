"""Hypothesis strategies for cells. They shrink towards right angles, no strain and no shear."""

import itertools

import numpy as np
from hypothesis import strategies as st

from ..lattices import SHAPES, TO_PRIMITIVE, apply_strain, transform_cell

_CUBIC_CELLS = [transform_cell(TO_PRIMITIVE[letter], (7, 7, 7, 90, 90, 90)) for letter in "FI"]
_ANGLES = st.floats(-20, 20).map(lambda offset: 90 + offset)
_STRAIN_COMPONENTS = st.integers(-100, 100)


def _get_dimension(cell):
    return 2 if len(cell) == 3 else 3


def cells(dimension, max_aspect):
    """Generate cells with edges from 5 Å to 5·`max_aspect` Å, and angles from 70° to 110°."""
    edges = [st.floats(5, 5 * max_aspect)] * dimension
    angles = [_ANGLES] * (1 if dimension == 2 else 3)
    return st.tuples(*edges, *angles)


@st.composite
def strained_cells(draw, cell, max_strain):
    """Generate the cell under a strain of up to `max_strain`, in the same basis."""
    n = _get_dimension(cell)
    direction = np.zeros((n, n))
    for i, j in itertools.combinations_with_replacement(range(n), 2):
        direction[i, j] = direction[j, i] = draw(_STRAIN_COMPONENTS)
    if not direction.any():
        return cell
    return apply_strain(cell, direction, draw(st.floats(0, max_strain)))


@st.composite
def equivalent_cells(draw, cell):
    """Generate other cells of the same lattice: a signed permutation, then up to four shears."""
    n = _get_dimension(cell)
    orders = st.sampled_from(list(itertools.permutations(range(n))))
    signs = st.sampled_from(list(itertools.product((1, -1), repeat=n)))
    axis_pairs = itertools.permutations(range(n), 2)
    shears = st.sampled_from(list(itertools.product(axis_pairs, (1, -1))))
    g = np.eye(n)[list(draw(orders))] * draw(signs)
    for (i, j), sign in draw(st.lists(shears, max_size=4)):
        g[i] += sign * g[j]
    return transform_cell(g, cell)


@st.composite
def difficult_cells(draw):
    """Generate triclinic cells, needles, plates, and cells of nearly cubic F and I lattices."""
    shape = draw(st.sampled_from([*SHAPES, None]))
    if shape is None:
        return draw(strained_cells(draw(st.sampled_from(_CUBIC_CELLS)), max_strain=0.02))
    cell = draw(cells(3, max_aspect=2))
    return (*np.multiply(cell[:3], shape).tolist(), *cell[3:])
