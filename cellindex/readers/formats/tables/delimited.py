"""CSV, TSV and columns set apart by spaces, under a header."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from ....errors import Cause, Fault, ReadError
from ....text.quantities import quantity
from ...document import Document
from ...options import MIB
from ...records import Item, Note
from . import heuristics
from .columns import MAPPING_HINT, Columns
from .embedded_structure import holds_cif
from .rows import HEADER_LINES, SPACES, csv_rows, read_rows, split_rows

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
#: Characters in a header. Tables of descriptors have tens of thousands of columns.
MAX_HEADER = MIB
#: Characters. A preview that ends in a line this long may have cut the header short.
_LONG_LINE = 1000
_SPACED_HEADER = re.compile(
    r'(?i)"[^"]*"|(?:(?:space|length|angle|cell)\s(?=\w))?\S+(?:\s[(\[/]\S+)?'
)
#: As in `a = 4.05` or `Cell: 50 60 70`. Such a line gives a cell, and does not head one.
_STATED_VALUE = re.compile(r"(?i)\b(?:[abc]\s*[=:]\s*[0-9]|cell[\s:=]+(?:[0-9.]+[\s,]+){2}[0-9])")
_LETTER = re.compile(r"[^\W\d_eE]")


def _split_header(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [word.strip('"') for word in _SPACED_HEADER.findall(re.sub(r"^[!%]+\s", "", line))]
    return next(csv_rows([line], delimiter), [])


def _columns(line: str, delimiter: str, document: Document, with_cif: bool) -> Columns | None:
    headers = tuple(_split_header(line.lstrip("# "), delimiter))
    if not document.options.columns and _STATED_VALUE.search(line):
        return None
    with_cif = with_cif and (delimiter != SPACES or len(headers) == 1)
    return Columns.of(headers, document.options.columns, document.named, with_cif)


def _find_header(lines: list[str], document: Document) -> tuple[int, str, Columns] | None:
    """The number of lines up to the first row, the delimiter and the columns."""
    mapping = document.options.columns
    by_position = any(role != "unit" for role, _ in mapping) and all(
        c.isdecimal() for r, c in mapping if r != "unit"
    )
    with_cif = holds_cif(document.preview) or any(map(holds_cif, lines))
    found = None
    for number, line in enumerate(lines, 1):
        comment = line.lstrip().startswith("#")
        if found and line.strip() and not comment and len(re.findall("[0-9]+", line)) > 2:
            break
        if len(line) > MAX_HEADER or "\0" in line or (comment and by_position):
            continue
        if not (mapping or _LETTER.search(line)):
            continue
        options = [
            (len(columns.positions), delimiter, columns)
            for delimiter in _DELIMITERS
            if (delimiter in line or delimiter == SPACES)
            and (columns := _columns(line, delimiter, document, with_cif))
        ]
        if not options:
            continue
        # A title such as "Cells a b c" can pass for a header, so a better one before the rows wins.
        _, delimiter, columns = max(options, key=lambda option: (option[1] != SPACES, option[0]))
        if by_position and quantity(columns.headers[columns.positions.get("a", 0)]) is not None:
            if found:
                break
            unnamed = Columns.of(("",) * len(columns.headers), mapping, document.named)
            return (number - 1, delimiter, unnamed) if unnamed else None
        if not found or len(columns.positions) >= len(found[2].positions):
            found = (number, delimiter, columns)
        if "cif" in columns.positions:
            break
    return found


def _doubt(head: list[str], header: tuple[int, str, Columns], document: Document) -> str | None:
    """Why these lines are not taken for a table. Other programs' files have lines that pass for a header."""
    used, delimiter, columns = header
    if document.options.columns or "cif" in columns.positions:
        return None
    above = [
        line for line in head[: used - 1] if line.strip() and not line.lstrip().startswith("#")
    ]
    saved_as_table = document.name.lower().endswith((".csv", ".tsv", ".tab"))
    edges_only = (
        columns.positions.keys().isdisjoint(("alpha", "beta", "gamma")) and not columns.has_symmetry
    )
    if not edges_only and (saved_as_table or (delimiter != SPACES and not above)):
        return None
    cells, others = 0, list[str]()
    with suppress(ReadError):  # The lines may end within a quote.
        for _, fields in islice(
            split_rows(enumerate(head[used:], 1), delimiter, columns, []), heuristics.SAMPLE
        ):
            if columns.fits(fields, strictly=True):
                cells += 1
            elif "".join(fields).strip() and tuple(fields) != columns.headers:
                others.append(" ".join(fields))
    if cells < len(others) and (above or edges_only or not columns.has_symmetry):
        return f"line {used} could be a header, but only {cells} of the next {cells + len(others)} rows hold a cell"
    if not (columns.has_symmetry or saved_as_table) and any(
        map(heuristics.states_symmetry, above + others)
    ):
        return f"line {used} could be a header, but the symmetry is given outside its columns"
    return None


def _first_lines(document: Document) -> list[str]:
    lines = document.preview.split("\n", HEADER_LINES)[:HEADER_LINES]
    if len(lines[-1]) > _LONG_LINE and any(delimiter in lines[-1] for delimiter in _DELIMITERS):
        # Room for the longest header at four bytes a character, and for some rows.
        return document.longer_preview(5 * MAX_HEADER).split("\n", HEADER_LINES)[:HEADER_LINES]
    return lines


def _has_header(document: Document, *roles: str, despite_doubt: bool = False) -> bool:
    head = _first_lines(document)
    try:
        found = _find_header(head, document)
    except ReadError:
        return True  # It is a table of cells, and reading it will say what is ambiguous.
    if found is None or not all(role in found[2].positions for role in roles):
        return False
    return despite_doubt or not _doubt(head, found, document)


def recognises(document: Document) -> bool:
    """A named file is claimed even in doubt, so that reading it can give the reason."""
    return _has_header(document, despite_doubt=document.named)


def is_convincing(document: Document) -> bool:
    """The word `cell` alone is in files of many formats."""
    return _has_header(document, "a", "b")


def has_cif_column(document: Document) -> bool:
    """Whether what looks like a CIF is a table of them: a header, and then a quote, come before the first tag."""
    before = re.split(r"(?m)^\s*(?:_|loop_|data_)", document.preview, maxsplit=1)[0]
    return '"' in before.partition("\n")[2] and _has_header(document, "cif")


def read(document: Document) -> Iterator[Item]:
    lines = document.lines()
    head = list(islice(lines, HEADER_LINES))
    if not (found := _find_header(head, document)):
        if any(len(line) > MAX_HEADER for line in head):
            raise ReadError(
                Fault(Cause.TOO_LARGE, f"a header has at most {MAX_HEADER:,} characters")
            )
        asked = ", ".join(f"{role}={column}" for role, column in document.options.columns)
        wanted = f"the columns {asked}" if asked else "columns for a, b, c, α, β and γ"
        raise ReadError(Fault(Cause.NO_CELL_COLUMNS, f"no header has {wanted}; {MAPPING_HINT}"))
    if doubt := _doubt(head, found, document):
        raise ReadError(
            Fault(Cause.AMBIGUOUS_TABLE, f"{doubt}; if it is a table of cells, {MAPPING_HINT}")
        )
    used, delimiter, columns = found
    numbered, notes = enumerate(chain(head[used:], lines), used + 1), list[Note]()
    yield from read_rows(columns, split_rows(numbered, delimiter, columns, notes), document)
    yield from notes
