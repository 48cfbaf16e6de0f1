"""The CRYST1 record of a PDB file, with its id, title and UniProt accessions."""

import re
from collections.abc import Iterator

from ...crystal.proteins import PDB_CODE, uniprot_text
from ...errors import Cause
from ...text.quantities import quantity
from ..document import Document
from ..record_builder import Declared, crystal
from ..records import Item, skip

_SIGN = re.compile(r"(?m)^(?:CRYST1[ 0-9]|HEADER {4}|ATOM  [ 0-9]{5} )")
_COLUMNS = ((6, 15), (15, 24), (24, 33), (33, 40), (40, 47), (47, 54))
#: Where the id starts in a HEADER record.
_CODE_COLUMN = 62
#: DBREF records that are kept of one entry: far more than the format's 62 chains need.
_MOST_REFERENCES = 1000


def recognises(document: Document) -> bool:
    return bool(_SIGN.search(document.preview))


def _fields(line: str) -> tuple[list[float | None], str, str]:
    """The cell, symbol and Z: by column, where large numbers may touch, or else by the spaces."""
    cell = [quantity(line[start:stop]) for start, stop in _COLUMNS]
    if None not in cell and all(
        line[stop - (4 if stop < 34 else 3)] == "." for _, stop in _COLUMNS if stop <= len(line)
    ):
        return cell, line[55:66].strip(), line[66:70].strip()
    words = [*line[6:].split(None, 6), *[""] * 7]
    symbol, _, z = re.sub(r"\s{2,}|\t", "\t", words[6].strip()).partition("\t")
    return [quantity(word) for word in words[:6]], symbol, z


def _accessions(references: list[str]) -> str | None:
    """From the DBREF records. They are read by words, since a twelve-character id moves the columns."""
    found: list[str] = []
    continues_uniprot = False
    for line in references:
        record, *words = line.split()
        if record == "DBREF" and "UNP" in words:
            found += words[words.index("UNP") + 1 :][:1]
        elif record == "DBREF2" and continues_uniprot:
            found += words  # Of its id, chain, accession and two numbers, only one has an accession's form.
        continues_uniprot = record == "DBREF1" and "UNP" in words
    return uniprot_text(found)


def read(document: Document) -> Iterator[Item]:
    code, title, count, previous = None, list[str](), 0, None
    references: list[str] = []
    for number, line in enumerate(document.lines(), 1):
        if line.startswith("HEADER"):
            code, title, previous = PDB_CODE.match(line, _CODE_COLUMN), [], None
            references = []
        elif line.startswith("DBREF") and len(references) < _MOST_REFERENCES:
            references.append(line[:100])
        elif line.startswith("TITLE ") and len(title) < 20:
            title.append(line[10:80].strip())
        elif (
            line.startswith("CRYST1") and line != previous
        ):  # A trajectory repeats it for each model.
            count, previous = count + 1, line
            cell, symbol, z = _fields(line)
            name = code[0] if code else document.numbered(count)
            if None in cell:
                yield skip(name, number, Cause.INCOMPLETE_CELL, f"{line[:70].strip()!r}")
                continue
            metadata = {
                "title": " ".join(title) or None,
                "uniprot": _accessions(references),
                "z": int(z) if z.isdecimal() and len(z) < 9 else None,
                "database": "PDB" if code else None,
            }
            yield from crystal(name, number, cell, Declared(symbol=symbol or None), None, metadata)
    if not count:
        yield skip(None, None, Cause.NO_CELL, "there is no CRYST1 record")
