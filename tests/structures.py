"""Crystal structures for the tests, and a brute-force version of the structure matcher in NumPy."""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

import cellindex

from .lattices import measure_strain, metric_to_cell, random_unimodular
from .support import cif

#: The lattice translations that are searched for the nearest image of a site.
TRANSLATIONS = np.array(list(itertools.product(range(-3, 4), repeat=3)))
#: A site with at least this occupancy needs a partner.
WELL_OCCUPIED = 0.75


class Model(NamedTuple):
    """A crystal structure in P1, as plain arrays."""

    #: (3, 3): the cell vectors as rows, in Å.
    axes: np.ndarray
    elements: np.ndarray
    #: (N, 3): fractional coordinates.
    positions: np.ndarray
    occupancies: np.ndarray

    @property
    def cell(self):
        return metric_to_cell(self.axes @ self.axes.T)

    @property
    def volume(self):
        return abs(np.linalg.det(self.axes))

    def structure(self):
        """Return the model as a `cellindex.Structure`."""
        return cellindex.Structure(self.cell, self.elements, self.positions, self.occupancies)

    def take(self, rows):
        """Return a model that has only the given sites."""
        return Model(self.axes, self.elements[rows], self.positions[rows], self.occupancies[rows])

    def cif(self, name):
        """Return the model as the text of a CIF block."""
        counts = sorted(Counter(self.elements).items())
        formula = " ".join(f"{element}{count}" for element, count in counts)
        tags = ("label", "type_symbol", "fract_x", "fract_y", "fract_z", "occupancy")
        lines = [f"_chemical_formula_sum '{formula}'", "loop_"]
        lines += [f"_atom_site_{tag}" for tag in tags]
        for n, element in enumerate(self.elements):
            x, y, z = self.positions[n]
            lines.append(f"{element}{n} {element} {x:.8f} {y:.8f} {z:.8f} {self.occupancies[n]}")
        return cif(self.cell, name=name, more="\n".join(lines) + "\n")


def make_model(axes, elements, positions, occupancies=None):
    """Return a model. `elements` is one string of symbols, and occupancies default to 1."""
    symbols = np.array(elements.split(), dtype=object)
    if occupancies is None:
        occupancies = np.ones(len(symbols))
    return Model(
        np.array(axes, dtype=float),
        symbols,
        np.array(positions, dtype=float),
        np.array(occupancies, dtype=float),
    )


def write_models(path, models):
    """Write a dictionary of models to one CIF file, with its keys as the block names."""
    path.write_text("".join(model.cif(name) for name, model in models.items()))
    return path


def measure_distances(axes, points, point):
    """Return the distance in Å from `point` to the nearest periodic image of each of `points`."""
    differences = np.reshape(points, (-1, 3)) - point
    images = (differences - np.rint(differences))[:, None] + TRANSLATIONS
    return np.linalg.norm(images @ axes, axis=2).min(axis=1)


def random_model(rng, elements="Ti O O S S S Na", lengths=(5, 6, 7), skew=0.15, apart=1.5):
    """Return a triclinic model with random positions that are more than `apart` Å apart."""
    axes = (np.eye(3) + rng.uniform(-skew, skew, (3, 3))) * np.array(lengths)[:, None]
    points = []
    while len(points) < len(elements.split()):
        point = rng.random(3)
        if (measure_distances(axes, points, point) > apart).all():
            points.append(point)
    return make_model(axes, elements, points)


def make_supercell(model, hermite, change=None):
    """Return the supercell with the triangular basis `hermite`, after an optional basis change."""
    g = hermite if change is None else change @ hermite
    origins = np.array(list(np.ndindex(*np.diag(hermite))))
    positions = (origins[:, None] + model.positions).reshape(-1, 3) @ np.linalg.inv(g)
    copies = model.take(np.tile(np.arange(len(model.elements)), len(origins)))
    return copies._replace(axes=g @ model.axes, positions=positions)


def _random_divisor(rng, number):
    return rng.choice([k for k in range(1, number + 1) if number % k == 0])


def _random_supercell(rng, model, index):
    """Return a random supercell of this index, in a random basis of the same handedness."""
    a = _random_divisor(rng, index)
    b = _random_divisor(rng, index // a)
    c = index // a // b
    hermite = np.array([[a, rng.integers(b), rng.integers(c)], [0, b, rng.integers(c)], [0, 0, c]])
    change = random_unimodular(rng, steps=2)
    return make_supercell(model, hermite, change * round(np.linalg.det(change)))


def displace_atoms(model, vectors):
    """Return the model with its atoms moved by (N, 3) Cartesian vectors, in Å."""
    return model._replace(positions=model.positions + vectors @ np.linalg.inv(model.axes))


def random_unit_vectors(rng, count):
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1)[:, None]


def make_mirror_image(model):
    return model._replace(positions=-model.positions)


def redescribe_model(rng, given, index=1, noise=0.0, strain=0.0):
    """Return the model in a random supercell of this index, with a random origin and atom order.

    Every atom is also moved by `noise` Å, and the cell is strained by about `strain`.
    """
    model = _random_supercell(rng, given, index)
    count = len(model.elements)
    stretch = rng.normal(size=(3, 3))
    stretch = stretch + stretch.T
    model = displace_atoms(model, noise * random_unit_vectors(rng, count))
    model = model.take(rng.permutation(count))
    axes = model.axes @ (np.eye(3) + strain * stretch / np.linalg.norm(stretch))
    return model._replace(axes=axes, positions=(model.positions + rng.random(3)) % 1)


def _shorten_axes(model):
    axes = model.axes.copy()
    for _ in range(10):
        for i, j in itertools.permutations(range(3), 2):
            axes[i] -= round(axes[i] @ axes[j] / (axes[j] @ axes[j])) * axes[j]
    return model._replace(axes=axes, positions=model.positions @ model.axes @ np.linalg.inv(axes))


def _list_mappings(small_axes, large_axes, index, strain):
    """Return the integer matrices of determinant ±index that map the axes within a strain."""
    vectors = np.array(list(itertools.product(range(-6, 7), repeat=3)))
    lengths = np.linalg.norm(vectors @ small_axes, axis=1)
    rows = [
        vectors[np.abs(lengths / np.linalg.norm(axis) - 1) <= math.expm1(strain)]
        for axis in large_axes
    ]
    mappings = np.array(list(itertools.product(*rows))).reshape(-1, 3, 3)
    mappings = mappings[np.abs(np.linalg.det(mappings)).round() == index]
    return mappings[measure_strain(np.linalg.inv(large_axes) @ mappings @ small_axes) <= strain]


def _fill_supercell(model, g, index):
    """Return the supercell g. Its partly occupied sites are left out unless the index is 1."""
    to_supercell = np.linalg.inv(g)
    origins = np.unique(np.rint(TRANSLATIONS @ to_supercell * index) % index, axis=0) / index
    assert len(origins) == index
    if index > 1:
        model = model.take(model.occupancies >= WELL_OCCUPIED)
    positions = (origins[:, None] + model.positions @ to_supercell).reshape(-1, 3)
    elements = np.tile(model.elements, index)
    return Model(g @ model.axes, elements, positions, np.tile(model.occupancies, index))


def _try_every_pairing(a, b, limit):
    """Return the least displacement of any pairing of two models whose axes correspond."""
    mean_axes = np.linalg.cholesky((a.axes @ a.axes.T + b.axes @ b.axes.T) / 2)
    required_in_a = a.occupancies >= WELL_OCCUPIED
    required_in_b = b.occupancies >= WELL_OCCUPIED
    may_pair = (a.elements[:, None] == b.elements) & (required_in_a[:, None] | required_in_b)
    anchor = required_in_a.argmax()
    least = math.inf
    for partner in np.flatnonzero(may_pair[anchor]):
        differences = b.positions - a.positions[:, None]
        differences = differences - differences[anchor, partner]
        # Indexed by the site of A, the site of B and the periodic image.
        vectors = ((differences - np.rint(differences))[:, :, None] + TRANSLATIONS) @ mean_axes
        is_near = may_pair[:, :, None] & (np.linalg.norm(vectors, axis=3) <= 2 * limit)
        choices = []
        for i, is_required in enumerate(required_in_a):
            pairs = [(i, j, image) for j, image in np.argwhere(is_near[i])]
            choices.append(pairs if is_required else [*pairs, None])
        for pairing in itertools.product(*choices):
            i, j, image = np.array([pair for pair in pairing if pair]).T
            if len(set(j)) == len(j) and required_in_b[j].sum() == required_in_b.sum():
                moves = vectors[i, j, image]
                least = min(least, np.linalg.norm(moves - moves.mean(axis=0), axis=1).max())
    return least


def find_displacement_by_brute_force(first, second, strain=0.03, limit=0.3):
    """Return the least displacement in Å of any mapping, or None if that is above `limit`.

    The models must be small, and must have no smaller cell.
    """
    small, large = sorted((first, second), key=lambda model: model.volume)
    index = round(large.volume / small.volume)
    small = _shorten_axes(small)
    large = _shorten_axes(large)
    least = math.inf
    for g in _list_mappings(small.axes, large.axes, index, strain):
        least = min(least, _try_every_pairing(_fill_supercell(small, g, index), large, limit))
    return least if least <= limit else None
