"""The pairs of structures.tar.xz, which another program found."""

import csv
import itertools
import tarfile

import numpy as np
import pytest

from cellindex import compare, read_cells

from ..lattices import metric

NEARBY = np.array(list(itertools.product((-1, 0, 1), repeat=3)))


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    place = tmp_path_factory.mktemp("structures").resolve()
    with tarfile.open(data / "structures.tar.xz") as archive:
        archive.extractall(place, filter="data")
    return place / "structures"


def farthest_from_a_like_atom(first, second, verdict):
    """By the mapping, on the atoms as their files give them."""
    own, other = (np.reshape(cell.sites.positions, (-1, 3)) for cell in (first, second))
    gaps = (other @ verdict.transform + verdict.shift)[:, None, None] - own[None, :, None]
    gaps = gaps - np.rint(gaps) + NEARBY
    distances = np.sqrt(np.einsum("...i,ij,...j", gaps, metric(first.parameters), gaps)).min(axis=2)
    alike = np.array(second.sites.elements)[:, None] == np.array(first.sites.elements)
    return np.where(alike, distances, np.inf).min(axis=1).max()


@pytest.mark.parametrize(("name", "source"), [("carbon", "carbon.csv"), ("searches", "searches")])
def test_every_listed_pair_is_found_and_any_other_is_proved(db, folder, name, source):
    with (folder / "pairs.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["set"] == name]
    listed = {frozenset((row["first"], row["second"])): row["status"] for row in rows}

    def label(entry):
        return entry.name if name == "carbon" else entry.source.removeprefix(f"{folder / source}/")

    db.ingest(folder / source)
    found = {
        frozenset((label(p.first), label(p.second))): p for p in db.duplicate_pairs(atoms=True)
    }
    assert [pair for pair, status in listed.items() if status == "must" and pair not in found] == []
    others = [pair for key, pair in found.items() if key not in listed]
    assert len(others) < 0.03 * len(found)
    carbons = (
        {cell.name: cell for cell in read_cells(folder / "carbon.csv")} if name == "carbon" else {}
    )
    for pair in others:
        # The list lacks the multiples that repeat themselves only to more than 0.4 Å.
        assert (pair.first.atoms != pair.second.atoms, pair.displacement > 0.2) == (True, True)
        first, second = (
            carbons.get(e.name) or read_cells(e.source)[0] for e in (pair.first, pair.second)
        )
        assert farthest_from_a_like_atom(first, second, compare(first, second).structure) < 0.35


def test_no_two_perovskites_are_the_same(db, folder):
    assert (
        db.ingest(folder / "perovskites.csv").added
        == sum(entry.atoms > 0 for entry in db.export())
        == 3785
    )
    assert (db.duplicates(atoms=True), len(db.duplicates("3%")) > 0) == ([], True)
