"""Run every command and route that gives data, in the current folder, and describe what comes out."""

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

RUTILE, SHEET = "4.59 4.59 2.96 90 90 90", "2.46 2.46 120"
JSON_TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    bool: "boolean",
    int: "integer",
    float: "number",
}
#: A skip, and a warning that the cell does not fit its space group.
FAULTY = (
    "name,a,b,c,alpha,beta,gamma,space_group\nodd,5,6,7,90,90,90,Fm-3m\nflat,5,5,5,10,10,170,P1\n"
)


def _gather(value, path, found):
    types = found.setdefault(path, set())
    if value is not None:
        types.add(JSON_TYPES[type(value)])
    if isinstance(value, dict):
        for key, item in value.items():
            _gather(item, f"{path}.{key}", found)
    elif isinstance(value, list):
        for item in value:
            _gather(item, f"{path}[]", found)


def fields(text):
    """The path of every field in some JSON, with the types other than null that were seen there."""
    found = {}
    _gather(json.loads(text), "$", found)
    return {path: dict.fromkeys(sorted(types), True) for path, types in found.items()}


def columns(text):
    return next(csv.reader(io.StringIO(text.removeprefix("\ufeff"))))


class _Provider(BaseHTTPRequestHandler):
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
def _provider():
    with HTTPServer(("127.0.0.1", 0), _Provider) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/v1/structures"
        finally:
            server.shutdown()


def _printed(cli, *words):
    result = cli(*words)
    assert result.status == 0, (words, result.err)
    return result.out


def _runs_on_atoms(db):
    """Return the command lines that the second release added, by label."""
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


def _requests_on_atoms():
    """Return the requests that the second release added, by label."""
    rutile = ("rutile.cif", (SOURCES / "rutile.cif").read_bytes())
    turned = ("turned.cif", (SOURCES / "turned.cif").read_bytes())
    return {
        "POST /api/v1/query/file?atoms=true": {"files": {"file": rutile}},
        "POST /api/v1/compare/file": {"files": {"first": rutile, "second": turned}},
        "GET /api/v1/compare?first_id=1&second_id=2": {},
        "GET /api/v1/duplicates?atoms=true": {},
    }


def of_commands(cli, release, address):
    Path("faulty.csv").write_text(FAULTY)
    db, found = ("--db", address), {}
    with _provider() as url:
        runs = {
            "upgrade": db,
            "query": (SOURCES / "rutile.cif", *db),
            "query 2D": (SHEET, *db),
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
            runs = _runs_on_atoms(db) | runs
        for form, describe in (("json", fields), ("csv", columns)):
            for label, words in runs.items():
                found[f"{label}, {form}"] = describe(
                    _printed(cli, label.split()[0], *words, "--format", form)
                )
    return found


def of_routes(release, address):
    upload = {"files": {"file": ("faulty.csv", FAULTY)}}
    requests = {
        "GET /api/v1/query": {"params": {"cell": [RUTILE, SHEET]}},
        "POST /api/v1/query": {"json": {"cells": [RUTILE, [2.46, 2.46, 120]]}},
        "POST /api/v1/query/file": {
            "files": {"file": ("cells.csv", (SOURCES / "cells.csv").read_bytes())}
        },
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
        "POST /api/v1/ingest": upload,
        "DELETE /api/v1/entries/1": {},
        "DELETE /api/v1/collections/films": {},
    }
    if stores_atoms(release):
        requests = _requests_on_atoms() | requests
    found = {}
    with TestClient(create_app(address, "key"), headers={"Authorization": "Bearer key"}) as client:
        for label, keywords in requests.items():
            reply = client.request(*label.split(), **keywords)
            describe = columns if label.endswith(".csv") else fields
            found[label] = {"status": reply.status_code, "body": describe(reply.text)}
            for header in ("X-Notes", "X-Total-Count"):
                if header in reply.headers:
                    found[label][header] = fields(reply.headers[header])
    return found


def default_tolerances(cli):
    """How far each call reaches with no tolerance given, on a ladder of cubes stretched ever further along c."""
    cells = [(7, 7, round(7 * (1 + 0.001 * 1.13**step), 5), 90, 90, 90) for step in range(44)]
    texts = [" ".join(map(str, cell)) for cell in cells]
    ladder = "\n".join(texts)
    Path("ladder.txt").write_text(ladder)

    def command(*words):
        return json.loads(_printed(cli, *words, "--format", "json"))

    def cubic(result):
        return any(candidate["type"] == "cP" for candidate in result["candidates"])

    db = ("--db", "ladder.db")
    command("ingest", "ladder.txt", *db)
    found = {
        "command query": command("query", texts[0], *db)[0]["total"],
        "command bravais": sum(map(cubic, command("bravais", "ladder.txt"))),
        "command duplicates": len(command("duplicates", "--pairs", *db)),
        "command ingest": command(
            "ingest", "ladder.txt", "--skip-duplicates", "--db", "screened.db"
        )["added"],
    }
    with cellindex.Database("ladder.db") as database, cellindex.scratch_database() as scratch:
        found |= {
            "query": database.query(cells[0]).total,
            "query_many": database.query_many(cells[:1])[0].total,
            "query_batch": len(database.query_batch(cells[:1]).ids),
            "duplicates": len(database.duplicates()[0].entries),
            "duplicate_pairs": len(list(database.duplicate_pairs())),
            "ingest": scratch.ingest("ladder.txt", skip_duplicates=True).added,
            "bravais": sum(cellindex.bravais(cell)[0].type == "cP" for cell in cells),
            "bravais_batch": sum(
                str(kind) == "cP" for kind in cellindex.bravais_batch(cells).types
            ),
        }
    with TestClient(
        create_app("ladder.db", "key"), headers={"Authorization": "Bearer key"}
    ) as client:
        found["route query"] = client.get("/api/v1/query", params={"cell": texts[0]}).json()[0][
            "total"
        ]
        found["route bravais"] = sum(
            cubic(client.get("/api/v1/bravais", params={"cell": t}).json()[0]) for t in texts
        )
        found["route duplicates"] = len(client.get("/api/v1/duplicates").json()[0]["entries"])
        client.delete("/api/v1/collections/default")
        reply = client.post(
            "/api/v1/ingest?skip_duplicates=true", files={"file": ("ladder.txt", ladder)}
        )
        found["route ingest"] = reply.json()["added"]
    return found
