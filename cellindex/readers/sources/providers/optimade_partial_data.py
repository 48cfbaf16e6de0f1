"""Downloading a list that an OPTIMADE provider sends apart from its page, as JSON Lines.

Each reply has a header, then a line for each item, then a marker. The marker either ends the list
or links to the next reply. In place of an item there may be a link to a list of its own.
"""

import json
from collections.abc import Callable
from itertools import count
from typing import Any
from urllib.parse import urljoin

from ....defaults import MAX_SITES
from ....errors import FetchError
from ..download import make_download_fault

#: The most items in one property: three coordinates for each site, and a link for each site.
_MAX_ITEMS = 4 * MAX_SITES
#: The deepest nesting of links. A list of positions has two dimensions.
_MAX_DEPTH = 2


class _TooLongError(Exception):
    """The list has more items than a structure may have."""


class _Items(dict[int, Any]):
    """The items of a list by index, which may arrive in any order."""

    def to_list(self) -> list[Any]:
        """Return the items in order. Raises KeyError if an index is missing."""
        ordered = (self[index] for index in range(len(self)))
        return [item.to_list() if isinstance(item, _Items) else item for item in ordered]


class _ListReader:
    """A reader of one OPTIMADE list property sent in parts, which counts the items received."""

    def __init__(self, fetch_lines: Callable[[str], list[bytes]]) -> None:
        self._fetch_lines = fetch_lines
        self._item_count = 0

    def read(self, url: str, depth: int = 1) -> list[Any]:
        """Return the list that starts at a URL. Raises ValueError if it is incomplete."""
        items = _Items()
        visited_urls = set()
        while url not in visited_urls:
            visited_urls.add(url)
            header, *lines, (marker, links) = map(json.loads, self._fetch_lines(url))
            self._add_items(items, header, lines, url, depth)
            if marker == "PARTIAL-DATA-END":
                return items.to_list()
            if marker != "PARTIAL-DATA-NEXT" or not lines:
                break
            url = urljoin(url, links[0])
        raise ValueError("the list does not end")

    def _add_items(
        self, items: _Items, header: Any, lines: list[Any], url: str, depth: int
    ) -> None:
        """Put the items of one reply at their indices."""
        self._item_count += len(lines)
        if self._item_count > _MAX_ITEMS:
            raise _TooLongError
        returned_range = (header.get("returned_ranges") or [{}])[0]
        dense_indices = count(
            returned_range.get("start", len(items)), returned_range.get("step", 1)
        )
        for line in lines:
            *outer_indices, index, item = (
                line if header["layout"] == "sparse" else (next(dense_indices), line)
            )
            if isinstance(item, list) and item[:1] == ["PARTIAL-DATA-REF"]:
                if depth == _MAX_DEPTH:
                    raise ValueError("the links are nested too deeply")
                item = self.read(urljoin(url, item[1][0]), depth + 1)
            inner = items
            for outer_index in outer_indices:
                inner = inner.setdefault(outer_index, _Items())
            if index in inner:
                raise ValueError("an item is repeated")
            inner[index] = item


def fetch_partial_data(
    fetch_lines: Callable[[str], list[bytes]], page_url: str, link: str
) -> list[Any] | None:
    """Return the list at a link on a page, or None if it is too long for a structure.

    `fetch_lines` returns the non-blank lines at a URL. Raises FetchError if the list is incomplete.
    """
    try:
        return _ListReader(fetch_lines).read(urljoin(page_url, link))
    except _TooLongError:
        return None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        fault = make_download_fault(link, "the partial data is incomplete or malformed")
        raise FetchError(fault) from None
