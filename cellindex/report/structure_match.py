"""Verdicts on atoms, in words."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..text.formatting import counted, percent, round_percent
from .formatting import fraction

if TYPE_CHECKING:
    from ..analysis.superposition import Superposition
    from ..search.results import Matches


def reach(strain: float, displacement: float | None) -> str:
    return round_percent(strain) + ("" if displacement is None else f" and {displacement:g} Å")


def length(displacement: float | None) -> str | None:
    return None if displacement is None else f"{displacement:.3f}"


def exchanges(pairs: Iterable[tuple[str, str]]) -> str:
    return ", ".join(f"{own}→{other}" for own, other in pairs)


def mapping(transform: Sequence[Sequence[float]], shift: Sequence[float]) -> str:
    """`x @ transform + shift`, as a symmetry operator is written: `y+0.25, -x, 2z`."""
    parts = []
    for column, offset in zip(zip(*transform, strict=True), shift, strict=True):
        text = ""
        for value, axis in zip(column, "xyz", strict=True):
            above, bar, below = fraction(abs(value)).partition("/")
            if above != "0":
                text += (
                    f"{'-' if value < 0 else '+'}{'' if above == '1' else above}{axis}{bar}{below}"
                )
        if rest := round(offset, 5) % 1:
            text += f"+{rest:.5f}".rstrip("0")
        parts.append(text.removeprefix("+"))
    return ", ".join(parts)


def novelty(matches: "Matches", within: str, is_filtered: bool, own_id: int | None = None) -> str:
    """The answer to "is this structure new?". Any note says that something could not be compared.

    `own_id` is that of a stored entry that is the query, and so no evidence.
    """
    finds_itself = any(match.entry.id == own_id for match in matches)
    entry, entries = ("other entry", "other entries") if finds_itself else ("entry", "entries")
    if others := matches.total - 1 if finds_itself else matches.total:
        return f"Not new: the same structure as {counted(others, entry, entries)}, within {within}."
    among = " that passes the filters" if is_filtered else ""
    if matches.undecided or matches.notes:
        return f"Undecided: no {entry}{among} that could be compared is the same structure within {within}."
    return f"New: no {entry}{among} is the same structure within {within}."


def _place(position: Sequence[float]) -> str:
    return " ".join(f"{value:.4f}" for value in position)


def verdict(
    found: "Superposition", strain: float, displacement: float
) -> tuple[str, list[tuple[str, object]]]:
    """A sentence, and the labelled facts that bear it out. The figures are the limits that it was judged by."""
    within = reach(strain, displacement)
    if found.same is None:
        return f"No verdict on the atoms: {found.reason}.", []
    if found.transform and found.shift:
        return f"The same structure, within {within}.", [
            ("Strain of the mapping", percent(found.strain or 0)),
            ("Displacement", f"{length(found.displacement)} Å at most, {length(found.rms)} Å rms"),
            ("x, y, z of the second", f"{mapping(found.transform, found.shift)} in the first"),
            ("Mirror", "needed: they are mirror images" if found.mirror else "not needed"),
        ]
    if (miss := found.near_miss) is None:
        return (
            f"Not the same structure: no mapping fits the atoms within {within}, or comes near.",
            [],
        )
    sentence, too_much = (
        f"Not the same structure within {within}, but a near miss.",
        miss.strain > strain,
    )
    strained = ("Strain of the mapping", percent(miss.strain) + ", which is too much" * too_much)
    if miss.displacement <= displacement:
        return sentence, [
            strained,
            ("Displacement", f"{length(miss.displacement)} Å at most, which is near enough"),
        ]
    return sentence, [
        strained,
        ("Farthest atom", f"{miss.element}, {length(miss.displacement)} Å from its partner"),
        ("In the first", _place(miss.first)),
        ("In the second", _place(miss.second)),
    ]
