"""The numbers in pasted text: which are the cell's, and which are something else."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import CellError
from ...text.quantities import ANGLE_UNITS, LENGTH_UNITS, parse_uncertainty, quantity
from .symmetry import GAP
from .typed import LABELS

NAMES = ("a", "b", "c", "α", "β", "γ")
_UNIT = r"(?:ångströms?|angstroms?|ang|å|nm|pm|bohr|°|deg(?:rees?)?|rad|(?-i:A)(?! *=)|(?-i:o))(?![a-z])"
_NUMBER = (
    r"-?(?:[0-9]{1,15}(?:\.[0-9]+|\.(?= +[0-9]))?|\.[0-9]+)(?:e[-+]?[0-9]{1,2})?(?![0-9]|[.e][0-9])"
)
_FIGURE = rf"{_NUMBER}(?: ?\([0-9.]+\)| ?(?:±|\+/?-) ?[0-9.]+)?"
_VALUE = re.compile(rf"({_FIGURE})(?:\)? *({_UNIT}))?", re.IGNORECASE)
_RUN = rf"{_FIGURE}(?:\)? *{_UNIT})?(?:(?:[\s,;×x]|and)+{_FIGURE}(?:\)? *{_UNIT})?)*"
_LABEL = rf"(?:{'|'.join(LABELS)})(?![a-z*])"
_LABELLED = re.compile(
    rf"(?<![\w/*-])(?P<labels>{_LABEL}(?:(?:[ ,=]|and){{1,6}}{_LABEL}){{0,5}})"
    rf"(?: *[(\[/,]? *(?P<unit>{_UNIT})(?:, ?{_UNIT})?[)\]]?|(?=[\s=:≈)]))[\s=:≈()\[]*(?P<run>{_RUN})",
    re.IGNORECASE,
)
_HEADED = re.compile(
    r"(?:cell|lattice)(?:[ _](?:parameters?|constants?|dimensions?|lengths|edges|is|are|of|were)){0,2}"
    rf"(?: *[(\[](?P<unit>{_UNIT})(?:, ?{_UNIT})?[)\]])?[\s:=(\[']*(?P<run>{_RUN})",
    re.IGNORECASE,
)
_BARE = re.compile(rf"(?<![\w.])(?P<run>{_RUN})(?P<unit>)", re.IGNORECASE)
_VOLUME = re.compile(
    r"(?<![\w/])(?:(?:unit[ -])?cell[ _])?(?:volume(?:,? V)?|vol\.?|(?-i:V|U(?= *=)))"
    rf"(?: *[(\[/]? *(å|a|nm|pm) ?3[)\]]?)?[\s=:]*({_FIGURE})(?: *(å|a|nm|pm) ?3)?",
    re.IGNORECASE,
)
_OTHER = re.compile(
    r"(?<![\w/])(Z|T|Mr|M|λ|Dx|(?i:wavelength|lambda|temperature))(?: *[(/]\w{1,2}\)?)?"
    rf"[ =:]+{_FIGURE}(?: *(?:K\b|°C|(?i:{_UNIT})))?|(?<![\w.])(?:at )?{_FIGURE} ?(?:K\b|°C|[GMk]Pa)"
)
_UNCERTAINTIES = re.compile(rf"uncertainties((?: +{_NUMBER}){{6}})", re.IGNORECASE)
#: What shows that the number before it is only part of a value: a range, a product, minutes of arc, an old unit.
_UNFINISHED = re.compile(r" ?[-*/~'′] ?[0-9][^\s,;]*| to [0-9][^\s,;]*|(?<=°) ?[0-9][^\s,;]*| ?kX")
#: A unit other than Å that follows no number, and one that a heading or the end of the numbers gives to the cell.
_LOOSE_UNIT = re.compile(r"(?<![0-9])(?<![0-9)] )\b(nm|pm|[Bb]ohr)\b")
_CELL_UNIT = re.compile(
    rf"(?:(?i:cell|lattice|parameters?|constants?|dimensions?|lengths?)|{GAP})[ ,]*(?:[(\[/] ?(?:in )?|in )"
    + _LOOSE_UNIT.pattern
)
_FILLER = re.compile(
    r"(?i)\b(?:with|and|in|at|the|unit|cell|crystal|system|axes|setting)\b|[\0,;:.=()\[\]']"
)


class Figure(NamedTuple):
    number: str
    unit: str

    @property
    def is_angle(self) -> bool:
        return self.unit in ANGLE_UNITS

    def measure(self, slot: int) -> tuple[float, float]:
        """Its value and uncertainty in Å or degrees, as the parameter in this slot."""
        units = LENGTH_UNITS if slot < 3 else ANGLE_UNITS
        value = quantity(f"{self.number} {self.unit}", units)
        if value is None:
            raise CellError(f"{NAMES[slot]} cannot be {self.number[:30]} {self.unit}")
        return value, (parse_uncertainty(self.number) or 0.0) * units.get(self.unit, 1.0)


@dataclass(slots=True)
class Figures:
    labelled: dict[int, Figure] = field(default_factory=dict)
    #: Rows of numbers without labels, each of which should be the cell.
    rows: list[list[Figure]] = field(default_factory=list)
    #: In Å³, with the step of its last digit or its uncertainty, whichever is more.
    volume: tuple[float, float] | None = None
    uncertainties: tuple[float, ...] | None = None
    #: The names of the other quantities, such as Z.
    others: list[str] = field(default_factory=list)
    #: What was not read at all.
    unread: str = ""
    #: False if only their standing together says that the numbers are a cell.
    announced: bool = True


def _row(match: re.Match[str]) -> list[Figure]:
    if more := _UNFINISHED.match(match.string, match.end()):
        raise CellError(
            f"cannot read {(match['run'] + more[0])[-40:]!r}: give each parameter as one number, in Å or °"
        )
    row = [
        Figure(number, unit.lower().replace("ångströms", "å"))
        for number, unit in _VALUE.findall(match["run"])
    ]
    if len(row) == 2 and re.fullmatch(r"[0-9]+,[0-9]+\D*", match["run"]):
        raise CellError(
            f"{match['run'][:30]!r} could be one number or two: write decimals with a point"
        )
    units = [figure.unit for figure in row[:3]] + [(match["unit"] or "").lower()]
    shared = next((unit for unit in units if unit in LENGTH_UNITS), "")
    return [Figure(f.number, f.unit or shared) if place < 3 else f for place, f in enumerate(row)]


def _label(figures: Figures, match: re.Match[str]) -> None:
    labels = match["labels"].lower().replace("and", ",")
    groups = [
        re.findall(_LABEL, group) for group in re.split(r"[ ,]+", re.sub(" *= *", "=", labels))
    ]
    row = _row(match)
    if (
        len(groups) == 2 and len(row) == 1 and match["labels"].startswith(("a ", "A "))
    ):  # An article, or a unit.
        groups = groups[1:]
    if len(groups) == 1 and len(groups[0]) == len(row):  # a = b, with each value written out
        groups = [[label] for label in groups[0]]
    if len(row) < len(groups) or (
        len(row) > len(groups) and re.match(r"[0-9]+,[0-9]", match["run"])
    ):
        raise CellError(
            f"the labels and numbers of {match[0][:60]!r} do not pair up; write decimals with a point"
        )
    if len(row) > len(groups) and "\n" not in match["run"]:
        raise CellError(f"{match[0][:60]!r} has more numbers than labels: give one cell")
    for group, figure in zip(groups, row, strict=False):
        for slot in (LABELS[label] for label in group):
            unit = figure.unit or ((match["unit"] or "").lower() if len(groups) <= 3 else "")
            place(figures.labelled, slot, Figure(figure.number, unit))


def place(known: dict[int, Figure], slot: int, figure: Figure) -> None:
    first = known.setdefault(slot, figure)
    if first.measure(slot)[0] != figure.measure(slot)[0]:
        raise CellError(
            f"the text gives {NAMES[slot]} as both {first.number} and {figure.number}: give one cell"
        )


def _share_unit(figures: Figures, rest: str) -> None:
    """Give the edges that name no unit that of the others, as in `a = 0.49, c = 0.54 nm`, or that of the heading."""
    edges = [figure for slot, figure in figures.labelled.items() if slot < 3]
    edges += [figure for row in figures.rows for figure in row[:3] if not figure.is_angle]
    if all(figure.unit for figure in edges):
        return
    units = [figure.unit for figure in edges if figure.unit in LENGTH_UNITS] or _CELL_UNIT.findall(
        rest
    )
    if not units and (loose := _LOOSE_UNIT.search(rest)):
        raise CellError(
            f"the text mentions {loose[1]}, and the edges have no unit: write it after them"
        )
    if len({LENGTH_UNITS[unit.lower()] for unit in units}) > 1:
        raise CellError("the edges are in different units: write one after each")
    shared = units[0].lower() if units else ""
    for slot, figure in figures.labelled.items():
        if slot < 3 and not figure.unit:
            figures.labelled[slot] = Figure(figure.number, shared)
    for row in figures.rows:
        row[:3] = [Figure(figure.number, figure.unit or shared) for figure in row[:3]]


def _volume(match: re.Match[str]) -> tuple[float, float]:
    scale = LENGTH_UNITS[(match[3] or match[1] or "å").lower()] ** 3
    decimals = re.match(r"-?[0-9]*\.?([0-9]*)", match[2])
    step = 10.0 ** -len(decimals[1] if decimals else "")
    return (quantity(match[2]) or 0.0) * scale, max(
        step, (parse_uncertainty(match[2]) or 0.0)
    ) * scale


def find_figures(text: str) -> Figures:
    figures = Figures()
    if listed := _UNCERTAINTIES.search(text):
        figures.uncertainties = tuple(abs(float(word)) for word in listed[1].split())
    if volume := _VOLUME.search(text):
        figures.volume = _volume(volume)
    text = _VOLUME.sub(GAP, _UNCERTAINTIES.sub(GAP, text))
    figures.others = list(dict.fromkeys(name or "the conditions" for name in _OTHER.findall(text)))
    text = _OTHER.sub(GAP, text)
    for match in _LABELLED.finditer(text):
        _label(figures, match)
    text = _LABELLED.sub(GAP, text)
    figures.rows = [_row(match) for match in _HEADED.finditer(text)]
    text = _HEADED.sub(GAP, text)
    if figures.rows or any(slot < 3 for slot in figures.labelled):
        bare = [
            _row(match) for match in _BARE.finditer(text) if len(_VALUE.findall(match["run"])) == 6
        ]
        figures.rows += [row for row in bare if all("." in figure.number for figure in row[:3])]
    else:
        figures.rows, figures.announced = [_row(match) for match in _BARE.finditer(text)], False
        text = _BARE.sub(GAP, text)
    _share_unit(figures, text)
    figures.unread = " ".join(_FILLER.sub(" ", text).split())
    return figures
