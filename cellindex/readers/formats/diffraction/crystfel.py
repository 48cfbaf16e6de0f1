"""CrystFEL streams, with a cell for each indexed crystal, and CrystFEL .cell files."""

import re
from collections.abc import Iterable, Iterator

from ....errors import Cause
from ....text.quantities import ANGLE_UNITS, LENGTH_UNITS, quantity
from ...document import Document
from ...record_builder import Declared, crystal
from ...records import Item, skip

_PARAMETERS = re.compile(
    r"Cell parameters\s+(\S+)\s+(\S+)\s+(\S+)\s+nm,\s+(\S+)\s+(\S+)\s+(\S+)\s+deg"
)


def recognises(document: Document) -> bool:
    return document.preview.lstrip().startswith(
        ("CrystFEL stream format", "CrystFEL unit cell file")
    )


def _cell_file(name: str, lines: Iterable[str]) -> Iterator[Item]:
    fields = {
        key.strip(): value.strip()
        for key, _, value in (line.partition(";")[0].partition("=") for line in lines)
    }
    cell = [quantity(fields.get(key, ""), LENGTH_UNITS) for key in "abc"]
    cell += [quantity(fields.get(key, ""), ANGLE_UNITS) for key in ("al", "be", "ga")]
    if None in cell:
        yield skip(name, None, Cause.INCOMPLETE_CELL, "it needs a, b, c, al, be and ga")
    else:
        yield from crystal(name, None, cell, Declared(centring=fields.get("centering")))


def _stream(document: Document) -> Iterator[Item]:
    count, at, centring, numbers = 0, 0, None, None
    frame: dict[str, str] = {}
    for number, line in enumerate(document.lines(), 1):
        if line[:1] in " 0123456789":  # peaks and reflections
            continue
        if line.startswith("Image filename:"):
            frame = {"image": line.partition(":")[2].strip()}
        elif line.startswith("Event:"):
            frame["event"] = line.partition(":")[2].strip()
        elif line.startswith("Cell parameters"):
            if at:
                yield skip(
                    document.numbered(count), at, Cause.INCOMPLETE_CELL, "the crystal is cut short"
                )
            count, at, centring, numbers = count + 1, number, None, _PARAMETERS.match(line)
        elif line.startswith("centering"):
            centring = line.partition("=")[2].strip()
        elif line.startswith("--- End crystal") and at:
            cell = (
                [quantity(numbers[i + 1], None, 10 if i < 3 else 1) for i in range(6)]
                if numbers
                else [None]
            )
            if None in cell:
                yield skip(
                    document.numbered(count),
                    at,
                    Cause.INCOMPLETE_CELL,
                    "'Cell parameters' needs six numbers",
                )
            else:
                yield from crystal(
                    document.numbered(count), at, cell, Declared(centring=centring), None, frame
                )
            at = 0
    if at:  # Its centring may not have been written yet.
        yield skip(document.numbered(count), at, Cause.INCOMPLETE_CELL, "the crystal is cut short")
    elif not count:
        yield skip(None, None, Cause.NO_CELL, "no crystal in the stream is indexed")


def read(document: Document) -> Iterator[Item]:
    is_stream = document.preview.lstrip().startswith("CrystFEL stream")
    return _stream(document) if is_stream else _cell_file(document.name, document.lines())
