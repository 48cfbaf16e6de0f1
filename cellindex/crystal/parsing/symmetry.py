"""Extraction of the space group, crystal system, centring and unique axis from pasted text."""

import re
from dataclasses import dataclass

from ...errors import CellError
from ..spacegroups import (
    get_standard_symbol,
    identify_group_or_enantiomorph,
    identify_space_group,
    parse_bravais_symbol,
    parse_space_group,
)

#: Replaces text that has been parsed, so that the numbers on either side of it stay separate.
GAP = "\0"
#: The crystal family of each crystal system, written as the first letter of its Bravais symbols.
FAMILY_OF_SYSTEM = {
    "triclinic": "a",
    "anorthic": "a",
    "monoclinic": "m",
    "orthorhombic": "o",
    "tetragonal": "t",
    "trigonal": "h",
    "hexagonal": "h",
    "rhombohedral": "h",
    "cubic": "c",
}

_SYSTEM_NAME = "|".join(FAMILY_OF_SYSTEM)
_SYSTEM = re.compile(rf"(?i)(?<![\w-])({_SYSTEM_NAME})\b")
_CENTRING = re.compile(
    r"(?i:cent(?:e?ring|red)(?: type)?)[ =:]+([PABCIFRH])\b"  # centring = C
    r"|\b([ABCIFR]|(?i:body|face))[- ]cent(?:re|ere)d"  # C-centred, body-centred
    r"|\b([PBCIFR](?=[- ])|A(?=-)).(?i:lattice)\b"  # C-lattice
)
_CENTRING_OF_WORD = {"body": "I", "face": "F"}
#: A single letter after a crystal system or the word "lattice", as in `Monoclinic C`.
_LATTICE_LETTER = re.compile(
    rf"(?i:\b(?:{_SYSTEM_NAME}) +|\b(?:lattice|bravais)(?: type)?[ =:]+)([PABCIFR])"
    r"(?= *(?:[,;)\n\0]|\.(?!\w)|$)| +\w+ ?[=:]| +selected"
    r"|(?:[ ,]+[0-9][0-9.()]*){6})"
)
#: A description of a centred face that does not say which face is centred.
_BASE_CENTRED = re.compile(r"(?i)\b(?:base|side|end)[- ]cent(?:re|ere)d")
_UNIQUE_AXIS = re.compile(r"(?i)unique[ _]axis[ =:]+([abc])\b")
_BRAVAIS_SYMBOL = re.compile(
    r"\b(?:aP|m[PCSI]|o[PABCSIF]|t[PI]|h[PR]|c[PIF])[0-9]{0,4}\b(?![.=])",
)

#: A label that introduces a space group, such as `Space group:` or `S.G. =`.
_GROUP_LABEL = re.compile(
    r"(?i)\b(?:space[ _-]?group|s\.?g\b\.?)(?:[ _](?:name|symbol|number|is|of))?(?:, ?Z)?[\s:=']*"
)
#: A space-group number after such a label.
_LABELLED_NUMBER = re.compile(r"(?i)(?:no\.? ?|#)?([0-9]{1,3})(?!\w|\.[0-9])")
#: A space-group number without such a label, as in `No. 14` or `(#14)`.
_UNLABELLED_NUMBER = re.compile(
    r"(?i)(?<![\w] )\bno\. ?([0-9]{1,3})\b|(?:(?<=[0-9] )no\. ?|(?<=\()#)([0-9]{1,3})\b"
)
#: A lattice letter that may start a space-group symbol.
_SYMBOL_START = re.compile(r"(?<![\w/.°-])[PABCIFRHpcifr]")
#: The next character of a symbol. A capital after two spaces belongs to the next table column.
_SYMBOL_PART = re.compile(r"(?!  [ABC]) {0,2}(?:[-/1-6abcdemnABCDMN]|(?<=[2346])\([1-5]\))")
#: The end of a symbol, with an optional setting (`:2`, ` H`) and an optional number (`(No. 14)`).
_SYMBOL_END = re.compile(
    r"( ?: ?[12HRhr]\b| [HR]\b(?! ?[=0-9(]))?"
    r"(?![\w/(-]|\.[0-9]| *=)"
    r"( *\((?i:no\.? ?|#)?[0-9]{1,3}\))?"
)
#: Slightly more than the number of characters in the longest full symbol, with its spaces.
_MAX_SYMBOL_LENGTH = 24
#: The two-letter symbols that are accepted without a label. The others are more often a word, an
#: element or a unit.
_TWO_LETTER_SYMBOLS = ("Pc", "Pn", "Pm", "Cc", "Cm", "Ia")


@dataclass(frozen=True, slots=True)
class StatedSymmetry:
    """The statements about symmetry in pasted text. Each is None if the text does not make it."""

    #: A space-group symbol or, if the text has no space group, a Bravais symbol.
    symbol: str | None
    #: The name of the crystal system, in lower case.
    system: str | None
    #: A lattice letter, or a Bravais symbol that accompanies a space group.
    centring: str | None
    #: The unique axis of a monoclinic cell: "a", "b" or "c".
    unique_axis: str | None
    #: The text with `GAP` in place of these statements.
    remaining_text: str


def _match_symbol(text: str, start: int) -> tuple[str, int] | None:
    """Return the longest space-group symbol at a position, and the position of its end."""
    longest = None
    position = start + 1
    while position - start < _MAX_SYMBOL_LENGTH and (part := _SYMBOL_PART.match(text, position)):
        position = part.end()
        end = _SYMBOL_END.match(text, position)
        if end and parse_space_group(text[start:position]):
            setting = end[1] or ""
            longest = (text[start:position] + setting, end.end())
    return longest


def _is_symbol_without_label(symbol: str, before: str, after: str) -> bool:
    """Return whether unlabelled text is a space group, and not a word, unit, label or formula.

    `before` and `after` are the text on either side of the possible symbol.
    """
    if symbol.isalpha() and len(symbol) == 2:
        return symbol in _TWO_LETTER_SYMBOLS
    # F2 occurs in refinement statistics, and the C2 of `C2 H6` is part of a formula.
    if symbol == "F2" or re.match(r" [A-Z][a-z]?[0-9]", after):
        return False
    if symbol[0].islower() and (" " in symbol or len(symbol) < 3):
        return False
    # An A after a number, with more text to follow, is the unit Å.
    if symbol.startswith("A ") and re.search(r"[0-9)] ?$", before) and after.strip():
        return False
    return identify_space_group(symbol).isdigit()


def _blank_out(text: str, start: int, end: int) -> str:
    """Replace a span with gaps of the same length, so that later match positions stay valid."""
    return text[:start] + GAP * (end - start) + text[end:]


def _extract_unlabelled_symbols(text: str) -> tuple[list[str], str]:
    """Return the space-group symbols that have no label, and the text without them."""
    symbols = []
    for letter in _SYMBOL_START.finditer(text):
        start = letter.start()
        if text[start] != GAP and (found := _match_symbol(text, start)):
            symbol, end = found
            if _is_symbol_without_label(symbol, text[:start], text[end:]):
                symbols.append(symbol)
                text = _blank_out(text, start, end)
    return symbols, text


def _extract_space_groups(text: str) -> tuple[list[str], str]:
    """Return the space groups in the text, most reliable first, and the text without them.

    Unlabelled symbols are removed from the text, but are generally returned only if no space group
    has a label.
    """
    labelled = []
    from_numbers = []
    unreadable = []
    for label in _GROUP_LABEL.finditer(text):
        number = _LABELLED_NUMBER.match(text, label.end())
        if found := _match_symbol(text, label.end()):
            symbol, end = found
            if symbol.isdecimal():
                from_numbers.append(symbol)
            else:
                labelled.append(symbol)
            text = _blank_out(text, label.start(), end)
        elif number and (standard_symbol := get_standard_symbol(int(number[1]))):
            from_numbers.append(standard_symbol)
            text = _blank_out(text, label.start(), number.end())
        else:
            unreadable.append(re.split(r"[,;\n]", text[label.end() :])[0][:20])

    unlabelled, text = _extract_unlabelled_symbols(text)
    for number in _UNLABELLED_NUMBER.finditer(text):
        if not (labelled or unlabelled):
            standard_symbol = get_standard_symbol(int(number[1] or number[2]))
            if standard_symbol:
                from_numbers.append(standard_symbol)
        text = _blank_out(text, *number.span())

    # A number does not specify the setting, and so does not specify the centring. An unlabelled
    # symbol of the same group does, and takes precedence.
    numbered_groups = set(map(identify_space_group, from_numbers))
    settings = [symbol for symbol in unlabelled if identify_space_group(symbol) in numbered_groups]
    symbols = (labelled + settings + from_numbers) or unlabelled
    if unreadable and not symbols:
        raise CellError(f"unknown space group {unreadable[0]!r}: give a symbol such as P 21/c")
    return symbols, text


def _require_single(description: str, values: list[str]) -> str | None:
    """Return the one distinct value, or None for no values. Raise CellError if values differ."""
    distinct = list(dict.fromkeys(values))
    if len(distinct) > 1:
        raise CellError(
            f"the text has more than one {description} ({distinct[0]} and {distinct[1]}): "
            "give one cell"
        )
    return distinct[0] if distinct else None


def _find_crystal_system(text: str) -> str | None:
    """Return the crystal system that the text names. Several names must be of one family."""
    systems = [system.lower() for system in _SYSTEM.findall(text)]
    if len({FAMILY_OF_SYSTEM[system] for system in systems}) > 1:
        _require_single("crystal system", systems)
    if "rhombohedral" in systems:
        return "rhombohedral"
    return systems[0] if systems else None


def extract_symmetry(text: str) -> StatedSymmetry:
    """Find the statements about symmetry in normalised pasted text, and remove them from it.

    Raises CellError if the statements are ambiguous, or if two statements of one kind disagree.
    """
    axes = [axis.lower() for axis in _UNIQUE_AXIS.findall(text)]
    unique_axis = _require_single("unique axis", axes)
    centrings = [
        _CENTRING_OF_WORD.get(word.lower(), word) for word in map("".join, _CENTRING.findall(text))
    ]
    text = _UNIQUE_AXIS.sub(GAP, text)
    text = _CENTRING.sub(GAP, text)

    space_groups, text = _extract_space_groups(text)
    if not space_groups:
        for letter in _LATTICE_LETTER.finditer(text):
            centrings.append(letter[1])
            text = _blank_out(text, *letter.span(1))
    # Different settings of one group, and enantiomorphic groups, may be named together.
    if len({identify_group_or_enantiomorph(symbol) or symbol for symbol in space_groups}) > 1:
        _require_single("space group", space_groups)

    bravais_symbols = list(filter(parse_bravais_symbol, _BRAVAIS_SYMBOL.findall(text)))
    bravais_symbol = _require_single("Bravais type", bravais_symbols)
    if bravais_symbol and space_groups:
        centrings.append(bravais_symbol)
    base_centred = _BASE_CENTRED.search(text)
    if base_centred and not (space_groups or centrings or bravais_symbol):
        raise CellError(
            f"{base_centred[0]} could be A, B or C: "
            "give the letter, as in 'C-centred', or the space group"
        )

    return StatedSymmetry(
        symbol=space_groups[0] if space_groups else bravais_symbol,
        system=_find_crystal_system(text),
        centring=_require_single("centring", centrings),
        unique_axis=unique_axis,
        remaining_text=_SYSTEM.sub(GAP, _BRAVAIS_SYMBOL.sub(GAP, text)),
    )
