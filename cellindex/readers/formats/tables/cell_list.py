"""Cells with no header: one a line, as it would be typed, perhaps after a name."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ....crystal.parsing.typed import split_typed
from ....crystal.spacegroups import read_plane_symbol, read_symbol, symbol_of_number
from ....errors import Cause, CellError, Fault, ReadError
from ....text.quantities import quantity
from ...document import Document
from ...record_builder import Declared, crystal
from ...records import Item, skip, warning
from . import heuristics
from .columns import MAPPING_HINT

#: Ways to take a name off the start of a line. The first takes none.
_LAYOUTS = tuple(
    map(
        re.compile,
        (
            "()(.*)",
            r'\s*"([^"]*)"[\s,;]+(.*)',
            "([^\t;]*)[\t;](.*)",
            r"\s*([^\s,]+)[\s,]+(.*)",
            "([^,]*),(.*)",
        ),
    )
)
_ENDINGS = (".txt", ".dat", ".csv", ".tsv")
#: The share of lines that must be cells where nothing else speaks for a list.
_NEARLY_ALL = 0.9
_SYMBOL_LINE = re.compile(
    r"(?i)\s*(?:space[ _-]?group(?:[ _](?:name|symbol|number))?|plane group|spgr|s\.?g\.?|symm(?:etry)?"
    r"|cent(?:e?r)ing|bravais(?: lattice)?|lattice(?: type)?)[\s:=]+(.{1,60})"
)
#: A symbol that nobody would use as a name, as they might C2: a Bravais or Pearson symbol, or one with / or -.
_SYMBOL_NOT_NAME = re.compile(r"[amothc][PABCISFR][0-9]*|[PABCIFRH]\S*(?:/[a-z]|-[346][a-z])\S*")
#: A symbol after a volume or a label, as in `V = 210000 I222` or `Z=4, space group C2`.
_LATE_SYMBOL = re.compile(
    r"(?:(?i:v|vol|volume)[\s=:]+[0-9.()]+|.*(?i:space[ _-]?group)(?: is)?)[\s,;:=]+(\S.*)"
)
_ATOM = re.compile(r"[A-Z][a-z]?[0-9]{0,3}")
_RECIPROCAL = re.compile(r"(?i)\ba\s?(?:\*|_?star).*\bb\s?(?:\*|_?star)")
#: A comment that may be a sample's number and its cell.
_NUMBERED = re.compile(r"\s*#[0-9]+(?:[\s,;]+[0-9][0-9.()]*){6}")
_THREE_NUMBERS = re.compile("[0-9].*[0-9].*[0-9]")


class _Row(NamedTuple):
    line: int
    name: str
    cell: list[float]
    symbol: str


class _Other(NamedTuple):
    """A line that is no cell."""

    line: int
    text: str
    reason: str


class _Sample(NamedTuple):
    layout: re.Pattern[str]
    rows: list[_Row]
    others: list[_Other]


def _data_lines(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines, 1):
        if line.strip(" \t,;") and not line.lstrip().startswith("#"):
            yield number, line


def _noting_samples(lines: Iterable[str], notes: list[Item]) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        if _NUMBERED.match(line):
            notes.append(warning(None, number, Cause.COMMENTED_ROW, "taken as a comment"))
        yield line


def _split(number: int, line: str, layout: re.Pattern[str]) -> _Row | _Other:
    if not (parts := layout.fullmatch(line)):
        return _Other(number, line, f"{line.strip()[:80]!r} is not a name and a cell")
    try:
        cell, rest = split_typed(parts[2].replace('"', "").rstrip(" \t,;"))
    except CellError as error:
        return _Other(number, line, str(error))
    name, reader = parts[1].strip(), read_symbol if len(cell) == 6 else read_plane_symbol
    if rest and not reader(rest) and (late := _LATE_SYMBOL.fullmatch(rest)) and reader(late[1]):
        rest = late[1]
    first, _, label = rest.partition(" ")
    if label and not reader(rest) and _SYMBOL_NOT_NAME.fullmatch(first) and reader(first):
        name, rest = name or label.strip(), first
    if (
        rest
        and not name
        and not reader(rest)
        and rest[:2] != "X("
        and not heuristics.states_symmetry(rest)
    ):
        name, rest = rest, ""
    elif not rest and _SYMBOL_NOT_NAME.fullmatch(name) and reader(name):
        name, rest = "", name
    return _Row(number, name, cell, rest)


def _lone_symbol(item: _Row | _Other) -> str | None:
    """The symbol of a line such as `Space group: I 21 3`."""
    if isinstance(item, _Row):
        return None
    labelled = _SYMBOL_LINE.fullmatch(item.text.rstrip())
    text = (labelled[1] if labelled else item.text[:60]).strip(" \t,;'\"")
    if labelled and text.isdecimal():
        return symbol_of_number(int(text))
    is_symbol = labelled or (len(text) > 1 and text[0] in "PABCIFRH" and not _ATOM.fullmatch(text))
    return text if is_symbol and (read_symbol(text) or read_plane_symbol(text)) else None


def _parsed(lines: Iterable[tuple[int, str]], layout: re.Pattern[str]) -> Iterator[_Row | _Other]:
    """A symbol on its own line joins the cell before it, or the one after it if the file starts with a symbol."""
    held: _Row | _Other | None = None
    symbol_first: bool | None = None
    for number, line in lines:
        item = _split(number, line, layout)
        if symbol_first is None and (isinstance(item, _Row) or _lone_symbol(item)):
            symbol_first = isinstance(item, _Other)
        if held:
            row, other = (item, held) if symbol_first else (held, item)
            if isinstance(row, _Row) and not row.symbol and (symbol := _lone_symbol(other)):
                yield row._replace(symbol=symbol)
                held = None
                continue
            yield held
        held = item
    if held:
        yield held


def _sample(document: Document) -> _Sample:
    """The first lines, in the layout that reads most of them."""
    most = 4 * heuristics.SAMPLE
    lines = list(_data_lines(document.preview.split("\n", most)[:most]))[: heuristics.SAMPLE]
    samples = []
    for layout in _LAYOUTS:
        items = list(_parsed(lines, layout))
        rows = [item for item in items if isinstance(item, _Row)]
        samples.append(_Sample(layout, rows, [item for item in items if isinstance(item, _Other)]))
    return max(samples, key=lambda sample: sum(len(row.cell) for row in sample.rows))


def _has_numbers_for_names(sample: _Sample) -> bool:
    return bool(sample.rows) and all(quantity(row.name) is not None for row in sample.rows)


def _are_plane_cells(sample: _Sample, file_name: str) -> bool:
    """Any three numbers make a 2D cell, so oblique ones with no symbol must resemble nothing else."""
    rows = sample.rows
    if 2 * sum(heuristics.has_special_angle(row.cell) or bool(row.symbol) for row in rows) >= len(
        rows
    ):
        return True
    if "." in file_name and not file_name.lower().endswith((*_ENDINGS, ".list", ".cells")):
        return False
    atoms = [row.name for row in rows if _ATOM.fullmatch(row.name)]
    counted = any(other.text.strip() == str(len(rows)) for other in sample.others)
    if counted or len(set(atoms)) < len(atoms) or heuristics.is_scan([row.cell[0] for row in rows]):
        return False
    return sum(heuristics.looks_like_cell(row.cell) for row in rows) >= _NEARLY_ALL * len(rows)


def _doubt(sample: _Sample, file_name: str) -> str | None:
    """Why these lines are not taken for a list of cells."""
    rows, lines = sample.rows, len(sample.rows) + len(sample.others)
    cells = sum(heuristics.looks_like_cell(row.cell) for row in rows)
    if not cells or 2 * cells < lines:
        return f"only {cells} of its first {lines} lines look like cells"
    if 2 * sum(len(row.cell) == 3 for row in rows) > len(rows) and not _are_plane_cells(
        sample, file_name
    ):
        return "its three columns could be a pattern or coordinates"
    for other in sample.others:
        if other.line < rows[0].line and _RECIPROCAL.search(other.text[:200]):
            return f"line {other.line} heads them as a* and b*, which are not edges"
    if not all(row.symbol for row in rows):
        for other in sample.others:
            if heuristics.states_symmetry(other.text) or _lone_symbol(other):
                return f"line {other.line} gives a symmetry that belongs to no one cell"
    return None


def is_convincing(document: Document) -> bool:
    """Where the file's name does not suggest a list, or nobody chose it, nearly all lines must be usual cells."""
    sample = _sample(document)
    needed = max(1, _NEARLY_ALL * (len(sample.rows) + len(sample.others)) - 1)
    return sum(heuristics.is_usual(row.cell) for row in sample.rows) >= needed and not _doubt(
        sample, document.name
    )


def recognises(document: Document) -> bool:
    """A named file is claimed if it has the shape of a list, so that reading it can say what is in doubt."""
    if not document.named:
        return document.name.lower().endswith(_ENDINGS) and is_convincing(document)
    sample = _sample(document)
    return bool(sample.rows) and len(sample.rows) >= len(sample.others)


def read(document: Document) -> Iterator[Item]:
    sample = _sample(document)
    if _has_numbers_for_names(sample):
        detail = f"no header names them, and {len(sample.rows[0].cell) + 1} columns hold numbers; {MAPPING_HINT}"
        raise ReadError(Fault(Cause.NO_CELL_COLUMNS, detail))
    if doubt := _doubt(sample, document.name):
        remedy = "if it is a list of cells, put a header such as 'a b c alpha beta gamma' or 'a b gamma' above them"
        raise ReadError(Fault(Cause.UNKNOWN_FORMAT, f"{doubt}; {remedy}"))
    mostly_3d = 2 * sum(len(row.cell) == 6 for row in sample.rows) >= len(sample.rows)
    count, warned, notes = 0, set[Cause](), list[Item]()
    for row in _parsed(_data_lines(_noting_samples(document.lines(), notes)), sample.layout):
        if isinstance(row, _Other):
            if count or _THREE_NUMBERS.search(row.text[:200]):  # Otherwise it is a title.
                yield skip(None, row.line, Cause.NOT_A_CELL, row.reason)
            continue
        number, name, cell, symbol = row
        count += 1
        if mostly_3d and len(cell) == 3 and not symbol and not heuristics.looks_like_cell(cell):
            detail = "three numbers among 3D cells; if it is an oblique 2D cell, write p1 after it"
            yield skip(name or None, number, Cause.INCOMPLETE_CELL, detail)
            continue
        if not symbol and Cause.NO_SYMMETRY not in warned:
            warned.add(Cause.NO_SYMMETRY)
            yield warning(
                None, number, Cause.NO_SYMMETRY, "cells with no symbol after them are primitive"
            )
        if len(cell) == 3 and Cause.THREE_NUMBERS not in warned:
            warned.add(Cause.THREE_NUMBERS)
            yield warning(None, number, Cause.THREE_NUMBERS, "taken as a, b and γ of a 2D cell")
        is_centring = len(symbol) <= 1 or symbol[:2] == "X("
        declared = Declared(centring=symbol or "P") if is_centring else Declared(symbol=symbol)
        yield from crystal(name or document.numbered(count), number, cell, declared)
    yield from notes
