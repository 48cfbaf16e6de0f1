"""The index is a cache: whatever happens to it, the answers are those of a full scan."""

import os
import random
import shutil

import numpy as np
import pytest

from cellindex import Database, StoreError
from cellindex.index.index_file import segment_folder
from cellindex.index.segment import Segment

from ..lattices import change_basis_randomly, strain_randomly
from ..support import CUBE, EXAMPLES, full_scan, index_path, names, sql, write_table
from .damage import DAMAGE, PARTS, damage_index

MONOCLINIC = (6, 7, 8, 90, 100, 90)


@pytest.fixture
def built_sizes(monkeypatch):
    """The sizes of the segments that are built during the test."""
    sizes = []
    build = Segment.build

    def record(keys, metrics, **options):
        sizes.append(len(keys))
        return build(keys, metrics, **options)

    monkeypatch.setattr(Segment, "build", record)
    return sizes


def query_afresh(address, cell):
    with Database(address, create=False) as database:
        return names(database.query(cell, 0.01))


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("kind", DAMAGE)
def test_check_reports_damage_except_a_missing_index(db, tmp_path, part, kind):
    db.ingest(write_table(tmp_path / "t.csv", [CUBE, MONOCLINIC]))

    damage_index(db.info().location, part, kind, random.Random(70))

    assert db.check().ok == ((part, kind) == ("manifest", "missing"))


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("kind", DAMAGE)
def test_damaged_index_is_rebuilt_once(db, tmp_path, part, kind, built_sizes):
    db.ingest(write_table(tmp_path / "t.csv", [CUBE, MONOCLINIC]))
    address = db.info().location
    damage_index(address, part, kind, random.Random(70))
    built_sizes.clear()

    answers = [query_afresh(address, MONOCLINIC) for _ in range(2)]

    assert answers == [["t-1"], ["t-1"]]
    assert built_sizes == [2]
    assert db.check().problems == ()


def test_index_of_a_diverged_copy_is_not_used(tmp_path):
    first = tmp_path / "first.db"
    second = tmp_path / "second.db"
    only_in_first = (31, 31, 31, 90, 90, 90)
    only_in_second = (47, 47, 47, 90, 90, 90)
    with Database(first) as database:
        database.ingest(EXAMPLES)
    shutil.copy(first, second)
    for path, cell in ((first, only_in_first), (second, only_in_second)):
        with Database(path) as database:
            database.ingest(write_table(tmp_path / "t.csv", [cell]))

    shutil.copy(index_path(first), index_path(second))
    shutil.copytree(
        segment_folder(index_path(first)), segment_folder(index_path(second)), dirs_exist_ok=True
    )

    assert query_afresh(second, only_in_second) == ["t-0"]
    assert query_afresh(second, only_in_first) == []


def test_adding_one_file_indexes_only_that_file(any_db, address, tmp_path, built_sizes):
    any_db.ingest(write_table(tmp_path / "many.csv", [CUBE] * 1000))
    built_sizes.clear()

    any_db.ingest(write_table(tmp_path / "one.csv", [MONOCLINIC]))

    assert query_afresh(address, MONOCLINIC) == ["one-0"]
    assert names(any_db.query(MONOCLINIC)) == ["one-0"]
    assert set(built_sizes) == {1}


def test_database_in_a_read_only_folder_can_be_searched(tmp_path, monkeypatch):
    folder = tmp_path / "shelf"
    path = folder / "cells.db"
    with Database(path) as database:
        database.ingest(write_table(tmp_path / "t.csv", [CUBE]))
    shutil.rmtree(segment_folder(index_path(path)))
    index_path(path).unlink()
    folder.chmod(0o555)
    # The mode does not stop root.
    monkeypatch.setattr(os, "access", lambda place, mode: place != folder.resolve())

    with Database(path) as database:
        assert names(database.query(CUBE)) == ["t-0"]
        with pytest.raises(StoreError, match="read-only"):
            database.ingest(EXAMPLES)

    assert list(folder.iterdir()) == [path]
    folder.chmod(0o755)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE entries SET reduced_a = 1.5 WHERE name = 'anatase'",
        "UPDATE entries SET bravais = 'aP' WHERE name = 'anatase'",
        "UPDATE entries SET a = 9, b = 9 WHERE name = 'anatase'",
        "DELETE FROM entries WHERE name = 'silicon'",
    ],
)
def test_repair_fixes_what_check_finds(any_db, address, statement):
    any_db.ingest(EXAMPLES)
    sql(address, statement)
    problems = any_db.check().problems

    report = any_db.check(repair=True)

    assert problems
    assert report.ok
    assert report.repaired == problems
    assert query_afresh(address, any_db.show("anatase")[0]) == ["anatase"]


def test_repair_reports_what_it_cannot_fix(db):
    db.ingest(EXAMPLES)
    sql(db.info().location, "UPDATE entries SET a = -1 WHERE name = 'anatase'")

    report = db.check(repair=True)

    assert "anatase" in report.problems[0]


class History:
    """Two open databases at one address, and a model of the names that each file contributes."""

    CENTRES = (CUBE, MONOCLINIC, (4, 4, 120))

    def __init__(self, address, folder, seed):
        self.address = address
        self.folder = folder
        self.random = random.Random(seed)
        self.rng = np.random.default_rng(seed)
        self.databases = [Database(address), Database(address)]
        self.names_by_file = {}
        self.old_manifests = []

    def cell_near_a_centre(self, strain):
        return strain_randomly(self.rng, self.random.choice(self.CENTRES), strain)

    def ingest(self, database, file):
        size = self.random.choice([1, 3, 80])
        strains = self.rng.uniform(0, 0.06, size)
        cells = [
            change_basis_randomly(self.rng, self.cell_near_a_centre(strain)) for strain in strains
        ]
        prefix = self.random.getrandbits(64)
        self.names_by_file[file] = [f"{prefix}-{i}" for i in range(size)]
        database.ingest(write_table(file, cells, name=self.names_by_file[file]))

    def remove_entry(self, database, file):
        if self.names_by_file.get(file):
            name = self.random.choice(self.names_by_file[file])
            self.names_by_file[file].remove(name)
            assert database.remove(name) == 1

    def remove_source(self, database, file):
        removed = database.remove(source=file)
        assert removed == len(self.names_by_file.pop(file, ()))

    def reopen(self, database, file):
        database.close()
        self.databases[self.databases.index(database)] = Database(self.address)

    def damage(self, database, file):
        part = self.random.choice(PARTS)
        damage_index(self.address, part, self.random.choice(list(DAMAGE)), self.random)

    def restore_old_manifest(self, database, file):
        path = index_path(self.address)
        if path.exists():
            self.old_manifests.append(path.read_bytes())
            path.write_bytes(self.random.choice(self.old_manifests))

    def step(self):
        actions = [self.ingest, self.ingest, self.remove_entry, self.remove_source]
        actions += [self.reopen, self.damage, self.restore_old_manifest]
        file = self.folder / f"f{self.random.randrange(6)}.csv"
        self.random.choice(actions)(self.random.choice(self.databases), file)


@pytest.mark.parametrize("seed", range(3))
def test_any_history_agrees_with_a_full_scan(address, tmp_path, seed):
    history = History(address, tmp_path, seed)
    matched = 0
    for _ in range(100):
        history.step()
        database = history.random.choice(history.databases)
        cell = history.cell_near_a_centre(0.02)

        entries = list(database.export())
        answer = sorted(names(database.query(cell, 0.04, 0)))

        expected_names = sorted(set().union(*history.names_by_file.values()))
        assert sorted(entry.name for entry in entries) == expected_names
        assert answer == full_scan(entries, cell, 0.04)
        matched += len(answer)
    assert matched > 200
    for database in history.databases:
        database.close()
