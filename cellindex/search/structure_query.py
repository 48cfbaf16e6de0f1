"""Is this structure new? Every stored structure that its summary does not rule out gets the exact check.

No index of lattices will do, since a stored structure may be any multiple of the query's cell.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.batch import reduce_one
from ..analysis.folding import folded_volume, prepare
from ..analysis.superposition import Matcher, folded_of
from ..atoms.matcher import SAME, UNKNOWN, Test
from ..crystal.cell import Cell, as_cell
from ..crystal.entry import Entry
from ..crystal.sites.folded import SUMMARY, Folded
from ..errors import InputError
from ..lattice.arrays import Flags, Floats, inverse
from ..lattice.distance.strain import SLACK
from ..lattice.metrics import apply, as_fractions, to_cells, to_metrics
from . import notes
from .options import Search
from .results import Match, Matches
from .view import Summaries, View

#: Structures that are loaded at once.
_CHUNK = 2000


def _possible(stored: NDArray[Any], own: Any, strain: float) -> Flags:
    """One volume is a multiple of the other, and each has enough sites, of the right elements, for the other's."""
    spread = math.exp(math.sqrt(3) * (strain + SLACK)) + 1e-9
    ratio = np.maximum(stored["volume"] / own["volume"], own["volume"] / stored["volume"])
    possible: Flags = np.floor(ratio * spread) >= np.ceil(ratio / spread)
    for one, other in ((stored, own), (own, stored)):
        possible &= (
            one["counts"][..., 1] / one["volume"]
            <= spread * other["counts"][..., 0] / other["volume"]
        )
        possible &= ~(one["elements"][..., 1, :] & ~other["elements"][..., 0, :]).any(axis=-1)
    return possible


def _as_match(
    cell: Cell, entry: Entry, mapping: Floats, strain: float, displacement: float
) -> Match:
    transform = as_fractions(inverse(mapping))
    transform = (
        transform * np.sign(np.linalg.det(transform)) + 0.0
    )  # The axes keep their hand, as in any match.
    aligned = to_cells(apply(transform, to_metrics(np.array([entry.cell]))))
    own = reduce_one(cell)
    in_query = own.transforms[0] @ transform @ inverse(reduce_one(as_cell(entry)).transforms[0])
    ratio = float(as_fractions(np.array(1 / abs(np.linalg.det(in_query)))))
    is_written = ratio == 1 and np.allclose(in_query, np.rint(in_query))
    rows = tuple(map(tuple, transform.tolist()))
    return Match(
        entry,
        strain,
        tuple(aligned[0].tolist()),
        rows,
        ratio,
        displacement,
        "written" if is_written else "atoms",
    )


def _passing(view: View, ids: list[int], search: Search) -> tuple[list[int], set[int]]:
    passing, unjudged = search.where.judge(view.rows.columns(search.where.reads, ids))
    return [ids[row] for row in passing], {ids[row] for row in unjudged}


def _folded_query(cell: Cell) -> Folded:
    if (folded := folded_of(cell)) is None:
        raise InputError(
            f"{cell.name or 'the cell'} has no atoms: give a file or an entry that has, or search by cell"
        )
    return folded


def query(view: View, summaries: Summaries, cell: Cell, search: Search) -> Matches:
    test = Test(search.tolerance, search.displacement or 0.0)
    own = _folded_query(cell)
    alone = prepare([cell.parameters], [own])
    if not alone.judged[0]:
        raise InputError(
            f"over half of the sites of {cell.name or 'the cell'} are under 75% occupied: search by cell"
        )
    ids, stored = summaries.of(view)
    summary = np.frombuffer(own.summary(folded_volume(cell.parameters, own)), SUMMARY)[0]
    candidates, unjudged = _passing(
        view, ids[_possible(stored, summary, test.strain)].tolist(), search
    )

    found, undecided = [], set[int]()
    for start in range(0, len(candidates), _CHUNK):
        loaded = view.rows.structures(candidates[start : start + _CHUNK])
        cells, structures = zip((cell.parameters, own), *loaded.values(), strict=True)
        matcher, keys = Matcher(prepare(cells, structures)), np.array(list(loaded))
        i, j = np.zeros(len(keys), dtype=np.int64), np.arange(len(keys)) + 1
        fits = matcher.fits(i, j, test)
        undecided.update(keys[(fits.verdicts == UNKNOWN) & matcher.prepared.judged[1:]].tolist())
        mappings = matcher.mappings(i, j, fits)[0]
        for n in np.flatnonzero(fits.verdicts == SAME).tolist():
            found.append(
                (float(fits.strains[n]), int(keys[n]), float(fits.displacements[n]), mappings[n])
            )
    found.sort(key=lambda item: (round(item[0] / SLACK), item[1]))

    shown = found[: search.limit or None]
    entries = view.rows.entries([key for _, key, _, _ in shown])
    matches = [
        _as_match(cell, e, mapping, s, d)
        for e, (s, _, d, mapping) in zip(entries, shown, strict=True)
    ]
    answer = Matches(cell, len(found), matches)
    lattices = np.concatenate([reduce_one(cell).metrics, alone.crowd.metrics])
    alike, _ = _passing(
        view, np.unique(np.abs(view.search(lattices, False, test.strain).keys)).tolist(), search
    )
    without = view.rows.columns(("atoms",), alike)
    disordered = ids[2 * stored["counts"][:, 1] < stored["counts"][:, 0]]
    answer.unjudged = len(unjudged)
    answer.undecided = (
        len(undecided) + without["atoms"].count(None) + int(np.isin(alike, disordered).sum())
    )
    answer.notes = (
        *notes.of_unjudged(answer.unjudged),
        *notes.of_undecided(answer.undecided, "of a matching lattice"),
        *notes.of_unread(view.rows.count_unread()),
    )
    return answer
