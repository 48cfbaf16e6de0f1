"""Chemical formulae, read as ratios of elements."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ..defaults import COMPOSITION_TOLERANCE
from .formula_notation import ELEMENTS as ELEMENTS
from .formula_notation import UNNAMED, standard_spelling

#: Elements in alphabetical order, each with its fraction of the atoms.
Composition = tuple[tuple[str, float], ...]

#: Characters in a formula. Longer text is something else.
_MAX_LENGTH = 2000
#: Formulae whose reading is remembered, at a few hundred bytes each.
_CACHE_SIZE = 65536
_VACANCY = "□"
_SYMBOL = "|".join(sorted(ELEMENTS, key=lambda symbol: (-len(symbol), symbol)))
_NUMBER = r"[0-9]{1,9}/[1-9][0-9]?|[0-9]{1,9}(?:\.[0-9]*)?(?:e-[0-9]{1,2})?|\.[0-9]+"
_TOKEN = re.compile(
    rf"(?P<symbol>Ln|REE?|{_SYMBOL}|[ALMRX{_VACANCY}])|(?P<count>(?:{_NUMBER})n?|n(?![a-z]))"
    r"|(?P<variable>[xyzmδε](?![a-z]))|(?P<opening>[(\[{])|(?P<closing>[)\]}])|(?P<separator>[,;·*])|(?P<other>\S)"
)
#: Most formulae are only symbols with whole counts, and need none of the rules of `notation`.
_PLAIN = re.compile(r"(?:[A-Z][a-z]?(?:[1-9][0-9]{0,8})? ?)+")
_PLAIN_TERM = re.compile(r"([A-Z][a-z]?)([0-9]*)")
_ALWAYS_ELEMENTS = ELEMENTS - {"Ac", "Cn", "Cm"}
_INNERMOST = re.compile(r"(?<=[(\[{])[^()\[\]{}]+(?=[)\]}])")
#: A word for what was not modelled, as the last part of a formula.
_SOLVENT = re.compile(r"(?i)(?<=[\s,·0-9xn])(?:solvents?|solv|guests?)$")


class _Amount(NamedTuple):
    """A number times a power of a polymer's n."""

    number: float = 1.0
    power: int = 0

    def times(self, count: str) -> "_Amount":
        above, _, below = count.removesuffix("n").partition("/")
        return _Amount(
            self.number * float(above or 1) / float(below or 1), self.power + count.count("n")
        )


class _Bracket(NamedTuple):
    """What to go back to when a bracket closes, and where it opened among the atoms and in the text."""

    multiplier: _Amount
    part_start: int
    first_atom: int
    position: int


@dataclass(frozen=True, slots=True)
class _Reading:
    #: By symbol, which may be a placeholder such as `L`.
    atoms: dict[str, float]
    amounts_known: bool


def _is_site_mixture(inside: str) -> bool:
    """`Mg,Fe` leaves the shares open. `Mg0.9,Fe0.1` does not, nor do the moieties `C6 H6, H2 O`."""
    while (flat := re.sub(r"[(\[{][^()\[\]{}]*[)\]}]", "G", inside)) != inside:
        inside = flat
    members = [member.strip() for member in inside.split(",")]
    if len(members) == 1 or all("." in member for member in members):
        return False
    return not any(" " in member or member[:1].isdigit() for member in members)


def _parse(text: str) -> _Reading | None:
    atoms: list[tuple[str, _Amount]] = []
    outer: list[_Bracket] = []
    # The current part's multiplier and first atom, and the first of the atoms that a count would apply to.
    multiplier, start, last = _Amount(), 0, None
    amounts_known = True
    for token in _TOKEN.finditer(text):
        kind, word = token.lastgroup, token[0]
        enclosing = outer[-1].multiplier if outer else _Amount()
        if kind == "symbol":
            last = len(atoms)
            atoms.append((word, multiplier))
        elif kind == "count" and last is not None:
            atoms[last:] = [(symbol, amount.times(word)) for symbol, amount in atoms[last:]]
            last = None
        elif kind == "count" and start == len(atoms):
            multiplier = multiplier.times(word)
        elif kind == "count":
            multiplier, start = enclosing.times(word), len(atoms)  # `CuSO4 5H2O`
        elif kind == "variable":
            amounts_known = False
        elif kind == "opening":
            outer.append(_Bracket(multiplier, start, len(atoms), token.end()))
            start, last = len(atoms), None
        elif kind == "closing" and outer:
            multiplier, start, last, position = outer.pop()
            amounts_known &= not _is_site_mixture(text[position : token.start()])
        elif kind == "separator":
            multiplier, start, last = enclosing, len(atoms), None
        else:
            return None
    totals: dict[str, float] = defaultdict(float)
    for symbol, amount in atoms:
        if amount.number > 0 and symbol != _VACANCY:
            totals[symbol] += amount.number
    if outer or not totals or not math.isfinite(sum(totals.values())):
        return None
    # A polymer's n cancels only if every atom has it.
    return _Reading(dict(totals), amounts_known and len({amount.power for _, amount in atoms}) == 1)


def _is_word(text: str) -> bool:
    """Whether text that splits into symbols and placeholders is rather a word or a code: `Any`, `ZIF8`, `CAF2`."""
    return bool(re.fullmatch(r"[A-Z]?[a-z]+|[A-Z\s]+|[A-Z]{3,}\s?[0-9]*", text)) or (
        text.isupper()
        and any(
            pair.title() in ELEMENTS for pair in re.findall("(?=([A-Z][ALMRX]|[ALMRX][A-Z]))", text)
        )
    )


def _unnamed_if_unreadable(inside: re.Match[str]) -> str:
    reading = _parse(inside[0])
    if reading and (reading.atoms.keys() <= ELEMENTS or not _is_word(inside[0])):
        return inside[0]
    return UNNAMED if re.search("[A-Za-z]", inside[0]) else inside[0]


def _read_plain(formula: str) -> _Reading | None:
    if not _PLAIN.fullmatch(formula):
        return None
    atoms: dict[str, float] = {}
    for symbol, count in _PLAIN_TERM.findall(formula):
        atoms[symbol] = atoms.get(symbol, 0.0) + float(count or 1)
    return _Reading(atoms, True) if atoms.keys() <= _ALWAYS_ELEMENTS else None


def _read(formula: str) -> _Reading | None:
    if len(formula) > _MAX_LENGTH:
        return None
    if plain := _read_plain(formula):
        return plain
    text = _SOLVENT.sub(UNNAMED, standard_spelling(formula))
    reading = _parse(_INNERMOST.sub(_unnamed_if_unreadable, text))
    if reading is None or (
        reading.amounts_known and reading.atoms.keys() <= ELEMENTS and "n" not in text
    ):
        return reading
    return None if _is_word(text) and text not in ELEMENTS else reading


def count_atoms(formula: str) -> dict[str, float] | None:
    """The atoms of each element, in one unit of a polymer. None where they cannot be known."""
    reading = _read(formula)
    return (
        reading.atoms
        if reading and reading.amounts_known and reading.atoms.keys() <= ELEMENTS
        else None
    )


@lru_cache(maxsize=_CACHE_SIZE)
def composition(formula: str) -> Composition | None:
    atoms = count_atoms(formula)
    if atoms is None:
        return None
    total = sum(atoms.values())
    return tuple((symbol, atoms[symbol] / total) for symbol in sorted(atoms))


def same_composition(first: Composition, second: Composition) -> bool:
    return len(first) == len(second) and all(
        x == y and abs(m - n) <= COMPOSITION_TOLERANCE * max(m, n)
        for (x, m), (y, n) in zip(first, second, strict=True)
    )


def hill_formula(atoms: Mapping[str, float]) -> str | None:
    """`C2 H6 O`: carbon and hydrogen first if there is carbon, and the rest in alphabetical order."""
    counts = {symbol: round(n, 4) for symbol, n in atoms.items() if 0 < round(n, 4) < math.inf}
    order = sorted(
        counts, key=lambda symbol: ("C" not in counts or symbol not in ("C", "H"), symbol)
    )
    return " ".join(s + ("" if counts[s] == 1 else f"{counts[s]:.10g}") for s in order) or None


def element_of(label: str) -> str | None:
    """The element of an atom's label or type: `Fe2+`, `O12A`, `SI1`, `Ca_pv`, `Wat3`."""
    letters = re.match("[A-Za-z]*", label)[0]  # type: ignore[index]
    if letters.lower().startswith("wat"):
        return "O"
    if (len(letters) == 2 or letters[1:2].islower()) and letters[:2].title() in ELEMENTS:
        return letters[:2].title()
    return letters[:1].upper() if letters[:1].upper() in ELEMENTS else None


class Elements(NamedTuple):
    """The elements that a formula plainly has, and whether it is sure to have no others."""

    known: frozenset[str]
    complete: bool


@lru_cache(maxsize=_CACHE_SIZE)
def elements_in(formula: str | None) -> Elements:
    """Known even where the amounts are not. Of text that is no formula nothing is known."""
    reading = _read(formula) if formula else None
    if reading is None:
        return Elements(frozenset(), False)
    symbols = frozenset(reading.atoms)
    if "A" in symbols:  # As in `AB2O4`, where B is a site too.
        symbols -= {"B"}
    return Elements(symbols & ELEMENTS, symbols <= ELEMENTS)
