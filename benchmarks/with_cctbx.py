"""cctbx, in a process of its own: it crashes if NumPy's other C++ users are loaded first.

Reads {"cells": [...], "obliquities": [...]} and writes the seconds taken and each cell's Bravais types.
"""

import json
import subprocess
import sys
import time
from collections.abc import Sequence


def bravais_types(cells: Sequence[Sequence[float]], obliquities: Sequence[float]) -> tuple[float, list[list[str]]]:
    """The seconds that `metric_subgroups` takes for primitive cells, and the types that it lists for each."""
    request = json.dumps({"cells": cells, "obliquities": obliquities})
    reply = subprocess.run([sys.executable, __file__], input=request, text=True, capture_output=True, check=True)
    elapsed, types = json.loads(reply.stdout)
    return elapsed, types


def _main() -> None:
    from cctbx import crystal
    from cctbx.sgtbx.bravais_types import bravais_lattice
    from cctbx.sgtbx.lattice_symmetry import metric_subgroups

    request, elapsed, types = json.load(sys.stdin), 0.0, []
    for cell, obliquity in zip(request["cells"], request["obliquities"], strict=True):
        symmetry, start = crystal.symmetry(tuple(cell), "P 1"), time.perf_counter()
        try:
            groups = metric_subgroups(symmetry, obliquity).result_groups
        except (RuntimeError, AssertionError):  # It gives up on some long cells, which counts as a miss.
            groups = []
        elapsed += time.perf_counter() - start
        names = {str(bravais_lattice(group=group["best_subsym"].space_group())) for group in groups}
        types.append(sorted({"mI": "mC"}.get(name, name) for name in names))
    json.dump([elapsed, types], sys.stdout)


if __name__ == "__main__":
    _main()
