"""The HTTP client with which `query` searches a running service instead of a local database.

The client uses only the standard library for HTTP, so that it starts quickly.
"""

import json
import os
import re
from base64 import b64encode
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from http import HTTPStatus, client
from typing import Any, Self, TypeVar
from urllib.parse import SplitResult, quote, unquote, urlsplit

from ..crystal.cell import Cell
from ..crystal.entry import Entry
from ..errors import CellError, InputError, StoreError
from ..report import remote_protocol
from ..search.results import Matches
from ..text.escaping import remove_login

Result = TypeVar("Result")

_CONNECT_TIMEOUT_SECONDS = 10
#: This is long because a query may be queued behind other users' large requests.
_REPLY_TIMEOUT_SECONDS = 300
#: This is several times the size of the longest list of matches that the service sends.
_MAX_REPLY_BYTES = 256 * 2**20
#: The number of characters that a message quotes from an unknown server's reply.
_MAX_QUOTED_LENGTH = 300
#: The statuses with which a server says that it does not have the routes of the protocol.
_UNKNOWN_ROUTE_STATUSES = (
    HTTPStatus.NOT_FOUND,
    HTTPStatus.METHOD_NOT_ALLOWED,
    HTTPStatus.NOT_IMPLEMENTED,
)


def _read_error_detail(body: bytes) -> str | None:
    """Return the `detail` text of a JSON error reply, or None if the reply has none."""
    try:
        detail = json.loads(body)["detail"]
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return detail if isinstance(detail, str) else None


def _redact_url(url: str) -> str:
    """Return a URL, valid or not, without its login or query. Either may hold a password."""
    without_login = remove_login(url, malformed=True)
    return re.split("[?#]", without_login)[0].rstrip("/")


def _parse_service_url(address: str) -> SplitResult | None:
    """Return the parts of a service's URL, or None if the URL is not usable."""
    try:
        url = urlsplit(address)
        port = url.port
    except ValueError:
        return None
    if not url.hostname or port == 0 or url.query or url.fragment:
        return None
    # An @ in the path means that a password contains a /. The user name would be taken as the host.
    return None if "@" in url.path else url


class RemoteDatabase:
    """A client for a running service, with the methods of `Database` that `query` uses.

    Input files are read on the client, so they give the same cells and warnings as they do in a
    local query.
    """

    def __init__(self, address: str) -> None:
        self._label = _redact_url(address)
        url = _parse_service_url(address)
        if url is None:
            raise StoreError(
                f"{self._label} is not a valid service address. Use the form http://host:8000, "
                "without a query string, and percent-encode any /, ? or # in a password."
            )
        self._url = url

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Do nothing, because each request opens and closes its own connection."""

    def _post(self, endpoint: str, body: bytes) -> tuple[client.HTTPResponse, bytes]:
        """Send a JSON body to an endpoint of the protocol, and return the reply and its body."""
        url = self._url
        headers = {"Content-Type": "application/json"}
        if url.username:  # The login is meant for a reverse proxy.
            login = unquote(f"{url.username}:{url.password or ''}").encode(errors="replace")
            headers["Authorization"] = f"Basic {b64encode(login).decode()}"
        prefix = quote(os.fsencode(url.path.rstrip("/")), safe="/%")
        path = f"{prefix}{remote_protocol.ROUTE}/{endpoint}"
        host = url.netloc.rpartition("@")[2]
        connection_type = client.HTTPSConnection if url.scheme == "https" else client.HTTPConnection
        with closing(connection_type(host, timeout=_CONNECT_TIMEOUT_SECONDS)) as connection:
            connection.connect()
            connection.sock.settimeout(_REPLY_TIMEOUT_SECONDS)
            try:
                connection.request("POST", path, body, headers)
                reply = connection.getresponse()
                return reply, reply.read(_MAX_REPLY_BYTES)
            except TimeoutError:
                raise StoreError(
                    f"{self._label} did not reply within {_REPLY_TIMEOUT_SECONDS} s. Try again."
                ) from None

    def _make_incompatible_error(self, symptom: str) -> StoreError:
        """Return the error for a server that does not speak this version of the protocol."""
        return StoreError(
            f"{self._label} is not a cellindex service, or runs another release ({symptom}). "
            "Give the address of the service's search page, and use the same release on both "
            "machines."
        )

    def _make_status_error(self, reply: client.HTTPResponse, body: bytes) -> Exception:
        """Return the error for a reply whose status is not 200."""
        status = reply.status
        detail = _read_error_detail(body)
        if detail and status == HTTPStatus.BAD_REQUEST:
            return CellError(detail)
        if detail and status == HTTPStatus.UNPROCESSABLE_ENTITY:
            return InputError(detail)
        if status in _UNKNOWN_ROUTE_STATUSES:
            return self._make_incompatible_error(f"HTTP {status}")
        if status == HTTPStatus.UNAUTHORIZED:
            return StoreError(
                f"{self._label} requires a valid login (HTTP 401). "
                "Put user:password@ before the host in the address."
            )
        if location := reply.getheader("Location"):
            target = _redact_url(location).partition(remote_protocol.ROUTE)[0]
            return StoreError(
                f"{self._label} redirects to {target[:_MAX_QUOTED_LENGTH]}, and redirects are not "
                "followed. If that is the service, give that address as --db."
            )
        reason = (detail or reply.reason)[:_MAX_QUOTED_LENGTH]
        return StoreError(f"the request to {self._label} failed (HTTP {status}): {reason}")

    def _call(self, endpoint: str, request: object, decode: Callable[[Any], Result]) -> Result:
        """Send a request as JSON, and return what `decode` makes of the result in the reply."""
        body = json.dumps(request).encode()
        if len(body) > remote_protocol.MAX_REQUEST_BYTES:
            raise InputError(
                f"the cells and atoms exceed the {remote_protocol.MAX_REQUEST_BYTES // 2**20} MiB "
                "that a service accepts. Send fewer at a time."
            )
        try:
            reply, content = self._post(endpoint, body)
        except (OSError, UnicodeError, client.InvalidURL) as error:
            reason = getattr(error, "strerror", None) or error
            raise StoreError(
                f"cannot reach the service at {self._label} ({reason}). "
                "Check the address, and that 'cellindex serve' is running there."
            ) from None
        except client.HTTPException:
            raise self._make_incompatible_error("its reply is not HTTP, or is incomplete") from None
        if reply.status != HTTPStatus.OK:
            raise self._make_status_error(reply, content)
        if len(content) == _MAX_REPLY_BYTES:
            raise StoreError(
                f"the reply from {self._label} exceeds {_MAX_REPLY_BYTES // 2**20} MiB. "
                "Ask for fewer matches."
            )
        if reply.length:  # The number of bytes that were announced but not received.
            raise StoreError(f"the reply from {self._label} is incomplete. Try again.")
        try:
            return decode(json.loads(content)[endpoint])
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise self._make_incompatible_error("its reply has an unexpected format") from None

    def require_collections(self, *names: str) -> None:
        """Do nothing, because the service checks the collection names of each query."""

    def show(self, name: str) -> list[Entry]:
        """Return the service's entries that have this name."""
        decode = partial(remote_protocol.decode, tuple[Entry, ...])
        return list(self._call("entries", {"name": name}, decode))

    def find_smallest_centring(self, cell: Cell) -> str | None:
        """Return the centring of the smallest lattice in which a cell's atoms repeat.

        Return None if the cell has no usable atoms.
        """
        decode: Callable[[Any], str | None] = partial(remote_protocol.decode, str | None)
        return self._call("centring", remote_protocol.encode_cell(cell, atoms=True), decode)

    def query_many(
        self,
        cells: Iterable[Cell | Entry],
        tolerance: str | None = None,
        limit: int | None = None,
        **options: Any,
    ) -> list[Matches]:
        """Return the matches of each cell or stored entry, as `Database.query_many` does.

        Every option that is not None is sent. The service rejects an option that it does not know.
        """
        queries = list(cells)
        if not queries:
            return []
        atoms = bool(options.get("atoms"))
        encoded_queries = [
            query.id
            if isinstance(query, Entry)
            else remote_protocol.encode_cell(query, atoms=atoms)
            for query in queries
        ]
        fields = options | {"cells": encoded_queries, "tolerance": tolerance, "limit": limit}
        request = {name: value for name, value in fields.items() if value is not None}

        def decode(results: Any) -> list[Matches]:
            pairs = zip(queries, results, strict=True)
            return [remote_protocol.decode_matches(query, result) for query, result in pairs]

        return self._call("answers", request, decode)
