"""Numbers as crystallographers type them: `5.431(2)`, `5,431`, `0.5431 nm`, `90°`."""

import math
import re
import unicodedata

#: Å in each unit of length, and degrees in each unit of angle.
LENGTH_UNITS = {
    **dict.fromkeys(
        ("a", "å", "ang", "angs", "angstrom", "angstroms", "ångström", "angstroem"), 1.0
    ),
    "nm": 10.0,
    "pm": 0.01,
    "bohr": 0.529177210544,
}
ANGLE_UNITS = {
    **dict.fromkeys(("°", "o", "deg", "degree", "degrees", "grad"), 1.0),
    "rad": 180 / math.pi,
}

_MANTISSA = r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)"
_QUANTITY = re.compile(
    rf"({_MANTISSA})(?: ?\([0-9.,]*\))?([ed][-+]?[0-9]{{1,3}})?(?: ?\([0-9.,]*\)| ?(?:±|\+/?-) ?[0-9.,]+)? ?(\D*)"
)
_PLAIN = re.compile(r"(-?[0-9]{1,15}(?:\.[0-9]*)?)(?:\([0-9]+\))?")
_UNCERTAIN = re.compile(
    r"(?i)[-+]?[0-9]*(?:[.,](?P<decimals>[0-9]*))?(?P<exponent>[ed][-+]?[0-9]{1,2})?\s?"
    r"(?:\((?P<digits>[0-9.,]{1,15})\)(?P<late_exponent>[ed][-+]?[0-9]{1,2})?"
    r"|(?:±|\+/?-)\s?(?P<absolute>[0-9.,]+))"
)
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "˚": "°", "º": "°", "\u200b": None, "\ufeff": None})


def tidy(text: str) -> str:
    """One spelling for look-alike characters: minus signs, degree signs, spaces, subscripts, Å."""
    return (
        text.strip()
        if text.isascii()
        else unicodedata.normalize("NFKC", text.translate(_SPELLINGS)).strip()
    )


def quantity(text: str, units: dict[str, float] | None = None, scale: float = 1.0) -> float | None:
    """The value in Å or degrees, or None. `scale` is the unit of a number that names none."""
    if scale == 1 and (plain := _PLAIN.fullmatch(text)):
        return float(plain[1])
    match = _QUANTITY.fullmatch(" ".join(tidy(text).lower().split()))
    if not match:
        return None
    mantissa, exponent, unit = match.groups()
    factor = (units or {}).get(unit.rstrip(".")) if unit else scale
    if factor is None:
        return None
    value = float(mantissa.replace(",", ".") + (f"e{exponent[1:]}" if exponent else ""))
    value = value if factor == 1 else convert(value, factor)
    return value if math.isfinite(value) else None


def convert(value: float, factor: float) -> float:
    """The product without its rounding, so that 0.5431 nm is 5.431 Å."""
    return float(f"{value * factor:.15g}")


def parse_uncertainty(text: str | None) -> float | None:
    """Return the standard uncertainty of a number such as `5.431(2)` or `5.431 ± 0.002`.

    Digits in brackets count in units of the last decimal place, unless they have a decimal point
    of their own. The result is in the number's unit, or None if the number has no uncertainty.
    """
    match = _UNCERTAIN.fullmatch(tidy(text or ""))
    if not match:
        return None
    if match["absolute"]:
        return quantity(match["absolute"])
    exponent = int((match["exponent"] or match["late_exponent"] or "e0")[1:])
    if match["digits"].isdigit():
        exponent -= len(match["decimals"] or "")
    return quantity(f"{match['digits']}e{exponent}")
