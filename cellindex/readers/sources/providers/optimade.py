"""The URL of an OPTIMADE query: what is asked for, and the one spelling by which it is stored.

An OPTIMADE provider: every page of its structures, checked against its own count.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from urllib.parse import parse_qs, parse_qsl, quote, unquote, urlencode, urljoin, urlsplit

from ....errors import Cause, Fault, FetchError, InputError
from ....text.escaping import remove_login
from ...formats import optimade
from ..download import Downloader, RefusedError, error_details
from .common import Download, get_json, spooled, with_query

#: Parameters that start a listing part of the way through.
STARTS = frozenset(("page_offset", "page_number", "page_cursor", "page_above", "page_below"))
#: Parameters that shape the replies, and have no say in which structures there are.
_PRESENTATION = STARTS | {"page_limit", "sort", "include", "response_fields", "response_format"}
_PRESENTATION |= {"email_address", "api_hint", "dimension_slices"}
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_VERSION = r"/v1(?:\.[0-9]+){0,2}"
#: A filter's strings, numbers, words and operators. The space between them means nothing.
_TOKEN = re.compile(
    r""""(?:\\.|[^"\\])*"|[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?|[a-z_][a-z_0-9.]*|[A-Z]+|[<>!]=|\S"""
)


def listing_url(url: str) -> str:
    """The first page of structures, in JSON. `url` is a provider's base URL or its /structures."""
    parts = urlsplit(url)
    path = parts.path.rstrip("/")
    if not re.search(rf"/structures$|{_VERSION}/structures/|/structures/(?!v1$)[^/]+$", path):
        path += "/structures" if re.search(rf"{_VERSION}$", path) else "/v1/structures"
    kept = [
        (name, value)
        for name, value in parse_qsl(parts.query)
        if name not in {*STARTS, "response_format"}
    ]
    return parts._replace(path=path, query=urlencode(kept), fragment="").geturl()


def location_of(url: str) -> str:
    """Text that is equal for the URLs that select the same structures of one provider."""
    parts = urlsplit(listing_url(remove_login(url)))
    host = parts.netloc.lower().removesuffix(_DEFAULT_PORTS.get(parts.scheme, ""))
    path = re.sub("/+", "/", quote(unquote(parts.path)))
    path = re.sub(rf"(?:{_VERSION})?/structures$", "/v1/structures", path)
    selection = {name: value for name, value in parse_qsl(parts.query) if name not in _PRESENTATION}
    if tokens := _TOKEN.findall(selection.pop("filter", "")):
        selection["filter"] = " ".join(tokens)
    return parts._replace(
        netloc=host, path=path, query=urlencode(sorted(selection.items()))
    ).geturl()


def same_listing(location: str, other: str) -> bool:
    """Whether the location of a stored source spells this listing, over HTTP or HTTPS."""
    try:
        parts = urlsplit(other)
        if parts.scheme not in _DEFAULT_PORTS or "/structures" not in parts.path:
            return False
        return location_of(other).partition("://")[2] == location.partition("://")[2]
    except ValueError:
        return False


#: Pages in a row that may bring nothing new. A provider that filters after paging has a few; a broken one has no end.
MAX_IDLE_PAGES = 10
#: The statuses with which a provider may meet a field that is newer than itself.
_UNKNOWN_FIELD = frozenset((400, 422, 500, 501))

_log = logging.getLogger("cellindex")


@dataclass(frozen=True, slots=True)
class _Page:
    url: str
    structures: list[Any]
    following: str | None
    #: Its `data_returned`, `data_available` and `more_data_available`.
    returned: int | None
    available: int | None
    says_more: bool


def _failed(url: str, detail: str) -> FetchError:
    return FetchError(Fault(Cause.DOWNLOAD_FAILED, f"{remove_login(url)}: {detail}"))


def _count(value: Any) -> int | None:
    return int(float(value)) if str(value).removesuffix(".0").isdecimal() else None


def _page(web: Downloader, url: str) -> _Page:
    reply = get_json(web, url)
    if details := error_details(reply):
        raise _failed(url, f"the server reports an error: {details}")
    try:
        link = (reply.get("links") or {}).get("next")
        link = link.get("href") if isinstance(link, dict) else link
        meta = reply.get("meta") or {}
        return _Page(
            url,
            [reply["data"]] if isinstance(reply["data"], dict) else list(reply["data"]),
            urljoin(url, link) if link else None,
            _count(meta.get("data_returned")),
            _count(meta.get("data_available")),
            bool(meta.get("more_data_available")),
        )
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError):
        raise _failed(url, "the reply is not a page of OPTIMADE structures") from None


def _first_page(web: Downloader, url: str) -> _Page:
    try:
        return _page(
            web,
            with_query(url, response_fields=",".join(optimade.FIELDS + optimade.SYMMETRY_FIELDS)),
        )
    except RefusedError as error:
        if error.status not in _UNKNOWN_FIELD:
            raise
    page = _page(web, with_query(url, response_fields=",".join(optimade.FIELDS)))
    _log.info(
        "%s refuses the symmetry fields, so its cells are taken as primitive.", location_of(url)
    )
    return page


class _Listing:
    """What has arrived, beside what the provider says there is."""

    def __init__(self, first: _Page) -> None:
        self._first = first
        self._ids: set[str] = set()
        self._received = 0
        self._largest_count = 0
        #: In some providers `data_returned` is that of one page, which proves nothing.
        self._counts_all_pages = first.following is None

    def take(self, page: _Page) -> list[Any]:
        """The structures that are new. Pages overlap when the provider's order shifts between requests."""
        self._largest_count = max(self._largest_count, page.returned or 0)
        self._counts_all_pages |= (page.returned or 0) > len(page.structures)
        new = []
        for structure in page.structures:
            if isinstance(structure, dict) and structure.get("id") is not None:
                if str(structure["id"]) in self._ids:
                    continue
                self._ids.add(str(structure["id"]))
            new.append(structure)
        self._received += len(new)
        return new

    @property
    def is_whole(self) -> bool:
        """Whether a count proves it."""
        if self._counts_all_pages and self._received == self._largest_count:
            return True
        return self._received == self._first.available

    def require_whole(self, last: _Page) -> None:
        if self._received < self._largest_count:
            raise _failed(
                last.url,
                f"it is cut short: {self._received:,} of {self._largest_count:,} structures were sent, and none is "
                "stored; if the provider limits a query, fetch it in parts, as with ?filter=nelements=2",
            )
        # A last page may say that there is more, meaning the pages before it. One that is not full is the end.
        ends_midway = len(last.structures) < len(self._first.structures)
        if not self.is_whole and (last.following or (last.says_more and not ends_midway)):
            raise _failed(last.url, "links.next does not lead on to the remaining pages")


def _structures(web: Downloader, page: _Page, listing: _Listing) -> Iterator[Any]:
    visited, idle = set(), 0
    while True:
        visited.add(page.url)
        new = listing.take(page)
        yield from new
        idle = 0 if new else idle + 1
        if (
            not page.following
            or page.following in visited
            or idle > MAX_IDLE_PAGES
            or (idle and listing.is_whole)
        ):
            listing.require_whole(page)
            return
        page = _page(web, page.following)


@contextmanager
def whole_provider(web: Downloader, url: str | None) -> Iterator[Download]:
    """`url` is a provider's base URL or its /structures, and may have a filter."""
    if not url:
        raise InputError("fetching from OPTIMADE needs the provider's URL")
    for name in sorted(STARTS.intersection(parse_qs(urlsplit(url).query))):
        _log.info("%s is ignored: every page is fetched.", name)
    location = location_of(url)
    first = _first_page(web, listing_url(url))
    listing = _Listing(first)
    with spooled(location, _structures(web, first, listing)) as source:
        yield replace(
            source, is_alias=partial(same_listing, location), uncounted=not listing.is_whole
        )
