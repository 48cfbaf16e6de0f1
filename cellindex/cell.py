"""A unit cell with its centring, and the loose forms that become one at the public boundary."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from .errors import CellError
from .lattice import centring as centrings
from .lattice.validity import impossibility
from .quantities import ANGLE_UNITS, LENGTH_UNITS, quantity, tidy
from .spacegroups import read_plane_symbol, read_symbol, resolve

#: A Cell, an Entry, three or six numbers, a string, a gemmi cell or structure, or an ASE or pymatgen one.
CellLike = Any

_EXAMPLE = "give a b c α β γ, as in '5.43 5.43 5.43 90 90 90', or a b γ for a 2D cell"
#: Characters in a typed cell.
_MAX_TEXT = 1000
_LABELS = {"alpha": 3, "beta": 4, "gamma": 5, "α": 3, "β": 4, "γ": 5, "al": 3, "be": 4, "ga": 5}
_LABELS |= {"a": 0, "b": 1, "c": 2}
_LABEL = "|".join(_LABELS)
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


@dataclass(frozen=True, slots=True, init=False)
class Cell:
    """a, b, c in Å and α, β, γ in degrees, or a, b, γ for a 2D cell.

    `centring` is one of P A B C I F R, and `space_group` a symbol or number that implies one. With
    neither the cell is primitive. R and H follow from the cell's shape: afterwards `R` is always the
    triple hexagonal cell, and a cell on rhombohedral axes is `P`.
    """

    parameters: tuple[float, ...]
    centring: str
    space_group: str | None
    #: Its identifier in the file that it was read from, if it was.
    name: str | None = field(compare=False)

    def __init__(
        self, *parameters: float, centring: str | None = None, space_group: str | None = None, name: str | None = None
    ) -> None:
        try:
            values = tuple(map(float, parameters))
        except (TypeError, ValueError, OverflowError):
            raise CellError(f"a cell is made of numbers: {_EXAMPLE}") from None
        if len(values) not in (3, 6):
            raise CellError(f"a cell has 6 numbers, not {len(values)}: {_EXAMPLE}")
        if reason := impossibility(values):
            raise CellError(f"impossible cell: {reason}")
        symbol = None if space_group is None else str(space_group)
        _fill(self, values, _settle_centring(values, centring, symbol), symbol, name)

    @classmethod
    def parse(cls, text: str, centring: str | None = None, space_group: str | None = None) -> "Cell":
        """Read a cell as it is typed, such as `80.36 80.36 99.44 90 90 120 H 3` or `a=b=c=5.431(2) Å, …`."""
        values, rest = split_typed(text)
        if rest and (len(rest) == 1 or rest.startswith("X(")):
            cell = cls(*values, centring=rest)
        else:
            cell = cls(*values, space_group=rest or None)
        if not (centring or space_group):
            return cell
        told = cls(*values, centring=centring, space_group=space_group or cell.space_group)
        if rest and told.centring != cell.centring:
            raise CellError(f"the cell ends in {rest!r}, which contradicts the centring {told.centring}")
        return told

    @property
    def dimension(self) -> int:
        return 2 if len(self.parameters) == 3 else 3

    def __iter__(self) -> Iterator[float]:
        return iter(self.parameters)

    def __len__(self) -> int:
        return len(self.parameters)

    def __getitem__(self, position: int) -> float:
        return self.parameters[position]

    def __str__(self) -> str:
        """Text that `parse` reads back."""
        return " ".join([*(f"{value:.15g}" for value in self.parameters), self.centring])


def _fill(cell: Cell, *values: object) -> Cell:
    for slot, value in zip(("parameters", "centring", "space_group", "name"), values, strict=True):
        object.__setattr__(cell, slot, value)
    return cell


def settled_cell(parameters: Sequence[float], centring: str, space_group: str | None, name: str | None) -> Cell:
    """A cell whose centring a reader has already settled, perhaps from operators that overrule the symbol."""
    return _fill(object.__new__(Cell), tuple(parameters), centring, space_group, name)


def read_centring(text: str, cell: Sequence[float]) -> str:
    """The centring that a letter means for this cell."""
    centring = "R" if text.strip().upper() == "H" else centrings.normalise(text)
    if len(cell) == 3 and centring not in ("P", "C"):
        raise CellError(f"a 2D cell is primitive (p) or centred (c), not {text!r}")
    return resolve(centring, cell)


def _settle_centring(values: tuple[float, ...], centring: str | None, space_group: str | None) -> str:
    given = read_centring(centring, values) if centring else None
    if not space_group:
        return given or "P"
    symmetry = (read_plane_symbol if len(values) == 3 else read_symbol)(space_group)
    if symmetry is None:
        example = "p2mm" if len(values) == 3 else "P 21/c"
        raise CellError(f"unknown space group {space_group[:60]!r}: give a symbol such as {example}, or a centring")
    implied = resolve(symmetry.centring, values)
    if given and given != implied:
        raise CellError(f"centring {given} contradicts the space group {space_group!r}: give one of them")
    return implied


def split_typed(text: str) -> tuple[list[float], str]:
    """The numbers of a typed cell, and the symbol after them."""
    if len(text) > _MAX_TEXT:
        raise CellError(f"a typed cell has at most {_MAX_TEXT:,} characters: {_EXAMPLE}")
    rest = re.sub(r"(?i)^(?:cryst1|(?:unit[ _]?)?cell\w*)?[\s:=(\['\"]*", "", tidy(text)).rstrip("'\" ")
    words = [word for word in re.split(r"[\s;]+", rest) if re.match(r"[^0-9]{0,8}[0-9]", word)]
    if "." not in rest and len(words) >= 3 and all(word.strip(",").count(",") <= 1 for word in words[:6]):
        decimal = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", rest)
        # `3,4 5,6 90,90` could be three numbers or six. Decimal commas win where they make a cell.
        if len(_values(decimal)[0]) in (3, 6):
            rest = decimal
    values, rest = _values(rest)
    if len(values) not in (3, 6):
        found = f"{len(values)} numbers" if values else "no number"
        found += " at its start" * bool(rest) + "; write a space group's number as 'No. 14'" * (len(values) == 7)
        raise CellError(f"{text.strip()[:80]!r} is not a cell ({found}): {_EXAMPLE}")
    if re.match(r"(?i)\s*cryst1", text):
        rest = re.sub(r"\s{2,}[0-9]+$", "", rest)  # Z
    return values, re.sub(r"(?i)^(?:space[ -]?group|s\.?g\.?)\s*[:=]?\s*", "", rest)


def _values(text: str) -> tuple[list[float], str]:
    found: list[tuple[int | None, str, str]] = []
    position = 0
    while match := (_EARLY_VALUE if len(found) < 3 else _LATE_VALUE).match(text, position):
        labels = re.findall(_LABEL, match[1].lower())
        found += [(_LABELS.get(label), match[2], match[3] or "") for label in labels or [""]]
        position = match.end()
        position += len(text[position:]) - len(text[position:].lstrip(" ,;\t\r\n"))
    slots = [slot for slot, _, _ in found]
    if any(slot is not None for slot in slots):
        if set(slots) not in ({0, 1, 5}, set(range(6))) or len(set(slots)) < len(slots):
            raise CellError("label each of a, b, c, α, β and γ once, or none of them")
        found.sort(key=lambda item: item[0] or 0)
    edges = 2 if len(found) == 3 else 3
    # In `0.5 0.6 0.7 nm` the unit belongs to all the edges.
    shared = next((unit for _, _, unit in reversed(found[:edges]) if unit), "")
    values = []
    for place, (_, number, unit) in enumerate(found):
        is_edge = place < edges
        value = quantity(f"{number} {unit or shared * is_edge}", LENGTH_UNITS if is_edge else ANGLE_UNITS)
        if value is None and number[-1].isalpha():  # nan or inf, which Cell names as the fault
            value = float(number)
        if value is None:
            raise CellError(f"{number} {unit} is not {'a length' if is_edge else 'an angle'}: {_EXAMPLE}")
        values.append(value)
    return values, text[position:].strip()


def as_cell(value: CellLike) -> Cell:
    """A Cell from any of the forms that the library takes. No other package is imported."""
    if isinstance(value, Cell):
        return value
    if isinstance(value, str):
        return Cell.parse(value)
    if hasattr(value, "reduced_cell"):  # an Entry
        return settled_cell(value.cell, value.centring, value.space_group, value.name)
    symbol = getattr(value, "spacegroup_hm", None) or None  # a gemmi structure
    value = getattr(value, "lattice", getattr(value, "cell", value))
    numbers: Any = value.cellpar() if hasattr(value, "cellpar") else getattr(value, "parameters", value)
    if not isinstance(numbers, Iterable):
        raise CellError(f"a {type(value).__name__} is not a cell: {_EXAMPLE}")
    return Cell(*numbers, space_group=symbol)
