"""Cells and results in words, for tables and pages."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from ..text.formatting import counted, percent

if TYPE_CHECKING:
    from ..crystal.cell import Cell
    from ..crystal.entry import Entry
    from ..search.duplicates.groups import Group

#: The metadata that have a unit.
_UNITS = {"temperature": "K", "pressure": "kPa"}
_LABELS = {
    key: key.capitalize().replace("_", " ")
    for key in (*_UNITS, "compound", "title", "z", "database", "database_code")
}
_LABELS["doi"] = "DOI"


def parameter_names(cell: Sequence[float]) -> str:
    return "abcαβγ" if len(cell) == 6 else "abγ"


def parameters(cell: Sequence[float], signed: bool = False) -> list[str]:
    """Edges to a thousandth of an Å, and angles to a hundredth of a degree."""
    places = (3, 3, 3, 2, 2, 2) if len(cell) == 6 else (3, 3, 2)
    return [f"{value:{'+' * signed}z.{n}f}" for value, n in zip(cell, places, strict=True)]


def compact(cell: Sequence[float]) -> str:
    return " ".join(f"{value:.7g}" for value in cell)


def fraction(value: float) -> str:
    return str(Fraction(value).limit_denominator(10_000))


def new_axes(transform: Sequence[Sequence[float]]) -> str:
    """A transform as International Tables writes it: `a-b, b-c, a+b+c`."""

    def term(value: float, axis: str) -> str:
        above, bar, below = fraction(abs(value)).partition("/")
        return (
            f"{'-' if value < 0 else '+'}{'' if above == '1' else above}{axis}{bar}{below}"
            if above != "0"
            else ""
        )

    return ", ".join("".join(map(term, row, "abc")).removeprefix("+") for row in transform)


def setting(cell: "Cell", stated: bool = True) -> str:
    if not stated:
        return "taken as primitive"
    centring = "primitive" if cell.centring == "P" else f"centring {cell.centring}"
    return f"{cell.space_group}, {centring}" if cell.space_group else centring


def group_summary(group: "Group", tolerance: float) -> str:
    """Its spread, what its entries share and where they differ."""
    parts = [
        f"spread {percent(group.spread)}"
        + " (a chain: wider than the tolerance)" * (group.spread > tolerance + 1e-9)
    ]
    if group.siblings:
        return f"{parts[0]}; the files of one structure"
    if "content" in group.shared:
        return f"{parts[0]}; copies of one file"
    parts += [
        f"{verb} {', '.join(traits)}"
        for verb, traits in (("same", group.shared), ("different", group.differs))
        if traits
    ]
    return "; ".join(parts)


def set_apart(groups: int) -> str:
    return f"Set apart: {counted(groups, 'group that is', 'groups that are')} only the files of one structure."


def heading(cell: "Cell", stated: bool) -> str:
    plane = "2D: a b γ, where a 3D cell needs six numbers; " if cell.dimension == 2 else ""
    return f"{cell.name or 'Cell'}: {compact(cell.parameters)} ({plane}{setting(cell, stated)})"


def entry_facts(entry: "Entry") -> list[tuple[str, object]]:
    """Labels and values, of which some are None."""
    return [
        ("Id", entry.id),
        ("Collection", entry.collection),
        ("Source", entry.source),
        ("Cell", compact(entry.cell)),
        ("Centring", entry.centring),
        ("Space group", entry.space_group),
        ("Formula", entry.formula),
        ("Reduced cell", compact(entry.reduced_cell)),
        ("Primitive volume", f"{entry.volume:,.2f} Å³")
        if len(entry.cell) == 6
        else ("Primitive area", f"{entry.volume:,.2f} Å²"),
        ("Bravais type", entry.bravais),
        ("Atoms", f"{entry.atoms:,} in its smallest cell" if entry.atoms else None),
        *(
            (
                _LABELS.get(key, key),
                f"{value} {_UNITS[key]}"
                if key in _UNITS and isinstance(value, int | float)
                else value,
            )
            for key, value in entry.metadata.items()
        ),
    ]
