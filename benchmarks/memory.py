"""Measurement of the time and memory of commands and servers. It reads /proc, so it needs Linux."""

import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .common import COMMAND, format_duration


class CommandRun(NamedTuple):
    """The measurements of one run of a cellindex command."""

    seconds: float
    peak_bytes: int
    #: The first line of its standard output.
    first_line: str

    def format_cost(self) -> str:
        """Return the time and the peak memory as text, such as "2.82 s, 260 MB"."""
        return f"{format_duration(self.seconds)}, {format_megabytes(self.peak_bytes)}"


def _read_proc_size(pid: int, file: str, field: str) -> int:
    """Return a size from a file in /proc/PID, in bytes, or 0 if the file has no such field."""
    text = Path(f"/proc/{pid}/{file}").read_text()
    match = re.search(rf"^{field}:\s*(\d+)", text, re.MULTILINE)
    return 1024 * int(match[1]) if match else 0


def measure_tree_memory(pid: int) -> int:
    """Return the bytes that a process and its descendants use. A shared page is counted once."""
    files = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for file in files for child in file.read_text().split()]
    return _read_proc_size(pid, "smaps_rollup", "Pss") + sum(map(measure_tree_memory, children))


def measure_command(*arguments: object) -> CommandRun:
    """Run a cellindex command in a new process and measure it. Exit if the command fails."""
    start = time.perf_counter()
    peak = 0
    with tempfile.TemporaryFile("w+") as output:
        with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=output) as process:
            # The peak is polled, because `wait4` would include the child's memory before its exec.
            while process.poll() is None:
                with suppress(OSError):
                    peak = max(peak, _read_proc_size(process.pid, "status", "VmHWM"))
                time.sleep(0.01)
        if process.returncode:
            sys.exit(f"cellindex {arguments[0]} failed")
        output.seek(0)
        return CommandRun(time.perf_counter() - start, peak, output.readline().strip())


def format_megabytes(size: float) -> str:
    """Return a number of bytes as text, in whole megabytes."""
    return f"{size / 1e6:,.0f} MB"
