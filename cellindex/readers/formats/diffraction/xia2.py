"""The log of xia2: the scaled cell of each crystal. The cells of single sweeps before it are provisional."""

import re
from collections.abc import Iterator

from ....errors import Cause
from ....text.quantities import parse_uncertainty, quantity
from ...document import Document
from ...record_builder import Declared, crystal, with_uncertainties
from ...records import Item, skip
from ..log_lines import log_lines

_ASSUMING = "Assuming spacegroup:"
_SIGN = re.compile(rf"(?m)^[ \t]*(?:XIA2 [0-9]+\.[0-9]|Command line: xia2\b|{_ASSUMING} )")
_HEADING = re.compile(r"Unit cell(?: \(with estimated std devs\))?:")
#: Lines after the group within which its cell ends. Up to seven other likely groups lie between.
_REACH = 30


def recognises(document: Document) -> bool:
    preview = document.preview
    return any(word in preview for word in ("XIA2", "xia2", _ASSUMING)) and bool(
        _SIGN.search(preview)
    )


def _results(document: Document) -> Iterator[tuple[int, str, list[str]]]:
    """The line and the symbol of each assumed group, and the lines that follow it."""
    start, symbol = 0, ""
    following: list[str] = []
    for number, line in enumerate(log_lines(document), 1):
        if line.startswith(_ASSUMING):
            if start:
                yield start, symbol, following
            start, symbol, following = number, line.removeprefix(_ASSUMING).strip(), []
        elif start and line and len(following) < _REACH:
            following.append(line)
    if start:
        yield start, symbol, following


def _cell_words(lines: list[str]) -> list[str]:
    """The edges are on the line after the heading, and the angles on the next."""
    for index, line in enumerate(lines):
        if _HEADING.fullmatch(line):
            return " ".join(lines[index + 1 : index + 3]).split()
    return []


def read(document: Document) -> Iterator[Item]:
    count = 0
    for count, (line, symbol, following) in enumerate(_results(document), 1):
        name, words = document.numbered(count), _cell_words(following)
        cell = [quantity(word) for word in words]
        if len(cell) != 6 or None in cell:
            yield skip(
                name,
                line,
                Cause.INCOMPLETE_CELL,
                "the assumed space group is not followed by six numbers",
            )
            continue
        errors = (
            [parse_uncertainty(word) for word in words] if document.options.uncertainties else []
        )
        yield from with_uncertainties(
            crystal(name, line, cell, Declared(symbol=symbol or None)), errors
        )
    if not count:
        yield skip(None, None, Cause.NO_CELL, "this run of xia2 did not reach a scaled cell")
