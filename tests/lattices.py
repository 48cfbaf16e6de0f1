"""Seeded random lattices, and plain NumPy versions of the mathematics to check the kernels against.

A cell is a, b, c, α, β, γ, or a, b, γ in 2D. A metric is an (n, n) matrix.
"""

import itertools

import numpy as np

#: For each centring, the transform from the centred cell to a primitive cell.
TO_PRIMITIVE = {
    "P": np.eye(3),
    "A": np.array([[2, 0, 0], [0, 1, 1], [0, -1, 1]]) / 2,
    "B": np.array([[1, 0, 1], [0, 2, 0], [-1, 0, 1]]) / 2,
    "C": np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 2]]) / 2,
    "I": np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]]) / 2,
    "F": np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2,
    "R": np.array([[2, 1, 1], [-1, 1, 1], [-1, -2, 1]]) / 3,
}
#: Factors on the three edges that give an ordinary cell, a needle and a plate.
SHAPES = [(1, 1, 1), (1, 1, 150), (1, 150, 150)]


def cell_to_metric(cell):
    if len(cell) == 3:
        a, b, gamma = cell
        return cell_to_metric((a, b, 1, 90, 90, gamma))[:2, :2]
    x, y, z = np.cos(np.radians(cell[3:]))
    return np.outer(cell[:3], cell[:3]) * np.array([[1, z, y], [z, 1, x], [y, x, 1]])


def metric_to_cell(s):
    edges = np.sqrt(np.diag(s))
    pairs = [(0, 1)] if len(s) == 2 else [(1, 2), (0, 2), (0, 1)]
    angles = [np.degrees(np.arccos(s[i, j] / edges[i] / edges[j])) for i, j in pairs]
    return tuple(float(x) for x in (*edges, *angles))


def cell_to_axes(cell):
    """Return the Cartesian cell vectors, as the rows of a lower triangular matrix."""
    return np.linalg.cholesky(cell_to_metric(tuple(cell)))


def transform_cell(transform, cell):
    """Return the cell after a change of basis."""
    transform = np.array(transform, dtype=float)
    return metric_to_cell(transform @ cell_to_metric(tuple(cell)) @ transform.T)


def measure_strain(deformation):
    """Return the Hencky strain of a deformation matrix, or of each matrix in an array."""
    return np.linalg.norm(np.log(np.linalg.svd(deformation, compute_uv=False)), axis=-1)


def measure_fixed_basis_strain(first, second):
    """Return the strain between two cells, with no change of basis."""
    return float(measure_strain(np.linalg.solve(cell_to_axes(first), cell_to_axes(second))))


def find_strain_by_brute_force(first, second, matrices):
    """Return the least strain between two cells over the given changes of basis."""
    w = np.linalg.inv(cell_to_axes(first)) @ matrices @ cell_to_axes(second)
    eigenvalues = np.linalg.eigvalsh(w @ w.swapaxes(1, 2))
    return float(np.linalg.norm(np.log(eigenvalues), axis=1).min() / 2)


def list_unimodular_matrices(n, largest):
    """Return every n × n integer matrix with determinant ±1 and no entry beyond ±`largest`."""
    entries = itertools.product(range(-largest, largest + 1), repeat=n * n)
    matrices = np.array(list(entries), dtype=np.int8).reshape(-1, n, n)
    return matrices[np.abs(np.rint(np.linalg.det(matrices))) == 1].astype(float)


def random_unimodular(rng, n=3, steps=4):
    """Return a random signed permutation matrix, after `steps` random shears."""
    g = np.eye(n)[rng.permutation(n)] * rng.choice([-1, 1], n)
    for _ in range(steps):
        i, j = rng.permutation(n)[:2]
        g[i] += rng.choice([-1, 1]) * g[j]
    return g


def change_basis_randomly(rng, cell):
    """Return another cell of the same lattice."""
    return transform_cell(random_unimodular(rng, 2 if len(cell) == 3 else 3), cell)


def apply_strain(cell, direction, amount):
    """Return the cell under a strain of exactly `amount`, along a non-zero symmetric matrix."""
    values, vectors = np.linalg.eigh(direction)
    axes = cell_to_axes(cell) @ vectors * np.exp(amount * values / np.linalg.norm(values))
    return metric_to_cell(axes @ axes.T)


def strain_randomly(rng, cell, amount):
    """Return the cell under a strain of exactly `amount`, in a random direction."""
    n = 2 if len(cell) == 3 else 3
    noise = rng.normal(size=(n, n))
    return apply_strain(cell, noise + noise.T, amount)


def random_conventional_cell(rng, kind, aspect=25):
    """Return a conventional cell of a Bravais type, with edges from 5 Å to 5·`aspect` Å."""
    a, b, c = 5 * np.exp(rng.uniform(0, np.log(aspect), 3))
    if kind.islower():
        cells = {
            "m": (a, b, rng.uniform(92, 118)),
            "o": (a, b, 90),
            "t": (a, a, 90),
            "h": (a, a, 120),
        }
    else:
        cells = {
            "a": (a, b, c, *rng.uniform(70, 110, 3)),
            "m": (a, b, c, 90, rng.uniform(91, 125), 90),
            "o": (a, b, c, 90, 90, 90),
            "t": (a, a, c, 90, 90, 90),
            "h": (a, a, c, 90, 90, 120),
            "c": (a, a, a, 90, 90, 90),
        }
    return cells[kind[0]]


def random_primitive_cell(rng, kind, aspect=25):
    """Return a primitive cell of a random lattice of a Bravais type."""
    n = 2 if kind.islower() else 3
    to_primitive = TO_PRIMITIVE[kind[1].upper()][:n, :n]
    return transform_cell(to_primitive, random_conventional_cell(rng, kind, aspect))


def random_difficult_cell(rng):
    """Return a triclinic cell, a needle, a plate, or a cell of a nearly cubic F or I lattice."""
    choice = rng.integers(len(SHAPES) + 2)
    if choice < len(SHAPES):
        edges = rng.uniform(4, 9, 3) * SHAPES[choice]
        return (*edges, *rng.uniform(70, 110, 3))
    centring = "FI"[choice - len(SHAPES)]
    cubic = transform_cell(TO_PRIMITIVE[centring], (7, 7, 7, 90, 90, 90))
    return strain_randomly(rng, cubic, rng.uniform(0, 0.02))
