"""A stand-in for the terminal in which a reader types the manual's commands."""

import re
import shlex
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

from .support import COMMAND, wait_until


class Terminal:
    """Runs command lines. `cellindex` runs in this process, unless the line ends in `&`."""

    def __init__(self, cli, monkeypatch):
        self._cli = cli
        self._monkeypatch = monkeypatch
        self._server = None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]

    def run(self, line):
        """Run a line, with a free port in place of 8000, and return what a terminal would show."""
        line = re.sub(r"(?<=--port )8000|(?<=127\.0\.0\.1:)8000", str(self._port), line)
        command, _, output_file = line.partition(" > ")
        program, *arguments = shlex.split(command)
        if program == "export":
            self._monkeypatch.setenv(*arguments[0].split("=", 1))
            return ""
        if program != "cellindex":
            return self._run_in_shell(line)
        if arguments[-1] == "&":
            self._start_server(arguments[:-1])
            return ""
        result = self._cli(*arguments)
        assert result.status == 0, result.err
        messages = re.sub(r"(?m)^Compiling.*\n", "", result.err)
        if output_file:
            Path(output_file).write_text(result.out, encoding="utf-8")
            return messages
        return result.out + messages

    def close(self):
        """Stop the service, if one was started."""
        if self._server:
            self._server.terminate()
            self._server.wait()

    def _run_in_shell(self, line):
        if sys.platform == "win32":
            pytest.skip("the example needs a Unix shell")
        output = subprocess.check_output(["sh", "-c", line], text=True, encoding="utf-8")
        return f"{output.rstrip()}\n" if output else ""

    def _start_server(self, arguments):
        self._server = subprocess.Popen([*COMMAND, *arguments])
        wait_until(self._is_serving)

    def _is_serving(self):
        assert self._server.poll() is None
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{self._port}/api/v1/health").is_success
        return False
