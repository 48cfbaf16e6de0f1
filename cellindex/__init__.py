"""Unit-cell search that misses no match.

The names here are the public library. Each is imported on first use, so that `import cellindex` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import CellError, CellIndexError, FetchError, InputError, MissingExtraError, ReadError, StoreError
from .version import __version__

if TYPE_CHECKING:
    from .cell import Cell
    from .check import CheckReport
    from .comparison import Comparison, Measures, compare, strain, strain_batch
    from .database import Database, Info, scratch_database, upgrade
    from .duplicates.groups import Group, Member
    from .duplicates.scan import Pair
    from .entry import Entry
    from .filters import Filters
    from .ingest.report import IngestReport, Notice
    from .readers.cells import read_cells
    from .reduction import (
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
    from .search import Match, MatchBatch, Matches
    from .store.revisions import Upgrade
    from .symmetry import BravaisBatch, BravaisCandidate, bravais, bravais_batch

_MODULES = {
    "cell": "Cell",
    "check": "CheckReport",
    "comparison": "Comparison Measures compare strain strain_batch",
    "database": "Database Info scratch_database upgrade",
    "duplicates.groups": "Group Member",
    "duplicates.scan": "Pair",
    "entry": "Entry",
    "filters": "Filters",
    "ingest.report": "IngestReport Notice",
    "readers.cells": "read_cells",
    "reduction": "Reduction ReductionBatch automorphisms is_reduced reduce reduce_batch selling_parameters "
    "short_vectors vonorms",
    "search": "Match MatchBatch Matches",
    "store.revisions": "Upgrade",
    "symmetry": "BravaisBatch BravaisCandidate bravais bravais_batch",
}
_MODULE_OF = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = [
    "BravaisBatch", "BravaisCandidate", "Cell", "CellError", "CellIndexError", "CheckReport", "Comparison",
    "Database", "Entry", "FetchError", "Filters", "Group", "Info", "IngestReport", "InputError", "Match",
    "MatchBatch", "Matches", "Measures", "Member", "MissingExtraError", "Notice", "Pair", "ReadError",
    "Reduction", "ReductionBatch", "StoreError", "Upgrade", "__version__", "automorphisms", "bravais",
    "bravais_batch", "compare", "is_reduced", "read_cells", "reduce", "reduce_batch", "scratch_database",
    "selling_parameters", "short_vectors", "strain", "strain_batch", "upgrade", "vonorms",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'cellindex' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)
        return value

    def __dir__() -> list[str]:
        return __all__
