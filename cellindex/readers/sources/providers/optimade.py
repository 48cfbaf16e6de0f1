"""Downloading all structures of an OPTIMADE query, checked against the provider's own count."""

import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from urllib.parse import parse_qs, urljoin, urlsplit

from ....errors import FetchError, InputError
from ...formats import optimade
from ..download import (
    MAX_PAUSE,
    Downloader,
    RequestFailedError,
    describe_api_errors,
    make_download_fault,
)
from .json_downloads import Download, add_query_parameters, collect_entries, request_json
from .optimade_partial_data import fetch_partial_data
from .optimade_urls import OFFSET_PARAMETERS, is_same_query, make_first_page_url, normalise_url

#: The most consecutive pages without a new structure. A provider that filters after paging sends a
#: few such pages, and a broken provider sends them forever.
MAX_EMPTY_PAGES = 10
#: The most warnings from a provider that are shown in one download.
_MAX_WARNINGS = 20

_log = logging.getLogger("cellindex")


@dataclass(frozen=True, slots=True)
class _Page:
    """One page of a provider's reply. The last three fields come from its `meta` object."""

    url: str
    structures: list[Any]
    next_url: str | None
    data_returned: int | None
    data_available: int | None
    more_data_available: bool


class _Client:
    """Requests to one provider, with the pauses that it asks for. Its warnings are logged."""

    def __init__(self, downloader: Downloader, location: str) -> None:
        self._downloader = downloader
        self._location = location
        self._delay = 0.0
        self._warnings: set[str] = set()

    def fetch_json(self, url: str) -> Any:
        """Return the parsed reply from a URL."""
        self._wait()
        return request_json(self._downloader, url)

    def fetch_lines(self, url: str) -> list[bytes]:
        """Return the lines of the reply from a URL, without blank lines."""
        self._wait()
        with self._downloader.request(url) as reply:
            return [line for line in reply.body if line.strip()]

    def follow_meta(self, meta: dict[str, Any]) -> None:
        """Take the delay before further requests from a page's `meta`, and log new warnings."""
        delay = meta.get("request_delay")
        self._delay = delay if isinstance(delay, int | float) else 0.0
        warnings = meta.get("warnings")
        for warning in warnings if isinstance(warnings, list) else ():
            # A warning object has the same fields as an error object.
            message = describe_api_errors({"errors": [warning]})
            if message not in self._warnings and len(self._warnings) < _MAX_WARNINGS:
                self._warnings.add(message)
                _log.warning("%s warns: %s", self._location, message)

    def _wait(self) -> None:
        if self._delay > MAX_PAUSE:
            problem = f"the provider asks for more than {MAX_PAUSE:.0f} s between requests"
            raise FetchError(make_download_fault(self._location, f"{problem}; try again later"))
        if self._delay > 0:
            time.sleep(self._delay)


class _CompletenessCheck:
    """A count of the distinct structures received, to compare with the provider's counts."""

    def __init__(self, first_page: _Page) -> None:
        self._first_page = first_page
        self._seen_ids: set[str] = set()
        self._received_count = 0
        self._max_data_returned = 0
        #: Whether `data_returned` counts the whole query. For some providers it counts only the
        #: current page, which proves nothing.
        self._counts_all_pages = first_page.next_url is None

    def add_page(self, page: _Page) -> list[Any]:
        """Count a page, and return those of its structures that no earlier page had.

        Pages overlap when the provider's order changes between requests.
        """
        data_returned = page.data_returned or 0
        self._max_data_returned = max(self._max_data_returned, data_returned)
        if data_returned > len(page.structures):
            self._counts_all_pages = True
        new_structures = []
        for structure in page.structures:
            if isinstance(structure, dict) and structure.get("id") is not None:
                structure_id = str(structure["id"])
                if structure_id in self._seen_ids:
                    continue
                self._seen_ids.add(structure_id)
            new_structures.append(structure)
        self._received_count += len(new_structures)
        return new_structures

    @property
    def is_proven_complete(self) -> bool:
        """Whether a count from the provider proves that every structure has been received."""
        if self._counts_all_pages and self._received_count == self._max_data_returned:
            return True
        return self._received_count == self._first_page.data_available

    def require_complete(self, last_page: _Page) -> None:
        """Raise FetchError if the counts or the last page show that structures are missing."""
        if self._received_count < self._max_data_returned:
            problem = (
                f"only {self._received_count:,} of {self._max_data_returned:,} structures were "
                "sent, so none is stored; if the provider limits the size of a query, fetch it in "
                "parts, each with a filter such as ?filter=nelements=2"
            )
            raise FetchError(make_download_fault(last_page.url, problem))
        # A last page may set `more_data_available` to refer to the earlier pages. So a page that is
        # not full is taken as the end, whatever that flag says.
        is_full = len(last_page.structures) >= len(self._first_page.structures)
        promises_more = last_page.next_url or (last_page.more_data_available and is_full)
        if promises_more and not self.is_proven_complete:
            problem = "the provider has more pages, but its links.next does not lead to them"
            raise FetchError(make_download_fault(last_page.url, problem))


@contextmanager
def download_optimade(downloader: Downloader, url: str | None) -> Iterator[Download]:
    """Download every page of an OPTIMADE query, and provide the structures as one source.

    `url` is a provider's base URL or its `/structures` endpoint, and may have a `filter`.
    """
    if not url:
        raise InputError("fetching from OPTIMADE needs the provider's URL")
    for parameter in sorted(OFFSET_PARAMETERS.intersection(parse_qs(urlsplit(url).query))):
        _log.info("%s is ignored, because every page is fetched.", parameter)
    location = normalise_url(url)
    client = _Client(downloader, location)
    first_page = _fetch_first_page(client, make_first_page_url(url))
    check = _CompletenessCheck(first_page)
    with collect_entries(location, _fetch_structures(client, first_page, check)) as source:
        yield replace(
            source,
            is_alias=partial(is_same_query, location),
            lacks_count=not check.is_proven_complete,
        )


def _fetch_structures(client: _Client, page: _Page, check: _CompletenessCheck) -> Iterator[Any]:
    """Yield the distinct structures of `page` and of all following pages."""
    visited_urls = set()
    empty_pages = 0
    while True:
        visited_urls.add(page.url)
        new_structures = check.add_page(page)
        for structure in new_structures:
            _fetch_omitted_fields(client, structure, page.url)
            yield structure
        empty_pages = 0 if new_structures else empty_pages + 1
        if (
            not page.next_url
            or page.next_url in visited_urls
            or empty_pages > MAX_EMPTY_PAGES
            or (empty_pages and check.is_proven_complete)
        ):
            check.require_complete(page)
            return
        page = _fetch_page(client, page.next_url)


def _fetch_omitted_fields(client: _Client, structure: Any, page_url: str) -> None:
    """Fill in the fields that the provider left out of a structure because of their size."""
    for field, link in optimade.find_partial_data_links(structure).items():
        if link:
            structure["attributes"][field] = fetch_partial_data(client.fetch_lines, page_url, link)


def _find_rejected_fields(error: RequestFailedError, url: str, fields: list[str]) -> list[str]:
    """Return the fields that a client error names. Other errors say nothing about fields."""
    if not 400 <= (error.status or 0) < 500 or error.status in (408, 425, 429):
        return []
    explanation = error.fault.detail.removeprefix(make_download_fault(url, "").detail)
    words = set(re.findall(r"\w+", explanation))
    # Every version has lattice vectors, so an error that names them is only quoting the request.
    return [] if "lattice_vectors" in words else [field for field in fields if field in words]


def _fetch_first_page(client: _Client, url: str) -> _Page:
    """Return the first page, with every field that the provider does not reject by name."""
    fields = list(optimade.FIELDS)
    while True:
        page_url = add_query_parameters(url, response_fields=",".join(fields))
        try:
            page = _fetch_page(client, page_url)
            break
        except RequestFailedError as error:
            rejected = _find_rejected_fields(error, page_url, fields)
            if not rejected:
                raise
            fields = [field for field in fields if field not in rejected]
    if dropped := [field for field in optimade.FIELDS if field not in fields]:
        _log.info("%s does not support %s.", normalise_url(url), ", ".join(dropped))
    return page


def _fetch_page(client: _Client, url: str) -> _Page:
    reply = client.fetch_json(url)
    errors = describe_api_errors(reply)
    if errors:
        raise FetchError(make_download_fault(url, f"the server reports an error: {errors}"))
    try:
        next_link = (reply.get("links") or {}).get("next")
        if isinstance(next_link, dict):
            next_link = next_link.get("href")
        meta = reply.get("meta") or {}
        client.follow_meta(meta)
        data = reply["data"]
        return _Page(
            url,
            structures=[data] if isinstance(data, dict) else list(data),
            next_url=urljoin(url, next_link) if next_link else None,
            data_returned=_parse_count(meta.get("data_returned")),
            data_available=_parse_count(meta.get("data_available")),
            more_data_available=bool(meta.get("more_data_available")),
        )
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError):
        fault = make_download_fault(url, "the reply is not a page of OPTIMADE structures")
        raise FetchError(fault) from None


def _parse_count(value: Any) -> int | None:
    """Return a count that was sent as `12`, `12.0` or `"12"`, or None for any other value."""
    return int(float(value)) if str(value).removesuffix(".0").isdecimal() else None
