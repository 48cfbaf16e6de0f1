"""An HTTP server on the loopback interface, whose replies each test sets."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit


class Reply(NamedTuple):
    body: str = ""
    status: int = 200
    #: Extra headers. A value of None leaves out a header that would otherwise be sent.
    headers: dict | None = None


class LoopbackServer(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        #: For each path, a Reply, or a function from the request's parameters to a Reply.
        self.routes = {}
        #: The path and the parameters of each request. The parameters of a POST are its JSON body.
        self.requests = []
        #: The seconds that the client would have slept before each retry.
        self.pauses = []

    def reply_in_turn(self, path, replies):
        """Answer each request for a path with the next of these replies."""
        remaining = iter(replies)
        self.routes[path] = lambda _: next(remaining)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        size = int(self.headers.get("Content-Length", 0))
        parameters = json.loads(self.rfile.read(size)) if size else dict(parse_qsl(url.query))
        self.server.requests.append((url.path, parameters))

        route = self.server.routes.get(url.path, Reply(status=404))
        reply = route(parameters) if callable(route) else route
        body = reply.body.encode()
        headers = {"Content-Length": len(body)} | (reply.headers or {})

        self.send_response(reply.status)
        for name, value in headers.items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_):
        pass
