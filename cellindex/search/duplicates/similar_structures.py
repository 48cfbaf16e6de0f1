"""Duplicates that have the same or a similar structure (`duplicates --similar`).

Similar structures need not share a lattice, so their candidates are chosen by composition and by
the size of the folded cell.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...analysis.composition_matching import normalise_unknown_formula, parse_fractions
from ...analysis.structure_verdicts import Judge
from ...atoms.matcher import DIFFERENT, SAME, UNKNOWN, MatchOptions
from ...crystal.composition import Composition
from ...crystal.formula_normalisation import SYMBOLS
from ...defaults import SIMILAR_COMPOSITION, SIMILAR_VOLUME_FACTOR
from ...lattice.array_types import Flags, Integers
from ...lattice.union_find import find_root
from ..structures.candidates import could_be_multiple, summarise
from .by_atoms import Link, StructureLinker, label_families
from .connected_components import Traits

#: The approximate number of pairs in a chunk. The group labels are read again between chunks.
_CHUNK_SIZE = 2000
#: The largest composition distance of a candidate, with a margin for rounding.
_MAX_DISTANCE = SIMILAR_COMPOSITION + 1e-5


def _group_by_composition(formulae: Sequence[str | None]) -> Iterator[tuple[Integers, Integers]]:
    """Yield the rows of each composition, and the rows of all compositions that are close to it."""
    rows: dict[Composition | str, list[int]] = defaultdict(list)
    for row, formula in enumerate(formulae):
        fractions = parse_fractions(formula, hydrogen=False)
        rows[fractions or normalise_unknown_formula(formula)].append(row)
    known = [key for key in rows if not isinstance(key, str)]
    for key in rows:
        if isinstance(key, str):
            yield np.array(rows[key]), np.array(rows[key])

    table = np.zeros((len(SYMBOLS), len(known)), dtype=np.float32)
    for number, composition in enumerate(known):
        for symbol, fraction in composition:
            table[SYMBOLS.index(symbol), number] = fraction
    containing = [np.flatnonzero(fractions) for fractions in table]
    for number, composition in enumerate(known):
        elements = np.flatnonzero(table[:, number])
        # A close composition contains every element that makes up more than the allowed distance.
        required = [containing[n] for n in elements if table[n, number] > _MAX_DISTANCE]
        others = min(required, key=len, default=np.arange(len(known)))
        overlaps = np.minimum(table[np.ix_(elements, others)], table[elements, number, None])
        close = others[overlaps.sum(axis=0) >= 1 - _MAX_DISTANCE]
        yield np.array(rows[composition]), np.concatenate([rows[known[n]] for n in close])


class SimilarLinker(StructureLinker):
    """A search for the pairs that have the same or a similar structure.

    Args:
        judge: The structures. The results refer to them by their rows in the judge.
        traits: The traits that the same structures must share.
        similar_traits: The traits that similar structures must share, which omit the composition.
        test: The limits on strain and displacement for the same structure.
    """

    def __init__(
        self, judge: Judge, traits: Traits, similar_traits: Traits, test: MatchOptions
    ) -> None:
        super().__init__(judge, traits, label_families(traits), test)
        self._similar_traits = similar_traits

    def _iterate_similar_candidates(self, labels: Integers) -> Iterator[tuple[Integers, Integers]]:
        """Yield chunks of the pairs of rows that could be similar and are in different groups."""
        crystals = self.judge.crystals
        fine = summarise(crystals)
        coarse = summarise(map(self.judge.fold_coarsely, range(len(crystals))))
        is_comparable = self.matcher.prepared.is_comparable
        formulae = [None if self._test.ignore_elements else crystal.formula for crystal in crystals]
        pairs: list[Integers] = []
        count = 0
        for rows, close_rows in _group_by_composition(formulae):
            for row in rows[is_comparable[rows]].tolist():
                j = close_rows[(close_rows > row) & (labels[close_rows] != labels[row])]
                j = j[is_comparable[j] & self._similar_traits.can_link(np.full(len(j), row), j)]
                is_possible = could_be_multiple(fine[j], fine[row], SIMILAR_VOLUME_FACTOR, 1)
                is_possible |= could_be_multiple(coarse[j], coarse[row], SIMILAR_VOLUME_FACTOR, 1)
                j = j[is_possible]
                pairs.append(np.stack([np.full(len(j), row), j]))
                count += len(j)
                if count >= _CHUNK_SIZE:
                    yield tuple(np.concatenate(pairs, axis=1))
                    pairs = []
                    count = 0
        if count:
            yield tuple(np.concatenate(pairs, axis=1))

    def _are_similar(self, i: Integers, j: Integers) -> Flags:
        fits = self.judge.find_similar(i, j, ignore_elements=self._test.ignore_elements)
        self.undecided[i[fits.verdicts == UNKNOWN]] = True
        is_similar: Flags = fits.verdicts == SAME
        return is_similar

    def label_groups(self) -> Integers:
        """Return a label for each structure that identifies its connected group of duplicates."""
        labels = super().label_groups()
        for i, j in self._iterate_similar_candidates(labels):
            is_similar = self._are_similar(i, j)
            for first, second in zip(i[is_similar], j[is_similar], strict=True):
                labels[find_root(labels, first)] = find_root(labels, second)
            while (labels[labels] != labels).any():
                labels[:] = labels[labels]
        return labels

    def are_linked(self, i: Integers, j: Integers) -> Flags:
        """Return for each n whether rows i[n] and j[n] are duplicates without a chain between."""
        is_linked = super().are_linked(i, j)
        others = ~is_linked & self._similar_traits.can_link(i, j)
        is_linked[others] = self._are_similar(i[others], j[others])
        return is_linked

    def iterate_pairs(self) -> Iterator[Link]:
        """Yield each pair of duplicates once, starting with the pairs of the same structure."""
        yield from super().iterate_pairs()
        for i, j in self._iterate_similar_candidates(np.arange(len(self.undecided))):
            same = self.judge.find_same(i, j, self._test._replace(thorough=False))
            i = i[same.verdicts == DIFFERENT]
            j = j[same.verdicts == DIFFERENT]
            fits = self.judge.find_similar(i, j, ignore_elements=self._test.ignore_elements)
            self.undecided[i[fits.verdicts == UNKNOWN]] = True
            strains = np.hypot(fits.strains, np.log(fits.volume_ratios) / math.sqrt(3))
            for n in np.flatnonzero(fits.verdicts == SAME).tolist():
                displacement = float(fits.displacements[n])
                yield Link(int(i[n]), int(j[n]), float(strains[n]), displacement, "similar")
