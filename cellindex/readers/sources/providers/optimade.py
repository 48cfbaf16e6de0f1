"""Downloading all structures of an OPTIMADE query, checked against the provider's own count."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from urllib.parse import parse_qs, urljoin, urlsplit

from ....errors import FetchError, InputError
from ...formats import optimade
from ..download import Downloader, RequestFailedError, describe_api_errors, make_download_fault
from .common import Download, add_query_parameters, collect_entries, request_json
from .optimade_urls import OFFSET_PARAMETERS, is_same_query, make_first_page_url, normalise_url

#: The most consecutive pages without a new structure. A provider that filters after paging sends a
#: few such pages, and a broken provider sends them forever.
MAX_EMPTY_PAGES = 10
#: The HTTP statuses with which a provider may reject a field from a newer version of OPTIMADE.
_UNKNOWN_FIELD_STATUSES = frozenset((400, 422, 500, 501))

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
    first_page = _fetch_first_page(downloader, make_first_page_url(url))
    check = _CompletenessCheck(first_page)
    with collect_entries(location, _fetch_structures(downloader, first_page, check)) as source:
        yield replace(
            source,
            is_alias=partial(is_same_query, location),
            lacks_count=not check.is_proven_complete,
        )


def _fetch_structures(
    downloader: Downloader, page: _Page, check: _CompletenessCheck
) -> Iterator[Any]:
    """Yield the distinct structures of `page` and of all following pages."""
    visited_urls = set()
    empty_pages = 0
    while True:
        visited_urls.add(page.url)
        new_structures = check.add_page(page)
        yield from new_structures
        empty_pages = 0 if new_structures else empty_pages + 1
        if (
            not page.next_url
            or page.next_url in visited_urls
            or empty_pages > MAX_EMPTY_PAGES
            or (empty_pages and check.is_proven_complete)
        ):
            check.require_complete(page)
            return
        page = _fetch_page(downloader, page.next_url)


def _fetch_first_page(downloader: Downloader, url: str) -> _Page:
    """Return the first page, with the symmetry fields unless the provider rejects them."""

    def fetch_with(fields: Sequence[str]) -> _Page:
        return _fetch_page(downloader, add_query_parameters(url, response_fields=",".join(fields)))

    try:
        return fetch_with(optimade.FIELDS + optimade.SYMMETRY_FIELDS)
    except RequestFailedError as error:
        if error.status not in _UNKNOWN_FIELD_STATUSES:
            raise
    page = fetch_with(optimade.FIELDS)
    _log.info(
        "%s does not support the symmetry fields, so its cells are taken as primitive.",
        normalise_url(url),
    )
    return page


def _fetch_page(downloader: Downloader, url: str) -> _Page:
    reply = request_json(downloader, url)
    errors = describe_api_errors(reply)
    if errors:
        raise FetchError(make_download_fault(url, f"the server reports an error: {errors}"))
    try:
        next_link = (reply.get("links") or {}).get("next")
        if isinstance(next_link, dict):
            next_link = next_link.get("href")
        meta = reply.get("meta") or {}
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
