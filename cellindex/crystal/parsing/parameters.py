"""Extraction of the cell parameters from pasted text, separating them from its other numbers."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import CellError
from ...text.quantities import ANGLE_UNITS, LENGTH_UNITS, parse_quantity, parse_uncertainty
from .symmetry import GAP
from .typed import EDGES, INDEX_OF_LABEL

PARAMETER_NAMES = ("a", "b", "c", "α", "β", "γ")

#: A unit of length or angle. A capital A stands for Å, and a small o for the degree sign.
_UNIT = (
    r"(?:ångströms?|angstroms?|ang|å|nm|pm|bohr|°|deg(?:rees?)?|rad|(?-i:A)(?! *=)|(?-i:o))"
    r"(?![a-z])"
)
_PLAIN_NUMBER = (
    r"-?(?:[0-9]{1,15}(?:\.[0-9]+|\.(?= +[0-9]))?|\.[0-9]+)(?:e[-+]?[0-9]{1,2})?(?![0-9]|[.e][0-9])"
)
#: A number with an optional uncertainty.
_NUMBER = rf"{_PLAIN_NUMBER}(?: ?\([0-9.]+\)| ?(?:±|\+/?-) ?[0-9.]+)?"
#: A number and its optional unit, as two groups.
_VALUE = re.compile(rf"({_NUMBER})(?:\)? *({_UNIT}))?", re.IGNORECASE)
#: One or more values, with only separators between them.
_ROW = rf"{_NUMBER}(?:\)? *{_UNIT})?(?:(?:[\s,;×x]|and)+{_NUMBER}(?:\)? *{_UNIT})?)*"
_LABEL = rf"(?:{'|'.join(INDEX_OF_LABEL)})(?![a-z*])"
#: A row after parameter labels, such as `a = b = 5.1 Å` or `a, b, c (Å) 5.1, 6.2, 7.3`.
_LABELLED_ROW = re.compile(
    rf"(?<![\w/*-])(?P<labels>{_LABEL}(?:(?:[ ,=]|and){{1,6}}{_LABEL}){{0,5}})"
    rf"(?: *[(\[/,]? *(?P<unit>{_UNIT})(?:, ?{_UNIT})?[)\]]?|(?=[\s=:≈)]))"
    rf"[\s=:≈()\[]*(?P<row>{_ROW})",
    re.IGNORECASE,
)
#: A row after a heading, such as `Cell parameters (Å): 5.1 6.2 7.3`.
_HEADED_ROW = re.compile(
    r"(?:cell|lattice)"
    r"(?:[ _](?:parameters?|constants?|dimensions?|lengths|edges|is|are|of|were)){0,2}"
    rf"(?: *[(\[](?P<unit>{_UNIT})(?:, ?{_UNIT})?[)\]])?[\s:=(\[']*(?P<row>{_ROW})",
    re.IGNORECASE,
)
#: A row with neither labels nor a heading. The empty `unit` group makes the three patterns alike.
_BARE_ROW = re.compile(rf"(?<![\w.])(?P<row>{_ROW})(?P<unit>)", re.IGNORECASE)
#: The cell volume. The groups are the unit before the number, the number, and the unit after it.
_VOLUME = re.compile(
    r"(?<![\w/])(?:(?:unit[ -])?cell[ _])?(?:volume(?:,? V)?|vol\.?|(?-i:V|U(?= *=)))"
    rf"(?: *[(\[/]? *(å|a|nm|pm) ?3[)\]]?)?[\s=:]*({_NUMBER})(?: *(å|a|nm|pm) ?3)?",
    re.IGNORECASE,
)
#: Another quantity that often accompanies a cell. The group is its name, if the text gives a name.
_OTHER_QUANTITY = re.compile(
    r"(?<![\w/])(Z|T|Mr|M|λ|Dx|(?i:wavelength|lambda|temperature))(?: *[(/]\w{1,2}\)?)?"
    rf"[ =:]+{_NUMBER}(?: *(?:K\b|°C|(?i:{_UNIT})))?"
    rf"|(?<![\w.])(?:at )?{_NUMBER} ?(?:K\b|°C|[GMk]Pa)"  # A temperature or a pressure.
)
_UNCERTAINTY_ROW = re.compile(rf"uncertainties((?: +{_PLAIN_NUMBER}){{6}})", re.IGNORECASE)
#: Text which shows that the number before it is only part of a value: a range, a product, minutes
#: of arc, or the obsolete unit kX.
_CONTINUATION = re.compile(
    r" ?[-*/~'′] ?[0-9][^\s,;]*| to [0-9][^\s,;]*|(?<=°) ?[0-9][^\s,;]*| ?kX"
)
#: A unit of length other than Å that does not follow a number.
_DETACHED_UNIT = re.compile(r"(?<![0-9])(?<![0-9)] )\b(nm|pm|[Bb]ohr)\b")
#: A detached unit that applies to the cell, because it follows a heading or the parsed numbers.
_CELL_UNIT = re.compile(
    rf"(?:(?i:cell|lattice|parameters?|constants?|dimensions?|lengths?)|{GAP})"
    r"[ ,]*(?:[(\[/] ?(?:in )?|in )" + _DETACHED_UNIT.pattern
)
#: Words and punctuation that carry no information, and so do not count as unparsed text.
_FILLER = re.compile(
    r"(?i)\b(?:with|and|in|at|the|unit|cell|crystal|system|axes|setting)\b|[\0,;:.=()\[\]']"
)


class Measurement(NamedTuple):
    """A value and its uncertainty, in Å, degrees or Å³."""

    value: float
    uncertainty: float = 0.0


class RawValue(NamedTuple):
    """A number as pasted text gives it, before it is assigned to a cell parameter."""

    #: The number with any uncertainty, such as `5.431(2)`.
    number: str
    #: The unit in lower case, or "" if the text gives no unit.
    unit: str

    @property
    def is_angle(self) -> bool:
        """Whether the unit is a unit of angle."""
        return self.unit in ANGLE_UNITS

    def with_default_unit(self, unit: str) -> "RawValue":
        """Return this value with the given unit, unless the value has a unit of its own."""
        return RawValue(self.number, self.unit or unit)

    def convert(self, index: int) -> Measurement:
        """Convert the value to Å or degrees, as the cell parameter with this index (0 to 5)."""
        units = LENGTH_UNITS if index in EDGES else ANGLE_UNITS
        value = parse_quantity(f"{self.number} {self.unit}", units)
        if value is None:
            raise CellError(f"{PARAMETER_NAMES[index]} cannot be {self.number[:30]} {self.unit}")
        uncertainty = parse_uncertainty(self.number) or 0.0
        return Measurement(value, uncertainty * units.get(self.unit, 1.0))


@dataclass(slots=True)
class StatedNumbers:
    """The numbers in pasted text, sorted by what they describe."""

    #: The values whose cell parameter is known, by parameter index (0 to 5).
    labelled: dict[int, RawValue] = field(default_factory=dict)
    #: Rows of values without labels. Each row should describe the cell.
    rows: list[list[RawValue]] = field(default_factory=list)
    #: The volume in Å³. Its uncertainty is at least one unit in its last digit.
    volume: Measurement | None = None
    #: Six uncertainties that are listed separately from the parameters, as by SHELX's ZERR.
    uncertainties: tuple[float, ...] | None = None
    #: The names of the other quantities in the text, such as Z.
    other_quantities: list[str] = field(default_factory=list)
    #: The text that was not recognised.
    unparsed_text: str = ""
    #: Whether a label or a heading identifies the numbers as a cell.
    is_identified: bool = True

    def assign(self, index: int, value: RawValue) -> None:
        """Record a cell parameter. Raise CellError if it already has a different value."""
        first = self.labelled.setdefault(index, value)
        if first.convert(index).value != value.convert(index).value:
            raise CellError(
                f"the text gives {PARAMETER_NAMES[index]} as both {first.number} and "
                f"{value.number}: give one cell"
            )


def _parse_row(match: re.Match[str]) -> list[RawValue]:
    """Return the values of a matched row, with a common unit of length on the first three."""
    row_text = match["row"]
    if continuation := _CONTINUATION.match(match.string, match.end()):
        excerpt = (row_text + continuation[0])[-40:]
        raise CellError(f"cannot read {excerpt!r}: give each parameter as one number, in Å or °")
    row = [
        RawValue(number, unit.lower().replace("ångströms", "å"))
        for number, unit in _VALUE.findall(row_text)
    ]
    if len(row) == 2 and re.fullmatch(r"[0-9]+,[0-9]+\D*", row_text):
        raise CellError(
            f"{row_text[:30]!r} could be one number or two: write decimals with a point"
        )
    heading_unit = (match["unit"] or "").lower()
    units = [value.unit for value in row[:3]] + [heading_unit]
    length_unit = next((unit for unit in units if unit in LENGTH_UNITS), "")
    row[:3] = [value.with_default_unit(length_unit) for value in row[:3]]
    return row


def _assign_labelled_row(numbers: StatedNumbers, match: re.Match[str]) -> None:
    """Pair the labels of a matched row with its values, and record them in `numbers`."""
    # Labels that are joined by equals signs form a group, which takes one value.
    labels = re.sub(" *= *", "=", match["labels"].lower().replace("and", ","))
    groups = [re.findall(_LABEL, group) for group in re.split(r"[ ,]+", labels)]
    row = _parse_row(match)
    if len(groups) == 2 and len(row) == 1 and match["labels"].startswith(("a ", "A ")):
        groups = groups[1:]  # The first "a" is an article or the unit Å.
    if len(groups) == 1 and len(groups[0]) == len(row):
        groups = [[label] for label in groups[0]]  # In `a = b 5.1 5.1`, each label has a value.

    has_extra_values = len(row) > len(groups)
    may_have_decimal_comma = re.match(r"[0-9]+,[0-9]", match["row"])
    if len(row) < len(groups) or (has_extra_values and may_have_decimal_comma):
        raise CellError(
            f"the labels and numbers of {match[0][:60]!r} do not pair up: "
            "give a number for each label, and write decimals with a point"
        )
    if has_extra_values and "\n" not in match["row"]:
        raise CellError(f"{match[0][:60]!r} has more numbers than labels: give one cell")

    # More than three groups include both edges and angles, which cannot have the same unit.
    label_unit = (match["unit"] or "").lower() if len(groups) <= 3 else ""
    for group, value in zip(groups, row, strict=False):
        for label in group:
            numbers.assign(INDEX_OF_LABEL[label], value.with_default_unit(label_unit))


def _fill_in_edge_units(numbers: StatedNumbers, remaining_text: str) -> None:
    """Give the edges that have no unit the unit of the other edges, or else that of the heading.

    For example, both edges of `a = 0.49, c = 0.54 nm` are in nm.
    """
    edges = [value for index, value in numbers.labelled.items() if index in EDGES]
    for row in numbers.rows:
        edges += [value for value in row[:3] if not value.is_angle]
    if all(edge.unit for edge in edges):
        return

    units = [edge.unit for edge in edges if edge.unit in LENGTH_UNITS]
    if not units:
        units = [unit.lower() for unit in _CELL_UNIT.findall(remaining_text)]
    if not units and (detached := _DETACHED_UNIT.search(remaining_text)):
        raise CellError(
            f"the text mentions {detached[1]}, but the edges have no unit: "
            "write the unit after the edges"
        )
    if len({LENGTH_UNITS[unit] for unit in units}) > 1:
        raise CellError("the edges are in different units: write a unit after each edge")

    common_unit = units[0] if units else ""
    for index, value in numbers.labelled.items():
        if index in EDGES:
            numbers.labelled[index] = value.with_default_unit(common_unit)
    for row in numbers.rows:
        row[:3] = [value.with_default_unit(common_unit) for value in row[:3]]


def _parse_volume(match: re.Match[str]) -> Measurement:
    unit_before, number, unit_after = match.groups()
    scale = LENGTH_UNITS[(unit_after or unit_before or "å").lower()] ** 3
    decimals = re.match(r"-?[0-9]*\.?([0-9]*)", number)
    last_digit = 10.0 ** -len(decimals[1] if decimals else "")
    value = parse_quantity(number) or 0.0
    uncertainty = max(last_digit, parse_uncertainty(number) or 0.0)
    return Measurement(value * scale, uncertainty * scale)


def extract_numbers(text: str) -> StatedNumbers:
    """Find the cell parameters, the volume and other quantities in pasted text.

    The text must have been normalised, and its statements about symmetry removed. Raises CellError
    if the numbers are ambiguous or contradict each other.
    """
    numbers = StatedNumbers()
    if uncertainties := _UNCERTAINTY_ROW.search(text):
        numbers.uncertainties = tuple(abs(float(word)) for word in uncertainties[1].split())
    if volume := _VOLUME.search(text):
        numbers.volume = _parse_volume(volume)
    text = _UNCERTAINTY_ROW.sub(GAP, text)
    text = _VOLUME.sub(GAP, text)

    names = [name or "the conditions" for name in _OTHER_QUANTITY.findall(text)]
    numbers.other_quantities = list(dict.fromkeys(names))
    text = _OTHER_QUANTITY.sub(GAP, text)

    for match in _LABELLED_ROW.finditer(text):
        _assign_labelled_row(numbers, match)
    text = _LABELLED_ROW.sub(GAP, text)
    numbers.rows = [_parse_row(match) for match in _HEADED_ROW.finditer(text)]
    text = _HEADED_ROW.sub(GAP, text)

    numbers.is_identified = bool(numbers.rows) or any(edge in numbers.labelled for edge in EDGES)
    if numbers.is_identified:
        # Other numbers are ignored, unless they look like a whole cell, which must then agree.
        for match in _BARE_ROW.finditer(text):
            if len(_VALUE.findall(match["row"])) == 6:
                row = _parse_row(match)
                if all("." in value.number for value in row[:3]):
                    numbers.rows.append(row)
    else:
        numbers.rows = [_parse_row(match) for match in _BARE_ROW.finditer(text)]
        text = _BARE_ROW.sub(GAP, text)

    _fill_in_edge_units(numbers, text)
    numbers.unparsed_text = " ".join(_FILLER.sub(" ", text).split())
    return numbers
