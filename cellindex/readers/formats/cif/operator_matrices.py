"""Symmetry operators as matrices, and their action on fractional coordinates.

A set of M operators is an array of shape (M, 3, 4): each rotation, with its translation as a fourth
column. Positions are fractional, with shape (N, 3). A cell is six parameters in Å and degrees.

gemmi's SmallStructure is not used for this. It cannot hold an operator whose terms are not
multiples of 1/24, and it is slower because it handles one site at a time.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ....crystal.operators import parse_operator_terms
from ....lattice.array_types import Floats

#: The distance in Å within which an image of a site counts as the site itself. Rounded coordinates
#: such as 0.333 are accurate to this distance.
SAME_SITE_DISTANCE = 0.1
#: The number of images (sites times operators) to compute at a time.
_IMAGES_PER_CHUNK = 200_000
#: The maximum number of distances for one test of a structure, which is about a second's work.
_MAX_DISTANCES = 10_000_000
_IDENTITY = np.eye(3, 4)


@lru_cache(maxsize=512)
def parse_operator_matrices(operators: tuple[str, ...]) -> Floats:
    """Return the M distinct symmetry operators among some xyz texts, with shape (M, 3, 4).

    The identity is always included, and comes first. Texts that cannot be parsed are left out.
    """
    distinct = dict.fromkeys(filter(None, map(parse_operator_terms, ("x,y,z", *operators))))
    return np.array(list(distinct)).reshape(-1, 3, 4)


def remove_repeated_operators(operators: Floats) -> Floats:
    """Return the first of each set of operators that differ only by a lattice translation.

    Their order is kept. The translations of the result are wrapped into the unit cell.
    """
    wrapped = operators.copy()
    wrapped[:, :, 3] %= 1
    rounded = wrapped.round(6)
    rounded[:, :, 3] %= 1  # A translation may have been rounded up to 1.
    _, first_indices = np.unique(rounded, axis=0, return_index=True)
    distinct: Floats = wrapped[np.sort(first_indices)]
    return distinct


def select_pure_translations(operators: Floats) -> Floats:
    """Return the K operators that have no rotation, including the identity, as (K, 3, 4)."""
    translations: Floats = operators[(operators[:, :, :3] == np.eye(3)).all(axis=(1, 2))]
    return translations


def combine_with_translations(operators: Floats, translations: Floats) -> Floats:
    """Return each of M operators followed by each of K pure translations: shape (K·M, 3, 4)."""
    return np.concatenate([operators + (translation - _IDENTITY) for translation in translations])


def compute_metric_tensor(cell: Sequence[float]) -> Floats:
    """Return the metric tensor of a cell in Å², with shape (3, 3)."""
    cos_alpha, cos_beta, cos_gamma = np.cos(np.radians(cell[3:]))
    cosines = np.array(
        [[1, cos_gamma, cos_beta], [cos_gamma, 1, cos_alpha], [cos_beta, cos_alpha, 1]]
    )
    metric: Floats = np.outer(cell[:3], cell[:3]) * cosines
    return metric


def compute_images(positions: Floats, operators: Floats) -> Floats:
    """Apply each of M symmetry operators to each of N positions. The result has shape (M, N, 3)."""
    images: Floats = (operators[:, :, :3] @ positions.T + operators[:, :, 3:]).transpose(0, 2, 1)
    return images


def compute_multiplicities(positions: Floats, cell: Sequence[float], operators: Floats) -> Floats:
    """Return the number of symmetry-equivalent positions in the cell for each of N sites, as (N,).

    The multiplicity is the number of operators, divided by the number that leave the site in place.
    """
    displacements = operators - _IDENTITY
    tolerances = [[SAME_SITE_DISTANCE / edge] for edge in cell[:3]]
    chunk_size = max(1, _IMAGES_PER_CHUNK // len(operators))
    site_symmetry_orders = []
    for start in range(0, len(positions), chunk_size):
        shifts = displacements[:, :, :3].reshape(-1, 3) @ positions[start : start + chunk_size].T
        shifts = shifts.reshape(len(operators), 3, -1) + displacements[:, :, 3:]
        is_fixed = np.abs(shifts - np.rint(shifts)) < tolerances
        site_symmetry_orders.append((is_fixed[:, 0] & is_fixed[:, 1] & is_fixed[:, 2]).sum(axis=0))
    result: Floats = len(operators) / np.maximum(np.concatenate(site_symmetry_orders), 1)
    return result


def measure_image_distances(
    points: Floats, positions: Floats, cell: Sequence[float], operators: Floats
) -> Iterator[Floats]:
    """Yield, for each probe position, its distances in Å to all symmetry copies of N positions.

    Each array has shape (M, N), for M operators. The nearest lattice translation is found by
    rounding, which is reliable only for short distances. In a very large structure, only the first
    probe positions are measured.
    """
    images = compute_images(positions, operators)
    metric = compute_metric_tensor(cell)
    max_points = _MAX_DISTANCES // (len(operators) * len(positions))
    for point in points[:max_points]:
        offsets = images - point
        offsets -= np.rint(offsets)
        yield np.sqrt(np.maximum((offsets @ metric * offsets).sum(axis=2), 0))
