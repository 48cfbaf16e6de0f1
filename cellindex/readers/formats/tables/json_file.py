"""JSON and JSON Lines: OPTIMADE and pymatgen structures, our own entries, and objects with a, b, c … as keys."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ....errors import Cause, Fault, ReadError
from ...document import Document
from ...records import Item, Record, skip, warning
from ...streams import too_large
from ..optimade import read_structure
from .cellindex_export import DECODER, read_entry
from .columns import Columns, symmetry_role
from .embedded_structure import holds_cif
from .pymatgen_dict import is_structure, read_dictionary, result_of, rows_in

_START = re.compile(r"\s*(?:\[\s*)?\{\s*\"|\s*\[\s*\]\s*$")
_BETWEEN = re.compile(r"[\s,]*")


def recognises(document: Document) -> bool:
    return bool(_START.match(document.preview))


def _values(document: Document) -> Iterator[tuple[int, Any]]:
    """The items of a top-level array, or the values that follow one another, without holding them all."""
    blocks, limit = document.blocks(), document.options.limits.whole
    text, at, line, ended, in_array = "", 0, 1, False, False
    while True:
        start = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
        line, at = line + text.count("\n", at, start), start
        if text[at : at + 1] == ("]" if in_array else "["):
            at, in_array = at + 1, not in_array
            continue
        if ended and at == len(text) and not in_array:
            return
        try:
            value, end = DECODER.raw_decode(text, at)
        except json.JSONDecodeError as error:
            if ended:
                detail = f"{error.msg} at line {line + text.count(chr(10), at, error.pos)}"
                raise ReadError(Fault(Cause.INVALID_JSON, detail)) from None
            if len(text) - at > limit:
                raise too_large("one JSON value has", limit) from None
            pieces, wanted = (
                [text[at:]],
                len(text) - at,
            )  # Doubling keeps the repeated attempts linear.
            while wanted >= 0 and not (ended := (block := next(blocks, None)) is None):
                pieces.append(block or "")
                wanted -= len(pieces[-1])
            text, at = "".join(pieces), 0
        except (ValueError, RecursionError):
            detail = f"the value at line {line} is nested too deeply or too long"
            raise ReadError(Fault(Cause.INVALID_JSON, detail)) from None
        else:
            yield line, value
            line, at = line + text.count("\n", at, end), end


def _lines(document: Document) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(document.lines(), 1):
        try:
            yield number, DECODER.decode(line) if line.strip() else None
        except (ValueError, RecursionError) as error:
            yield number, error


def _flat(value: dict[str, Any], document: Document, count: int, line: int) -> Iterator[Item]:
    with_cif = is_structure(value.get("structure")) or any(
        isinstance(item, str) and ("\n" in item or "{" in item) and holds_cif(item)
        for item in value.values()
    )
    if len(value) == 1 and is_structure(value.get("structure")):
        yield from read_dictionary(
            value["structure"], document.numbered(count), line, document.options.atoms
        )
        return
    columns = Columns.of(tuple(value), document.options.columns, document.named, with_cif)
    if columns:
        texts = [
            "" if item is None else item if isinstance(item, str) else json.dumps(item)
            for item in value.values()
        ]
        for item in columns.read(texts, document.numbered(count), line, document.options.atoms):
            if isinstance(item, Record) and not columns.has_symmetry:
                yield warning(item.name, line, Cause.NO_SYMMETRY, "taken as primitive")
            yield item


def _with_symmetry(value: dict[str, Any]) -> dict[str, Any]:
    """An object with a `cell` may name its symmetry by any header that a table may."""
    if value.get("centring"):
        return value
    given = {
        symmetry_role(key): item
        for key, item in value.items()
        if item and isinstance(item, str | int)
    }
    symbol = value.get("space_group") or given.get("space_group") or given.get("number")
    if not symbol and "centring" not in given:
        symbol = given.get("bravais")
    return value | {"centring": given.get("centring"), "space_group": symbol}


def _with_headers(row: list[Any], frame: Any) -> dict[str, Any]:
    headers = frame.get("columns") if isinstance(frame, dict) else None
    if isinstance(headers, list) and len(headers) == len(row):
        return dict(zip(map(str, headers), row, strict=True))
    return {"structures": row}


def read(document: Document) -> Iterator[Item]:
    count = 0
    by_line = document.name.lower().endswith(
        (".jsonl", ".ndjson")
    ) and not document.preview.lstrip().startswith("[")
    for line, top in (_lines if by_line else _values)(document):
        if isinstance(top, Exception) and (count or document.named):
            yield skip(
                None,
                line,
                Cause.INVALID_JSON,
                getattr(top, "msg", "it is nested too deeply or too long"),
            )
        is_wrapper = isinstance(top, dict) and "cell" not in top and not result_of(top)
        inner = top.get("data", top) if is_wrapper else top
        for value in inner if isinstance(inner, list) else [inner]:
            if isinstance(
                value, list
            ):  # A row of a data frame that pandas has split from its headers.
                value = _with_headers(value, top) if any(rows_in(value)) else None
            if not isinstance(value, dict):
                continue
            if isinstance(value.get("attributes"), dict):
                if value.get("type", "structures") == "structures":
                    yield from read_structure(
                        value, document.numbered(count := count + 1), line, document.options.atoms
                    )
            elif isinstance(value.get("cell"), list):
                yield from read_entry(
                    _with_symmetry(value),
                    document.numbered(count := count + 1),
                    line,
                    document.options.atoms,
                )
            else:
                for row in list(rows_in(value)) or [value]:
                    yield from _flat(row, document, count := count + 1, line)
