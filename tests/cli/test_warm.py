"""The `warm` command, which must leave no kernel to be compiled later."""

import json
import subprocess
import sys

from cellindex.lattice import compiler

from ..support import EXAMPLES

#: This script runs in its own process, because other tests compile kernels too. Its last line of
#: output gives the number of compiled signatures of each kernel, after `warm` and after real use.
PROBE = """
import importlib, json, pathlib, re, sys
import cellindex
from cellindex.cli.app import run
from cellindex.lattice import jit

def count_signatures():
    package = pathlib.Path(cellindex.__file__).parent
    for path in package.rglob("*.py"):
        if re.search("^@(batch_)?kernel", path.read_text(encoding="utf-8"), re.MULTILINE):
            module_name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
            importlib.import_module(module_name)
    return {
        f"{kernel.__module__}.{kernel.__name__}": len(getattr(kernel.compiled, "signatures", ()))
        for kernel in jit._kernels
    }

assert run(["warm"]) == 0
after_warm = count_signatures()

for command in json.loads(sys.argv[1]):
    assert run(command) == 0, command
cells = [[5, 6, 7, 80, 95, 100]] * 2
cellindex.reduce_batch(cells)
cellindex.bravais_batch(cells)
cellindex.strain_batch(cells, cells)
cellindex.automorphisms(cells[0])
cellindex.vonorms(cells[0])
cellindex.selling_parameters(cells[0])
cellindex.Database(sys.argv[2]).query_batch(cells)
print(json.dumps([after_warm, count_signatures()]))
"""


def test_warm_compiles_every_kernel_signature_that_is_used(tmp_path):
    db = str(tmp_path / "cells.db")
    cif = str(min(EXAMPLES.rglob("*.cif")))
    commands = [
        ["ingest", str(EXAMPLES), "--db", db],
        ["query", "5.43 5.43 5.43 90 90 90 F", "--supercells", "4", "--db", db],
        ["query", "2.46 2.46 120", "--nearest", "2", "--db", db],
        ["query", cif, "--db", db],
        ["duplicates", "--db", db],
        ["duplicates", "--atoms", "--db", db],
        ["check", "--repair", "--db", db],
        ["bravais", "5 5 120"],
        ["reduce", "5 6 100"],
        ["compare", cif, cif],
    ]

    process = subprocess.run(
        [sys.executable, "-c", PROBE, json.dumps(commands), db], capture_output=True, text=True
    )

    assert process.returncode == 0, process.stderr
    after_warm, after_use = json.loads(process.stdout.splitlines()[-1])
    assert process.stdout.startswith(f"All {len(after_warm)} kernels are compiled")
    assert [name for name, count in after_warm.items() if count == 0] == []
    assert after_use == after_warm


def test_warm_fails_if_a_kernel_cannot_be_saved(cli, monkeypatch):
    monkeypatch.setattr(compiler, "list_saved_folders", lambda: ["somewhere", None])

    result = cli("warm")

    assert result.status == 1
    assert "1 of 2 kernels could not be saved" in result.err
    assert "NUMBA_CACHE_DIR" in result.err
