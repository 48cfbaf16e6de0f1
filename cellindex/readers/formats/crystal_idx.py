"""The wwPDB's list of cells, crystal.idx."""

import re
from collections.abc import Iterator
from functools import lru_cache

from ...crystal.spacegroups import Symmetry, read_symbol
from ...errors import Cause
from ..document import Document
from ..record_builder import Declared, crystal, encode, placeholder
from ..records import Item, Note, Record, skip

_SIGN = re.compile(
    r"(?m)^\s*PROTEIN DATA BANK LIST OF CRYSTAL|^\w{4,12}[ \t]+CRYST1[ \t]+[0-9.]+[ \t]+[0-9.]+[ \t]"
)


def recognises(document: Document) -> bool:
    return bool(_SIGN.search(document.preview[:2000]))


@lru_cache(maxsize=8192)
def _tail(text: str) -> tuple[str | None, Symmetry | None, int | None, str | None]:
    """The symbol, what it says, Z and the metadata, from what follows the cell. Few rows differ in this."""
    words = text.split()
    has_z = len(words) > 1 and words[-1].isdecimal() and len(words[-1]) < 9
    # With Z left out, `P 1 21 1` ends in a number too. Z stands apart, or leaves a symbol that reads well.
    if (
        has_z
        and len(text.rstrip()) < 12
        and "  " not in text.rstrip()
        and "\t" not in text
        and read_symbol(text)
    ):
        has_z = False
    symbol, z = " ".join(words[: len(words) - has_z]) or None, int(words[-1]) if has_z else None
    return symbol, read_symbol(symbol or ""), z, encode({"z": z, "database": "PDB"})


def read(document: Document) -> Iterator[Item]:
    started = False
    for number, line in enumerate(document.lines(), 1):
        words = line.split(None, 8)
        if len(words) < 2 or words[1] != "CRYST1":
            if started and words:
                yield skip(words[0][:40], number, Cause.NO_CELL, "the line is not a CRYST1 record")
            continue
        started = True
        try:
            name, _, a, b, c, alpha, beta, gamma, *rest = words
            cell = (float(a), float(b), float(c), float(alpha), float(beta), float(gamma))
        except ValueError:
            yield skip(
                words[0][:40], number, Cause.INCOMPLETE_CELL, "it has fewer than six numbers"
            )
            continue
        symbol, said, z, metadata = _tail(rest[0] if rest else "")
        if cell[0] <= 1 and (fault := placeholder(cell)):
            yield Note(True, name, number, fault)
        elif (
            said and said.centring != "R"
        ):  # Nearly every row, and `crystal` would add nothing to it.
            yield Record(name, cell, said.centring, symbol, said.types, None, metadata, number)
        else:
            yield from crystal(
                name, number, cell, Declared(symbol=symbol), None, {"z": z, "database": "PDB"}
            )
