"""Small jobs that load or compile the Numba kernels before a user has to wait for them."""

from ..lattice.jit import use_compiled_kernels
from ..readers.sources.source import Source
from .core import Database, scratch_database

#: A doubled cell of CsCl, so that ingest has to fold it. The fields are z of the two Cl atoms.
_POSCAR_TEMPLATE = (
    "warm\n1\n4 0 0\n0 4 0\n0 0 8\nCs Cl\n2 2\nDirect\n0 0 0\n0 0 0.5\n0.5 0.5 {}\n0.5 0.5 {}\n"
)
_XYZ_FRAME = '1\nLattice="3 0 0 0 3 0 0 0 3"\nPo 0 0 0\n'
_CUBE = (5, 5, 5, 90, 90, 90)


def _make_source(file_name: str, text: str) -> Source:
    return Source(file_name, file_name, named=True, data=text.encode())


def _warm_structure_kernels(scratch: Database) -> None:
    from ..analysis.comparison import compare

    ideal = _POSCAR_TEMPLATE.format(0.25, 0.75)
    displaced = _POSCAR_TEMPLATE.format(0.37, 0.87)
    for name, text in (("original", ideal), ("copy", ideal), ("near_miss", displaced)):
        scratch.ingest(_make_source(f"{name}.vasp", text), collection="atoms")
    original, copy, near_miss = scratch.with_atoms(list(scratch.export(collection="atoms")))
    scratch.query(original, atoms=True, collection="atoms")
    scratch.query((4, 4, 4, 90, 90, 90))  # This matches only the smaller lattice of the atoms.
    for ignore_formula in (False, True):
        scratch.duplicates(atoms=True, ignore_formula=ignore_formula, collection="atoms")
        scratch.duplicates(ignore_formula=ignore_formula)
    scratch.duplicates(similar=True, tight=True, collection="atoms")
    scratch.query(near_miss, atoms=True, name="original")
    # The neighbour filter is used only where there are many pairs.
    scratch.ingest(_make_source("many.xyz", _XYZ_FRAME * 20), collection="many")
    list(scratch.duplicate_pairs(atoms=True, collection="many"))
    compare(original, copy)
    compare(original, near_miss)
    scratch.ingest(_make_source("again.vasp", displaced), collection="again", skip_duplicates=True)


def _warm_service_kernels() -> None:
    """Switch to machine code, and call every kernel that a request to the service can reach."""
    from ..analysis.bravais import bravais
    from ..analysis.comparison import compare

    use_compiled_kernels()
    with scratch_database() as scratch:
        two_cubes = _make_source("cubes.txt", "5 5 5 90 90 90\n" * 2)
        scratch.ingest(two_cubes, _make_source("plane.txt", "5 6 100\n"))
        scratch.query_many([_CUBE, _CUBE])
        scratch.query(_CUBE, chance=True)
        scratch.query(_CUBE, supercells=2)
        scratch.query(_CUBE, length_tolerance=0.01)
        scratch.duplicates()
        scratch.ingest(two_cubes, collection="again", skip_duplicates=True)
        _warm_structure_kernels(scratch)
    bravais(_CUBE)
    compare(_CUBE, _CUBE)


def warm(database: Database) -> None:
    """Load a database's index, and load or compile every kernel that the service can need."""
    _warm_service_kernels()
    database.query(_CUBE)


def compile_all() -> None:
    """Load or compile every kernel, including kernels that only the library and commands use."""
    from ..analysis.reduction import is_reduced, reduce
    from ..lattice.reduction.methods import METHODS

    _warm_service_kernels()
    for method in METHODS:
        cell = (5, 6, 100) if method == "gauss" else (5, 6, 7, 80, 95, 100)
        reduce(cell, method)
        is_reduced(cell, method)
