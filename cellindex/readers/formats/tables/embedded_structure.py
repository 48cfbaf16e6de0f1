"""The reader for a whole CIF or pymatgen structure that is stored in one field of a table.

Data sets for machine learning are often distributed in this form.
"""

import ast
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ....errors import Cause
from ...options import MIB
from ...record_builder import encode_metadata
from ...record_types import Item, Record, make_skip
from ..cif.reader import read_cif_text
from .pymatgen_dict import find_structure_rows, read_pymatgen_structure

_CIF_CELL_TAG = re.compile(r"(?im)^[ \t]*_cell[._]length_a\s+[-+.0-9'\"?]")
#: The lattice of a pymatgen structure. The quotes around its keys are doubled in CSV, and are
#: single quotes where pandas has printed a dictionary.
_PYMATGEN_LATTICE = re.compile(r"""lattice["']+: ?\{[^{}]{0,400}?["']matrix["']""")
#: The most characters in a dictionary written as a Python literal. Python's parser needs about a
#: hundred times as much memory as the text.
_MAX_LITERAL_LENGTH = 4 * MIB


def contains_structure(text: str) -> bool:
    """Return whether the text contains a CIF with a cell, or a serialised pymatgen structure."""
    return bool(_CIF_CELL_TAG.search(text) or _PYMATGEN_LATTICE.search(text))


def read_embedded_structure(
    text: str,
    name: str,
    line: int | None,
    formula: str | None,
    metadata: Mapping[str, Any],
    *,
    atoms: bool,
) -> Iterator[Item]:
    """Yield the records, skips and warnings for a field that holds a CIF or a pymatgen structure.

    The table row supplies `name` and `line`. Its `formula` and `metadata` only fill in what the
    structure itself does not give. The records keep their sites if `atoms` is true.
    """
    if text.startswith(("{", "[")):
        items = _read_pymatgen_text(text, name, atoms=atoms)
    else:
        items = read_cif_text(text, name, atoms=atoms)
    count = 0
    for item in items:
        if not isinstance(item, Record):
            yield item._replace(record=name, line=line)
            continue
        count += 1
        yield item._replace(
            name=name if count == 1 else f"{name}#{count}",
            line=line,
            formula=item.formula or formula or None,
            metadata=encode_metadata({**metadata, **json.loads(item.metadata or "{}")}),
        )


def _read_pymatgen_text(text: str, name: str, *, atoms: bool) -> Iterator[Item]:
    """Yield the records for pymatgen structures written as JSON or as a Python literal."""
    is_literal = text.startswith("{'") and len(text) <= _MAX_LITERAL_LENGTH
    try:
        value = ast.literal_eval(text) if is_literal else json.loads(text)
        rows = list(find_structure_rows(value))
    except (AttributeError, TypeError, ValueError, SyntaxError, RecursionError, MemoryError):
        rows = []
    if not rows:
        yield make_skip(
            name, None, Cause.INVALID_JSON, "the field is not a complete pymatgen structure"
        )
    for row in rows:
        yield from read_pymatgen_structure(row["structure"], name, None, atoms=atoms)
