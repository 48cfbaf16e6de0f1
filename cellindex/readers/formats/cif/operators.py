"""What symmetry operators do to fractional coordinates.

gemmi's SmallStructure cannot hold an operator that is not in 24ths, and is slower, since it takes one site at a time.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ....crystal.operators import parse_operator
from ....lattice.arrays import Floats

#: Å within which an image of a site is the site itself. Coordinates such as 0.333 are good to this.
SAME_SITE = 0.1
#: Products of sites and operators that are worked out at once.
_CHUNK = 200_000
#: Distances that one question about a structure may take, which is about a second's work.
_MAX_DISTANCES = 10_000_000
_IDENTITY = np.eye(3, 4)


@lru_cache(maxsize=512)
def matrices(operators: tuple[str, ...]) -> Floats:
    """(M, 3, 4): each distinct operator with its translation, the identity first."""
    parsed = dict.fromkeys(op[:2] for op in map(parse_operator, ("x,y,z", *operators)) if op)
    rows = [
        [[*map(float, row), float(shift)] for row, shift in zip(*op, strict=True)] for op in parsed
    ]
    return np.array(rows, dtype=np.float64)


@lru_cache(maxsize=512)
def are_readable(operators: tuple[str, ...]) -> bool:
    return all(map(parse_operator, operators))


def distinct(operators: Floats) -> Floats:
    """Without those that repeat an earlier one, but for a whole translation."""
    wrapped = operators.copy()
    wrapped[:, :, 3] %= 1
    keys = wrapped.round(6)
    keys[:, :, 3] %= 1
    found: Floats = wrapped[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
    return found


def pure_translations(operators: Floats) -> Floats:
    """(K, 3, 4): the operators that rotate nothing."""
    found: Floats = operators[(operators[:, :, :3] == np.eye(3)).all(axis=(1, 2))]
    return found


def with_translations(operators: Floats, translations: Floats) -> Floats:
    """Every operator followed by every one of some `pure_translations`."""
    return np.concatenate([operators + (shift - _IDENTITY) for shift in translations])


def metric_of(cell: Sequence[float]) -> Floats:
    x, y, z = np.cos(np.radians(cell[3:]))
    metric: Floats = np.outer(cell[:3], cell[:3]) * np.array([[1, z, y], [z, 1, x], [y, x, 1]])
    return metric


def images(positions: Floats, operators: Floats) -> Floats:
    """(M, N, 3): each of N positions after each of M operators."""
    moved: Floats = (operators[:, :, :3] @ positions.T + operators[:, :, 3:]).transpose(0, 2, 1)
    return moved


def multiplicities(positions: Floats, cell: Sequence[float], operators: Floats) -> Floats:
    counts, step = [], max(1, _CHUNK // len(operators))
    moving, reach = operators - _IDENTITY, [[SAME_SITE / edge] for edge in cell[:3]]
    for start in range(0, len(positions), step):
        moves = moving[:, :, :3].reshape(-1, 3) @ positions[start : start + step].T
        moves = moves.reshape(len(operators), 3, -1) + moving[:, :, 3:]
        stays = np.abs(moves - np.rint(moves)) < reach
        counts.append((stays[:, 0] & stays[:, 1] & stays[:, 2]).sum(axis=0))
    result: Floats = len(operators) / np.maximum(np.concatenate(counts), 1)
    return result


def distances(
    points: Floats, positions: Floats, cell: Sequence[float], operators: Floats
) -> Iterator[Floats]:
    """For each point, (M, N) distances in Å to the images of the positions. Only short ones are sure to be the least.

    A structure that is too large to measure whole is judged by its first points.
    """
    targets, metric = images(positions, operators), metric_of(cell)
    for point in points[: _MAX_DISTANCES // (len(operators) * len(positions))]:
        moves = targets - point
        moves -= np.rint(moves)
        yield np.sqrt(np.maximum((moves @ metric * moves).sum(axis=2), 0))
