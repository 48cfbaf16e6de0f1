"""What an mmCIF block says of its proteins, and of its twelve-character PDB id.

From the items of a CIF's blocks to records.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ....crystal.proteins import is_extended, uniprot_text
from ....crystal.spacegroups import read_hall, read_symbol
from ....errors import Cause
from ....text.quantities import parse_uncertainty, quantity
from ...document import Document
from ...record_builder import Declared, crystal, with_sites, with_uncertainties
from ...records import Item, Note, Record, skip, warning
from .blocks import CELL_TAGS, MAGNETIC, MAGNETIC_CENTRING, Block, parse, unquoted
from .lenient_parser import recover
from .prefilter import skim


def _where(block: Block, key: str, label_key: str, label: str) -> list[str]:
    """The known values of one column, in the rows where another has this label."""
    rows = zip(block.values(label_key), block.values(key), strict=False)
    return [value for found, value in rows if value and (found or "").upper() == label]


def deposited(block: Block, database: str | None) -> dict[str, str | None]:
    """Further metadata. `database` is the one that the block's other items name."""
    found = {
        "uniprot": uniprot_text(
            _where(block, "struct_ref_pdbx_db_accession", "struct_ref_db_name", "UNP")
        )
    }
    if database is None:
        codes = _where(block, "database_2_pdbx_database_accession", "database_2_database_id", "PDB")
        if code := next(filter(is_extended, [*codes, block.name]), None):
            found |= {"database": "PDB", "database_code": code}
    return found


_SIGN = re.compile(
    r"(?im)^[ \t]*(?:data_\S*\s+(?:#.*\s+)*(?:_|loop_)|_cell[._]length_a\s)|\A#\\#CIF_"
)

_OPERATORS = (
    "space_group_symop_operation_xyz",
    "symmetry_equiv_pos_as_xyz",
    "space_group_symop_ssg_operation_algebraic",
)
_HALL = ("space_group_name_hall", "symmetry_space_group_name_hall")
_SYMBOL = (
    "space_group_name_h-m_alt",
    "symmetry_space_group_name_h-m",
    "space_group_name_h-m",
    "space_group_name_h-m_full",
    "space_group_name_h-m_ref",
    "space_group_magn_name_bns",
    "space_group_ssg_name",
)
_NUMBER = ("space_group_it_number", "symmetry_int_tables_number")
_FORMULA = ("chemical_formula_sum", "chemical_formula_moiety", "chemical_formula_structural")
_TEXT_FIELDS = {
    "compound": (
        "chemical_name_mineral",
        "chemical_name_common",
        "chemical_name_systematic",
        "pd_phase_name",
    ),
    "title": ("struct_title",),
    "doi": ("journal_paper_doi",),
}
_CITED_DOI = ("citation_pdbx_database_id_doi", "citation_doi")
#: What templates and programs write for a value that they do not know.
_PLACEHOLDER = re.compile(
    r"(?i)[-?.\s]*|n/a|none|null|unknown|not (?:known|given|available|applicable)"
)
_NUMBER_FIELDS = {
    "z": ("cell_formula_units_z", "cell_z_pdb"),
    "temperature": (
        "cell_measurement_temperature",
        "cell_measurement_temp",
        "diffrn_ambient_temperature",
        "diffrn_ambient_temp",
    ),
    "pressure": ("cell_measurement_pressure", "diffrn_ambient_pressure"),
}
_DATABASES = {
    "cod_database_code": "COD",
    "database_code_cod": "COD",
    "database_code_pdb": "PDB",
    "database_code_csd": "CSD",
    "database_code_depnum_ccdc_archive": "CCDC",
    "database_code_icsd": "ICSD",
    "database_code_amcsd": "AMCSD",
}


def recognises(document: Document) -> bool:
    return "\n_cell_length_a " in document.preview or bool(_SIGN.search(document.preview))


def _known(block: Block, keys: Sequence[str], row: int | None = None) -> str | None:
    """The first value of these keys that is no placeholder: in this row, or else in any."""
    for key in keys:
        if key in block.columns:
            text = (
                block.value(key)
                if row is None
                else _in_row(list(map(unquoted, block.columns[key])), row)
            )
            if text and not _PLACEHOLDER.fullmatch(text):
                return text
    return None


def _primary_doi(block: Block) -> str | None:
    """The other citations are of earlier work. Where none is marked as primary, the first is."""
    ids = [(text or "").lower() for text in block.values("citation_id")]
    row = ids.index("primary") if "primary" in ids else 0
    return _known(block, _CITED_DOI, row)


def _measure(block: Block, name: str) -> float | None:
    for key in _NUMBER_FIELDS[name]:
        value = quantity(block.value(key) or "", {"k": 1.0}) if key in block.columns else None
        # A Z or a temperature of 0 stands for "not measured". A pressure of 0 is real.
        if value is not None and (0 < value < 1e15 or (value == 0 and name == "pressure")):
            return int(value) if value.is_integer() else value
    return None


def _metadata(block: Block) -> dict[str, Any]:
    found: dict[str, Any] = {name: _known(block, keys) for name, keys in _TEXT_FIELDS.items()}
    found["doi"] = found["doi"] or _primary_doi(block)
    found |= {name: _measure(block, name) for name in _NUMBER_FIELDS}
    codes = [
        (name, _known(block, [key])) for key, name in _DATABASES.items() if key in block.columns
    ]
    deposits = zip(
        block.values("database_2_database_id"),
        block.values("database_2_database_code"),
        strict=False,
    )
    codes += [(name, code) for name, code in deposits if name == "PDB"]
    found["database"], found["database_code"] = next(
        ((name, code) for name, code in codes if code), (None, None)
    )
    found |= deposited(block, found["database"])
    return found


def _operators(block: Block) -> tuple[str, ...]:
    if block.value(*MAGNETIC, *MAGNETIC_CENTRING):
        return _joined(block.values(*MAGNETIC) + block.values(*MAGNETIC_CENTRING))
    for key in _OPERATORS:
        if key in block.columns and (operators := _as_written(tuple(block.columns[key]))):
            return operators
    return ()


@lru_cache(maxsize=512)
def _as_written(column: tuple[str, ...]) -> tuple[str, ...]:
    return _joined(map(unquoted, column))


def _joined(values: Iterable[str | None]) -> tuple[str, ...]:
    operators: list[str] = []
    for value in filter(None, values):
        if operators and operators[-1].endswith(","):  # `x, y, z` with no quotes is three values.
            operators[-1] += value
        else:
            operators.append(value)
    return tuple(operators)


def _has_symmetry(block: Block) -> bool:
    return any(key in block.columns for key in _OPERATORS + MAGNETIC + _HALL + _SYMBOL + _NUMBER)


def _has_cell(block: Block) -> bool:
    return any(key in block.columns for key in CELL_TAGS)


def _in_row(column: list[str | None], row: int) -> str | None:
    """A looped item has a value for each cell, and a single one holds for all."""
    return column[0] if len(column) == 1 else column[row] if row < len(column) else None


def _uncertainty(block: Block, tag: str, row: int) -> float | None:
    """In brackets after the value, or else an item of its own: mmCIF's `_esd`, or the `_su` of newer dictionaries."""
    apart = _known(block, (f"{tag}_esd", f"{tag}_su"), row)
    return parse_uncertainty(_in_row(block.values(tag), row)) or quantity(apart or "")


def _cells(block: Block, name: str, atoms: bool, uncertainties: bool) -> Iterator[Item]:
    columns = [block.values(tag) for tag in CELL_TAGS]
    operators = _operators(block)
    for row in range(max(1, *map(len, columns))):
        texts = [_in_row(column, row) for column in columns]
        cell = [quantity(text) if text else None for text in texts]
        faults = [
            f"_{tag} is {repr(text[:30]) if text else 'unknown' if tag in block.columns else 'absent'}"
            for position, (tag, text, value) in enumerate(zip(CELL_TAGS, texts, cell, strict=True))
            if value is None and (position < 3 or tag in block.columns)
        ]
        if faults:
            yield skip(name, block.line, Cause.INCOMPLETE_CELL, ", ".join(faults))
            continue
        hall, symbol, number, formula, volume = (
            _known(block, keys, row)
            for keys in (_HALL, _SYMBOL, _NUMBER, _FORMULA, ("cell_volume",))
        )
        declared = Declared(operators, None, hall, symbol, number)
        items: Iterable[Item] = _crystal(
            block, name, cell, declared, formula, quantity(volume or ""), atoms
        )
        if uncertainties:
            items = with_uncertainties(items, [_uncertainty(block, tag, row) for tag in CELL_TAGS])
        yield from items


def _lacks_centring(record: Record, declared: Declared) -> bool:
    """Whether the operators made a cell primitive that a symbol calls centred."""
    if record.centring != "P" or not declared.operators:
        return False
    said = read_hall(declared.hall) if declared.hall else None
    said = said or read_symbol(declared.symbol or "") or read_symbol(declared.number or "")
    return said is not None and said.centring != "P"


def _is_macromolecule(block: Block, metadata: dict[str, Any]) -> bool:
    return metadata["database"] == "PDB" or "cell_z_pdb" in block.columns


def _crystal(
    block: Block,
    name: str,
    cell: list[float | None],
    declared: Declared,
    formula: str | None,
    volume: float | None,
    atoms: bool,
) -> list[Item]:
    """The record and its notes, with what the atom sites add: the atoms, a formula, or the centring."""
    metadata = _metadata(block)
    *notes, record = crystal(name, block.line, cell, declared, formula, metadata, volume)
    if not isinstance(record, Record):
        return [*notes, record]
    # A magnetic symbol's centring may reverse time, so there the operators have the last word.
    if block.value(*MAGNETIC):
        declared = Declared(declared.operators)
    has_sites = "atom_site_fract_x" in block.columns
    atoms = atoms and has_sites and not _is_macromolecule(block, metadata)
    lacks_centring = _lacks_centring(record, declared)
    if not (atoms or lacks_centring or (has_sites and not formula)):
        return [*notes, record]
    from .choose_symmetry import settle
    from .sites import sites_of  # These need NumPy, which most cells do not.

    settled = settle(block, record.cell, declared, lacks_centring)
    if settled.overruled:
        *notes, record = crystal(
            name, block.line, cell, replace(declared, operators=()), formula, metadata, volume
        )
    if settled.fault:
        notes.append(Note(False, name, block.line, settled.fault))
    if isinstance(record, Record) and settled.unit and not formula:
        record = record._replace(formula=settled.unit.formula())
    if isinstance(record, Record) and atoms:
        sites, faults = sites_of(block, settled, formula)
        notes += [Note(False, name, block.line, fault) for fault in faults]
        return [*notes, *with_sites([record], sites)]
    return [*notes, record]


def _share_global(blocks: list[Block]) -> None:
    """Where the cell and its symmetry are split between `data_global` and one other block, join them."""
    lone = [block for block in blocks if _has_symmetry(block) and not _has_cell(block)]
    for block in blocks if len(lone) == 1 else ():
        if (
            _has_cell(block)
            and not _has_symmetry(block)
            and "global" in (block.name.lower(), lone[0].name.lower())
        ):
            block.columns = lone[0].columns | block.columns


def _read(
    text: str, numbered: Callable[[int], str], atoms: bool, uncertainties: bool = False
) -> Iterator[Item]:
    fault = None
    version_2 = text.startswith("#\\#CIF_2")
    try:
        blocks = recover(text, version_2) if version_2 else parse(text)
    except (ValueError, RuntimeError) as error:
        blocks, fault = recover(text, version_2), str(error)
    _share_global(blocks)
    if not (blocks := list(filter(_has_cell, blocks))):
        yield skip(None, None, Cause.NO_CELL, "no block has _cell_length_a")
    elif fault:
        place = re.match(r"\w+:([0-9]*)[^ ]* ?(.*)", fault)
        line, detail = (int(place[1] or 0) or None, place[2]) if place else (None, fault)
        yield warning(None, line, Cause.INVALID_CIF, detail[:200])
    for count, block in enumerate(blocks, 1):
        yield from _cells(block, block.name or numbered(count), atoms, uncertainties)


def read_text(text: str, unnamed: str, atoms: bool = True) -> Iterator[Item]:
    """The items of a CIF in a table's column. Lines count from its start; a block with no name gets `unnamed`."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _read(text, lambda count: unnamed if count == 1 else f"{unnamed}#{count}", atoms)


def read(document: Document) -> Iterator[Item]:
    skimmed = skim(document)
    for item in _read(
        skimmed.text, document.numbered, document.options.atoms, document.options.uncertainties
    ):
        yield item._replace(line=skimmed.line_in_file(item.line)) if skimmed.numbers else item
