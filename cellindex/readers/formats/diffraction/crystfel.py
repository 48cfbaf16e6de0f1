"""The reader for CrystFEL's `.stream` files, with a cell per indexed crystal, and `.cell` files."""

import re
from collections.abc import Iterator

from ....errors import Cause
from ....text.number_parsing import ANGLE_UNITS, LENGTH_UNITS, parse_quantity
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, build_record
from ...record_types import Item, make_skip, make_warning

_CELL_LINE = re.compile(
    r"Cell parameters\s+(\S+)\s+(\S+)\s+(\S+)\s+nm,\s+(\S+)\s+(\S+)\s+(\S+)\s+deg"
)
_CUT_SHORT = "the crystal has no '--- End crystal' line"


def recognises(document: Document) -> bool:
    """Return whether the document starts like a CrystFEL stream or unit cell file."""
    first_lines = ("CrystFEL stream format", "CrystFEL unit cell file")
    return document.preview.lstrip().startswith(first_lines)


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each indexed crystal in a stream, or for the cell in a `.cell` file."""
    is_stream = document.preview.lstrip().startswith("CrystFEL stream")
    return _read_stream(document) if is_stream else _read_cell_file(document)


def _read_cell_file(document: Document) -> Iterator[Item]:
    fields = {}
    for line in document.lines():
        key, _, value = line.partition(";")[0].partition("=")
        fields[key.strip()] = value.strip()
    cell = [parse_quantity(fields.get(key, ""), LENGTH_UNITS) for key in ("a", "b", "c")]
    cell += [parse_quantity(fields.get(key, ""), ANGLE_UNITS) for key in ("al", "be", "ga")]
    if None in cell:
        detail = "the file needs values for a, b, c, al, be and ga"
        yield make_skip(document.name, None, Cause.INCOMPLETE_CELL, detail)
    else:
        yield from build_record(
            document.name, None, cell, DeclaredSymmetry(centring=fields.get("centering"))
        )


def _read_stream(document: Document) -> Iterator[Item]:
    """Yield a record for each crystal, with its image file and event as metadata.

    A crystal with no closing line is skipped, because its centring may not have been written yet.
    """
    count = 0
    cell_line = 0  # The line number of the current crystal's cell, or 0 between crystals.
    cell: list[float | None] = []
    centring = None
    metadata: dict[str, str] = {}
    in_chunk = False
    for line_number, line in enumerate(document.lines(), 1):
        if line[:1] in " 0123456789":  # Most lines are peaks and reflections.
            continue
        if line.startswith("Image filename:"):
            metadata = {"image": line.partition(":")[2].strip()}
        elif line.startswith(("----- Begin chunk", "----- End chunk")):
            in_chunk = "Begin" in line
        elif line.startswith("Event:"):
            metadata["event"] = line.partition(":")[2].strip()
        elif line.startswith("Cell parameters"):
            if cell_line:
                yield make_skip(
                    document.make_cell_name(count), cell_line, Cause.INCOMPLETE_CELL, _CUT_SHORT
                )
            count += 1
            cell_line = line_number
            cell = _parse_cell_line(line)
            centring = None
        elif line.startswith("centering"):
            centring = line.partition("=")[2].strip()
        elif line.startswith("--- End crystal") and cell_line:
            name = document.make_cell_name(count)
            if not cell or None in cell:
                detail = "'Cell parameters' needs six numbers"
                yield make_skip(name, cell_line, Cause.INCOMPLETE_CELL, detail)
            else:
                declared = DeclaredSymmetry(centring=centring)
                yield from build_record(name, cell_line, cell, declared, metadata=metadata)
            cell_line = 0
    if cell_line:
        yield make_skip(
            document.make_cell_name(count), cell_line, Cause.INCOMPLETE_CELL, _CUT_SHORT
        )
    elif not count:
        yield make_skip(None, None, Cause.NO_CELL, "no crystal in the stream is indexed")
    elif in_chunk:
        yield make_warning(None, None, Cause.CUT_SHORT, "the last chunk has no 'End chunk' line")


def _parse_cell_line(line: str) -> list[float | None]:
    """Return the cell on a `Cell parameters` line in Å and degrees, or [] if it is malformed."""
    match = _CELL_LINE.match(line)
    if not match:
        return []
    edges = [parse_quantity(word, scale=LENGTH_UNITS["nm"]) for word in match.groups()[:3]]
    return edges + [parse_quantity(word) for word in match.groups()[3:]]
