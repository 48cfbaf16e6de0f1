"""The division of a long list into numbered pages."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ...errors import InputError


@dataclass(frozen=True, slots=True)
class Page:
    """One page of a long list."""

    #: The page number, starting at 1.
    number: int
    #: The number of rows on a full page.
    size: int

    @classmethod
    def from_query(cls, parameters: Mapping[str, str], size: int, max_rows: int) -> "Page":
        """Return the page that a URL's `page` parameter asks for, by default the first page.

        Showing a page requires reading all rows before it, so pages beyond `max_rows` are refused.
        """
        text = parameters.get("page") or "1"
        last = max_rows // size
        # The length is checked first, because int() raises an error for very long text.
        if not (text.isdecimal() and len(text) <= len(str(last)) and 1 <= int(text) <= last):
            raise InputError(
                f"the page must be a whole number from 1 to {last:,}: "
                "for later results, use the API or the command line"
            )
        return cls(int(text), size)

    @property
    def start(self) -> int:
        """The index of the page's first row in the whole list."""
        return (self.number - 1) * self.size

    @property
    def stop(self) -> int:
        """The index after the page's last row in the whole list."""
        return self.number * self.size

    def count_pages(self, rows: int) -> int:
        """Return the number of pages in a list of this many rows. An empty list has one page."""
        return max(1, math.ceil(rows / self.size))
