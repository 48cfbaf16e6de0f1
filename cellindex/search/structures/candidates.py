"""The choice of the stored structures that could be the same as a query, or similar to it.

Only the well-occupied sites, which are at least 75% occupied, need a partner.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.composition_matching import parse_fractions
from ...analysis.structure_folding import Crystal, compute_folded_volume
from ...analysis.structure_verdicts import HYDROGEN_BINDERS, compute_site_formula
from ...crystal.cell import make_unchecked_cell
from ...crystal.formula_normalisation import SYMBOLS
from ...crystal.sites import binary
from ...crystal.sites.smallest_cell_record import SUMMARY_DTYPE, make_element_mask
from ...defaults import SIMILAR_VOLUME_FACTOR
from ...lattice.array_types import Flags, Integers
from ...lattice.distance.strain import SLACK
from ...store.reads import ReadTransaction

#: A summary's `counts` and `elements` each describe all sites, and then the well-occupied sites.
_ALL_SITES = 0
_WELL_OCCUPIED = 1
_ROUNDING = 1e-9
_HYDROGEN = np.frombuffer(make_element_mask([1]), np.uint64)[:, None]


def load_crystals(transaction: ReadTransaction, ids: list[int]) -> list[Crystal]:
    """Return the structures of these entries, which must have atoms, in the order of the ids."""
    stored = transaction.structures(ids)
    formulae = transaction.columns(("formula",), ids)["formula"]
    return [
        Crystal(*stored[entry_id], formula) for entry_id, formula in zip(ids, formulae, strict=True)
    ]


def load_site_formulae(transaction: ReadTransaction, ids: list[int]) -> dict[int, str | None]:
    """Return the content of each entry's sites as they were read, or None where it is unknown."""
    formulae: dict[int, str | None] = dict.fromkeys(ids)
    packed = transaction.packed_full_sites(ids)
    for entry in transaction.entries(list(packed)):
        sites = binary.from_bytes(packed[entry.id])
        cell = make_unchecked_cell(entry.cell, entry.centring, None, None, sites=sites)
        formulae[entry.id] = compute_site_formula(cell)
    return formulae


def summarise(crystals: Iterable[Crystal]) -> NDArray[Any]:
    """Return each structure's `SUMMARY_DTYPE` record: its volume, site counts and elements."""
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


def _could_be_same(stored: NDArray[Any], own: Any, tolerance: float) -> Flags:
    """Return whether each stored cell could be a multiple of the query's cell, or the reverse."""
    factor = math.exp(math.sqrt(3) * (tolerance + SLACK))
    return could_be_multiple(stored, own, factor) | could_be_multiple(own, stored, factor)


def _contains_any(summaries: NDArray[Any], atomic_numbers: Iterable[int]) -> Flags:
    """Return whether each structure has a site of at least one of these elements."""
    mask = np.frombuffer(make_element_mask(atomic_numbers), np.uint8)
    contains: Flags = (summaries["elements"][:, _ALL_SITES] & mask).any(axis=1)
    return contains


def _split_masks(masks: NDArray[Any]) -> NDArray[np.uint64]:
    """Convert N element masks of 16 bytes to their two halves, of shape (2, N)."""
    return np.ascontiguousarray(np.ascontiguousarray(masks).view(np.uint64).T)


def _have_at_most_one_element(halves: NDArray[np.uint64]) -> Flags:
    """Return whether each of N masks, given as (2, N) halves, has at most one bit set."""
    either = halves[0] | halves[1]
    result: Flags = (either & (either - np.uint64(1)) == 0) & ((halves[0] & halves[1]) == 0)
    return result


class SummaryTable:
    """The volume, site counts and elements of all stored structures, arranged for many queries.

    Attributes:
        ids: The entry id of each row.
    """

    def __init__(self, ids: Integers, summaries: NDArray[Any]) -> None:
        self.ids = ids
        self._summaries = summaries
        #: (2, N): the two halves of the mask of each structure's well-occupied elements.
        self._needed_elements = _split_masks(summaries["elements"][:, _WELL_OCCUPIED])
        #: (2, N): the same for the elements of all sites, without hydrogen.
        self._heavy_elements = _split_masks(summaries["elements"][:, _ALL_SITES]) & ~_HYDROGEN
        counts = summaries["counts"]
        #: The ids of the structures that are too disordered to be compared.
        self.disordered_ids = ids[2 * counts[:, _WELL_OCCUPIED] < counts[:, _ALL_SITES]]

    def _select_by_elements(self, query: Crystal) -> Integers:
        """Return the rows whose well-occupied sites are all hydrogen, or elements of the query."""
        fractions = parse_fractions(query.formula, hydrogen=False) or ()
        in_formula = [SYMBOLS.index(symbol) + 1 for symbol, _ in fractions]
        mask = make_element_mask([1, *in_formula, *query.folded.sites["element"].tobytes()])
        absent = ~np.frombuffer(mask, np.uint64)
        needed = self._needed_elements
        return np.flatnonzero(((needed[0] & absent[0]) | (needed[1] & absent[1])) == 0)

    def _select_substituted(self, query: Crystal) -> Integers:
        """Return the rows that have at most one site element that the query lacks, and the reverse.

        Hydrogen is ignored.
        """
        mask = make_element_mask(query.folded.sites["element"].tobytes())
        own = np.frombuffer(mask, np.uint64)[:, None] & ~_HYDROGEN
        rows = np.flatnonzero(_have_at_most_one_element(own & ~self._heavy_elements))
        return rows[_have_at_most_one_element(self._heavy_elements[:, rows] & ~own)]

    def find_candidates(self, query: Crystal, coarse: Crystal, tolerance: float) -> list[int]:
        """Return the ids of all structures that could be the same as the query, or similar to it.

        `coarse` is the query after `coarsen`, and `tolerance` is the strain limit for the same
        structure.
        """
        rows = np.union1d(self._select_by_elements(query), self._select_substituted(query))
        stored = self._summaries[rows]
        own, own_coarse = summarise([query, coarse])
        possible = _could_be_same(stored, own, tolerance)
        possible |= could_be_multiple(stored, own, SIMILAR_VOLUME_FACTOR, max_index=1)
        # `coarsen` may remove any number of hydrogen sites from a stored structure, and may shrink
        # its cell by any whole factor.
        loses_hydrogen = _contains_any(stored, [1]) & _contains_any(stored, HYDROGEN_BINDERS)
        stored["counts"][loses_hydrogen, _WELL_OCCUPIED] = 0
        possible |= could_be_multiple(stored, own_coarse, SIMILAR_VOLUME_FACTOR)
        ids: list[int] = self.ids[rows[possible]].tolist()
        return ids

    def find_equal_cells(self, query: Crystal, tolerance: float) -> list[int]:
        """Return the ids of structures with the query's site elements and a compatible cell size.

        One cell must be able to be a whole multiple of the other. Hydrogen is ignored.
        """
        (own,) = summarise([query])
        elements = _split_masks(own["elements"][None, _ALL_SITES]) & ~_HYDROGEN
        rows = np.flatnonzero((self._heavy_elements == elements).all(axis=0))
        ids: list[int] = self.ids[
            rows[_could_be_same(self._summaries[rows], own, tolerance)]
        ].tolist()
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
