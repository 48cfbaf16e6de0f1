"""What the matches of a cell say about the crystal, in words."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..crystal.proteins import accessions, is_all_contaminant
from ..text.formatting import counted
from .entry_labels import beyond_name, display_name

if TYPE_CHECKING:
    from ..analysis.bravais import BravaisCandidate
    from ..search.results import Form, Identification, Match, Matches

#: Lattices below which a database is so sparse that any match looks rare.
_SMALL_DATABASE = 1000
#: Characters of a title in a sentence, which should stay within a few lines.
_TITLE_LENGTH = 60
#: A smaller chance is shown as under this: the model is not calibrated so finely.
_LEAST_CHANCE = 0.001
#: The primitive volume, in Å³, above which an entry with no formula is taken for a macromolecule in the advice.
_MACROMOLECULE_VOLUME = 20_000


def chance_text(chance: float | None) -> str | None:
    """Two figures, which is all that it is good for."""
    if chance is None:
        return None
    if chance < _LEAST_CHANCE:
        return f"<{_LEAST_CHANCE}"
    return (
        f"{chance:,.0f}" if chance >= 10 else f"{chance:.2g}" if chance >= 0.01 else f"{chance:.3f}"
    )


def probability_text(probability: float) -> str:
    """Whole points, and never a certainty."""
    return (
        "<1%" if probability < 0.005 else ">99%" if probability >= 0.995 else f"{probability:.0%}"
    )


def likeliest(candidates: Sequence["BravaisCandidate"], kind: str) -> "BravaisCandidate | None":
    """The best setting of the likeliest type, if that is among them."""
    return next((candidate for candidate in candidates if candidate.type == kind), None)


def likeliest_outside(candidates: Sequence["BravaisCandidate"], kind: str) -> str | None:
    return (
        None
        if likeliest(candidates, kind)
        else f"The likeliest type, {kind}, lies outside the tolerance."
    )


def _named(match: "Match") -> str:
    name, what = display_name(match.entry), beyond_name(match.entry) or match.entry.formula
    if not what or what.casefold() == name.casefold():
        return name
    short = textwrap.shorten(what, _TITLE_LENGTH, placeholder="…")
    return f"{name}, {what[:_TITLE_LENGTH] + short if short == '…' else short}"


def _facts(best: "Match", count: int) -> str:
    company = "alone in its form" if count == 1 else f"one of {count:,} in its form"
    return f"{_named(best)}, at {best.strain:.2%} strain with chance {chance_text(best.chance)}, {company}"


def _is_macromolecule(match: "Match") -> bool:
    return match.entry.formula is None and match.entry.volume > _MACROMOLECULE_VOLUME


def _check(match: "Match") -> str:
    """How to settle whether the crystal is this entry."""
    return "molecular replacement" if _is_macromolecule(match) else "its formula and space group"


def _with_dominant(found: "Identification", best: "Match", form: "Form") -> str:
    """Chance counts a form's own entries as luck, so it understates the case for a form that fills the region."""
    facts, check = _facts(best, found.best_count), _check(best)
    opening = "The best match is"
    if found.verdict == "common":
        opening = "This is too common a cell to tell by chance alone: the best match is"
    is_contaminant = is_all_contaminant(form.nearest.entry.metadata)
    warning = (
        " and is a known contaminant"
        if is_contaminant and form.nearest.contaminant != found.alarm
        else ""
    )
    if form.number == best.form:
        return (
            f"{opening} {facts}. That form dominates here{warning}, so test it first, by {check}."
        )
    return (
        f"{opening} {facts}. But form {form.number}, with {form.count:,} entries such as {_named(form.nearest)}, "
        f"dominates here{warning}, so test both, by {check}."
    )


def _judged(found: "Identification", best: "Match", has_group: bool) -> str:
    if (form := found.dominant) and not (found.verdict == "strong" and form.number == best.form):
        return _with_dominant(found, best, form)
    facts, check = _facts(best, found.best_count), _check(best)
    if found.verdict == "strong":
        if found.searched < _SMALL_DATABASE:
            return f"The best match is {facts}: confirm it by {check}."
        return f"The best match is {facts}: unlikely to be luck, so confirm it by {check}."
    if found.verdict == "weak":
        return f"The best match is {facts}: it may be luck, so treat it as a lead and test it by {check}."
    if found.verdict == "nothing":
        return (
            f"Of these matches nothing stands out: the best, {facts}, is no closer than luck would give, "
            "so the crystal may be new."
        )
    narrow = (
        "go by what the sample may contain"
        if has_group
        else "give the space group, or what it may contain"
    )
    return f"This is too common a cell to tell: the best match is {facts}, but luck would give as much, so {narrow}."


def _is_unchecked(found: "Identification", best: "Match") -> bool:
    """Whether the alarm is silent only because the protein of a likely match is not recorded."""
    is_likely = found.verdict in ("strong", "weak")
    return is_likely and _is_macromolecule(best) and not accessions(best.entry.metadata)


def sentence(matches: "Matches") -> str | None:
    """What the best match is, how far to trust it and what to do next. None if chance was not worked out."""
    if (found := matches.identification) is None:
        return None
    if found.best is None:
        return "No other entry matches." if found.form_count else "No entry matches."
    parts = [_judged(found, found.best, bool(matches.query.space_group))]
    if _is_unchecked(found, found.best):
        name = display_name(found.best.entry)
        parts.append(
            f"{name} has no UniProt accession here, so whether it is a contaminant is not known."
        )
    if found.best.entry.bravais in ("cP", "cI", "cF"):
        parts.append("A cubic cell is a single number, which unrelated crystals often share.")
    if found.searched < _SMALL_DATABASE:
        parts.append(f"Among only {counted(found.searched, 'lattice')}, a low chance says little.")
    return " ".join(parts)


def alarm(matches: "Matches") -> str | None:
    """The warning of a contaminant, if there is one to give."""
    found = matches.identification
    if found is None or found.alarm is None:
        return None
    return f"Possible contaminant: {found.alarm}. Rule it out, unless it is your protein."
