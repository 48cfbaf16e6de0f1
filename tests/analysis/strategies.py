"""Hypothesis strategies for cells and changes of basis.

Edges are multiples of 0.01 Å and angles are multiples of 0.1°. A cell therefore often lies exactly
on a boundary of the reduction conditions, and a failing example shrinks to round numbers. Because
a cell may have more symmetry than its type, tests that need a generic lattice use `tests.lattices`.
"""

import itertools

import numpy as np
from hypothesis import strategies as st

from cellindex.defaults import SPACE_TYPES

from ..lattices import TO_PRIMITIVE, transform_cell

SIGNS = st.sampled_from([1, -1])


def edges(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda steps: steps / 100)


def angles(low, high):
    """Angles in degrees from `low` to `high`, which shrink towards 90°."""
    return st.integers(10 * (low - 90), 10 * (high - 90)).map(lambda steps: 90 + steps / 10)


@st.composite
def conventional_cells(draw, bravais_type, max_aspect=25):
    """Conventional cells of a Bravais type, with edges from 5 Å to `max_aspect` times as long."""
    edge = edges(5, 5 * max_aspect)
    a, b, c = draw(st.tuples(edge, edge, edge))
    match bravais_type:
        case "mp":
            return a, b, draw(angles(92, 118))
        case "op" | "oc":
            return a, b, 90
        case "tp":
            return a, a, 90
        case "hp":
            return a, a, 120
        case "aP":
            return a, b, c, *draw(st.tuples(*[angles(70, 110)] * 3))
        case "mP" | "mC":
            return a, b, c, 90, draw(angles(91, 125)), 90
        case "oP" | "oC" | "oI" | "oF":
            return a, b, c, 90, 90, 90
        case "tP" | "tI":
            return a, a, c, 90, 90, 90
        case "hP" | "hR":
            return a, a, c, 90, 90, 120
        case _:
            return a, a, a, 90, 90, 90


@st.composite
def primitive_cells(draw, bravais_types):
    """Primitive cells of lattices that have one of the Bravais types."""
    bravais_type = draw(st.sampled_from(bravais_types))
    dimension = 2 if bravais_type.islower() else 3
    to_primitive = TO_PRIMITIVE[bravais_type[1].upper()][:dimension, :dimension]
    return transform_cell(to_primitive, draw(conventional_cells(bravais_type)))


@st.composite
def needles_and_plates(draw):
    """Triclinic cells in which one or two edges are about 150 times as long as the shortest."""
    a, b, c = draw(st.tuples(*[edges(4, 9)] * 3))
    b_scale = draw(st.sampled_from([1, 150]))
    return a, b_scale * b, 150 * c, *draw(st.tuples(*[angles(70, 110)] * 3))


@st.composite
def nearly_cubic_cells(draw):
    """Primitive cells of nearly cubic F and I lattices, whose short vectors are almost equal."""
    cell = draw(st.tuples(*[edges(7, 7.1)] * 3, *[angles(89, 91)] * 3))
    return transform_cell(TO_PRIMITIVE[draw(st.sampled_from("FI"))], cell)


SPACE_CELLS = primitive_cells(SPACE_TYPES) | needles_and_plates() | nearly_cubic_cells()


@st.composite
def changes_of_basis(draw, dimension, *, keep_handedness=False):
    """Unimodular matrices, each a signed permutation followed by up to four shears."""
    order = draw(st.permutations(range(dimension)))
    matrix = np.eye(dimension)[order] * draw(st.tuples(*[SIGNS] * dimension))
    row_pairs = st.sampled_from(list(itertools.permutations(range(dimension), 2)))
    for (target, source), sign in draw(st.lists(st.tuples(row_pairs, SIGNS), max_size=4)):
        matrix[target] += sign * matrix[source]
    if keep_handedness and np.linalg.det(matrix) < 0:
        matrix[0] *= -1
    return matrix


@st.composite
def in_any_basis(draw, cells):
    """The lattices of a strategy of primitive cells, each written in an arbitrary basis."""
    cell = draw(cells)
    dimension = 2 if len(cell) == 3 else 3
    return transform_cell(draw(changes_of_basis(dimension)), cell)
