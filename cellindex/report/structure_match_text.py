"""Text for the results of comparing the atoms of structures."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..crystal.formula_display import format_formula
from ..defaults import SIMILAR_COMPOSITION, SIMILAR_DISPLACEMENT, SIMILAR_VOLUME_FACTOR
from ..text.number_formatting import format_count, format_percent, format_strain
from .entry_labels import get_display_name
from .formatting import Fact, format_linear_combination

if TYPE_CHECKING:
    from ..analysis.superposition import NearMiss, Superposition
    from ..search.results import Matches, SimilarMatch

#: The heading of a column that holds the largest distance between an atom and its partner.
MAX_SHIFT_HEADING = "Max. shift (Å)"
#: A smaller difference of volume or composition, as a fraction, would be printed as 0.0%.
_NEGLIGIBLE = 5e-4


def format_tolerances(strain: float, displacement: float | None) -> str:
    """Return a strain (a fraction) and an optional displacement (Å) as text: `3% and 0.3 Å`."""
    if displacement is None:
        return format_percent(strain)
    return f"{format_percent(strain)} and {displacement:g} Å"


def describe_limits(tolerances: str) -> str:
    """Return the text of `format_tolerances` with what each of its two tolerances limits."""
    strain, _, displacement = tolerances.partition(" and ")
    return f"cells within {strain} and atoms within {displacement}"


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


def format_volume_change(change: float) -> str:
    """Return a relative change of volume with its sign, such as `+3.1%`."""
    return f"{change:+z.1%}"


def describe_differences(
    volume_change: float, displacement: float | None, composition_distance: float | None
) -> str:
    """Return how a structure differs from another: `volume 3.1% larger, atoms within 0.04 Å`."""
    parts = ["same volume"]
    if abs(volume_change) >= _NEGLIGIBLE:
        parts = [f"volume {abs(volume_change):.1%} {'larger' if volume_change > 0 else 'smaller'}"]
    if displacement is not None:
        parts.append(f"atoms within {max(displacement, 0.01):.2f} Å")
    if composition_distance and composition_distance >= _NEGLIGIBLE:
        parts.append(f"composition differs by {composition_distance:.1%}")
    elif composition_distance:
        parts.append("composition differs by a trace")
    return ", ".join(parts)


def describe_match_differences(match: "SimilarMatch") -> str:
    """Return how a query differs from a similar entry, or from the nearest entry."""
    text = describe_differences(match.volume_change, match.displacement, match.composition_distance)
    if match.displacement is None and match.neighbour_distance is not None:
        text += f", neighbour distances differ by {match.neighbour_distance:.2f} Å"
    return text


def explain_dissimilarity(nearest: "SimilarMatch") -> str:
    """Return why the nearest entry to a new structure is not similar to it."""
    if not 1 / SIMILAR_VOLUME_FACTOR < 1 + nearest.volume_change < SIMILAR_VOLUME_FACTOR:
        return f"volumes differ over {SIMILAR_VOLUME_FACTOR:g}-fold"
    if nearest.displacement is None:
        return "atoms arranged differently"
    if nearest.displacement > SIMILAR_DISPLACEMENT:
        return f"atoms shifted over {SIMILAR_DISPLACEMENT:g} Å"
    return "cell shapes too different"


def describe_novelty(
    matches: "Matches", tolerances: str, *, is_filtered: bool, query_id: int | None
) -> str:
    """Return the sentences that say whether a query's structure is the same, similar or new.

    Args:
        matches: The result of a query on the atoms.
        tolerances: The tolerances of the query, as text.
        is_filtered: Whether filters restricted the entries that were searched.
        query_id: The id of the query, if it is a stored entry. Its match to itself does not count.
    """
    if matches.novelty == "same":
        others = [match.entry for match in matches if match.entry.id != query_id]
        count = matches.total - (len(matches) - len(others))
        if others and count == 1:
            subject = get_display_name(others[0])
        else:
            qualifier = "" if len(others) == len(matches) else "other "
            subject = format_count(count, f"{qualifier}entry", f"{qualifier}entries")
        return f"Not new: the same structure as {subject} ({describe_limits(tolerances)})."
    if matches.similar:
        best = matches.similar[0]
        return f"Similar to {get_display_name(best.entry)}: {describe_match_differences(best)}."

    subject = "no entry" if query_id is None else "no other entry"
    if is_filtered:
        subject += " that passes the filters"
    if matches.novelty == "undecided":
        verdict = f"Undecided: {subject} that could be compared is the same or similar."
    else:
        verdict = f"New: {subject} is the same or similar."
    if nearest := matches.nearest:
        name = get_display_name(nearest.entry)
        if matches.novelty == "new":
            name += f" (not similar: {explain_dissimilarity(nearest)})"
        differences = describe_match_differences(nearest)
        return f"{verdict} Closest: {name}. Yours compared with it: {differences}."
    return verdict


def summarise_batch(results: "Sequence[Matches]") -> str:
    """Return the counts of a batch of queries on the atoms, such as `3 structures: 1 same, …`."""
    counts = Counter(matches.novelty for matches in results)
    parts = [
        f"{counts[novelty]:,} {novelty}" for novelty in ("same", "similar", "new", "undecided")
    ]
    return f"{format_count(len(results), 'structure')}: {', '.join(parts)}."


def _format_position(position: Sequence[float]) -> str:
    return " ".join(f"{value:.4f}" for value in position)


def _list_near_miss_facts(
    near_miss: "NearMiss", max_strain: float, max_displacement: float
) -> list[Fact]:
    """Return the facts that show which tolerance a near miss exceeds."""
    strain = format_strain(near_miss.strain)
    if near_miss.strain > max_strain:
        strain += " (over the limit)"
    displacement = format_displacement(near_miss.displacement)
    if near_miss.displacement <= max_displacement:
        return [
            ("Strain of the mapping", strain),
            ("Max. shift", f"{displacement} Å (within the limit)"),
        ]
    return [
        ("Strain of the mapping", strain),
        ("Max. shift", f"{displacement} Å (over the limit)"),
        ("Most shifted atom", near_miss.element),
        ("Its site in the first", _format_position(near_miss.first)),
        ("Its site in the second", _format_position(near_miss.second)),
    ]


def _list_composition_facts(result: "Superposition") -> list[Fact]:
    facts: list[Fact] = []
    if result.formulae and (result.same_composition is not True or result.ignores_hydrogen):
        formulae = [format_formula(formula) or "unknown" for formula in result.formulae]
        facts.append(("Formulae", " and ".join(formulae)))
    if result.ignores_hydrogen:
        facts.append(("Hydrogen", "not compared, because only one formula lists it"))
    return facts


def describe_superposition(
    result: "Superposition", max_strain: float, max_displacement: float
) -> tuple[str, list[Fact]]:
    """Return a sentence with the verdict on two structures, and the facts that support it.

    `max_strain` (a fraction) and `max_displacement` (Å) are the tolerances of the comparison.
    """
    tolerances = format_tolerances(max_strain, max_displacement)
    facts = _list_composition_facts(result)
    if result.same is None:
        return f"No verdict on the atoms: {result.reason}.", facts
    if result.transform and result.shift:
        mapping = format_mapping(result.transform, result.shift)
        return f"The same structure, within {tolerances}.", [
            *facts,
            ("Strain of the mapping", format_strain(result.strain or 0)),
            ("Max. shift", f"{format_displacement(result.displacement)} Å"),
            ("Rms shift", f"{format_displacement(result.rms)} Å"),
            ("x, y, z of the second", f"{mapping} in the first"),
            ("Mirror images", "yes" if result.mirror else "no"),
        ]
    if result.near_miss:
        facts += _list_near_miss_facts(result.near_miss, max_strain, max_displacement)
    if similarity := result.similarity:
        differences = describe_differences(
            similarity.volume_change, similarity.displacement, result.composition_distance
        )
        facts.insert(0, ("Same structure", f"no (the limits are {tolerances})"))
        if not result.near_miss:
            facts += [
                ("Strain at equal volume", format_strain(similarity.strain)),
                ("Rms shift", f"{format_displacement(similarity.rms)} Å"),
            ]
        return f"Similar structures. The second compared with the first: {differences}.", facts
    if result.verdict is None:
        return f"Not the same within {tolerances}. They may be similar: {result.reason}.", facts
    if (result.composition_distance or 0) > SIMILAR_COMPOSITION:
        return (
            f"Different compounds: the compositions differ by {result.composition_distance:.0%}.",
            facts,
        )
    if result.near_miss:
        return f"Different structures, but a near miss. The limits are {tolerances}.", facts
    return "Different structures: the atoms cannot be superposed.", facts
