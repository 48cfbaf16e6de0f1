"""An index of many mapped segments gives the same answers whatever happens to its files."""

import os
import random
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from cellindex import Database
from cellindex.index import index_file, segment, segment_file
from cellindex.index.faiss_range_search import InvertedLists
from cellindex.index.segment_file import DamagedIndexError

from ..support import full_scan, index_path, names, write_table
from .damage import DAMAGE, PARTS, damage_index, index_files

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows does not map the files")
EDGES = np.random.default_rng(3).uniform(5, 9, (600, 3)).round(3)
CELLS = [(*edges, 90, 90, 90) for edges in EDGES.tolist()]
QUERIES = CELLS[:60]
FAR_CELL = (50, 60, 70, 90, 90, 90)


@pytest.fixture
def path(tmp_path, monkeypatch):
    """A database whose index has 16 segments, all of which are mapped."""
    monkeypatch.setattr(segment_file, "MIN_MAPPED_SIZE", 0)
    monkeypatch.setattr(segment, "SEGMENT_SIZE", 50)
    with Database(tmp_path / "cells.db") as database:
        database.ingest(write_table(tmp_path / "t.csv", CELLS))
    return tmp_path / "cells.db"


def answers(database):
    """Return the matches of single queries, and the offsets and ids of a batch."""
    batch = database.query_batch(QUERIES, 0.06)
    singles = [names(database.query(cell, 0.06, 0)) for cell in QUERIES]
    return singles, batch.offsets.tolist(), batch.ids.tolist()


def test_segments_together_miss_nothing(path):
    with Database(path) as database:
        entries = list(database.export())

        singles, offsets, ids = answers(database)

        assert list(map(sorted, singles)) == [full_scan(entries, cell, 0.06) for cell in QUERIES]
        batch_names = [entry.name for entry in database.entries(ids)]
        assert batch_names == [name for found in singles for name in found]
        assert offsets[-1] > 100
        assert database.check().ok


def test_query_loads_only_nearby_segments(path, monkeypatch):
    loaded = []
    read = InvertedLists.read
    monkeypatch.setattr(InvertedLists, "read", lambda *given: loaded.append(given) or read(*given))

    with Database(path) as database:
        matches = database.query(CELLS[0], 0.001)

    assert "t-0" in names(matches)
    assert 0 < len(loaded) < len(index_file.load(index_path(path)).segments) / 2


@pytest.mark.skipif(sys.platform != "linux", reason="the test reads /proc")
def test_faiss_maps_a_segment_even_in_the_process_that_built_it(path):
    index_path(path).unlink()

    with Database(path) as database:
        for _ in range(2):
            database.query(CELLS[0])
        maps = Path("/proc/self/maps").read_text().splitlines()

    # The arrays are in a private map. The shared one is FAISS's.
    folder = str(index_file.segment_folder(index_path(path)))
    assert {line.split()[1] for line in maps if folder in line} == {"rw-p", "r--s"}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_folder_name_that_is_not_utf8(path):
    folder = path.parent / os.fsdecode(b"caf\xe9")
    with Database(folder / "cells.db") as database:
        database.ingest(path.with_name("t.csv"))

        assert "t-0" in names(database.query(CELLS[0]))


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("kind", DAMAGE)
@pytest.mark.parametrize("all_loaded", [False, True])
def test_damage_under_a_reader_changes_no_answer(path, part, kind, all_loaded):
    with Database(path) as database, Database(path) as reader:
        expected = answers(database)
        reader.query(CELLS[0], 0.001)
        if all_loaded:
            answers(reader)

        damage_index(path, part, kind, random.Random(5))

        assert answers(reader) == expected
        assert answers(database) == expected


def test_damage_that_keeps_the_size_and_the_date_is_noticed(path):
    with Database(path) as reader:
        expected = answers(reader)
        time.sleep(0.02)  # One tick of the file system's clock.

        for stored in index_file.load(index_path(path)).segments:
            before = stored.path.stat()
            with stored.path.open("r+b") as file:
                file.seek(stored.info.lists_length)
                file.write(np.ones(30, dtype="<i8").tobytes())  # The first keys.
            os.utime(stored.path, ns=(before.st_atime_ns, before.st_mtime_ns))

        assert answers(reader) == expected


def test_removed_entries_are_not_counted_as_searched(path):
    with Database(path) as database:
        for removed in (3, 6):
            database.remove(ids=list(range(1, removed + 1)))

            matches = database.query(CELLS[9], chance=True)

            assert matches.identification.searched == len(CELLS) - removed


@pytest.mark.parametrize("part", PARTS)
def test_no_altered_byte_goes_unnoticed(path, part):
    file = index_files(path, part)[0]
    data = file.read_bytes()
    positions = [*range(40), len(data) - 1, *random.Random(6).sample(range(len(data)), 100)]
    for position in positions:
        file.write_bytes(data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :])

        with pytest.raises(DamagedIndexError):
            index_file.load(index_path(path)).verified()


def test_damaged_segment_is_still_noticed_after_the_index_is_saved_again(path, tmp_path):
    with Database(path) as database:
        expected = answers(database)
    damage_index(path, "segments", "altered", random.Random(7))

    with Database(path) as database:
        database.ingest(write_table(tmp_path / "far.csv", [FAR_CELL] * 20))

    assert index_file.read_stamp(index_path(path)).next_id > len(CELLS) + 20
    with Database(path) as database:
        assert answers(database) == expected


def test_saving_writes_only_the_new_segments(path, tmp_path):
    before = set(index_files(path, "segments"))

    with Database(path) as database:
        database.ingest(write_table(tmp_path / "far.csv", [FAR_CELL] * 20))

    after = set(index_files(path, "segments"))
    assert after > before
    assert len(after - before) == 1


def test_segments_are_deleted_two_saves_after_their_last_use(path, monkeypatch):
    monkeypatch.setattr(index_file, "_GRACE_SECONDS", 0)
    original = set(index_files(path, "segments"))

    with Database(path) as database:
        database.check(repair=True)
        after_one = set(index_files(path, "segments"))
        database.check(repair=True)
        after_two = set(index_files(path, "segments"))

    assert original < after_one
    assert not original & after_two


def test_duplicates_are_skipped_despite_a_damaged_segment(path, tmp_path):
    damage_index(path, "segments", "altered", random.Random(8))

    with Database(path) as database:
        report = database.ingest(write_table(tmp_path / "again.csv", CELLS), skip_duplicates=True)

    assert report.added == 0


def test_index_can_be_rebuilt_while_threads_search(path):
    results = []
    with Database(path) as reader, Database(path) as writer:
        expected = answers(reader)

        def search():
            results.extend(answers(reader) for _ in range(4))

        threads = [threading.Thread(target=search) for _ in range(2)]
        for thread in threads:
            thread.start()
        while any(thread.is_alive() for thread in threads):
            writer.check(repair=True)

    assert results == [expected] * 8
