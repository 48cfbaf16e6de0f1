"""The chemical side of comparing two structures: their compositions, and which sites may pair.

A stored site names only its majority element, so everything else comes from the formula.
"""

import itertools
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from ..crystal.composition import Composition, is_same_composition, parse_composition
from ..crystal.formula_normalisation import SYMBOLS
from ..defaults import SIMILAR_COMPOSITION

#: Pairs of an atomic number and the total occupancy of the sites on which it is the majority.
SiteAmounts = tuple[tuple[int, float], ...]
#: Sets of atomic numbers whose sites may pair with each other.
Exchanges = tuple[tuple[int, ...], ...]

_HYDROGEN_ISOTOPES = ("H", "D", "T")
#: Two sites may pair if they have this fraction of their content in common.
_MIN_SHARED_CONTENT = 0.5
#: If two elements each have sites of their own in one structure, its formula shows only the net
#: amount by which they mix. In similar structures, their sites may pair if this much is shared.
_MIN_VISIBLE_SHARE = 0.1
#: Fractions that differ by less than this are equal. Formulae are rounded to four decimals.
_ROUNDING = 1e-4
_CACHE_SIZE = 65536


@lru_cache(maxsize=_CACHE_SIZE)
def parse_fractions(formula: str | None, *, hydrogen: bool) -> Composition | None:
    """Return the atomic fractions of a formula, or None if they are not known.

    Deuterium counts as hydrogen. Without `hydrogen` it is left out, unless there is nothing else.
    """
    amounts: dict[str, float] = defaultdict(float)
    for symbol, fraction in parse_composition(formula or "") or ():
        amounts["H" if symbol in _HYDROGEN_ISOTOPES else symbol] += fraction
    if not hydrogen and len(amounts) > 1:
        amounts.pop("H", None)
    total = sum(amounts.values())
    return tuple((symbol, amounts[symbol] / total) for symbol in sorted(amounts)) or None


def normalise_unknown_formula(formula: str | None) -> str:
    """Return the text by which a formula that cannot be read is compared with others."""
    return "".join((formula or "").split()).casefold()


def _compute_overlap(first: dict[str, float], second: dict[str, float]) -> float:
    return sum(min(first[symbol], second[symbol]) for symbol in sorted(first.keys() & second))


class CompositionMatch(NamedTuple):
    """The relation between two compositions. None means that it is not known."""

    is_same: bool | None
    is_similar: bool | None
    #: Half the sum of the differences in atomic fractions, without hydrogen.
    distance: float | None
    #: Whether only one formula lists hydrogen, which was therefore left out.
    ignores_hydrogen: bool = False


def compare_compositions(first: str | None, second: str | None) -> CompositionMatch:
    """Compare two formulae. A formula that cannot be read is the same only as the same text."""
    full = [parse_fractions(formula, hydrogen=True) or () for formula in (first, second)]
    heavy = [parse_fractions(formula, hydrogen=False) or () for formula in (first, second)]
    if not all(full):
        is_same_text = normalise_unknown_formula(first) == normalise_unknown_formula(second)
        return CompositionMatch(is_same_text or None, is_same_text or None, distance=None)
    distance = round(abs(1.0 - _compute_overlap(dict(heavy[0]), dict(heavy[1]))), 9)
    ignores_hydrogen = ("H" in dict(full[0])) != ("H" in dict(full[1]))
    is_same = is_same_composition(*(heavy if ignores_hydrogen else full))
    return CompositionMatch(is_same, distance <= SIMILAR_COMPOSITION, distance, ignores_hydrogen)


@lru_cache(maxsize=_CACHE_SIZE)
def _estimate_contents(formula: str | None, amounts: SiteAmounts) -> dict[int, dict[str, float]]:
    """Return the mean content of the sites of each majority element, as fractions by symbol.

    Where an element has more sites than the formula allows, the rest of those sites is shared among
    the elements that have too few. Hydrogen takes no part.
    """
    fractions = dict(parse_fractions(formula, hydrogen=False) or ())
    heavy = {number: amount for number, amount in amounts if number > 1}
    total = sum(heavy.values())
    on_sites = {SYMBOLS[number - 1]: amount / total for number, amount in heavy.items()}
    deficits = {
        symbol: deficit
        for symbol, fraction in fractions.items()
        if (deficit := fraction - on_sites.get(symbol, 0.0)) > _ROUNDING
    }
    total_deficit = sum(deficits.values())
    contents = {}
    for number in heavy:
        symbol = SYMBOLS[number - 1]
        own = min(fractions.get(symbol, 0.0) / on_sites[symbol], 1.0)
        content = {other: (1 - own) * part / total_deficit for other, part in deficits.items()}
        # A formula without the site's own element says nothing about the site.
        contents[number] = content | {symbol: own} if own and deficits else {symbol: 1.0}
    return contents


def has_mixed_sites(formula: str | None, amounts: SiteAmounts) -> bool:
    """Return whether a formula shows that some sites hold more than their majority element."""
    contents = _estimate_contents(formula, amounts)
    return any(content[SYMBOLS[number - 1]] < 1 for number, content in contents.items())


def find_exchanges(
    first: tuple[str | None, SiteAmounts], second: tuple[str | None, SiteAmounts], *, similar: bool
) -> Exchanges:
    """Return the sets of unlike majority elements whose sites may pair between two structures.

    Each structure is given as its formula and its site amounts. Two sites may pair if they share
    half of their content. With `similar`, less is needed where that content is underestimated.

    The majority element of each site must be in the other formula, unless each structure has at
    most one majority element that the other lacks. A search relies on this to choose candidates.
    """
    if not (has_mixed_sites(*first) or has_mixed_sites(*second)):
        return ()
    first_elements = dict(parse_fractions(first[0], hydrogen=False) or ())
    second_elements = dict(parse_fractions(second[0], hydrogen=False) or ())
    common = first_elements.keys() & second_elements.keys()
    a_contents = _estimate_contents(*first)
    b_contents = _estimate_contents(*second)
    only_in_first = a_contents.keys() - b_contents.keys()
    only_in_second = b_contents.keys() - a_contents.keys()
    is_one_substitution = len(only_in_first) <= 1 and len(only_in_second) <= 1
    sets: dict[int, frozenset[int]] = {}
    for a, b in itertools.product(a_contents, b_contents):
        if a == b or not (is_one_substitution or {SYMBOLS[a - 1], SYMBOLS[b - 1]} <= common):
            continue
        is_underestimated = a in b_contents or b in a_contents
        needed = _MIN_VISIBLE_SHARE if similar and is_underestimated else _MIN_SHARED_CONTENT
        if _compute_overlap(a_contents[a], b_contents[b]) >= needed - _ROUNDING:
            merged = frozenset({a, b, *sets.get(a, ()), *sets.get(b, ())})
            sets |= dict.fromkeys(merged, merged)
    return tuple(sorted({tuple(sorted(merged)) for merged in sets.values()}))
