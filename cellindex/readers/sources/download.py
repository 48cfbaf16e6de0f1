"""HTTP downloads with timeouts and retries. A reply is received in full before it is read."""

import json
import logging
import re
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

#: Seconds to wait for a connection.
CONNECT_TIMEOUT = 20.0
#: Seconds to wait for each piece of a reply. The COD is slow to answer a large search.
READ_TIMEOUT = 180.0
#: Attempts at one request.
ATTEMPTS = 4
#: Seconds before the second attempt, unless the server names a time. Each later pause is doubled.
FIRST_PAUSE = 0.5
#: Attempts, and the first pause in seconds, after "429 Too Many Requests". Quotas are often per
#: minute, and these values wait about five minutes in total.
THROTTLED_ATTEMPTS = 7
THROTTLED_FIRST_PAUSE = 5.0
#: The pause, in seconds, at which the doubling stops.
_MAX_BACKOFF = 160.0
#: If a server asks for a pause of more than this many seconds, the download fails instead.
MAX_PAUSE = 600.0
#: The largest reply, in bytes.
MAX_DOWNLOAD = 64 * GIB
#: Bytes of an error reply that are searched for the server's explanation.
_MAX_ERROR_BYTES = MIB
#: Characters of that explanation that are shown.
_MAX_ERROR_LENGTH = 500
_RETRYABLE_STATUSES = frozenset((408, 425, 429, 500, 502, 503, 504))
#: The start of an HTML page: any XML declaration and comments, and then an HTML tag.
_HTML_START = re.compile(
    rb"(?is)(?>\s*(?:<\?.*?>|<!--.*?-->))*+\s*"
    rb"<(?:!doctype\s+html|html|head|body|title|meta|link|script|style|center|div|pre|br|h1|[abp])\b"
)

_log = logging.getLogger("cellindex")


class Reply(NamedTuple):
    """The body of a successful HTTP reply, in a temporary file."""

    body: IO[bytes]
    #: Whether the server marked the end of the body, by a length or by chunked encoding. If it did
    #: not, a broken connection looks like the end.
    has_end_marker: bool


class RequestFailedError(FetchError):
    """A failed request. `status` is the HTTP status of the last reply, or None if none came."""

    def __init__(self, fault: Fault, status: int | None = None) -> None:
        super().__init__(fault)
        self.status = status


class _RetryableError(Exception):
    """A failed attempt that is worth repeating, after `retry_after` seconds if the server asked."""

    def __init__(
        self, reason: str, retry_after: float | None = None, status: int | None = None
    ) -> None:
        super().__init__(reason)
        self.retry_after = retry_after
        self.status = status


class Downloader:
    """An HTTP client that retries temporary failures.

    `progress` is called with the size in bytes of each piece that arrives. `timeout` is the number
    of seconds of silence that ends an attempt.
    """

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
        """Close the open connections."""
        self._client.close()

    @contextmanager
    def request(self, url: str, payload: Any = None, *, allow_xml: bool = False) -> Iterator[Reply]:
        """Download a URL with GET, or with POST if there is a JSON `payload`.

        Raises FetchError if the request fails, or if the reply is empty or a web page. Any reply
        that starts with a tag counts as a web page, unless `allow_xml` is true.
        """
        with tempfile.SpooledTemporaryFile(16 * MIB) as body:
            reply = self._request_with_retries(url, payload, body)
            body.seek(0)
            start = body.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n")
            if not start:
                raise FetchError(make_download_fault(url, "the reply is empty"))
            if _HTML_START.match(start) if allow_xml else start.startswith(b"<"):
                raise FetchError(make_download_fault(url, "the reply is a web page, not data"))
            body.seek(0)
            yield reply

    def _request_with_retries(self, url: str, payload: Any, body: IO[bytes]) -> Reply:
        # Throttled attempts and other failed attempts have separate limits.
        failures: Counter[bool] = Counter()
        while True:
            body.seek(0)
            body.truncate()
            try:
                return self._request_once(url, payload, body)
            except _RetryableError as error:
                is_throttled = error.status == httpx.codes.TOO_MANY_REQUESTS
                pause = error.retry_after
                if pause is None:
                    first_pause = THROTTLED_FIRST_PAUSE if is_throttled else FIRST_PAUSE
                    pause = min(first_pause * 2 ** failures.total(), _MAX_BACKOFF)
                failures[is_throttled] += 1
                if pause > MAX_PAUSE:
                    fault = make_download_fault(url, f"{error}; try again in {pause:.0f} s")
                    raise FetchError(fault) from None
                if failures[is_throttled] == (THROTTLED_ATTEMPTS if is_throttled else ATTEMPTS):
                    fault = make_download_fault(url, f"{error} ({failures.total()} attempts)")
                    raise RequestFailedError(fault, error.status) from None
                _log.info("%s: %s. Trying again in %.1f s.", remove_login(url), error, pause)
                time.sleep(pause)

    def _request_once(self, url: str, payload: Any, body: IO[bytes]) -> Reply:
        method = "GET" if payload is None else "POST"
        try:
            with self._client.stream(method, url, json=payload) as response:
                _check_status(url, response)
                for piece in response.iter_bytes():
                    body.write(piece)
                    self._progress(len(piece))
                    if body.tell() > MAX_DOWNLOAD:
                        detail = f"{remove_login(url)} is larger than {MAX_DOWNLOAD // GIB} GiB"
                        raise FetchError(Fault(Cause.TOO_LARGE, detail))
                headers = response.headers
                has_end_marker = "Content-Length" in headers or "Transfer-Encoding" in headers
                return Reply(body, has_end_marker)
        except (
            httpx.InvalidURL,
            httpx.UnsupportedProtocol,
            httpx.TooManyRedirects,
            UnicodeError,
        ) as error:
            raise FetchError(make_download_fault(url, remove_login(str(error)))) from None
        except httpx.TimeoutException:
            raise _RetryableError("the server did not answer in time") from None
        except httpx.RequestError as error:
            raise _RetryableError(remove_login(str(error)) or type(error).__name__) from None


def make_download_fault(url: str, problem: str) -> Fault:
    """Return the fault for a failed download, naming the URL without its user name and password."""
    return Fault(Cause.DOWNLOAD_FAILED, f"{remove_login(url)}: {problem}")


def describe_api_errors(reply: Any) -> str:
    """Return the `errors` of a parsed JSON:API or GraphQL reply as one line, or "" if none."""
    errors = reply.get("errors") if isinstance(reply, dict) else None
    if not isinstance(errors, list):
        return ""
    messages = []
    for error in errors:
        message = error
        if isinstance(error, dict):
            message = error.get("detail") or error.get("title") or error.get("message") or error
        messages.append(" ".join(str(message).split()))
    line = "; ".join(messages)[:_MAX_ERROR_LENGTH]
    return "".join(filter(str.isprintable, line))


def _check_status(url: str, response: httpx.Response) -> None:
    """Raise an error, with any explanation that the server gives, unless the status is 200."""
    status = response.status_code
    if status == 200:
        return
    reason = f"the server answered {status} {response.reason_phrase}"
    try:
        start = next(response.iter_bytes(_MAX_ERROR_BYTES), b"")
        explanation = describe_api_errors(json.loads(start))
    except (ValueError, RecursionError, httpx.RequestError):
        explanation = ""
    if explanation:
        reason += f": {explanation}"
    if status not in _RETRYABLE_STATUSES:
        raise RequestFailedError(make_download_fault(url, reason), status)
    retry_after = _parse_retry_after(response.headers.get("Retry-After", ""))
    raise _RetryableError(reason, retry_after, status)


def _parse_retry_after(header: str) -> float | None:
    """Return the seconds to wait, from a header that gives seconds or a date. None if invalid."""
    try:
        if header.strip().isdecimal():
            return float(header)
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    except (ValueError, OverflowError):
        return None
