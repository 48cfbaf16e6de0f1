"""Hypothesis strategies for clusters of similar lattices, written in arbitrary bases."""

import numpy as np
from hypothesis import strategies as st

from ..lattices import TO_PRIMITIVE, cell_to_metric, metric_to_cell, transform_cell

_CUBE = (7, 7, 7, 90, 90, 90)
_SPECIAL_CELLS = [
    (5, 6, 7, 90, 90, 90),
    (4, 5, 60, 90, 90, 90),
    transform_cell(TO_PRIMITIVE["F"], _CUBE),
    transform_cell(TO_PRIMITIVE["I"], _CUBE),
]
_EDGES = st.floats(4, 9)
_ANGLES = st.floats(70, 110)
_LONG_EDGES = _EDGES.map(lambda edge: 150 * edge)

#: General cells, cells with symmetry, needles and plates.
space_cells = st.one_of(
    st.sampled_from(_SPECIAL_CELLS),
    st.tuples(_EDGES, _EDGES, _EDGES, _ANGLES, _ANGLES, _ANGLES),
    st.tuples(_EDGES, _EDGES, _LONG_EDGES, _ANGLES, _ANGLES, _ANGLES),
    st.tuples(_EDGES, _LONG_EDGES, _LONG_EDGES, _ANGLES, _ANGLES, _ANGLES),
)
#: Oblique and hexagonal 2D cells.
plane_cells = st.one_of(
    st.tuples(_EDGES, _EDGES, _ANGLES),
    _EDGES.map(lambda edge: (edge, edge, 120)),
)


@st.composite
def basis_changes(draw, dimension):
    """Draw a unimodular matrix: a permutation of the axes, followed by a few shears."""
    axes = st.permutations(range(dimension))
    matrix = np.eye(dimension)[draw(axes)]
    for order, sign in draw(st.lists(st.tuples(axes, st.sampled_from([1, -1])), max_size=3)):
        matrix[order[0]] += sign * matrix[order[1]]
    return matrix


@st.composite
def unit_strains(draw, dimension):
    """Draw a symmetric strain tensor whose norm is 1."""
    size = dimension * (dimension + 1) // 2
    components = draw(st.lists(st.integers(-9, 9), min_size=size, max_size=size).filter(any))
    upper = np.zeros((dimension, dimension))
    upper[np.triu_indices(dimension)] = components
    tensor = upper + upper.T
    return tensor / np.linalg.norm(tensor)


def apply_strain(cell, tensor):
    """Return the cell deformed by a Hencky strain tensor."""
    values, vectors = np.linalg.eigh(tensor)
    basis = np.linalg.cholesky(cell_to_metric(tuple(cell))) @ vectors * np.exp(values)
    return metric_to_cell(basis @ basis.T)


@st.composite
def clusters(draw, centre, max_strain):
    """Draw cells within a strain of `centre`.

    The cells lie in evenly spaced rows that lead away from the centre, each row in its own basis.
    A few draws thus give enough cells to fill several leaves of the index.
    """
    dimension = 2 if len(centre) == 3 else 3
    rows = st.tuples(
        unit_strains(dimension),
        st.floats(0, max_strain),
        st.integers(1, 25),
        basis_changes(dimension),
    )
    cells = []
    for direction, largest_strain, count, basis in draw(st.lists(rows, min_size=1, max_size=8)):
        for step in range(1, count + 1):
            cell = apply_strain(centre, direction * largest_strain * step / count)
            cells.append(transform_cell(basis, cell))
    return cells
