"""The check of a best match against the formula of the query, which a search by cell ignores."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from ..crystal.composition import count_atoms, find_formula_elements
from ..defaults import SIMILAR_COMPOSITION

if TYPE_CHECKING:
    from ..search.results import Match, Matches

#: Many formulae leave out hydrogen, so it does not tell compounds apart.
_HYDROGEN = frozenset({"H", "D", "T"})


class OtherCompound(NamedTuple):
    """The finding that the best match by cell has other elements than the query."""

    #: The formula of the query.
    formula: str
    #: The closest match that has the query's elements, if one was found.
    alternative: "Match | None"
    #: Whether every match was considered for `alternative`.
    is_complete: bool


def _find_heavy_elements(formula: str | None) -> frozenset[str]:
    """Return the elements of a formula without hydrogen, or none if they are not all known."""
    elements = find_formula_elements(formula)
    return elements.known - _HYDROGEN if elements.complete else frozenset()


def _are_impurities(elements: frozenset[str], formula: str) -> bool:
    """Return whether a formula has only small fractional amounts of some of its elements."""
    if not elements:
        return True
    counts = count_atoms(formula)
    if counts is None:
        return False
    amounts = [counts.get(element, 0.0) for element in elements]
    return max(amounts) < 1 and sum(amounts) <= SIMILAR_COMPOSITION * sum(counts.values())


def has_same_elements(first: str | None, second: str | None) -> bool | None:
    """Return whether two formulae have the same elements, or None if that is not known.

    Hydrogen is ignored, and so are impurities such as the Mg of Ca0.94Mg0.06CO3.
    """
    in_first = _find_heavy_elements(first)
    in_second = _find_heavy_elements(second)
    if not (first and second and in_first and in_second):
        return None
    return _are_impurities(in_first - in_second, first) and _are_impurities(
        in_second - in_first, second
    )


def find_same_elements(formula: str, matches: "Iterable[Match]") -> "Match | None":
    """Return the first match that has the elements of a formula, if there is any."""
    same = (match for match in matches if has_same_elements(formula, match.entry.formula))
    return next(same, None)


def find_other_compound(
    matches: "Matches", formula: str | None, query_id: int | None = None
) -> OtherCompound | None:
    """Return the finding if the best match is known to have other elements than `formula`.

    `query_id` is the id of the query, if it is a stored entry. Its match to itself does not count.
    """
    best = matches.identification.best if matches.identification else None
    if not (best and formula) or has_same_elements(formula, best.entry.formula) is not False:
        return None
    others = (match for match in matches if match.entry.id != query_id)
    alternative = find_same_elements(formula, others)
    return OtherCompound(formula, alternative, is_complete=len(matches) == matches.total)
