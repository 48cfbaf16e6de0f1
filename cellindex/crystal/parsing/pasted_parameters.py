"""Extraction of the cell parameters from pasted text, separating them from its other numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, groupby
from typing import NamedTuple

from ...errors import CellError
from ...text.number_parsing import ANGLE_UNITS, LENGTH_UNITS, parse_quantity, parse_uncertainty
from .symmetry import GAP
from .typed_cell import EDGES, INDEX_OF_LABEL

PARAMETER_NAMES = ("a", "b", "c", "α", "β", "γ")
#: The relative difference allowed between a stated volume and the cell's volume. Rounding the
#: edges to three significant figures can cause this much.
_VOLUME_TOLERANCE = 0.01

#: A unit of length or angle. A capital A stands for Å, and a small o for the degree sign.
_UNIT = (
    r"(?:[aå]ngstr(?:ö|oe?)ms?|ang|å|nm|pm|bohr|°|deg(?:rees?)?|rad|(?-i:A)(?! *=)|(?-i:o))"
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
#: A row without labels. It may have a heading, as in `Cell parameters (Å): 5.1 6.2 7.3`.
_UNLABELLED_ROW = re.compile(
    r"(?:(?P<heading>cell|lattice|lengths)"
    r"(?:[ _](?:parameters?|constants?|dimensions?|lengths|edges|is|are|of|were)){0,2}"
    rf"(?: *[(\[](?P<unit>{_UNIT})(?:, ?{_UNIT})?[)\]])?[\s:=(\[']*"
    rf"|(?<![\w.])(?<![0-9][-*/~]))(?P<row>{_ROW})",
    re.IGNORECASE,
)
#: The cell volume. The groups are the unit before the number, the number, and the unit after it.
_VOLUME = re.compile(
    r"(?<![\w/])(?:(?:unit[ -])?cell[ _])?(?:volume(?:,? V)?|vol\.?|(?-i:V|U(?= *=)))"
    rf"(?: *[(\[/]? *(å|a|nm|pm) ?3[)\]]?)?"
    # At the end of a table's header, the word is followed by a whole row.
    rf"(?![ =:]*\n *{_NUMBER}[ ,]+{_NUMBER})[\s=:]*({_NUMBER})(?: *(å|a|nm|pm) ?3)?",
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

    def agrees_with(self, volume: float) -> bool:
        """Return whether this stated volume is, within rounding, a cell's volume in Å³."""
        return abs(volume - self.value) <= _VOLUME_TOLERANCE * self.value + self.uncertainty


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


class Run(NamedTuple):
    """Consecutive numbers in pasted text, with only separators between them."""

    values: list[RawValue]
    #: The positions at which a cell may start. If the run spans lines, these are the lines' starts.
    starts: Sequence[int]
    #: The run as written, and the rest of the text on either side of it.
    text: str
    before: str
    after: str
    #: Whether a heading such as `Unit cell` introduces the run, and the unit in that heading.
    has_heading: bool = False
    heading_unit: str = ""

    def get_row(self, start: int = 0, stop: int | None = None) -> list[RawValue]:
        """Return a slice of the values, with a common unit of length on the first three."""
        row = self.values[start:stop]
        units = [value.unit for value in row[:3]] + [self.heading_unit]
        length_unit = next((unit for unit in units if unit in LENGTH_UNITS), "")
        return [value.with_default_unit(length_unit) for value in row[:3]] + row[3:]

    def check_end(self) -> None:
        """Raise CellError if the last number may be only a part of a value."""
        if continuation := _CONTINUATION.match(self.text + self.after, len(self.text)):
            excerpt = (self.text + continuation[0])[-40:]
            raise CellError(
                f"cannot read {excerpt!r}: give each parameter as one number, in Å or °"
            )
        if len(self.values) == 2 and re.fullmatch(r"[0-9]+,[0-9]+\D*", self.text):
            raise CellError(
                f"{self.text[:30]!r} could be one number or two: write decimals with a point"
            )


@dataclass(slots=True)
class StatedNumbers:
    """The numbers in pasted text, sorted by what they describe."""

    #: The values whose cell parameter is known, by parameter index (0 to 5).
    labelled: dict[int, RawValue] = field(default_factory=dict)
    #: All the numbers without labels.
    runs: list[Run] = field(default_factory=list)
    #: The values from those runs that were chosen. Each row should describe the cell.
    rows: list[list[RawValue]] = field(default_factory=list)
    #: The volumes in Å³. The uncertainty of each is at least one unit in its last digit.
    volumes: list[Measurement] = field(default_factory=list)
    #: Six uncertainties that are listed separately from the parameters, as by SHELX's ZERR.
    uncertainties: tuple[float, ...] | None = None
    #: The names of the other quantities in the text, such as Z.
    other_quantities: list[str] = field(default_factory=list)
    #: Remarks for the user on how the numbers were read.
    remarks: list[str] = field(default_factory=list)
    #: The text that was not recognised, as it stands and without filler words.
    remaining_text: str = ""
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


def _parse_values(text: str) -> list[RawValue]:
    return [RawValue(number, unit.lower()) for number, unit in _VALUE.findall(text)]


def _split_into_runs(match: re.Match[str]) -> Iterator[Run]:
    """Yield each run of consecutive numbers in an unlabelled row.

    A line that can hold a whole cell is a run by itself.
    """
    row_text = match["row"]
    words = [word.strip(",;") for word in row_text.split()]
    if "." not in row_text and len(words) > 2 and all(word.count(",") < 2 for word in words):
        row_text = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", row_text)

    pieces: list[list[str]] = []
    lines = row_text.split("\n")
    for is_long, group in groupby(lines, key=lambda line: len(_parse_values(line)) >= 6):
        grouped_lines = list(group)
        pieces += [[line] for line in grouped_lines] if is_long else [grouped_lines]
    position = match.start("row")
    for piece in pieces:
        text = "\n".join(piece)
        values = _parse_values(text)
        line_starts = [0, *accumulate(len(_parse_values(line)) for line in piece)]
        yield Run(
            values,
            starts=line_starts if len(piece) > 1 else range(len(values)),
            text=text,
            before=match.string[:position],
            after=match.string[position + len(text) :],
            has_heading=bool(match["heading"]) and piece is pieces[0],
            heading_unit=(match["unit"] or "").lower(),
        )
        position += len(text) + 1


def _take_labelled_row(numbers: StatedNumbers, match: re.Match[str]) -> str:
    """Record the labelled values of a matched row in `numbers`, and return the text to leave."""
    # Labels that are joined by equals signs form a group, which takes one value.
    labels = re.sub(" *= *", "=", match["labels"].lower().replace("and", ","))
    groups = [re.findall(_LABEL, group) for group in re.split(r"[ ,]+", labels)]
    values = _parse_values(match["row"])
    indices = [INDEX_OF_LABEL[label] for group in groups for label in group]
    is_table_header = indices == list(range(6)) and len(groups) == 6 and len(values) != 6
    is_vector = len(indices) == 1 and len(values) == 3 and "\n" not in match["row"]
    if is_table_header:
        return f"cell {match.string[match.end('labels') : match.end()]}"
    if is_vector and numbers.labelled.keys() >= set(range(6)):
        return GAP

    unit = (match["unit"] or "").lower()
    after = match.string[match.end() :]
    run = Run(values, starts=(), text=match["row"], before="", after=after, heading_unit=unit)
    run.check_end()
    row = run.get_row()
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
    label_unit = unit if len(groups) <= 3 else ""
    for group, value in zip(groups, row, strict=False):
        for label in group:
            numbers.assign(INDEX_OF_LABEL[label], value.with_default_unit(label_unit))
    return GAP


def fill_in_edge_units(numbers: StatedNumbers) -> None:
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
        units = [unit.lower() for unit in _CELL_UNIT.findall(numbers.remaining_text)]
    if not units and (detached := _DETACHED_UNIT.search(numbers.remaining_text)):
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


def parse_volume(number: str, length_unit: str = "") -> Measurement:
    """Return a volume in Å³, from a number in the cube of a unit of length, by default Å."""
    scale = LENGTH_UNITS[length_unit.lower() or "å"] ** 3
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
    for unit_before, number, unit_after in _VOLUME.findall(text):
        numbers.volumes.append(parse_volume(number, unit_after or unit_before))
    text = _UNCERTAINTY_ROW.sub(GAP, text)
    text = _VOLUME.sub(GAP, text)

    names = [name or "the conditions" for name in _OTHER_QUANTITY.findall(text)]
    numbers.other_quantities = list(dict.fromkeys(names))
    text = _OTHER_QUANTITY.sub(GAP, text)

    text = _LABELLED_ROW.sub(lambda match: _take_labelled_row(numbers, match), text)
    for match in _UNLABELLED_ROW.finditer(text):
        numbers.runs += _split_into_runs(match)
    has_heading = any(run.has_heading for run in numbers.runs)
    numbers.is_identified = has_heading or any(edge in numbers.labelled for edge in EDGES)
    numbers.remaining_text = _UNLABELLED_ROW.sub(GAP, text)
    numbers.unparsed_text = " ".join(_FILLER.sub(" ", numbers.remaining_text).split())
    return numbers
