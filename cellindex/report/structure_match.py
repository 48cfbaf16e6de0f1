"""Text for the results of comparing the atoms of structures."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..text.formatting import format_count, format_percent, format_strain
from .formatting import Fact, format_linear_combination

if TYPE_CHECKING:
    from ..analysis.superposition import NearMiss, Superposition
    from ..search.results import Matches


def format_tolerances(strain: float, displacement: float | None) -> str:
    """Return a strain (a fraction) and an optional displacement (Å) as text: `3% and 0.3 Å`."""
    if displacement is None:
        return format_percent(strain)
    return f"{format_percent(strain)} and {displacement:g} Å"


def format_displacement(displacement: float | None) -> str | None:
    """Return a displacement to 0.001 Å, without the unit, or None if it is not known."""
    return None if displacement is None else f"{displacement:.3f}"


def format_substitutions(pairs: Iterable[tuple[str, str]]) -> str:
    """Return pairs of an element and its replacement as text, such as `Ti→Sn, O→F`."""
    return ", ".join(f"{element}→{replacement}" for element, replacement in pairs)


def format_mapping(transform: Sequence[Sequence[float]], shift: Sequence[float]) -> str:
    """Return the map `x @ transform + shift` written like a symmetry operator: `y+0.25, -x, 2z`."""
    coordinates = []
    columns = zip(*transform, strict=True)
    for column, offset in zip(columns, shift, strict=True):
        text = format_linear_combination(column, "xyz")
        if translation := round(offset, 5) % 1:
            text += f"+{translation:.5f}".rstrip("0")
        coordinates.append(text)
    return ", ".join(coordinates)


def describe_novelty(
    matches: "Matches", tolerances: str, *, is_filtered: bool, query_id: int | None
) -> str:
    """Return the sentence that says whether a query's structure is new to the database.

    Args:
        matches: The result of a query on the atoms. Any note on it means that something could not
            be compared, so a structure with no match is then undecided rather than new.
        tolerances: The tolerances of the query, as text.
        is_filtered: Whether filters restricted the entries that were searched.
        query_id: The id of the query, if it is a stored entry. Its match to itself does not count.
    """
    if any(match.entry.id == query_id for match in matches):
        count = matches.total - 1
        qualifier = "other "
    else:
        count = matches.total
        qualifier = ""
    if count:
        entries = format_count(count, f"{qualifier}entry", f"{qualifier}entries")
        return f"Not new: the same structure as {entries}, within {tolerances}."
    subject = f"no {qualifier}entry"
    if is_filtered:
        subject += " that passes the filters"
    if matches.undecided or matches.notes:
        return (
            f"Undecided: {subject} that could be compared is the same structure "
            f"within {tolerances}."
        )
    return f"New: {subject} is the same structure within {tolerances}."


def _format_position(position: Sequence[float]) -> str:
    return " ".join(f"{value:.4f}" for value in position)


def _list_near_miss_facts(
    near_miss: "NearMiss", max_strain: float, max_displacement: float
) -> list[Fact]:
    """Return the facts that show which tolerance a near miss exceeds."""
    strain = format_strain(near_miss.strain)
    if near_miss.strain > max_strain:
        strain += ", which is too much"
    displacement = format_displacement(near_miss.displacement)
    if near_miss.displacement <= max_displacement:
        return [
            ("Strain of the mapping", strain),
            ("Displacement", f"{displacement} Å at most, which is near enough"),
        ]
    return [
        ("Strain of the mapping", strain),
        ("Farthest atom", f"{near_miss.element}, {displacement} Å from its partner"),
        ("In the first", _format_position(near_miss.first)),
        ("In the second", _format_position(near_miss.second)),
    ]


def describe_superposition(
    result: "Superposition", max_strain: float, max_displacement: float
) -> tuple[str, list[Fact]]:
    """Return a sentence on whether two structures are the same, and the facts that support it.

    `max_strain` (a fraction) and `max_displacement` (Å) are the tolerances of the comparison.
    """
    tolerances = format_tolerances(max_strain, max_displacement)
    if result.same is None:
        return f"No verdict on the atoms: {result.reason}.", []
    if result.transform and result.shift:
        largest = format_displacement(result.displacement)
        mapping = format_mapping(result.transform, result.shift)
        return f"The same structure, within {tolerances}.", [
            ("Strain of the mapping", format_strain(result.strain or 0)),
            ("Displacement", f"{largest} Å at most, {format_displacement(result.rms)} Å rms"),
            ("x, y, z of the second", f"{mapping} in the first"),
            ("Mirror", "needed: they are mirror images" if result.mirror else "not needed"),
        ]
    if result.near_miss:
        facts = _list_near_miss_facts(result.near_miss, max_strain, max_displacement)
        return f"Not the same structure within {tolerances}, but a near miss.", facts
    sentence = (
        f"Not the same structure: no mapping fits the atoms within {tolerances}, or comes near."
    )
    return sentence, []
