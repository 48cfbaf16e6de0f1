"""The reader for JSON and JSON Lines.

It reads OPTIMADE structures, pymatgen structures, objects with a `cell` (such as cellindex's own
exports), and flat objects whose keys are the headers of a table of cells.
"""

import json
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from ....errors import Cause, Fault, ReadError
from ...decompression import make_size_error
from ...reader_input import Document
from ...record_types import Item, Record, make_skip, make_warning
from ..optimade import read_structure
from .cellindex_export import JSON_DECODER, read_entry_object
from .embedded_structure import contains_structure
from .headers import find_symmetry_role
from .pymatgen_dict import (
    find_final_structure,
    find_structure_rows,
    is_pymatgen_structure,
    read_pymatgen_structure,
)
from .row_to_record import Columns

#: The start of an object or of an array of objects, or an empty array.
_JSON_START = re.compile(r"\s*(?:\[\s*)?\{\s*\"|\s*\[\s*\]\s*$")
_SEPARATORS = re.compile(r"[\s,]*")
#: A translation of each opening bracket to the signed byte 1, and of each closing bracket to -1.
_UNIFORM_BRACKETS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_OTHER_BYTES = bytes(byte for byte in range(256) if byte not in b'[]{}"')


def recognises(document: Document) -> bool:
    """Return whether the document starts like a JSON object or an array of objects."""
    return bool(_JSON_START.match(document.preview))


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each object that describes a cell. Other values are ignored."""
    has_lines_extension = document.name.lower().endswith((".jsonl", ".ndjson"))
    is_json_lines = has_lines_extension and not document.preview.lstrip().startswith("[")
    atoms = document.options.atoms
    count = 0
    for line, value in _decode_lines(document) if is_json_lines else _decode_values(document):
        if isinstance(value, Exception) and (count or document.named):
            detail = getattr(value, "msg", "the value is nested too deeply or is too long")
            yield make_skip(None, line, Cause.INVALID_JSON, detail)
        for entry in _unwrap_objects(value):
            if isinstance(entry.get("attributes"), dict):  # An OPTIMADE resource.
                if entry.get("type", "structures") == "structures":
                    count += 1
                    yield from read_structure(
                        entry, document.make_cell_name(count), line, atoms=atoms
                    )
            elif isinstance(entry.get("cell"), list):
                count += 1
                normalised = _normalise_symmetry_keys(entry)
                yield from read_entry_object(
                    normalised, document.make_cell_name(count), line, atoms=atoms
                )
            else:
                for row in list(find_structure_rows(entry)) or [entry]:
                    count += 1
                    yield from _read_as_table_row(
                        row, document.make_cell_name(count), line, document
                    )


def _decode_lines(document: Document) -> Iterator[tuple[int, Any]]:
    """Yield the number and value of each line of JSON Lines. An invalid line gives its error."""
    for line_number, line in enumerate(document.lines(), 1):
        try:
            yield line_number, JSON_DECODER.decode(line) if line.strip() else None
        except (ValueError, RecursionError) as error:
            yield line_number, error


def _decode_values(document: Document) -> Iterator[tuple[int, Any]]:
    """Yield the line number and value of each top-level value, or each item of a top-level array.

    The file is streamed, so the values are never all in memory together.
    """
    blocks = document.blocks()
    size_limit = document.options.limits.whole
    buffer = ""
    offset = 0
    line = 1
    is_at_end = False
    in_array = False
    while True:
        start = _SEPARATORS.match(buffer, offset).end()  # type: ignore[union-attr]
        line += buffer.count("\n", offset, start)
        offset = start
        if buffer.startswith("]" if in_array else "[", offset):
            offset += 1
            in_array = not in_array
            continue
        if is_at_end and offset == len(buffer) and not in_array:
            return
        try:
            value, end = JSON_DECODER.raw_decode(buffer, offset)
        except json.JSONDecodeError as error:
            scanner = _BracketScanner()
            is_closed = scanner.closes_value(buffer[offset:])
            if is_at_end or is_closed:
                error_line = line + buffer.count("\n", offset, error.pos)
                detail = f"{error.msg} at line {error_line}"
                if not is_closed and (in_array or scanner.depth):
                    detail += ". A bracket is never closed, so the file may be cut short."
                raise ReadError(Fault(Cause.INVALID_JSON, detail)) from None
            buffer, is_at_end = _extend_buffer(buffer[offset:], blocks, scanner, size_limit)
            offset = 0
        except (ValueError, RecursionError):
            detail = f"the value at line {line} is nested too deeply or is too long"
            raise ReadError(Fault(Cause.INVALID_JSON, detail)) from None
        else:
            yield line, value
            line += buffer.count("\n", offset, end)
            offset = end


class _BracketScanner:
    """A counter of the brackets outside strings, which finds a value's end without parsing it."""

    def __init__(self) -> None:
        self.depth = 0
        self._in_string = False
        #: A backslash that ended the previous text, and so escapes the next character.
        self._open_escape = b""

    def closes_value(self, text: str) -> bool:
        """Scan the next piece of text, and return whether it closes the outermost bracket."""
        data = self._open_escape + text.encode(errors="replace")
        if b"\\" in data:
            data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
        self._open_escape = b"\\" if data.endswith(b"\\") else b""
        # Most strings hold no brackets, and dropping them first makes the split much shorter.
        marks = data.translate(_UNIFORM_BRACKETS, _OTHER_BYTES).replace(b'""', b"")
        pieces = marks.split(b'"')
        brackets = b"".join(pieces[self._in_string :: 2])
        self._in_string ^= len(pieces) % 2 == 0
        is_closed = min(accumulate(memoryview(brackets).cast("b")), default=1) <= -self.depth
        self.depth += 2 * brackets.count(1) - len(brackets)
        return is_closed


def _extend_buffer(
    buffer: str, blocks: Iterator[str], scanner: _BracketScanner, size_limit: int
) -> tuple[str, bool]:
    """Return the buffer extended to the end of its first value, and whether the blocks ran out.

    `scanner` has scanned `buffer`. An empty buffer is extended by one block. Raise ReadError,
    before the value is parsed, if it has more than `size_limit` characters.
    """
    pieces = [buffer]
    size = len(buffer)
    for block in blocks:
        if size > size_limit:
            raise make_size_error("one JSON value has", size_limit)
        pieces.append(block)
        size += len(block)
        if not buffer or scanner.closes_value(block):
            return "".join(pieces), False
    return "".join(pieces), True


def _unwrap_objects(value: Any) -> Iterator[dict[str, Any]]:
    """Yield the objects in a top-level value: the value itself, its items, or its `data`."""
    is_wrapper = isinstance(value, dict) and "cell" not in value and not find_final_structure(value)
    content = value.get("data", value) if is_wrapper else value
    for item in content if isinstance(content, list) else [content]:
        if isinstance(item, dict):
            yield item
        elif isinstance(item, list) and any(find_structure_rows(item)):
            yield _label_data_frame_row(item, value)


def _label_data_frame_row(row: list[Any], frame: Any) -> dict[str, Any]:
    """Return a list as an object, using the headers of a pandas frame in the "split" layout."""
    headers = frame.get("columns") if isinstance(frame, dict) else None
    if isinstance(headers, list) and len(headers) == len(row):
        return dict(zip(map(str, headers), row, strict=True))
    return {"structures": row}


def _normalise_symmetry_keys(entry: dict[str, Any]) -> dict[str, Any]:
    """Return the object with its symmetry under the keys `centring` and `space_group`.

    The object may give its symmetry under any key that is accepted as a table header.
    """
    if entry.get("centring"):
        return entry
    by_role = {
        find_symmetry_role(key): value
        for key, value in entry.items()
        if value and isinstance(value, str | int)
    }
    symbol = entry.get("space_group") or by_role.get("space_group") or by_role.get("number")
    if not symbol and "centring" not in by_role:
        symbol = by_role.get("bravais")
    return entry | {"centring": by_role.get("centring"), "space_group": symbol}


def _read_as_table_row(
    row: dict[str, Any], default_name: str, line: int, document: Document
) -> Iterator[Item]:
    """Yield the record for an object whose keys are table headers, if they describe a cell."""
    options = document.options
    has_pymatgen_structure = is_pymatgen_structure(row.get("structure"))
    if has_pymatgen_structure and len(row) == 1:
        yield from read_pymatgen_structure(
            row["structure"], default_name, line, atoms=options.atoms
        )
        return
    has_structures = has_pymatgen_structure or any(
        isinstance(value, str) and ("\n" in value or "{" in value) and contains_structure(value)
        for value in row.values()
    )
    columns = Columns.from_headers(
        tuple(row), options.columns, named=document.named, has_structures=has_structures
    )
    if not columns:
        return
    fields = [_format_field(value) for value in row.values()]
    for item in columns.read(fields, default_name, line, atoms=options.atoms):
        if isinstance(item, Record) and not columns.has_symmetry:
            yield make_warning(item.name, line, Cause.NO_SYMMETRY, "taken as primitive")
        yield item


def _format_field(value: Any) -> str:
    """Return a JSON value as the text of a table field."""
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value)
