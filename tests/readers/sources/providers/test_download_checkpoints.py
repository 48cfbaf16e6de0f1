"""Resuming a failed download of the PDB from its saved batches."""

import pytest

from cellindex import FetchError
from cellindex.readers.sources.providers import download_checkpoints


@pytest.fixture
def saved_batches(db, api, tmp_path):
    """The folder of checkpoints, after a fetch that failed at the last of its three batches."""
    api.failing = {"3ABC"}
    with pytest.raises(FetchError, match="2 of 3 batches are saved"):
        db.fetch("pdb", api_url=api.url)
    api.failing = set()
    api.batches.clear()
    return tmp_path / "cache" / "batches"


def test_fetch_resumes_with_the_batch_that_failed(db, api, server, saved_batches):
    progress = []

    report = db.fetch("pdb", api_url=api.url, batch_progress=lambda *step: progress.append(step))

    assert report.added == 3
    assert api.batches == [["3ABC"]]
    assert progress[-1] == (3, 3)
    assert db.show("1ABC")[0].metadata == {
        "z": 4,
        "title": "T",
        "uniprot": "P00698 P69905",
        "database": "PDB",
    }
    assert list(saved_batches.iterdir()) == []
    assert server.requests == []  # With `api_url`, there is no fallback to crystal.idx.


def test_half_written_checkpoints_are_ignored(db, api, saved_batches):
    for path in saved_batches.iterdir():
        path.write_bytes(path.read_bytes()[:50])

    report = db.fetch("pdb", api_url=api.url)

    assert report.added == 3
    assert len(api.batches) == 3
    assert list(saved_batches.iterdir()) == []


def test_expired_checkpoints_are_ignored(db, api, saved_batches, monkeypatch):
    monkeypatch.setattr(download_checkpoints, "LIFETIME", -1)

    report = db.fetch("pdb", api_url=api.url)

    assert report.added == 3
    assert len(api.batches) == 3
    assert list(saved_batches.iterdir()) == []
