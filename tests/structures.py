"""Structures for the tests, and the definition of "the same structure" by brute force, in plain NumPy."""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

import cellindex

from .lattices import parameters, unimodular
from .support import cif

STEPS = np.array(list(itertools.product(range(-3, 4), repeat=3)))
FIRM = 0.75


class Model(NamedTuple):
    #: The axes are rows, in Å, and the positions fractional.
    axes: np.ndarray
    elements: np.ndarray
    positions: np.ndarray
    occupancies: np.ndarray

    def structure(self):
        return cellindex.Structure(parameters(self.axes @ self.axes.T), *self[1:])

    def take(self, rows):
        return Model(self.axes, *(column[rows] for column in self[1:]))

    def cif(self, name):
        formula = " ".join(
            f"{element}{count}" for element, count in sorted(Counter(self.elements).items())
        )
        tags = ("label", "type_symbol", "fract_x", "fract_y", "fract_z", "occupancy")
        lines = [
            f"_chemical_formula_sum '{formula}'",
            "loop_",
            *(f"_atom_site_{tag}" for tag in tags),
        ]
        for n, (element, (x, y, z), share) in enumerate(zip(*self[1:], strict=True)):
            lines.append(f"{element}{n} {element} {x:.8f} {y:.8f} {z:.8f} {share}")
        return cif(parameters(self.axes @ self.axes.T), name=name, more="\n".join(lines) + "\n")


def model(axes, elements, positions, occupancies=None):
    symbols = np.array(elements.split(), dtype=object)
    shares = np.ones(len(symbols)) if occupancies is None else np.array(occupancies, dtype=float)
    return Model(np.array(axes, dtype=float), symbols, np.array(positions, dtype=float), shares)


def write_models(path, models):
    path.write_text("".join(each.cif(name) for name, each in models.items()))
    return path


def gaps(axes, points, point):
    """From one point to the nearest image of each of some others, in Å."""
    d = np.reshape(points, (-1, 3)) - point
    return np.linalg.norm(((d - np.rint(d))[:, None] + STEPS) @ axes, axis=2).min(axis=1)


def random_model(rng, elements="Ti O O S S S Na", lengths=(5, 6, 7), skew=0.15, apart=1.5):
    axes, points = (np.eye(3) + rng.uniform(-skew, skew, (3, 3))) * np.array(lengths)[:, None], []
    while len(points) < len(elements.split()):
        point = rng.random(3)
        if (gaps(axes, points, point) > apart).all():
            points.append(point)
    return model(axes, elements, points)


def supercell(rng, given, index=1):
    """A random one of this index, in a random basis of the same hand."""
    a = rng.choice([k for k in range(1, index + 1) if index % k == 0])
    b = rng.choice([k for k in range(1, index + 1) if index // a % k == 0])
    c = index // a // b
    hermite = np.array([[a, rng.integers(b), rng.integers(c)], [0, b, rng.integers(c)], [0, 0, c]])
    change = unimodular(rng, steps=2)
    return multiplied(given, hermite, change * round(np.linalg.det(change)))


def multiplied(given, hermite, change=None):
    g = hermite if change is None else change @ hermite
    corners = np.array(list(np.ndindex(*np.diag(hermite))))
    positions = (corners[:, None] + given.positions).reshape(-1, 3) @ np.linalg.inv(g)
    copies = given.take(np.tile(np.arange(len(given.elements)), len(corners)))
    return copies._replace(axes=g @ given.axes, positions=positions)


def displaced(given, vectors):
    return given._replace(positions=given.positions + vectors @ np.linalg.inv(given.axes))


def directions(rng, count):
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1)[:, None]


def mirrored(given):
    return given._replace(positions=-given.positions)


def rewritten(rng, given, index=1, noise=0.0, strain=0.0):
    """In another cell, origin and order, with every atom moved by `noise` Å."""
    other = supercell(rng, given, index)
    count, stretch = len(other.elements), rng.normal(size=(3, 3))
    other = displaced(other, noise * directions(rng, count)).take(rng.permutation(count))
    axes = other.axes @ (
        np.eye(3) + strain * (stretch + stretch.T) / np.linalg.norm(stretch + stretch.T)
    )
    return other._replace(axes=axes, positions=(other.positions + rng.random(3)) % 1)


def _bases(small, large, index, strain):
    """Every integer matrix of determinant ±index that takes one cell to within a strain of the other."""
    steps = np.array(list(itertools.product(range(-6, 7), repeat=3)))
    lengths = np.linalg.norm(steps @ small, axis=1)
    rows = [
        steps[np.abs(lengths / np.linalg.norm(axis) - 1) <= math.expm1(strain)] for axis in large
    ]
    bases = np.array(list(itertools.product(*rows))).reshape(-1, 3, 3)
    bases = bases[np.abs(np.linalg.det(bases)).round() == index]
    stretches = np.linalg.svd(np.linalg.inv(large) @ bases @ small, compute_uv=False)
    return bases[np.linalg.norm(np.log(stretches), axis=1) <= strain]


def _filled(small, g, index):
    """The sites of a supercell. A weak site is no partner in a multiple."""
    to_large = np.linalg.inv(g)
    corners = np.unique(np.rint(STEPS @ to_large * index) % index, axis=0) / index
    assert len(corners) == index
    kept = small.take((small.occupancies >= FIRM) | (index == 1))
    positions = (corners[:, None] + kept.positions @ to_large).reshape(-1, 3)
    return Model(
        g @ small.axes, np.tile(kept.elements, index), positions, np.tile(kept.occupancies, index)
    )


def _least_in_these_axes(one, other, limit):
    mean = np.linalg.cholesky((one.axes @ one.axes.T + other.axes @ other.axes.T) / 2)
    firm, needed, least = one.occupancies >= FIRM, other.occupancies >= FIRM, math.inf
    allowed = (one.elements[:, None] == other.elements) & (firm[:, None] | needed)
    for partner in np.flatnonzero(allowed[firm.argmax()]):
        d = other.positions - one.positions[:, None]
        d = d - d[firm.argmax(), partner]
        vectors = ((d - np.rint(d))[:, :, None] + STEPS) @ mean
        near = allowed[:, :, None] & (np.linalg.norm(vectors, axis=3) <= 2 * limit)
        options = [[(i, *at) for at in np.argwhere(near[i])] for i in range(len(firm))]
        for i in np.flatnonzero(~firm):
            options[i].append(None)
        for choice in itertools.product(*options):
            i, j, image = np.array([pair for pair in choice if pair]).T
            if len(set(j)) == len(j) and needed[j].sum() == needed.sum():
                moves = vectors[i, j, image]
                least = min(least, np.linalg.norm(moves - moves.mean(axis=0), axis=1).max())
    return least


def brute_displacement(first, second, strain=0.03, limit=0.3):
    """The least of any mapping, or None if that is above the limit. For small structures that do not fold."""
    small, large = sorted((first, second), key=lambda each: abs(np.linalg.det(each.axes)))
    index, large = (
        round(abs(np.linalg.det(large.axes) / np.linalg.det(small.axes))),
        _short_axes(large),
    )
    small = _short_axes(small)
    bases = _bases(small.axes, large.axes, index, strain)
    least = min(
        (_least_in_these_axes(_filled(small, g, index), large, limit) for g in bases),
        default=math.inf,
    )
    return least if least <= limit else None


def _short_axes(given):
    axes = given.axes.copy()
    for _ in range(10):
        for i, j in itertools.permutations(range(3), 2):
            axes[i] -= round(axes[i] @ axes[j] / (axes[j] @ axes[j])) * axes[j]
    return given._replace(axes=axes, positions=given.positions @ given.axes @ np.linalg.inv(axes))
