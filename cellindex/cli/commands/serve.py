"""The `serve` command, which runs the web service under Uvicorn."""

import logging
import os
from importlib.util import find_spec
from typing import Annotated

from typer import Option

from ...errors import CellIndexError, MissingExtraError
from .. import options

#: The modules that the `server` extra installs.
_SERVER_MODULES = ("fastapi", "jinja2", "python_multipart", "uvicorn")


def serve(
    *,
    host: Annotated[str, Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="The port to listen on.")
    ] = 8000,
    workers: Annotated[
        int,
        Option(
            min=1,
            metavar="N",
            help="The number of server processes. They share one copy of the index.",
        ),
    ] = 1,
    token: Annotated[
        str | None,
        Option(
            envvar="CELLINDEX_TOKEN",
            metavar="SECRET",
            help="Allow clients and curators who have this token to add, remove, restore and "
            "dismiss entries. Without a token, the service is read-only.",
        ),
    ] = None,
    root_path: Annotated[
        str,
        Option(metavar="PATH", help="The URL prefix that a reverse proxy strips, such as /cells."),
    ] = "",
    db: options.DatabaseAddress = None,
) -> None:
    """Serve the search page and the HTTP API.

    Example: cellindex serve --port 8000
    """
    if not all(find_spec(module) for module in _SERVER_MODULES):
        raise MissingExtraError("The service", "server")
    import uvicorn

    from ...database import warm

    # Compile the kernels and build the index once here, instead of once in each worker.
    with options.open_database(db) as database:
        warm(database)
    # The workers read their settings from the environment.
    if db:
        os.environ["CELLINDEX_DB"] = db
    os.environ["CELLINDEX_TOKEN"] = token or ""
    mode = "with changes by token" if token else "read-only"
    logging.getLogger("cellindex").info("Serving %s.", mode)
    try:
        uvicorn.run(
            "cellindex.web.app:from_environment",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            root_path=root_path.rstrip("/"),
            access_log=False,
        )
    except SystemExit as stop:
        if stop.code:
            raise CellIndexError(
                f"the service could not start on {host}:{port}. Try another --host or --port."
            ) from None
