"""The FastAPI application, and the handler that turns every error into a response."""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path, PurePath

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import Scope

from ..database import Database, warm
from ..errors import CellIndexError, StoreError
from ..version import __version__
from . import api, cli_query_routes, editing_api
from .database_operations import Service
from .middleware import BodyLimit, SecurityHeaders
from .pages import browse, compare_entries, duplicates, editing, entry, search
from .pages.rendering import render

_MEDIA_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


class _StaticFiles(StaticFiles):
    """The pages' scripts, styles and icon, with fixed media types.

    The system's table of media types is often wrong on Windows, and a browser refuses a script or
    a style sheet that has the wrong type.
    """

    async def get_response(self, path: str, scope: Scope) -> Response:
        """Return the file at `path`, which a browser must revalidate so that it sees upgrades."""
        response = await super().get_response(path, scope)
        response.headers["cache-control"] = "no-cache"
        if media_type := _MEDIA_TYPES.get(PurePath(path).suffix):
            response.headers["content-type"] = media_type
        return response


def _describe_validation_error(error: RequestValidationError) -> str:
    """Return a message that names the first few invalid parameters, each with its problem."""
    problems = []
    for problem in error.errors()[:5]:
        parameter = ".".join(map(str, problem["loc"][1:]))[:100] or "body"
        problems.append(f"{parameter}: {problem['msg']}")
    return "; ".join(problems)


async def _handle_error(request: Request, error: Exception) -> Response:
    """Return the response to an error: JSON for the API, and an HTML page for other routes."""
    headers = None
    if isinstance(error, HTTPException):
        status = error.status_code
        detail = error.detail
        headers = error.headers
    elif isinstance(error, RequestValidationError):
        status = 422
        detail = _describe_validation_error(error)
    else:
        status = 503 if isinstance(error, StoreError) else 422
        detail = str(error)
    path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
    if path.startswith("/api/") or path == "/health":
        return api.make_json_response({"detail": detail}, status, headers)
    response = render(request, "error.html", status, error=detail)
    response.headers.update(headers or {})
    return response


def create_app(address: str | None, token: str | None = None) -> FastAPI:
    """Create the application that serves one database.

    Args:
        address: The path or URL of the database, or None for the default of `Database`.
        token: The token that allows changes, through the API or from the pages. Without a token
            the service is read-only.
    """

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with Database(address, create=False) as database:
            warm(database)
            app.state.service = Service(database, token)
            yield

    # FastAPI's own documentation pages are turned off, because they load scripts from a CDN.
    app = FastAPI(
        title="cellindex", version=__version__, lifespan=lifespan, docs_url=None, redoc_url=None
    )
    app.include_router(api.router)
    app.include_router(editing_api.router)
    app.include_router(cli_query_routes.router)
    for page in (search, browse, entry, duplicates, compare_entries, editing):
        app.include_router(page.router)
    app.add_api_route("/health", api.health, methods=["GET", "HEAD"], include_in_schema=False)
    app.mount("/static", _StaticFiles(directory=Path(__file__).parent / "static"))
    app.add_middleware(BodyLimit)
    app.add_middleware(SecurityHeaders)
    for error_type in (CellIndexError, HTTPException, RequestValidationError):
        app.add_exception_handler(error_type, _handle_error)
    return app


def from_environment() -> FastAPI:
    """Create the application of a Uvicorn worker from CELLINDEX_DB and CELLINDEX_TOKEN.

    Each worker is a new process, and inherits only the environment from `cellindex serve`.
    """
    return create_app(address=None, token=os.environ.get("CELLINDEX_TOKEN") or None)
