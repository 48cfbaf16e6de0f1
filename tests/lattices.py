"""Seeded random lattices, and plain NumPy versions of the mathematics to check the kernels against."""

import itertools

import numpy as np

PRIMITIVE = {
    "P": np.eye(3),
    "A": np.array([[2, 0, 0], [0, 1, 1], [0, -1, 1]]) / 2,
    "B": np.array([[1, 0, 1], [0, 2, 0], [-1, 0, 1]]) / 2,
    "C": np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 2]]) / 2,
    "I": np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]]) / 2,
    "F": np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2,
    "R": np.array([[2, 1, 1], [-1, 1, 1], [-1, -2, 1]]) / 3,
}


def metric(cell):
    if len(cell) == 3:
        return metric((cell[0], cell[1], 1, 90, 90, cell[2]))[:2, :2]
    x, y, z = np.cos(np.radians(cell[3:]))
    return np.outer(cell[:3], cell[:3]) * np.array([[1, z, y], [z, 1, x], [y, x, 1]])


def parameters(s):
    edges = np.sqrt(np.diag(s))
    pairs = [(0, 1)] if len(s) == 2 else [(1, 2), (0, 2), (0, 1)]
    angles = [np.degrees(np.arccos(s[i, j] / edges[i] / edges[j])) for i, j in pairs]
    return tuple(float(x) for x in (*edges, *angles))


def moved(transform, cell):
    transform = np.array(transform, dtype=float)
    return parameters(transform @ metric(tuple(cell)) @ transform.T)


def direct_strain(first, second):
    frames = [np.linalg.cholesky(metric(tuple(cell))) for cell in (first, second)]
    return float(np.linalg.norm(np.log(np.linalg.svd(np.linalg.solve(*frames), compute_uv=False))))


def unimodular(rng, n=3, steps=4):
    g = np.eye(n)[rng.permutation(n)] * rng.choice([-1, 1], n)
    for _ in range(steps):
        i, j = rng.permutation(n)[:2]
        g[i] += rng.choice([-1, 1]) * g[j]
    return g


def scrambled(rng, cell):
    return moved(unimodular(rng, 2 if len(cell) == 3 else 3), cell)


def strained(rng, cell, amount):
    """The cell under a strain of exactly `amount`, in a random direction."""
    frame = np.linalg.cholesky(metric(tuple(cell)))
    noise = rng.normal(size=frame.shape)
    values, vectors = np.linalg.eigh(noise + noise.T)
    basis = frame @ vectors * np.exp(amount * values / np.linalg.norm(values))
    return parameters(basis @ basis.T)


def conventional(rng, kind, aspect=25):
    a, b, c = 5 * np.exp(rng.uniform(0, np.log(aspect), 3))
    if kind.islower():
        return {
            "m": (a, b, rng.uniform(92, 118)),
            "o": (a, b, 90),
            "t": (a, a, 90),
            "h": (a, a, 120),
        }[kind[0]]
    return {
        "a": (a, b, c, *rng.uniform(70, 110, 3)),
        "m": (a, b, c, 90, rng.uniform(91, 125), 90),
        "o": (a, b, c, 90, 90, 90),
        "t": (a, a, c, 90, 90, 90),
        "h": (a, a, c, 90, 90, 120),
        "c": (a, a, a, 90, 90, 90),
    }[kind[0]]


def of_type(rng, kind, aspect=25):
    """A primitive cell of a random lattice of one Bravais type."""
    n = 2 if kind.islower() else 3
    return moved(PRIMITIVE[kind[1].upper()][:n, :n], conventional(rng, kind, aspect))


def awkward(rng):
    """A general cell, a needle, a plate, or a nearly cubic F or I lattice."""
    choice = rng.integers(5)
    if choice >= 3:
        return strained(
            rng, moved(PRIMITIVE["FI"[choice - 3]], (7, 7, 7, 90, 90, 90)), rng.uniform(0, 0.02)
        )
    edges = rng.uniform(4, 9, 3) * [(1, 1, 1), (1, 1, 150), (1, 150, 150)][choice]
    return (*edges, *rng.uniform(70, 110, 3))


def unimodular_matrices(n, largest):
    entries = np.array(
        list(itertools.product(range(-largest, largest + 1), repeat=n * n)), dtype=np.int8
    )
    matrices = entries.reshape(-1, n, n)
    return matrices[np.abs(np.rint(np.linalg.det(matrices))) == 1].astype(float)


def brute_strain(first, second, matrices):
    inverse = np.linalg.inv(np.linalg.cholesky(metric(first)))
    w = inverse @ matrices @ np.linalg.cholesky(metric(second))
    return float(np.linalg.norm(np.log(np.linalg.eigvalsh(w @ w.swapaxes(1, 2))), axis=1).min() / 2)
