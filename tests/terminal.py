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


def find_free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Terminal:
    """Runs command lines. `cellindex` runs in this process, unless the line ends in `&`."""

    def __init__(self, cli, monkeypatch):
        self._cli = cli
        self._monkeypatch = monkeypatch
        self._server = None
        self._port = find_free_port()

    def replace_port(self, text):
        """Return an example with the port of this terminal's service in place of 8000."""
        return re.sub(r"(?<=--port )8000|(?<=127\.0\.0\.1:)8000", str(self._port), text)

    def run(self, line):
        """Run a line, with a free port in place of 8000, and return what a terminal would show."""
        line = self.replace_port(line)
        command, _, output_file = line.partition(" > ")
        program, *arguments = shlex.split(command)
        if program == "export":
            name, value = line.removeprefix("export ").split("=", 1)
            if "$(" in value:
                value = self.run_in_shell(f"echo {value}").strip()
            self._monkeypatch.setenv(name, value)
            return ""
        if program != "cellindex":
            return self.run_in_shell(line)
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

    def run_in_shell(self, line):
        """Run one or more lines in `sh`, and return their output."""
        if sys.platform == "win32":
            pytest.skip("the example needs a Unix shell")
        output = subprocess.check_output(["sh", "-ec", line], text=True, encoding="utf-8")
        return f"{output.rstrip()}\n" if output else ""

    def _start_server(self, arguments):
        self._server = subprocess.Popen([*COMMAND, *arguments])
        wait_until(self._is_serving)

    def _is_serving(self):
        assert self._server.poll() is None
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{self._port}/api/v1/health").is_success
        return False
