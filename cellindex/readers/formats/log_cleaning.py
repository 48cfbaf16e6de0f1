"""Lines of programs' logs and settings, which may have been captured from a terminal or a page."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...text.number_parsing import normalise_characters, parse_quantity
from ..reader_input import Document

ANSI_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


class KeywordValue(NamedTuple):
    """A line's number, and the text after its keyword. The defaults stand for an absent keyword."""

    line: int | None = None
    text: str = ""

    def parse_numbers(self) -> list[float | None]:
        """Return the value of each word, or None for a word that is not a number."""
        return [parse_quantity(word) for word in self.text.split()]


def read_log_lines(document: Document) -> Iterator[str]:
    """Yield each line of a log without terminal colour codes or surrounding white space.

    Look-alike characters, such as non-breaking spaces, are replaced by their ordinary forms.
    """
    for line in document.lines():
        yield normalise_characters(ANSI_COLOUR.sub("", line))
