"""A whole CIF or pymatgen structure in one field of a table, as in the data sets of machine learning."""

import ast
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ....errors import Cause
from ...options import MIB
from ...record_builder import encode
from ...records import Item, Record, skip
from ..cif.reader import read_text
from .pymatgen_dict import read_dictionary, rows_in

_CELL_TAG = re.compile(r"(?im)^[ \t]*_cell[._]length_a\s+[-+.0-9'\"?]")
#: Its quotes are doubled in CSV, and single where pandas has printed a dictionary.
_LATTICE_KEY = re.compile(r"""lattice["']+: ?\{[^{}]{0,400}?["']matrix["']""")
#: Characters of a dictionary in Python's notation, whose parser takes some hundred times as much memory.
_MAX_LITERAL = 4 * MIB


def holds_cif(text: str) -> bool:
    """Whether there is a CIF in the text, or a pymatgen structure, which may stand wherever a CIF does."""
    return bool(_CELL_TAG.search(text) or _LATTICE_KEY.search(text))


def _read_serialised(text: str, name: str, atoms: bool) -> Iterator[Item]:
    try:
        is_literal = text.startswith("{'") and len(text) <= _MAX_LITERAL
        rows = list(rows_in(ast.literal_eval(text) if is_literal else json.loads(text)))
    except (AttributeError, TypeError, ValueError, SyntaxError, RecursionError, MemoryError):
        rows = []
    if not rows:
        yield skip(name, None, Cause.INVALID_JSON, "the field is not a whole pymatgen structure")
    for row in rows:
        yield from read_dictionary(row["structure"], name, None, atoms)


def read_field(
    text: str,
    name: str,
    line: int | None,
    formula: str | None,
    metadata: Mapping[str, Any],
    atoms: bool,
) -> Iterator[Item]:
    """The row gives the name and the line. Its formula and metadata fill in what the CIF does not say."""
    count = 0
    reader = _read_serialised if text.startswith(("{", "[")) else read_text
    for item in reader(text, name, atoms):
        if not isinstance(item, Record):
            yield item._replace(record=name, line=line)
            continue
        count += 1
        yield item._replace(
            name=name if count == 1 else f"{name}#{count}",
            line=line,
            formula=item.formula or formula or None,
            metadata=encode({**metadata, **json.loads(item.metadata or "{}")}),
        )
