"""Descriptions of the JSON and CSV that each command and route produces.

The functions run the commands and routes, and write their files into the current folder.
"""

import csv
import io
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from fastapi.testclient import TestClient

import cellindex
from cellindex.web.app import create_app

from .databases import SOURCES, stores_atoms

RUTILE = "4.59 4.59 2.96 90 90 90"
_GRAPHENE = "2.46 2.46 120"
_JSON_TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    bool: "boolean",
    int: "integer",
    float: "number",
}
#: A table in which one cell does not fit its space group, which gives a warning, and one cell is
#: impossible, which gives a skip.
_FAULTY_TABLE = (
    "name,a,b,c,alpha,beta,gamma,space_group\nodd,5,6,7,90,90,90,Fm-3m\nflat,5,5,5,10,10,170,P1\n"
)
#: The source of the cells for `probe_default_tolerances`.
_CUBES_FILE = "ladder.txt"


def _collect_types(value, path, types_by_path):
    types = types_by_path.setdefault(path, set())
    if value is not None:
        types.add(_JSON_TYPES[type(value)])
    if isinstance(value, dict):
        for key, item in value.items():
            _collect_types(item, f"{path}.{key}", types_by_path)
    elif isinstance(value, list):
        for item in value:
            _collect_types(item, f"{path}[]", types_by_path)


def describe_json(text):
    """Return the path of every field in JSON text, with the types other than null found there."""
    types_by_path = {}
    _collect_types(json.loads(text), "$", types_by_path)
    return {path: dict.fromkeys(sorted(types), True) for path, types in types_by_path.items()}


def describe_csv(text):
    """Return the column names of CSV text."""
    return next(csv.reader(io.StringIO(text.removeprefix("\ufeff"))))


class _OptimadeHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        structure = {
            "id": "one",
            "attributes": {"lattice_vectors": [[3, 0, 0], [0, 4, 0], [0, 0, 5]]},
        }
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"data": [structure], "meta": {}, "links": {}}).encode())

    def log_message(self, *_):
        pass


@contextmanager
def _run_optimade_server():
    """Serve one structure on loopback, and yield the URL to fetch it from."""
    with HTTPServer(("127.0.0.1", 0), _OptimadeHandler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/v1/structures"
        finally:
            server.shutdown()


def _create_authorised_client(address):
    return TestClient(create_app(address, "key"), headers={"Authorization": "Bearer key"})


def _capture_output(cli, *arguments):
    result = cli(*arguments)
    assert result.status == 0, (arguments, result.err)
    return result.out


def _list_second_release_commands(db):
    """Return the arguments of the command lines that the second release added, by label."""
    rutile = SOURCES / "rutile.cif"
    return {
        "query atoms": (rutile, "--atoms", *db),
        "query entry": ("--entry", "rutile", "--supercells", "2", *db),
        "query no chance": (RUTILE, "--no-chance", *db),
        "compare atoms": (rutile, SOURCES / "turned.cif"),
        "compare different": (rutile, SOURCES / "brucite.cif"),
        "duplicates atoms": ("--atoms", "--ignore-formula", *db),
        "duplicates atom pairs": ("--atoms", "--pairs", *db),
        "duplicates files": (rutile, SOURCES / "doubled.vasp", "--atoms"),
    }


def _list_second_release_requests():
    """Return the arguments of the requests that the second release added, by method and URL."""
    rutile = ("rutile.cif", (SOURCES / "rutile.cif").read_bytes())
    turned = ("turned.cif", (SOURCES / "turned.cif").read_bytes())
    return {
        "POST /api/v1/query/file?atoms=true": {"files": {"file": rutile}},
        "POST /api/v1/compare/file": {"files": {"first": rutile, "second": turned}},
        "GET /api/v1/compare?first_id=1&second_id=2": {},
        "GET /api/v1/duplicates?atoms=true": {},
    }


def describe_command_outputs(cli, release, address):
    """Run each command of a release that prints data, and describe its JSON and its CSV."""
    Path("faulty.csv").write_text(_FAULTY_TABLE)
    db = ("--db", address)
    descriptions = {}
    with _run_optimade_server() as url:
        # The first word of each label is the command. Those that change the entries come last.
        commands = {
            "upgrade": db,
            "query": (SOURCES / "rutile.cif", *db),
            "query 2D": (_GRAPHENE, *db),
            "bravais": (SOURCES / "rutile.cif",),
            "reduce": (SOURCES / "rutile.cif",),
            "compare": (RUTILE, "4.6 4.6 2.95 90 90 90"),
            "duplicates": db,
            "duplicates pairs": ("--pairs", *db),
            "export": db,
            "show": ("rutile", *db),
            "info": db,
            "check": db,
            "fetch": ("optimade", url, *db),
            "ingest": ("faulty.csv", *db),
            "remove": ("odd", *db),
        }
        if stores_atoms(release):
            commands = _list_second_release_commands(db) | commands
        for output_format, describe in (("json", describe_json), ("csv", describe_csv)):
            for label, arguments in commands.items():
                text = _capture_output(cli, label.split()[0], *arguments, "--format", output_format)
                descriptions[f"{label}, {output_format}"] = describe(text)
    return descriptions


def describe_route_outputs(release, address):
    """Call each route of a release that returns data, and describe its status, body and headers."""
    cells_csv = ("cells.csv", (SOURCES / "cells.csv").read_bytes())
    requests = {
        "GET /api/v1/query": {"params": {"cell": [RUTILE, _GRAPHENE]}},
        "POST /api/v1/query": {"json": {"cells": [RUTILE, [2.46, 2.46, 120]]}},
        "POST /api/v1/query/file": {"files": {"file": cells_csv}},
        "GET /api/v1/bravais": {"params": {"cell": RUTILE}},
        "GET /api/v1/compare": {"params": {"first": RUTILE, "second": "4.6 4.6 2.95 90 90 90"}},
        "GET /api/v1/entries": {},
        "GET /api/v1/entries/1": {},
        "GET /api/v1/entries/999": {},
        "GET /api/v1/duplicates": {},
        "GET /api/v1/collections": {},
        "GET /api/v1/info": {},
        "GET /api/v1/health": {},
        "GET /health": {},
        "GET /search.csv": {"params": {"cell": RUTILE}},
        "POST /api/v1/ingest": {"files": {"file": ("faulty.csv", _FAULTY_TABLE)}},
        "DELETE /api/v1/entries/1": {},
        "DELETE /api/v1/collections/films": {},
    }
    if stores_atoms(release):
        requests = _list_second_release_requests() | requests
    descriptions = {}
    with _create_authorised_client(address) as client:
        for label, arguments in requests.items():
            method, url = label.split()
            response = client.request(method, url, **arguments)
            describe = describe_csv if url.endswith(".csv") else describe_json
            descriptions[label] = {"status": response.status_code, "body": describe(response.text)}
            for header in ("X-Notes", "X-Total-Count"):
                if header in response.headers:
                    descriptions[label][header] = describe_json(response.headers[header])
    return descriptions


def probe_default_tolerances(cli):
    """Return a count for each command, call and route that reveals its default tolerance.

    The cells are cubes that are stretched along c by increasing amounts. The number of them that
    match the first cell, or that count as cubic, therefore depends on the tolerance.
    """
    cells = [(7, 7, round(7 * (1 + 0.001 * 1.13**step), 5), 90, 90, 90) for step in range(44)]
    texts = [" ".join(map(str, cell)) for cell in cells]
    Path(_CUBES_FILE).write_text("\n".join(texts))
    address = "ladder.db"
    _capture_output(cli, "ingest", _CUBES_FILE, "--db", address, "--format", "json")
    return {
        **_probe_commands(cli, address, texts),
        **_probe_library(address, cells),
        **_probe_routes(address, texts),
    }


def _count_cubic(results):
    """Return the number of JSON results of `bravais` that list the type cP."""
    count = 0
    for result in results:
        count += any(candidate["type"] == "cP" for candidate in result["candidates"])
    return count


def _probe_commands(cli, address, texts):
    def run(*arguments):
        return json.loads(_capture_output(cli, *arguments, "--format", "json"))

    (matches,) = run("query", texts[0], "--db", address)
    bravais_results = run("bravais", _CUBES_FILE)
    pairs = run("duplicates", "--pairs", "--db", address)
    report = run("ingest", _CUBES_FILE, "--skip-duplicates", "--db", "screened.db")
    return {
        "command query": matches["total"],
        "command bravais": _count_cubic(bravais_results),
        "command duplicates": len(pairs),
        "command ingest": report["added"],
    }


def _probe_library(address, cells):
    with cellindex.Database(address) as database, cellindex.scratch_database() as scratch:
        return {
            "query": database.query(cells[0]).total,
            "query_many": database.query_many(cells[:1])[0].total,
            "query_batch": len(database.query_batch(cells[:1]).ids),
            "duplicates": len(database.duplicates()[0].entries),
            "duplicate_pairs": len(list(database.duplicate_pairs())),
            "ingest": scratch.ingest(_CUBES_FILE, skip_duplicates=True).added,
            "bravais": sum(cellindex.bravais(cell)[0].type == "cP" for cell in cells),
            "bravais_batch": list(map(str, cellindex.bravais_batch(cells).types)).count("cP"),
        }


def _probe_routes(address, texts):
    with _create_authorised_client(address) as client:
        (matches,) = client.get("/api/v1/query", params={"cell": texts[0]}).json()
        bravais_results = [
            client.get("/api/v1/bravais", params={"cell": text}).json()[0] for text in texts
        ]
        groups = client.get("/api/v1/duplicates").json()
        client.delete("/api/v1/collections/default")
        upload = {"file": (_CUBES_FILE, "\n".join(texts))}
        report = client.post("/api/v1/ingest?skip_duplicates=true", files=upload).json()
    return {
        "route query": matches["total"],
        "route bravais": _count_cubic(bravais_results),
        "route duplicates": len(groups[0]["entries"]),
        "route ingest": report["added"],
    }
