"""The data API through its stand-in: names, resuming, falling back, and both spellings of an id."""

import pytest

from benchmarks.rcsb_standin import Deposit, standing_in
from cellindex import FetchError
from cellindex.readers.sources.providers import checkpoints, pdb

from ..loopback import Reply

INDEX = "1ABC  CRYST1   10.000   20.000   30.000  90.00  90.00  90.00 P 21 21 21    4\n"
DEPOSITS = [
    Deposit(f"{n}ABC", (10 * n, 20, 30, 90, 90, 90), "P 1", ("P69905", "P00698"), "T", 4)
    for n in (1, 2, 3)
]


@pytest.fixture
def api(server, monkeypatch, tmp_path):
    monkeypatch.setenv("CELLINDEX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(pdb, "RCSB_BATCH", 1)
    server.routes["/default"] = Reply(INDEX)
    with standing_in(DEPOSITS) as running:
        monkeypatch.setattr(pdb, "RCSB_URL", running.url)
        yield running


@pytest.mark.parametrize(("mishap", "asked"), [(None, 1), ("half written", 3), ("expired", 3)])
def test_a_fetch_resumes(db, api, server, tmp_path, monkeypatch, mishap, asked):
    api.failing = {"3ABC"}
    with pytest.raises(FetchError, match="2 of 3 batches are kept"):
        db.fetch("pdb", api_url=api.url)
    if mishap == "half written":
        for path in tmp_path.glob("cache/batches/*"):
            path.write_bytes(path.read_bytes()[:50])
    elif mishap == "expired":
        monkeypatch.setattr(checkpoints, "LIFETIME", -1)
    api.failing, api.batches, steps = set(), [], []
    assert (
        db.fetch("pdb", api_url=api.url, batch_progress=lambda *step: steps.append(step)).added == 3
    )
    assert (len(api.batches), steps[-1]) == (asked, (3, 3))
    assert db.show("1ABC")[0].metadata == {
        "z": 4,
        "title": "T",
        "uniprot": "P00698 P69905",
        "database": "PDB",
    }
    assert not list(tmp_path.glob("cache/batches/*"))
    assert not server.requests


def test_a_fallback_never_takes_names_away(db, api, server, caplog):
    api.failing = {"1ABC"}
    assert db.fetch("pdb").added == 1
    assert "no titles" in caplog.text
    api.failing = set()
    assert db.fetch("pdb").replaced == 3
    api.failing = {"1ABC"}
    with pytest.raises(FetchError, match="stored entries are kept"):
        db.fetch("pdb")
    assert db.show("1ABC")[0].metadata["title"] == "T"
    assert db.fetch("pdb", f"{server.url}/default").warnings_by_reason == {
        "titles and accessions removed": 1
    }


def test_entries_keep_their_ids_when_the_spelling_changes(db, api):
    db.fetch("pdb")
    (before,) = db.show("PDB_00002abc")
    renamed = [deposit._replace(code=f"pdb_0000{deposit.code.lower()}") for deposit in DEPOSITS]
    api.deposits = {deposit.code: deposit for deposit in renamed}
    db.fetch("pdb")
    (after,) = db.show("2ABC")
    assert (after.id, after.name, db.info().entries) == (before.id, "pdb_00002abc", 3)


def test_entries_with_no_cell_are_skipped(db):
    with standing_in(
        [DEPOSITS[0], Deposit("2NMR", None), Deposit("3NMR", (1, 1, 1, 90, 90, 90), "P 1")]
    ) as api:
        report = db.fetch("pdb", api_url=api.url)
    assert (report.added, [notice.record for notice in report.skipped]) == (1, ["2NMR", "3NMR"])
    assert report.skipped[1].cause == "placeholder cell"


def test_an_entry_that_is_listed_but_not_served_is_named(db, api, monkeypatch, caplog):
    monkeypatch.setattr(pdb, "RCSB_BATCH", 3)
    monkeypatch.setattr(pdb, "_RCSB_SHARE", 0.5)
    assert db.fetch("pdb", api_url=api.url).added == 3
    assert "did not serve" not in caplog.text
    api.deposits["4ABC"] = DEPOSITS[0]._replace(code="4ABC")
    whole = api.answer
    api.answer = lambda request: {"data": {"entries": whole(request)["data"]["entries"][-2:]}}
    db.fetch("pdb", api_url=api.url)
    assert "did not serve 1 entry, such as '1ABC'" in caplog.text
