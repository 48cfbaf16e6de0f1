"""Running the service under Uvicorn."""

import logging
import os
from importlib.util import find_spec
from typing import Annotated

from typer import Option

from ...errors import CellIndexError, MissingExtraError
from .. import options


def _run(
    address: str | None, host: str, port: int, workers: int, token: str | None, root_path: str
) -> None:
    import uvicorn

    from ...database import Database, warm

    with Database(address, create=False) as database:
        warm(
            database
        )  # Once here, so that the workers do not each compile the kernels and build the index.
    if address:
        os.environ["CELLINDEX_DB"] = address
    os.environ["CELLINDEX_TOKEN"] = token or ""
    logging.getLogger("cellindex").info(
        "Serving %s.", "with uploads and removal by token" if token else "read-only"
    )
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
                f"the service could not start on {host}:{port}: try another --host or --port"
            ) from None


def serve(
    host: Annotated[str, Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="The port to listen on.")
    ] = 8000,
    workers: Annotated[
        int, Option(min=1, metavar="N", help="Processes. They share one copy of the index.")
    ] = 1,
    token: Annotated[
        str | None,
        Option(
            envvar="CELLINDEX_TOKEN",
            metavar="SECRET",
            help="Lets those who send it upload and remove. Default: read-only.",
        ),
    ] = None,
    root_path: Annotated[
        str, Option(metavar="PATH", help="The prefix that a reverse proxy takes off, as in /cells.")
    ] = "",
    db: options.Db = None,
) -> None:
    """Serve the search page and the HTTP API.

    Example: cellindex serve --port 8000
    """
    if not all(map(find_spec, ("fastapi", "jinja2", "python_multipart", "uvicorn"))):
        raise MissingExtraError("The service", "server")
    _run(db, host, port, workers, token, root_path)
