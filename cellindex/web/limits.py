"""What one caller may ask for, so that none can starve the others."""

from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..readers.options import MIB, Limits
from ..report import remote_protocol

#: Bytes in an upload, and in any other body.
MAX_UPLOAD, MAX_BODY = 128 * MIB, MIB
#: How far an uploaded query file may unpack.
QUERY_FILE = Limits(line=16 * MIB, whole=MAX_UPLOAD, unpacked=MAX_UPLOAD, ratio=1)
#: Cells in one request. With supercells, each sub- and superlattice counts against MAX_LOOKUPS.
MAX_CELLS, MAX_LOOKUPS = 1000, 2500
#: Matches, entries or groups in one list, and matches in one response.
MAX_LIST, MAX_MATCHES = 1000, 20_000
#: The entries, and the strain, of a duplicate scan. The command has neither limit.
MAX_SCAN, MAX_SCAN_TOLERANCE = 1_000_000, 0.02
#: The same for a scan on the atoms, which holds them in memory. The strain leaves room above the default of 3%.
MAX_ATOMS_SCAN, MAX_ATOMS_SCAN_TOLERANCE = 100_000, 0.05
#: Å, in a scan or a query. Near half a bond an atom has several possible partners, and the pairings multiply.
MAX_SEARCH_DISPLACEMENT = 0.5
#: Structures in one query on the atoms. Each is folded, and tried against every entry that might be the same.
MAX_STRUCTURES = 100
#: Sites in one page of entries: about 20 MB of JSON.
MAX_PAGE_SITES = 500_000
#: Slow requests that may wait for their turn. More are told to come back.
MAX_WAITING = 16
#: Threads for single lookups. More would only contend for the interpreter.
_QUICK_THREADS = 2

Result = TypeVar("Result")


class Lanes:
    """Slow work (batches, files, scans, writes) takes turns, and never holds up a single lookup."""

    def __init__(self) -> None:
        self._quick, self._slow, self._writes = (CapacityLimiter(n) for n in (_QUICK_THREADS, 1, 1))

    async def quick(self, work: Callable[[], Result]) -> Result:
        return await to_thread.run_sync(work, limiter=self._quick)

    async def slow(self, work: Callable[[], Result]) -> Result:
        return await self._in_turn(work, self._slow)

    async def write(self, work: Callable[[], Result]) -> Result:
        """Apart from the rest, since it may wait a long time for another writer."""
        return await self._in_turn(work, self._writes)

    async def _in_turn(self, work: Callable[[], Result], lane: CapacityLimiter) -> Result:
        if lane.statistics().tasks_waiting >= MAX_WAITING:
            raise HTTPException(
                429,
                "the service is busy with other large requests: try again",
                {"Retry-After": "5"},
            )
        return await to_thread.run_sync(work, limiter=lane)


class BodyLimit:
    """Refuses a body as soon as its stated or received length passes the limit."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] == "GET":
            await self._app(scope, receive, send)
            return
        headers, received = Headers(scope=scope), 0
        # Only these routes take files. The others would hold a body in memory, whatever its type.
        takes_files = scope["path"].endswith(("/file", "/ingest", "/search"))
        limit = (
            MAX_UPLOAD
            if takes_files and headers.get("content-type", "").startswith("multipart/")
            else MAX_BODY
        )
        if remote_protocol.ROUTE in scope["path"]:
            limit = remote_protocol.MAX_REQUEST
        refusal = HTTPException(413, f"the request is larger than {limit // MIB} MiB")

        async def counted() -> Message:
            nonlocal received
            if int(headers.get("content-length", 0)) > limit:
                raise refusal
            message = await receive()
            if (received := received + len(message.get("body", b""))) > limit:
                raise refusal
            return message

        await self._app(scope, counted, send)
