"""CIF text as blocks of the items that we use: by gemmi where it is valid, else by `recovery`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any

CELL_TAGS = tuple(f"cell_length_{x}" for x in "abc") + tuple(
    f"cell_angle_{x}" for x in ("alpha", "beta", "gamma")
)

MAGNETIC = (
    "space_group_symop_magn_operation_xyz",
    "space_group_symop_magn_ssg_operation_algebraic",
)
MAGNETIC_CENTRING = (
    "space_group_symop_magn_centering_xyz",
    "space_group_symop_magn_ssg_centering_algebraic",
)

_USED = re.compile(
    r"cell_|symmetry_|space_group_|chemical_(?:formula|name)_|database_|cod_database_code|journal_paper_doi"
    r"|atom_site_(?:label|type_symbol|fract_.|occupancy|calc_flag)$|diffrn_ambient_|struct_title|pd_phase_name"
    r"|citation_(?:id$|(?:pdbx_database_id_)?doi)|atom_type_symbol$|struct_ref_(?:db_name|pdbx_db_accession)$"
)


@lru_cache(maxsize=8192)
def key_of(tag: str) -> str | None:
    """One spelling for `_cell.length_a` and `_CELL_LENGTH_A`, or None for a tag that we have no use for."""
    key = tag[1:].lower().replace(".", "_")
    return key if _USED.match(key) else None


@lru_cache(maxsize=1024)
def _keys_of(tags: tuple[str, ...]) -> list[tuple[str, str]]:
    return [(tag, key) for tag in tags if (key := key_of(tag))]


def unquoted(raw: str) -> str | None:
    if raw[0] not in "'\";?.":
        return raw
    if raw[0] in "'\"":
        text = raw[1:-1]
    elif raw[0] == ";" and "\n" in raw:
        text = " ".join(raw[1:-1].split())
    else:
        text = raw
    text = text.strip()
    return None if text in ("", "?", ".") else text


@dataclass(slots=True)
class Block:
    name: str
    #: Of the cell.
    line: int | None = None
    #: The values of each key, still quoted. A single item is a column of one.
    columns: dict[str, Iterable[str]] = field(default_factory=dict)

    def values(self, *keys: str) -> list[str | None]:
        """The column of the first of these keys that has a known value. An unknown value is None."""
        for key in keys:
            if key in self.columns and any(values := list(map(unquoted, self.columns[key]))):
                return values
        return []

    def value(self, *keys: str) -> str | None:
        for key in keys:
            for raw in self.columns.get(key, ()):
                if text := unquoted(raw):
                    return text
        return None


@dataclass(slots=True)
class _Looped:
    """A column of one of gemmi's blocks, looked up only if it is read."""

    parsed: Any
    tag: str

    def __iter__(self) -> Iterator[str]:
        return _counted(self.parsed.find_values(self.tag))


def _counted(sequence: Any) -> Iterator[Any]:
    """gemmi's iterators end by throwing a C++ exception, which is slow, so stop just before it."""
    return islice(sequence, len(sequence))


def parse(text: str) -> list[Block]:
    """Raises ValueError or RuntimeError, with gemmi's reason, for text that is not valid CIF 1.1."""
    from gemmi import cif

    blocks = []
    for parsed in _counted(cif.read_string(text)):
        block = Block(parsed.name.strip())
        columns = block.columns
        for item in parsed:
            pair: Any = item.pair
            if pair:
                if key := key_of(pair[0]):
                    columns[key] = pair[1:]
            elif loop := item.loop:
                for tag, key in _keys_of(tuple(loop.tags)):
                    columns[key] = _Looped(parsed, tag)
        lengths = parsed.find_pair_item("_cell_length_a") or parsed.find_pair_item("_cell.length_a")
        first = (
            lengths
            or parsed.find_loop_item("_cell_length_a")
            or parsed.find_loop_item("_cell.length_a")
        )
        block.line = first.line_number if first else None
        blocks.append(block)
    return blocks
