"""Duplicates that have the same structure (`duplicates --atoms`).

A tree search lists the candidate pairs without missing any, and the matcher then compares the atoms
of each pair. A "family" is a set of entries that could be connected, going by their compositions
and other traits alone. A well-occupied site is at least 75% occupied.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...analysis.structure_verdicts import Judge
from ...atoms.matcher import ELEMENT_SLOTS, SAME, UNKNOWN, MatchOptions
from ...atoms.pseudo_translations import find_superlattices
from ...atoms.site_grid import GriddedStructures
from ...lattice.array_types import Flags, Integers
from ...lattice.distance.embedding import MARGIN, embed
from ...lattice.distance.strain import SLACK
from ...lattice.reduction.batch_niggli import compute_volumes
from .connected_components import Traits, label_components
from .kdtree_pairs import NeighbourFinder

#: The number of sites that are loaded at once (about 200 MB), unless one family has more.
_SITES_PER_BATCH = 2_000_000
#: The most pairs that are tried for each structure in each round. The first rounds connect a large
#: set of copies cheaply, so that the last round need not list all its pairs.
_PAIRS_PER_ROUND = (2, 16, None)
_UNIT_CUBE_METRIC = (1.0, 1.0, 1.0, 0.0, 0.0, 0.0)


def label_families(traits: Traits) -> Integers:
    """Return a label for each entry that identifies its family of possible duplicates.

    A family is a set of entries that could be connected, going by their compositions and other
    traits.
    """
    # When all entries are given the same lattice, only their traits decide the components.
    same_lattices = np.tile(_UNIT_CUBE_METRIC, (len(traits.classes), 1))
    return label_components(same_lattices, tolerance=0.0, traits=traits, planar=False)


def split_into_batches(
    traits: Traits, site_counts: Integers
) -> Iterator[tuple[Integers, Integers]]:
    """Yield batches of entries that fit in memory, as their rows and their family numbers.

    No family (set of possible duplicates) is split, so there are no links between batches. An entry
    that is alone in its family is left out.
    """
    if not len(site_counts):
        return
    labels = label_families(traits)
    rows = np.flatnonzero(np.bincount(labels)[labels] > 1)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    _, family_starts, families = np.unique(labels[rows], return_index=True, return_inverse=True)
    batch_of_family = site_counts[rows].cumsum()[family_starts] // _SITES_PER_BATCH
    batch_of_row = batch_of_family[families]
    for batch in np.unique(batch_of_row):
        in_batch = batch_of_row == batch
        yield rows[in_batch], families[in_batch]


class Link(NamedTuple):
    """Two structures that are duplicates of each other, by their rows."""

    first: int
    second: int
    strain: float
    #: The largest distance between an atom and its partner, in Å.
    displacement: float
    #: `same` or `similar`.
    verdict: str


class StructureLinker:
    """A search for the pairs that have the same structure, among the structures of a judge.

    Args:
        judge: The structures. The results refer to them by their rows in the judge.
        traits: The traits of each structure.
        families: The family number of each structure.
        test: The limits on strain and displacement.
    """

    def __init__(
        self, judge: Judge, traits: Traits, families: Integers, test: MatchOptions
    ) -> None:
        self.judge = judge
        self.matcher = judge.matcher
        self._traits = traits
        self._test = test
        #: Whether each structure got no verdict, either in itself or against another structure.
        self.undecided = ~self.matcher.prepared.is_comparable

        # A structure may be a supercell of another, so each lattice on which it nearly repeats is
        # looked up too.
        structures = self.matcher.prepared.grid
        # In a family with mixed sites, a translation may take a site to one of another element.
        is_mixed = np.isin(families, families[judge.find_mixed()])
        is_mixed = is_mixed.repeat(np.diff(structures.starts))
        structures = structures._replace(elements=np.where(is_mixed, 0, structures.elements))
        index_bounds = self._bound_supercell_indices(structures, families)
        owners, smaller_metrics = find_superlattices(
            structures,
            index_bounds,
            test.strain,
            test.displacement,
            ignore_elements=test.ignore_elements,
        )
        points = embed(structures.metrics, planar=False)
        extra_points = embed(smaller_metrics, planar=False)
        # The spare coordinate keeps the families apart.
        points[:, -1] = families
        extra_points[:, -1] = families[owners]
        radius = test.strain + SLACK + MARGIN
        self._neighbours = NeighbourFinder(points, extra_points, owners, radius)

    def _bound_supercell_indices(
        self, structures: GriddedStructures, families: Integers
    ) -> Integers:
        """Return limits on the index n for which a structure could be an n-fold cell of another.

        The result has shape (N, 2) for N structures: the largest possible n, and a number that n
        must divide.
        """
        count = len(families)
        # Count all sites and the well-occupied sites for each element of each structure.
        owners = np.arange(count).repeat(np.diff(structures.starts))
        codes = owners * ELEMENT_SLOTS + (0 if self._test.ignore_elements else structures.elements)
        distinct, code_rows, site_counts = np.unique(codes, return_inverse=True, return_counts=True)
        well_occupied_counts = np.bincount(code_rows, weights=structures.well_occupied)
        starts = np.searchsorted(distinct, np.arange(count) * ELEMENT_SLOTS)

        cell_volumes = compute_volumes(structures.metrics)
        smallest_in_family = np.full(families.max() + 1, np.inf)
        np.minimum.at(smallest_in_family, families, cell_volumes)
        volume_factor = math.exp(math.sqrt(3) * (self._test.strain + SLACK))
        by_volume = cell_volumes / smallest_in_family[families] * volume_factor + 1e-9
        by_sites = np.minimum.reduceat(
            np.where(well_occupied_counts > 0, site_counts, len(codes)), starts
        )
        largest = np.where(self.matcher.prepared.is_comparable, np.minimum(by_volume, by_sites), 0)

        # If all sites of an element are well occupied, each of the n subcells has equally many.
        divisible_counts = np.where(well_occupied_counts == site_counts, site_counts, 0)
        multiple = np.gcd.reduceat(divisible_counts, starts)
        return np.column_stack([largest.astype(np.int64), multiple])

    def _iterate_candidates(
        self, labels: Integers, max_per_structure: int | None
    ) -> Iterator[tuple[Integers, Integers]]:
        """Yield chunks of the row pairs that are in different groups and need atoms compared."""
        is_comparable = self.matcher.prepared.is_comparable
        for i, j in self._neighbours.iterate_pairs(labels, max_per_structure):
            is_candidate = self._traits.can_link(i, j) & is_comparable[i] & is_comparable[j]
            yield i[is_candidate], j[is_candidate]

    def label_groups(self) -> Integers:
        """Return a label for each structure that identifies its connected group of duplicates."""
        labels = np.arange(len(self.undecided))
        first_fit_test = self._test._replace(thorough=False)
        for max_pairs in _PAIRS_PER_ROUND:
            for i, j in self._iterate_candidates(labels, max_pairs):
                # The matcher merges the labels of the pairs that fit.
                fits = self.judge.find_same(i, j, first_fit_test, labels)
                self.undecided[i[fits.verdicts == UNKNOWN]] = True
        return labels

    def are_linked(self, i: Integers, j: Integers) -> Flags:
        """Return for each n whether rows i[n] and j[n] are duplicates without a chain between."""
        is_linked = self._traits.can_link(i, j)
        fits = self.judge.find_same(i[is_linked], j[is_linked], self._test._replace(thorough=False))
        is_linked[is_linked] = fits.verdicts == SAME
        return is_linked

    def iterate_pairs(self) -> Iterator[Link]:
        """Yield each pair of duplicate structures once."""
        count = len(self.undecided)
        supercell_pairs: set[tuple[int, int]] = set()
        for i, j in self._iterate_candidates(np.arange(count), max_per_structure=None):
            distinct_pairs = np.unique(np.minimum(i, j) * count + np.maximum(i, j))
            i, j = np.divmod(distinct_pairs, count)
            fits = self.judge.find_same(i, j, self._test)
            self.undecided[i[fits.verdicts == UNKNOWN]] = True
            for n in np.flatnonzero(fits.verdicts == SAME).tolist():
                pair = (int(i[n]), int(j[n]))
                if pair not in supercell_pairs:
                    yield Link(*pair, float(fits.strains[n]), float(fits.displacements[n]), "same")
                # A supercell may be found again in a later chunk, through another superlattice.
                if abs(np.linalg.det(fits.bases[n])) > 1.5:
                    supercell_pairs.add(pair)
