from cellindex.errors import Cause

from .samples import AIMS_GEOMETRY


def test_molecule_is_skipped(read):
    records, (fault,) = read("geometry.in", "atom 0 0 0 He\n")

    assert records == []
    assert fault.cause == Cause.NO_CELL


def test_file_with_two_lattice_vectors_is_skipped(read):
    text = AIMS_GEOMETRY.removeprefix("lattice_vector 4 0 0\n")

    records, (fault,) = read("geometry.in", text)

    assert records == []
    assert fault.cause == Cause.INCOMPLETE_CELL
