"""The reader for the cell and symmetry in the header of an MTZ reflection file.

The header is at the end of the file. This reader gets there by streaming, which gemmi cannot do.
"""

import re
from collections.abc import Iterator
from typing import Literal

from ....errors import Cause, Fault, ReadError
from ....text.number_parsing import parse_quantity
from ...decompression import BLOCK_SIZE
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, build_record, name_space_group
from ...record_types import Item, make_skip

_MAGIC = b"MTZ "
#: The bytes at the start of the file that give the byte order and the position of the header.
_PREAMBLE_SIZE = 20
#: The bytes in one header record.
_RECORD_SIZE = 80
#: The most records that may come before END. There are a few for each column and each operator.
_MAX_RECORDS = 10_000


def recognises(document: Document) -> bool:
    """Return whether the document starts with the magic bytes of an MTZ file."""
    return document.stream.head.startswith(_MAGIC)


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the first usable cell: the file's CELL, or else a data set's DCELL."""
    _skip_to_header(document)
    header = _read_header(document)
    candidates = [text.split() for text in header.get("CELL", [])]
    candidates += [text.split()[1:] for text in header.get("DCELL", [])]  # Drop the data set's id.
    for words in candidates:
        cell = [parse_quantity(word) for word in words]
        if len(cell) == 6 and all(cell):
            break
    else:
        yield make_skip(None, None, Cause.NO_CELL, "the MTZ header has no usable CELL record")
        return
    operators = tuple(header.get("SYMM", ()))
    declared = DeclaredSymmetry(
        operators, symbol=_find_symbol(header.get("SYMINF", [""])[0], operators)
    )
    title = header.get("TITLE", [""])[0] or None
    yield from build_record(document.name, None, cell, declared, metadata={"title": title})


def _find_symbol(syminf: str, operators: tuple[str, ...]) -> str | None:
    """Return the space group, given the text of the SYMINF record and the operators.

    SYMINF holds two counts of operators, the lattice letter, the group's number, its symbol and
    its point group. Without quotes, the end of the symbol is uncertain, so the operators name it.
    """
    if quoted := re.search(r"""['"] *([^'"\s][^'"]*?) *['"]""", syminf):
        return quoted[1]
    unquoted = " ".join(syminf.partition("PG")[0].split()[4:])
    return (name_space_group(operators) if operators else None) or unquoted or None


def _skip_to_header(document: Document) -> None:
    """Advance the document's stream past the reflections."""
    preamble = document.stream.read(_PREAMBLE_SIZE)
    if len(preamble) < _PREAMBLE_SIZE or not preamble.startswith(_MAGIC):
        raise ReadError(Fault(Cause.NOT_MTZ, "the file does not start with 'MTZ '"))
    byte_order: Literal["big", "little"] = "big" if preamble[9] >> 4 == 1 else "little"
    # The header's position is counted from 1, in words of four bytes. In a large file it is -1,
    # and a 64-bit position follows.
    position = int.from_bytes(preamble[4:8], byte_order, signed=True)
    if position == -1:
        position = int.from_bytes(preamble[12:20], byte_order)
    remaining = 4 * (position - 1) - _PREAMBLE_SIZE
    while remaining > 0 and (block := document.stream.read(min(remaining, BLOCK_SIZE))):
        remaining -= len(block)


def _read_header(document: Document) -> dict[str, list[str]]:
    """Return the text of the header records up to END, grouped by keyword."""
    header: dict[str, list[str]] = {}
    for _ in range(_MAX_RECORDS):
        keyword, _, text = document.stream.read(_RECORD_SIZE).decode("latin-1").partition(" ")
        if keyword == "END":
            return header
        header.setdefault(keyword, []).append(text.strip())
    raise ReadError(Fault(Cause.DAMAGED, "the MTZ header is missing"))
