"""A real server on loopback, for the benchmarks and the tests."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import httpx


def _answers(url: str) -> bool:
    with suppress(httpx.TransportError):
        return httpx.get(f"{url}/health", trust_env=False).is_success
    return False


@contextmanager
def serving(address: str, *options: str) -> Iterator[tuple[str, int]]:
    """The URL and the process id of `cellindex serve`, once it answers."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    command = [
        sys.executable,
        "-m",
        "cellindex",
        "serve",
        "--db",
        address,
        "--port",
        str(port),
        *options,
    ]
    with tempfile.TemporaryFile("w+") as log, subprocess.Popen(command, stderr=log) as server:
        try:
            while not _answers(url):
                if server.poll() is not None:
                    log.seek(0)
                    raise RuntimeError(f"the server did not start: {log.read()}")
                time.sleep(0.1)
            yield url, server.pid
        finally:
            server.terminate()
