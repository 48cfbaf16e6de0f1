"""One page of a long list."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...errors import InputError


@dataclass(frozen=True, slots=True)
class Page:
    #: From 1.
    number: int
    #: Lines on a page.
    size: int

    @classmethod
    def asked(cls, given: Mapping[str, str], size: int, deepest: int) -> "Page":
        """That of a URL. Each page reads all the lines before it, so none goes beyond the `deepest` line."""
        text, last = given.get("page") or "1", deepest // size
        if not (text.isdecimal() and len(text) <= len(str(last)) and 1 <= int(text) <= last):
            raise InputError(
                f"the page is a whole number from 1 to {last:,}: for more, use the API or the command"
            )
        return cls(int(text), size)

    @property
    def start(self) -> int:
        return (self.number - 1) * self.size

    @property
    def stop(self) -> int:
        return self.number * self.size

    def count(self, lines: int) -> int:
        """The pages that so many lines fill."""
        return max(1, -(-lines // self.size))
