"""Cells, transforms, entries and duplicate groups as text, for terminal tables and web pages."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from ..crystal.formula_display import format_formula
from ..text.number_formatting import format_count, format_strain
from .entry_labels import get_cell_name

if TYPE_CHECKING:
    from ..crystal.cell import Cell
    from ..crystal.entry import Entry
    from ..search.duplicates.group_results import Group

#: A label and its value, shown on one line. A fact whose value is None is not shown.
Fact = tuple[str, object]

_METADATA_UNITS = {"temperature": "K", "pressure": "kPa"}
#: The labels of the standard metadata keys. Any other key is its own label.
_METADATA_LABELS = {
    "temperature": "Temperature",
    "pressure": "Pressure",
    "radiation": "Radiation",
    "compound": "Compound",
    "title": "Title",
    "z": "Z",
    "database": "Database",
    "database_code": "Database code",
    "doi": "DOI",
    "reference": "Reference",
    "conditions": "Conditions",
    "mineral": "Mineral",
}


def get_parameter_names(cell: Sequence[float]) -> str:
    """Return the names of a 3D or 2D cell's parameters, one character for each."""
    return "abcαβγ" if len(cell) == 6 else "abγ"


def format_parameters(cell: Sequence[float], *, signed: bool = False) -> list[str]:
    """Return each cell parameter as text, with edges to 0.001 Å and angles to 0.01°.

    With `signed`, values that are not negative get a plus sign.
    """
    decimals = (3, 3, 3, 2, 2, 2) if len(cell) == 6 else (3, 3, 2)
    sign = "+" if signed else ""
    return [f"{value:{sign}z.{places}f}" for value, places in zip(cell, decimals, strict=True)]


def format_cell(cell: Sequence[float]) -> str:
    """Return the cell parameters on one line, each with up to seven significant digits."""
    return " ".join(f"{value:.7g}" for value in cell)


def format_fraction(value: float) -> str:
    """Return a number as the nearest simple fraction, such as `1/2` or `3`."""
    return str(Fraction(value).limit_denominator(10_000))


def format_linear_combination(coefficients: Sequence[float], symbols: str) -> str:
    """Return a sum of one-letter symbols with fractional coefficients, such as `-a+2b+c/2`."""
    text = ""
    for coefficient, symbol in zip(coefficients, symbols, strict=False):  # 2D has no third axis.
        numerator, slash, denominator = format_fraction(abs(coefficient)).partition("/")
        if numerator != "0":
            sign = "-" if coefficient < 0 else "+"
            factor = "" if numerator == "1" else numerator
            text += f"{sign}{factor}{symbol}{slash}{denominator}"
    return text.removeprefix("+")


def format_axes(transform: Sequence[Sequence[float]]) -> str:
    """Return a change of basis in the notation of International Tables: `a-b, b-c, a+b+c`.

    Each row of `transform` gives one new axis in terms of the old axes.
    """
    return ", ".join(format_linear_combination(row, "abc") for row in transform)


def describe_symmetry(cell: "Cell") -> str:
    """Return a cell's space group, if it has one, and its centring: `Fd-3m, centring F`."""
    centring = "primitive" if cell.centring == "P" else f"centring {cell.centring}"
    return f"{cell.space_group}, {centring}" if cell.space_group else centring


def format_heading(cell: "Cell", *, centring_is_stated: bool) -> str:
    """Return the line that introduces the results for a cell: its name, parameters and symmetry.

    If the user stated no centring, the line says that the cell is taken as primitive.
    """
    remark = describe_symmetry(cell) if centring_is_stated else "taken as primitive"
    if cell.dimension == 2:
        remark = f"2D cell a b γ, {remark}"
    return f"{get_cell_name(cell) or 'Cell'}: {format_cell(cell.parameters)} ({remark})"


def summarise_group(group: "Group", tolerance: float) -> str:
    """Return a line with a duplicate group's spread, and what its entries share and differ in.

    `tolerance` is the strain, as a fraction, within which the entries were linked.
    """
    parts = [f"Cells differ by up to {format_strain(group.spread)}."]
    if group.spread > tolerance + 1e-9:
        parts.append("Some entries are linked only through others.")
    if group.siblings:
        parts.append("These are the files of one structure.")
    elif "content" in group.shared:
        parts.append("These are copies of one file.")
    else:
        if group.shared:
            parts.append(f"Same: {', '.join(group.shared)}.")
        if group.differs:
            parts.append(f"Different: {', '.join(group.differs)}.")
    return " ".join(parts)


def describe_hidden_groups(count: int) -> str:
    """Return the sentence on duplicate groups that are hidden as only one structure's files."""
    groups = format_count(count, "group that holds", "groups that each hold")
    return f"Not shown: {groups} only the files of one structure."


def list_entry_facts(entry: "Entry") -> list[Fact]:
    """Return a label and a value for each field of an entry. An unknown value is None."""
    if len(entry.cell) == 6:
        size = ("Primitive volume", f"{entry.volume:,.2f} Å³")
    else:
        size = ("Primitive area", f"{entry.volume:,.2f} Å²")
    facts: list[Fact] = [
        ("Id", entry.id),
        ("Collection", entry.collection),
        ("Source", entry.source),
        ("Cell", format_cell(entry.cell)),
        ("Centring", entry.centring),
        ("Space group", entry.space_group),
        ("Formula", format_formula(entry.formula)),
        ("Reduced cell", format_cell(entry.reduced_cell)),
        size,
        ("Bravais type", entry.bravais),
        ("Atoms", f"{entry.atoms:,} in the smallest repeating cell" if entry.atoms else None),
    ]
    for key, value in entry.metadata.items():
        if key in _METADATA_UNITS and isinstance(value, int | float):
            value = f"{value} {_METADATA_UNITS[key]}"
        facts.append((_METADATA_LABELS.get(key, key), value))
    return facts
