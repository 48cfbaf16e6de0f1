"""The time and memory of commands and servers. Memory is read from /proc, so this needs Linux."""

import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from .common import COMMAND


def _size(pid: int, file: str, name: str) -> int:
    found = re.search(rf"^{name}:\s*(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.MULTILINE)
    return 1024 * int(found[1]) if found else 0


def tree_memory(pid: int) -> int:
    """The bytes that a process and all below it use together. A shared page counts once."""
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for task in tasks for child in task.read_text().split()]
    return _size(pid, "smaps_rollup", "Pss") + sum(map(tree_memory, children))


def cost(*arguments: object) -> tuple[float, int, str]:
    """The seconds, the peak bytes and the first line of a command."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=output) as process:
            while process.poll() is None:
                with suppress(
                    OSError
                ):  # `wait4` would also count what the child had before its own program began.
                    peak = max(peak, _size(process.pid, "status", "VmHWM"))
                time.sleep(0.01)
        if process.returncode:
            sys.exit(f"cellindex {arguments[0]} failed")
        output.seek(0)
        return time.perf_counter() - start, peak, output.readline().strip()


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"
