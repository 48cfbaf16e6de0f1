"""A filter that shrinks a large CIF before it is parsed.

The filter drops the loops and the long text fields that cellindex does not use, such as lists of
reflections.
"""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from ...decompression import make_size_error
from ...reader_input import Document
from .blocks import RESIDUE_KEYS, normalise_tag
from .lenient_parser import TOKEN

#: A file of up to this many characters is not filtered, because parsing it directly is faster.
MAX_UNFILTERED_SIZE = 4 * 2**20
#: The maximum number of characters left after filtering. Parsing takes about 15 bytes for each.
MAX_KEPT_SIZE = 128 * 2**20
#: The number of lines to keep of an unused text field. If the field was never closed, these lines
#: include the items that follow it, which the lenient parser can recover.
_MAX_UNUSED_FIELD_LINES = 5000

_TAG_OR_KEYWORD = re.compile(r"(?i)_|data_|save_|(?:loop|stop|global)_$")


class FilteredText(NamedTuple):
    """The text of a CIF after filtering, and where its lines came from."""

    text: str
    #: The line number in the file of each line of `text`. Empty if the file was not filtered.
    line_numbers: Sequence[int] = ()

    def find_file_line(self, line: int | None) -> int | None:
        """Return the line number in the file that corresponds to a line number in `text`."""
        if not line or not self.line_numbers:
            return line
        return self.line_numbers[min(line, len(self.line_numbers)) - 1]


def _is_loop_used(keys: Sequence[str | None]) -> bool:
    """Return whether a loop has a column that cellindex uses.

    A loop of atom sites is used only if it has coordinates, and not a protein's Cartesian ones.
    """
    if "atom_site_cartn_x" in keys and set(keys).isdisjoint(RESIDUE_KEYS):
        return True
    return any(
        key == "atom_site_fract_x" or not key.startswith("atom_site_") for key in keys if key
    )


class _LineFilter:
    """A state machine that receives the lines of a CIF in order, and keeps the useful lines."""

    def __init__(self) -> None:
        self.kept_lines: list[str] = []
        #: The line number in the file of each kept line.
        self.line_numbers = array("q")
        #: The number of characters kept so far.
        self.size = 0
        self._line_number = 0
        #: While the tags of a loop are being read, their keys. Otherwise None.
        self._loop_keys: list[str | None] | None = None
        #: The index in `kept_lines` at which the current loop starts.
        self._loop_start = 0
        #: Whether cellindex uses the current item or loop.
        self._is_used = True
        self._is_dropping_loop = False
        #: While a text field is open, the number of its lines so far. Otherwise None.
        self._field_lines: int | None = None

    def feed(self, text: str) -> None:
        """Filter some complete lines. The last line must not have its line feed."""
        # Most of a large file can be dropped without being split into lines.
        is_all_dropped = self._is_dropping_field() or (self._is_dropping_loop and "_" not in text)
        if is_all_dropped and ";" not in text:
            self._line_number += text.count("\n") + 1
            return
        for line in text.split("\n"):
            self._filter_line(line)

    def _filter_line(self, line: str) -> None:
        self._line_number += 1
        if line.startswith(";") and self._field_lines is None:
            self._end_loop_header()
            self._field_lines = 0
            self._keep(line)
        elif line.startswith(";"):
            self._field_lines = None
            self._keep(";")
            self._filter_tokens(" " + line[1:])
        elif self._field_lines is not None:
            self._field_lines += 1
            if not self._is_dropping_field():
                self._keep(line)
        elif "_" in line or self._loop_keys is not None:
            self._filter_tokens(line)
        else:
            self._keep(line)

    def _filter_tokens(self, line: str) -> None:
        """Filter a line on which a loop or an item may start or end, splitting it if necessary."""
        start = 0
        for match in TOKEN.finditer(line):
            token = match[0]
            if not _TAG_OR_KEYWORD.match(token):
                if token[0] != "#":
                    self._end_loop_header()
            elif token[0] == "_" and self._loop_keys is not None:
                self._loop_keys.append(normalise_tag(token))
            else:
                starts_loop = token.lower() == "loop_"
                if starts_loop or self._is_dropping_loop:
                    self._keep(line[start : match.start()])
                    start = match.start()
                self._is_used = normalise_tag(token) is not None
                self._is_dropping_loop = False
                self._loop_keys = [] if starts_loop else None
                self._loop_start = len(self.kept_lines)
        self._keep(line[start:])

    def _end_loop_header(self) -> None:
        """Handle a value. At the first value of a loop, decide whether to drop the loop."""
        if self._loop_keys is None:
            return
        self._is_used = _is_loop_used(self._loop_keys)
        self._loop_keys = None
        if not self._is_used:
            del self.kept_lines[self._loop_start :]
            del self.line_numbers[self._loop_start :]
            self._is_dropping_loop = True

    def _is_dropping_field(self) -> bool:
        if self._field_lines is None or self._is_used:
            return False
        return self._field_lines > _MAX_UNUSED_FIELD_LINES

    def _keep(self, text: str) -> None:
        """Add text to the output as a line, unless it belongs to a loop that is being dropped."""
        if not self._is_dropping_loop:
            self.kept_lines.append(text)
            self.line_numbers.append(self._line_number)
            self.size += len(text) + 1


def _split_at_line_ends(chunks: Iterable[str], max_line_length: int) -> Iterator[str]:
    """Yield text in pieces of complete lines, each piece without its last line feed."""
    partial_line = ""
    for chunk in chunks:
        lines, line_feed, rest = chunk.rpartition("\n")
        if line_feed:
            yield partial_line + lines
            partial_line = ""
        partial_line += rest
        if len(partial_line) > max_line_length:
            raise make_size_error("a line has", max_line_length)
    yield partial_line


def read_filtered_text(document: Document) -> FilteredText:
    """Return the text of a CIF, without its unused loops and text fields if the file is large.

    Raises:
        ReadError: A line, or the text that is left, exceeds its size limit.
    """
    limits = document.options.limits
    max_size = min(limits.whole, MAX_KEPT_SIZE)
    chunks = document.blocks()
    first_chunks = []
    size = 0
    for chunk in chunks:
        first_chunks.append(chunk)
        size += len(chunk)
        if size > min(MAX_UNFILTERED_SIZE, max_size):
            break
    else:
        return FilteredText("".join(first_chunks))

    line_filter = _LineFilter()
    for lines in _split_at_line_ends(chain(first_chunks, chunks), limits.line):
        line_filter.feed(lines)
        if line_filter.size > max_size:
            raise make_size_error(
                "even without its reflections and other unused loops, this CIF has", max_size
            )
    return FilteredText("\n".join(line_filter.kept_lines) + "\n", line_filter.line_numbers)
