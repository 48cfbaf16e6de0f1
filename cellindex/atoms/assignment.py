"""Step 4 of the exact check: the one-to-one pairing whose largest displacement from the mean is least.

Each row is an atom of A, with the atoms of B that it may pair with. Most rows have one. The others are tried in
turn, by branch and bound: with n pairs chosen and r rows to come, the mean can still move by r·D/n at most,
where D is the largest displacement that would be an improvement.
"""

import math
from typing import NamedTuple

from ..lattice.algebra import Metric, Vector, add_multiple, dot, scale
from ..lattice.arrays import Flags, Integers
from ..lattice.jit import helper
from .site_grid import Crowd, Neighbours, position

#: Choices tried for one placing of one structure on the other, besides one for each row.
_STEPS = 20_000
#: Å added for changing every element, so that among equal pairings the one that changes fewest wins.
_CHANGE = 1e-3
UNPAIRED = -1


class Rows(NamedTuple):
    """Row r is the site sites[r] of A, and has the options from firsts[r] up to firsts[r + 1], nearest first."""

    sites: Integers
    firsts: Integers
    options: Neighbours
    #: The option that each row has taken, and the best so far, or UNPAIRED.
    taken: Integers
    best: Integers
    #: The rows that have a choice, and whether each site of B is in a pair.
    open: Integers
    used: Flags


class Pairing(NamedTuple):
    #: The largest displacement, with the charge for changed elements. Infinite if nothing fits.
    score: float
    mean: Vector
    #: False if the search was cut short, so that a better pairing may exist.
    complete: bool


@helper
def _distance(metric: Metric, u: Vector, v: Vector) -> float:
    d = add_multiple(u, -1.0, v)
    return math.sqrt(dot(metric, d, d))


@helper
def _score(
    crowd: Crowd, rows: Rows, count: int, metric: Metric, mean: Vector, limit: float
) -> tuple[float, int]:
    """Of the pairs taken, and the option that is farthest from the mean. Infinite if that is beyond the limit."""
    largest, farthest, changed = -1.0, UNPAIRED, 0
    for r in range(count):
        option = rows.taken[r]
        if option != UNPAIRED:
            changed += crowd.elements[rows.sites[r]] != crowd.elements[rows.options.sites[option]]
            distance = _distance(metric, position(rows.options.vectors, option), mean)
            if distance > largest:
                largest, farthest = distance, option
    return largest + _CHANGE * changed / count if largest <= limit else math.inf, farthest


@helper
def assign(
    crowd: Crowd,
    b: int,
    rows: Rows,
    count: int,
    needed: int,
    metric: Metric,
    bounds: tuple[float, float],
) -> Pairing:
    """Pair off `count` rows so that every firm one, and all `needed` firm sites of B, have a partner.

    `bounds` are the largest displacement, and the score to beat. `rows.best` receives the pairing, if there is one.
    """
    (limit, to_beat), options, first = bounds, rows.options, crowd.starts[b]
    result = Pairing(math.inf, (0.0, 0.0, 0.0), True)
    for i in range(crowd.starts[b + 1] - first):
        rows.used[i] = False
    total, pairs, choices = (0.0, 0.0, 0.0), 0, 0
    for r in range(count):
        option, rows.taken[r] = rows.firsts[r], UNPAIRED
        if rows.firsts[r + 1] > option + 1 or not crowd.firm[rows.sites[r]]:
            rows.open[choices] = r
            choices += 1
        elif rows.used[options.sites[option] - first]:
            return result
        else:
            rows.taken[r], rows.used[options.sites[option] - first] = option, True
            total, pairs = add_multiple(total, 1.0, position(options.vectors, option)), pairs + 1
            needed -= crowd.firm[options.sites[option]]
    outlier = (
        _score(crowd, rows, count, metric, scale(1.0 / max(pairs, 1), total), limit)[1]
        if choices
        else UNPAIRED
    )

    depth, forwards = 0, True
    for _ in range(_STEPS + 2 * choices):
        if depth < 0:
            return result
        if depth == choices:
            mean = scale(1.0 / max(pairs, 1), total)
            score = _score(crowd, rows, count, metric, mean, limit)[0]
            if needed == 0 and pairs > 0 and score < to_beat:
                result, to_beat = Pairing(score, mean, True), score - 1e-9
                for r in range(count):
                    rows.best[r] = rows.taken[r]
            depth, forwards = depth - 1, False
            continue
        r = rows.open[depth]
        option = rows.taken[r]
        if option != UNPAIRED:
            rows.taken[r], rows.used[options.sites[option] - first] = UNPAIRED, False
            total, pairs = add_multiple(total, -1.0, position(options.vectors, option)), pairs - 1
            needed += crowd.firm[options.sites[option]]
        elif not forwards:  # Doing without a partner was its last choice.
            depth -= 1
            continue
        allowed, left = min(limit, to_beat), choices - depth - 1
        for trial in range(rows.firsts[r] if forwards else option + 1, rows.firsts[r + 1]):
            site, d = options.sites[trial], position(options.vectors, trial)
            mean, leeway = (
                scale(1.0 / (pairs + 1), add_multiple(total, 1.0, d)),
                allowed * (1.0 + left / (pairs + 1.0)),
            )
            if (
                rows.used[site - first]
                or _distance(metric, d, mean) > leeway
                or dot(metric, d, d) > 4.0 * allowed**2
            ):
                continue
            if (
                outlier != UNPAIRED
                and _distance(metric, position(options.vectors, outlier), mean) > leeway
            ):
                continue
            rows.taken[r], rows.used[site - first] = trial, True
            total, pairs, needed = add_multiple(total, 1.0, d), pairs + 1, needed - crowd.firm[site]
            break
        forwards = rows.taken[r] != UNPAIRED or (not crowd.firm[rows.sites[r]] and needed <= left)
        depth += 1 if forwards else -1
    return Pairing(result.score, result.mean, depth < 0)
