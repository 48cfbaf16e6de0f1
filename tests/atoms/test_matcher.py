"""The verdict on whether two structures are the same, checked against its definition."""

import os

import numpy as np
import pytest

import cellindex

from ..lattices import measure_strain
from ..structures import (
    displace_atoms,
    find_displacement_by_brute_force,
    make_mirror_image,
    make_model,
    make_supercell,
    measure_distances,
    random_model,
    random_unit_vectors,
    redescribe_model,
)
from .geometry import atoms_match, find_displacement

ROUNDS = int(os.environ.get("CELLINDEX_TEST_ROUNDS", "1"))
CUBE = 6 * np.eye(3)
BRICK = np.diag([6, 7, 8])
THREE_ATOMS = make_model(CUBE, "Ti O S", [[0, 0, 0], [0.3, 0, 0], [0, 0.4, 0.1]])
#: Positions for three atoms, of which the last two share a site.
SHARED_SITE = [[0, 0, 0], [0.3, 0.2, 0.1], [0.3, 0.2, 0.1]]


def superpose(first, second, **options):
    return cellindex.compare(first.structure(), second.structure(), **options).structure


def assert_mapping_is_valid(first, second, result):
    """Check the reported strain, and that each atom of `second` lands near a like atom."""
    transform = np.array(result.transform)
    # Distances are measured in the reduced cell, where the nearest image is easy to find.
    axes = np.array(cellindex.reduce(first.cell).transform) @ first.axes
    to_reduced = first.axes @ np.linalg.inv(axes)
    mapped = second.positions @ transform + result.shift
    for element, point in zip(second.elements, mapped, strict=True):
        like_atoms = first.positions[first.elements == element]
        distances = measure_distances(axes, like_atoms @ to_reduced, point @ to_reduced)
        assert distances.min() <= 1.03 * result.displacement + 1e-3
    deformation = np.linalg.inv(second.axes) @ transform @ first.axes
    assert measure_strain(deformation) == pytest.approx(result.strain, abs=1e-6)


@pytest.mark.parametrize("index", [1, 2, 3, 4, 6, 8])
@pytest.mark.parametrize("noise", [0, 0.14])
@pytest.mark.parametrize("mirror", [False, True])
def test_structure_matches_itself_in_any_supercell_origin_and_order(index, noise, mirror):
    rng = np.random.default_rng([index, mirror])
    for _ in range(3 * ROUNDS):
        model = random_model(rng)
        source = make_mirror_image(model) if mirror else model
        first = redescribe_model(rng, model)
        second = redescribe_model(rng, source, index, noise, strain=0.02)

        forwards = superpose(first, second)
        backwards = superpose(second, first)

        assert forwards.same is True
        assert backwards.same is True
        assert forwards.mirror is mirror
        assert backwards.mirror is mirror
        assert forwards.displacement == pytest.approx(backwards.displacement, abs=1e-6)
        assert forwards.rms <= forwards.displacement <= 2.05 * noise + 1e-3
        assert (np.linalg.det(forwards.transform) < 0) == mirror
        assert_mapping_is_valid(first, second, forwards)
        assert_mapping_is_valid(second, first, backwards)


def write_poscar(path, model):
    rows = [f"{x:.9f} {y:.9f} {z:.9f}" for x, y, z in (*model.axes, *model.positions)]
    counts = " ".join("1" for _ in model.elements)
    lines = ["sample", "1.0", *rows[:3], " ".join(model.elements), counts, "Direct", *rows[3:]]
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize(
    ("first", "second", "mirror"),
    [
        ("right-handed", "left-handed", False),
        ("right-handed", "left-handed mirror image", True),
        ("left-handed mirror image", "left-handed", True),
        ("left-handed", "left-handed", False),
    ],
)
def test_mirror_flag_allows_for_left_handed_axes(cli, tmp_path, first, second, mirror):
    model = random_model(np.random.default_rng(2), "Ti O S Na K")
    models = {
        "right-handed": model,
        "left-handed": model._replace(axes=-model.axes, positions=-model.positions),
        "left-handed mirror image": model._replace(axes=-model.axes),
    }
    first_file = write_poscar(tmp_path / "first.vasp", models[first])
    second_file = write_poscar(tmp_path / "second.vasp", models[second])

    result = cli("compare", first_file, second_file, "--format", "json").json["structure"]

    assert result["same"] is True
    assert result["mirror"] is mirror


@pytest.mark.parametrize("index", [1, 2])
def test_one_misplaced_atom_is_reported_as_a_near_miss(index):
    rng = np.random.default_rng(3)
    for trial in range(14 * ROUNDS):
        first = random_model(rng, apart=2.2)
        second = redescribe_model(rng, first, index)
        atom = trial % len(first.elements)
        moves = np.zeros_like(second.positions)
        moves[atom] = 0.9 * random_unit_vectors(rng, 1)
        second = displace_atoms(second, moves)

        forwards = superpose(first, second)
        backwards = superpose(second, first)

        assert forwards.same is False
        assert backwards.same is False
        assert forwards.displacement is None
        assert forwards.transform is None
        assert forwards.near_miss.element == second.elements[atom]
        assert backwards.near_miss.element == second.elements[atom]
        distance_from_mean = 0.9 * (1 - 1 / len(moves))
        assert forwards.near_miss.displacement == pytest.approx(distance_from_mean, abs=1e-3)
        for position in (forwards.near_miss.second, backwards.near_miss.first):
            assert measure_distances(second.axes, position, second.positions[atom]) < 0.01


def random_clustered_model(rng):
    """Return a model whose like atoms are so close that the nearest is often the wrong partner."""
    model = random_model(rng, "Ti S S S S")
    points = model.positions.copy()
    while True:
        points[1:] = points[1] + rng.uniform(-0.4, 0.4, (4, 3)) @ np.linalg.inv(model.axes)
        gaps = [measure_distances(model.axes, points[:k], points[k]).min() for k in range(1, 5)]
        if min(gaps) >= 0.3:
            return model._replace(positions=points)


def halve_two_occupancies(rng, model):
    occupancies = np.ones(len(model.elements))
    occupancies[rng.choice(len(occupancies), 2, replace=False)] = 0.5
    return model._replace(occupancies=occupancies)


MODEL_MAKERS = {
    "plain": lambda rng: random_model(rng, "Ti O O S"),
    "thin": lambda rng: random_model(rng, "Ti O O", lengths=(0.9, 5, 7), apart=1),
    "pseudo-cubic": lambda rng: random_model(rng, "Ti O O", lengths=(4, 4, 4), skew=0.008),
    "clustered": random_clustered_model,
    "partly occupied": random_clustered_model,
}


@pytest.mark.parametrize("kind", MODEL_MAKERS)
def test_verdict_and_displacement_agree_with_brute_force(kind):
    rng = np.random.default_rng(4)
    verdicts = set()
    for trial in range(16 * ROUNDS):
        first = MODEL_MAKERS[kind](rng)
        index = 2 if trial % 8 == 7 else 1
        noise = rng.uniform(0.15, 0.36)
        second = redescribe_model(rng, first, index, noise, strain=rng.uniform(0, 0.034))
        if kind == "partly occupied":
            first = halve_two_occupancies(rng, first)
            second = halve_two_occupancies(rng, second)
        expected = find_displacement_by_brute_force(first, second)

        displacements = [find_displacement(first, second), find_displacement(second, first)]

        assert displacements == pytest.approx([expected, expected], abs=4e-4), trial
        verdicts.add(expected is not None)
    assert verdicts == {True, False}


@pytest.mark.parametrize(("limit", "same"), [(0.39, False), (0.41, True)])
def test_displacement_limit_is_measured_from_the_mean_displacement(limit, same):
    displaced = displace_atoms(THREE_ATOMS, np.array([[0, 0, 0], [0, 0, 0], [0, 0.6, 0]]))

    result = superpose(THREE_ATOMS, displaced, displacement=limit)

    assert result.same is same


@pytest.mark.parametrize(("tolerance", "same"), [("3.9%", False), ("4.1%", True)])
def test_tolerance_limits_the_strain(tolerance, same):
    stretched = THREE_ATOMS._replace(axes=CUBE * [1, 1, np.exp(0.04)])

    result = superpose(THREE_ATOMS, stretched, tolerance=tolerance)

    assert result.same is same


@pytest.mark.parametrize(("limit", "mirror"), [(0.3, True), (0.6, False)])
def test_mirror_is_reported_only_if_nothing_else_fits(limit, mirror):
    positions = [[0, 0, 0], [0.3, 0, 0], [0, 0.4, 0], [0.6, 0.7, 0.04]]
    nearly_flat = make_model(BRICK, "Ti O S Na", positions)

    result = superpose(nearly_flat, make_mirror_image(nearly_flat), displacement=limit)

    assert result.mirror is mirror


@pytest.mark.parametrize(("first", "second", "same"), [(1, 2, True), (1, 3, True), (2, 3, False)])
def test_distorted_supercells_match_only_if_one_is_a_multiple_of_the_other(first, second, same):
    rng = np.random.default_rng(5)
    model = random_model(rng)
    by_index = {
        1: model,
        2: redescribe_model(rng, model, index=2, noise=0.1),
        3: redescribe_model(rng, model, index=3, noise=0.1),
    }

    result = superpose(by_index[first], by_index[second])

    assert result.same is same


def test_exact_supercells_match_because_they_fold_to_one_cell():
    model = random_model(np.random.default_rng(6))
    first = make_supercell(model, np.diag([2, 1, 1]))
    second = make_supercell(model, np.diag([1, 3, 5]))

    result = superpose(first, second)

    assert result.same


def make_model_with_hydrogen(host):
    """Return a model whose last atom is a hydrogen 1 Å from the host atom."""
    return make_model(BRICK, f"{host} S H", [[0, 0, 0], [0.4, 0.3, 0.2], [1 / 6, 0, 0]])


@pytest.mark.parametrize(
    ("host", "is_ignored"), [("B", True), ("C", True), ("N", True), ("O", True), ("Pd", False)]
)
def test_hydrogen_is_ignored_only_if_it_is_bonded_to_a_light_atom(host, is_ignored):
    model = make_model_with_hydrogen(host)
    turned = model._replace(positions=np.array([[0, 0, 0], [0.4, 0.3, 0.2], [0, 1 / 7, 0]]))

    with_hydrogen_moved = superpose(model, turned)
    with_hydrogen_removed = superpose(model, model.take([0, 1]))

    assert with_hydrogen_moved.same is is_ignored
    assert with_hydrogen_removed.same is is_ignored


@pytest.mark.parametrize("host", ["B", "C", "N", "O", "Pd"])
def test_deuterium_counts_as_hydrogen(host):
    model = make_model_with_hydrogen(host)

    result = superpose(model, model._replace(elements=[host, "S", "D"]))

    assert result.same


def test_hydride_adds_to_the_occupancy_of_a_site_that_it_shares_with_oxygen():
    oxyhydride = make_model(CUBE, "Ti O H", SHARED_SITE, occupancies=[1, 0.7, 0.3])

    with_oxygen = atoms_match(oxyhydride, make_model(CUBE, "Ti O", SHARED_SITE[:2]))
    with_vacancy = atoms_match(oxyhydride, make_model(CUBE, "Ti", SHARED_SITE[:1]))

    assert with_oxygen
    assert not with_vacancy


@pytest.mark.parametrize(("metal", "same"), [("Fe", True), ("Co", False)])
def test_shared_site_counts_as_the_element_with_the_largest_occupancy(metal, same):
    mixed = make_model(CUBE, "S Fe Co", SHARED_SITE, occupancies=[1, 0.6, 0.4])
    pure = make_model(CUBE, f"S {metal}", SHARED_SITE[:2])

    assert atoms_match(mixed, pure) is same


def set_last_occupancy(model, occupancy):
    return model._replace(occupancies=np.array([*model.occupancies[:-1], occupancy]))


@pytest.mark.parametrize("occupancy", [0.74, 0.75])
def test_partly_occupied_site_can_pair_with_a_full_site(occupancy):
    full = random_model(np.random.default_rng(7))

    assert atoms_match(set_last_occupancy(full, occupancy), full)


@pytest.mark.parametrize(("occupancy", "same"), [(0.74, True), (0.75, False)])
def test_site_under_three_quarters_occupied_needs_no_partner(occupancy, same):
    with_site = set_last_occupancy(random_model(np.random.default_rng(7)), occupancy)
    without_site = with_site.take(slice(-1))

    forwards = atoms_match(with_site, without_site)
    backwards = atoms_match(without_site, with_site)

    assert forwards is same
    assert backwards is same


@pytest.fixture
def unrelated_models():
    rng = np.random.default_rng(8)
    return random_model(rng, "Ti O S Na"), random_model(rng, "Ti O S Na")


def test_verdict_is_given_if_half_of_the_sites_are_well_occupied(unrelated_models):
    model, other = unrelated_models
    disordered = model._replace(occupancies=[1, 1, 0.5, 0.5])

    with_itself = superpose(disordered, disordered)
    with_other = superpose(disordered, other._replace(occupancies=disordered.occupancies))

    assert with_itself.same is True
    assert with_other.same is False


def test_no_verdict_is_given_if_under_half_of_the_sites_are_well_occupied(unrelated_models):
    model, other = unrelated_models
    disordered = model._replace(occupancies=[0.8, 0.7, 0.7, 0.7])

    as_first = superpose(disordered, other)
    as_second = superpose(model, disordered)

    assert as_first.same is None
    assert "first" in as_first.reason
    assert as_second.same is None
    assert "second" in as_second.reason


def test_atoms_are_not_compared_with_a_bare_cell():
    result = cellindex.compare(THREE_ATOMS.structure(), "5 6 7 90 90 90")

    assert result.structure is None
