"""`help()` is enough to use the library.

Each public call has type hints, documented parameters and an example that runs.
"""

import dataclasses
import doctest
import inspect
import json
import re
import shutil
import subprocess
import sys
import threading
import typing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import cellindex

from .support import EXAMPLES


def find_public_members(classes):
    """Return the public methods and properties that cellindex defines on some classes.

    The keys are "Class.member". Inherited members are included.
    """
    members = {}
    for class_name, cls in classes.items():
        for name, member in inspect.getmembers(cls):
            function = member.fget if isinstance(member, property) else member
            if name.startswith("_") or not inspect.isroutine(function):
                continue
            if str(getattr(function, "__module__", "")).startswith("cellindex"):
                members[f"{class_name}.{name}"] = member
    return members


EXPORTS = {name: getattr(cellindex, name) for name in cellindex.__all__ if name != "__version__"}
CLASSES = {name: value for name, value in EXPORTS.items() if inspect.isclass(value)}
MEMBERS = find_public_members(CLASSES)
#: The classes that users construct themselves. They are documented like functions.
CONSTRUCTORS = ("Cell", "Database", "Structure")
#: The classes that the library returns.
RESULT_CLASSES = [
    name
    for name, cls in CLASSES.items()
    if name not in CONSTRUCTORS and not issubclass(cls, Exception)
]
#: Every public function, constructor and method, by name.
CALLS = {
    name: value for name, value in EXPORTS.items() if name in CONSTRUCTORS or name not in CLASSES
}
CALLS |= {name: member for name, member in MEMBERS.items() if not isinstance(member, property)}


def get_section(documented, title):
    """Return the indented text of a docstring section such as "Args", or an empty string."""
    docstring = inspect.getdoc(documented) or ""
    match = re.search(rf"^{title}:\n((?:    .*\n?)+)", docstring, re.MULTILINE)
    return match[1] if match else ""


def list_documented_names(documented, title):
    """Return the names that a docstring section describes, in order."""
    return re.findall(r"^    \**(\w+): \S", get_section(documented, title), re.MULTILINE)


def run_python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def get_hints(name):
    return typing.get_type_hints(CALLS[name].__init__ if name in CONSTRUCTORS else CALLS[name])


def list_parameters(call):
    return [parameter for parameter in inspect.signature(call).parameters if parameter != "self"]


@pytest.mark.parametrize("name", CALLS)
def test_call_has_specific_type_hints(name):
    hints = get_hints(name)

    assert set(hints) == {*list_parameters(CALLS[name]), "return"}
    assert typing.Any not in hints.values()


@pytest.mark.parametrize("name", CALLS)
def test_call_documents_its_parameters_result_and_errors(name):
    call = CALLS[name]
    returns_value = get_hints(name)["return"] is not type(None)

    assert list_documented_names(call, "Args") == list_parameters(call)
    assert bool(get_section(call, "Returns")) == returns_value
    assert set(list_documented_names(call, "Raises")) <= set(CLASSES)


@pytest.mark.parametrize("name", RESULT_CLASSES)
def test_result_class_documents_its_fields(name):
    cls = CLASSES[name]

    documented = list_documented_names(cls, "Attributes")

    assert documented
    if dataclasses.is_dataclass(cls):
        assert documented == [field.name for field in dataclasses.fields(cls)]


def test_every_class_and_member_has_a_docstring():
    undocumented = [name for name, value in (CLASSES | MEMBERS).items() if not value.__doc__]

    assert undocumented == []


def test_type_hints_resolve_in_a_new_process():
    code = (
        "import cellindex, operator, sys, typing\n"
        "for name in sys.argv[1:]:\n"
        "    value = operator.attrgetter(name)(cellindex)\n"
        "    typing.get_type_hints(getattr(value, 'fget', value))\n"
    )
    # These go first, before other names have imported the modules that their hints refer to.
    database_members = find_public_members({"Database": cellindex.Database})

    process = run_python(code, *database_members, *EXPORTS, *MEMBERS)

    assert process.returncode == 0, process.stderr


def test_query_imports_only_what_it_needs(tmp_path):
    cellindex.Database(tmp_path / "cells.db").close()
    code = (
        "import cellindex, sys\n"
        "assert 'numpy' not in sys.modules\n"
        "from cellindex.cli.app import run\n"
        "run(['query', '5 5 5 90 90 90', '--db', sys.argv[1]])\n"
        "print(*sys.modules)"
    )

    process = run_python(code, tmp_path / "cells.db")

    assert process.returncode == 0, process.stderr
    loaded = set(process.stdout.split())
    assert "cellindex.search.cell_query" in loaded
    assert not loaded & {"alembic", "loky", "httpx", "ase", "pymatgen", "cellindex.readers.formats"}


class OptimadeHandler(BaseHTTPRequestHandler):
    """An OPTIMADE provider with one structure."""

    def do_GET(self):
        attributes = {
            "lattice_vectors": [[4, 0, 0], [0, 4, 0], [0, 0, 4]],
            "chemical_formula_reduced": "Po",
        }
        page = {
            "data": [{"id": "one", "type": "structures", "attributes": attributes}],
            "meta": {"data_returned": 1, "more_data_available": False},
        }
        body = json.dumps(page).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture(scope="module")
def provider_url():
    with HTTPServer(("127.0.0.1", 0), OptimadeHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("name", CALLS)
def test_example_uses_the_call_and_runs(name, tmp_path, monkeypatch, request, provider_url):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = EXPORTS | {"provider_url": provider_url}
    if name.startswith("Database."):
        namespace["db"] = request.getfixturevalue("db")
        namespace["db"].ingest("examples")
    text = get_section(CALLS[name], "Examples")
    example = doctest.DocTestParser().get_doctest(text, namespace, name, filename=None, lineno=0)

    result = doctest.DocTestRunner().run(example)

    assert f"{name.rpartition('.')[2]}(" in text
    assert result.attempted > 0
    assert result.failed == 0
