"""The reader for Scalepack's `.sca` reflection files.

The third line of a merged file holds the cell, in the Fortran format 6F10.3, and then the space
group. An unmerged file has no cell.
"""

import re
from collections.abc import Iterator
from itertools import islice

from ....errors import Cause
from ....text.number_parsing import parse_quantity
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, build_record
from ...record_types import Item, make_skip

_MERGED_HEADER = re.compile(r"\s*1[ \t]*\n\s*-98[0-9]\b")
#: Other programs write something else on the second line. This pattern is weak evidence, so it
#: counts only for a file whose name ends in `.sca`.
_LOOSE_MERGED_HEADER = re.compile(r"\s*1[ \t]*\n.*\n[ \t]*[0-9]+\.[0-9]")
#: The number of operators and the space group, followed by the first rotation matrix.
_UNMERGED_HEADER = re.compile(r"\s*[0-9]+ +[A-Za-z].*\n(?: +-?[01]){9} *\n")
#: The number of characters in the field of each cell parameter.
_FIELD_WIDTH = 10


def recognises(document: Document) -> bool:
    """Return whether the document starts like a merged or unmerged Scalepack file."""
    preview = document.preview
    if _MERGED_HEADER.match(preview):
        return True
    has_extension = document.name.lower().endswith(".sca")
    return has_extension and bool(
        _LOOSE_MERGED_HEADER.match(preview) or _UNMERGED_HEADER.match(preview)
    )


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the cell of a merged Scalepack file, or a skip for an unmerged file."""
    if _UNMERGED_HEADER.match(document.preview):
        detail = "an unmerged Scalepack file has no cell; use the merged file instead"
        yield make_skip(None, None, Cause.NO_CELL, detail)
        return
    # Blank lines do not count, except for the second line, which a program may leave empty.
    counted_lines = (
        (line_number, line)
        for line_number, line in enumerate(document.lines(), 1)
        if line.strip() or line_number == 2
    )
    for line_number, third_line in islice(counted_lines, 2, 3):
        cell, symbol = _parse_cell_line(third_line)
        if None in cell:
            detail = "the third line needs six numbers"
            yield make_skip(document.name, line_number, Cause.INCOMPLETE_CELL, detail)
        else:
            declared = DeclaredSymmetry(symbol=symbol.capitalize() or None)
            yield from build_record(document.name, line_number, cell, declared)


def _parse_cell_line(line: str) -> tuple[list[float | None], str]:
    """Return the cell and the space group symbol, split at spaces or else at fixed columns."""
    words = line.split()
    cell = [parse_quantity(word) for word in words[:6]]
    if len(cell) == 6 and None not in cell:
        return cell, " ".join(words[6:])
    cell_end = 6 * _FIELD_WIDTH
    fields = [line[start : start + _FIELD_WIDTH] for start in range(0, cell_end, _FIELD_WIDTH)]
    return [parse_quantity(field) for field in fields], line[cell_end:].strip()
