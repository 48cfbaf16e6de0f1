"""Duplicates on the atoms: the candidates, none missed, and then the exact check."""

import math
from collections.abc import Iterator

import numpy as np

from ...analysis.folding import prepare
from ...analysis.superposition import Matcher
from ...atoms.matcher import ELEMENTS, SAME, UNKNOWN, Test
from ...atoms.superlattices import superlattices
from ...lattice.arrays import Integers
from ...lattice.distance.embedding import MARGIN, embed
from ...lattice.distance.strain import SLACK
from ...lattice.reduction.primitive import volumes
from ...store.reads import Reading
from .components import Kinds, components
from .neighbours import Neighbourhood

#: Sites that are held at once, some 200 MB, unless one composition has more.
_HELD = 2_000_000
#: The pairs tried for each structure in the first rounds. They join a crowd of copies before its pairs are listed.
_ROUNDS = (2, 16, None)
_CUBE = (1.0, 1.0, 1.0, 0.0, 0.0, 0.0)


def matcher_of(rows: Reading, ids: list[int]) -> Matcher:
    """For entries that have atoms, in this order."""
    stored = rows.structures(ids)
    return Matcher(prepare([stored[key][0] for key in ids], [stored[key][1] for key in ids]))


def parts(kinds: Kinds, sites: Integers) -> Iterator[tuple[Integers, Integers]]:
    """Sets of rows with no link between them, each small enough to hold, and a family for each row.

    A family is all that its composition, and whatever else must be equal, could link.
    """
    if not len(sites):
        return
    families = components(np.tile(_CUBE, (len(sites), 1)), False, 0.0, kinds)
    rows = np.flatnonzero(np.bincount(families)[families] > 1)
    rows = rows[np.argsort(families[rows], kind="stable")]
    _, firsts, numbers = np.unique(families[rows], return_index=True, return_inverse=True)
    part = (sites[rows].cumsum()[firsts] // _HELD)[numbers]
    for number in np.unique(part):
        yield rows[part == number], numbers[part == number]


class Links:
    """Those among some structures, by their rows."""

    def __init__(self, matcher: Matcher, kinds: Kinds, families: Integers, test: Test) -> None:
        self.matcher, self._kinds, self._test = matcher, kinds, test
        #: The rows that got no verdict, alone or against another.
        self.undecided = ~matcher.prepared.judged
        crowd = matcher.prepared.crowd
        owners, smaller = superlattices(
            crowd, self._index_bounds(families), test.strain, test.displacement, test.blind
        )
        points, further = embed(crowd.metrics, False), embed(smaller, False)
        points[:, -1], further[:, -1] = (
            families,
            families[owners],
        )  # The spare coordinate keeps the families apart.
        self._neighbourhood = Neighbourhood(points, further, owners, test.strain + SLACK + MARGIN)

    def _index_bounds(self, families: Integers) -> Integers:
        """For each structure: the largest multiple of another that it could be, and a number that each divides."""
        crowd, count = self.matcher.prepared.crowd, len(families)
        owners = np.arange(count).repeat(np.diff(crowd.starts))
        keys = owners * ELEMENTS + (0 if self._test.blind else crowd.elements)
        distinct, which, sites = np.unique(keys, return_inverse=True, return_counts=True)
        firm, firsts = (
            np.bincount(which, crowd.firm),
            np.searchsorted(distinct, np.arange(count) * ELEMENTS),
        )
        size, smallest = volumes(crowd.metrics), np.full(families.max() + 1, np.inf)
        np.minimum.at(smallest, families, size)
        by_volume = (
            size / smallest[families] * math.exp(math.sqrt(3) * (self._test.strain + SLACK)) + 1e-9
        )
        by_sites = np.minimum.reduceat(np.where(firm > 0, sites, len(keys)), firsts)
        most = np.where(self.matcher.prepared.judged, np.minimum(by_volume, by_sites), 0).astype(
            np.int64
        )
        # Each cell of a multiple has as many sites of an element, if all of those are firm.
        return np.column_stack([most, np.gcd.reduceat(np.where(firm == sites, sites, 0), firsts)])

    def _candidates(
        self, labels: Integers, most: int | None
    ) -> Iterator[tuple[Integers, Integers]]:
        judged = self.matcher.prepared.judged
        for i, j in self._neighbourhood.pairs(labels, most):
            wanted = self._kinds.linkable(i, j) & judged[i] & judged[j]
            yield i[wanted], j[wanted]

    def labels(self) -> Integers:
        """A label for each row, which is the same within a group."""
        labels, quick = np.arange(len(self.undecided)), self._test._replace(thorough=False)
        for most in _ROUNDS:
            for i, j in self._candidates(labels, most):
                self.undecided[i[self.matcher.fits(i, j, quick, labels).verdicts == UNKNOWN]] = True
        return labels

    def pairs(self) -> Iterator[tuple[int, int, float, float]]:
        """Each linked pair once, with its strain and its displacement."""
        count, seen = len(self.undecided), set[tuple[int, int]]()
        for i, j in self._candidates(np.arange(count), None):
            i, j = np.divmod(np.unique(np.minimum(i, j) * count + np.maximum(i, j)), count)
            fits = self.matcher.fits(i, j, self._test)
            self.undecided[i[fits.verdicts == UNKNOWN]] = True
            for n in np.flatnonzero(fits.verdicts == SAME).tolist():
                pair = (int(i[n]), int(j[n]))
                if pair not in seen:
                    yield *pair, float(fits.strains[n]), float(fits.displacements[n])
                if (
                    abs(np.linalg.det(fits.bases[n])) > 1.5
                ):  # Several superlattices can lead to one multiple.
                    seen.add(pair)
