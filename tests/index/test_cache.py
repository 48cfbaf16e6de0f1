"""The index is a cache: whatever happens to it, the answers are those of a full scan."""

import os
import random
import shutil

import numpy as np
import pytest

from cellindex import Database, StoreError
from cellindex.index.segment import Segment

from ..lattices import scrambled, strained
from ..support import CUBE, EXAMPLES, full_scan, index_path, names, sql, write_table

OTHER = (6, 7, 8, 90, 100, 90)
DAMAGE = {
    "missing": lambda data, rng: None,
    "empty": lambda data, rng: b"",
    "truncated": lambda data, rng: data[: rng.randrange(len(data))],
    "altered": lambda data, rng: (
        data[: (at := rng.randrange(len(data)))] + bytes([data[at] ^ 16]) + data[at + 1 :]
    ),
    "noise": lambda data, rng: rng.randbytes(500),
}


def damage(path, how, rng):
    if path.exists() and path.stat().st_size:
        data = DAMAGE[how](path.read_bytes(), rng)
        path.unlink() if data is None else path.write_bytes(data)


@pytest.fixture
def built(monkeypatch):
    """The sizes of the segments that are built."""
    sizes, build = [], Segment.build
    monkeypatch.setattr(
        Segment, "build", lambda ids, *rest: sizes.append(len(ids)) or build(ids, *rest)
    )
    return sizes


def found(address, cell):
    with Database(address, create=False) as database:
        return names(database.query(cell, 0.01))


@pytest.mark.parametrize("how", DAMAGE)
def test_a_damaged_index_is_rebuilt_once(db, tmp_path, how, built):
    db.ingest(write_table(tmp_path / "t.csv", [CUBE, OTHER]))
    address = db.info().location
    damage(index_path(address), how, random.Random(70))
    assert db.check().ok == (how == "missing")
    built.clear()
    assert found(address, OTHER) == found(address, OTHER) == ["t-1"]
    assert (built, db.check().problems) == ([2], ())


def test_the_index_of_a_copy_that_has_diverged(tmp_path):
    first, second = tmp_path / "first.db", tmp_path / "second.db"
    with Database(first) as database:
        database.ingest(EXAMPLES)
    shutil.copy(first, second)
    for path, cell in ((first, (31, 31, 31, 90, 90, 90)), (second, (47, 47, 47, 90, 90, 90))):
        with Database(path) as database:
            database.ingest(write_table(tmp_path / "t.csv", [cell]))
    shutil.copy(index_path(first), index_path(second))
    assert (found(second, (47, 47, 47, 90, 90, 90)), found(second, (31, 31, 31, 90, 90, 90))) == (
        ["t-0"],
        [],
    )


def test_one_more_file_costs_no_rebuild(any_db, address, tmp_path, built):
    any_db.ingest(write_table(tmp_path / "many.csv", [CUBE] * 1000))
    built.clear()
    any_db.ingest(write_table(tmp_path / "one.csv", [OTHER]))
    assert found(address, OTHER) == names(any_db.query(OTHER)) == ["one-0"]
    assert set(built) == {1}


def test_a_database_in_a_read_only_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "shelf").mkdir()
    with Database(path := folder / "cells.db") as database:
        database.ingest(write_table(tmp_path / "t.csv", [CUBE]))
    index_path(path).unlink()
    folder.chmod(0o555)
    monkeypatch.setattr(
        os, "access", lambda place, mode: place != folder.resolve()
    )  # The mode does not stop root.
    with Database(path) as database:
        assert names(database.query(CUBE)) == ["t-0"]
        with pytest.raises(StoreError, match="read-only"):
            database.ingest(EXAMPLES)
    assert list(folder.iterdir()) == [path]
    folder.chmod(0o755)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE entries SET reduced_a = 1.5 WHERE name = 'rutile'",
        "UPDATE entries SET bravais = 'aP' WHERE name = 'rutile'",
        "UPDATE entries SET a = 9, b = 9 WHERE name = 'rutile'",
        "DELETE FROM entries WHERE name = 'silicon'",
    ],
)
def test_check_finds_and_repair_mends(any_db, address, statement):
    any_db.ingest(EXAMPLES)
    sql(address, statement)
    problems = any_db.check().problems
    report = any_db.check(repair=True)
    assert problems
    assert (report.ok, report.repaired) == (True, problems)
    assert found(address, any_db.show("rutile")[0]) == ["rutile"]


def test_repair_does_not_hide_what_it_cannot_mend(db):
    db.ingest(EXAMPLES)
    sql(db.info().location, "UPDATE entries SET a = -1 WHERE name = 'rutile'")
    assert "its cell is unusable" in db.check(repair=True).problems[0]


@pytest.mark.parametrize("seed", range(3))
def test_any_history_agrees_with_a_full_scan(address, tmp_path, seed):
    choose, rng = random.Random(seed), np.random.default_rng(seed)
    centres, model, copies, matched = [CUBE, OTHER, (4, 4, 120)], {}, [], 0
    handles = [Database(address), Database(address)]
    for step in range(120):
        at, file = choose.randrange(2), f"f{choose.randrange(6)}"
        action = choose.choice(
            ["ingest", "ingest", "remove", "remove source", "reopen", "damage", "stale", "query"]
        )
        if action == "ingest":
            size = choose.choice([1, 3, 80])
            cells = [
                scrambled(rng, strained(rng, choose.choice(centres), rng.uniform(0, 0.06)))
                for _ in range(size)
            ]
            model[file] = {f"{step}-{i}" for i in range(size)}
            handles[at].ingest(
                write_table(tmp_path / f"{file}.csv", cells, name=sorted(model[file]))
            )
        elif action == "remove" and model.get(file):
            model[file].remove(name := choose.choice(sorted(model[file])))
            assert handles[at].remove(name) == 1
        elif action == "remove source":
            assert handles[at].remove(source=tmp_path / f"{file}.csv") == len(model.pop(file, ()))
        elif action == "reopen":
            handles[at].close()
            handles[at] = Database(address)
        elif action == "damage":
            damage(index_path(address), choose.choice(list(DAMAGE)), choose)
        elif action == "stale" and index_path(address).exists():
            copies.append(index_path(address).read_bytes())
            index_path(address).write_bytes(choose.choice(copies))
        asked, cell = choose.choice(handles), strained(rng, choose.choice(centres), 0.02)
        entries = list(asked.export())
        assert sorted(entry.name for entry in entries) == sorted(set().union(*model.values()))
        answer = sorted(names(asked.query(cell, 0.04, 0)))
        assert answer == full_scan(entries, cell, 0.04)
        matched += len(answer)
    assert matched > 200
    for handle in handles:
        handle.close()
