"""Parsing of a typed cell: three or six numbers, optionally followed by a symmetry symbol.

The numbers may have labels, units and uncertainties. `pasted.py` reads less regular text.
"""

import re
from typing import NamedTuple

from ...errors import CellError
from ...text.number_parsing import (
    ANGLE_UNITS,
    LENGTH_UNITS,
    normalise_characters,
    parse_quantity,
    parse_uncertainty,
)

#: The remedy in error messages about a cell that cannot be read.
CELL_FORMAT_HINT = "give a b c α β γ, as in '5.43 5.43 5.43 90 90 90', or a b γ for a 2D cell"
#: The most characters in a typed cell.
_MAX_LENGTH = 1000

#: The index of each cell parameter.
A, B, C, ALPHA, BETA, GAMMA = range(6)
EDGES = (A, B, C)
ANGLES = (ALPHA, BETA, GAMMA)
#: The parameter index for each label. Long labels come first, so that patterns try them first.
INDEX_OF_LABEL = {
    "alpha": ALPHA,
    "beta": BETA,
    "gamma": GAMMA,
    "α": ALPHA,
    "β": BETA,
    "γ": GAMMA,
    "al": ALPHA,
    "be": BETA,
    "ga": GAMMA,
    "a": A,
    "b": B,
    "c": C,
}

_LABEL = "|".join(INDEX_OF_LABEL)
_NUMBER = r"[-+]?(?:nan|inf|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?)"
_UNCERTAINTY = r"\s?\([0-9.]*\)|\s?(?:±|\+/-)\s?[0-9.]+"
_UNIT = r"[aå]ngstr(?:ö|oe?)ms?|å|nm|pm|°|deg(?:rees?)?\.?"
#: The letter A as a spelling of Å, which must be followed by another number or a label.
_A_AS_UNIT = r"a(?![a-z])(?=\s*[,;]?\s*(?:[0-9.]|\w+\s*[=:]))"
#: Three edges as ASE prints a cell with right angles, on its own or as part of an `Atoms`.
_ASE_EDGES = re.compile(
    r"(\bCell\(\[|\bAtoms\(.{0,200}?\bcell=\[)((?:[-+0-9.e]+, *){2}[-+0-9.e]+)(?=\])"
)


def add_implied_right_angles(text: str) -> str:
    """Return the text with the angles that ASE leaves out of `Cell([a, b, c])`."""
    return _ASE_EDGES.sub(r"\1\2, 90, 90, 90", text)


def _compile_value_pattern(unit: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?P<labels>(?:(?:{_LABEL})\s*[=:]\s*)*)"
        rf"(?P<number>{_NUMBER}(?:{_UNCERTAINTY})?)"
        rf"(?:\s*(?P<unit>{unit}))?"
        r"(?:[\s,;×x)\]]+|$|(?<![0-9.]))",
        re.IGNORECASE,
    )


# The letter A is a unit after one of the first three numbers. After the last, it is a centring.
_FIRST_THREE_VALUES = _compile_value_pattern(f"{_UNIT}|{_A_AS_UNIT}")
_LATER_VALUES = _compile_value_pattern(_UNIT)

#: A value in the text: the parameter index if it has a label, the number, and the unit or "".
_RawValue = tuple[int | None, str, str]


class TypedCell(NamedTuple):
    """The parts of a typed cell."""

    #: a, b, c, α, β, γ in Å and degrees, or a, b, γ.
    parameters: list[float]
    #: The text after the numbers, which should be a centring or a space group. It may be empty.
    symbol: str
    #: The standard uncertainty of each parameter in Å or degrees, or 0 if the text gives none.
    uncertainties: list[float]


def split_typed_cell(text: str) -> tuple[list[float], str]:
    """Return the parameters of a typed cell, in Å and degrees, and the symbol after them."""
    return parse_typed_cell(text)[:2]


def parse_typed_cell(text: str) -> TypedCell:
    """Parse text such as `5.43(1) 5.43(1) 5.43(1) 90 90 90 Fd-3m`, or a PDB `CRYST1` record.

    Raises CellError unless the text starts with three or six numbers. The caller must check that
    the cell is possible and that the symbol is valid.
    """
    if len(text) > _MAX_LENGTH:
        raise CellError(f"a typed cell has at most {_MAX_LENGTH:,} characters: {CELL_FORMAT_HINT}")
    # Remove a leading keyword, and the quotes or opening brackets around the cell.
    body = add_implied_right_angles(normalise_characters(text))
    body = re.sub(r"(?i)^(?:cryst1|(?:unit[ _]?)?cell\w*)?[\s:=(\['\"]*", "", body)
    body = _replace_decimal_commas(body.rstrip("'\" "))
    parameters, symbol, uncertainties = _parse_values(body)

    if len(parameters) not in (3, 6):
        problem = f"{len(parameters)} numbers" if parameters else "no number"
        if symbol:
            problem += " at its start"
        if len(parameters) == 7:
            problem += "; write a space group's number as 'No. 14'"
        raise CellError(f"{text.strip()[:80]!r} is not a cell ({problem}): {CELL_FORMAT_HINT}")
    # Without this check, `in nm` would be read as the space group Innm.
    if re.match(rf"(?i)in (?:{_UNIT})$", symbol):
        raise CellError(
            f"{text.strip()[:80]!r} names its unit at the end: write it after the edges"
        )
    if re.match(r"(?i)\s*cryst1", text):
        symbol = re.sub(r"\s{2,}[0-9]+$", "", symbol)  # The record's last column is Z.
    symbol = re.sub(r"(?i)^(?:space[ -]?group|s\.?g\.?)\s*[:=]?\s*", "", symbol)
    return TypedCell(parameters, symbol, uncertainties)


def _replace_decimal_commas(text: str) -> str:
    """Return the text with decimal points, if its commas are decimal commas.

    `3,4 5,6 90,90` could be three numbers or six. The commas are read as decimal commas whenever
    that gives a complete cell.
    """
    if "." in text:
        return text
    words = re.split(r"[\s;]+", text)
    numbers = [word for word in words if re.match(r"[^0-9]{0,8}[0-9]", word)]
    if len(numbers) < 3 or any(number.strip(",").count(",") > 1 for number in numbers[:6]):
        return text
    with_points = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)
    return with_points if len(_parse_values(with_points).parameters) in (3, 6) else text


def _pm_starts_symbol(remainder: str, count: int, labels: list[str]) -> bool:
    """Return whether the `pm` after a number starts a symbol, rather than meaning picometres.

    Examples are the space group Pm-3m and the plane group pm. `remainder` is the text from `pm`
    onwards, `count` is the number of parameters read so far, and `labels` are the number's labels.
    """
    if labels and INDEX_OF_LABEL[labels[-1]] in EDGES:
        return count == 6 and not re.match(r"pm(?:[\s,;]|$)", remainder)
    return count == 6 or (count == 3 and not re.search("[0-9]", remainder))


def _scan_values(text: str) -> tuple[list[_RawValue], str]:
    """Return the values at the start of the text, in the order written, and the remaining text."""
    values: list[_RawValue] = []
    position = 0
    while True:
        pattern = _FIRST_THREE_VALUES if len(values) < 3 else _LATER_VALUES
        match = pattern.match(text, position)
        if not match:
            return values, text[position:].strip()
        labels = re.findall(_LABEL, match["labels"].lower())
        unit = match["unit"] or ""
        position = match.end()
        if unit.lower() == "pm":
            count = len(values) + max(1, len(labels))
            if _pm_starts_symbol(text[match.start("unit") :], count, labels):
                unit = ""
                position = match.start("unit")
        # In `a = b = 5`, one number gives several parameters.
        for label in labels or [""]:
            values.append((INDEX_OF_LABEL.get(label), match["number"], unit))
        position = len(text) - len(text[position:].lstrip(" ,;\t\r\n"))


def _sort_by_label(values: list[_RawValue]) -> list[_RawValue]:
    """Return labelled values in the order a, b, c, α, β, γ. Unlabelled values keep their order."""
    indices = {index for index, _, _ in values}
    if indices <= {None}:
        return values
    if indices not in ({A, B, GAMMA}, {*EDGES, *ANGLES}) or len(indices) < len(values):
        raise CellError(
            "the cell has missing or repeated labels: "
            "label each of a, b, c, α, β and γ once, or none of them"
        )
    return sorted(values)


def _parse_values(text: str) -> TypedCell:
    """Convert the values at the start of the text to Å and degrees, however many there are."""
    values, symbol = _scan_values(text)
    values = _sort_by_label(values)
    edge_count = 2 if len(values) == 3 else 3
    # In `0.5 0.6 0.7 nm`, the unit applies to all the edges.
    edge_unit = next((unit for _, _, unit in reversed(values[:edge_count]) if unit), "")
    has_uncertainties = "(" in text or "±" in text or "+/" in text

    parameters = []
    uncertainties = [0.0] * len(values)
    for index, (_, number, unit) in enumerate(values):
        is_edge = index < edge_count
        if is_edge:
            value = parse_quantity(f"{number} {unit or edge_unit}", LENGTH_UNITS)
        else:
            value = parse_quantity(f"{number} {unit}", ANGLE_UNITS)
        if value is None and number[-1].isalpha():
            value = float(number)  # This is nan or inf, for which `Cell` has a specific message.
        if value is None:
            expected = "a length" if is_edge else "an angle"
            raise CellError(f"{number} {unit} is not {expected}: {CELL_FORMAT_HINT}")
        parameters.append(value)
        if has_uncertainties:
            scale = LENGTH_UNITS.get((unit or edge_unit).lower(), 1) if is_edge else 1
            uncertainties[index] = (parse_uncertainty(number) or 0.0) * scale
    return TypedCell(parameters, symbol, uncertainties)
