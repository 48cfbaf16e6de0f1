"""Bruker .p4p files: a cell for each domain."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ....crystal.composition import composition
from ....errors import Cause
from ....text.quantities import quantity
from ...document import Document
from ...record_builder import Declared, crystal, with_uncertainties
from ...records import Item, skip

#: The cards of the second and later domains end in their number.
_CARD = re.compile(r"(?i)\s*((?:CELL|CELLSD|BRAVAIS)[0-9]{0,2}|CHEM|TITLE|FILEID)(?:\s+(.*)|$)")
#: What a file holds before its crystal is indexed.
_UNINDEXED = [10, 10, 10, 90, 90, 90]
#: The fraction by which a parameter may differ between the separately refined domains of a twin.
_TWIN_TOLERANCE = 0.01


class _Card(NamedTuple):
    line: int = 0
    text: str = ""

    def numbers(self) -> list[float | None]:
        return [quantity(word) for word in self.text.split()]


def recognises(document: Document) -> bool:
    return document.preview.lstrip().startswith("FILEID") or "\nCELLSD " in document.preview


def _files(lines: Iterable[str]) -> Iterator[dict[str, _Card]]:
    """The cards of each file, where several were joined."""
    cards: dict[str, _Card] = {}
    for number, line in enumerate(lines, 1):
        if found := _CARD.match(line):
            word = found[1].upper()
            if word == "FILEID" and cards:
                yield cards
                cards = {}
            cards.setdefault(word, _Card(number, (found[2] or "").strip()))
    yield cards


def _centring(bravais: str) -> str | None:
    """From a text such as `Monoclinic(b-unique) C`."""
    text = re.sub(r"\b[ABC][- ]UNIQUE|UNIQUE[- ][ABC]\b", "", bravais.upper())
    if text.startswith("RHOMB"):
        return "R"
    letter = re.search(r"\b[PABCIFR]\b", text)
    return letter[0] if letter else None


def _alike(one: Sequence[float | None], other: Sequence[float | None]) -> bool:
    pairs = zip(one, other, strict=False)
    return len(one) == len(other) and all(
        x and y and math.isclose(x, y, rel_tol=_TWIN_TOLERANCE) for x, y in pairs
    )


def _domains(cards: dict[str, _Card]) -> Iterator[str]:
    """The ending of each domain's cards, but not of one that only repeats a cell."""
    seen = []
    for word, card in cards.items():
        if re.fullmatch("CELL[0-9]*", word) and (cell := card.numbers()[:6]) not in seen:
            seen.append(cell)
            yield word.removeprefix("CELL")


def _domain(name: str, cards: dict[str, _Card], ending: str) -> Iterator[Item]:
    card, absent = cards[f"CELL{ending}"], _Card()
    values = card.numbers() + [None] * 7
    cell, volume = values[:6], values[6]
    if None in cell:
        yield skip(name, card.line, Cause.INCOMPLETE_CELL, f"CELL{ending} needs six numbers")
        return
    if cell == _UNINDEXED and not any(cards.get(f"CELLSD{ending}", absent).numbers()):
        yield skip(name, card.line, Cause.PLACEHOLDER, "a 10 Å cube with no uncertainties")
        return
    # BRAVAIS and CHEM describe the first domain. One with another cell may be another phase.
    shared = cards if _alike(cell, cards.get("CELL", card).numbers()[:6]) or not ending else {}
    bravais = cards.get(f"BRAVAIS{ending}") or shared.get("BRAVAIS", absent)
    chem = shared.get("CHEM", absent).text
    formula = chem if composition(chem) else None
    metadata = {"title": cards.get("TITLE", absent).text.strip("?") or None}
    yield from crystal(
        name, card.line, cell, Declared(centring=_centring(bravais.text)), formula, metadata, volume
    )


def read(document: Document) -> Iterator[Item]:
    count = 0
    for cards in _files(document.lines()):
        for ending in _domains(cards):
            count += 1
            items = _domain(document.numbered(count), cards, ending)
            if document.options.uncertainties:
                items = with_uncertainties(
                    items, cards.get(f"CELLSD{ending}", _Card()).numbers()[:6]
                )
            yield from items
    if not count:
        yield skip(None, None, Cause.NO_CELL, "there is no CELL line")
