"""The reader for PDB files: the CRYST1 record, with the id, title and UniProt accessions."""

import re
from collections.abc import Iterator

from ...crystal.protein_identifiers import PDB_CODE, format_accessions
from ...errors import Cause
from ...text.number_parsing import parse_quantity
from ..reader_input import Document
from ..record_builder import DeclaredSymmetry, build_record, identify_radiation
from ..record_types import Item, make_skip, make_warning

_SIGNATURE = re.compile(r"(?m)^(?:CRYST1[ 0-9]|HEADER {4}|ATOM  [ 0-9]{5} )")
#: For each cell parameter in a CRYST1 record, the offsets of its start, decimal point and end.
_CELL_COLUMNS = ((6, 11, 15), (15, 20, 24), (24, 29, 33), (33, 37, 40), (40, 44, 47), (47, 51, 54))
#: The offset of the id in a HEADER record.
_ID_COLUMN = 62
#: The maximum number of DBREF records to keep per entry, far more than the format's 62 chains need.
_MAX_DBREF_LINES = 1000
_MAX_TITLE_LINES = 20
#: The offset at which the coordinates of an ATOM record end.
_COORDINATES_END = 54


def recognises(document: Document) -> bool:
    """Return whether the start of the document has a CRYST1, HEADER or ATOM record."""
    return bool(_SIGNATURE.search(document.preview))


def _parse_cryst1(line: str) -> tuple[list[float | None], str, str]:
    """Return the cell, the space group symbol and the text of Z. An unreadable number is None.

    A line in the standard layout is split by column, because large numbers may touch. Any other
    line is split at its spaces.
    """
    cell = [parse_quantity(line[start:end]) for start, _, end in _CELL_COLUMNS]
    is_aligned = all(line[point] == "." for _, point, end in _CELL_COLUMNS if end <= len(line))
    if is_aligned and None not in cell:
        return cell, line[55:66].strip(), line[66:70].strip()
    words = line[6:].split(None, 6)
    words += [""] * (7 - len(words))
    # A symbol contains single spaces, so only a wider gap separates it from Z.
    symbol, _, z = re.sub(r"\s{2,}|\t", "\t", words[6].strip()).partition("\t")
    return [parse_quantity(word) for word in words[:6]], symbol, z


def _parse_uniprot_accessions(dbref_lines: list[str]) -> str | None:
    """Return the UniProt accessions in some DBREF records, separated by spaces.

    The records are split into words, because a twelve-character PDB id shifts the columns.
    """
    candidates: list[str] = []
    follows_uniprot_dbref1 = False
    for line in dbref_lines:
        record_type, *words = line.split()
        if record_type == "DBREF" and "UNP" in words[:-1]:
            candidates.append(words[words.index("UNP") + 1])
        elif record_type == "DBREF2" and follows_uniprot_dbref1:
            # The words are an id, a chain, the accession and two numbers. `uniprot_text` keeps
            # only words that have the form of an accession.
            candidates += words
        follows_uniprot_dbref1 = record_type == "DBREF1" and "UNP" in words
    return format_accessions(candidates)


def read(document: Document) -> Iterator[Item]:
    """Yield a record or a skip for each CRYST1 line of a PDB file.

    A line that repeats the previous CRYST1 line is ignored, because a trajectory repeats that line
    for every model.
    """
    id_match = None
    title_lines: list[str] = []
    dbref_lines: list[str] = []
    previous_cryst1 = None
    method = ""
    count = 0
    last_line = ""
    for line_number, line in enumerate(document.lines(), 1):
        last_line = line.rstrip() or last_line
        if line.startswith("HEADER"):
            id_match = PDB_CODE.match(line, _ID_COLUMN)
            title_lines = []
            dbref_lines = []
            previous_cryst1 = None
            method = ""
        elif line.startswith("EXPDTA"):
            method = f"{method[:200]} {line[6:80]}"
        elif line.startswith("DBREF") and len(dbref_lines) < _MAX_DBREF_LINES:
            dbref_lines.append(line[:100])
        elif line.startswith("TITLE ") and len(title_lines) < _MAX_TITLE_LINES:
            title_lines.append(line[10:80].strip())
        elif line.startswith("CRYST1") and line != previous_cryst1:
            previous_cryst1 = line
            count += 1
            name = id_match[0] if id_match else document.make_cell_name(count)
            cell, symbol, z = _parse_cryst1(line)
            if None in cell:
                yield make_skip(name, line_number, Cause.INCOMPLETE_CELL, repr(line[:70].strip()))
                continue
            metadata = {
                "title": " ".join(title_lines) or None,
                "uniprot": _parse_uniprot_accessions(dbref_lines),
                "z": int(z) if z.isdecimal() and len(z) < 9 else None,
                "database": "PDB" if id_match else None,
                "radiation": identify_radiation([method]),
            }
            declared = DeclaredSymmetry(symbol=symbol or None)
            yield from build_record(name, line_number, cell, declared, metadata=metadata)
    if not count:
        detail = "there is no CRYST1 record"
        yield make_skip(record=None, line=None, cause=Cause.NO_CELL, detail=detail)
    elif last_line.startswith(("ATOM", "HETATM", "ANISOU")) and (
        id_match or len(last_line) < _COORDINATES_END
    ):
        # Many programs omit END, but an entry of the wwPDB always has it.
        detail = "it ends among the atoms, with no END record"
        yield make_warning(record=None, line=None, cause=Cause.CUT_SHORT, detail=detail)
