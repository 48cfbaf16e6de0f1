"""The filter on neighbour distances never rejects a pair that the full matcher accepts."""

import itertools

import numpy as np
import pytest

from cellindex.analysis.matcher_wrapper import Matcher
from cellindex.analysis.structure_folding import fold_cell
from cellindex.analysis.structure_packing import pack_structures
from cellindex.atoms.matcher import SAME, MatchOptions
from cellindex.atoms.structure_prefilter import NEIGHBOUR_COUNT, NeighbourFilter, measure_neighbours

from ..structures import make_model, make_supercell, random_model, redescribe_model

FCC = make_model(
    3.8 * np.eye(3), "Cu Cu Cu Cu", [[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]
)


def pack(models):
    cells, folded, _ = zip(*(fold_cell(model.structure().cell) for model in models), strict=True)
    return pack_structures(cells, folded)


def filter_and_match(models, options):
    """Return for every pair whether the filter rejects it, and whether the matcher accepts it."""
    packed = pack(models)
    i, j = np.triu_indices(len(models), 1)
    is_same = Matcher(packed).compare_pairs(i, j, options).verdicts == SAME
    return NeighbourFilter(packed.grid).reject(i, j, options), is_same


def test_distances_agree_with_brute_force():
    model = random_model(np.random.default_rng(0), "Ti O O O")
    translations = np.array(list(itertools.product(range(-5, 6), repeat=3)))
    expected = []
    for element, position in zip(model.elements, model.positions, strict=True):
        vectors = model.positions[model.elements == element, None] + translations - position
        distances = np.sort(np.linalg.norm(vectors @ model.axes, axis=2), axis=None)
        expected.append(distances[1 : NEIGHBOUR_COUNT + 1])

    measured = measure_neighbours(pack([model]).grid, np.array([0]))

    assert np.sort(measured, axis=0) == pytest.approx(np.sort(expected, axis=0), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("strain", "displacement"), [(0.03, 0.3), (0.1, 0.02), (0.002, 0.2)])
def test_no_match_is_rejected(seed, strain, displacement):
    rng = np.random.default_rng(seed)
    original = random_model(rng, "Ti Ti O O O S", lengths=(2.5, 6, 9), apart=1.2)
    models = [original]
    for n in range(11):
        fraction = rng.uniform(0.4, 1)
        copy = redescribe_model(
            rng, original, 1 + n // 9, fraction * displacement, fraction * strain
        )
        if n % 4 == 3:  # A partly occupied site needs no partner, so it may be anywhere.
            copy = copy.take(np.r_[: len(copy.elements), 0])
            copy.positions[-1] = rng.random(3)
            copy.occupancies[-1] = 0.3
        models.append(copy)

    is_rejected, is_same = filter_and_match(models, MatchOptions(strain, displacement))

    assert is_same.sum() >= 5
    assert not (is_rejected & is_same).any()


def test_most_orderings_of_an_alloy_are_rejected():
    rng = np.random.default_rng(0)
    lattice = make_supercell(FCC, np.diag([2, 2, 2]))
    orderings = [lattice._replace(elements=rng.permutation(["Cu", "Au"] * 16)) for _ in range(12)]
    copy = redescribe_model(rng, orderings[0], noise=0.2, strain=0.02)

    is_rejected, is_same = filter_and_match([*orderings, copy], MatchOptions(0.03, 0.3))

    assert is_same.sum() == 1
    assert not (is_rejected & is_same).any()
    assert is_rejected.mean() > 0.8
