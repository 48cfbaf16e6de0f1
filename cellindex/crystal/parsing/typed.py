"""The numbers of a cell as it is typed."""

import re

from ...errors import CellError
from ...text.quantities import ANGLE_UNITS, LENGTH_UNITS, parse_uncertainty, quantity, tidy

EXAMPLE = "give a b c α β γ, as in '5.43 5.43 5.43 90 90 90', or a b γ for a 2D cell"
#: Characters in a typed cell.
_MAX_TEXT = 1000
LABELS = {"alpha": 3, "beta": 4, "gamma": 5, "α": 3, "β": 4, "γ": 5, "al": 3, "be": 4, "ga": 5}
LABELS |= {"a": 0, "b": 1, "c": 2}
_LABEL = "|".join(LABELS)
_NUMBER = r"[-+]?(?:nan|inf|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?)"
_UNCERTAINTY = r"\s?\([0-9.]*\)|\s?(?:±|\+/-)\s?[0-9.]+"
_UNIT = r"ångströms?|angstroms?|å|nm|pm|°|deg(?:rees?)?\.?"
# A bare A is a unit after one of the first three numbers. After the last, it is a centring.
_EARLY_VALUE, _LATE_VALUE = (
    re.compile(
        rf"((?:(?:{_LABEL})\s*[=:]\s*)*)({_NUMBER}(?:{_UNCERTAINTY})?)(?:\s*({unit}))?(?:[\s,;×x)\]]+|$|(?<![0-9.]))",
        re.IGNORECASE,
    )
    for unit in (_UNIT + r"|a(?=\s*[,;]?\s*(?:[0-9.]|\w+\s*[=:]))", _UNIT)
)


def split_typed(text: str) -> tuple[list[float], str]:
    """The numbers of a typed cell, and the symbol after them."""
    return read_typed(text)[:2]


def read_typed(text: str) -> tuple[list[float], str, list[float]]:
    """The same, and then the uncertainty of each number."""
    if len(text) > _MAX_TEXT:
        raise CellError(f"a typed cell has at most {_MAX_TEXT:,} characters: {EXAMPLE}")
    rest = re.sub(r"(?i)^(?:cryst1|(?:unit[ _]?)?cell\w*)?[\s:=(\['\"]*", "", tidy(text)).rstrip(
        "'\" "
    )
    words = [word for word in re.split(r"[\s;]+", rest) if re.match(r"[^0-9]{0,8}[0-9]", word)]
    if (
        "." not in rest
        and len(words) >= 3
        and all(word.strip(",").count(",") <= 1 for word in words[:6])
    ):
        decimal = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", rest)
        # `3,4 5,6 90,90` could be three numbers or six. Decimal commas win where they make a cell.
        if len(_values(decimal)[0]) in (3, 6):
            rest = decimal
    values, rest, errors = _values(rest)
    if len(values) not in (3, 6):
        found = f"{len(values)} numbers" if values else "no number"
        found += " at its start" * bool(rest) + "; write a space group's number as 'No. 14'" * (
            len(values) == 7
        )
        raise CellError(f"{text.strip()[:80]!r} is not a cell ({found}): {EXAMPLE}")
    if re.match(rf"(?i)in (?:{_UNIT})$", rest):  # Or `in nm` would be the space group Innm.
        raise CellError(
            f"{text.strip()[:80]!r} names its unit at the end: write it after the edges"
        )
    if re.match(r"(?i)\s*cryst1", text):
        rest = re.sub(r"\s{2,}[0-9]+$", "", rest)  # Z
    return values, re.sub(r"(?i)^(?:space[ -]?group|s\.?g\.?)\s*[:=]?\s*", "", rest), errors


def _ends_in_symbol(rest: str, count: int, labels: list[str]) -> bool:
    """Whether the `pm` after `count` numbers starts a symbol, such as Pm-3m or the plane group pm, and is no unit."""
    if labels and LABELS[labels[-1]] < 3:
        return count == 6 and not re.match(r"pm(?:[\s,;]|$)", rest)
    return count == 6 or (count == 3 and not re.search("[0-9]", rest))


def _values(text: str) -> tuple[list[float], str, list[float]]:
    found: list[tuple[int | None, str, str]] = []
    position = 0
    while match := (_EARLY_VALUE if len(found) < 3 else _LATE_VALUE).match(text, position):
        labels = re.findall(_LABEL, match[1].lower())
        unit, position = match[3] or "", match.end()
        if unit.lower() == "pm" and _ends_in_symbol(
            text[match.start(3) :], len(found) + max(1, len(labels)), labels
        ):
            unit, position = "", match.start(3)
        found += [(LABELS.get(label), match[2], unit) for label in labels or [""]]
        position += len(text[position:]) - len(text[position:].lstrip(" ,;\t\r\n"))
    slots = [slot for slot, _, _ in found]
    if any(slot is not None for slot in slots):
        if set(slots) not in ({0, 1, 5}, set(range(6))) or len(set(slots)) < len(slots):
            raise CellError("label each of a, b, c, α, β and γ once, or none of them")
        found.sort(key=lambda item: item[0] or 0)
    edges = 2 if len(found) == 3 else 3
    # In `0.5 0.6 0.7 nm` the unit belongs to all the edges.
    shared = next((unit for _, _, unit in reversed(found[:edges]) if unit), "")
    values, errors = [], [0.0] * len(found)
    uncertain = "(" in text or "±" in text or "+/" in text
    for place, (_, number, unit) in enumerate(found):
        is_edge = place < edges
        value = quantity(
            f"{number} {unit or shared * is_edge}", LENGTH_UNITS if is_edge else ANGLE_UNITS
        )
        if value is None and number[-1].isalpha():  # nan or inf, which Cell names as the fault
            value = float(number)
        if value is None:
            raise CellError(
                f"{number} {unit} is not {'a length' if is_edge else 'an angle'}: {EXAMPLE}"
            )
        values.append(value)
        if uncertain:
            errors[place] = (parse_uncertainty(number) or 0.0) * (
                LENGTH_UNITS.get((unit or shared).lower(), 1) if is_edge else 1
            )
    return values, text[position:].strip(), errors
