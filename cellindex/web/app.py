"""The application, and the one place where an error becomes a reply."""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..database import Database, warm
from ..errors import CellIndexError, StoreError
from ..version import __version__
from . import api, remote_api
from .limits import BodyLimit
from .pages import browse, duplicates, entry, pair, search
from .pages.rendering import render
from .service import Service

#: Nothing is loaded from elsewhere, and no script runs but our one file.
_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
]


class _SafetyHeaders:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        await self._app(scope, receive, marked)


async def _refuse(request: Request, error: Exception) -> Response:
    headers = None
    if isinstance(error, HTTPException):
        status, detail, headers = error.status_code, error.detail, error.headers
    elif isinstance(error, RequestValidationError):
        faults = (
            f"{'.'.join(map(str, fault['loc'][1:]))[:100] or 'body'}: {fault['msg']}"
            for fault in error.errors()[:5]
        )
        status, detail = 422, "; ".join(faults)
    else:
        status, detail = 503 if isinstance(error, StoreError) else 422, str(error)
    if "/api/" in request.scope["path"] or request.scope["path"].endswith("/health"):
        return api.reply({"detail": detail}, status, headers)
    response = render(request, "error.html", status, error=detail)
    response.headers.update(headers or {})
    return response


def create_app(address: str | None, token: str | None = None) -> FastAPI:
    """The service for one database. With no token it is read-only."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with Database(address, create=False) as database:
            warm(database)
            app.state.service = Service(database, token)
            yield

    # FastAPI's own documentation pages load their scripts from a CDN.
    app = FastAPI(
        title="cellindex", version=__version__, lifespan=lifespan, docs_url=None, redoc_url=None
    )
    app.include_router(api.router)
    app.include_router(remote_api.router)
    for page in (search, browse, entry, duplicates, pair):
        app.include_router(page.router)
    app.add_api_route("/health", api.health, methods=["GET", "HEAD"], include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    app.add_middleware(BodyLimit)
    app.add_middleware(_SafetyHeaders)
    for kind in (CellIndexError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _refuse)
    return app


def from_environment() -> FastAPI:
    """The application of one worker. Workers are new processes, and inherit only the environment."""
    return create_app(None, os.environ.get("CELLINDEX_TOKEN") or None)
