"""A kernel runs as plain Python until compiling pays, and the switch changes no result."""

import math
import threading

import numpy as np
import pytest

from cellindex.lattice import jit


@jit.helper
def add_one_to_each(values):
    for i in range(len(values)):
        values[i] += 1


def count_up(values, times):
    for _ in range(times):
        add_one_to_each(values)
    return values[0]


def square_root(values, out):
    out[0] += 1
    return math.sqrt(values[0])


@pytest.fixture(autouse=True)
def _new_process(monkeypatch, tmp_path):
    """Act as a process that has neither loaded Numba nor saved any machine code."""
    monkeypatch.setattr(jit, "_always_compile", threading.Event())
    monkeypatch.setattr(jit, "_kernels", [])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


def set_compile_seconds(monkeypatch, seconds):
    monkeypatch.setattr(jit, "_COMPILE_SECONDS", seconds)
    monkeypatch.setattr(jit, "_COMPILE_SECONDS_PER_BYTE", 0.0)


def test_small_call_runs_as_plain_python_and_returns_builtin_types(monkeypatch):
    set_compile_seconds(monkeypatch, 1000.0)
    kernel = jit.kernel(count_up)

    result = kernel(np.zeros(3, np.int64), times=2)

    assert result == 2
    assert type(result) is int
    assert kernel.compiled is None


def test_call_that_runs_out_of_time_is_undone_and_repeated(monkeypatch):
    set_compile_seconds(monkeypatch, 0.02)
    kernel = jit.kernel(count_up)
    values = np.zeros(10)

    kernel(values, 10_000_000)

    assert kernel.plain_seconds > 0
    assert kernel.compiled is not None
    assert values.tolist() == [10_000_000] * 10


def test_many_small_calls_add_up_to_a_switch(monkeypatch):
    set_compile_seconds(monkeypatch, 0.02)
    kernel = jit.kernel(count_up)
    values = np.zeros(10)

    for _ in range(20_000):
        kernel(values, 1)

    assert kernel.compiled is not None
    assert values.tolist() == [20_000] * 10


def test_call_that_python_refuses_gives_the_compiled_result(monkeypatch):
    set_compile_seconds(monkeypatch, 1000.0)
    calls = np.zeros(1)

    result = jit.kernel(square_root)(np.array([-1.0]), calls)

    assert math.isnan(result)
    assert calls[0] == 1


def test_large_batch_is_compiled_at_once(monkeypatch):
    set_compile_seconds(monkeypatch, 1.0)
    kernel = jit.batch_kernel(rows="values", seconds_per_row=0.1)(count_up)

    kernel(np.zeros(20), 1)

    assert kernel.plain_seconds == 0
    assert kernel.compiled is not None
    assert not jit._always_compile.is_set()


def test_very_large_batch_switches_the_other_kernels_too(monkeypatch):
    set_compile_seconds(monkeypatch, 1000.0)
    other = jit.kernel(square_root)
    jit.batch_kernel(rows="values", seconds_per_row=1.0)(count_up)(np.zeros(20), 1)

    other(np.ones(1), np.zeros(1))

    assert other.compiled is not None


def test_saved_kernel_is_used_at_once_if_numba_is_loaded(monkeypatch):
    set_compile_seconds(monkeypatch, 1000.0)
    jit.kernel(square_root)(np.array([-1.0]), np.zeros(1))
    again = jit.kernel(square_root)

    again(np.ones(1), np.zeros(1))

    assert again.plain_seconds == 0
