"""cctbx, in a process of its own: it crashes if NumPy's other C++ users are loaded first.

Reads {"cells": [...], "obliquities": [...], "every": ...} and writes the seconds taken and each cell's Bravais types.
"""

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import cache

#: The rotations of a lattice, by its type or its family.
_ROTATIONS = {"a": 1, "m": 2, "o": 4, "hR": 6, "t": 8, "hP": 12, "c": 24}


def bravais_types(
    cells: Sequence[Sequence[float]], obliquities: Sequence[float], every: bool = True
) -> tuple[float, list[list[str]]]:
    """The seconds that `metric_subgroups` takes for primitive cells, and the types that it lists, highest first.

    Without `every`, the types below the highest may be left out, which is many times faster.
    """
    request = json.dumps({"cells": cells, "obliquities": obliquities, "every": every})
    reply = subprocess.run(
        [sys.executable, __file__], input=request, text=True, capture_output=True, check=True
    )
    elapsed, types = json.loads(reply.stdout)
    return elapsed, types


def _main() -> None:
    from cctbx import crystal, sgtbx
    from cctbx.sgtbx import lattice_symmetry
    from cctbx.sgtbx.bravais_types import bravais_lattice

    @cache
    def holohedry(group: sgtbx.space_group) -> str | None:
        """The type whose rotations are exactly this group's."""
        name = str(bravais_lattice(group=group.info().reference_setting().group()))
        return name if group.order_z() == _ROTATIONS[name if name[0] == "h" else name[0]] else None

    def listed(
        symmetry: crystal.symmetry, obliquity: float, every: bool
    ) -> tuple[float, list[str]]:
        # `metric_subgroups` lists the holohedries within this group, so if it is one itself, it comes first.
        if not every:
            minimum = symmetry.minimum_cell().unit_cell()
            group = lattice_symmetry.group(
                minimum, obliquity, enforce_max_delta_for_generated_two_folds=True
            )
            if name := holohedry(group.make_tidy()):  # Only a tidy group has a hash.
                return 0, [name]
        start = time.perf_counter()
        found = lattice_symmetry.metric_subgroups(symmetry, obliquity).result_groups
        seconds = time.perf_counter() - start
        return seconds, [
            str(bravais_lattice(group=one["best_subsym"].space_group())) for one in found
        ]

    request, elapsed, types = json.load(sys.stdin), 0.0, []
    for cell, obliquity in zip(request["cells"], request["obliquities"], strict=True):
        try:
            seconds, names = listed(
                crystal.symmetry(tuple(cell), "P 1"), obliquity, request["every"]
            )
        except (
            RuntimeError,
            AssertionError,
        ):  # It gives up on some long cells, which counts as a miss.
            seconds, names = 0, []
        elapsed += seconds
        types.append(list(dict.fromkeys(name.replace("mI", "mC") for name in names)))
    json.dump([elapsed, types], sys.stdout)


if __name__ == "__main__":
    _main()
