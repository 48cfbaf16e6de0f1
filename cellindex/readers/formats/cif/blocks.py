"""CIF data blocks, reduced to the items that cellindex uses, and their parsing with gemmi.

An item is looked up by its key, which is a normalised form of its tag (see `normalise_tag`). Text
that gemmi rejects is parsed by `lenient_parser` instead.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gemmi import cif

CELL_KEYS = (
    "cell_length_a",
    "cell_length_b",
    "cell_length_c",
    "cell_angle_alpha",
    "cell_angle_beta",
    "cell_angle_gamma",
)
FORMULA_KEYS = ("chemical_formula_sum", "chemical_formula_moiety", "chemical_formula_structural")
MAGNETIC_OPERATOR_KEYS = (
    "space_group_symop_magn_operation_xyz",
    "space_group_symop_magn_ssg_operation_algebraic",
)
MAGNETIC_CENTRING_KEYS = (
    "space_group_symop_magn_centering_xyz",
    "space_group_symop_magn_ssg_centering_algebraic",
)
#: The columns that only the atoms of a macromolecule have.
RESIDUE_KEYS = ("atom_site_group_pdb", "atom_site_label_comp_id", "atom_site_auth_comp_id")

#: The start of every key that cellindex uses. All other items are dropped during parsing.
_USED_KEY = re.compile(
    r"cell_|symmetry_|space_group_|chemical_(?:formula|name)_|database_|cod_database_code"
    r"|journal_paper_doi|atom_site_(?:label|type_symbol|fract_.|occupancy|calc_flag)$"
    r"|atom_site_(?:cartn_.|group_pdb|(?:label|auth)_comp_id)$|atom_sites_(?:fract|cartn)_tran"
    r"|diffrn_radiation_(?:type|probe|pdbx_scattering_type)$|exptl_method$"
    r"|diffrn_ambient_|struct_title|pd_phase_name|citation_(?:id$|(?:pdbx_database_id_)?doi)"
    r"|atom_type_symbol$|struct_ref_(?:db_name|pdbx_db_accession)$"
)
#: Text that templates and programs write in place of a value that they do not know.
_PLACEHOLDER = re.compile(
    r"(?i)[-?.\s]*|n/a|none|null|unknown|not (?:known|given|available|applicable)"
)
#: The start of a value that is quoted or may be unknown, in values that are joined by spaces.
_NEEDS_UNQUOTING = re.compile(r" ['\";?.]")
#: A text field of more characters than this is worth emptying before gemmi parses it.
_LONG_FIELD = 2000
#: The most values of a loop's column that are copied out of gemmi in advance.
_SHORT_COLUMN = 1000
#: What follows the last value of an item: any comments, and then a tag, a loop or the end.
_END_OF_ITEM = re.compile(r"(?:\s+#.*)*+(?:\s+(?:_|loop_\s)|\s*\Z)", re.ASCII)


@lru_cache(maxsize=8192)
def normalise_tag(tag: str) -> str | None:
    """Return the normalised name (key) of a CIF tag, or None if cellindex does not use the tag.

    For example, `_cell.length_a` and `_CELL_LENGTH_A` both have the key `cell_length_a`.
    """
    key = tag[1:].lower().replace(".", "_")
    return key if _USED_KEY.match(key) else None


@lru_cache(maxsize=1024)
def _select_used_tags(tags: tuple[str, ...]) -> list[tuple[str, str]]:
    """Return those of a loop's tags that cellindex uses, each paired with its normalised name."""
    return [(tag, key) for tag in tags if (key := normalise_tag(tag))]


def unquote_value(raw: str) -> str | None:
    """Return the text of a CIF value without its delimiters, or None if it is empty, `?` or `.`.

    The lines of a text field are joined with single spaces.
    """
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


def unquote_column(raw_values: Sequence[str]) -> tuple[str, ...]:
    """Return the text of each CIF value without its quotes, or "" for an unknown value."""
    if _NEEDS_UNQUOTING.search(" " + " ".join(raw_values)):
        return tuple(unquote_value(raw) or "" for raw in raw_values)
    return tuple(raw_values)


def select_row(column: Sequence[str | None], row: int) -> str | None:
    """Return a column's value in one row, or None. A single value applies to every row."""
    if len(column) == 1:
        return column[0]
    return column[row] if row < len(column) else None


@dataclass(slots=True)
class Block:
    """The items of one CIF data block that cellindex uses."""

    name: str
    #: The line number of `_cell_length_a`.
    line: int | None = None
    #: The values of each key, still in their quotes. An item outside a loop has one value.
    columns: dict[str, Iterable[str]] = field(default_factory=dict)

    def has_any(self, keys: Iterable[str]) -> bool:
        """Return whether the block has any of these normalised tags, even with an unknown value."""
        return not self.columns.keys().isdisjoint(keys)

    def has_only_cartesian_sites(self) -> bool:
        """Return whether the sites are Cartesian alone, and are not those of a macromolecule."""
        if "atom_site_cartn_x" not in self.columns or self.has_any((*RESIDUE_KEYS, "cell_z_pdb")):
            return False
        return not self.get_value("atom_site_fract_x")

    def get_column(self, *keys: str) -> list[str | None]:
        """Return the unquoted values of the first normalised tag with a known value, or [].

        An unknown value in the column is None.
        """
        for key in keys:
            if key in self.columns:
                values = list(map(unquote_value, self.columns[key]))
                if any(values):
                    return values
        return []

    def get_value(self, *keys: str) -> str | None:
        """Return the first known value of any of these normalised tags, unquoted, or None."""
        for key in keys:
            for raw in self.columns.get(key, ()):
                if text := unquote_value(raw):
                    return text
        return None

    def get_meaningful_value(self, keys: Sequence[str], row: int | None = None) -> str | None:
        """Return the value of the first normalised tag that has no placeholder, such as "N/A".

        The value is taken from `row`, or by default from the first row in which it is known.
        """
        for key in keys:
            if key not in self.columns:
                continue
            text = self.get_value(key) if row is None else select_row(self.get_column(key), row)
            if text and not _PLACEHOLDER.fullmatch(text):
                return text
        return None


def _split_at_field_delimiters(text: str) -> list[str]:
    """Split a CIF at each semicolon that starts a line. Every second part is then a text field."""
    parts = []
    start = 0
    position = 0
    # Looking for one character is many times as fast as `text.split("\n;")`.
    while (position := text.find(";", position + 1)) > 0:
        if text[position - 1] == "\n":
            parts.append(text[start:position])
            start = position + 1
    return [*parts, text[start:]]


def _empty_unused_fields(text: str) -> str:
    """Return a CIF with only the line feeds left of each long text field that is not used.

    Embedded SHELX files are most of the text of many CIFs, and take as long to parse as any text.
    """
    parts = _split_at_field_delimiters(text)
    # A text field belongs to the tag before it if no value follows it.
    for i in range(1, len(parts) - 1, 2):
        if len(parts[i]) > _LONG_FIELD and _END_OF_ITEM.match(parts[i + 1]):
            line_before = parts[i - 1][:-1].rpartition("\n")[2].strip(" \t")
            if re.fullmatch("_[!-~]+", line_before) and not normalise_tag(line_before):
                parts[i] = "\n" * parts[i].count("\n")
    return ";".join(parts)


def _copy_if_short(column: "cif.Column") -> Iterable[str]:
    """Return a short gemmi column as a list, so that gemmi's document can be freed at once.

    A long column, such as one of a protein's atoms, fetches its values only if it is iterated.
    """
    length = len(column)
    # Without `islice`, the iteration would end in a C++ exception, which is slow.
    return list(islice(column, length)) if length <= _SHORT_COLUMN else column


def parse_with_gemmi(text: str) -> list[Block]:
    """Return the data blocks of a CIF.

    Raises:
        ValueError, RuntimeError: The text is not valid CIF 1.1. The message is gemmi's.
    """
    import gemmi

    blocks = []
    for gemmi_block in gemmi.cif.read_string(_empty_unused_fields(text)):
        columns: dict[str, Iterable[str]] = {}
        for item in gemmi_block:
            if pair := item.pair:
                if key := normalise_tag(pair[0]):  # type: ignore[index]
                    columns[key] = pair[1:]  # type: ignore[index]
            elif loop := item.loop:
                for tag, key in _select_used_tags(tuple(loop.tags)):
                    columns[key] = _copy_if_short(gemmi_block.find_values(tag))
        cell_item = (
            gemmi_block.find_pair_item("_cell_length_a")
            or gemmi_block.find_pair_item("_cell.length_a")
            or gemmi_block.find_loop_item("_cell_length_a")
            or gemmi_block.find_loop_item("_cell.length_a")
        )
        line = cell_item.line_number if cell_item else None
        blocks.append(Block(gemmi_block.name.strip(), line, columns))
    return blocks
