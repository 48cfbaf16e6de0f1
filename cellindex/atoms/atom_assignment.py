"""Step 4 of matching two structures: the best one-to-one pairing of A's atoms with B's sites.

The best pairing has the smallest largest displacement, measured from the mean displacement. Most
atoms have only one candidate partner. The choices of the other atoms are searched by branch and
bound. With n pairs chosen and r atoms to come, the mean can still move by at most r·D/n, where D is
the largest displacement that would be an improvement.
"""

import math
from typing import NamedTuple

from ..lattice.algebra import ZERO, Metric, Vector, add, dot, get_vector, scale, subtract
from ..lattice.array_types import Flags, Integers
from ..lattice.jit import helper
from .site_grid import GriddedStructures, Neighbours

#: The most search steps for one overlay of A on B, besides those that visit each atom once.
_MAX_STEPS = 20_000
#: Added to the score, in Å, if every pair joins different elements, and in proportion if fewer do.
#: Among equally close pairings, the pairing that exchanges the fewest elements then wins.
_EXCHANGE_PENALTY = 1e-3
UNPAIRED = -1


class PairingTable(NamedTuple):
    """Buffers that list, for each atom of structure A, its possible partners in structure B."""

    #: The site of A in each row.
    sites: Integers
    #: Row r has the candidates in range(starts[r], starts[r + 1]), nearest first.
    starts: Integers
    #: The sites of B, and the displacements to them.
    candidates: Neighbours
    #: The candidate that each row has chosen at this point of the search, or `UNPAIRED`.
    chosen: Integers
    #: The candidate of each row in the best pairing so far, or `UNPAIRED`.
    best: Integers
    #: The rows that have more than one choice. Staying unpaired counts as a choice.
    ambiguous_rows: Integers
    #: Whether each site of B is in a pair, counting from B's first site.
    is_paired: Flags


class Pairing(NamedTuple):
    """The outcome of a search for the best pairing of atoms."""

    #: The largest displacement in Å, plus the exchange penalty. Infinite if no pairing fits.
    score: float
    #: The mean displacement, in fractional coordinates.
    mean: Vector
    #: False if the search was cut short, so that a better pairing may exist.
    is_complete: bool


@helper
def _distance(metric: Metric, u: Vector, v: Vector) -> float:
    difference = subtract(u, v)
    return math.sqrt(dot(metric, difference, difference))


@helper
def _score_chosen(
    structures: GriddedStructures,
    table: PairingTable,
    row_count: int,
    metric: Metric,
    mean: Vector,
    limit: float,
) -> tuple[float, int]:
    """Return the score of the chosen atom pairs, and the pair farthest from the mean displacement.

    The score is that distance in Å, plus a penalty for pairs of unlike elements. The score is
    infinite if that pair is more than `limit` Å from the mean.
    """
    sites, vectors = table.candidates
    largest = -1.0
    farthest = UNPAIRED
    exchanges = 0
    for row in range(row_count):
        candidate = table.chosen[row]
        if candidate == UNPAIRED:
            continue
        exchanges += structures.elements[table.sites[row]] != structures.elements[sites[candidate]]
        distance = _distance(metric, get_vector(vectors, candidate), mean)
        if distance > largest:
            largest = distance
            farthest = candidate
    score = largest + _EXCHANGE_PENALTY * exchanges / row_count if largest <= limit else math.inf
    return score, farthest


@helper
def find_best_pairing(
    structures: GriddedStructures,
    b: int,
    table: PairingTable,
    row_count: int,
    required: int,
    metric: Metric,
    limit: float,
    score_to_beat: float,
) -> Pairing:
    """Find the pairing of the atoms of structures A and B with the least largest displacement.

    Every well-occupied site (at least 75% occupied) of each structure must have a partner. If there
    is such a pairing, `table.best` receives it.

    Args:
        structures: The gridded structures.
        b: The index of B in `structures`.
        table: The candidate partners of A's atoms.
        row_count: The number of rows of `table` in use.
        required: The number of well-occupied sites in B.
        metric: The metric in which displacements are measured.
        limit: The largest displacement allowed, in Å.
        score_to_beat: A pairing counts only if its score is below this.
    """
    sites, vectors = table.candidates
    b_start = structures.starts[b]
    for i in range(structures.starts[b + 1] - b_start):
        table.is_paired[i] = False
    result = Pairing(math.inf, ZERO, is_complete=True)
    total = ZERO  # The sum of the displacements of the chosen pairs.
    pair_count = 0

    # Pair the atoms that have no choice, and list the others.
    ambiguous_count = 0
    for row in range(row_count):
        candidate = table.starts[row]
        table.chosen[row] = UNPAIRED
        if table.starts[row + 1] > candidate + 1 or not structures.well_occupied[table.sites[row]]:
            table.ambiguous_rows[ambiguous_count] = row
            ambiguous_count += 1
        elif table.is_paired[sites[candidate] - b_start]:
            return result
        else:
            table.chosen[row] = candidate
            table.is_paired[sites[candidate] - b_start] = True
            total = add(total, get_vector(vectors, candidate))
            pair_count += 1
            required -= structures.well_occupied[sites[candidate]]
    # The worst of those fixed pairs limits how far the other choices may move the mean.
    outlier = UNPAIRED
    if ambiguous_count > 0:
        mean = scale(1.0 / max(pair_count, 1), total)
        _, outlier = _score_chosen(structures, table, row_count, metric, mean, limit)

    # Search depth first, with one level for each ambiguous row.
    depth = 0
    is_descending = True
    for _ in range(_MAX_STEPS + 2 * ambiguous_count):
        if depth < 0:
            return result
        if depth == ambiguous_count:  # Every row has made its choice.
            mean = scale(1.0 / max(pair_count, 1), total)
            score = _score_chosen(structures, table, row_count, metric, mean, limit)[0]
            if required == 0 and pair_count > 0 and score < score_to_beat:
                result = Pairing(score, mean, is_complete=True)
                score_to_beat = score - 1e-9
                for row in range(row_count):
                    table.best[row] = table.chosen[row]
            depth -= 1
            is_descending = False
            continue

        # Undo this row's previous choice.
        row = table.ambiguous_rows[depth]
        previous = table.chosen[row]
        if previous != UNPAIRED:
            table.chosen[row] = UNPAIRED
            table.is_paired[sites[previous] - b_start] = False
            total = subtract(total, get_vector(vectors, previous))
            pair_count -= 1
            required += structures.well_occupied[sites[previous]]
        elif not is_descending:  # Staying unpaired was its last choice.
            depth -= 1
            continue

        # Choose its next candidate that could still give an improvement.
        allowed = min(limit, score_to_beat)
        rows_left = ambiguous_count - depth - 1
        max_distance = allowed * (1.0 + rows_left / (pair_count + 1.0))
        first_candidate = table.starts[row] if is_descending else previous + 1
        for candidate in range(first_candidate, table.starts[row + 1]):
            vector = get_vector(vectors, candidate)
            mean = scale(1.0 / (pair_count + 1), add(total, vector))
            if (
                table.is_paired[sites[candidate] - b_start]
                or _distance(metric, vector, mean) > max_distance
                or dot(metric, vector, vector) > 4.0 * allowed**2
            ):
                continue
            if (
                outlier != UNPAIRED
                and _distance(metric, get_vector(vectors, outlier), mean) > max_distance
            ):
                continue
            table.chosen[row] = candidate
            table.is_paired[sites[candidate] - b_start] = True
            total = add(total, vector)
            pair_count += 1
            required -= structures.well_occupied[sites[candidate]]
            break
        may_stay_unpaired = not structures.well_occupied[table.sites[row]] and required <= rows_left
        is_descending = table.chosen[row] != UNPAIRED or may_stay_unpaired
        depth += 1 if is_descending else -1
    return Pairing(result.score, result.mean, is_complete=depth < 0)
