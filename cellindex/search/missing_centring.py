"""The search for a centring letter that was left out of a typed cell."""

import math
from collections import defaultdict
from collections.abc import Sequence

from ..crystal.cell import Cell, make_unchecked_cell
from ..errors import CellError
from ..lattice.distance.strain import SLACK
from . import cell_query
from .database_view import View
from .options import SearchOptions
from .results import Match, Matches, OtherCentring

#: How far an angle may be from 90° or 120°, in degrees. It allows for an unconstrained cell.
_ANGLE_TOLERANCE = 1.5
#: The relative difference within which two edges are equal.
_EDGE_TOLERANCE = 0.003
#: The number of matches that are loaded for each centring, to find one that was written with it.
_MATCH_LIMIT = 5
#: For the unique axis a, b and c in turn, the centrings of a conventional monoclinic cell.
_MONOCLINIC_CENTRINGS = ("BCI", "ACI", "ABI")


def _is_near(angle: float, ideal: float) -> bool:
    return abs(angle - ideal) <= _ANGLE_TOLERANCE


def _list_conventional_centrings(cell: Cell) -> str:
    """Return the centrings that a conventional cell of this shape can have, other than P."""
    edges = cell.parameters[: cell.dimension]
    angles = cell.parameters[cell.dimension :]
    is_right = [_is_near(angle, 90) for angle in angles]
    if cell.dimension == 2:
        return "C" if all(is_right) else ""
    if all(is_right):
        equal_pairs = sum(
            math.isclose(edges[i], edges[i - 1], rel_tol=_EDGE_TOLERANCE) for i in range(3)
        )
        return ("ABCIF", "I", "IF", "IF")[equal_pairs]
    if sum(is_right) != 2:
        return ""
    unique_axis = is_right.index(False)
    # An error in γ distorts the hexagonal net as much as this difference between a and b does.
    has_equal_edges = math.isclose(edges[0], edges[1], rel_tol=math.radians(_ANGLE_TOLERANCE))
    if _is_near(angles[2], 120) and has_equal_edges:
        return "R"
    return _MONOCLINIC_CENTRINGS[unique_axis]


def _list_centred_cells(cell: Cell) -> list[Cell]:
    """Return the cell with each centring that is worth looking up."""
    letters = _list_conventional_centrings(cell)
    if cell.dimension == 3:
        letters = "".join(dict.fromkeys(letters + "CIFAB"))
    return [make_unchecked_cell(cell.parameters, letter, None, name=None) for letter in letters]


def _find_nearest(view: View, cells: list[Cell], options: SearchOptions) -> list[Matches]:
    """Return the matches of each cell, leaving out cells that are too elongated to look up."""
    try:
        return cell_query.query(view, cells, options, [None] * len(cells))
    except CellError:
        if len(cells) == 1:
            return [Matches(cells[0], 0, ())]
        return [_find_nearest(view, [cell], options)[0] for cell in cells]


def _choose_match(centred: Matches, primitive: Matches) -> Match | None:
    """Return the nearest match of a centred cell, if it is as near as the primitive cell's.

    A centring that is not conventional for the shape, as in the C-1 of feldspars, counts only for
    an entry that was itself written with that centring.
    """
    limit = primitive[0].strain + SLACK if primitive else math.inf
    letter = centred.query.centring
    for match in centred:
        if match.strain > limit:
            break
        if letter == match.entry.centring or letter in _list_conventional_centrings(
            primitive.query
        ):
            return match
    return None


def find_other_centrings(
    view: View, results: Sequence[Matches], options: SearchOptions
) -> list[list[OtherCentring]]:
    """Return the centrings that fit at least as well as each query does, nearest match first.

    A tie counts, because the numbers alone cannot then tell the two lattices apart. A cell that is
    centred, or has a space group or atoms, gets none.

    Args:
        view: The state of the database that was searched.
        results: The results of queries whose centring was not stated.
        options: The options of those queries. Their tolerances and filters apply here too.
    """
    # The search need reach no farther than the query's nearest match.
    # Rounding that strain up to a power of two lets many queries share a lookup.
    by_radius: dict[float, list[tuple[int, Cell]]] = defaultdict(list)
    for position, matches in enumerate(results):
        cell = matches.query
        is_described = cell.centring != "P" or cell.space_group or cell.sites
        if is_described or options.form:
            continue
        radius = matches[0].strain + SLACK if matches else options.tolerance
        if len(results) > 1:
            radius = 2.0 ** math.frexp(radius)[1]
        radius = min(radius, options.tolerance)
        by_radius[radius] += [(position, centred) for centred in _list_centred_cells(cell)]

    found: list[list[OtherCentring]] = [[] for _ in results]
    for radius, trials in by_radius.items():
        narrowed = options._replace(
            tolerance=radius, limit=_MATCH_LIMIT, nearest=False, supercells=1, chance=False
        )
        centred_results = _find_nearest(view, [cell for _, cell in trials], narrowed)
        for (position, cell), centred in zip(trials, centred_results, strict=True):
            if match := _choose_match(centred, results[position]):
                found[position].append(OtherCentring(cell.centring, match))
    # Strains are rounded so that equally good centrings keep a fixed order.
    return [sorted(hints, key=lambda hint: round(hint.match.strain, 8)) for hints in found]
