"""A mapped index in many segments: what happens to the file under a reader never changes an answer."""

import os
import random
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from cellindex import Database
from cellindex.index import index_file, mapped_file, segment, stored_segment

from ..support import full_scan, index_path, names, write_table
from .test_cache import DAMAGE, damage

pytestmark = pytest.mark.skipif(
    sys.platform == "win32", reason="there the file is read, not mapped"
)
CELLS = [
    (*edges, 90, 90, 90)
    for edges in np.random.default_rng(3).uniform(5, 9, (600, 3)).round(3).tolist()
]


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(mapped_file, "MAPPED_FROM", 0)
    monkeypatch.setattr(segment, "SEGMENT_SIZE", 50)
    with Database(tmp_path / "cells.db") as database:
        database.ingest(write_table(tmp_path / "t.csv", CELLS))
    return tmp_path / "cells.db"


def answers(database):
    """One at a time, and as a batch, which goes through FAISS."""
    batch = database.query_batch(CELLS[:60] * 3, 0.06)
    return (
        [names(database.query(cell, 0.06, 0)) for cell in CELLS[:60]],
        batch.offsets.tolist(),
        batch.ids.tolist(),
    )


def test_the_segments_together_miss_nothing(path):
    with Database(path) as database:
        entries = list(database.export())
        single, offsets, ids = answers(database)
        assert [sorted(found) for found in single] == [
            full_scan(entries, cell, 0.06) for cell in CELLS[:60]
        ]
        assert [entry.name for entry in database.entries(ids)] == [
            name for found in single * 3 for name in found
        ]
        assert offsets[-1] > 300
        assert database.check().ok


def test_a_query_opens_only_the_segments_near_it(path, monkeypatch):
    opened, unpacked = [], stored_segment.unpacked
    monkeypatch.setattr(
        stored_segment, "unpacked", lambda *given: opened.append(given) or unpacked(*given)
    )
    with Database(path) as database:
        assert "t-0" in names(database.query(CELLS[0], 0.001))
    assert 0 < len(opened) < len(index_file.load(index_path(path)).segments) / 2


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_file_is_mapped_also_by_the_process_that_built_it(path):
    index_path(path).unlink()
    with Database(path) as database:
        database.query(CELLS[0])
        assert f"{index_path(path)}\n" in Path("/proc/self/maps").read_text()


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("is_warm", [False, True])
def test_damage_under_a_reader(path, how, is_warm):
    with Database(path) as database, Database(path) as reader:
        expected = answers(database)
        answers(reader) if is_warm else reader.query(CELLS[0], 0.001)
        damage(index_path(path), how, random.Random(5))
        assert answers(reader) == answers(database) == expected


def test_damage_that_keeps_the_size_and_the_date(path):
    index = index_path(path)
    with Database(path) as reader:
        expected, before = answers(reader), index.stat()
        time.sleep(0.02)  # A tick of the file system's clock.
        with index.open("r+b") as file:
            file.seek(256)
            file.write(np.ones(30, dtype="<i8").tobytes())  # The first segment's ids.
        os.utime(index, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert answers(reader) == expected


def test_removed_entries_are_not_counted_as_searched(path):
    with Database(path) as database:
        for gone in (3, 6):
            database.remove(ids=list(range(1, gone + 1)))
            assert (
                database.query(CELLS[9], chance=True).identification.searched == len(CELLS) - gone
            )


def test_no_altered_byte_goes_unnoticed(path):
    index, rng = index_path(path), random.Random(6)
    whole = index.read_bytes()
    for at in [
        *range(0, 256, 9),
        *range(len(whole) - 12, len(whole)),
        *rng.sample(range(len(whole)), 200),
    ]:
        index.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        with pytest.raises(mapped_file.DamagedIndexError):
            index_file.load(index).verified()


def test_a_damaged_segment_is_not_made_good_by_being_saved_again(path, tmp_path):
    with Database(path) as database:
        expected = answers(database)
    data = bytearray(index_path(path).read_bytes())
    for at in range(300, len(data) // 2, 64):
        data[at] ^= 64
    index_path(path).write_bytes(data)
    with Database(path) as database:
        database.ingest(write_table(tmp_path / "far.csv", [(50, 60, 70, 90, 90, 90)] * 20))
    assert index_file.read_stamp(index_path(path)).next_id > len(CELLS) + 20
    with Database(path) as database:
        assert answers(database) == expected


def test_skipping_duplicates_with_a_damaged_segment(path, tmp_path):
    data = bytearray(index_path(path).read_bytes())
    data[400] ^= 64
    index_path(path).write_bytes(data)
    with Database(path) as database:
        again = write_table(tmp_path / "again.csv", CELLS)
        assert database.ingest(again, skip_duplicates=True).added == 0


def test_the_file_is_replaced_while_threads_search(path):
    with Database(path) as reader:
        expected, found = answers(reader), []
        threads = [
            threading.Thread(target=lambda: found.extend(answers(reader) for _ in range(4)))
            for _ in range(2)
        ]
        for thread in threads:
            thread.start()
        with Database(path) as other:
            while any(thread.is_alive() for thread in threads):
                other.check(repair=True)
        assert found == [expected] * 8
