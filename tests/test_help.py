"""`help()` is enough to use the library: each public call has types, explained parameters and an example that runs."""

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

NAMES = {name: getattr(cellindex, name) for name in cellindex.__all__ if name != "__version__"}
CLASSES = {name: value for name, value in NAMES.items() if inspect.isclass(value)}
#: The classes that a program makes itself. Their help is that of a call.
CONSTRUCTED = ("Cell", "Database", "Structure")
RESULTS = [
    name
    for name, value in CLASSES.items()
    if name not in CONSTRUCTED and not issubclass(value, Exception)
]


def members(classes):
    """The public methods and properties that the package defines, inherited ones too."""
    for name, value in classes.items():
        for attribute, member in inspect.getmembers(value):
            function = member.fget if isinstance(member, property) else member
            ours = inspect.isroutine(function) and str(
                getattr(function, "__module__", "")
            ).startswith("cellindex")
            if ours and not attribute.startswith("_"):
                yield f"{name}.{attribute}", member


CALLS = {name: value for name, value in NAMES.items() if name in CONSTRUCTED or name not in CLASSES}
CALLS |= {name: member for name, member in members(CLASSES) if not isinstance(member, property)}


def section(value, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", inspect.getdoc(value) or "", re.MULTILINE)
    return found[1] if found else ""


def explained(value, title):
    return re.findall(r"^    \**(\w+): \S", section(value, title), re.MULTILINE)


def in_fresh_process(code, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("name", CALLS)
def test_a_call_has_types_and_explains_its_parameters_and_result(name):
    call = CALLS[name]
    hints = typing.get_type_hints(call.__init__ if name in CONSTRUCTED else call)
    parameters = [
        parameter for parameter in inspect.signature(call).parameters if parameter != "self"
    ]
    assert set(hints) == {*parameters, "return"}
    assert typing.Any not in hints.values()
    assert explained(call, "Args") == parameters
    assert bool(section(call, "Returns")) == (hints["return"] is not type(None))
    assert set(explained(call, "Raises")) <= set(CLASSES)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_explains_its_fields(name):
    result = CLASSES[name]
    assert explained(result, "Attributes")
    if dataclasses.is_dataclass(result):
        assert explained(result, "Attributes") == [
            field.name for field in dataclasses.fields(result)
        ]


def test_every_class_and_property_has_a_docstring():
    assert [
        name for name, value in [*CLASSES.items(), *members(CLASSES)] if not value.__doc__
    ] == []


def test_hints_resolve_in_a_fresh_process():
    code = (
        "import cellindex, operator, sys, typing\n"
        "for name in sys.argv[1:]:\n"
        "    value = operator.attrgetter(name)(cellindex)\n"
        "    typing.get_type_hints(getattr(value, 'fget', value))\n"
    )
    in_fresh_process(
        code, *dict(members({"Database": cellindex.Database})), *NAMES, *dict(members(CLASSES))
    )


def test_a_query_imports_only_what_it_needs(tmp_path):
    cellindex.Database(tmp_path / "cells.db").close()
    code = (
        "import cellindex, sys\n"
        "assert 'numpy' not in sys.modules\n"
        "from cellindex.cli.commands import run\n"
        "run(['query', '5 5 5 90 90 90', '--db', sys.argv[1]])\n"
        "print(*sys.modules)"
    )
    loaded = set(in_fresh_process(code, tmp_path / "cells.db").split())
    assert "cellindex.search.cell_query" in loaded
    assert not loaded & {"alembic", "loky", "httpx", "ase", "pymatgen", "cellindex.readers.formats"}


class Provider(BaseHTTPRequestHandler):
    """An OPTIMADE provider with one structure."""

    def do_GET(self):
        attributes = {
            "lattice_vectors": [[4, 0, 0], [0, 4, 0], [0, 0, 4]],
            "chemical_formula_reduced": "Po",
        }
        data = [{"id": "one", "type": "structures", "attributes": attributes}]
        body = json.dumps(
            {"data": data, "meta": {"data_returned": 1, "more_data_available": False}}
        ).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture(scope="module")
def provider_url():
    with HTTPServer(("127.0.0.1", 0), Provider) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("name", CALLS)
def test_the_example_runs(name, tmp_path, monkeypatch, request, provider_url):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = NAMES | {"provider_url": provider_url}
    if name.startswith("Database."):
        names["db"] = request.getfixturevalue("db")
        names["db"].ingest("examples")
    example = section(CALLS[name], "Example")
    assert f"{name.rpartition('.')[2]}(" in example
    results = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(example, names, name, None, 0)
    )
    assert results.attempted
    assert not results.failed
