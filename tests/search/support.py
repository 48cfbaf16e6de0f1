"""Sample structures, and reference answers by brute force, for the tests of searches."""

import itertools
import os

import numpy as np

from ..atoms.geometry import find_displacement
from ..structures import random_model, redescribe_model

SEEDS = range(int(os.environ.get("CELLINDEX_TEST_ROUNDS", "1")))


def connect_pairs(pairs):
    """Return the connected groups that these pairs of names form, as sorted lists."""
    group_of = {}
    for first, second in pairs:
        group = group_of.setdefault(first, {first})
        if second not in group:
            group |= group_of.get(second, {second})
            group_of.update(dict.fromkeys(group, group))
    distinct = {frozenset(group) for group in group_of.values()}
    return sorted(map(sorted, distinct))


def list_pair_names(pairs):
    return sorted((pair.first.name, pair.second.name) for pair in pairs)


def make_near_copies(seed):
    """Return three families of near copies, on both sides of the strain and displacement limits.

    Every third copy has a partly occupied site, and some copies have Zr in place of Ti.
    """
    rng = np.random.default_rng(seed)
    models = {}
    for family, elements in enumerate(("Ti S S", "Ti S S", "Ti Ti S S S S")):
        original = random_model(rng, elements, (4, 4, 4 + family), skew=0.01 + 0.1 * (family % 2))
        for n, index in enumerate((1, 1, 1, 2, 2, 3, 4, 4, 6, 1)):
            noise = rng.uniform(0.08, 0.26)
            strain = rng.uniform(0, 0.03)
            if n == 0:  # The first copy is exact.
                noise = strain = 0.0
            copy = redescribe_model(rng, original, index, noise, strain)
            if n % 3 == 2:
                copy.occupancies[0] = 0.6
            if n in (4, 9):
                copy.elements[copy.elements == "Ti"] = "Zr"
            models[f"f{family}n{n}"] = copy
    return models


def make_models_on_one_lattice():
    """Return a structure, a copy of it, a different structure and a disordered version."""
    rng = np.random.default_rng(3)
    original = random_model(rng)
    return {
        "original": original,
        "copy": redescribe_model(rng, original, 1, 0.1),
        "different": original._replace(positions=original.positions[::-1]),
        "disordered": original._replace(occupancies=np.full(7, 0.5)),
    }


def compare_all_pairs(models, *, ignore_elements=False):
    """Return the displacement of each pair of models whose atoms match, by names."""
    if ignore_elements:
        models = {
            name: model._replace(elements=["S"] * len(model.elements))
            for name, model in models.items()
        }
    displacements = {}
    for first, second in itertools.combinations(sorted(models), 2):
        displacement = find_displacement(models[first], models[second])
        if displacement is not None:
            displacements[first, second] = displacement
    return displacements
