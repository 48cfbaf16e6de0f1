import threading
import time
from types import SimpleNamespace

import pytest

from cellindex.readers.sources import download
from cellindex.readers.sources.providers import cod, pdb

from .loopback import LoopbackServer


@pytest.fixture
def server(monkeypatch):
    """A running loopback server. Every default URL points to it, and retries do not sleep."""
    with LoopbackServer() as server:
        monkeypatch.setattr(pdb, "PDB_URL", f"{server.url}/default")
        monkeypatch.setattr(pdb, "RCSB_URL", f"{server.url}/default")
        monkeypatch.setattr(cod, "COD_URL", f"{server.url}/default")
        clock = SimpleNamespace(sleep=server.pauses.append, time=time.time)
        monkeypatch.setattr(download, "time", clock)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
