"""The rules that every format shares for building a record from what a file says of a crystal.

`build_record` fills in absent angles, chooses the centring and checks the cell. `attach_sites` and
`attach_uncertainties` then add optional data. A record keeps its cell even if that data is
missing or unusable.
"""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ..crystal.cell import parse_centring
from ..crystal.operators import Operator, derive_centring, parse_operator
from ..crystal.sites.model import Sites, place_in_cell
from ..crystal.spacegroups import (
    Symmetry,
    get_standard_symbol,
    parse_hall_symbol,
    parse_plane_group,
    parse_space_group,
    resolve_r_centring,
)
from ..errors import Cause, CellError, Fault
from ..lattice.validation import cell_volume, find_cell_fault
from .record_types import Item, Note, Record, make_skip, make_warning

#: A larger relative difference between the declared and computed volumes suggests a typing error.
_VOLUME_TOLERANCE = 0.01

#: A word for electrons as the radiation. A free-electron laser gives X-rays.
_ELECTRONS = re.compile(r"(?i)(?<!free.)\belectrons?\b(?! (?:param|spin))|\b(?:micro|3D)[ -]?ED\b")
_OTHER_RADIATION = re.compile(r"(?i)x-?ray|neutron")

#: The encoder for a record's metadata. It writes JSON without spaces.
METADATA_ENCODER = json.JSONEncoder(separators=(",", ":"))


@dataclass(frozen=True, slots=True)
class DeclaredSymmetry:
    """The symmetry that a file declares for a cell, as the file's own text.

    The fields are in order of priority: the first that can be parsed determines the centring.
    """

    #: Symmetry operators, such as "x+1/2,y+1/2,z".
    operators: Sequence[str] = ()
    #: A lattice letter.
    centring: str | None = None
    #: A Hall symbol.
    hall: str | None = None
    #: A Hermann–Mauguin or Bravais symbol.
    symbol: str | None = None
    #: The number of the space group in the International Tables.
    number: str | None = None


#: The symmetry for formats that declare none, whose cells are primitive and need no warning.
PRIMITIVE = DeclaredSymmetry(centring="P")


def detect_placeholder(cell: Sequence[float]) -> Fault | None:
    """Return a fault if the cell is a placeholder, such as the 1 1 1 of NMR and EM entries."""
    if len(cell) == 6 and (cell[0] == cell[1] == 1 or cell[0] == cell[1] == cell[2] == 0):
        return Fault(Cause.PLACEHOLDER, f"{cell[0]:g} {cell[1]:g} {cell[2]:g}")
    return None


def encode_metadata(metadata: Mapping[str, Any] | None) -> str | None:
    """Return metadata as JSON text, leaving out values of None. Return None if nothing is left."""
    known = {key: value for key, value in (metadata or {}).items() if value is not None}
    return METADATA_ENCODER.encode(known) if known else None


def identify_radiation(statements: Iterable[str | None]) -> str | None:
    """Return the metadata value "electron" if a file's radiation or method is electrons alone."""
    text = " ".join(filter(None, statements))
    return "electron" if _ELECTRONS.search(text) and not _OTHER_RADIATION.search(text) else None


@lru_cache(maxsize=512)
def name_space_group(operators: tuple[str, ...]) -> str | None:
    """Return the Hermann–Mauguin symbol of the group that some x, y, z operators generate.

    The origin may be shifted by any multiple of 1/24. Return None if an operator is invalid, or
    if the axes are not those of a tabulated setting.
    """
    import gemmi

    generators = dict.fromkeys(map(parse_operator, ("x,y,z", *operators)))
    try:
        group = gemmi.GroupOps([_convert_to_gemmi(operator) for operator in generators])
        group.add_missing_elements()
    except (RuntimeError, TypeError, ValueError):
        return None
    if setting := gemmi.find_spacegroup_by_ops(group):
        return setting.xhm()
    settings = gemmi.spacegroup_table()
    return next(
        (known.hm for known in settings if _differ_by_origin(group, known.operations())), None
    )


def _convert_to_gemmi(operator: Operator | None) -> Any:
    """Return an operator as a `gemmi.Op`. Raise ValueError if gemmi cannot hold it exactly."""
    import gemmi

    if operator is None or any(shift * gemmi.Op.DEN % 1 for shift in operator.translation):
        raise ValueError(operator)
    converted = gemmi.Op()
    converted.rot = [[int(factor * gemmi.Op.DEN) for factor in row] for row in operator.rotation]
    converted.tran = [int(shift * gemmi.Op.DEN) for shift in operator.translation]
    return converted


def _differ_by_origin(first: Any, second: Any) -> bool:
    """Return whether a shift of the origin turns one `gemmi.GroupOps` into another."""
    import numpy as np

    if not (first.has_same_centring(second) and first.has_same_rotations(second)):
        return False
    steps = first.sym_ops[0].DEN
    translations = {str(operator.rot): operator.tran for operator in second.sym_ops}
    shifts = np.indices((steps,) * 3).reshape(3, -1).T
    for operator in first.sym_ops:
        shifted = operator.tran + shifts - shifts @ np.transpose(operator.rot) // steps
        differences = (shifted - translations[str(operator.rot)]) % steps
        shifts = shifts[(differences[:, None] == first.cen_ops).all(axis=2).any(axis=1)]
    return len(shifts) > 0


def compute_cell_parameters(vectors: Sequence[Sequence[float]]) -> tuple[float, ...]:
    """Return (a, b, c, α, β, γ) in Å and degrees for three lattice vectors, given as rows in Å."""
    edges = [math.hypot(*vector) for vector in vectors]

    def compute_angle(i: int, j: int) -> float:
        dot_product = sum(x * y for x, y in zip(vectors[i], vectors[j], strict=True))
        edge_product = edges[i] * edges[j]
        if not edge_product:
            return 90.0
        cosine = max(-1, min(1, dot_product / edge_product))
        return round(math.degrees(math.acos(cosine)), 12)

    return (*edges, compute_angle(1, 2), compute_angle(0, 2), compute_angle(0, 1))


def check_periodicity(name: str, line: int | None, periodic: Sequence[bool]) -> Iterator[Note]:
    """Yield a note if a structure is not periodic along every axis.

    A molecule in a box has no lattice, and gets a skip. A slab or a wire is periodic along some
    axes, and gets a warning.
    """
    if not any(periodic):
        yield make_skip(name, line, Cause.NO_CELL, "the structure is not periodic")
    elif not all(periodic):
        yield make_warning(name, line, Cause.PARTLY_PERIODIC, "the cell includes the empty space")


def _parse_space_group(
    declared: DeclaredSymmetry, *, is_2d: bool
) -> tuple[str | None, Symmetry | None]:
    """Return the symbol to store, and the symmetry that the symbol or else the number implies."""
    if is_2d:
        return declared.symbol, parse_plane_group(declared.symbol or "")
    symbol = declared.symbol or declared.number
    if symbol and symbol.isdecimal() and len(symbol) < 4:
        symbol = get_standard_symbol(int(symbol)) or declared.symbol
    return symbol, parse_space_group(symbol or "") or parse_space_group(declared.number or "")


def _fill_absent_angles(
    cell: Sequence[float | None], symmetry: Symmetry | None, warnings: list[Fault]
) -> tuple[float, ...]:
    """Return the cell with a value for each absent angle, and append a warning if there was any.

    An absent angle is 90°, except that γ is 120° on hexagonal axes. On rhombohedral axes, it
    equals the angles that are given. Raise CellError if those give no single value.
    """
    defaults = [90.0] * len(cell)
    if None in cell and symmetry:
        if symmetry.centring == "R" and cell[0] == cell[1] == cell[2]:
            given_angles = {angle for angle in cell[3:] if angle is not None}
            if len(given_angles) != 1:
                raise CellError("the angle of a cell on rhombohedral axes is absent")
            defaults = [given_angles.pop()] * len(cell)
        elif symmetry.centring == "R" or symmetry.types in (("hP",), ("hp",)):
            defaults[-1] = 120.0
    if None in cell:
        assumed = [f"{defaults[i]:g}°" for i, value in enumerate(cell) if value is None]
        warnings.append(Fault(Cause.ANGLES_ABSENT, f"taken as {', '.join(assumed)}"))
    return tuple(
        default if value is None else value for value, default in zip(cell, defaults, strict=True)
    )


def _list_centrings(
    declared: DeclaredSymmetry,
    cell: Sequence[float],
    symmetry: Symmetry | None,
    warnings: list[Fault],
) -> list[str]:
    """Return the centring according to each usable declaration, in order of priority.

    `symmetry` is what the symbol or the number implies. Unusable operators append a warning.
    """
    centrings = []
    if declared.operators:
        try:
            centrings.append(derive_centring(declared.operators))
        except CellError as error:
            warnings.append(Fault(Cause.OPERATORS_IGNORED, str(error)))
    if declared.centring:
        centrings.append(parse_centring(declared.centring, cell))

    hall = parse_hall_symbol(declared.hall) if declared.hall and len(cell) == 6 else None
    letters = [group.centring for group in (hall, symmetry) if group]
    try:
        # A Hall symbol's R means hexagonal axes, but files use it with rhombohedral axes too.
        centrings += [resolve_r_centring(letter, cell) for letter in letters]
    except CellError:
        # The cell is on neither kind of axes. This is fatal only if nothing else gives a centring.
        if not centrings:
            raise
        centrings.append("R")
    return centrings


def _choose_centring(
    centrings: Sequence[str], symbol: str | None, cell: Sequence[float], warnings: list[Fault]
) -> str:
    """Return the first of the centrings, or a guess. Append a warning if the choice is in doubt."""
    if centrings:
        centring = centrings[0]
        if others := set(centrings) - {centring}:
            detail = f"centring {centring} is taken, not {', '.join(sorted(others))}"
            warnings.append(Fault(Cause.CENTRINGS_DISAGREE, detail))
        return centring
    if symbol:
        letter = re.match(r"[ABCIF](?=[\s0-9-])", symbol) if len(cell) == 6 else None
        centring = letter[0] if letter else "P"
        detail = f"{symbol[:60]!r}, taken as centring {centring}"
        warnings.append(Fault(Cause.UNKNOWN_SPACE_GROUP, detail))
        return centring
    warnings.append(Fault(Cause.NO_SYMMETRY, "taken as primitive"))
    return "P"


def _check_plausibility(
    cell: Sequence[float], declared_volume: float | None, warnings: list[Fault]
) -> None:
    """Append a warning if the angles look like radians, or the cell has the wrong volume."""
    angles = cell[3:] or cell[2:]
    if max(angles) < math.pi:
        detail = "every angle is under 3.15°. If the angles are in radians, convert them."
        warnings.append(Fault(Cause.CELL_UNCERTAIN, detail))
    if declared_volume and len(cell) == 6:
        volume = cell_volume(cell)
        if abs(declared_volume - volume) > _VOLUME_TOLERANCE * volume:
            detail = f"the file gives {declared_volume:g} Å³, but the cell has {volume:.6g} Å³"
            warnings.append(Fault(Cause.VOLUME_OFF, detail))


def build_record(
    name: str,
    line: int | None,
    cell: Sequence[float | None],
    declared: DeclaredSymmetry,
    formula: str | None = None,
    metadata: Mapping[str, Any] | None = None,
    volume: float | None = None,
) -> Iterator[Item]:
    """Yield any warnings about a cell and then its record, or yield only the reason to skip it.

    Args:
        name: The name of the record.
        line: The line of the file that gives the cell.
        cell: (a, b, c, α, β, γ), or (a, b, γ) in 2D, in Å and degrees. An absent angle is None.
        declared: The symmetry that the file declares.
        formula: The chemical formula, if the file gives one.
        metadata: Further values to store. Values of None are left out.
        volume: The volume that the file declares, in Å³. It is checked against the cell.
    """
    symbol, symmetry = _parse_space_group(declared, is_2d=len(cell) == 3)
    warnings: list[Fault] = []
    try:
        parameters = _fill_absent_angles(cell, symmetry, warnings)
        # A computed structure may really have edges of 1 Å.
        fault = None if declared is PRIMITIVE else detect_placeholder(parameters)
        fault = fault or find_cell_fault(parameters)
        if fault:
            yield Note(skipped=True, record=name, line=line, fault=fault)
            return
        centrings = _list_centrings(declared, parameters, symmetry, warnings)
    except CellError as error:
        yield make_skip(name, line, Cause.UNUSABLE_SYMMETRY, str(error))
        return
    centring = _choose_centring(centrings, symbol, parameters, warnings)
    _check_plausibility(parameters, volume, warnings)

    for fault in warnings:
        yield Note(skipped=False, record=name, line=line, fault=fault)
    # The symbol's Bravais types cannot be trusted if another declaration contradicts the symbol.
    bravais_types = symmetry.types if symmetry and len(set(centrings)) == 1 else ()
    metadata_json = encode_metadata(metadata)
    yield Record(
        name, parameters, centring, symbol, bravais_types, formula or None, metadata_json, line
    )


def attach_sites(items: Iterable[Item], sites: Sites | Fault | None) -> Iterator[Item]:
    """Yield the items, with the atom sites added to each record.

    If `sites` is a fault, yield it as a warning before each record instead. If `sites` is None,
    yield the items unchanged.
    """
    for item in items:
        if not isinstance(item, Record) or sites is None:
            yield item
        elif isinstance(sites, Fault):
            yield Note(skipped=False, record=item.name, line=item.line, fault=sites)
            yield item
        else:
            yield item._replace(sites=sites)


def express_sites_in_cell(
    sites: Sites | Fault | None, vectors: Sequence[Sequence[float]], *, is_cartesian: bool
) -> Sites | Fault | None:
    """Return the sites with fractional coordinates and the handedness of the lattice vectors.

    `vectors` are three rows in Å. `is_cartesian` says whether the positions are in Å, or already
    fractional. A fault or None is returned unchanged.
    """
    if not isinstance(sites, Sites):
        return sites
    return place_in_cell(sites, vectors, is_cartesian=is_cartesian)


def attach_uncertainties(items: Iterable[Item], values: Sequence[float | None]) -> Iterator[Item]:
    """Yield the items, with the standard uncertainties of the cell added to each record.

    `values` are in Å and degrees, and None counts as 0. They are ignored unless there is one for
    each cell parameter, all are finite, none is negative, and at least one is positive.
    """
    uncertainties = tuple(value or 0.0 for value in values)
    are_usable = any(uncertainties) and all(0 <= value < math.inf for value in uncertainties)
    for item in items:
        if are_usable and isinstance(item, Record) and len(uncertainties) == len(item.cell):
            yield item._replace(uncertainties=uncertainties)
        else:
            yield item
