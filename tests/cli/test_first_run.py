"""Small jobs in a fresh installation do not wait for Numba."""

import json
import os
import subprocess
import sys

from ..support import EXAMPLES

SCRIPT = """
import json, sys
from cellindex.cli.app import run
for command in json.loads(sys.argv[1]):
    assert run(command) == 0, command
    assert "numba" not in sys.modules, command
"""


def test_small_jobs_do_not_import_numba(tmp_path):
    rutile = EXAMPLES / "rutile"
    commands = [
        ["bravais", "5.43 5.43 5.43 90 90 90 F"],
        ["compare", str(rutile / "rutile.cif"), str(rutile / "turned.cif")],
        ["ingest", str(EXAMPLES)],
        ["duplicates", "--atoms"],
        ["query", "4.59 4.59 2.96 90 90 90"],
    ]
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path / "installation"),
        "CELLINDEX_CACHE": str(tmp_path / "user"),
    }

    process = subprocess.run(
        [sys.executable, "-c", SCRIPT, json.dumps(commands)],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )

    assert process.returncode == 0, process.stderr
