"""Bravais types from cctbx, which runs in a separate process.

cctbx crashes if other C++ extensions that use NumPy are loaded before it. `list_bravais_types`
therefore runs this file as a script, which reads a request and writes its reply as JSON.
"""

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import cache

#: The number of proper rotations of a lattice, by its crystal family or, if hexagonal, its type.
_ROTATION_COUNTS = {"a": 1, "m": 2, "o": 4, "hR": 6, "t": 8, "hP": 12, "c": 24}


def list_bravais_types(
    cells: Sequence[Sequence[float]], obliquities: Sequence[float], *, all_types: bool = True
) -> tuple[float, list[list[str]]]:
    """Return the seconds spent in cctbx's `metric_subgroups`, and the types it lists for each cell.

    Args:
        cells: The six parameters of each primitive cell, in Å and degrees.
        obliquities: The tolerance for each cell, in degrees.
        all_types: If false, the types after the first may be left out, which is many times faster.
            The first type always has the highest symmetry.
    """
    request = json.dumps({"cells": cells, "obliquities": obliquities, "all_types": all_types})
    process = subprocess.run(
        [sys.executable, __file__], input=request, text=True, capture_output=True, check=True
    )
    elapsed, types = json.loads(process.stdout)
    return elapsed, types


def _answer_request() -> None:
    from cctbx import crystal, sgtbx
    from cctbx.sgtbx import lattice_symmetry
    from cctbx.sgtbx.bravais_types import bravais_lattice

    @cache
    def find_holohedry(group: sgtbx.space_group) -> str | None:
        """Return the Bravais type whose rotations are exactly this group's, if there is one."""
        name = str(bravais_lattice(group=group.info().reference_setting().group()))
        rotation_count = _ROTATION_COUNTS[name if name[0] == "h" else name[0]]
        return name if group.order_z() == rotation_count else None

    def list_types(cell: list[float], obliquity: float) -> tuple[float, list[str]]:
        """Return the seconds spent in `metric_subgroups`, and the Bravais types of one cell."""
        symmetry = crystal.symmetry(tuple(cell), "P 1")
        if not request["all_types"]:
            # `metric_subgroups` lists the holohedries within this group. If the group is itself a
            # holohedry, it would come first.
            group = lattice_symmetry.group(
                symmetry.minimum_cell().unit_cell(),
                obliquity,
                enforce_max_delta_for_generated_two_folds=True,
            )
            name = find_holohedry(group.make_tidy())  # Only a tidy group is hashable.
            if name:
                return 0, [name]
        start = time.perf_counter()
        subgroups = lattice_symmetry.metric_subgroups(symmetry, obliquity).result_groups
        seconds = time.perf_counter() - start
        groups = [subgroup["best_subsym"].space_group() for subgroup in subgroups]
        return seconds, [str(bravais_lattice(group=group)) for group in groups]

    request = json.load(sys.stdin)
    elapsed = 0.0
    types: list[list[str]] = []
    for cell, obliquity in zip(request["cells"], request["obliquities"], strict=True):
        try:
            seconds, names = list_types(cell, obliquity)
        except (RuntimeError, AssertionError):
            types.append([])  # cctbx fails on some long cells, which counts as a miss.
            continue
        elapsed += seconds
        types.append(list(dict.fromkeys(name.replace("mI", "mC") for name in names)))
    json.dump([elapsed, types], sys.stdout)


if __name__ == "__main__":
    _answer_request()
