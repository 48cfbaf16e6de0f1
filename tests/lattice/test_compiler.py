"""Compiled kernels are saved, are compiled again after an edit, and survive changes in Numba."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cellindex import defaults
from cellindex.lattice import compiler

#: A package around the real compiler, with one kernel inside lattice/ and one outside.
SOURCES = {
    "lattice/reduction/steps.py": """
from ..jit import helper
@helper
def step(x): return x + 1
""",
    "lattice/distance/inner.py": """
from ..jit import kernel
from ..reduction.steps import step
@kernel
def inner(x): return step(x)
""",
    "atoms/scale.py": """
from ..lattice.jit import helper
@helper
def scale(x): return x * 10
""",
    "atoms/outer.py": """
from ..lattice.jit import kernel
from ..lattice.reduction.steps import step
from .scale import scale
@kernel
def outer(x): return scale(step(x))
""",
    "atoms/words.py": "WORD = 1",
}
CALL_COMPILED = """
from package.lattice.jit import use_compiled_kernels
from package.lattice.distance.inner import inner
from package.atoms.outer import outer
use_compiled_kernels()
results = [inner(1), outer(1)]
hits = [kernel.compiled.stats.cache_hits for kernel in (inner, outer)]
print(*results, *("loaded" if hit else "compiled" for hit in hits))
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
NO_PRIVATE_OPTIONS = """
from numba.core.cpu import CPUTargetOptions
del CPUTargetOptions.__base__._nrt, CPUTargetOptions.__base__.no_cfunc_wrapper
"""
FOLDER_IGNORED = "\nc.UserProvidedCacheLocator.from_function = lambda *_: None"
#: Prints the log, and refuses to write below some folders, as permissions do for all but root.
READ_ONLY = """
import logging, pathlib, sys
logging.basicConfig(stream=sys.stdout, format="%(message)s")
logging.getLogger("cellindex").setLevel(logging.INFO)
def refuse(event, arguments):
    if event == "open" and isinstance(arguments[0], str | pathlib.Path) and arguments[2] & 3:
        path = pathlib.Path(arguments[0])
        if any(path.is_relative_to(pathlib.Path.cwd() / name) for name in {}):
            raise PermissionError(13, "Permission denied")
sys.addaudithook(refuse)
"""


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "package"
    for name, text in SOURCES.items():
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(text)
    for name in ("jit.py", "compiler.py", "kernel_cache.py"):
        shutil.copy(Path(compiler.__file__).with_name(name), package / "lattice")
    shutil.copy(defaults.__file__, package)
    return package


@pytest.fixture
def run(package, tmp_path):
    """A function that runs a script in a new process, and returns its output."""
    folders = {"NUMBA_CACHE_DIR": "installation", "CELLINDEX_CACHE": "user"}
    environment = os.environ | {name: str(tmp_path / path) for name, path in folders.items()}

    def run_script(setup="", script=CALL_COMPILED):
        command = [sys.executable, "-B", "-c", setup + script]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run_script


def test_edit_recompiles_only_the_kernels_that_it_can_affect(run, package):
    def edit(name, old, new):
        (package / name).write_text(SOURCES[name].replace(old, new))

    assert run() == "2 20 compiled compiled"
    edit("atoms/words.py", "1", "2")
    assert run() == "2 20 loaded loaded"
    edit("atoms/scale.py", "10", "100")
    assert run() == "2 200 loaded compiled"
    edit("lattice/reduction/steps.py", "1", "2")
    assert run() == "3 300 compiled compiled"


def test_saved_kernel_is_recognised_without_numba(run):
    script = """
import sys
from package.atoms.outer import outer
from package.lattice.kernel_cache import is_cached
print(is_cached(outer.__wrapped__), "numba" in sys.modules)
"""
    assert run(script=script) == "False False"

    run()

    assert run(script=script) == "True False"


@pytest.mark.parametrize(
    ("breakage", "second_run"),
    [
        pytest.param(NO_CACHE_CLASS, "loaded loaded", id="no cache class"),
        pytest.param(NO_QUICK_LOAD, "loaded loaded", id="no quick load"),
        pytest.param(NO_PRIVATE_OPTIONS, "loaded loaded", id="no private options"),
        pytest.param(NO_CACHE_CLASS + FOLDER_IGNORED, "compiled compiled", id="folder ignored"),
    ],
)
def test_missing_internal_changes_no_answer(run, breakage, second_run):
    assert run(breakage) == "2 20 compiled compiled"
    assert run(breakage) == f"2 20 {second_run}"


def test_installed_numba_has_the_internals():
    dispatcher = compiler.compile_kernel(lambda: None)

    assert compiler._PRIVATE_OPTIONS.items() <= compiler._get_options().items()
    assert isinstance(dispatcher._cache, compiler._get_cache_class())


def test_kernels_are_loaded_from_a_read_only_installation(run):
    run()

    assert run(READ_ONLY.format(["installation", "user"])) == "2 20 loaded loaded"


def test_kernels_that_a_read_only_installation_lacks_go_to_the_users_cache(run):
    first = run(READ_ONLY.format(["installation"]))
    second = run(READ_ONLY.format(["installation"]))

    assert first.splitlines() == [
        compiler._COMPILING,
        "Compiling: inner ...",
        "Compiling: outer ...",
        "2 20 compiled compiled",
    ]
    assert second == "2 20 loaded loaded"


def test_remedy_is_named_when_no_cache_is_writable(run):
    notice, *_, result = run(READ_ONLY.format(["installation", "user"])).splitlines()

    assert "cannot be saved" in notice
    assert "NUMBA_CACHE_DIR" in notice
    assert result == "2 20 compiled compiled"
