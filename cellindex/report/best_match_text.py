"""Sentences on the best match of a query, and on the likeliest Bravais type of a cell."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..crystal.formula_display import format_formula
from ..crystal.protein_identifiers import get_accessions, has_only_contaminants
from ..crystal.spacegroups import identify_group_or_enantiomorph, identify_patterson_group
from ..text.number_formatting import format_percent
from .entry_labels import describe_entry, get_display_name
from .formula_check import OtherCompound, find_other_compound

if TYPE_CHECKING:
    from ..analysis.bravais import BravaisCandidate
    from ..search.results import Form, Identification, Match, Matches, OtherCentring

#: A database with fewer lattices than this is so sparse that any match looks rare.
_SMALL_DATABASE_SIZE = 1000
#: A lower chance is shown as "under this value", because the model is not calibrated so finely.
_MIN_SHOWN_CHANCE = 0.001
#: The advice treats an entry with no formula as a macromolecule above this primitive volume, in Å³.
_MACROMOLECULE_VOLUME = 20_000

STRAIN_AND_CHANCE_LEGEND = (
    "Strain is how much the cells differ. "
    "Chance is the expected number of random matches this close."
)

_VERDICT_LABELS = {"strong": "Strong match", "weak": "Possible match"}
_SHORT_VERDICTS = {
    "strong": "strong",
    "weak": "possible",
    "common": "too common",
    "nothing": "not significant",
}
#: The meaning of each verdict that `name_verdict` returns, except `no match`.
VERDICT_MEANINGS = {
    "strong": "the cell is unlikely to match by coincidence.",
    "see note": "the cell matches well, but a note below counts against it.",
    "possible": "the match may be a coincidence.",
    "matched": "the database is too small to judge significance.",
    "other compound": "the best match by cell has other elements than yours.",
    "common form": "most entries near the cell are one crystal form. Test it first.",
    "too common": "unrelated crystals share this cell, as cubic ones often do.",
    "not significant": "the match is no closer than a random one.",
    "only itself": "no other entry matches.",
}
_CENTRING_NAMES = {"P": "primitive", "C": "C-centred", "I": "body-centred", "F": "face-centred"}
_FAMILY_NAMES = {"m": "monoclinic", "o": "orthorhombic", "t": "tetragonal", "c": "cubic"}
#: The Bravais types whose names are not a centring followed by a crystal family.
_TYPE_NAMES = {
    "aP": "triclinic",
    "hP": "hexagonal",
    "hR": "rhombohedral",
    "mp": "oblique",
    "op": "rectangular",
    "oc": "centred rectangular",
    "tp": "square",
    "hp": "hexagonal",
}


def format_chance(chance: float | None) -> str | None:
    """Return the expected number of chance matches as text, or None if it was not computed.

    The estimate is good for only about two significant figures.
    """
    if chance is None:
        return None
    if chance < _MIN_SHOWN_CHANCE:
        return f"<{_MIN_SHOWN_CHANCE}"
    if chance < 0.01:
        return f"{chance:.3f}"
    if chance < 10:
        return f"{chance:.2g}"
    return f"{chance:,.0f}"


def format_probability(probability: float) -> str:
    """Return a probability as a whole percentage, with `<1%` and `>99%` in place of certainty."""
    if probability < 0.005:
        return "<1%"
    if probability >= 0.995:
        return ">99%"
    return f"{probability:.0%}"


def find_best_setting(
    candidates: Sequence["BravaisCandidate"], bravais_type: str
) -> "BravaisCandidate | None":
    """Return the first, and so the best, candidate of a Bravais type, or None if there is none."""
    return next((candidate for candidate in candidates if candidate.type == bravais_type), None)


def describe_unlisted_type(
    candidates: Sequence["BravaisCandidate"], likeliest_type: str
) -> str | None:
    """Return a sentence if the likeliest Bravais type is not among the candidates, or else None."""
    if find_best_setting(candidates, likeliest_type):
        return None
    return f"The most likely type, {likeliest_type}, is outside the tolerance."


def _name_type(bravais_type: str) -> str:
    """Return a Bravais symbol with its meaning: `cF (face-centred cubic)`."""
    if bravais_type in _TYPE_NAMES:
        return f"{bravais_type} ({_TYPE_NAMES[bravais_type]})"
    family, centring = bravais_type[0], bravais_type[1]
    return f"{bravais_type} ({_CENTRING_NAMES[centring]} {_FAMILY_NAMES[family]})"


def describe_likeliest_type(
    candidates: Sequence["BravaisCandidate"], likeliest_type: str, assumption: str
) -> str:
    """Return the sentences that name the likeliest Bravais type and give its probability.

    `assumption` is the accuracy on which the probability rests, such as `cell errors up to 1%`.
    """
    text = f"Most likely lattice: {_name_type(likeliest_type)}."
    if best := find_best_setting(candidates, likeliest_type):
        text += f" Probability: {format_probability(best.probability)}, assuming {assumption}."
    return text


def describe_electron_accuracy(accuracy: float) -> str:
    """Return the announcement of the accuracy that is assumed for electron diffraction."""
    return (
        "The cell is from electron diffraction, so an accuracy of "
        f"{format_percent(accuracy)} is assumed."
    )


def describe_type_if_inaccurate(bravais_type: str, accuracy: float) -> str:
    """Return the sentence on a higher Bravais type that is the likeliest at a poor accuracy."""
    return (
        f"If the cell has errors of {format_percent(accuracy)}, as in electron diffraction, "
        f"{_name_type(bravais_type)} is more likely."
    )


def describe_candidate(match: "Match") -> str:
    """Return a matched entry with its strain: `Calcite, CaCO3 (0.05%)`."""
    return f"{describe_entry(match.entry)} ({match.strain:.2%})"


def _describe_evidence(match: "Match", form_size: int) -> list[str]:
    """Return the sentences with a match's strain, the size of its crystal form and its chance."""
    sentences = [f"The cell differs by {match.strain:.2%}."]
    if form_size > 1:
        sentences.append(f"{form_size:,} entries share this crystal form.")
    sentences.append(f"Expected random matches: {format_chance(match.chance)}.")
    return sentences


def _is_macromolecule(match: "Match") -> bool:
    return match.entry.formula is None and match.entry.volume > _MACROMOLECULE_VOLUME


def _suggest_check(match: "Match") -> str:
    """Return the method by which the user can confirm that the crystal is the matched entry."""
    if _is_macromolecule(match):
        return "molecular replacement"
    return "comparing the composition and the space group"


def _describe_verdict(result: "Identification", best: "Match") -> list[str]:
    """Return the sentences that rate and name the best match, and give its figures."""
    if result.verdict == "nothing" and not result.dominant:
        is_closest = all(best.strain <= form.nearest.strain for form in result.forms)
        label = "Closest" if is_closest else "Best candidate"
        return ["No significant match.", f"{label}: {describe_candidate(best)}."]
    is_small = result.searched < _SMALL_DATABASE_SIZE
    label = "Best match" if is_small else _VERDICT_LABELS.get(result.verdict, "Best match")
    sentences = [
        f"{label}: {describe_entry(best.entry)}.",
        *_describe_evidence(best, result.best_count),
    ]
    if result.verdict == "common" and not result.dominant:
        sentences.insert(0, "This cell is too common to identify the crystal.")
    if is_small and result.verdict in _VERDICT_LABELS:
        sentences.append("The database is too small to judge significance.")
    elif result.verdict == "weak":
        sentences.append("This may be a coincidence.")
    return sentences


def _advise_on_dominant_form(result: "Identification", best: "Match", form: "Form") -> list[str]:
    """Return the advice for a query whose nearby matches are mostly of one crystal form.

    The chance counts a form's own entries as unrelated, so it understates the evidence for a form
    that fills the region. The advice is therefore to test that form.
    """
    if form.number == best.form:
        sentences = ["This is the most common form near your cell."]
        action = "Test it first"
    else:
        sentences = [
            f"The most common form near your cell is form {form.number}, with {form.count:,} "
            f"entries such as {describe_entry(form.nearest.entry)}."
        ]
        action = "Test both"
    is_contaminant = has_only_contaminants(form.nearest.entry.metadata)
    if is_contaminant and form.nearest.contaminant != result.alarm:
        sentences.append("It is a known contaminant.")
    return [*sentences, f"{action} by {_suggest_check(best)}."]


def _advise(result: "Identification", best: "Match", *, has_space_group: bool) -> list[str]:
    """Return the sentences on what to do next."""
    dominant = result.dominant
    if dominant and not (result.verdict == "strong" and dominant.number == best.form):
        return _advise_on_dominant_form(result, best, dominant)
    if result.verdict == "nothing":
        return ["The crystal may not be in this database."]
    if result.verdict == "common":
        missing = "" if has_space_group else "give the space group or "
        known = "protein name" if _is_macromolecule(best) else "elements"
        return [f"To narrow the search, {missing}filter by {known}."]
    verb = "Confirm" if result.verdict == "strong" else "Test"
    return [f"{verb} the match by {_suggest_check(best)}."]


def _describe_group_conflict(query_symbol: str | None, best: "Match") -> list[str]:
    """Return a sentence if the space group counts against the best match."""
    # P1 often means only that the symmetry is not known yet.
    if identify_group_or_enantiomorph(query_symbol) in (None, "1"):
        return []
    symbol = best.entry.space_group
    if identify_patterson_group(symbol) is None:
        return ["The entry has no space group to compare with yours."]
    if identify_patterson_group(symbol) == identify_patterson_group(query_symbol):
        return []
    return [f"Its space group, {symbol}, has a different Patterson symmetry from yours."]


def _may_be_unrecognised_contaminant(result: "Identification", best: "Match") -> bool:
    """Return whether a likely match is a protein that has no UniProt accession to check."""
    is_likely = result.verdict in ("strong", "weak")
    return is_likely and _is_macromolecule(best) and not get_accessions(best.entry.metadata)


def list_objections(matches: "Matches") -> list[str]:
    """Return the sentences on a space group or a centring that counts against the best match."""
    best = matches.identification.best if matches.identification else None
    objections = []
    if best and identify_patterson_group(best.entry.space_group) is not None:
        objections += _describe_group_conflict(matches.query.space_group, best)
    if matches.other_centrings:
        objections.append(describe_best_centring(matches.other_centrings[0]))
    return objections


def _describe_other_compound(best: "Match", other: OtherCompound) -> str:
    text = (
        f"The best match by cell is another compound: {describe_candidate(best)}. "
        f"Yours is {format_formula(other.formula)}."
    )
    if other.alternative:
        return f"{text} Closest match with your elements: {describe_candidate(other.alternative)}."
    return f"{text} No match is known to have your elements." if other.is_complete else text


def describe_best_match(matches: "Matches", other: OtherCompound | None = None) -> str | None:
    """Return a paragraph on which match is best, how far to trust it and what to do next.

    Return None if the query did not compute the chance of its matches. By default, `other` is
    found from the formula of the query and the matches within the limit.
    """
    result = matches.identification
    if result is None:
        return None
    best = result.best
    if best is None:
        return "No other entry matches." if result.form_count else "No entry matches."
    if other := other or find_other_compound(matches, matches.query.formula):
        return _describe_other_compound(best, other)
    symbol = matches.query.space_group
    sentences = _describe_verdict(result, best) + _describe_group_conflict(symbol, best)
    if best.entry.bravais in ("cP", "cI", "cF") and result.verdict != "nothing":
        sentences.append("Unrelated cubic crystals often have the same cell.")
    if matches.other_centrings:
        sentences.append("Check the centring first.")
    else:
        sentences += _advise(result, best, has_space_group=bool(symbol))
    if _may_be_unrecognised_contaminant(result, best):
        sentences.append(
            f"{get_display_name(best.entry)} has no UniProt accession here, "
            "so it was not checked against known contaminants."
        )
        if best.entry.url:
            sentences.append("Open its link to see which protein it is.")
        sentences.append("'cellindex fetch pdb' brings titles and accessions.")
    return " ".join(sentences)


def name_verdict(matches: "Matches", other: OtherCompound | None) -> str:
    """Return the verdict on a query in a word or two, for a table of many queries."""
    result = matches.identification
    if result is None or result.best is None:
        return "only itself" if matches else "no match"
    if other:
        return "other compound"
    if result.searched < _SMALL_DATABASE_SIZE and result.verdict in _VERDICT_LABELS:
        return "matched"  # The database is too small to judge significance.
    if result.dominant and result.verdict in ("common", "nothing"):
        return "common form"
    if result.verdict == "strong" and list_objections(matches):
        return "see note"
    return _SHORT_VERDICTS[result.verdict]


def describe_contaminant(matches: "Matches") -> str | None:
    """Return a warning if the best match points to a known contaminant protein, or else None."""
    result = matches.identification
    if result is None or result.alarm is None:
        return None
    return f"Possible contaminant: {result.alarm}. If this is not your protein, rule it out first."


def describe_best_centring(other: "OtherCentring") -> str:
    """Return the sentences that name the closest entry under another centring."""
    return (
        f"The centring may be missing. With {other.centring} centring, "
        f"the closest entry is {describe_candidate(other.match)}."
    )


def describe_other_centrings(other_centrings: Sequence["OtherCentring"]) -> str | None:
    """Return a paragraph on the centrings that fit at least as well as a typed cell, or else None.

    `other_centrings` is sorted by strain.
    """
    if not other_centrings:
        return None
    best = other_centrings[0]
    others = [other for other in other_centrings if other.match.entry.id != best.match.entry.id]
    sentences = [
        describe_best_centring(best),
        f"If your lattice has this centring, add {best.centring} after the cell and search again.",
    ]
    if others:
        alternatives = ", ".join(
            f"{other.centring} ({get_display_name(other.match.entry)}, {other.match.strain:.2%})"
            for other in others
        )
        sentences.append(f"Other possible centrings: {alternatives}.")
    sentences.append("The results below are for a primitive cell.")
    return " ".join(sentences)
