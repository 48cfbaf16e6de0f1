"""From the matches of one cell to what they say about the crystal."""

from collections.abc import Callable, Iterable

import numpy as np

from ..crystal.proteins import is_all_contaminant
from ..index.segment import Hits
from ..lattice.arrays import Floats, Integers
from ..lattice.reduction.primitive import Reduced
from .chance import SYMMETRY, Surroundings
from .forms import TRAITS, forms_of
from .options import Search
from .results import Form, Identification, Match
from .view import View

#: The chances below which a best match is strong, and weak. Either raises the alarm, if it is a contaminant.
STRONG, WEAK = 0.05, 0.3
#: The strain between two measurements of one crystal form. A cell is too common where luck alone would rival that.
_REMEASURED = 0.01
#: Of the forms that come within that strain, one dominates with this many entries and twice those of any other.
_DOMINANT_ENTRIES = 10
#: Points on the curve of what luck would give.
_CURVE = 21
_STEPS = np.linspace(0, 1, _CURVE)

#: From hits, with the chance and the form of each, to their matches.
Loader = Callable[[Hits, Iterable[tuple[float, int]]], list[Match]]


def _verdict(surroundings: Surroundings, best: int, chance: float) -> str:
    if chance < WEAK:
        return "strong" if chance < STRONG else "weak"
    own = surroundings.take(np.array([best]))
    rivals = surroundings.expected(np.hypot(own.offsets, _REMEASURED), own.kinds, np.array([True]))
    return "common" if rivals[0] >= 1 else "nothing"


def _curve(surroundings: Surroundings, reach: float) -> tuple[tuple[float, float], ...]:
    steps = reach * _STEPS
    counts = surroundings.expected(steps, np.full(_CURVE, -1), np.zeros(_CURVE, dtype=np.bool_))
    return tuple(zip(steps.tolist(), counts.tolist(), strict=True))


def _matches_first(hits: Hits, around: Hits, variants: int) -> Hits:
    """`around`, led by those that are `hits`, in their order."""
    keys = around.keys * variants + around.rows
    order = keys.argsort()
    places = order[np.searchsorted(keys, hits.keys * variants + hits.rows, sorter=order)]
    is_other = np.ones(len(order), dtype=np.bool_)
    is_other[places] = False
    return around.take(np.concatenate([places, is_other.nonzero()[0]]))


class Judgement:
    """`hits` are all the matches of one cell, nearest first, and `around` all within `reach` of its lattices."""

    def __init__(
        self,
        view: View,
        search: Search,
        lattices: Reduced,
        symbol: str | None,
        hits: Hits,
        around: Hits,
        reach: float,
    ) -> None:
        self._view, self._search, self._hits = view, search, hits
        stored = view.rows.columns((*TRAITS, *SYMMETRY), np.abs(hits.keys).tolist())
        neighbours = _matches_first(hits, around, len(lattices.metrics))
        self._around = Surroundings.of(view.rows, lattices, neighbours, stored, symbol, reach)
        self._chances: Floats = self._around.chances(np.arange(len(hits.keys)), hits.strains)
        reaches = np.where(
            (hits.rows == 0) & (hits.keys > 0), hits.strains, np.inf
        )  # Row 0 is the query itself.
        self._forms, self._leads = forms_of(view.rows, stored, reaches.tolist(), lattices.planar)

    def wanted(self) -> Integers:
        """The matches that were asked for, before the limit."""
        form = self._search.form
        return np.arange(len(self._forms)) if form is None else np.flatnonzero(self._forms == form)

    def _others(self, own_id: int | None) -> Integers:
        """The matches that are evidence: all but the query's own files."""
        if own_id is None:
            return np.arange(len(self._leads))
        own = self._leads[np.abs(self._hits.keys) == own_id]
        return np.flatnonzero(~np.isin(self._leads, own))

    def _best(self, others: Integers) -> int | None:
        return int(self._leads[others[self._chances[others].argmin()]]) if len(others) else None

    def _dominant(self, others: Integers) -> int | None:
        """The nearest match of the form that dominates."""
        if len(others) < _DOMINANT_ENTRIES:
            return None
        near = others[self._hits.strains[others] <= _REMEASURED]
        counts = np.zeros(len(self._forms) + 1, dtype=np.int64)
        counts[self._forms[near]] = np.bincount(self._forms[others])[self._forms[near]]
        second, most = np.sort(counts)[-2:]
        if most < max(_DOMINANT_ENTRIES, 2 * second):
            return None
        return int(self._leads[near[self._forms[near] == counts.argmax()][0]])

    def conclude(
        self, shown: Integers, own_id: int | None, load: Loader
    ) -> tuple[list[Match], Identification]:
        """The matches to show, and the identification. `own_id` is that of a stored entry that is the query."""
        numbers, counts = self._forms.tolist(), np.bincount(self._forms)[1:].tolist()
        # The forms are numbered in the order of their first matches.
        firsts = np.maximum.accumulate(self._forms).searchsorted(np.arange(len(counts)), "right")
        leaders, others = (
            self._leads[firsts[: self._search.limit or None]].tolist(),
            self._others(own_id),
        )
        best, chief = self._best(others), self._dominant(others)
        needed = sorted(
            {*shown.tolist(), *leaders, *(row for row in (best, chief) if row is not None)}
        )
        chosen = np.array(needed, dtype=np.int64)
        judged = zip(self._chances[chosen].tolist(), self._forms[chosen].tolist(), strict=True)
        matches = dict(zip(needed, load(self._hits.take(chosen), judged), strict=True))
        forms = tuple(Form(numbers[row], counts[numbers[row] - 1], matches[row]) for row in leaders)

        dominant = None
        if chief is not None:
            number = numbers[chief]
            dominant = Form(number, counts[number - 1], matches[chief])

        verdict, alarm, best_count = "none", None, 0
        if best is not None:
            verdict = _verdict(self._around, best, self._chances[best])
            best_count = counts[numbers[best] - 1]
            if self._chances[best] < WEAK and is_all_contaminant(matches[best].entry.metadata):
                alarm = matches[best].contaminant
        is_plain = not (self._search.nearest or self._search.window)
        reach = self._search.tolerance if is_plain else float(self._hits.strains.max(initial=0.0))
        found = Identification(
            verdict,
            None if best is None else matches[best],
            best_count,
            alarm,
            forms,
            len(counts),
            _curve(self._around, reach),
            self._view.count_lattices(),
            dominant,
        )
        return [matches[row] for row in shown.tolist()], found
