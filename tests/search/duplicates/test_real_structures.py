"""Duplicates in structures.tar.xz, checked against the pairs that another program found."""

import csv
import itertools
import tarfile

import numpy as np
import pytest

from cellindex import compare, read_cells

from ...lattices import cell_to_metric

NEIGHBOURING_CELLS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    destination = tmp_path_factory.mktemp("structures").resolve()
    with tarfile.open(data / "structures.tar.xz") as archive:
        archive.extractall(destination, filter="data")
    return destination / "structures"


def read_listed_pairs(folder, set_name):
    """Return the status of each reference pair in a set. A pair with "must" has to be found."""
    with (folder / "pairs.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["set"] == set_name]
    return {frozenset((row["first"], row["second"])): row["status"] for row in rows}


def measure_largest_distance(first, second):
    """Return how far any atom of `second` is from an atom of its element in `first`, in Å.

    This applies the mapping from `compare` to the atoms as their files give them.
    """
    mapping = compare(first, second).structure
    first_positions = np.reshape(first.sites.positions, (-1, 3))
    mapped = np.reshape(second.sites.positions, (-1, 3)) @ mapping.transform + mapping.shift
    offsets = mapped[:, None, None] - first_positions[None, :, None]
    offsets = offsets - np.rint(offsets) + NEIGHBOURING_CELLS
    squares = np.einsum("...i,ij,...j", offsets, cell_to_metric(first.parameters), offsets)
    distances = np.sqrt(squares).min(axis=2)
    is_same_element = np.array(second.sites.elements)[:, None] == np.array(first.sites.elements)
    return np.where(is_same_element, distances, np.inf).min(axis=1).max()


@pytest.mark.parametrize(
    ("set_name", "source"), [("carbon", "carbon.csv"), ("searches", "searches")]
)
def test_every_listed_pair_is_found_and_every_other_pair_is_verified(db, folder, set_name, source):
    listed = read_listed_pairs(folder, set_name)
    required = {key for key, status in listed.items() if status == "must"}
    # The carbon structures are named rows of one table. The others are a file each.
    is_table = set_name == "carbon"
    table_cells = {cell.name: cell for cell in read_cells(folder / source)} if is_table else {}

    def get_label(entry):
        return entry.name if is_table else entry.source.removeprefix(f"{folder / source}/")

    def load_cell(entry):
        return table_cells[entry.name] if is_table else read_cells(entry.source)[0]

    db.ingest(folder / source)

    pairs = list(db.duplicate_pairs(atoms=True))

    found = {frozenset((get_label(pair.first), get_label(pair.second))): pair for pair in pairs}
    assert required - found.keys() == set()
    unlisted = [pair for key, pair in found.items() if key not in listed]
    assert len(unlisted) < 0.03 * len(found)
    for pair in unlisted:
        # The list lacks the supercells whose atoms repeat only to within more than 0.4 Å.
        assert pair.first.atoms != pair.second.atoms
        assert pair.displacement > 0.2
        assert measure_largest_distance(load_cell(pair.first), load_cell(pair.second)) < 0.35


def test_some_perovskites_share_a_lattice_but_no_two_share_a_structure(db, folder):
    report = db.ingest(folder / "perovskites.csv")

    assert report.added == 3785
    assert sum(entry.atoms > 0 for entry in db.export()) == 3785
    assert db.duplicates("3%") != []
    assert db.duplicates(atoms=True) == []
