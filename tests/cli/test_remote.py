"""`query --db http://…`, which must behave as a local query does.

Every server here is started by the tests, on the loopback address.
"""

import io
import json
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import NamedTuple

import httpx
import pytest

from benchmarks.serving import run_server
from cellindex import Cell, Database
from cellindex.cli import remote
from cellindex.errors import InputError
from cellindex.report import remote_protocol
from cellindex.search.filters import RULES
from cellindex.web.models import QueryOptions

from ..support import EXAMPLES, write_table

SILICON = "5.43 5.43 5.43 90 90 90 F"
SAMPLES = EXAMPLES / "rutile"
#: Text that would clear a terminal and ring its bell.
CONTROL_TEXT = "\x1b[2Jwiped\x07"
VALID_QUERIES = [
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
INVALID_QUERIES = [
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
VALID_SITES = {
    "elements": ["Si"],
    "positions": [0, 0, 0],
    "occupancies": [1],
    "operators": [],
    "folded": None,
    "is_divided": False,
    "is_left_handed": False,
}
HEAVY_MODULES = {"numba", "faiss", "sqlalchemy"}
RUN_AND_LIST_MODULES = """
import sys
from cellindex.cli.app import run
assert run(sys.argv[1:]) == 0
print(*sys.modules)
"""


class Service(NamedTuple):
    """The path of a database, and the URL at which it is served."""

    path: Path
    url: str


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    path = folder / "cells.db"
    table = write_table(folder / "t.csv", [(31, 32, 33, 90, 90, 90)], name=CONTROL_TEXT)
    with Database(path) as database:
        database.ingest(EXAMPLES, table)
    with run_server(str(path)) as (url, _):
        yield Service(path, url)


@pytest.fixture
def closed_port():
    """A loopback port that is reserved for the test, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def add_login(url, login="me:secret"):
    return url.replace("//", f"//{login}@")


@contextmanager
def serve_once(make_reply):
    """Yield the URL of a server that answers one request with `make_reply(request, body)`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            self.wfile.write(make_reply(self, body))

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"


def make_proxy(url, alter=None, prefix=""):
    """Return the reply function of a reverse proxy, which may `alter` the first result."""

    def make_reply(request, body):
        path = request.path.removeprefix(prefix)
        content = httpx.post(url + path, json=json.loads(body), trust_env=False).json()
        if alter:
            alter(content["answers"][0])
        return b"HTTP/1.0 200 OK\r\n\r\n" + json.dumps(content).encode()

    return make_reply


@pytest.mark.parametrize("output_format", ["table", "json", "csv"])
@pytest.mark.parametrize(
    "words", VALID_QUERIES, ids=lambda words: " ".join(Path(word).name for word in words)
)
def test_remote_query_prints_what_a_local_query_prints(cli, service, words, output_format):
    result = cli("query", *words, "--format", output_format, "--db", service.url)
    local = cli("query", *words, "--format", output_format, "--db", service.path)

    local_notices = [line for line in local.err.splitlines() if not line.startswith("Compiling")]
    assert local.status == 0
    assert result.status == 0
    assert result.out == local.out
    assert result.err.splitlines() == local_notices


@pytest.mark.parametrize("words", INVALID_QUERIES, ids=str)
def test_remote_query_fails_as_a_local_query_fails(cli, service, words):
    local = cli("query", *words, "--db", service.path)
    result = cli("query", *words, "--db", service.url)

    assert result.status != 0
    assert result == local


def test_piped_file_is_sent_to_the_service_named_in_the_environment(cli, service, monkeypatch):
    def query_piped_file(address):
        data = (SAMPLES / "rutile.cif").read_bytes()
        monkeypatch.setenv("CELLINDEX_DB", address)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        return cli("query", "-")

    local = query_piped_file(str(service.path))
    result = query_piped_file(f"{service.url}/")

    assert result.out == local.out
    assert "rutile" in result.out


def test_control_characters_in_a_remote_entry_are_escaped(cli, service):
    result = cli("query", "31 32 33 90 90 90", "--db", service.url)

    assert "wiped" in result.out
    assert "\x1b" not in result.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([SAMPLES / "rutile.cif", "--atoms", "--displacement", "0.8"], "at most 0.5 Å"),
        ([SILICON, "--limit", "1001"], "at most 1,000 matches of a cell: give a smaller --limit"),
        ([SILICON, "--nearest", "1001"], "give a smaller --nearest"),
        (["many.csv"], "1,001 cells, and a service takes 1,000"),
    ],
)
def test_query_beyond_the_limits_of_the_service_is_refused(cli, service, words, message):
    write_table(Path("many.csv"), [(5, 6, 7, 90, 90, 90)] * 1001)

    result = cli("query", *words, "--db", service.url)

    assert result.status == 2
    assert result.out == ""
    assert message in result.err


def test_matches_are_printed_if_the_smaller_lattice_check_fails(cli, service, monkeypatch):
    # A request of this size can hold the cell, but not its atoms.
    monkeypatch.setattr(remote_protocol, "MAX_REQUEST_BYTES", 450)

    result = cli("query", SAMPLES / "doubled.vasp", "--db", service.url)

    assert result.status == 0
    assert "smaller lattice was not checked" in result.out
    assert "Best match: doubled.vasp" in result.out


def test_service_accepts_every_filter():
    assert RULES.keys() <= QueryOptions.model_fields.keys()


def test_service_rejects_an_unknown_option(service):
    database = remote.RemoteDatabase(service.url)

    with pytest.raises(InputError, match="colour"):
        database.query_many([Cell.parse(SILICON)], colour="red")


def post_sites(service, sites):
    cell = remote_protocol.encode_cell(Cell.parse(SILICON), atoms=False) | {"sites": sites}
    url = f"{service.url}{remote_protocol.ROUTE}/answers"
    return httpx.post(url, json={"cells": [cell], "atoms": True}, trust_env=False)


def test_service_accepts_valid_sites(service):
    reply = post_sites(service, VALID_SITES)

    assert reply.is_success


@pytest.mark.parametrize(
    "flaw", [{"positions": [0]}, {"elements": ["Qq"]}, {"operators": ["x,y"]}, {"folded": "?"}]
)
def test_service_rejects_invalid_sites(service, flaw):
    reply = post_sites(service, VALID_SITES | flaw)

    assert reply.is_client_error


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        ([SILICON], HEAVY_MODULES | {"numpy", "gemmi"}),
        ([SAMPLES / "doubled.vasp"], HEAVY_MODULES),
        ([SAMPLES, "--atoms"], HEAVY_MODULES),
    ],
)
def test_remote_query_imports_no_heavy_modules(service, words, unwanted):
    command = [sys.executable, "-c", RUN_AND_LIST_MODULES, "query", *words, "--db", service.url]

    process = subprocess.run(command, capture_output=True, check=True)

    imported = set(process.stdout.splitlines()[-1].decode().split())
    assert "cellindex.cli.remote" in imported
    assert imported & unwanted == set()


def test_unreachable_service_is_reported_without_the_password(cli, closed_port):
    url = f"http://127.0.0.1:{closed_port}"

    result = cli("query", SILICON, "--db", add_login(url))

    assert result.status == 1
    assert f"cannot reach the service at {url}" in result.err
    assert "secret" not in result.err


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b"HTTP/1.0 404 Not Found\r\n\r\n", "is not a cellindex service"),
        (b'HTTP/1.0 404 Not Found\r\n\r\n{"detail": "Not Found"}', "runs another release"),
        (b"HTTP/1.0 401 Who\r\n\r\n", "requires a valid login"),
        (b"HTTP/1.0 200 OK\r\n\r\n<html>", "is not a cellindex service"),
        (b'HTTP/1.0 200 OK\r\n\r\n{"answers": []}', "is not a cellindex service"),
        (b"220 mail ready\r\n", "is not a cellindex service"),
        (b"HTTP/1.0 200 OK\r\nContent-Length: 99\r\n\r\n{", "is incomplete. Try again"),
        (b"HTTP/1.0 301 Moved\r\nLocation: /cells\r\n\r\n", "redirects to /cells"),
        (b'HTTP/1.0 503 Down\r\n\r\n{"detail": "\\u001b[2J"}', r"(HTTP 503): \x1b[2J"),
    ],
)
def test_unexpected_reply_is_reported_without_the_password(cli, reply, message):
    with serve_once(lambda request, body: reply) as url:
        result = cli("query", SILICON, "--db", add_login(url))

    assert result.status == 1
    assert result.out == ""
    assert message in result.err
    assert "secret" not in result.err


def test_redirect_target_is_shown_without_its_login_or_query(cli, closed_port):
    target = f"//127.0.0.1:{closed_port}/in"
    reply = f"HTTP/1.0 302 Found\r\nLocation: {add_login(target)}?key=secret\r\n\r\n".encode()

    with serve_once(lambda request, body: reply) as url:
        result = cli("query", SILICON, "--db", add_login(url))

    assert result.status == 1
    assert result.out == ""
    assert f"redirects to {target}," in result.err
    assert "secret" not in result.err


def test_silent_service_times_out(cli, monkeypatch):
    monkeypatch.setattr(remote, "_REPLY_TIMEOUT_SECONDS", 0.05)

    with socket.create_server(("127.0.0.1", 0)) as server:
        result = cli("query", SILICON, "--db", f"http://127.0.0.1:{server.getsockname()[1]}")

    assert "did not reply within" in result.err


def test_query_works_through_a_proxy_with_a_prefix_and_a_login(cli, service):
    forward = make_proxy(service.url, prefix="/lab/cells")
    requests = []

    def record_and_forward(request, body):
        requests.append((request.path, request.headers["Authorization"]))
        return forward(request, body)

    with serve_once(record_and_forward) as url:
        result = cli("query", SILICON, "--db", add_login(url, "me:a%2Fb") + "/lab/cells/")
    local = cli("query", SILICON, "--db", service.path)

    assert result.out == local.out
    assert requests == [(f"/lab/cells{remote_protocol.ROUTE}/answers", "Basic bWU6YS9i")]


@pytest.mark.parametrize(
    "alter",
    [
        lambda result: result.update(total=CONTROL_TEXT),
        lambda result: result.update(notes=[1]),
        lambda result: result["matches"][0].update(strain="near"),
        lambda result: result["matches"][0].pop("chance"),
        lambda result: result["matches"][0]["entry"].update(metadata=[]),
        lambda result: result["identification"].update(__class__="os.system"),
    ],
)
def test_result_with_wrong_fields_or_types_is_rejected(cli, service, alter):
    with serve_once(make_proxy(service.url, alter)) as url:
        result = cli("query", SILICON, "--db", url)

    assert result.status == 1
    assert result.out == ""
    assert "its reply has an unexpected format" in result.err


def fill_with_control_text(result):
    identification = result["identification"]
    result["notes"] = [CONTROL_TEXT]
    identification["alarm"] = CONTROL_TEXT
    nearest_of_forms = [form["nearest"] for form in identification["forms"]]
    for match in (*result["matches"], identification["best"], *nearest_of_forms):
        entry = match["entry"]
        entry |= {name: CONTROL_TEXT for name, value in entry.items() if isinstance(value, str)}
        entry["metadata"] = {
            "database": "PDB",
            "database_code": CONTROL_TEXT,
            "title": CONTROL_TEXT,
        }


@pytest.mark.parametrize("output_format", ["table", "json", "csv"])
def test_no_control_character_in_a_result_reaches_a_terminal(
    cli, service, monkeypatch, output_format
):
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda _: True, raising=False)

    with serve_once(make_proxy(service.url, fill_with_control_text)) as url:
        result = cli("query", SILICON, "--db", url, "--format", output_format)

    assert "wiped" in result.out
    assert "\x1b[2J" not in result.out + result.err
    assert "\x07" not in result.out + result.err


@pytest.mark.parametrize(
    "template",
    [
        "http://",
        "http://127.0.0.1:port",
        "http://[::1",
        "http://127.0.0.1:{port}/secret@127.0.0.1:{port}",
        "http://127.0.0.1:{port}?k=secret",
        "http://127.0.0.1:secret\n#@127.0.0.1:{port}",
    ],
)
def test_malformed_address_is_rejected_before_connecting(cli, monkeypatch, closed_port, template):
    monkeypatch.setattr(HTTPConnection, "connect", lambda self: pytest.fail("it tried to connect"))

    result = cli("query", SILICON, "--db", template.format(port=closed_port))

    assert "is not a valid service address" in result.err
    assert "secret" not in result.err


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
def test_commands_other_than_query_refuse_a_service_address(cli, service, words):
    result = cli(*words, "--db", add_login(service.url))

    assert result.status == 1
    assert "only the query command" in result.err
    assert "secret" not in result.err
