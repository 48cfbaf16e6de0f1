"""The CIF reader, which parses a file and builds a record for every cell in every data block."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain, count

from ....crystal.spacegroups import parse_hall_symbol, parse_space_group
from ....errors import Cause
from ....text.number_parsing import parse_quantity, parse_uncertainty
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, attach_sites, attach_uncertainties, build_record
from ...record_types import Item, Note, Record, make_skip, make_warning
from .blocks import (
    CELL_KEYS,
    FORMULA_KEYS,
    MAGNETIC_CENTRING_KEYS,
    MAGNETIC_OPERATOR_KEYS,
    Block,
    parse_with_gemmi,
    select_row,
    unquote_value,
)
from .lenient_parser import parse_leniently
from .metadata import read_metadata
from .prefilter import read_filtered_text

_SIGNATURE = re.compile(
    r"(?im)^[ \t]*(?:data_\S*\s+(?:#.*\s+)*(?:_|loop_)|_cell[._]length_a\s)|\A#\\#CIF_"
)
#: The line number and the reason in one of gemmi's error messages.
_GEMMI_ERROR = re.compile(r"\w+:(?P<line>[0-9]*)[^ ]* ?(?P<reason>.*)")
#: The reasons that gemmi gives for an incomplete loop, value or text field.
_UNFINISHED_ITEM = re.compile("Wrong number of values|has no value|unterminated")
#: The remaining tags of a loop, and then any text up to a line that starts another item.
_LATER_ITEM = re.compile(r"(?ims)(?:\s*+_\S++)*+.*?^[ \t]*(?:_|loop_|data_)")
#: A last line whose number may be cut short. Whole files normally go on after the edges, and an
#: angle of one or two digits, other than 60° and 90°, is more likely the start of a longer number.
_UNFINISHED_CELL = re.compile(
    r"(?i)[ \t]*_cell[._](?:length_[abc][ \t]+[0-9.]+|angle_[a-z]+[ \t]+(?![69]0)[0-9]{1,2})"
)

# Each tuple lists the items that may hold one piece of information, in order of preference.
_OPERATOR_KEYS = (
    "space_group_symop_operation_xyz",
    "symmetry_equiv_pos_as_xyz",
    "space_group_symop_ssg_operation_algebraic",
)
_HALL_KEYS = ("space_group_name_hall", "symmetry_space_group_name_hall")
_SYMBOL_KEYS = (
    "space_group_name_h-m_alt",
    "symmetry_space_group_name_h-m",
    "space_group_name_h-m",
    "space_group_name_h-m_full",
    "space_group_name_h-m_ref",
    "space_group_magn_name_bns",
    "space_group_ssg_name",
)
_NUMBER_KEYS = ("space_group_it_number", "symmetry_int_tables_number")

_SYMMETRY_KEYS = _OPERATOR_KEYS + MAGNETIC_OPERATOR_KEYS + _HALL_KEYS + _SYMBOL_KEYS + _NUMBER_KEYS


def recognises(document: Document) -> bool:
    """Return whether the start of the document has a data block, a cell item or a CIF header."""
    return "\n_cell_length_a " in document.preview or bool(_SIGNATURE.search(document.preview))


def _join_split_operators(values: Iterable[str | None]) -> tuple[str, ...]:
    """Return the operators in a column, where an unquoted `x, y, z` has become three values."""
    operators: list[str] = []
    for value in filter(None, values):
        if operators and operators[-1].endswith(","):
            operators[-1] += value
        else:
            operators.append(value)
    return tuple(operators)


@lru_cache(maxsize=512)
def _unquote_operators(raw_values: tuple[str, ...]) -> tuple[str, ...]:
    return _join_split_operators(map(unquote_value, raw_values))


def _read_operators(block: Block) -> tuple[str, ...]:
    """Return the symmetry operators that a block lists, preferring magnetic operators."""
    if block.get_value(*MAGNETIC_OPERATOR_KEYS, *MAGNETIC_CENTRING_KEYS):
        return _join_split_operators(
            block.get_column(*MAGNETIC_OPERATOR_KEYS) + block.get_column(*MAGNETIC_CENTRING_KEYS)
        )
    for key in _OPERATOR_KEYS:
        if key in block.columns and (operators := _unquote_operators(tuple(block.columns[key]))):
            return operators
    return ()


def _read_uncertainty(block: Block, key: str, row: int) -> float | None:
    """Return the standard uncertainty of a cell parameter, or None.

    It is given in brackets after the value, or else as a separate item. That item ends in `_esd`
    in mmCIF, and in `_su` in newer dictionaries.
    """
    in_brackets = parse_uncertainty(select_row(block.get_column(key), row))
    separate = block.get_meaningful_value((f"{key}_esd", f"{key}_su"), row)
    return in_brackets or parse_quantity(separate or "")


def _operators_lack_centring(record: Record, declared: DeclaredSymmetry) -> bool:
    """Return whether the listed operators made a record primitive, although a symbol is centred."""
    if record.centring != "P" or not declared.operators:
        return False
    symmetry = (
        parse_hall_symbol(declared.hall or "")
        or parse_space_group(declared.symbol or "")
        or parse_space_group(declared.number or "")
    )
    return symmetry is not None and symmetry.centring != "P"


def _build_items(
    block: Block,
    name: str,
    row: int,
    cell: list[float | None],
    operators: tuple[str, ...],
    *,
    atoms: bool,
) -> list[Item]:
    """Return the notes and the record for the cell in one row of a block.

    The atom sites are read only if they are needed: to be stored (if `atoms` is true), to supply a
    missing formula, or to decide the centring.
    """
    declared = DeclaredSymmetry(
        operators=operators,
        hall=block.get_meaningful_value(_HALL_KEYS, row),
        symbol=block.get_meaningful_value(_SYMBOL_KEYS, row),
        number=block.get_meaningful_value(_NUMBER_KEYS, row),
    )
    formula = block.get_meaningful_value(FORMULA_KEYS, row)
    volume = parse_quantity(block.get_meaningful_value(["cell_volume"], row) or "")
    metadata = read_metadata(block)
    *notes, record = build_record(name, block.line, cell, declared, formula, metadata, volume)
    if not isinstance(record, Record):
        return [*notes, record]

    if block.get_value(*MAGNETIC_OPERATOR_KEYS):
        # The centring in a magnetic symbol may reverse time, so only the operators are trusted.
        declared = DeclaredSymmetry(operators=operators)
    is_macromolecule = metadata["database"] == "PDB" or "cell_z_pdb" in block.columns
    has_sites = "atom_site_fract_x" in block.columns or (
        not is_macromolecule and block.has_only_cartesian_sites()
    )
    keep_sites = atoms and has_sites and not is_macromolecule
    lacks_centring = _operators_lack_centring(record, declared)
    if not (keep_sites or lacks_centring or (has_sites and not formula)):
        return [*notes, record]

    # These imports load NumPy, which most cells do not need.
    from .choose_symmetry import choose_symmetry
    from .site_validation import build_sites

    choice = choose_symmetry(block, record.cell, declared, lacks_centring=lacks_centring)
    if choice.symbol_gives_centring:
        declared = replace(declared, operators=())
        *notes, record = build_record(name, block.line, cell, declared, formula, metadata, volume)
    if choice.warning:
        notes.append(Note(skipped=False, record=name, line=block.line, fault=choice.warning))
    if not isinstance(record, Record):
        return [*notes, record]
    if choice.unit and not formula:
        record = record._replace(formula=choice.unit.compute_formula())
    if not keep_sites:
        return [*notes, record]
    sites, warnings = build_sites(block, choice, formula)
    notes += [Note(skipped=False, record=name, line=block.line, fault=fault) for fault in warnings]
    return [*notes, *attach_sites([record], sites)]


def _parse_cell(block: Block, texts: list[str | None]) -> tuple[list[float | None], list[str]]:
    """Return six cell parameters, and a description of each parameter that is unusable.

    An angle whose tag is absent is None, but is not a problem, because it has a default.
    """
    cell = [parse_quantity(text.rstrip(",;")) if text else None for text in texts]
    problems = []
    for key, text, value in zip(CELL_KEYS, texts, cell, strict=True):
        if value is not None:
            continue
        if text:
            problems.append(f"_{key} is {text[:30]!r}")
        elif key in block.columns:
            problems.append(f"_{key} is unknown")
        elif key.startswith("cell_length"):
            problems.append(f"_{key} is absent")
    return cell, problems


def _read_block(block: Block, name: str, *, atoms: bool, uncertainties: bool) -> Iterator[Item]:
    """Yield the notes and the record of each cell in a block. A loop may hold several cells."""
    columns = [block.get_column(key) for key in CELL_KEYS]
    operators = _read_operators(block)
    for row in range(max(1, *map(len, columns))):
        cell, problems = _parse_cell(block, [select_row(column, row) for column in columns])
        if problems:
            yield make_skip(name, block.line, Cause.INCOMPLETE_CELL, ", ".join(problems))
            continue
        items: Iterable[Item] = _build_items(block, name, row, cell, operators, atoms=atoms)
        if uncertainties:
            values = [_read_uncertainty(block, key, row) for key in CELL_KEYS]
            items = attach_uncertainties(items, values)
        yield from items


def _merge_global_block(blocks: list[Block]) -> None:
    """Reunite a cell and its symmetry that are split between `data_global` and another block."""
    symmetry_blocks = [
        block for block in blocks if block.has_any(_SYMMETRY_KEYS) and not block.has_any(CELL_KEYS)
    ]
    if len(symmetry_blocks) != 1:
        return
    symmetry_block = symmetry_blocks[0]
    for block in blocks:
        lacks_symmetry = block.has_any(CELL_KEYS) and not block.has_any(_SYMMETRY_KEYS)
        if lacks_symmetry and "global" in (block.name.lower(), symmetry_block.name.lower()):
            block.columns = symmetry_block.columns | block.columns


def _ends_inside_item(text: str, reason: str, line: int) -> bool:
    """Return whether gemmi's error on a line is about a loop or item that the file ends within."""
    rest = text.split("\n", line)[-1] if 0 < line <= text.count("\n") else ""
    return bool(_UNFINISHED_ITEM.search(reason)) and not _LATER_ITEM.match(rest)


def _make_syntax_warning(gemmi_message: str, text: str) -> Note:
    match = _GEMMI_ERROR.match(gemmi_message)
    line = int(match["line"] or 0) if match else 0
    reason = match["reason"] if match else gemmi_message
    if _ends_inside_item(text, reason, line):
        reason = f"{reason[:120]}. This is the last item, so the file may be cut short."
    return make_warning(
        record=None, line=line or None, cause=Cause.INVALID_CIF, detail=reason[:200]
    )


def _read_blocks(
    text: str, default_name: str, *, atoms: bool, uncertainties: bool
) -> Iterator[Item]:
    """Parse a CIF at once, and return an iterator that builds the items of blocks with a cell.

    A block with no name is named `default_name`, or `default_name#2` if it is second, and so on.
    """
    syntax_error = None
    is_cif2 = text.startswith("#\\#CIF_2")
    try:
        blocks = parse_leniently(text, is_cif2=True) if is_cif2 else parse_with_gemmi(text)
    except (ValueError, RuntimeError) as error:
        syntax_error = str(error)
        blocks = parse_leniently(text, is_cif2=is_cif2)
    _merge_global_block(blocks)
    blocks = [block for block in blocks if block.has_any(CELL_KEYS)]
    if not blocks:
        detail = "no block has _cell_length_a"
        return iter([make_skip(record=None, line=None, cause=Cause.NO_CELL, detail=detail)])
    notes = [_make_syntax_warning(syntax_error, text)] if syntax_error else []
    if _UNFINISHED_CELL.fullmatch(text, text.rfind("\n") + 1):
        detail = "it ends in a cell parameter, and no line break follows that number"
        notes.append(make_warning(record=None, line=None, cause=Cause.CUT_SHORT, detail=detail))
    numbered_names = chain([default_name], (f"{default_name}#{number}" for number in count(2)))
    items_by_block = (
        _read_block(block, block.name or name, atoms=atoms, uncertainties=uncertainties)
        for block, name in zip(blocks, numbered_names, strict=False)
    )
    return chain(notes, chain.from_iterable(items_by_block))


def read_cif_text(text: str, default_name: str, *, atoms: bool = True) -> Iterator[Item]:
    """Yield the notes and records of a CIF that is given as text, such as a field of a table.

    Args:
        text: The CIF. Line numbers are counted from its start.
        default_name: The name to use for a block that has no name.
        atoms: Whether the records should include their sites.
    """
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _read_blocks(text, default_name, atoms=atoms, uncertainties=False)


def read(document: Document) -> Iterator[Item]:
    """Parse a CIF file at once, and return an iterator that builds its notes and records."""
    filtered = read_filtered_text(document)
    options = document.options
    items = _read_blocks(
        filtered.text, document.name, atoms=options.atoms, uncertainties=options.uncertainties
    )
    return (item._replace(line=filtered.find_file_line(item.line)) for item in items)
