"""The choice of the stored structures that could be the same as a query, or similar to it.

Only the well-occupied sites, which are at least 75% occupied, need a partner.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.chemistry import parse_fractions
from ...analysis.folding import Crystal, compute_folded_volume
from ...crystal.formula_notation import SYMBOLS
from ...crystal.sites.folded import SUMMARY_DTYPE, make_element_mask
from ...defaults import SIMILAR_VOLUME_FACTOR
from ...lattice.arrays import Flags, Integers
from ...lattice.distance.strain import SLACK
from ...store.reads import ReadTransaction

#: A summary's `counts` and `elements` each describe all sites, and then the well-occupied sites.
_ALL_SITES = 0
_WELL_OCCUPIED = 1
_ROUNDING = 1e-9


def load_crystals(transaction: ReadTransaction, ids: list[int]) -> list[Crystal]:
    """Return the structures of these entries, which must have atoms, in the order of the ids."""
    stored = transaction.structures(ids)
    formulae = transaction.columns(("formula",), ids)["formula"]
    return [
        Crystal(*stored[entry_id], formula) for entry_id, formula in zip(ids, formulae, strict=True)
    ]


def summarise(crystals: Iterable[Crystal]) -> NDArray[Any]:
    """Return the `SUMMARY_DTYPE` record of each structure."""
    records = (folded.summary(compute_folded_volume(cell, folded)) for cell, folded, _ in crystals)
    return np.frombuffer(b"".join(records), SUMMARY_DTYPE)


def could_be_multiple(
    large: Any, small: Any, volume_factor: float, max_index: float = math.inf
) -> Flags:
    """Return whether the cells in `large` could be whole multiples of the cells in `small`.

    Both are summaries, and either may be a single record. After multiplying, the volumes must agree
    within `volume_factor`, and each must have enough sites for the other's well-occupied sites.
    """
    ratio = large["volume"] / small["volume"]
    by_sites = large["counts"][..., _WELL_OCCUPIED] / small["counts"][..., _ALL_SITES]
    lowest = np.maximum(ratio / volume_factor, by_sites)
    by_sites = large["counts"][..., _ALL_SITES] / np.maximum(
        small["counts"][..., _WELL_OCCUPIED], 1
    )
    highest = np.minimum(np.minimum(ratio * volume_factor, by_sites), max_index)
    possible: Flags = np.maximum(np.ceil(lowest - _ROUNDING), 1) <= highest + _ROUNDING
    return possible


class SummaryTable:
    """The summaries of all stored structures, arranged to be searched for many queries.

    Attributes:
        ids: The entry id of each row.
    """

    def __init__(self, ids: Integers, summaries: NDArray[Any]) -> None:
        self.ids = ids
        self._summaries = summaries
        masks = np.ascontiguousarray(summaries["elements"][:, _WELL_OCCUPIED])
        #: (2, N): the two halves of the mask of each structure's well-occupied elements.
        self._needed_elements = np.ascontiguousarray(masks.view(np.uint64).T)
        counts = summaries["counts"]
        #: The ids of the structures that are too disordered to be compared.
        self.disordered_ids = ids[2 * counts[:, _WELL_OCCUPIED] < counts[:, _ALL_SITES]]

    def _select_by_elements(self, query: Crystal) -> Integers:
        """Return the rows whose well-occupied sites are all of elements that the query contains."""
        fractions = parse_fractions(query.formula, hydrogen=False) or ()
        in_formula = [SYMBOLS.index(symbol) + 1 for symbol, _ in fractions]
        mask = make_element_mask([*in_formula, *query.folded.sites["element"].tobytes()])
        absent = ~np.frombuffer(mask, np.uint64)
        needed = self._needed_elements
        return np.flatnonzero(((needed[0] & absent[0]) | (needed[1] & absent[1])) == 0)

    def find_candidates(self, query: Crystal, coarse: Crystal, tolerance: float) -> list[int]:
        """Return the ids of all structures that could be the same as the query, or similar to it.

        `coarse` is the query after coarse folding, and `tolerance` is the strain limit for the same
        structure.
        """
        rows = self._select_by_elements(query)
        stored = self._summaries[rows]
        own, own_coarse = summarise([query, coarse])
        volume_factor = math.exp(math.sqrt(3) * (tolerance + SLACK))
        possible = could_be_multiple(stored, own, volume_factor)
        possible |= could_be_multiple(own, stored, volume_factor)
        possible |= could_be_multiple(stored, own, SIMILAR_VOLUME_FACTOR, max_index=1)
        # Coarse folding may shrink the stored cell by any whole factor.
        possible |= could_be_multiple(stored, own_coarse, SIMILAR_VOLUME_FACTOR)
        ids: list[int] = self.ids[rows[possible]].tolist()
        return ids

    def find_same_elements(self, query: Crystal, limit: int) -> list[int]:
        """Return the ids of structures with the query's elements, nearest in density first."""
        rows = self._select_by_elements(query)
        (own,) = summarise([query])
        missing = own["elements"][_WELL_OCCUPIED] & ~self._summaries["elements"][rows, _ALL_SITES]
        rows = rows[~missing.any(axis=1)]
        densities = self._summaries["counts"][rows, _ALL_SITES] / self._summaries["volume"][rows]
        differences = np.abs(np.log(densities * own["volume"] / own["counts"][_ALL_SITES]))
        ids: list[int] = self.ids[rows[np.argsort(differences, kind="stable")[:limit]]].tolist()
        return ids
