"""After `warm`, nothing is left to compile."""

import json
import subprocess
import sys

from cellindex.lattice import jit

from ..support import EXAMPLES

#: In a process of its own, since other tests call kernels too. Its last line has their signatures, twice.
PROBE = """
import importlib, json, pathlib, sys
from numba.core.dispatcher import Dispatcher
import cellindex
from cellindex.cli.app import run

def signatures():
    root, found = pathlib.Path(cellindex.__file__).parent, {}
    for path in root.rglob("*.py"):
        if "@kernel" in path.read_text(encoding="utf-8"):
            module = importlib.import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
            for value in vars(module).values():
                if isinstance(value, Dispatcher):
                    found[f"{value.__module__}.{value.__name__}"] = len(value.signatures)
    return found

assert run(["warm"]) == 0
warmed = signatures()
for command in json.loads(sys.argv[1]):
    assert run(command) == 0, command
cells = [[5, 6, 7, 80, 95, 100]] * 2
cellindex.reduce_batch(cells), cellindex.bravais_batch(cells), cellindex.strain_batch(cells, cells)
for function in (cellindex.automorphisms, cellindex.vonorms, cellindex.selling_parameters):
    function(cells[0])
cellindex.Database(sys.argv[2]).query_batch(cells)
print(json.dumps([warmed, signatures()]))
"""


def test_no_kernel_is_left_and_no_command_needs_another(tmp_path):
    path, cif = str(tmp_path / "cells.db"), str(min(EXAMPLES.rglob("*.cif")))
    stored = [
        ["ingest", str(EXAMPLES), str(EXAMPLES / "rutile")],
        ["query", "5.43 5.43 5.43 90 90 90 F", "--supercells", "4"],
        ["query", "2.46 2.46 120", "--nearest", "2"],
        ["query", cif],
        ["duplicates"],
        ["duplicates", "--atoms"],
        ["check", "--repair"],
    ]
    commands = [[*command, "--db", path] for command in stored]
    commands += [["bravais", "5 5 120"], ["reduce", "5 6 100"], ["compare", cif, cif]]
    done = subprocess.run(
        [sys.executable, "-c", PROBE, json.dumps(commands), path], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    warmed, used = json.loads(done.stdout.splitlines()[-1])
    assert done.stdout.startswith(f"All {len(warmed)} kernels are compiled")
    assert [name for name, count in warmed.items() if not count] == []
    assert used == warmed


def test_kernels_that_cannot_be_saved_are_a_failure(cli, monkeypatch):
    monkeypatch.setattr(jit, "cache_folders", lambda: ["somewhere", None])
    status, _, error = cli("warm")
    assert status == 1
    assert "1 of 2 kernels could not be saved: set NUMBA_CACHE_DIR" in error
