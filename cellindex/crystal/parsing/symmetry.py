"""What pasted text says of the symmetry: a space group, a crystal system, a centring or a unique axis."""

import re
from dataclasses import dataclass

from ...errors import CellError
from ..spacegroups import (
    group_or_enantiomorph,
    read_bravais,
    read_symbol,
    space_group_type,
    symbol_of_number,
)

#: Stands where something has been read, so that the numbers on its two sides do not run together.
GAP = "\0"
#: The crystal family of each system, as the first letter of a Bravais symbol.
FAMILIES = {
    "triclinic": "a",
    "anorthic": "a",
    "monoclinic": "m",
    "orthorhombic": "o",
    "tetragonal": "t",
}
FAMILIES |= {"trigonal": "h", "hexagonal": "h", "rhombohedral": "h", "cubic": "c"}

_SYSTEM = re.compile(rf"(?i)(?<![\w-])({'|'.join(FAMILIES)})\b")
_CENTRING = re.compile(
    r"(?i:cent(?:e?ring|red)(?: type)?)[ =:]+([PABCIFRH])\b|\b([ABCIFR]|(?i:body|face))[- ]cent(?:re|ere)d"
)
#: A lone letter after a crystal system or the word lattice, as in `Monoclinic C`.
_LETTER = re.compile(
    rf"(?i:\b(?:{'|'.join(FAMILIES)}) +|\blattice(?: type)?[ =:]+)([PABCIFR])(?= *(?:[,;)\n\0]|\.(?!\w)|$)| +\w+ ?=)"
)
_ONE_FACE = re.compile(r"(?i)\b(?:base|side|end)[- ]cent(?:re|ere)d")
_CENTRED = {"body": "I", "face": "F"}
_UNIQUE_AXIS = re.compile(r"(?i)unique[ _]axis[ =:]+([abc])\b")
_BRAVAIS = re.compile(r"\b(?:aP|m[PCSI]|o[PABCSIF]|t[PI]|h[PR]|c[PIF])[0-9]{0,4}\b(?![.=])")
_HEADING = re.compile(
    r"(?i)\b(?:space[ _-]?group|s\.?g\b\.?)(?:[ _](?:name|symbol|number|is|of))?(?:, ?Z)?[\s:=']*"
)
_GROUP_NUMBER = re.compile(r"(?i)(?:no\.? ?|#)?([0-9]{1,3})(?!\w|\.[0-9])")
_BARE_NUMBER = re.compile(
    r"(?i)(?<![\w] )\bno\. ?([0-9]{1,3})\b|(?:(?<=[0-9] )no\. ?|(?<=\()#)([0-9]{1,3})\b"
)
_START = re.compile(r"(?<![\w/.°-])[PABCIFRHpcifr]")
#: A capital after a wide space starts the symbol of the next column.
_PART = re.compile(r"(?!  [ABC]) {0,2}(?:[-/1-6abcdemnABCDMN]|(?<=[2346])\([1-5]\))")
_END = re.compile(
    r"( ?: ?[12HRhr]\b| [HR]\b(?! ?[=0-9(]))?(?![\w/(-]|\.[0-9]| *=)( *\((?i:no\.? ?|#)?[0-9]{1,3}\))?"
)
#: Characters in the longest full symbol, with its spaces, and a few more.
_LONGEST = 24
#: Of the symbols of two letters, those that are not more often a word, an element or a unit.
_TWO_LETTERS = ("Pc", "Pn", "Pm", "Cc", "Cm", "Ia")


@dataclass(frozen=True, slots=True)
class Mentions:
    symbol: str | None
    system: str | None
    centring: str | None
    unique_axis: str | None
    #: The text without them.
    rest: str


def _symbol_at(text: str, start: int) -> tuple[str, int] | None:
    """The longest symbol that starts here, and where it ends."""
    longest, position = None, start + 1
    while position - start < _LONGEST and (part := _PART.match(text, position)):
        position = part.end()
        if (end := _END.match(text, position)) and read_symbol(text[start:position]):
            longest = text[start:position] + (end[1] or ""), end.end()
    return longest


def _stands_alone(symbol: str, before: str, after: str) -> bool:
    """Whether it is a symbol though nothing calls it one: no word, unit, label or part of a formula."""
    if symbol.isalpha() and len(symbol) == 2:
        return symbol in _TWO_LETTERS
    if symbol == "F2" or re.match(r" [A-Z][a-z]?[0-9]", after):
        return False
    if symbol[0].islower() and (" " in symbol or len(symbol) < 3):
        return False
    if symbol.startswith("A ") and re.search(r"[0-9)] ?$", before) and after.strip():
        return False
    return space_group_type(symbol).isdigit()


def _blank(text: str, start: int, end: int) -> str:
    return text[:start] + GAP * (end - start) + text[end:]


def _symbols(text: str) -> tuple[list[str], str]:
    """Those that the text calls a space group, or else those that stand alone; and the text without either."""
    named, numbered, alone, unknown = list[str](), list[str](), list[str](), list[str]()
    for heading in _HEADING.finditer(text):
        if found := _symbol_at(text, heading.end()):
            (numbered if found[0].isdecimal() else named).append(found[0])
            text = _blank(text, heading.start(), found[1])
        elif (number := _GROUP_NUMBER.match(text, heading.end())) and (
            symbol := symbol_of_number(int(number[1]))
        ):
            numbered.append(symbol)
            text = _blank(text, heading.start(), number.end())
        else:
            unknown.append(re.split(r"[,;\n]", text[heading.end() :])[0][:20])
    for start in _START.finditer(text):
        found = _symbol_at(text, start.start()) if text[start.start()] != GAP else None
        if found and _stands_alone(found[0], text[: start.start()], text[found[1] :]):
            alone.append(found[0])
            text = _blank(text, start.start(), found[1])
    for number in _BARE_NUMBER.finditer(text):
        if not (named or alone) and (symbol := symbol_of_number(int(number[1] or number[2]))):
            numbered.append(symbol)
        text = _blank(text, *number.span())
    # A number leaves the setting open, and with it the centring. A symbol of that group settles them.
    settings = [
        symbol for symbol in alone if space_group_type(symbol) in map(space_group_type, numbered)
    ]
    symbols = named + settings + numbered or alone
    if unknown and not symbols:
        raise CellError(f"unknown space group {unknown[0]!r}: give a symbol such as P 21/c")
    return symbols, text


def _only(kind: str, found: list[str]) -> str | None:
    if len(distinct := list(dict.fromkeys(found))) > 1:
        raise CellError(
            f"the text has more than one {kind} ({distinct[0]} and {distinct[1]}): give one cell"
        )
    return found[0] if found else None


def find_mentions(text: str) -> Mentions:
    axis = _only("unique axis", [axis.lower() for axis in _UNIQUE_AXIS.findall(text)])
    letters = [
        first or _CENTRED.get(second.lower(), second) for first, second in _CENTRING.findall(text)
    ]
    symbols, text = _symbols(_CENTRING.sub(GAP, _UNIQUE_AXIS.sub(GAP, text)))
    for letter in [] if symbols else list(_LETTER.finditer(text)):
        letters.append(letter[1])
        text = _blank(text, *letter.span(1))
    if len({group_or_enantiomorph(symbol) or symbol for symbol in symbols}) > 1:
        _only("space group", symbols)
    lattice = _only(
        "Bravais type", [found for found in _BRAVAIS.findall(text) if read_bravais(found)]
    )
    if lattice and symbols:
        letters.append(lattice)
    if (face := _ONE_FACE.search(text)) and not (symbols or letters or lattice):
        raise CellError(
            f"{face[0]} could be A, B or C: give the letter, as in 'C-centred', or the space group"
        )
    systems = [system.lower() for system in _SYSTEM.findall(text)]
    if len({FAMILIES[system] for system in systems}) > 1:
        _only("crystal system", systems)
    system = "rhombohedral" if "rhombohedral" in systems else next(iter(systems), None)
    rest = _SYSTEM.sub(GAP, _BRAVAIS.sub(GAP, text))
    return Mentions(
        symbols[0] if symbols else lattice, system, _only("centring", letters), axis, rest
    )
