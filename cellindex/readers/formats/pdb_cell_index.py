"""The reader for crystal.idx, the wwPDB's list of the cells of all PDB entries.

Each row holds a PDB id, the word CRYST1, six cell parameters, the space group and Z.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from ...crystal.spacegroups import Symmetry, parse_space_group
from ...errors import Cause
from ..reader_input import Document
from ..record_builder import DeclaredSymmetry, build_record, detect_placeholder, encode_metadata
from ..record_types import Item, Note, Record, make_skip

_SIGNATURE = re.compile(
    r"(?m)^\s*PROTEIN DATA BANK LIST OF CRYSTAL"
    r"|^\w{4,12}[ \t]+CRYST1[ \t]+[0-9.]+[ \t]+[0-9.]+[ \t]"
)


def recognises(document: Document) -> bool:
    """Return whether the document starts with the title or a row of crystal.idx."""
    return bool(_SIGNATURE.search(document.preview[:2000]))


@lru_cache(maxsize=8192)
def _parse_row_end(text: str) -> tuple[str | None, Symmetry | None, int | None, str | None]:
    """Return the symbol, its symmetry, Z and the JSON metadata, from the text after a row's cell.

    The result is cached because most rows share this text with many others.
    """
    words = text.split()
    z = None
    if len(words) > 1 and words[-1].isdecimal() and len(words[-1]) < 9:
        # A symbol such as `P 1 21 1` also ends in a number. That number is not Z if the text fits
        # the symbol's 11 columns, has no wide gap, and is a valid symbol as a whole.
        trimmed = text.rstrip()
        is_compact = len(trimmed) < 12 and "  " not in trimmed and "\t" not in text
        if not (is_compact and parse_space_group(text)):
            z = int(words.pop())
    symbol = " ".join(words)
    return (
        symbol or None,
        parse_space_group(symbol),
        z,
        encode_metadata({"z": z, "database": "PDB"}),
    )


def read(document: Document) -> Iterator[Item]:
    """Yield a record or a skip for each row of crystal.idx."""
    in_header = True
    for line_number, line in enumerate(document.lines(), 1):
        words = line.split(None, 8)
        if len(words) < 2 or words[1] != "CRYST1":
            if words and not in_header:
                detail = "the line is not a CRYST1 record"
                yield make_skip(words[0][:40], line_number, Cause.NO_CELL, detail)
            continue
        in_header = False
        try:
            name, _, a, b, c, alpha, beta, gamma, *rest = words
            cell = (float(a), float(b), float(c), float(alpha), float(beta), float(gamma))
        except ValueError:
            detail = "the row has fewer than six numbers"
            yield make_skip(words[0][:40], line_number, Cause.INCOMPLETE_CELL, detail)
            continue
        symbol, symmetry, z, metadata = _parse_row_end(rest[0] if rest else "")
        if cell[0] <= 1 and (fault := detect_placeholder(cell)):
            yield Note(skipped=True, record=name, line=line_number, fault=fault)
        elif symmetry and symmetry.centring != "R":
            # This fast path covers nearly every row. `build_record` would add nothing to them.
            yield Record(
                name,
                cell,
                symmetry.centring,
                symbol,
                symmetry.types,
                metadata=metadata,
                line=line_number,
            )
        else:
            declared = DeclaredSymmetry(symbol=symbol)
            yield from build_record(
                name, line_number, cell, declared, metadata={"z": z, "database": "PDB"}
            )
