import threading
import time
from http.server import ThreadingHTTPServer

import pytest

from cellindex.readers.sources import download
from cellindex.readers.sources.providers import cod, pdb

from .loopback import Handler


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.routes, running.requests, running.pauses = {}, [], []
        running.url = f"http://127.0.0.1:{running.server_port}"
        for module, name in ((pdb, "PDB_URL"), (pdb, "RCSB_URL"), (cod, "COD_URL")):
            monkeypatch.setattr(module, name, f"{running.url}/default")
        monkeypatch.setattr(
            download, "time", type("Clock", (), {"sleep": running.pauses.append, "time": time.time})
        )
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()
