"""The text of a large CIF without the loops and long text fields that we do not need, such as its reflections."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from ...document import Document
from ...streams import too_large
from .blocks import key_of
from .lenient_parser import WORD

#: Characters up to which a file is parsed as it is, which is faster than skimming it.
SKIM_ABOVE = 4 * 2**20
#: Characters that may be left after skimming. Parsing takes about 15 bytes for each.
MAX_KEPT = 128 * 2**20
#: Lines kept of an unwanted text field. If it was never closed, the items that it swallowed are among them.
_FIELD_LINES = 5000

_STRUCTURE = re.compile(r"(?i)_|data_|save_|(?:loop|stop|global)_$")


class Skimmed(NamedTuple):
    text: str
    #: The number in the file of each line of the text. Empty if nothing was left out.
    numbers: Sequence[int] = ()

    def line_in_file(self, line: int | None) -> int | None:
        return self.numbers[min(line, len(self.numbers)) - 1] if line and self.numbers else line


def _needed(keys: Sequence[str | None]) -> bool:
    """Whether a loop is of use. Atoms are not without fractional coordinates, which a protein's lack."""
    return any(
        key and (key == "atom_site_fract_x" or not key.startswith("atom_site_")) for key in keys
    )


class _Skimmer:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.numbers = array("q")
        self.size = 0
        self._number = 0
        #: The keys of the loop whose tags are being read, and where it starts in `lines`.
        self._header: list[str | None] | None = None
        self._loop_start = 0
        self._wanted = True
        self._dropping_loop = False
        #: The lines so far of the open text field.
        self._field: int | None = None

    def _keep(self, text: str) -> None:
        if not self._dropping_loop:
            self.lines.append(text)
            self.numbers.append(self._number)
            self.size += len(text) + 1

    def _value(self) -> None:
        """The first value of a loop settles whether it is kept."""
        if self._header is not None:
            self._wanted, self._header = _needed(self._header), None
            if not self._wanted:
                del self.lines[self._loop_start :], self.numbers[self._loop_start :]
                self._dropping_loop = True

    def _words(self, line: str) -> None:
        start = 0
        for match in WORD.finditer(line):
            word = match[0]
            if not _STRUCTURE.match(word):
                if word[0] != "#":
                    self._value()
            elif word[0] == "_" and self._header is not None:
                self._header.append(key_of(word))
            else:
                looped = word.lower() == "loop_"
                if looped or self._dropping_loop:
                    self._keep(line[start : match.start()])
                    start = match.start()
                self._wanted, self._dropping_loop = key_of(word) is not None, False
                self._header, self._loop_start = [] if looped else None, len(self.lines)
        self._keep(line[start:])

    def _dropping_field(self) -> bool:
        return self._field is not None and self._field > _FIELD_LINES and not self._wanted

    def _line(self, line: str) -> None:
        self._number += 1
        if line.startswith(";") and self._field is None:
            self._value()
            self._field = 0
            self._keep(line)
        elif line.startswith(";"):
            self._field = None
            self._keep(";")
            self._words(" " + line[1:])
        elif self._field is not None:
            self._field += 1
            if not self._dropping_field():
                self._keep(line)
        elif "_" in line or self._header is not None:
            self._words(line)
        else:
            self._keep(line)

    def feed(self, text: str) -> None:
        """Take some whole lines, less the last line feed."""
        passing = self._dropping_field() or (self._dropping_loop and "_" not in text)
        if passing and ";" not in text:
            self._number += text.count("\n") + 1
            return
        for line in text.split("\n"):
            self._line(line)


def _whole_lines(blocks: Iterable[str], longest: int) -> Iterator[str]:
    pending = ""
    for block in blocks:
        lines, ending, rest = block.rpartition("\n")
        if ending:
            yield pending + lines
            pending = ""
        pending += rest
        if len(pending) > longest:
            raise too_large("a line has", longest)
    yield pending


def skim(document: Document) -> Skimmed:
    limits, blocks = document.options.limits, document.blocks()
    most = min(limits.whole, MAX_KEPT)
    head, size = [], 0
    for block in blocks:
        head.append(block)
        if (size := size + len(block)) > min(SKIM_ABOVE, most):
            break
    else:
        return Skimmed("".join(head))
    skimmer = _Skimmer()
    for lines in _whole_lines(chain(head, blocks), limits.line):
        skimmer.feed(lines)
        if skimmer.size > most:
            raise too_large("without its reflections and other unused loops, this CIF has", most)
    return Skimmed("\n".join(skimmer.lines) + "\n", skimmer.numbers)
