"""The log of POINTLESS: the cell of each best solution. Its other cells are of the input, or of rejected groups."""

import re
from collections.abc import Iterator

from ....errors import Cause
from ....text.quantities import quantity
from ...document import Document
from ...record_builder import Declared, crystal
from ...records import Item, skip
from ..log_lines import log_lines

_BANNER = re.compile(r"(?m)^[ \t]*(?:### CCP4.{0,30}: POINTLESS\b|\*[ \t]+POINTLESS[ \t]+\*)")
_SOLUTION = re.compile(r"\s*Best Solution:?\s+(space|point) group\s+(\S.*)")
_CELL = re.compile(r"\s*Unit cell:(.*)")
#: Lines after its heading within which a solution gives its cell. It takes about ten.
_REACH = 25


def recognises(document: Document) -> bool:
    return "POINTLESS" in document.preview and bool(_BANNER.search(document.preview))


def _solutions(document: Document) -> Iterator[tuple[int, re.Match[str], str]]:
    """The line, the heading and the text of the cell, which is empty if the solution has none."""
    heading, start = None, 0
    for number, line in enumerate(log_lines(document), 1):
        following = _SOLUTION.match(line)
        if heading and (cell := _CELL.match(line)):
            yield number, heading, cell[1]
            heading = None
        elif heading and (following or "SUMMARY_END" in line or number > start + _REACH):
            yield start, heading, ""
            heading = None
        if following:
            heading, start = following, number
    if heading:
        yield start, heading, ""


def read(document: Document) -> Iterator[Item]:
    count = 0
    for count, (line, heading, text) in enumerate(_solutions(document), 1):
        name, kind, symbol = document.numbered(count), heading[1], heading[2].strip()
        # A long edge fills its field and touches the one before it. Each number has two decimals.
        words = (
            text.split() if len(text.split()) == 6 else re.findall(r"[0-9]{1,5}\.[0-9]{2}", text)
        )
        cell = [quantity(word) for word in words]
        if len(cell) != 6 or None in cell:
            yield skip(
                name, line, Cause.INCOMPLETE_CELL, "the best solution does not give its cell"
            )
        elif kind == "space":
            yield from crystal(name, line, cell, Declared(symbol=symbol))
        else:  # The screw axes are undecided, so the symbol is not that of the space group.
            centring = symbol[0].replace("H", "R")
            yield from crystal(
                name, line, cell, Declared(centring=centring), metadata={"point_group": symbol}
            )
    if not count:
        yield skip(None, None, Cause.NO_CELL, "this run of POINTLESS has no best solution")
