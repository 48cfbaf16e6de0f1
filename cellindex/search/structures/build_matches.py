"""The stored structures that fit a query, and their conversion to matches."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...analysis.composition_matching import compare_compositions
from ...analysis.reduce_input_cells import reduce_one
from ...analysis.structure_verdicts import SimilarFits
from ...crystal.cell import Cell, as_cell
from ...crystal.entry import Entry
from ...lattice.array_types import Floats, invert_matrices
from ...lattice.metric_tensors import snap_to_fractions, to_cells, to_metrics, transform_metrics
from ..results import Match, SimilarMatch


class Hit(NamedTuple):
    """A stored structure whose atoms map onto those of the query."""

    entry_id: int
    strain: float
    #: The largest and the root mean square distance between an atom and its partner, in Å.
    displacement: float
    rms: float
    #: The (3, 3) matrix from the entry's fractional coordinates to the query's.
    mapping: Floats
    #: For a similar structure, the query's volume divided by the entry's, less 1.
    volume_change: float = 0.0


def make_similar_hit(entry_id: int, fits: SimilarFits, pair: int) -> Hit:
    """Return the hit for the similar structure at index `pair` of `fits`.

    In each pair of `fits`, the query is first and the entry second.
    """
    ratio = float(fits.volume_ratios[pair])
    strain = math.hypot(fits.strains[pair], math.log(ratio) / math.sqrt(3))
    displacement = float(fits.displacements[pair])
    mapping = fits.transforms[pair].copy()
    return Hit(entry_id, strain, displacement, float(fits.rms[pair]), mapping, 1 / ratio - 1)


def _describe_mapping(cell: Cell, entry: Entry, hit: Hit) -> dict[str, Any]:
    """Return the fields of a `Match` for an entry whose atoms were mapped onto the query's."""
    transform = snap_to_fractions(invert_matrices(hit.mapping))
    # The axes keep their handedness, as in any match. Adding 0.0 turns −0.0 into 0.0.
    transform = transform * np.sign(np.linalg.det(transform)) + 0.0
    aligned_cells = to_cells(transform_metrics(transform, to_metrics(np.array([entry.cell]))))
    query_reduction = reduce_one(cell).transforms[0]
    entry_reduction = reduce_one(as_cell(entry)).transforms[0]
    between_primitive = query_reduction @ transform @ invert_matrices(entry_reduction)
    volume_ratio = float(snap_to_fractions(np.array(1 / abs(np.linalg.det(between_primitive)))))
    is_written = volume_ratio == 1 and np.allclose(between_primitive, np.rint(between_primitive))
    return {
        "entry": entry,
        "strain": hit.strain,
        "aligned_cell": tuple(aligned_cells[0].tolist()),
        "transform": tuple(map(tuple, transform.tolist())),
        "volume_ratio": volume_ratio,
        "displacement": hit.displacement,
        "lattice": "written" if is_written else "atoms",
    }


def build_match(cell: Cell, entry: Entry, hit: Hit) -> Match:
    """Return the match for an entry that is the same structure as the query."""
    return Match(**_describe_mapping(cell, entry, hit))


def build_similar_match(cell: Cell, formula: str | None, entry: Entry, hit: Hit) -> SimilarMatch:
    """Return the match for an entry that is similar to a query of this formula."""
    return SimilarMatch(
        **_describe_mapping(cell, entry, hit),
        rms=hit.rms,
        volume_change=hit.volume_change,
        composition_distance=compare_compositions(formula, entry.formula).distance,
    )
