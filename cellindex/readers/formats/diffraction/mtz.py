"""The header of an MTZ file. It is at the end, and is reached as a stream, which gemmi cannot do."""

import re
from collections.abc import Iterator

from ....errors import Cause, Fault, ReadError
from ....text.quantities import quantity
from ...document import Document
from ...record_builder import Declared, crystal
from ...records import Item, skip
from ...streams import BLOCK

_RECORD = 80
#: The records before END: a few for each column and each operator.
_MAX_RECORDS = 10_000


def recognises(document: Document) -> bool:
    return document.stream.head.startswith(b"MTZ ")


def _header(document: Document) -> dict[str, list[str]]:
    start = document.stream.read(20)
    if len(start) < 20 or not start.startswith(b"MTZ "):
        raise ReadError(Fault(Cause.NOT_MTZ, "it does not start with 'MTZ '"))
    order = "big" if start[9] >> 4 == 1 else "little"
    word = int.from_bytes(start[4:8], order, signed=True)  # type: ignore[arg-type]
    left = 4 * ((int.from_bytes(start[12:20], order) if word == -1 else word) - 1) - 20  # type: ignore[arg-type]
    while left > 0 and (block := document.stream.read(min(left, BLOCK))):
        left -= len(block)
    records: dict[str, list[str]] = {}
    for _ in range(_MAX_RECORDS):
        key, _, text = document.stream.read(_RECORD).decode("latin-1").partition(" ")
        if key == "END":
            return records
        records.setdefault(key, []).append(text.strip())
    raise ReadError(Fault(Cause.DAMAGED, "the MTZ header is missing"))


def read(document: Document) -> Iterator[Item]:
    records = _header(document)
    options = [text.split() for text in records.get("CELL", [])] + [
        t.split()[1:] for t in records.get("DCELL", [])
    ]
    cells = [
        cell for words in options if len(cell := list(map(quantity, words))) == 6 and all(cell)
    ]
    if not cells:
        yield skip(None, None, Cause.NO_CELL, "the MTZ header has no CELL")
        return
    symbol = re.search(r"'(.+?)'", records.get("SYMINF", [""])[0])
    declared = Declared(records.get("SYMM", []), symbol=symbol[1].strip() if symbol else None)
    yield from crystal(
        document.name,
        None,
        cells[0],
        declared,
        None,
        {"title": records.get("TITLE", [""])[0] or None},
    )
