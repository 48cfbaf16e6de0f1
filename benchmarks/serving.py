"""A real `cellindex serve` process on loopback, for the benchmarks and the tests."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import httpx


def _is_healthy(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", trust_env=False).is_success
    except httpx.TransportError:
        return False


@contextmanager
def run_server(address: str, *options: str) -> Iterator[tuple[str, int]]:
    """Run `cellindex serve` on a free port, and yield its URL and process id once it responds."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "cellindex", "serve"]
    command += ["--db", address, "--port", str(port), *options]
    with tempfile.TemporaryFile("w+") as log, subprocess.Popen(command, stderr=log) as server:
        try:
            while not _is_healthy(url):
                if server.poll() is not None:
                    log.seek(0)
                    raise RuntimeError(f"the server did not start: {log.read()}")
                time.sleep(0.1)
            yield url, server.pid
        finally:
            server.terminate()
