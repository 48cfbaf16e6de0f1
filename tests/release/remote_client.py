"""A recorder of the requests of a release's `query --db http://…`, and the replies it accepts."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from fastapi.testclient import TestClient

from cellindex.web.app import create_app

from .databases import SOURCES
from .outputs import RUTILE

#: The arguments of each recorded `query` command.
QUERIES = (
    (RUTILE,),
    (RUTILE, "--space-group", "P42/mnm", "--elements", "Ti", "--supercells", "2"),
    ("--entry", "rutile"),
    (SOURCES / "doubled.vasp",),
    (SOURCES / "turned.cif", "--atoms"),
    (SOURCES / "brucite.cif", "--atoms"),
)


def record_exchanges(cli, address):
    """Run each query against a service on loopback, and return the requests and replies."""
    exchanges = []

    class RecordingProxy(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            reply = service.post(self.path, json=request)
            exchanges.append({"path": self.path, "request": request, "reply": reply.json()})
            self.send_response(reply.status_code)
            self.send_header("Content-Length", str(len(reply.content)))
            self.end_headers()
            self.wfile.write(reply.content)

    with (
        TestClient(create_app(address)) as service,
        HTTPServer(("127.0.0.1", 0), RecordingProxy) as server,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for arguments in QUERIES:
            result = cli("query", *arguments, "--db", f"http://127.0.0.1:{server.server_port}")
            assert result.status == 0, result.err
        server.shutdown()
    return exchanges
