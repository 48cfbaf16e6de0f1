"""XDS: reflection files, logs, XDS.INP and XPARM.XDS. The cell is the last refined one, or else the last given."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from ....errors import Cause
from ....text.quantities import quantity
from ...document import Document
from ...record_builder import Declared, crystal
from ...records import Item, skip

#: After a "!" the keyword is in a comment, or in a header that another program's log quotes.
_SIGN = re.compile(r"(?m)^[^!\n]*UNIT_CELL_CONSTANTS *=|^ \*{5} [A-Z]+ \*{5} \(VERSION")
_REFLECTIONS = re.compile(r"\s*!(?:FORMAT|OUTPUT_FILE)=")
_LOG = re.compile(r"(?m)^ ?\*{5} [A-Z_]+ \*{5}")
_BANNER = re.compile(r"\s*G?XPARM\.XDS\b")
_CELL = re.compile(
    r"(UNIT_CELL_CONSTANTS *=|UNIT CELL PARAMETERS)((?:[\s,]+[-+.0-9]\S*|(?<==)[+.0-9]\S*){1,6})"
)
_NUMBER = re.compile(r"(SPACE_GROUP_NUMBER *=|SPACE GROUP NUMBER)\s*([0-9]{1,3})\b")
#: How many numbers each line of an XPARM.XDS has in the older layout, which has no banner.
_OLD_LAYOUT = [6, 4, 4, 3, 3, 3, 3, 7, 3, 3, 3]
#: Lines. A log puts the group of a refined cell beside it, before or after its uncertainties.
_BESIDE = 2


class _Found(NamedTuple):
    line: int
    numbers: list[str]
    #: None if the file has none. XDS writes 0 for "symmetry and cell unknown".
    group: int | None
    #: Whether XDS worked it out, rather than was told it.
    refined: bool


def _parameter_row(preview: str) -> int | None:
    """Which row of an XPARM.XDS or GXPARM.XDS has the group and the cell, from 0. None for any other file."""
    if _BANNER.match(preview):
        return 3
    rows = [
        line.split() for line in preview.lstrip().split("\n", len(_OLD_LAYOUT))[: len(_OLD_LAYOUT)]
    ]
    if [len(row) for row in rows] == _OLD_LAYOUT and all(
        quantity(word) is not None for row in rows for word in row
    ):
        return _OLD_LAYOUT.index(7)
    return None


def recognises(document: Document) -> bool:
    preview = document.preview
    if _REFLECTIONS.match(preview):
        return "UNIT_CELL_CONSTANTS" in preview or "!FORMAT=XDS" in preview
    return bool(_SIGN.search(preview)) or _parameter_row(preview) is not None


def _in_parameters(lines: Iterable[str], row: int) -> list[_Found]:
    rows = ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())
    for number, (group, *numbers) in islice(rows, row, row + 1):
        if group.isdecimal() and len(group) < 4:
            return [_Found(number, numbers, int(group), True)]
    return []


def _in_text(document: Document) -> list[_Found]:
    """Every cell, with the group that belongs to it."""
    # In a reflection file "!" starts the header's lines. Elsewhere it starts a comment.
    reflections = bool(_REFLECTIONS.match(document.preview))
    cells: list[_Found] = []
    group, group_line, awaits_group = None, 0, False
    for number, raw in enumerate(document.lines(), 1):
        if reflections and raw.startswith("!END_OF_HEADER"):
            break
        if ("SPACE" not in raw and "UNIT" not in raw) or "ISET=" in raw:
            continue
        line = raw if reflections else raw.partition("!")[0]
        if found := _NUMBER.search(line):
            group, group_line = int(found[2]), number
            if awaits_group and number - cells[-1].line <= _BESIDE:
                cells[-1] = cells[-1]._replace(group=group)
                group_line = 0
            awaits_group = False
        if found := _CELL.search(line):
            numbers = re.split(r",?\s+|,(?=[0-9]*\.)", found[2].strip(" \t,"))
            if len(numbers) == 1:
                numbers = numbers[0].split(",")
            cells.append(_Found(number, numbers[:6], group, reflections or "=" not in found[1]))
            awaits_group = not group_line or number - group_line > _BESIDE
    if cells and not _LOG.search(document.preview) and (reflections or not cells[-1].refined):
        cells[-1] = cells[-1]._replace(group=group)  # Outside a log, keywords come in any order.
    return cells


def read(document: Document) -> Iterator[Item]:
    row = _parameter_row(document.preview)
    cells = _in_text(document) if row is None else _in_parameters(document.lines(), row)
    if not cells:
        yield skip(None, None, Cause.NO_CELL, "there are no UNIT_CELL_CONSTANTS")
        return
    best = max(
        cells, key=lambda found: (found.refined, found.refined or found.group != 0, found.line)
    )
    cell = [quantity(word) for word in best.numbers]
    if best.group == 0 and not best.refined:
        yield skip(
            document.name,
            best.line,
            Cause.PLACEHOLDER,
            "SPACE_GROUP_NUMBER=0 says that the cell is unknown",
        )
    elif len(cell) != 6 or None in cell:
        yield skip(
            document.name, best.line, Cause.INCOMPLETE_CELL, repr(" ".join(best.numbers)[:80])
        )
    elif best.group == 0:  # With no group, XDS refines the reduced cell.
        yield from crystal(document.name, best.line, cell, Declared(centring="P"))
    else:
        yield from crystal(
            document.name, best.line, cell, Declared(number=str(best.group) if best.group else None)
        )
