"""The reader for Bruker `.p4p` files, which have a cell for each domain of the crystal.

A card is a line that starts with a keyword. The keywords of the second and later domains have the
domain's number as a suffix, as in `CELL2`.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from ....crystal.composition import parse_composition
from ....errors import Cause
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, attach_uncertainties, build_record
from ...record_types import Item, make_skip
from ..log_cleaning import KeywordValue

_CARD = re.compile(r"(?i)\s*((?:CELL|CELLSD|BRAVAIS)[0-9]{0,2}|CHEM|TITLE|FILEID)(?:\s+(.*)|$)")
_UNIQUE_AXIS = re.compile(r"\b[ABC][- ]UNIQUE|UNIQUE[- ][ABC]\b")
#: The placeholder that a file holds until its crystal is indexed.
_UNINDEXED_CELL = [10, 10, 10, 90, 90, 90]
#: The fraction by which a parameter may differ between the separately refined domains of a twin.
_TWIN_TOLERANCE = 0.01


_ABSENT = KeywordValue()


def recognises(document: Document) -> bool:
    """Return whether the document starts with a FILEID card or has a CELLSD card."""
    return document.preview.lstrip().startswith("FILEID") or "\nCELLSD " in document.preview


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each domain that has a distinct cell."""
    count = 0
    for cards in _split_files(document.lines()):
        for suffix in _iterate_domain_suffixes(cards):
            count += 1
            items = _read_domain(document.make_cell_name(count), cards, suffix)
            if document.options.uncertainties:
                uncertainties = cards.get(f"CELLSD{suffix}", _ABSENT).parse_numbers()[:6]
                items = attach_uncertainties(items, uncertainties)
            yield from items
    if not count:
        yield make_skip(None, None, Cause.NO_CELL, "there is no CELL line")


def _split_files(lines: Iterable[str]) -> Iterator[dict[str, KeywordValue]]:
    """Yield the cards by keyword, once for each of the files that may have been concatenated."""
    cards: dict[str, KeywordValue] = {}
    for line_number, line in enumerate(lines, 1):
        if match := _CARD.match(line):
            keyword = match[1].upper()
            if keyword == "FILEID" and cards:
                yield cards
                cards = {}
            cards.setdefault(keyword, KeywordValue(line_number, (match[2] or "").strip()))
    yield cards


def _iterate_domain_suffixes(cards: dict[str, KeywordValue]) -> Iterator[str]:
    """Yield the keyword suffix of each domain, except for domains that repeat an earlier cell."""
    seen_cells = []
    for keyword, card in cards.items():
        cell = card.parse_numbers()[:6]
        if re.fullmatch("CELL[0-9]*", keyword) and cell not in seen_cells:
            seen_cells.append(cell)
            yield keyword.removeprefix("CELL")


def _read_domain(name: str, cards: dict[str, KeywordValue], suffix: str) -> Iterator[Item]:
    cell_card = cards[f"CELL{suffix}"]
    numbers = cell_card.parse_numbers()
    cell = numbers[:6]
    if len(cell) < 6 or None in cell:
        yield make_skip(
            name, cell_card.line, Cause.INCOMPLETE_CELL, f"CELL{suffix} needs six numbers"
        )
        return
    if cell == _UNINDEXED_CELL and not any(cards.get(f"CELLSD{suffix}", _ABSENT).parse_numbers()):
        detail = "a 10 Å cube with no uncertainties means that the crystal has not been indexed"
        yield make_skip(name, cell_card.line, Cause.PLACEHOLDER, detail)
        return
    # BRAVAIS and CHEM describe the first domain. A domain with another cell may be another phase.
    first_cell = cards.get("CELL", cell_card).parse_numbers()[:6]
    shared_cards = cards if not suffix or _are_twin_cells(cell, first_cell) else {}
    bravais = cards.get(f"BRAVAIS{suffix}") or shared_cards.get("BRAVAIS", _ABSENT)
    chem = shared_cards.get("CHEM", _ABSENT).text
    yield from build_record(
        name,
        cell_card.line,
        cell,
        DeclaredSymmetry(centring=_parse_centring(bravais.text)),
        formula=chem if parse_composition(chem) else None,
        metadata={"title": cards.get("TITLE", _ABSENT).text.strip("?") or None},
        volume=numbers[6] if len(numbers) > 6 else None,
    )


def _are_twin_cells(first: Sequence[float | None], second: Sequence[float | None]) -> bool:
    """Return whether two cells agree as closely as the domains of a twin do."""
    return len(first) == len(second) and all(
        x and y and math.isclose(x, y, rel_tol=_TWIN_TOLERANCE)
        for x, y in zip(first, second, strict=True)
    )


def _parse_centring(bravais: str) -> str | None:
    """Return the centring letter in a BRAVAIS card such as `Monoclinic(b-unique) C`, or None."""
    text = _UNIQUE_AXIS.sub("", bravais.upper())
    if text.startswith("RHOMB"):
        return "R"
    letter = re.search(r"\b[PABCIFR]\b", text)
    return letter[0] if letter else None
