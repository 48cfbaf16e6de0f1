"""The stored structure that is named as the nearest when a query structure is new.

A new structure seldom has a mapping onto any stored one. So the candidates are ranked by their
neighbour distances, which any two structures have. This choice never affects a verdict.
"""

from dataclasses import replace

import numpy as np

from ...analysis.comparison import compare
from ...analysis.composition_matching import compare_compositions
from ...analysis.structure_folding import Crystal
from ...analysis.structure_packing import pack_structures
from ...analysis.structure_verdicts import Judge
from ...atoms.matcher import SAME, MatchOptions
from ...atoms.structure_prefilter import measure_neighbours
from ...crystal.cell import Cell, make_unchecked_cell
from ...lattice.array_types import Floats
from ...lattice.reduction.batch_niggli import compute_volumes
from ...store.reads import ReadTransaction
from ..results import SimilarMatch
from .build_matches import build_similar_match, make_similar_hit
from .candidates import load_crystals

#: The most structures whose neighbour distances are measured.
_MAX_RANKED = 200
#: The limits within which a mapping onto the nearest structure is sought.
_WIDE_LIMITS = MatchOptions(strain=0.3, displacement=1.2, equal_volume=True)


def _measure_differences(crystals: list[Crystal]) -> tuple[Floats, Floats]:
    """Return how each of the structures after the first differs from the first.

    The results are the `neighbour_distance` and the `volume_change` of `SimilarMatch`.
    """
    cells = [crystal.cell for crystal in crystals]
    grid = pack_structures(cells, [crystal.folded for crystal in crystals]).grid
    site_counts = np.diff(grid.starts)
    site_volumes = compute_volumes(grid.metrics) / site_counts
    distances = measure_neighbours(grid, np.arange(len(crystals)))
    means = np.add.reduceat(distances, grid.starts[:-1]) / site_counts[:, None]
    means *= np.cbrt(site_volumes[0] / site_volumes)[:, None]
    with np.errstate(invalid="ignore"):  # A distance that could not be measured is infinite.
        differences = np.sqrt(((means[1:] - means[0]) ** 2).mean(axis=1))
    volume_changes = site_volumes[0] / site_volumes[1:] - 1
    return np.nan_to_num(differences, nan=np.inf, posinf=np.inf), volume_changes


def find_nearest(
    transaction: ReadTransaction, cell: Cell, query: Crystal, ids: list[int]
) -> SimilarMatch | None:
    """Return the entry among `ids` that is nearest to a query, or None if there is no such entry.

    Only the entries whose compositions are known to be close are considered. If there are many, the
    closest compositions are taken, and then the earliest in `ids`.
    """
    formulae = transaction.columns(("formula",), ids)["formula"]
    compositions = {text: compare_compositions(query.formula, text) for text in set(formulae)}
    distances = {
        entry_id: compositions[text].distance
        for entry_id, text in zip(ids, formulae, strict=True)
        if compositions[text].is_similar
    }
    ids = sorted(distances, key=lambda entry_id: distances[entry_id] or 0.0)[:_MAX_RANKED]
    if not ids:
        return None
    crystals = load_crystals(transaction, ids)
    differences, volume_changes = _measure_differences([query, *crystals])
    best = int(differences.argmin())
    difference = float(differences[best]) if np.isfinite(differences[best]) else None
    (entry,) = transaction.entries([ids[best]])

    fits = Judge([query, crystals[best]]).find_similar(np.array([0]), np.array([1]), _WIDE_LIMITS)
    if fits.verdicts[0] == SAME:
        match = build_similar_match(cell, query.formula, entry, make_similar_hit(entry.id, fits, 0))
        return replace(match, neighbour_distance=difference)
    lattices = compare(make_unchecked_cell(cell.parameters, cell.centring, None, None), entry)
    return SimilarMatch(
        entry=entry,
        strain=lattices.strain,
        aligned_cell=lattices.aligned_cell,
        transform=lattices.transform,
        volume_ratio=1.0,
        volume_change=float(volume_changes[best]),
        composition_distance=distances[entry.id],
        neighbour_distance=difference,
    )
