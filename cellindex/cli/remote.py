"""A running service in the place of a database, for `query`. Only the standard library is imported to ask it."""

import json
import os
import re
from base64 import b64encode
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from http import HTTPStatus, client
from typing import Any, Self, TypeVar
from urllib.parse import quote, unquote, urlsplit

from ..crystal.cell import Cell
from ..crystal.entry import Entry
from ..errors import CellError, InputError, StoreError
from ..report import remote_protocol
from ..search.results import Matches
from ..text.escaping import remove_login

Result = TypeVar("Result")

#: Seconds to wait for a connection, and then for an answer, which may stand behind other people's large requests.
_CONNECT_PATIENCE, _ANSWER_PATIENCE = 10, 300
#: Bytes of a reply: several times the most matches that the service sends.
_MAX_REPLY = 256 * 2**20
#: Characters that are repeated of another program's refusal.
_MAX_DETAIL = 300


def _detail(body: bytes) -> str | None:
    try:
        detail = json.loads(body)["detail"]
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return detail if isinstance(detail, str) else None


def _public(url: str) -> str:
    """Without a login or a query, either of which may hold a password. It need not be a valid URL."""
    return re.split("[?#]", remove_login(url, malformed=True))[0].rstrip("/")


class RemoteDatabase:
    """The methods of `Database` that `query` uses. Files are read here, so they give the same cells and warnings."""

    def __init__(self, address: str) -> None:
        self._label = _public(address)
        try:
            self._url = urlsplit(address)
            is_plain = (
                self._url.hostname
                and self._url.port != 0
                and not (self._url.query or self._url.fragment)
            )
        except ValueError:
            is_plain = False
        if (
            not is_plain or "@" in self._url.path
        ):  # With a / in the password, the user would be taken for the host.
            raise StoreError(
                f"{self._label} is not the address of a service: give one such as http://host:8000, "
                "with no query, and with any / ? or # in a password percent-encoded"
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Each request has a connection of its own, so there is nothing to close."""

    def _post(self, action: str, body: bytes) -> tuple[client.HTTPResponse, bytes]:
        url, headers = self._url, {"Content-Type": "application/json"}
        if url.username:  # For a reverse proxy.
            login = unquote(f"{url.username}:{url.password or ''}").encode(errors="replace")
            headers["Authorization"] = f"Basic {b64encode(login).decode()}"
        kind = client.HTTPSConnection if url.scheme == "https" else client.HTTPConnection
        path = (
            quote(os.fsencode(url.path.rstrip("/")), safe="/%")
            + f"{remote_protocol.ROUTE}/{action}"
        )
        with closing(kind(url.netloc.rpartition("@")[2], timeout=_CONNECT_PATIENCE)) as connection:
            connection.connect()
            connection.sock.settimeout(_ANSWER_PATIENCE)
            try:
                connection.request("POST", path, body, headers)
                reply = connection.getresponse()
                return reply, reply.read(_MAX_REPLY)
            except TimeoutError:
                raise StoreError(
                    f"{self._label} gave no answer within {_ANSWER_PATIENCE} s: try again"
                ) from None

    def _foreign(self, sign: str) -> StoreError:
        return StoreError(
            f"{self._label} is not a cellindex service, or runs another release ({sign}): "
            "give the address of its search page, and run one release on both machines"
        )

    def _refusal(self, reply: client.HTTPResponse, body: bytes) -> Exception:
        status, detail = reply.status, _detail(body)
        if detail and status in (HTTPStatus.UNPROCESSABLE_ENTITY, HTTPStatus.BAD_REQUEST):
            return CellError(detail) if status == HTTPStatus.BAD_REQUEST else InputError(detail)
        if status in (
            HTTPStatus.NOT_FOUND,
            HTTPStatus.METHOD_NOT_ALLOWED,
            HTTPStatus.NOT_IMPLEMENTED,
        ):
            return self._foreign(f"HTTP {status}")
        if status == HTTPStatus.UNAUTHORIZED:
            return StoreError(
                f"{self._label} asks for a login (HTTP 401): put a valid user:password@ before its host"
            )
        if target := reply.getheader("Location"):
            place = _public(target).partition(remote_protocol.ROUTE)[0][:_MAX_DETAIL]
            return StoreError(
                f"{self._label} redirects to {place}: if that is the service, give it as --db"
            )
        return StoreError(
            f"{self._label} gave no answer (HTTP {status}): {(detail or reply.reason)[:_MAX_DETAIL]}"
        )

    def _ask(self, action: str, request: object, read: Callable[[Any], Result]) -> Result:
        if len(body := json.dumps(request).encode()) > remote_protocol.MAX_REQUEST:
            raise InputError(
                f"a service takes at most {remote_protocol.MAX_REQUEST // 2**20} MiB of cells and atoms: send fewer"
            )
        try:
            reply, content = self._post(action, body)
        except (OSError, UnicodeError, client.InvalidURL) as error:
            raise StoreError(
                f"cannot reach the service at {self._label} ({getattr(error, 'strerror', None) or error}): "
                "check the address, and that 'cellindex serve' is running there"
            ) from None
        except client.HTTPException:
            raise self._foreign("its reply is not HTTP, or is cut short") from None
        if reply.status != HTTPStatus.OK:
            raise self._refusal(reply, content)
        if len(content) == _MAX_REPLY:
            raise StoreError(
                f"the reply of {self._label} is over {_MAX_REPLY // 2**20} MiB: ask for fewer matches"
            )
        if reply.length:
            raise StoreError(f"the reply of {self._label} is cut short: try again")
        try:
            return read(json.loads(content)[action])
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise self._foreign("its reply is not an answer") from None

    def require_collections(self, *names: str) -> None:
        """The service does this with each query."""

    def show(self, name: str) -> list[Entry]:
        return self._ask(
            "entries",
            {"name": name},
            lambda found: list(remote_protocol.decoded(tuple[Entry, ...], found)),
        )

    def folded_centring(self, cell: Cell) -> str | None:
        read: Callable[[Any], str | None] = partial(remote_protocol.decoded, str | None)
        return self._ask("centring", remote_protocol.cell_json(cell, atoms=True), read)

    def query_many(
        self,
        cells: Iterable[Cell | Entry],
        tolerance: str | None = None,
        limit: int | None = None,
        **options: Any,
    ) -> list[Matches]:
        """Every option is sent, and the service refuses one that it does not know."""
        if not (queries := list(cells)):
            return []
        atoms = bool(options.get("atoms"))
        sent = [
            query.id if isinstance(query, Entry) else remote_protocol.cell_json(query, atoms)
            for query in queries
        ]
        given = options | {"cells": sent, "tolerance": tolerance, "limit": limit}
        return self._ask(
            "answers",
            {name: value for name, value in given.items() if value is not None},
            lambda found: [
                remote_protocol.answer_of(query, answer)
                for query, answer in zip(queries, found, strict=True)
            ],
        )
