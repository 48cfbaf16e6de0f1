"""The verdict on two structures, against the definition."""

import os

import numpy as np
import pytest

import cellindex

from ..structures import (
    brute_displacement,
    directions,
    displaced,
    gaps,
    mirrored,
    model,
    multiplied,
    random_model,
    rewritten,
)

ROUNDS = int(os.environ.get("CELLINDEX_TEST_ROUNDS", "1"))
CUBE = 6 * np.eye(3)


def verdict(first, second, **options):
    return cellindex.compare(first.structure(), second.structure(), **options).structure


def assert_maps(first, second, found):
    """Each atom of the second lands beside a like atom of the first, or of its images in a smaller second."""
    transform = np.array(found.transform)
    for element, point in zip(
        second.elements, second.positions @ transform + found.shift, strict=True
    ):
        axes = np.array(cellindex.reduce(first.structure().cell).transform) @ first.axes
        change = first.axes @ np.linalg.inv(axes)
        like = first.positions[first.elements == element]
        assert gaps(axes, like @ change, point @ change).min() <= 1.03 * found.displacement + 1e-3
    stretches = np.linalg.svd(np.linalg.inv(second.axes) @ transform @ first.axes, compute_uv=False)
    assert np.linalg.norm(np.log(stretches)) == pytest.approx(found.strain, abs=1e-6)


@pytest.mark.parametrize("index", [1, 2, 3, 4, 6, 8])
@pytest.mark.parametrize("noise", [0, 0.14])
def test_found_again_however_it_is_written(index, noise):
    rng = np.random.default_rng(index)
    for n in range(6 * ROUNDS):
        first, mirror = random_model(rng), n % 2 == 1
        second = rewritten(rng, mirrored(first) if mirror else first, index, noise, strain=0.02)
        first = rewritten(rng, first)
        forwards, backwards = verdict(first, second), verdict(second, first)
        assert (forwards.same, backwards.same, forwards.mirror, backwards.mirror) == (
            True,
            True,
            mirror,
            mirror,
        )
        assert forwards.displacement == pytest.approx(backwards.displacement, abs=1e-6)
        assert forwards.rms <= forwards.displacement <= 2.05 * noise + 1e-3
        assert (np.linalg.det(forwards.transform) < 0) == mirror
        assert_maps(first, second, forwards)
        assert_maps(second, first, backwards)


def poscar(path, given):
    rows = [" ".join(f"{x:.9f}" for x in row) for row in (*given.axes, *given.positions)]
    counts = " ".join("1" for _ in given.elements)
    path.write_text(
        "\n".join(
            ["sample", "1.0", *rows[:3], " ".join(given.elements), counts, "Direct", *rows[3:], ""]
        )
    )
    return path


def test_left_handed_axes_are_minded(cli, tmp_path):
    given = random_model(np.random.default_rng(2), "Ti O S Na K")
    right = poscar(tmp_path / "right.vasp", given)
    same = poscar(
        tmp_path / "same.vasp", given._replace(axes=-given.axes, positions=-given.positions)
    )
    image = poscar(tmp_path / "image.vasp", given._replace(axes=-given.axes))
    for first, second, mirror in (
        (right, same, False),
        (right, image, True),
        (image, same, True),
        (same, same, False),
    ):
        found = cli("compare", first, second, "--format", "json").json["structure"]
        assert (found["same"], found["mirror"]) == (True, mirror)


@pytest.mark.parametrize("index", [1, 2])
def test_one_atom_moved_is_refused_and_named(index):
    rng = np.random.default_rng(3)
    for n in range(14 * ROUNDS):
        first = random_model(rng, apart=2.2)
        second = rewritten(rng, first, index)
        moves, atom = np.zeros_like(second.positions), n % 7
        moves[atom] = 0.9 * directions(rng, 1)
        second = displaced(second, moves)
        forwards, backwards = verdict(first, second), verdict(second, first)
        assert (forwards.same, backwards.same, forwards.displacement, forwards.transform) == (
            False,
            False,
            None,
            None,
        )
        assert forwards.near_miss.element == backwards.near_miss.element == second.elements[atom]
        assert forwards.near_miss.displacement == pytest.approx(
            0.9 * (1 - 1 / len(moves)), abs=1e-3
        )
        for place in (forwards.near_miss.second, backwards.near_miss.first):
            assert gaps(second.axes, place, second.positions[atom]) < 0.01


def crowded(rng):
    """Like atoms so near each other that the nearest is often the wrong partner."""
    given = random_model(rng, "Ti S S S S")
    points = given.positions.copy()
    points[1:] = points[1]
    while min(gaps(given.axes, points[:k], points[k]).min() for k in range(1, 5)) < 0.3:
        points[1:] = points[1] + rng.uniform(-0.4, 0.4, (4, 3)) @ np.linalg.inv(given.axes)
    return given._replace(positions=points)


def weakened(rng, given):
    shares = np.ones(len(given.elements))
    shares[rng.choice(len(shares), 2, replace=False)] = 0.5
    return given._replace(occupancies=shares)


KINDS = {
    "plain": lambda rng: random_model(rng, "Ti O O S"),
    "thin": lambda rng: random_model(rng, "Ti O O", (0.9, 5, 7), apart=1),
    "pseudo-cubic": lambda rng: random_model(rng, "Ti O O", (4, 4, 4), skew=0.008),
    "crowded": crowded,
    "weak": crowded,
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_verdict_and_the_displacement_are_those_of_brute_force(kind):
    rng, verdicts = np.random.default_rng(4), set()
    for n in range(16 * ROUNDS):
        first = KINDS[kind](rng)
        index = 2 if n % 8 == 7 else 1
        second = rewritten(rng, first, index, rng.uniform(0.15, 0.36), rng.uniform(0, 0.034))
        if kind == "weak":
            first, second = weakened(rng, first), weakened(rng, second)
        expected = brute_displacement(first, second)
        for found in (verdict(first, second), verdict(second, first)):
            assert found.same == (expected is not None), n
            assert found.displacement == (expected and pytest.approx(expected, abs=4e-4)), n
            verdicts.add(found.same)
    assert verdicts == {True, False}


def test_the_limits_are_those_given():
    first = model(CUBE, "Ti O S", [[0, 0, 0], [0.3, 0, 0], [0, 0.4, 0.1]])
    moved = displaced(first, np.array([[0, 0, 0], [0, 0, 0], [0, 0.6, 0]]))
    assert [verdict(first, moved, displacement=limit).same for limit in (0.39, 0.41)] == [
        False,
        True,
    ]
    longer = first._replace(axes=CUBE * [1, 1, np.exp(0.04)])
    assert [verdict(first, longer, tolerance=limit).same for limit in ("3.9%", "4.1%")] == [
        False,
        True,
    ]


def test_a_mirror_is_reported_only_if_it_is_needed():
    flat = model(
        np.diag([6, 7, 8]), "Ti O S Na", [[0, 0, 0], [0.3, 0, 0], [0, 0.4, 0], [0.6, 0.7, 0.04]]
    )
    limits = (0.3, 0.6)
    assert [verdict(flat, mirrored(flat), displacement=limit).mirror for limit in limits] == [
        True,
        False,
    ]


def test_cells_of_which_neither_is_a_multiple_are_not_linked():
    rng = np.random.default_rng(5)
    given = random_model(rng)
    double, triple = (rewritten(rng, given, index, 0.1) for index in (2, 3))
    assert [
        verdict(*pair).same for pair in ((given, double), (given, triple), (double, triple))
    ] == [True, True, False]


def test_exact_supercells_fold_to_one_cell():
    given = random_model(np.random.default_rng(6))
    assert verdict(
        multiplied(given, np.diag([2, 1, 1])), multiplied(given, np.diag([1, 3, 5]))
    ).same


@pytest.mark.parametrize(
    ("host", "same"), [("B", True), ("C", True), ("N", True), ("O", True), ("Pd", False)]
)
def test_hydrogen_counts_unless_it_is_bonded_to_a_light_atom(host, same):
    first = model(np.diag([6, 7, 8]), f"{host} S H", [[0, 0, 0], [0.4, 0.3, 0.2], [1 / 6, 0, 0]])
    turned = first._replace(positions=np.array([[0, 0, 0], [0.4, 0.3, 0.2], [0, 1 / 7, 0]]))
    assert verdict(first, turned).same == verdict(first, first.take([0, 1])).same == same
    assert verdict(first, first._replace(elements=[host, "S", "D"])).same


def test_hydride_fills_up_a_site_that_it_shares_with_oxygen():
    points = [[0, 0, 0], [0.3, 0.2, 0.1], [0.3, 0.2, 0.1]]
    shared = model(CUBE, "Ti O H", points, [1, 0.7, 0.3])
    assert verdict(shared, model(CUBE, "Ti O", points[:2])).same
    assert not verdict(shared, model(CUBE, "Ti", points[:1])).same


def test_a_shared_site_is_of_the_element_that_holds_most():
    points = [[0, 0, 0], [0.3, 0.2, 0.1], [0.3, 0.2, 0.1]]
    mixed = model(CUBE, "S Fe Co", points, [1, 0.6, 0.4])
    assert [
        verdict(mixed, model(CUBE, f"S {metal}", points[:2])).same for metal in ("Fe", "Co")
    ] == [True, False]


@pytest.mark.parametrize(("share", "same"), [(0.74, True), (0.75, False)])
def test_a_weak_site_needs_no_partner_and_may_be_one(share, same):
    full = random_model(np.random.default_rng(7))
    weak = full._replace(occupancies=np.array([1, 1, 1, 1, 1, 1, share]))
    assert verdict(weak, full).same
    assert (
        verdict(weak, full.take(range(6))).same == verdict(full.take(range(6)), weak).same == same
    )


def test_no_verdict_with_under_half_of_the_sites_firm():
    rng = np.random.default_rng(8)
    given, other = random_model(rng, "Ti O S Na"), random_model(rng, "Ti O S Na")
    half, less = (
        given._replace(occupancies=shares) for shares in ([1, 1, 0.5, 0.5], [1, 0.5, 0.5, 0.5])
    )
    assert (verdict(half, given).same, verdict(half, other).same) == (True, False)
    for pair, which in (((less, other), "first"), ((given, less), "second")):
        assert (verdict(*pair).same, which in verdict(*pair).reason) == (None, True)
    assert cellindex.compare(given.structure(), "5 6 7 90 90 90").structure is None
