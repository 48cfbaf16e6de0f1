import math

import numpy as np
import pytest

from cellindex.readers.formats.computation.espresso_ibrav import build_ibrav_vectors
from cellindex.readers.record_builder import compute_cell_parameters

EDGES = {"a": 3, "b": 4, "c": 5}
CONVENTIONAL_VOLUME = 60
COSINES = {
    "cosbc": math.cos(math.radians(100)),
    "cosac": math.cos(math.radians(80)),
    "cosab": math.cos(math.radians(70)),
}
#: For each ibrav, the number of lattice points in the conventional cell.
LATTICE_POINTS = {8: 1, 12: 1, -12: 1, 14: 1, 9: 2, -9: 2, 91: 2, 11: 2, 13: 2, -13: 2, 10: 4}


@pytest.mark.parametrize("ibrav", LATTICE_POINTS)
def test_vectors_span_a_right_handed_primitive_cell(ibrav):
    vectors = build_ibrav_vectors(ibrav, EDGES)

    assert np.linalg.det(vectors) == pytest.approx(CONVENTIONAL_VOLUME / LATTICE_POINTS[ibrav])


@pytest.mark.parametrize(
    ("ibrav", "angles"),
    [
        (2, [60, 60, 60]),
        (4, [90, 90, 120]),
        (5, [70, 70, 70]),
        (-5, [70, 70, 70]),
        (12, [90, 90, 70]),
        (14, [100, 80, 70]),
    ],
)
def test_each_cosine_sets_its_own_angle(ibrav, angles):
    vectors = build_ibrav_vectors(ibrav, EDGES | COSINES)

    assert compute_cell_parameters(vectors)[3:] == pytest.approx(angles)
