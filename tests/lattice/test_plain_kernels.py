"""The whole library gives the same answers with plain and with compiled kernels."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass

import numpy as np
import pytest

import cellindex
from cellindex import CellIndexError, Database
from cellindex.database import warmup
from cellindex.lattice import jit

from ..lattices import change_basis_randomly, strain_randomly
from ..support import EXAMPLES, write_table

SYMMETRIC_CELLS = [
    (5, 5, 5, 90, 90, 90),
    (3.84, 3.84, 3.84, 60, 60, 60),
    (4, 4, 4, 109.4712206, 109.4712206, 109.4712206),
    (4, 4, 6.5, 90, 90, 120),
    (6.36, 6.36, 6.36, 46.1, 46.1, 46.1),
    (79, 79, 38, 90, 90, 90),
    (5, 6, 7, 90, 101, 90),
    (5, 6, 7, 80, 95, 100),
    (3, 3, 120),
    (3, 5, 90),
]
DEGENERATE_CELLS = [
    (3, 3, 1000, 90, 90, 90),
    (3, 1000, 1000, 90.3, 89.5, 90.4),
    (1, 1, 1001, 90, 90, 90),
    (5, 5, 5, 119.9, 119.9, 119.9),
    (5, 5, 5, 119.99999, 119.99999, 119.99999),
    (5, 5, 5, 120, 120, 120),
    (5, 5, 5, 1, 1, 1),
    (5, 6, 7, 90, 90, 179.9999),
    (2e-6, 2e-6, 3e-6, 90, 90, 90),
    (1e8, 1e8, 2e8, 60, 90, 90),
    (1e-6, 1e9, 1, 90, 90, 90),
    (5, 5, 0.01),
    (5, 5, 179.9),
]


def make_cells():
    rng = np.random.default_rng(20)
    noisy = [
        tuple(change_basis_randomly(rng, strain_randomly(rng, cell, strain)))
        for cell in SYMMETRIC_CELLS
        for strain in (0.0, 1e-9, 0.004, 0.03)
    ]
    return [*SYMMETRIC_CELLS, *noisy, *DEGENERATE_CELLS]


CELLS = make_cells()


@contextmanager
def plain_kernels():
    """Send every kernel back to plain Python, until the event that is yielded is set."""
    warmup.compile_all()  # This imports every kernel.
    switch = threading.Event()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jit, "_always_compile", switch)
        patch.setattr(
            jit.Kernel, "_get_seconds_left", lambda _: -math.inf if switch.is_set() else math.inf
        )
        for kernel in jit._kernels:
            patch.setattr(kernel, "compiled", None)
        yield switch


def flatten(value):
    """Yield every number and text in a result."""
    if is_dataclass(value):
        value = asdict(value)
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple | np.ndarray):
        for item in value:
            yield from flatten(item)
    else:
        yield value


def attempt(function, *arguments, **keywords):
    try:
        return list(flatten(function(*arguments, **keywords)))
    except CellIndexError as error:
        return [str(error)]


def run_both_ways(job):
    """Return the results of a job with plain kernels, and with compiled kernels."""
    with plain_kernels():
        plain = job()
        assert [kernel.__name__ for kernel in jit._kernels if kernel.compiled] == []
    return plain, job()


def approximately(value):
    if isinstance(value, float):
        return pytest.approx(value, rel=1e-9, abs=1e-9, nan_ok=True)
    return value


def assert_equal_but_for_rounding(plain, compiled):
    assert len(plain) == len(compiled)
    for one, other in zip(plain, compiled, strict=True):
        assert one == [approximately(value) for value in other]


@pytest.mark.parametrize("function", [cellindex.reduce, cellindex.bravais])
def test_reduced_cells_and_bravais_types_agree(function):
    plain, compiled = run_both_ways(lambda: [attempt(function, cell) for cell in CELLS])

    assert_equal_but_for_rounding(plain, compiled)


def test_batch_with_impossible_cells_agrees():
    cells = [cell for cell in CELLS if len(cell) == 6]
    cells += [(0, 1, 1, 90, 90, 90), (math.nan, 1, 1, 90, 90, 90), (1, 1, 1, 170, 170, 170)]

    plain, compiled = run_both_ways(lambda: [attempt(cellindex.reduce_batch, [c]) for c in cells])

    assert_equal_but_for_rounding(plain, compiled)


def test_matches_and_transforms_agree(db, tmp_path):
    db.ingest(write_table(tmp_path / "cells.csv", CELLS))

    def search():
        results = [attempt(db.query, cell, 0.05, 0, chance=True) for cell in CELLS]
        results += [attempt(db.query, cell, supercells=2) for cell in SYMMETRIC_CELLS]
        return [*results, attempt(db.duplicates)]

    plain, compiled = run_both_ways(search)

    assert sum(map(len, plain)) > 10_000
    assert_equal_but_for_rounding(plain, compiled)


def test_structure_verdicts_agree():
    def compare_all():
        structures = [cellindex.read_cells(path)[0] for path in sorted(EXAMPLES.glob("rutile/*"))]
        return [
            attempt(cellindex.compare, one, other) for one in structures for other in structures
        ]

    plain, compiled = run_both_ways(compare_all)

    assert_equal_but_for_rounding(plain, compiled)


def test_database_written_one_way_passes_check_the_other_way(tmp_path):
    table = write_table(tmp_path / "cells.csv", CELLS)
    with Database(tmp_path / "plain.db") as plain, Database(tmp_path / "compiled.db") as compiled:
        jit.use_compiled_kernels()
        compiled.ingest(table, EXAMPLES)

        with plain_kernels():
            plain.ingest(table, EXAMPLES)
            plain_check = compiled.check()
        compiled_check = plain.check()

    assert plain_check.problems == ()
    assert compiled_check.problems == ()
    assert plain_check.entries == compiled_check.entries > 100


def test_switch_while_threads_are_querying(db, tmp_path):
    db.ingest(write_table(tmp_path / "cells.csv", CELLS))
    cells = SYMMETRIC_CELLS * 8
    expected = [attempt(db.query, cell) for cell in cells]

    with plain_kernels() as switch, ThreadPoolExecutor(4) as threads:

        def query(position):
            if position == len(cells) // 4:
                switch.set()
            return attempt(db.query, cells[position])

        results = list(threads.map(query, range(len(cells))))
        assert any(kernel.compiled for kernel in jit._kernels)

    assert_equal_but_for_rounding(results, expected)
