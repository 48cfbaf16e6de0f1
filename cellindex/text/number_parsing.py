"""Parsing of numbers as crystallographers write them: `5.431(2)`, `5,431`, `0.5431 nm`, `90°`."""

import math
import re
import unicodedata

_ANGSTROM_WORDS = ("ang", "angstrom", "angstroem", "ångstrom", "angström", "ångström")
_ANGSTROM_NAMES = ("a", "å", *_ANGSTROM_WORDS, *(f"{word}s" for word in _ANGSTROM_WORDS))
_DEGREE_NAMES = ("°", "o", "deg", "degree", "degrees", "grad")
#: The size of each unit of length, in Å.
LENGTH_UNITS = dict.fromkeys(_ANGSTROM_NAMES, 1.0) | {
    "nm": 10.0,
    "pm": 0.01,
    "bohr": 0.529177210544,
}
#: The size of each unit of angle, in degrees.
ANGLE_UNITS = dict.fromkeys(_DEGREE_NAMES, 1.0) | {"rad": 180 / math.pi}

#: A number with an optional exponent, uncertainty and unit. The uncertainty is matched but ignored.
_QUANTITY = re.compile(
    r"(?P<mantissa>[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+))"
    r"(?: ?\([0-9.,]*\))?"
    r"(?:[ed](?P<exponent>[-+]?[0-9]{1,3}))?"
    r"(?: ?\([0-9.,]*\)| ?(?:±|\+/?-) ?[0-9.,]+)?"
    r" ?(?P<unit>\D*)"
)
#: The usual form of a number in a file, such as `5.431` or `5.431(2)`, which is quicker to parse.
_PLAIN_NUMBER = re.compile(r"(-?[0-9]{1,15}(?:\.[0-9]*)?)(?:\([0-9]+\))?")
_NUMBER_WITH_UNCERTAINTY = re.compile(
    r"(?i)[-+]?[0-9]*(?:[.,](?P<decimals>[0-9]*))?(?P<exponent>[ed][-+]?[0-9]{1,2})?\s?"
    r"(?:\((?P<digits>[0-9.,]{1,15})\)(?P<late_exponent>[ed][-+]?[0-9]{1,2})?"
    r"|(?:±|\+/?-)\s?(?P<absolute>[0-9.,]+))"
)
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "˚": "°", "º": "°", "◦": "°", "∘": "°", "\u200b": None, "\ufeff": None}
)


def normalise_characters(text: str) -> str:
    """Strip the text, and replace look-alike Unicode characters with one standard form.

    This covers minus signs, degree signs, spaces, subscripts and Å.
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES))
    return text.strip()


def parse_quantity(
    text: str, units: dict[str, float] | None = None, scale: float = 1.0
) -> float | None:
    """Return the value of a number with an optional unit, in Å or degrees.

    `units` gives the size of each accepted unit, and `scale` multiplies a number that has no unit.
    Return None if the text is not a finite number, or if its unit is not accepted.
    """
    if scale == 1 and (plain := _PLAIN_NUMBER.fullmatch(text)):
        return float(plain[1])
    match = _QUANTITY.fullmatch(" ".join(normalise_characters(text).lower().split()))
    if not match:
        return None
    mantissa, exponent, unit = match.groups()
    factor = (units or {}).get(unit.rstrip(".")) if unit else scale
    if factor is None:
        return None
    value = float(f"{mantissa.replace(',', '.')}e{exponent or 0}")
    if factor != 1:
        value = convert_unit(value, factor)
    return value if math.isfinite(value) else None


def convert_unit(value: float, factor: float) -> float:
    """Return value·factor rounded to 15 digits, so that 0.5431 nm becomes exactly 5.431 Å."""
    return float(f"{value * factor:.15g}")


def parse_uncertainty(text: str | None) -> float | None:
    """Return the standard uncertainty of a number such as `5.431(2)` or `5.431 ± 0.002`.

    Digits in brackets count in units of the last decimal place, unless they have a decimal point
    of their own. The result is in the number's unit, or None if the number has no uncertainty.
    """
    match = _NUMBER_WITH_UNCERTAINTY.fullmatch(normalise_characters(text or ""))
    if not match:
        return None
    if match["absolute"]:
        return parse_quantity(match["absolute"])
    exponent = int((match["exponent"] or match["late_exponent"] or "e0")[1:])
    if match["digits"].isdigit():
        exponent -= len(match["decimals"] or "")
    return parse_quantity(f"{match['digits']}e{exponent}")
