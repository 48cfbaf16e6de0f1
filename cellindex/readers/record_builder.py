"""From what a file says about one crystal to a record: the rules that every format shares.

Giving a record its sites. Bad or missing ones never cost it its cell.

The standard uncertainties of a cell, as files give them. Unusable ones never cost a record its cell.
"""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..crystal.cell import read_centring
from ..crystal.operators import centring_of
from ..crystal.sites.model import Sites, placed
from ..crystal.spacegroups import (
    Symmetry,
    read_hall,
    read_plane_symbol,
    read_symbol,
    resolve,
    symbol_of_number,
)
from ..errors import Cause, CellError, Fault
from ..lattice.validation import cell_volume, impossibility
from .records import Item, Note, Record, skip, warning

#: A declared volume further than this from the cell's suggests a mistyped parameter.
_VOLUME_TOLERANCE = 0.01

ENCODER = json.JSONEncoder(separators=(",", ":"))


@dataclass(frozen=True, slots=True)
class Declared:
    """What a file says of the symmetry. The first of these that can be read gives the centring."""

    operators: Sequence[str] = ()
    centring: str | None = None
    hall: str | None = None
    symbol: str | None = None
    number: str | None = None


#: For the formats that have no symmetry, where a primitive cell is the rule and needs no warning.
PRIMITIVE = Declared(centring="P")


def placeholder(cell: Sequence[float]) -> Fault | None:
    """Why this stands for "no cell", as it does in NMR and microscopy entries."""
    if len(cell) == 6 and (cell[0] == cell[1] == 1 or cell[0] == cell[1] == cell[2] == 0):
        return Fault(Cause.PLACEHOLDER, f"{cell[0]:g} {cell[1]:g} {cell[2]:g}")
    return None


def encode(metadata: Mapping[str, Any] | None) -> str | None:
    known = {key: value for key, value in (metadata or {}).items() if value is not None}
    return ENCODER.encode(known) if known else None


def cell_of_vectors(vectors: Sequence[Sequence[float]]) -> tuple[float, ...]:
    edges = [math.hypot(*vector) for vector in vectors]

    def angle(i: int, j: int) -> float:
        product, scale = (
            sum(x * y for x, y in zip(vectors[i], vectors[j], strict=True)),
            edges[i] * edges[j],
        )
        return (
            round(math.degrees(math.acos(max(-1, min(1, product / scale)))), 12) if scale else 90.0
        )

    return (*edges, angle(1, 2), angle(0, 2), angle(0, 1))


def periodicity(name: str, line: int | None, periodic: Sequence[bool]) -> Iterator[Item]:
    """A skip for a molecule in a box. A slab or a wire has a lattice of sorts, and gets a warning."""
    if not any(periodic):
        yield skip(name, line, Cause.NO_CELL, "the structure is not periodic")
    elif not all(periodic):
        yield warning(name, line, Cause.PARTLY_PERIODIC, "the cell includes the empty space")


def _symbol(declared: Declared, planar: bool) -> tuple[str | None, Symmetry | None]:
    """The symbol to keep, and what it or the number says."""
    if planar:
        return declared.symbol, read_plane_symbol(declared.symbol or "")
    symbol = declared.symbol or declared.number
    if symbol and symbol.isdecimal() and len(symbol) < 4:
        symbol = symbol_of_number(int(symbol)) or declared.symbol
    return symbol, read_symbol(symbol or "") or read_symbol(declared.number or "")


def _centrings(
    declared: Declared, cell: Sequence[float], said: Symmetry | None, faults: list[Fault]
) -> list[str]:
    """The centring by each witness that can be read, most trusted first."""
    found, letters = [], []
    try:
        found += [centring_of(declared.operators)] if declared.operators else []
    except CellError as error:
        faults.append(Fault(Cause.OPERATORS_IGNORED, str(error)))
    found += [read_centring(declared.centring, cell)] if declared.centring else []
    if declared.hall and len(cell) == 6 and (hall := read_hall(declared.hall)):
        letters.append(hall.centring)
    try:
        # A Hall R is on hexagonal axes by definition, but files put it on rhombohedral ones too.
        found += [resolve(letter, cell) for letter in letters + ([said.centring] if said else [])]
    except CellError:
        if not found:
            raise
        found.append("R")
    return found


def _with_angles(cell: Sequence[float | None], said: Symmetry | None) -> tuple[float, ...]:
    """An absent angle is 90°, but γ is 120° where the space group is on hexagonal axes."""
    hexagonal = said is not None and (said.centring == "R" or said.types in (("hP",), ("hp",)))
    if None in cell and said and said.centring == "R" and cell[0] == cell[1] == cell[2]:
        if len(given := {angle for angle in cell[3:] if angle is not None}) != 1:
            raise CellError("the angle of a cell on rhombohedral axes is absent")
        cell = [*cell[:3], *list(given) * 3]
    usual = [90.0] * (len(cell) - 1) + [120.0 if hexagonal else 90.0]
    return tuple(
        default if value is None else value for value, default in zip(cell, usual, strict=True)
    )


def crystal(
    name: str,
    line: int | None,
    cell: Sequence[float | None],
    declared: Declared,
    formula: str | None = None,
    metadata: Mapping[str, Any] | None = None,
    volume: float | None = None,
) -> Iterator[Item]:
    """The record and its warnings, or the reason to skip it. None stands for an absent angle."""
    symbol, said = _symbol(declared, len(cell) == 3)
    faults: list[Fault] = []
    try:
        whole = _with_angles(cell, said)
        if None in cell:
            taken = ", ".join(
                f"{x:g}°" for x, given in zip(whole, cell, strict=True) if given is None
            )
            faults.append(Fault(Cause.ANGLES_ABSENT, f"taken as {taken}"))
        # A computed structure may really have unit edges.
        if fault := (declared is not PRIMITIVE and placeholder(whole)) or impossibility(whole):
            yield Note(True, name, line, fault)
            return
        centrings = _centrings(declared, whole, said, faults)
    except CellError as error:
        yield skip(name, line, Cause.UNUSABLE_SYMMETRY, str(error))
        return
    if len(set(centrings)) > 1:
        others = ", ".join(sorted(set(centrings) - {centrings[0]}))
        faults.append(
            Fault(Cause.CENTRINGS_DISAGREE, f"centring {centrings[0]} is taken, not {others}")
        )
    elif not centrings and symbol:
        letter = re.match(r"[ABCIF](?=[\s0-9-])", symbol) if len(whole) == 6 else None
        centrings = [letter[0] if letter else "P"]
        faults.append(
            Fault(Cause.UNKNOWN_SPACE_GROUP, f"{symbol[:60]!r}, taken as centring {centrings[0]}")
        )
    elif not centrings:
        centrings = ["P"]
        faults.append(Fault(Cause.NO_SYMMETRY, "taken as primitive"))
    if max(whole[3:] or whole[2:]) < math.pi:
        faults.append(
            Fault(Cause.CELL_UNCERTAIN, "every angle is under 3.15°; are they in radians?")
        )
    if (
        volume
        and len(whole) == 6
        and abs(volume - cell_volume(whole)) > _VOLUME_TOLERANCE * cell_volume(whole)
    ):
        faults.append(
            Fault(Cause.VOLUME_OFF, f"{volume:g} Å³, and the cell gives {cell_volume(whole):.6g}")
        )
    yield from (Note(False, name, line, fault) for fault in faults)
    types = said.types if said and len(set(centrings)) == 1 else ()
    yield Record(name, whole, centrings[0], symbol, types, formula or None, encode(metadata), line)


def with_sites(items: Iterable[Item], sites: Sites | Fault | None) -> Iterator[Item]:
    """The items, whose record carries what `gather_sites` gave, or else follows a warning of why it does not."""
    for item in items:
        if not isinstance(item, Record) or sites is None:
            yield item
        elif isinstance(sites, Fault):
            yield Note(False, item.name, item.line, sites)
            yield item
        else:
            yield item._replace(sites=sites)


def in_vectors(
    sites: Sites | Fault | None, vectors: Sequence[Sequence[float]], is_cartesian: bool
) -> Sites | Fault | None:
    """What `gather_sites` gave, for a format whose cell is three vectors."""
    return placed(sites, vectors, is_cartesian) if isinstance(sites, Sites) else sites


def with_uncertainties(items: Iterable[Item], values: Sequence[float | None]) -> Iterator[Item]:
    """The items, whose record carries the values if there is one for each parameter. None counts as 0."""
    errors = tuple(value or 0.0 for value in values)
    is_usable = any(errors) and all(0 <= error < math.inf for error in errors)
    for item in items:
        if is_usable and isinstance(item, Record) and len(errors) == len(item.cell):
            yield item._replace(uncertainties=errors)
        else:
            yield item
