"""Kernels give the same answers without Numba's internals, and are compiled again when a source changes."""

import os
import shutil
import subprocess
import sys

import pytest

from cellindex.lattice import jit

#: A package with the real jit.py: a kernel inside lattice/, and one outside with a helper from each folder.
SOURCES = {
    "lattice/reduction/steps.py": "from ..jit import helper\n@helper\ndef step(x): return x + 1",
    "lattice/distance/inner.py": "from ..jit import kernel\nfrom ..reduction.steps import step\n"
    "@kernel\ndef inner(x): return step(x)",
    "atoms/scale.py": "from lattice.jit import helper\n@helper\ndef scale(x): return x * 10",
    "atoms/outer.py": "from lattice.jit import kernel\nfrom lattice.reduction.steps import step\n"
    "from .scale import scale\n@kernel\ndef outer(x): return scale(step(x))",
    "atoms/words.py": "WORD = 1",
}
RUN = """
from lattice.distance.inner import inner
from atoms.outer import outer
print(inner(1), outer(1), *("loaded" if kernel.stats.cache_hits else "compiled" for kernel in (inner, outer)))
"""
#: Numba itself still needs the class, so its last user is imported first.
NO_CACHE_CLASS = "import numba.core.ccallback, numba.core.caching as c; del c.FunctionCache"
NO_QUICK_LOAD = """
from numba.core.caching import Cache
real = Cache._load_overload
def load(self, signature, context):
    context.refresh()
    return real(self, signature, context)
Cache.load_overload = load
del Cache._load_overload
"""
NO_OPTIONS = "from numba.core.cpu import CPUTargetOptions as o; del o.__base__._nrt, o.__base__.no_cfunc_wrapper"
FOLDER_IGNORED = "\nc.UserProvidedCacheLocator.from_function = lambda *_: None"


@pytest.fixture
def run(tmp_path):
    for name, text in SOURCES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    shutil.copy(jit.__file__, tmp_path / "lattice")

    def in_fresh_process(breakage=""):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        environment["CELLINDEX_CACHE"] = str(tmp_path / "own")
        command = [sys.executable, "-B", "-c", breakage + RUN]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return in_fresh_process


def test_an_edit_recompiles_only_the_kernels_that_it_can_reach(run, tmp_path):
    def edit(name, old, new):
        (tmp_path / name).write_text(SOURCES[name].replace(old, new))

    assert run() == "2 20 compiled compiled"
    edit("atoms/words.py", "1", "2")
    assert run() == "2 20 loaded loaded"
    edit("atoms/scale.py", "10", "100")
    assert run() == "2 200 loaded compiled"
    edit("lattice/reduction/steps.py", "1", "2")
    assert run() == "3 300 compiled compiled"


@pytest.mark.parametrize(
    ("breakage", "second"),
    [
        pytest.param(NO_CACHE_CLASS, "loaded loaded", id="no cache class"),
        pytest.param(NO_QUICK_LOAD, "loaded loaded", id="no quick load"),
        pytest.param(NO_OPTIONS, "loaded loaded", id="no private options"),
        pytest.param(
            NO_CACHE_CLASS + FOLDER_IGNORED, "compiled compiled", id="our folder is ignored"
        ),
    ],
)
def test_a_missing_internal_changes_no_answer(run, breakage, second):
    assert run(breakage) == "2 20 compiled compiled"
    assert run(breakage) == f"2 20 {second}"


def test_the_installed_numba_takes_the_fast_path():
    assert jit._PRIVATE_OPTIONS.items() <= jit._options().items()
    assert isinstance(jit.kernel(jit._say_once.__wrapped__)._cache, jit._quick_cache_type())


#: Refuses new files below some folders, as their permissions would for anyone but root. The log is printed.
READ_ONLY = """
import logging, pathlib, sys
logging.basicConfig(stream=sys.stdout, format="%(message)s")
logging.getLogger("cellindex").setLevel(logging.INFO)
def refuse(event, arguments):
    if event == "open" and isinstance(arguments[0], str | pathlib.Path) and arguments[2] & 3:
        if any(pathlib.Path(arguments[0]).is_relative_to(pathlib.Path.cwd() / name) for name in {}):
            raise PermissionError(13, "Permission denied")
sys.addaudithook(refuse)
"""


def test_a_read_only_installation_gives_its_kernels(run):
    run()
    assert run(READ_ONLY.format(["cache", "own"])) == "2 20 loaded loaded"


def test_kernels_that_an_installation_lacks_go_to_the_users_cache(run):
    assert run(READ_ONLY.format(["cache"])) == f"{jit._COMPILING}\n2 20 compiled compiled"
    assert run(READ_ONLY.format(["cache"])) == "2 20 loaded loaded"


def test_with_no_cache_the_remedy_is_named(run):
    notice, result = run(READ_ONLY.format(["cache", "own"])).splitlines()
    assert "every run" in notice
    assert "NUMBA_CACHE_DIR" in notice
    assert result == "2 20 compiled compiled"
