"""Pausing the garbage collector never leaves it in another state."""

import gc
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from cellindex.store.fast_object_creation import gc_paused


@pytest.fixture(autouse=True)
def _restore_interpreter_settings():
    interval = sys.getswitchinterval()
    yield
    sys.setswitchinterval(interval)
    gc.enable()


def test_collector_is_off_inside_the_block_only():
    with gc_paused():
        assert not gc.isenabled()

    assert gc.isenabled()


def test_collector_that_was_off_stays_off():
    gc.disable()

    with gc_paused():
        pass

    assert not gc.isenabled()


def test_collector_resumes_although_another_pause_overlaps():
    first = gc_paused()
    second = gc_paused()
    first.__enter__()
    second.__enter__()

    first.__exit__(None, None, None)

    assert gc.isenabled()
    second.__exit__(None, None, None)
    assert gc.isenabled()


def test_collector_is_on_after_many_threads_paused_it():
    def pause_repeatedly(_):
        for _ in range(5000):
            with gc_paused():
                pass

    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(pause_repeatedly, range(4)))

    assert gc.isenabled()
