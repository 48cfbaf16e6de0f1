"""The writer of CIF, in a form that gemmi, ASE and pymatgen all read as the same structure."""

import html
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import gemmi
import numpy as np

from ...lattice.array_types import Floats
from ...text.escaping import escape_for_terminal
from ..cell import Cell
from ..composition import format_hill_formula
from ..sites import full_cell_atoms

#: CIF 1.1 allows 75 characters. The rest are left for a suffix that makes the name unique.
_MAX_BLOCK_NAME_LENGTH = 64
_UNSAFE_IN_BLOCK_NAME = re.compile(r"""[^!-~]|['"&\\]""")
_BARE_WORD = re.compile(r"(?ai)(?!(?:data|loop|save|stop|global)_)[a-z][\w'()*+.-]*")
_CELL_ITEMS = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
_SITE_ITEMS = ("label", "type_symbol", "fract_x", "fract_y", "fract_z", "occupancy")
#: The metadata fields that have a standard CIF item, from which the CIF reader takes them back.
_TEXT_ITEMS = {"compound": "_chemical_name_common", "doi": "_journal_paper_doi"}
_NUMBER_ITEMS = {
    "z": "_cell_formula_units_Z",
    "temperature": "_cell_measurement_temperature",
    "pressure": "_cell_measurement_pressure",
}


class UniqueNames:
    """A set of names that differ in more than letter case, such as the blocks of one file."""

    def __init__(self) -> None:
        #: For each name in lower case, the last suffix that was tried with it.
        self._suffixes: dict[str, int] = {}

    def claim(self, name: str) -> str:
        """Add a name and return it, with a suffix such as `_2` if it is already in use."""
        unique = name
        while unique.lower() in self._suffixes:
            self._suffixes[name.lower()] += 1
            unique = f"{name}_{self._suffixes[name.lower()]}"
        self._suffixes[unique.lower()] = 1
        return unique


def _clean_text(text: str) -> str:
    """Return text as one line, without anything that a reader would turn into a line break."""
    text = escape_for_terminal(" ".join(text.split()))
    # ASE decodes HTML entities, such as &#10;, before it parses a file.
    return text if html.unescape(text) == text else text.replace("&", r"\x26")


def _quote(text: str) -> str:
    """Return text as a single CIF value, whatever characters it has."""
    text = _clean_text(text)
    if _BARE_WORD.fullmatch(text):
        return text
    # ASE and pymatgen take # for the start of a comment even between quotes.
    for quote in "'\"":
        if quote not in text and "#" not in text:
            return f"{quote}{text}{quote}"
    # A leading backslash would switch on CIF's line folding.
    padding = " " if text.startswith("\\") else ""
    return f"\n;{padding}{text}\n;\n"


def _join_values(*values: str) -> str:
    """Join values into a line. A text field keeps the lines of its own that it needs."""
    return " ".join(values).replace(" \n;", "\n;").replace("\n;\n ", "\n;\n").strip("\n")


def _format_number(value: float) -> str:
    return f"{round(value, 10) + 0.0:.10f}".rstrip("0").rstrip(".")


def _make_block_name(name: str | None) -> str:
    safe = _UNSAFE_IN_BLOCK_NAME.sub("_", name or "structure")[:_MAX_BLOCK_NAME_LENGTH]
    return safe.replace("powder_pattern", "powder-pattern")  # pymatgen skips a block of that name.


class _Setting(NamedTuple):
    """A space group as a CIF states it."""

    number: int
    #: The Hermann–Mauguin and Hall symbols, or None for a centring that has no symbol.
    symbols: tuple[str, str] | None
    operators: list[str]


def _convert_operators(matrices: Floats) -> list[gemmi.Op] | None:
    """Convert K operators from (K, 3, 4) matrices, or return None if gemmi cannot hold them.

    All terms must be multiples of 1/24.
    """
    scaled = matrices * gemmi.Op.DEN
    if np.abs(scaled - np.rint(scaled)).max() > 1e-6 or np.abs(matrices).max() > 1:
        return None
    operators = []
    for matrix in np.rint(scaled).astype(int):
        operator = gemmi.Op()
        operator.rot = matrix[:, :3].tolist()
        operator.tran = matrix[:, 3].tolist()
        operators.append(operator)
    return operators


def _find_setting(matrices: Floats) -> _Setting | None:
    """Return the setting with exactly these operators, or None if programs would misread them."""
    operators = _convert_operators(matrices)
    if operators is None:
        return None
    triplets = [operator.triplet() for operator in operators]
    group = gemmi.find_spacegroup_by_ops(gemmi.GroupOps(operators))
    if group and {operator.triplet() for operator in group.operations()} == set(triplets):
        return _Setting(group.number, (group.xhm(), group.hall.strip()), triplets)
    if np.all(matrices[:, :, :3] == np.eye(3)):
        return _Setting(number=1, symbols=None, operators=triplets)
    return None


def _choose_setting(cell: Cell) -> tuple[_Setting, str | None]:
    """Return the setting to write. If it is a subgroup, also return the centring that it keeps.

    Programs misread a setting that is not tabulated: ASE, for example, adds an inversion at the
    origin. Such a structure is written with its centring only, or failing that in P1.
    """
    sites = full_cell_atoms.require_full_sites(cell.sites)
    is_left_handed = sites.is_left_handed
    own = full_cell_atoms.build_operators(
        sites.operators, cell.centring, is_left_handed=is_left_handed
    )
    if setting := _find_setting(own):
        return setting, None
    if setting := _find_setting(
        full_cell_atoms.build_operators((), cell.centring, is_left_handed=False)
    ):
        return setting, cell.centring
    return _Setting(number=1, symbols=("P 1", "P 1"), operators=["x,y,z"]), "P"


def _format_setting(setting: _Setting) -> Iterator[str]:
    yield f"_space_group_IT_number {setting.number}"
    if setting.symbols:
        symbol, hall = setting.symbols
        yield f"_space_group_name_H-M_alt {_quote(symbol)}"
        yield f"_space_group_name_Hall {_quote(hall)}"
    yield "loop_"
    yield "_space_group_symop_operation_xyz"
    for operator in setting.operators:
        yield f"'{operator}'"


def _format_sites(orbits: list[full_cell_atoms.Orbit], kept_centring: str | None) -> Iterator[str]:
    """Yield the lines of the CIF loop of atom sites, with one position for each site.

    With `kept_centring`, list every symmetry-equivalent position that this centring does not
    generate.
    """
    rows = []
    for occupants, images in orbits:
        positions = images[:1]
        if kept_centring:
            positions = full_cell_atoms.remove_centred_copies(images, kept_centring)
            positions = full_cell_atoms.wrap_into_cell(positions)
        rows += [(occupant, position) for position in positions.tolist() for occupant in occupants]

    # Labels are the key of the loop. Only repeats get a suffix, which avoids all given labels.
    names = UniqueNames()
    labels = [_clean_text(occupant.label) for occupant, _ in rows]
    unused = dict.fromkeys(labels)
    for label in unused:
        names.claim(label)
    yield "loop_"
    for item in _SITE_ITEMS:
        yield f"_atom_site_{item}"
    for label, (occupant, position) in zip(labels, rows, strict=True):
        unique = label if label in unused else names.claim(label)
        unused.pop(label, None)
        numbers = map(_format_number, (*position, occupant.occupancy))
        yield _join_values(_quote(unique), occupant.element, *numbers)


def _format_metadata(metadata: Mapping[str, Any]) -> Iterator[str]:
    """Yield an item for each field that has a standard item, and one JSON item for the others."""
    others = {}
    for field, value in metadata.items():
        if field in _TEXT_ITEMS and isinstance(value, str):
            yield _join_values(_TEXT_ITEMS[field], _quote(value))
        elif field in _NUMBER_ITEMS and type(value) in (int, float) and 0 <= value < 1e15:
            yield f"{_NUMBER_ITEMS[field]} {_format_number(value)}"
        else:
            others[field] = value
    if others:
        # With these escapes, cleaning the text leaves the JSON valid and its values unchanged.
        text = json.dumps(others, default=str).replace("&", r"\u0026").replace("  ", r" \u0020")
        yield _join_values("_cellindex_metadata", _quote(text))


def _compute_formula(orbits: list[full_cell_atoms.Orbit]) -> str:
    """Return the contents of the whole cell as a Hill formula."""
    counts: dict[str, float] = defaultdict(float)
    for occupants, positions in orbits:
        for occupant in occupants:
            counts[occupant.element] += occupant.occupancy * len(positions)
    return format_hill_formula(counts) or ""


def format_cif(
    cell: Cell,
    formula: str | None = None,
    metadata: Mapping[str, Any] | None = None,
    block_names: UniqueNames | None = None,
) -> str:
    """Return a structure as one CIF data block.

    Args:
        cell: The cell, with its name and its sites as they were read.
        formula: The formula to state. By default it is that of the whole cell's contents.
        metadata: Further values to write.
        block_names: For a file of many blocks, one object that is passed with each of them.

    Raises:
        InputError: The sites are absent, are only those kept for matching (folded), or have too
            many symmetry copies.
    """
    orbits = full_cell_atoms.find_orbits(cell.parameters, cell.centring, cell.sites)
    setting, kept_centring = _choose_setting(cell)
    metadata = dict(metadata or {})
    if not formula:
        formula = _compute_formula(orbits)
        metadata.pop("z", None)  # It refers to a formula unit that is not known.

    block_name = (block_names or UniqueNames()).claim(_make_block_name(cell.name))
    lines = [f"data_{block_name}"]
    if cell.name and cell.name != block_name:
        lines.append(_join_values("_cellindex_name", _quote(cell.name)))
    lines.append(_join_values("_chemical_formula_sum", _quote(formula)))
    lines += _format_metadata(metadata)
    for item, value in zip(_CELL_ITEMS, cell.parameters, strict=True):
        lines.append(f"_cell_{item} {_format_number(value)}")
    if kept_centring:
        lines.append("# The source's setting is not tabulated, so its symmetry has been expanded.")
        if cell.space_group:
            lines.append(_join_values("_cellindex_source_space_group", _quote(cell.space_group)))
    lines += _format_setting(setting)
    lines += _format_sites(orbits, kept_centring)
    return "\n".join(lines) + "\n\n"
