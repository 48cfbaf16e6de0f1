import pytest

from benchmarks.rcsb_standin import Deposit, run_stand_in
from cellindex.readers.sources.providers import pdb


@pytest.fixture
def api(server, monkeypatch, tmp_path):
    """A loopback stand-in for RCSB's data API, which serves 1ABC, 2ABC and 3ABC, one to a batch."""
    monkeypatch.setenv("CELLINDEX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(pdb, "RCSB_BATCH_SIZE", 1)
    deposits = [
        Deposit(f"{n}ABC", (10 * n, 20, 30, 90, 90, 90), "P 1", ("P69905", "P00698"), "T", z=4)
        for n in (1, 2, 3)
    ]
    with run_stand_in(deposits) as api:
        monkeypatch.setattr(pdb, "RCSB_URL", api.url)
        yield api
