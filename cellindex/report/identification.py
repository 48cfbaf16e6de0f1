"""Sentences on the best match of a query, and on the likeliest Bravais type of a cell."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..crystal.proteins import get_accessions, has_only_contaminants
from ..text.formatting import format_count
from .entry_labels import get_display_name, get_subtitle

if TYPE_CHECKING:
    from ..analysis.bravais import BravaisCandidate
    from ..search.results import Form, Identification, Match, Matches

#: A database with fewer lattices than this is so sparse that any match looks rare.
_SMALL_DATABASE_SIZE = 1000
#: The characters of a title that a sentence quotes, so that the sentence stays within a few lines.
_MAX_TITLE_LENGTH = 60
#: A lower chance is shown as "under this value", because the model is not calibrated so finely.
_MIN_SHOWN_CHANCE = 0.001
#: The advice treats an entry with no formula as a macromolecule above this primitive volume, in Å³.
_MACROMOLECULE_VOLUME = 20_000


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
    return f"The likeliest type, {likeliest_type}, lies outside the tolerance."


def _name_match(match: "Match") -> str:
    """Return the name of the matched entry, followed by its shortened title or its formula."""
    name = get_display_name(match.entry)
    description = get_subtitle(match.entry) or match.entry.formula
    if not description or description.casefold() == name.casefold():
        return name
    shortened = textwrap.shorten(description, _MAX_TITLE_LENGTH, placeholder="…")
    if shortened == "…":  # The first word alone is too long.
        shortened = description[:_MAX_TITLE_LENGTH] + "…"
    return f"{name}, {shortened}"


def _describe_match(match: "Match", form_size: int) -> str:
    """Return a phrase with a match's name, strain, chance and the size of its crystal form."""
    form = "alone in its form" if form_size == 1 else f"one of {form_size:,} in its form"
    chance = format_chance(match.chance)
    return f"{_name_match(match)}, at {match.strain:.2%} strain with chance {chance}, {form}"


def _is_macromolecule(match: "Match") -> bool:
    return match.entry.formula is None and match.entry.volume > _MACROMOLECULE_VOLUME


def _suggest_check(match: "Match") -> str:
    """Return the method by which the user can confirm that the crystal is the matched entry."""
    return "molecular replacement" if _is_macromolecule(match) else "its formula and space group"


def _describe_dominant_form(result: "Identification", best: "Match", form: "Form") -> str:
    """Return the verdict for a query whose nearby matches are mostly of one crystal form.

    The chance counts a form's own entries as unrelated, so it understates the evidence for a form
    that fills the region. The sentence therefore advises testing that form.
    """
    match = _describe_match(best, result.best_count)
    check = _suggest_check(best)
    opening = "The best match is"
    if result.verdict == "common":
        opening = "This is too common a cell to tell by chance alone: the best match is"
    warning = ""
    if (
        has_only_contaminants(form.nearest.entry.metadata)
        and form.nearest.contaminant != result.alarm
    ):
        warning = " and is a known contaminant"
    if form.number == best.form:
        return (
            f"{opening} {match}. That form dominates here{warning}, so test it first, by {check}."
        )
    return (
        f"{opening} {match}. But form {form.number}, with {form.count:,} entries such as "
        f"{_name_match(form.nearest)}, dominates here{warning}, so test both, by {check}."
    )


def _describe_verdict(result: "Identification", best: "Match", *, has_space_group: bool) -> str:
    """Return the sentence that names the best match, rates it and advises on the next step."""
    dominant = result.dominant
    if dominant and not (result.verdict == "strong" and dominant.number == best.form):
        return _describe_dominant_form(result, best, dominant)
    match = _describe_match(best, result.best_count)
    check = _suggest_check(best)
    if result.verdict == "strong":
        if result.searched < _SMALL_DATABASE_SIZE:
            return f"The best match is {match}: confirm it by {check}."
        return f"The best match is {match}: unlikely to be luck, so confirm it by {check}."
    if result.verdict == "weak":
        return (
            f"The best match is {match}: it may be luck, "
            f"so treat it as a lead and test it by {check}."
        )
    if result.verdict == "nothing":
        return (
            f"Of these matches nothing stands out: the best, {match}, "
            "is no closer than luck would give, so the crystal may be new."
        )
    if has_space_group:
        advice = "go by what the sample may contain"
    else:
        advice = "give the space group, or what it may contain"
    return (
        f"This is too common a cell to tell: the best match is {match}, "
        f"but luck would give as much, so {advice}."
    )


def _may_be_unrecognised_contaminant(result: "Identification", best: "Match") -> bool:
    """Return whether a likely match is a protein that has no UniProt accession to check."""
    is_likely = result.verdict in ("strong", "weak")
    return is_likely and _is_macromolecule(best) and not get_accessions(best.entry.metadata)


def describe_best_match(matches: "Matches") -> str | None:
    """Return a paragraph on which match is best, how far to trust it and what to do next.

    Return None if the query did not compute the chance of its matches.
    """
    result = matches.identification
    if result is None:
        return None
    best = result.best
    if best is None:
        return "No other entry matches." if result.form_count else "No entry matches."
    sentences = [_describe_verdict(result, best, has_space_group=bool(matches.query.space_group))]
    if _may_be_unrecognised_contaminant(result, best):
        sentences.append(
            f"{get_display_name(best.entry)} has no UniProt accession here, "
            "so whether it is a contaminant is not known."
        )
    if best.entry.bravais in ("cP", "cI", "cF"):
        sentences.append("A cubic cell is a single number, which unrelated crystals often share.")
    if result.searched < _SMALL_DATABASE_SIZE:
        lattices = format_count(result.searched, "lattice")
        sentences.append(f"Among only {lattices}, a low chance says little.")
    return " ".join(sentences)


def describe_contaminant(matches: "Matches") -> str | None:
    """Return a warning if the best match points to a known contaminant protein, or else None."""
    result = matches.identification
    if result is None or result.alarm is None:
        return None
    return f"Possible contaminant: {result.alarm}. Rule it out, unless it is your protein."
