"""`query --db http://…` prints what a local query does."""

import io
import json
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import pytest

from benchmarks.serving import serving
from cellindex import Cell, Database
from cellindex.cli import remote as client
from cellindex.cli.remote import RemoteDatabase
from cellindex.errors import InputError
from cellindex.report import remote_protocol
from cellindex.search.filters import RULES
from cellindex.web.models import QueryOptions

from ..support import EXAMPLES, write_table

SILICON, SAMPLES = "5.43 5.43 5.43 90 90 90 F", EXAMPLES / "rutile"
ESCAPES = "\x1b[2Jwiped\x07"
QUERIES = [
    [SILICON],
    [SILICON, "--expand", "--limit", "2"],
    [SILICON, "--no-chance", "--limit", "0"],
    [SILICON, "--form", "2"],
    [SILICON, "--nearest", "3"],
    [SILICON, "--supercells", "4", "--tolerance", "1%"],
    [SILICON, "--length-tolerance", "1%"],
    [SILICON, "--exclude-elements", "O", "--collection", "default"],
    ["a = 5.431(2) Å, Fd-3m", "--same-space-group"],
    ["2.46 2.46 120"],
    ["31 32 33 90 90 90"],
    ["6.9 7 7.1 90 90 90", "--tolerance", "0.1%"],
    [EXAMPLES, "--limit", "2"],
    [SAMPLES / "doubled.vasp"],
    [SAMPLES, "--atoms"],
    [SAMPLES / "shifted.cif", "--atoms", "--displacement", "0.01"],
    ["--entry", "quartz"],
    ["--entry", "doubled.vasp", "--atoms"],
    [SAMPLES / "rutile.cif", SAMPLES / "turned.cif", "--centring", "I", "--encoding", "cp1252"],
    ["5.43 5.43 5.43 90 90 90", "--space-group", "Fd-3m", "--angle-tolerance", "1"],
    [SILICON, "--collection", "", "--name", "sil*", "--text", "silicon"],
]
REFUSED = [
    ["5 5 5 90 90 190"],
    ["absent.cif"],
    [SILICON, "--form", "99"],
    ["--entry", "absent"],
    [SILICON, "--tolerance", "50%"],
    [SILICON, "--collection", "defualt"],
    [SILICON, "--elements", "Qq"],
    [SILICON, "--atoms"],
    [SILICON, "--same-space-group"],
    [SILICON, "--form", "1", "--nearest", "2"],
    [SAMPLES / "rutile.cif", "--atoms", "--form", "1"],
]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A database, and the URL of its service."""
    folder = tmp_path_factory.mktemp("lab")
    with Database(path := folder / "cells.db") as database:
        database.ingest(
            EXAMPLES,
            SAMPLES,
            write_table(folder / "t.csv", [(31, 32, 33, 90, 90, 90)], name=ESCAPES),
        )
    with serving(str(path)) as (url, _):
        yield path, url


@pytest.mark.parametrize("form", ["table", "json", "csv"])
@pytest.mark.parametrize(
    "words", QUERIES, ids=lambda words: " ".join(Path(word).name for word in words)
)
def test_it_prints_the_same(cli, lab, words, form):
    remote, local = (
        cli("query", *words, "--format", form, "--db", place) for place in reversed(lab)
    )
    assert (remote.status, local.status) == (0, 0)
    assert remote.out == local.out
    assert remote.err.splitlines() == [
        line for line in local.err.splitlines() if not line.startswith("Compiling")
    ]


@pytest.mark.parametrize("words", REFUSED, ids=str)
def test_it_refuses_the_same(cli, lab, words):
    local, remote = (cli("query", *words, "--db", place) for place in lab)
    assert remote == local
    assert remote.status


def test_standard_input_and_the_variable(cli, lab, monkeypatch):
    results = []
    for place in lab:
        monkeypatch.setenv("CELLINDEX_DB", f"{place}/" if place is lab[1] else str(place))
        monkeypatch.setattr(
            sys, "stdin", io.TextIOWrapper(io.BytesIO((SAMPLES / "rutile.cif").read_bytes()))
        )
        results.append(cli("query", "-").out)
    assert results[0] == results[1]
    assert "rutile" in results[1]


def test_text_from_the_service_stays_text(cli, lab):
    printed = cli("query", "31 32 33 90 90 90", "--db", lab[1]).out
    assert "wiped" in printed
    assert "\x1b" not in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([SAMPLES / "rutile.cif", "--atoms", "--displacement", "0.8"], "at most 0.5 Å"),
        ([SILICON, "--limit", "1001"], "at most 1,000 matches of a cell: give a smaller --limit"),
        ([SILICON, "--nearest", "1001"], "give a smaller --nearest"),
        (["many.csv"], "1,001 cells, and a service takes 1,000"),
    ],
)
def test_what_is_past_the_limits_is_refused(cli, lab, words, message):
    write_table(Path("many.csv"), [(5, 6, 7, 90, 90, 90)] * 1001)
    status, out, err = cli("query", *words, "--db", lab[1])
    assert (status, out) == (2, "")
    assert message in err


def test_the_answer_stands_without_the_advice(cli, lab, monkeypatch):
    monkeypatch.setattr(remote_protocol, "MAX_REQUEST", 450)
    status, out, _ = cli("query", SAMPLES / "doubled.vasp", "--db", lab[1])
    assert status == 0
    assert "smaller lattice was not checked" in out
    assert "The best match is doubled.vasp" in out


def test_every_filter_is_known_and_no_other(lab):
    assert RULES.keys() <= QueryOptions.model_fields.keys()
    with pytest.raises(InputError, match="colour"):
        RemoteDatabase(lab[1]).query_many([Cell.parse(SILICON)], colour="red")


@pytest.mark.parametrize(
    "flaw", [{"positions": [0]}, {"elements": ["Qq"]}, {"operators": ["x,y"]}, {"folded": "?"}]
)
def test_the_service_checks_the_atoms_that_it_is_sent(lab, flaw):
    sites = {
        "elements": ["Si"],
        "positions": [0, 0, 0],
        "occupancies": [1],
        "operators": [],
        "folded": None,
    }
    sites |= {"is_divided": False, "is_left_handed": False}
    for given, is_refused in ((sites, False), (sites | flaw, True)):
        cell = remote_protocol.cell_json(Cell.parse(SILICON), False) | {"sites": given}
        reply = httpx.post(
            f"{lab[1]}{remote_protocol.ROUTE}/answers", json={"cells": [cell], "atoms": True}
        )
        assert reply.is_client_error if is_refused else reply.is_success


@pytest.mark.parametrize(
    ("words", "also"),
    [
        ([SILICON], {"numpy", "gemmi"}),
        ([SAMPLES / "doubled.vasp"], set()),
        ([SAMPLES, "--atoms"], set()),
    ],
)
def test_it_imports_nothing_heavy(lab, words, also):
    code = "import sys; from cellindex.cli.commands import run; assert not run(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "query", *words, "--db", lab[1]]
    imported = set(
        subprocess.run(command, capture_output=True, check=True)
        .stdout.splitlines()[-1]
        .decode()
        .split()
    )
    assert "cellindex.cli.remote" in imported
    assert imported & ({"numba", "faiss", "sqlalchemy"} | also) == set()


def test_a_service_that_is_down(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        status, _, err = cli(
            "query", SILICON, "--db", f"http://me:secret@127.0.0.1:{unused.getsockname()[1]}"
        )
    assert status == 1
    assert "cannot reach the service at http://127.0.0.1:" in err
    assert "secret" not in err


@contextmanager
def replying(reply):
    """A server for one request. Its reply is bytes, or a function of the request and its body."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            self.wfile.write(reply(self, body) if callable(reply) else reply)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b"HTTP/1.0 404 Not Found\r\n\r\n", "is not a cellindex service"),
        (b'HTTP/1.0 404 Not Found\r\n\r\n{"detail": "Not Found"}', "runs another release"),
        (b"HTTP/1.0 401 Who\r\n\r\n", "asks for a login"),
        (
            b"HTTP/1.0 302 Found\r\nLocation: //me:secret@127.0.0.1/in?key=secret\r\n\r\n",
            "to //127.0.0.1/in:",
        ),
        (b"HTTP/1.0 200 OK\r\n\r\n<html>", "is not a cellindex service"),
        (b'HTTP/1.0 200 OK\r\n\r\n{"answers": []}', "is not a cellindex service"),
        (b"220 mail ready\r\n", "is not a cellindex service"),
        (b"HTTP/1.0 200 OK\r\nContent-Length: 99\r\n\r\n{", "cut short"),
        (b"HTTP/1.0 301 Moved\r\nLocation: /cells\r\n\r\n", "redirects to /cells"),
        (b'HTTP/1.0 503 Down\r\n\r\n{"detail": "\\u001b[2J"}', r"(HTTP 503): \x1b[2J"),
    ],
)
def test_something_else_at_the_address(cli, reply, message):
    with replying(reply) as url:
        status, out, err = cli("query", SILICON, "--db", url.replace("//", "//me:secret@"))
    assert (status, out) == (1, "")
    assert message in err
    assert "secret" not in err


def test_a_service_that_says_nothing(cli, monkeypatch):
    monkeypatch.setattr(client, "_ANSWER_PATIENCE", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert (
            "no answer within"
            in cli("query", SILICON, "--db", f"http://127.0.0.1:{silent.getsockname()[1]}").err
        )


def forwarding(url, change=lambda answer: None, prefix=""):
    """What a reverse proxy replies, perhaps after a change to the first answer."""

    def reply(request, body):
        path = request.path.removeprefix(prefix)
        content = httpx.post(url + path, json=json.loads(body), trust_env=False).json()
        change(content["answers"][0])
        return b"HTTP/1.0 200 OK\r\n\r\n" + json.dumps(content).encode()

    return reply


def test_behind_a_proxy_with_a_prefix_and_a_login(cli, lab):
    seen = []

    def reply(request, body):
        seen.append((request.path, request.headers["Authorization"]))
        return forwarding(lab[1], prefix="/lab/cells")(request, body)

    with replying(reply) as url:
        printed = cli(
            "query", SILICON, "--db", url.replace("//", "//me:a%2Fb@") + "/lab/cells/"
        ).out
    assert printed == cli("query", SILICON, "--db", lab[0]).out
    assert seen == [(f"/lab/cells{remote_protocol.ROUTE}/answers", "Basic bWU6YS9i")]


@pytest.mark.parametrize(
    "change",
    [
        lambda answer: answer.update(total=ESCAPES),
        lambda answer: answer.update(notes=[1]),
        lambda answer: answer["matches"][0].update(strain="near"),
        lambda answer: answer["matches"][0].pop("chance"),
        lambda answer: answer["matches"][0]["entry"].update(metadata=[]),
        lambda answer: answer["identification"].update(__class__="os.system"),
    ],
)
def test_an_answer_of_another_shape_is_refused(cli, lab, change):
    with replying(forwarding(lab[1], change)) as url:
        status, out, err = cli("query", SILICON, "--db", url)
    assert (status, out) == (1, "")
    assert "its reply is not an answer" in err


def test_no_text_of_an_answer_acts_on_a_terminal(cli, lab, monkeypatch):
    def change(answer):
        answer["notes"] = [ESCAPES]
        found = answer["identification"]
        found["alarm"] = ESCAPES
        for match in (
            *answer["matches"],
            found["best"],
            *(form["nearest"] for form in found["forms"]),
        ):
            entry = match["entry"]
            entry |= {name: ESCAPES for name, value in entry.items() if isinstance(value, str)}
            entry["metadata"] = {"database": "PDB", "database_code": ESCAPES, "title": ESCAPES}

    monkeypatch.setattr(type(sys.stdout), "isatty", lambda _: True, raising=False)
    for form in ("table", "json", "csv"):
        with replying(forwarding(lab[1], change)) as url:
            _, out, err = cli("query", SILICON, "--db", url, "--format", form)
        assert "wiped" in out
        assert "\x1b[2J" not in out + err
        assert "\x07" not in out + err


@pytest.mark.parametrize(
    "rest",
    [
        "",
        "127.0.0.1:port",
        "[::1",
        "127.0.0.1:1/secret@127.0.0.1",
        "127.0.0.1:1?k=secret",
        "a:secret\n#@[::1]",
    ],
)
def test_an_address_that_is_none(cli, rest):
    err = cli("query", SILICON, "--db", f"http://{rest}").err
    assert "is not the address of a service" in err
    assert "secret" not in err


@pytest.mark.parametrize(
    "words",
    [
        ["info"],
        ["duplicates"],
        ["ingest", EXAMPLES],
        ["upgrade"],
        ["serve"],
        ["check"],
        ["export"],
        ["remove", "x"],
    ],
)
def test_only_query_asks_a_service(cli, lab, words):
    status, _, err = cli(*words, "--db", lab[1].replace("//", "//me:secret@"))
    assert status == 1
    assert "secret" not in err
    assert "only the query command can ask a service" in err
