"""Code shared by the providers: JSON requests, and collecting entries in a temporary file."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from ....errors import Cause, Fault, FetchError
from ..download import Downloader, make_download_fault
from ..source import Source


@dataclass(frozen=True, slots=True)
class Download(Source):
    """A downloaded database, with any signs that it is worse than the download that it replaces."""

    #: Whether the provider gave no count that proves the download complete.
    lacks_count: bool = False
    #: Whether this is the PDB without titles and UniProt accessions.
    lacks_titles: bool = False
    #: If this is a fallback, the error with which the preferred download failed.
    fallback_for: FetchError | None = None


def add_query_parameters(url: str, **parameters: str) -> str:
    """Return the URL with these query parameters added, replacing any of the same name."""
    parts = urlsplit(url)
    query = dict(parse_qsl(parts.query)) | parameters
    return parts._replace(query=urlencode(query, safe=",")).geturl()


def request_json(downloader: Downloader, url: str, payload: Any = None) -> Any:
    """Return the parsed JSON reply to a GET request, or to a POST if there is a `payload`."""
    with downloader.request(url, payload) as reply:
        try:
            return json.load(reply.body)
        except (ValueError, RecursionError):
            fault = make_download_fault(url, "the reply is not JSON, or is cut short")
            raise FetchError(fault) from None


@contextmanager
def collect_entries(location: str, entries: Iterable[Any]) -> Iterator[Download]:
    """Write all entries to a temporary JSON Lines file, and then provide that file as a source.

    Raises FetchError if there are no entries.
    """
    with tempfile.TemporaryFile() as file:
        for entry in entries:
            file.write(json.dumps(entry).encode() + b"\n")
        if not file.tell():
            raise FetchError(Fault(Cause.DOWNLOAD_FAILED, f"{location} has no entries"))
        file.seek(0)
        yield Download(location, "entries.jsonl", named=True, stream=file)
