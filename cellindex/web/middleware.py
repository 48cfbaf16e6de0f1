"""ASGI middleware that limits the size of requests and adds security headers to responses."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..readers.options import MIB
from ..report import remote_protocol
from . import limits

#: The policy lets a page load nothing from another origin, and run no inline script.
_SECURITY_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
]
#: The path endings of the routes that accept files. Any other route would hold a large body in
#: memory, whatever its content type.
_UPLOAD_ROUTES = ("/file", "/ingest", "/search", "/")


class SecurityHeaders:
    """Middleware that adds a content security policy and related headers to every response."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass a request on to the application, and add the headers to its response."""

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_SECURITY_HEADERS]
            await send(message)

        await self._app(scope, receive, send_with_headers)


class BodyLimit:
    """Middleware that replies HTTP 413 once a body's declared or received length is too large."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass a request on to the application, counting the bytes of its body as they are read."""
        if scope["type"] != "http" or scope["method"] == "GET":
            await self._app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        limit = _choose_body_limit(scope["path"], headers.get("content-type", ""))
        too_large = HTTPException(
            413, f"the request is larger than {limit // MIB} MiB: split it into smaller requests"
        )
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            if int(headers.get("content-length", 0)) > limit:
                raise too_large
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise too_large
            return message

        await self._app(scope, receive_within_limit, send)


def _choose_body_limit(path: str, content_type: str) -> int:
    """Return the largest body that a request may have, in bytes."""
    if remote_protocol.ROUTE in path:
        return remote_protocol.MAX_REQUEST_BYTES
    if path.endswith(_UPLOAD_ROUTES) and content_type.startswith("multipart/"):
        return limits.MAX_UPLOAD
    return limits.MAX_BODY
