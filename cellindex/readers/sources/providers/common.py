"""What the services share: asking for JSON, and holding the entries until the last has arrived."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from ....errors import Cause, Fault, FetchError
from ....text.escaping import remove_login
from ..download import Downloader
from ..source import Source


@dataclass(frozen=True, slots=True)
class Download(Source):
    """A whole service, with any cause to think it poorer than the download that it replaces."""

    #: No count of the provider's proves that it is whole.
    uncounted: bool = False
    #: It is the PDB without titles and accessions.
    nameless: bool = False
    #: Why it stands in for a better one.
    fallback_for: FetchError | None = None


def with_query(url: str, **parameters: str) -> str:
    parts = urlsplit(url)
    return parts._replace(
        query=urlencode(dict(parse_qsl(parts.query)) | parameters, safe=",")
    ).geturl()


def get_json(web: Downloader, url: str, payload: Any = None) -> Any:
    with web.get(url, payload) as reply:
        try:
            return json.load(reply.body)
        except (ValueError, RecursionError):
            detail = f"{remove_login(url)}: the reply is not JSON, or is cut short"
            raise FetchError(Fault(Cause.DOWNLOAD_FAILED, detail)) from None


@contextmanager
def spooled(location: str, values: Iterable[Any]) -> Iterator[Download]:
    """The values as a JSON Lines source, once the last has arrived."""
    with tempfile.TemporaryFile() as file:
        for value in values:
            file.write(json.dumps(value).encode() + b"\n")
        if not file.tell():
            raise FetchError(Fault(Cause.DOWNLOAD_FAILED, f"{location} has no entries"))
        file.seek(0)
        yield Download(location, "entries.jsonl", named=True, stream=file)
