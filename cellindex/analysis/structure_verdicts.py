"""The rule that says whether two structures are the same, similar or different.

Every command that compares atoms asks a `Judge`. docs/method.md explains the rule.

- The same: the compositions are equal, and the atoms match within given limits in any supercell.
- Similar: the compositions are close, and the atoms match within wider limits once the cells are
  scaled to equal volume.

A pair gets no verdict if the atoms cannot be compared, or if they match and a composition is not
known.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..atoms.matcher import DIFFERENT, SAME, UNKNOWN, MatchOptions, PairResults, allocate_results
from ..atoms.structure_prefilter import DistanceCache, NeighbourFilter, list_sites
from ..crystal.cell import Cell, make_unchecked_cell
from ..crystal.sites.smallest_cell_record import OCCUPANCY_SCALE
from ..defaults import SIMILAR_DISPLACEMENT, SIMILAR_TOLERANCE, SIMILAR_VOLUME_FACTOR
from ..lattice.array_types import Flags, Floats, Integers
from ..lattice.reduction.batch_niggli import compute_volumes
from .composition_matching import (
    Exchanges,
    SiteAmounts,
    compare_compositions,
    find_exchanges,
    has_mixed_sites,
)
from .matcher_wrapper import Matcher
from .structure_folding import Crystal, fold_cell, fold_further
from .structure_packing import pack_structures

#: The limits within which two structures are similar.
SIMILAR_LIMITS = MatchOptions(SIMILAR_TOLERANCE, SIMILAR_DISPLACEMENT, equal_volume=True)
#: Similar structures are also compared after folding at this tolerance, in Å, so that two noisy
#: supercells of different index meet in one cell.
_COARSE_FOLDING = 0.25
#: The atomic numbers of B, C, N, O and F. In their compounds hydrogen is usually bonded covalently,
#: and X-ray structures often omit or misplace it. In other compounds it is a site like any other.
HYDROGEN_BINDERS = (5, 6, 7, 8, 9)
#: The strain limit at equal volume if coarse folding shrinks only one of two cells. Noise leaves
#: the shape of a supercell alone, whereas a superstructure of lower symmetry usually changes it.
_SUPERCELL_STRAIN = 0.01
#: The neighbour filter is used once there are this many pairs for each structure to be measured.
_MIN_PAIRS_TO_FILTER = 8
_COMPOSITION_VERDICTS = {True: SAME, False: DIFFERENT, None: UNKNOWN}


class SimilarFits(NamedTuple):
    """The results of testing P pairs of structures for similarity.

    The verdict `SAME` marks a similar pair. Only for such a pair are the other fields meaningful.
    """

    #: (P,): `SAME` for a similar pair, or else `DIFFERENT` or `UNKNOWN`.
    verdicts: Integers
    #: (P,): the strain of the mapping, at equal volume.
    strains: Floats
    #: (P,): the largest and the root mean square displacement at equal volume, in Å.
    displacements: Floats
    rms: Floats
    #: (P,): the volume of the second structure divided by that of the same atoms in the first.
    volume_ratios: Floats
    #: (P, 3, 3) and (P, 3): the mappings, as `Matcher.compute_mappings` gives them.
    transforms: Floats
    shifts: Floats


class _Chemistry(NamedTuple):
    """What the formulae of P pairs of structures say: which can match, and which elements pair."""

    #: (P,): the verdict on the compositions alone.
    verdicts: Integers
    #: (P,): an index into `exchanges`, whose first item is empty.
    exchange_numbers: Integers
    exchanges: list[Exchanges]

    def take(self, rows: Integers) -> "_Chemistry":
        return _Chemistry(self.verdicts[rows], self.exchange_numbers[rows], self.exchanges)


def _sum_site_amounts(crystal: Crystal) -> SiteAmounts:
    sites = crystal.folded.sites
    totals = np.bincount(sites["element"], sites["occupancy"])
    numbers = totals.nonzero()[0]
    return tuple(zip(numbers.tolist(), (totals[numbers] / OCCUPANCY_SCALE).tolist(), strict=True))


def lacks_declared_formula(cell: Cell) -> bool:
    """Return whether a cell's composition comes only from its sites, as for an ASE object.

    A declared formula often counts atoms that have no sites, such as solvent. So a structure with
    no declared formula is also the same as another if the contents of their sites are equal.
    """
    return cell.sites is not None and not cell.sites.formula and cell.sites.folded is None


def compute_site_formula(cell: Cell) -> str | None:
    """Return the content of a cell's sites as a formula.

    The result is None if the sites are absent, or are only those kept for matching (folded).
    """
    sites = cell.sites and cell.sites._replace(formula=None)
    crystal = fold_cell(
        make_unchecked_cell(cell.parameters, cell.centring, None, None, sites=sites)
    )
    return crystal.formula if crystal else None


def coarsen(crystal: Crystal) -> Crystal:
    """Return the simpler description of a structure that is used in a second test for similarity.

    A compound of `HYDROGEN_BINDERS` loses its remaining hydrogen sites, and then its smallest
    repeating cell is sought at a wider tolerance. If neither step changes anything, the result is
    `crystal` itself.
    """
    sites = crystal.folded.sites
    elements = set(sites["element"].tobytes())
    if 1 in elements and not elements.isdisjoint(HYDROGEN_BINDERS):
        folded = crystal.folded._replace(sites=sites[sites["element"] != 1])
        crystal = crystal._replace(folded=folded)
    return fold_further(crystal, _COARSE_FOLDING)


def _build_matcher(crystals: Sequence[Crystal]) -> Matcher:
    cells = [crystal.cell for crystal in crystals]
    return Matcher(pack_structures(cells, [crystal.folded for crystal in crystals]))


def _match(
    matcher: Matcher,
    i: Integers,
    j: Integers,
    test: MatchOptions,
    chemistry: _Chemistry,
    labels: Integers | None = None,
) -> PairResults:
    """Match the atoms of the pairs whose compositions allow it, letting mixed sites pair."""
    results = allocate_results(len(i))
    grid = matcher.prepared.grid
    allowed = np.flatnonzero(chemistry.verdicts != DIFFERENT)
    # The pairs of one run have the same exchanges, and either all or none have known compositions.
    runs = 2 * chemistry.exchange_numbers[allowed] + (chemistry.verdicts[allowed] == UNKNOWN)
    for run in np.unique(runs).tolist():
        pairs = allowed[runs == run]
        exchange_number, is_unknown = divmod(run, 2)
        exchanges = chemistry.exchanges[exchange_number]
        # For the length of the run, the elements of each exchange share one atomic number.
        sites, _ = list_sites(grid, np.union1d(i[pairs], j[pairs]) if exchanges else pairs[:0])
        elements = grid.elements[sites]
        try:
            for numbers in exchanges:
                grid.elements[sites[np.isin(elements, numbers)]] = numbers[0]
            fits = matcher.compare_pairs(i[pairs], j[pairs], test, None if is_unknown else labels)
        finally:
            grid.elements[sites] = elements
        if is_unknown:
            fits.verdicts[fits.verdicts == SAME] = UNKNOWN
        for column, values in zip(results, fits, strict=True):
            column[pairs] = values
    return results


def _fit_at_equal_volume(
    matcher: Matcher, i: Integers, j: Integers, test: MatchOptions, chemistry: _Chemistry
) -> SimilarFits:
    """Match pairs of structures whose smallest repeating cells are close enough in volume.

    No supercells are tried.
    """
    volumes = compute_volumes(matcher.prepared.grid.metrics)
    ratios = volumes[j] / volumes[i]
    is_close = np.maximum(ratios, 1 / ratios) < SIMILAR_VOLUME_FACTOR
    chemistry = chemistry._replace(verdicts=np.where(is_close, chemistry.verdicts, DIFFERENT))
    fits = _match(matcher, i, j, test._replace(thorough=False), chemistry)
    # The search in stages finds the best mapping, and can settle what the quick search could not.
    rows = np.flatnonzero(fits.verdicts != DIFFERENT)
    best = _match(matcher, i[rows], j[rows], test._replace(thorough=True), chemistry.take(rows))
    is_better = (best.verdicts == SAME) | (fits.verdicts[rows] != SAME)
    for column, values in zip(fits, best, strict=True):
        column[rows[is_better]] = values[is_better]
    transforms, shifts = matcher.compute_mappings(i, j, fits)
    return SimilarFits(
        fits.verdicts, fits.strains, fits.displacements, fits.rms, ratios, transforms, shifts
    )


class Judge:
    """A set of structures that rates pairs of them, by index, as the same, similar or different.

    Options that ignore the elements ignore the compositions too. Only one thread may use a judge.
    Judges with many structures in common save time if they are given the same `cache`.

    Attributes:
        crystals: The structures.
        matcher: Their geometric matcher, with the same indices.
    """

    def __init__(self, crystals: Sequence[Crystal], cache: DistanceCache | None = None) -> None:
        self.crystals = crystals
        self._cache = cache
        self.matcher = _build_matcher(crystals)
        # Structures with the same formula and the same site amounts are chemically of one kind.
        kinds: dict[tuple[str | None, SiteAmounts], int] = {}
        keys = ((crystal.formula, _sum_site_amounts(crystal)) for crystal in crystals)
        self._kind_numbers = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
        self._kinds = list(kinds)
        self._coarse_crystals: dict[int, Crystal] = {}

    @cached_property
    def _filter(self) -> NeighbourFilter:
        return NeighbourFilter(self.matcher.prepared.grid, self._cache)

    def find_mixed(self) -> Flags:
        """Return whether each structure has sites that might pair with those of another element."""
        by_kind = np.array([has_mixed_sites(*kind) for kind in self._kinds])
        is_mixed: Flags = by_kind[self._kind_numbers]
        return is_mixed

    def fold_coarsely(self, row: int) -> Crystal:
        """Return the simplified structure that `coarsen` gives, calculating it only once."""
        if row not in self._coarse_crystals:
            self._coarse_crystals[row] = coarsen(self.crystals[row])
        return self._coarse_crystals[row]

    def _compare_chemistry(self, i: Integers, j: Integers, test: MatchOptions) -> _Chemistry:
        if test.ignore_elements:
            return _Chemistry(np.full(len(i), SAME), np.zeros(len(i), dtype=np.int64), [()])
        codes = self._kind_numbers[i] * len(self._kinds) + self._kind_numbers[j]
        distinct = np.unique(codes)
        exchange_numbers: dict[Exchanges, int] = {(): 0}
        table = np.zeros((2, len(distinct)), dtype=np.int64)
        for n, code in enumerate(distinct.tolist()):
            first, second = (self._kinds[kind] for kind in divmod(code, len(self._kinds)))
            compositions = compare_compositions(first[0], second[0])
            agree = compositions.is_similar if test.equal_volume else compositions.is_same
            exchanges = find_exchanges(first, second, similar=test.equal_volume) if agree else ()
            table[0, n] = _COMPOSITION_VERDICTS[agree]
            table[1, n] = exchange_numbers.setdefault(exchanges, len(exchange_numbers))
        rows = np.searchsorted(distinct, codes)
        return _Chemistry(table[0, rows], table[1, rows], list(exchange_numbers))

    def _apply_filter(
        self, i: Integers, j: Integers, test: MatchOptions, chemistry: _Chemistry
    ) -> Flags:
        if len(i) >= _MIN_PAIRS_TO_FILTER and not test.ignore_elements:
            is_worthwhile = len(i) >= _MIN_PAIRS_TO_FILTER * self._filter.count_unmeasured(i, j)
            if is_worthwhile:
                is_rejected = self._filter.reject(i, j, test)
                is_rejected[chemistry.exchange_numbers != 0] = False
                return is_rejected
        return np.zeros(len(i), dtype=np.bool_)

    def rule_out(self, i: Integers, j: Integers, test: MatchOptions) -> Flags:
        """Return whether a quick test shows that structures i[n] and j[n] are not the same."""
        return self._apply_filter(i, j, test, self._compare_chemistry(i, j, test))

    def find_same(
        self, i: Integers, j: Integers, test: MatchOptions, labels: Integers | None = None
    ) -> PairResults:
        """Test whether structure i[n] is the same as structure j[n], for each n.

        The arguments are those of `Matcher.compare_pairs`.
        """
        chemistry = self._compare_chemistry(i, j, test)
        chemistry.verdicts[self._apply_filter(i, j, test, chemistry)] = DIFFERENT
        return _match(self.matcher, i, j, test, chemistry, labels)

    def find_similar(
        self,
        i: Integers,
        j: Integers,
        limits: MatchOptions = SIMILAR_LIMITS,
        *,
        ignore_elements: bool = False,
    ) -> SimilarFits:
        """Test whether structure i[n] is similar to structure j[n], for each n.

        Structures that are the same in a supercell need not be similar, so ask `find_same` first.
        """
        test = limits._replace(ignore_elements=ignore_elements)
        chemistry = self._compare_chemistry(i, j, test)
        fits = _fit_at_equal_volume(self.matcher, i, j, test, chemistry)

        pending = np.flatnonzero((fits.verdicts != SAME) & (chemistry.verdicts != DIFFERENT))
        rows = np.union1d(i[pending], j[pending]).tolist()
        changed = [row for row in rows if self.fold_coarsely(row) is not self.crystals[row]]
        shrunk = [
            row
            for row in changed
            if self.fold_coarsely(row).folded.centring != self.crystals[row].folded.centring
        ]
        pending = pending[np.isin([i[pending], j[pending]], changed).any(axis=0)]
        shrunk_counts = np.isin([i[pending], j[pending]], shrunk).sum(axis=0)
        for pairs, strain in (
            (pending[shrunk_counts != 1], test.strain),
            (pending[shrunk_counts == 1], _SUPERCELL_STRAIN),
        ):
            if not len(pairs):
                continue
            used = np.union1d(i[pairs], j[pairs])
            first, second = np.searchsorted(used, [i[pairs], j[pairs]])
            matcher = _build_matcher([self.fold_coarsely(row) for row in used.tolist()])
            coarse_test = test._replace(strain=strain)
            coarse = _fit_at_equal_volume(
                matcher, first, second, coarse_test, chemistry.take(pairs)
            )
            is_better = coarse.verdicts != DIFFERENT
            for column, values in zip(fits, coarse, strict=True):
                column[pairs[is_better]] = values[is_better]

        # The sizes of the cells do not rule out a structure that is too disordered to be folded.
        is_comparable = self.matcher.prepared.is_comparable
        is_disordered = ~(is_comparable[i] & is_comparable[j])
        fits.verdicts[is_disordered & (chemistry.verdicts != DIFFERENT)] = UNKNOWN
        return fits
