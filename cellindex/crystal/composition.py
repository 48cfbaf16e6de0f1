"""Parsing of chemical formulae into element counts, and comparison of compositions."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ..defaults import COMPOSITION_TOLERANCE
from .formula_normalisation import ELEMENTS as ELEMENTS
from .formula_normalisation import PLACEHOLDER, normalise_formula

#: Pairs of an element symbol and its fraction of the atoms, in alphabetical order.
Composition = tuple[tuple[str, float], ...]

#: The most characters in a formula. Longer text is assumed to be something else.
_MAX_LENGTH = 2000
#: The number of parsed formulae that are cached. Each takes a few hundred bytes.
_CACHE_SIZE = 65536
_VACANCY = "□"
#: Any element symbol. Two-letter symbols come first, so that `Co` is not read as `C`.
_ELEMENT = "|".join(sorted(ELEMENTS, key=lambda symbol: (-len(symbol), symbol)))
_NUMBER = r"[0-9]{1,9}/[1-9][0-9]?|[0-9]{1,9}(?:\.[0-9]*)?(?:e-[0-9]{1,2})?|\.[0-9]+"
_TOKEN = re.compile(
    # An element, a placeholder such as Ln or M, or a vacancy.
    rf"(?P<symbol>Ln|REE?|{_ELEMENT}|[ALMRX{_VACANCY}])"
    # A number, the n of a polymer, or both.
    rf"|(?P<count>(?:{_NUMBER})n?|n(?![a-z]))"
    r"|(?P<variable>[xyzmδε](?![a-z]))"
    r"|(?P<opening>[(\[{])"
    r"|(?P<closing>[)\]}])"
    r"|(?P<separator>[,;·*])"
    r"|(?P<other>\S)"
)
#: A formula of only symbols and counts. Most formulae are, and need no `normalise_formula`. A full
#: stop must be certain to be a decimal point, which it is not in `CuSO4.5H2O`. So either it follows
#: a zero, or every term is followed by a space.
_SIMPLE_FORMULA = re.compile(
    r"(?:[A-Z][a-z]?+(?:[1-9][0-9]{0,8}+|0\.0{0,8}+[1-9][0-9]*+)?+ ?+)++"
    r"|(?:[A-Z][a-z]?+(?:[1-9][0-9]{0,8}+(?:\.[0-9]++)?+|0\.0{0,8}+[1-9][0-9]*+)?+(?: |$))++"
)
_SIMPLE_TERM = re.compile(r"([A-Z][a-z]?)([0-9.]*)")
#: Ac can also mean acetate or acetyl, and Cn and Cm can mean carbon with a variable count.
_UNAMBIGUOUS_ELEMENTS = ELEMENTS - {"Ac", "Cn", "Cm"}
#: The text inside a pair of brackets that contains no other brackets.
_INNERMOST_GROUP = re.compile(r"(?<=[(\[{])[^()\[\]{}]+(?=[)\]}])")
#: A word at the end of a formula that stands for molecules that were not modelled.
_SOLVENT = re.compile(r"(?i)(?<=[\s,·0-9xn])(?:solvents?|solv|guests?)$")


class _Amount(NamedTuple):
    """An amount of the form number × nᵖ, where n is a polymer's unknown number of units."""

    number: float = 1.0
    power_of_n: int = 0

    def multiply(self, count: str) -> "_Amount":
        """Return this amount multiplied by a count such as `2`, `1/3`, `n` or `0.5n`."""
        numerator, _, denominator = count.removesuffix("n").partition("/")
        number = self.number * float(numerator or 1) / float(denominator or 1)
        return _Amount(number, self.power_of_n + count.count("n"))


class _OpenBracket(NamedTuple):
    """The parser's state at an opening bracket, which is restored at the closing bracket."""

    multiplier: _Amount
    part_start: int
    #: The index of the first atom inside the bracket.
    first_atom: int
    #: The position in the formula just after the bracket.
    text_position: int


@dataclass(frozen=True, slots=True)
class _ParsedFormula:
    #: The count of each symbol. A symbol is an element, or a placeholder such as `L`.
    counts: dict[str, float]
    #: False if the formula leaves an amount open, as in `SiOx` or `(Mg,Fe)O`.
    amounts_known: bool

    @property
    def is_definite(self) -> bool:
        """Whether every symbol is an element and every amount is known."""
        return self.amounts_known and self.counts.keys() <= ELEMENTS


def _is_unquantified_mixture(group: str) -> bool:
    """Return whether bracketed text lists the occupants of a site without their proportions.

    This is true of `Mg,Fe`, but not of `Mg0.9,Fe0.1` or of the moieties `C6 H6, H2 O`.
    """
    # Replace each nested bracket by a letter, so that its commas are not split on.
    while (flattened := re.sub(r"[(\[{][^()\[\]{}]*[)\]}]", "G", group)) != group:
        group = flattened
    members = [member.strip() for member in group.split(",")]
    if len(members) == 1 or all("." in member for member in members):
        return False
    return not any(" " in member or member[:1].isdigit() for member in members)


def _parse_tokens(text: str) -> _ParsedFormula | None:
    """Parse a normalised formula, or return None if its syntax is invalid.

    A formula consists of parts, such as `CuSO4` and `5H2O`, each of which may start with a
    multiplier. Brackets contain parts of their own.
    """
    atoms: list[tuple[str, _Amount]] = []
    open_brackets: list[_OpenBracket] = []
    multiplier = _Amount()
    # The index of the first atom of the current part.
    part_start = 0
    # The index of the first atom of the symbol or bracket that a following count would multiply.
    group_start: int | None = None
    amounts_known = True

    for token in _TOKEN.finditer(text):
        kind = token.lastgroup
        word = token[0]
        outer_multiplier = open_brackets[-1].multiplier if open_brackets else _Amount()
        if kind == "symbol":
            group_start = len(atoms)
            atoms.append((word, multiplier))
        elif kind == "count" and group_start is not None:
            group = atoms[group_start:]
            atoms[group_start:] = [(symbol, amount.multiply(word)) for symbol, amount in group]
            group_start = None
        elif kind == "count" and part_start == len(atoms):
            multiplier = multiplier.multiply(word)
        elif kind == "count":  # A second count in a row starts a new part, as in `CuSO4 5H2O`.
            multiplier = outer_multiplier.multiply(word)
            part_start = len(atoms)
        elif kind == "variable":
            amounts_known = False
        elif kind == "opening":
            open_brackets.append(_OpenBracket(multiplier, part_start, len(atoms), token.end()))
            part_start = len(atoms)
            group_start = None
        elif kind == "closing" and open_brackets:
            multiplier, part_start, group_start, text_position = open_brackets.pop()
            if _is_unquantified_mixture(text[text_position : token.start()]):
                amounts_known = False
        elif kind == "separator":
            multiplier = outer_multiplier
            part_start = len(atoms)
            group_start = None
        else:
            return None

    counts: dict[str, float] = defaultdict(float)
    for symbol, amount in atoms:
        if amount.number > 0 and symbol != _VACANCY:
            counts[symbol] += amount.number
    if open_brackets or not counts or not math.isfinite(sum(counts.values())):
        return None
    # A polymer's n cancels only if every atom has the same power of n.
    n_cancels = len({amount.power_of_n for _, amount in atoms}) == 1
    return _ParsedFormula(dict(counts), amounts_known=amounts_known and n_cancels)


def _looks_like_word(text: str) -> bool:
    """Return whether text that parses as a formula is more likely a word or a code.

    Examples are `Any`, `ZIF8` and `CAF2`.
    """
    if re.fullmatch(r"[A-Z]?[a-z]+|[A-Z\s]+|[A-Z]{3,}\s?[0-9]*", text):
        return True
    if not text.isupper():
        return False
    # In `CAF2`, the A is part of an element written in capitals, and not a placeholder.
    pairs_with_placeholder = re.findall("(?=([A-Z][ALMRX]|[ALMRX][A-Z]))", text)
    return any(pair.title() in ELEMENTS for pair in pairs_with_placeholder)


def _replace_unknown_group(match: re.Match[str]) -> str:
    """Return the placeholder for bracketed text such as an unknown ligand, or else the text."""
    group = match[0]
    parsed = _parse_tokens(group)
    if parsed and (parsed.counts.keys() <= ELEMENTS or not _looks_like_word(group)):
        return group
    return PLACEHOLDER if re.search("[A-Za-z]", group) else group


def _count_simple_formula(formula: str) -> dict[str, float] | None:
    if len(formula) > _MAX_LENGTH or not _SIMPLE_FORMULA.fullmatch(formula):
        return None
    counts: dict[str, float] = {}
    for symbol, count in _SIMPLE_TERM.findall(formula):
        counts[symbol] = counts.get(symbol, 0.0) + float(count or 1)
    return counts if _UNAMBIGUOUS_ELEMENTS.issuperset(counts) else None


def _parse_formula(formula: str) -> _ParsedFormula | None:
    """Parse a formula in any supported notation, or return None if the text is not a formula."""
    if len(formula) > _MAX_LENGTH:
        return None
    if counts := _count_simple_formula(formula):
        return _ParsedFormula(counts, amounts_known=True)
    text = _SOLVENT.sub(PLACEHOLDER, normalise_formula(formula))
    parsed = _parse_tokens(_INNERMOST_GROUP.sub(_replace_unknown_group, text))
    if parsed is None or (parsed.is_definite and "n" not in text):
        return parsed
    # Placeholders, variables and a polymer's n let ordinary words parse as formulae.
    if _looks_like_word(text) and text not in ELEMENTS:
        return None
    return parsed


def count_atoms(formula: str) -> dict[str, float] | None:
    """Return the number of atoms of each element in a formula, or in one unit of a polymer.

    The result is None if the text is not a formula, or leaves an element or an amount open.
    """
    parsed = _parse_formula(formula)
    return parsed.counts if parsed and parsed.is_definite else None


def _to_composition(counts: Mapping[str, float]) -> Composition:
    total = sum(counts.values())
    return tuple((symbol, counts[symbol] / total) for symbol in sorted(counts))


@lru_cache(maxsize=_CACHE_SIZE)
def parse_composition(formula: str) -> Composition | None:
    """Return the atomic fraction of each element in a formula, or None if they cannot be known."""
    counts = count_atoms(formula)
    return None if counts is None else _to_composition(counts)


def is_same_composition(first: Composition, second: Composition) -> bool:
    """Return whether two compositions have the same elements in nearly the same fractions.

    Each pair of fractions may differ by `COMPOSITION_TOLERANCE`, relative to the larger fraction.
    """
    if len(first) != len(second):
        return False
    for (symbol, fraction), (other_symbol, other_fraction) in zip(first, second, strict=True):
        allowed_difference = COMPOSITION_TOLERANCE * max(fraction, other_fraction)
        if symbol != other_symbol or abs(fraction - other_fraction) > allowed_difference:
            return False
    return True


def make_composition_test(wanted: Composition) -> Callable[[str], bool | None]:
    """Return a function that tells whether a formula has a composition, for use on many formulae.

    The function returns None if the formula leaves the answer open. It is quicker than
    `parse_composition` when most formulae are different, because it builds few compositions.
    """
    elements = dict(wanted).keys()
    first_element, first_fraction = wanted[0]

    def has_composition(formula: str) -> bool | None:
        counts = _count_simple_formula(formula) or count_atoms(formula)
        if counts is None:
            return None if find_formula_elements(formula).known <= elements else False
        if counts.keys() != elements:
            return False
        # One fraction rules out nearly every other composition.
        fraction = counts[first_element] / sum(counts.values())
        if abs(fraction - first_fraction) > 2 * COMPOSITION_TOLERANCE * first_fraction:
            return False
        return is_same_composition(wanted, _to_composition(counts))

    return has_composition


def format_hill_formula(atoms: Mapping[str, float]) -> str | None:
    """Format the atom count of each element in Hill order, such as `C2 H6 O`.

    If there is carbon, then carbon and hydrogen come first. The other elements are in alphabetical
    order. Counts are rounded to four decimals. The result is None if no count is positive.
    """
    rounded = {symbol: round(count, 4) for symbol, count in atoms.items()}
    counts = {symbol: count for symbol, count in rounded.items() if 0 < count < math.inf}
    leading = ("C", "H") if "C" in counts else ()
    terms = []
    for symbol in sorted(counts, key=lambda symbol: (symbol not in leading, symbol)):
        terms.append(symbol if counts[symbol] == 1 else f"{symbol}{counts[symbol]:.10g}")
    return " ".join(terms) or None


def parse_atom_label(label: str) -> str | None:
    """Return the element named by an atom's label or type symbol, or None if there is no element.

    Examples of labels are `Fe2+`, `O12A`, `SI1`, `Ca_pv` and `Wat3` (a water oxygen).
    """
    letters = re.match("[A-Za-z]*", label)[0]  # type: ignore[index]
    if letters.lower().startswith("wat"):
        return "O"
    two_letters = letters[:2].title()
    if (len(letters) == 2 or letters[1:2].islower()) and two_letters in ELEMENTS:
        return two_letters
    one_letter = letters[:1].upper()
    return one_letter if one_letter in ELEMENTS else None


class FormulaElements(NamedTuple):
    """The elements that a formula contains, regardless of their amounts."""

    #: The symbols of the elements that are certainly present.
    known: frozenset[str]
    #: Whether the formula certainly contains no other element.
    complete: bool


@lru_cache(maxsize=_CACHE_SIZE)
def find_formula_elements(formula: str | None) -> FormulaElements:
    """Return the elements of a formula, even if the formula leaves their amounts open.

    For text that is not a formula, the result is empty and incomplete.
    """
    parsed = _parse_formula(formula) if formula else None
    if parsed is None:
        return FormulaElements(frozenset(), complete=False)
    symbols = frozenset(parsed.counts)
    if "A" in symbols:  # In a formula such as `AB2O4`, B names a site and is not boron.
        symbols -= {"B"}
    return FormulaElements(symbols & ELEMENTS, complete=symbols <= ELEMENTS)
