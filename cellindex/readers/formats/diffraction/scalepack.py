"""Scalepack reflection files. The third line of a merged one is the cell, as 6F10.3, and the space group."""

import re
from collections.abc import Iterator
from itertools import islice

from ....errors import Cause
from ....text.quantities import quantity
from ...document import Document
from ...record_builder import Declared, crystal
from ...records import Item, skip

_MERGED = re.compile(r"\s*1[ \t]*\n\s*-98[0-9]\b")
#: Other programs put something else on the second line, so this counts only with the usual ending.
_LOOSELY_MERGED = re.compile(r"\s*1[ \t]*\n.*\n[ \t]*[0-9]+\.[0-9]")
#: The count of operators and the group, and then the first rotation.
_UNMERGED = re.compile(r"\s*[0-9]+ +[A-Za-z].*\n(?: +-?[01]){9} *\n")
#: Characters in each number's field.
_WIDTH = 10


def recognises(document: Document) -> bool:
    if _MERGED.match(document.preview):
        return True
    is_named_so = document.name.lower().endswith(".sca")
    return is_named_so and bool(
        _LOOSELY_MERGED.match(document.preview) or _UNMERGED.match(document.preview)
    )


def _cell_and_symbol(line: str) -> tuple[list[float | None], str]:
    words = line.split()
    cell = [quantity(word) for word in words[:6]]
    if len(cell) == 6 and None not in cell:
        return cell, " ".join(words[6:])
    fields = [line[start : start + _WIDTH] for start in range(0, 6 * _WIDTH, _WIDTH)]
    return [quantity(field) for field in fields], line[6 * _WIDTH :].strip()


def read(document: Document) -> Iterator[Item]:
    if _UNMERGED.match(document.preview):
        yield skip(
            None, None, Cause.NO_CELL, "an unmerged Scalepack file holds none; give the merged file"
        )
        return
    filled = (
        (number, line)
        for number, line in enumerate(document.lines(), 1)
        if line.strip() or number == 2
    )
    for number, line in islice(filled, 2, 3):
        cell, symbol = _cell_and_symbol(line)
        if None in cell:
            yield skip(
                document.name, number, Cause.INCOMPLETE_CELL, "the third line needs six numbers"
            )
        else:
            yield from crystal(
                document.name, number, cell, Declared(symbol=symbol.capitalize() or None)
            )
