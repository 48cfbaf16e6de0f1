"""Unit-cell search that misses no match.

`Database` stores and searches cells. `reduce`, `bravais` and `compare` need no database. Lengths are in Å and
angles in degrees, and a strain is a fraction. Every deliberate error is a `CellIndexError`.

The names here are the public library. Each is imported on first use, so that `import cellindex` is quick.
The examples in their help assume `from cellindex import *`, and the project's `examples` folder.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import (
    CellError,
    CellIndexError,
    FetchError,
    InputError,
    MissingExtraError,
    ReadError,
    StoreError,
)
from .version import __version__

if TYPE_CHECKING:
    from .analysis.bravais import BravaisBatch, BravaisCandidate, bravais, bravais_batch
    from .analysis.comparison import Comparison, Measures, compare, strain, strain_batch
    from .analysis.reduction import (
        Reduction,
        ReductionBatch,
        automorphisms,
        is_reduced,
        reduce,
        reduce_batch,
        selling_parameters,
        short_vectors,
        vonorms,
    )
    from .analysis.superposition import NearMiss, Superposition
    from .crystal.cell import Cell
    from .crystal.entry import Entry
    from .crystal.structure import Structure
    from .database import Database, Info, scratch_database, upgrade
    from .database.check import CheckReport
    from .ingest.report import IngestReport, Notice
    from .readers.read_cells import read_cells
    from .search.batch_results import MatchBatch
    from .search.duplicates.groups import Group, Member
    from .search.duplicates.scan import Pair
    from .search.filters import Filters
    from .search.results import Form, Identification, Match, Matches
    from .store.revisions import Upgrade

_MODULES = {
    "crystal.cell": "Cell",
    "crystal.structure": "Structure",
    "database.check": "CheckReport",
    "analysis.comparison": "Comparison Measures compare strain strain_batch",
    "analysis.superposition": "NearMiss Superposition",
    "database": "Database Info scratch_database upgrade",
    "search.duplicates.groups": "Group Member",
    "search.duplicates.scan": "Pair",
    "crystal.entry": "Entry",
    "search.filters": "Filters",
    "ingest.report": "IngestReport Notice",
    "readers.read_cells": "read_cells",
    "analysis.reduction": "Reduction ReductionBatch automorphisms is_reduced reduce reduce_batch selling_parameters "
    "short_vectors vonorms",
    "search.results": "Form Identification Match Matches",
    "search.batch_results": "MatchBatch",
    "store.revisions": "Upgrade",
    "analysis.bravais": "BravaisBatch BravaisCandidate bravais bravais_batch",
}
_MODULE_OF = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = [
    "BravaisBatch",
    "BravaisCandidate",
    "Cell",
    "CellError",
    "CellIndexError",
    "CheckReport",
    "Comparison",
    "Database",
    "Entry",
    "FetchError",
    "Filters",
    "Form",
    "Group",
    "Identification",
    "Info",
    "IngestReport",
    "InputError",
    "Match",
    "MatchBatch",
    "Matches",
    "Measures",
    "Member",
    "MissingExtraError",
    "NearMiss",
    "Notice",
    "Pair",
    "ReadError",
    "Reduction",
    "ReductionBatch",
    "StoreError",
    "Structure",
    "Superposition",
    "Upgrade",
    "__version__",
    "automorphisms",
    "bravais",
    "bravais_batch",
    "compare",
    "is_reduced",
    "read_cells",
    "reduce",
    "reduce_batch",
    "scratch_database",
    "selling_parameters",
    "short_vectors",
    "strain",
    "strain_batch",
    "upgrade",
    "vonorms",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'cellindex' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)
        return value

    def __dir__() -> list[str]:
        return __all__
