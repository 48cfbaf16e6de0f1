"""Getting the kernels ready, for a service or for a whole installation."""

from ..index.inverted_lists import BATCH
from ..readers.sources.source import Source
from .core import Database, scratch_database

#: A doubled cell of two elements, so that it is folded. The heights of the chlorines are left open.
_POSCAR = (
    "warm\n1\n4 0 0\n0 4 0\n0 0 8\nCs Cl\n2 2\nDirect\n0 0 0\n0 0 0.5\n0.5 0.5 {}\n0.5 0.5 {}\n"
)
_CUBE = (5, 5, 5, 90, 90, 90)


def _warm_atoms(scratch: Database) -> None:
    from ..analysis.comparison import compare

    for name, heights in (("one", (0.25, 0.75)), ("twin", (0.25, 0.75)), ("near", (0.37, 0.87))):
        data = _POSCAR.format(*heights).encode()
        scratch.ingest(Source(name, f"{name}.vasp", named=True, data=data), collection="atoms")
    one, twin, near = scratch.with_atoms(list(scratch.export(collection="atoms")))
    scratch.query(one, atoms=True, collection="atoms")
    scratch.query((4, 4, 4, 90, 90, 90))
    for ignore_formula in (False, True):
        scratch.duplicates(atoms=True, ignore_formula=ignore_formula, collection="atoms")
        scratch.duplicates(ignore_formula=ignore_formula)
    compare(one, twin)
    compare(one, near)
    scratch.ingest(
        Source("again", "again.vasp", named=True, data=data),
        collection="again",
        skip_duplicates=True,
    )


def _warm_requests() -> None:
    from ..analysis.bravais import bravais
    from ..analysis.comparison import compare

    with scratch_database() as scratch:
        twins = Source("twins", "twins.txt", named=True, data=b"5 5 5 90 90 90\n" * 2)
        scratch.ingest(twins, Source("plane", "plane.txt", named=True, data=b"5 6 100\n"))
        scratch.query_many([_CUBE] * BATCH)
        scratch.query(_CUBE, chance=True)
        scratch.query(_CUBE, supercells=2)
        scratch.query(_CUBE, length_tolerance=0.01)
        scratch.duplicates()
        scratch.ingest(twins, collection="again", skip_duplicates=True)
        _warm_atoms(scratch)
    bravais(_CUBE)
    compare(_CUBE, _CUBE)


def warm(database: Database) -> None:
    """Load the index, and load or compile every kernel that a request can reach."""
    _warm_requests()
    database.query(_CUBE)


def compile_all() -> None:
    """Load or compile every kernel, with those that only the library and the commands reach."""
    from ..analysis.reduction import is_reduced, reduce
    from ..lattice.reduction.methods import METHODS

    _warm_requests()
    for method in METHODS:
        cell = (5, 6, 100) if method == "gauss" else (5, 6, 7, 80, 95, 100)
        reduce(cell, method)
        is_reduced(cell, method)
