"""HTTP with time-outs and retries. A reply is whole before anyone reads it."""

import json
import logging
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime
from typing import IO, Any, NamedTuple

import httpx

from ...errors import Cause, Fault, FetchError
from ...text.escaping import remove_login
from ...version import __version__
from ..options import GIB, MIB

#: Seconds to connect, and to wait for each piece of a reply. The COD takes its time over a large slice.
CONNECT_TIMEOUT, READ_TIMEOUT = 20.0, 180.0
ATTEMPTS = 4
#: Seconds before the second attempt, doubled for each later one, where the server names no time.
FIRST_PAUSE = 0.5
#: The same two for "429 Too Many Requests". Quotas are often by the minute, and these wait about five in all.
THROTTLED_ATTEMPTS, THROTTLED_PAUSE = 7, 5.0
#: Seconds at which the doubling stops.
_LONGEST_BACKOFF = 160.0
#: The bytes of a refusal that are searched for its reason, and the characters of that reason that are shown.
_REFUSAL_BYTES, _REASON_LENGTH = MIB, 500
#: A server that asks for a longer wait than this, in seconds, is not waited for.
MAX_PAUSE = 600.0
#: Bytes in one reply.
MAX_DOWNLOAD = 64 * GIB
_WORTH_RETRYING = frozenset((408, 425, 429, 500, 502, 503, 504))


class Reply(NamedTuple):
    body: IO[bytes]
    #: Whether the server marked the end of the body. If not, a cut cannot be told from the end.
    delimited: bool


class RefusedError(FetchError):
    """A download that failed. `status` is that of the server's last answer, if there was one."""

    def __init__(self, fault: Fault, status: int | None = None) -> None:
        super().__init__(fault)
        self.status = status


class _TransientError(Exception):
    def __init__(self, reason: str, pause: float | None = None, status: int | None = None) -> None:
        super().__init__(reason)
        self.pause, self.status = pause, status


def error_details(reply: Any) -> str:
    """What the `errors` of a JSON:API or GraphQL reply say, on one line. Empty if it has none."""
    errors = reply.get("errors") if isinstance(reply, dict) else None
    texts = []
    for error in errors if isinstance(errors, list) else ():
        text = (
            (error.get("detail") or error.get("title") or error.get("message") or error)
            if isinstance(error, dict)
            else error
        )
        texts.append(" ".join(str(text).split()))
    return "".join(filter(str.isprintable, "; ".join(texts)[:_REASON_LENGTH]))


def _refusal(response: httpx.Response) -> str:
    """The status in words, with the server's reason if it gives one."""
    status = f"the server answered {response.status_code} {response.reason_phrase}"
    try:
        details = error_details(json.loads(next(response.iter_bytes(_REFUSAL_BYTES), b"")))
    except (ValueError, RecursionError, httpx.RequestError):
        return status
    return f"{status}: {details}" if details else status


def _asked_pause(header: str) -> float | None:
    try:
        return (
            float(header)
            if header.strip().isdecimal()
            else max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
        )
    except (ValueError, OverflowError):
        return None


class Downloader:
    """`progress` is told the number of bytes of each piece as it arrives."""

    def __init__(
        self, progress: Callable[[int], None] | None = None, timeout: float = READ_TIMEOUT
    ) -> None:
        self._progress = progress or (lambda _: None)
        self._client = httpx.Client(
            timeout=httpx.Timeout(timeout, connect=min(timeout, CONNECT_TIMEOUT)),
            follow_redirects=True,
            headers={"User-Agent": f"cellindex/{__version__}"},
        )

    def close(self) -> None:
        self._client.close()

    def _attempt(self, url: str, payload: Any, body: IO[bytes]) -> bool:
        try:
            with self._client.stream(
                "GET" if payload is None else "POST", url, json=payload
            ) as response:
                if response.status_code != 200:
                    status, reason = response.status_code, _refusal(response)
                    if status not in _WORTH_RETRYING:
                        raise RefusedError(
                            Fault(Cause.DOWNLOAD_FAILED, f"{remove_login(url)}: {reason}"), status
                        )
                    raise _TransientError(
                        reason, _asked_pause(response.headers.get("Retry-After", "")), status
                    )
                for piece in response.iter_bytes():
                    body.write(piece)
                    self._progress(len(piece))
                    if body.tell() > MAX_DOWNLOAD:
                        detail = f"{remove_login(url)} has more than {MAX_DOWNLOAD // GIB} GiB"
                        raise FetchError(Fault(Cause.TOO_LARGE, detail))
                return (
                    "Content-Length" in response.headers or "Transfer-Encoding" in response.headers
                )
        except (
            httpx.InvalidURL,
            httpx.UnsupportedProtocol,
            httpx.TooManyRedirects,
            UnicodeError,
        ) as error:
            raise FetchError(
                Fault(Cause.DOWNLOAD_FAILED, f"{remove_login(url)}: {remove_login(str(error))}")
            ) from None
        except httpx.TimeoutException:
            raise _TransientError("the server did not answer in time") from None
        except httpx.RequestError as error:
            raise _TransientError(remove_login(str(error)) or type(error).__name__) from None

    def _with_retries(self, url: str, payload: Any, body: IO[bytes]) -> bool:
        failures: Counter[bool] = Counter()  # By whether the server was throttling.
        while True:
            body.seek(0)
            body.truncate()
            try:
                return self._attempt(url, payload, body)
            except _TransientError as error:
                throttled = error.status == httpx.codes.TOO_MANY_REQUESTS
                attempts, first_pause = (
                    (THROTTLED_ATTEMPTS, THROTTLED_PAUSE) if throttled else (ATTEMPTS, FIRST_PAUSE)
                )
                backoff = min(first_pause * 2 ** failures.total(), _LONGEST_BACKOFF)
                pause = backoff if error.pause is None else error.pause
                failures[throttled] += 1
                if pause > MAX_PAUSE:
                    detail = f"{remove_login(url)}: {error}; try again in {pause:.0f} s"
                    raise FetchError(Fault(Cause.DOWNLOAD_FAILED, detail)) from None
                if failures[throttled] == attempts:
                    detail = f"{remove_login(url)}: {error} ({failures.total()} attempts)"
                    raise RefusedError(Fault(Cause.DOWNLOAD_FAILED, detail), error.status) from None
                logging.getLogger("cellindex").info(
                    "%s: %s. Trying again in %.1f s.", remove_login(url), error, pause
                )
                time.sleep(pause)

    @contextmanager
    def get(self, url: str, payload: Any = None) -> Iterator[Reply]:
        """GET, or POST a JSON payload. Refuses a reply that is empty, or a web page."""
        with tempfile.SpooledTemporaryFile(16 * MIB) as body:
            delimited = self._with_retries(url, payload, body)
            body.seek(0)
            start = body.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n")
            if not start or start.startswith(b"<"):
                what = "a web page, not data" if start else "empty"
                raise FetchError(
                    Fault(Cause.DOWNLOAD_FAILED, f"{remove_login(url)}: the reply is {what}")
                )
            body.seek(0)
            yield Reply(body, delimited)
