"""The column layout of a table of cells, and the conversion of one row into a record."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

from ....crystal.parsing.typed_cell import split_typed_cell
from ....errors import Cause, CellError, Fault, ReadError
from ....text.number_parsing import (
    ANGLE_UNITS,
    LENGTH_UNITS,
    convert_unit,
    normalise_characters,
    parse_quantity,
)
from ...record_builder import DeclaredSymmetry, build_record
from ...record_types import Item, Note, make_skip
from .cell_plausibility import MIN_EDGE
from .cellindex_export import find_export_keys, read_export_row
from .embedded_structure import contains_structure, read_embedded_structure
from .headers import EDGE_ROLES, PARAMETER_ROLES, SYMMETRY_ROLES, assign_roles

_TEMPERATURE_HEADER = re.compile(
    r"(?i)(?:cell|diffr)?[ _]?temp(?:erature)?(?:[ _/(\[]+k[)\]]?)?|t[ _/(\[]+k[)\]]?"
)
#: A number such as `1,234`, whose comma could be a decimal comma or a thousands separator.
_AMBIGUOUS_COMMA = re.compile(r"\s*[1-9][0-9]{0,2},[0-9]{3}\s*")
#: The ways in which tables write a missing value, in lower case.
_MISSING_VALUES = frozenset(("", "?", ".", "-", "–", "null", "\\n", "n/a", "#n/a", "none"))


class _ParameterColumn(NamedTuple):
    """The column and the units of one cell parameter."""

    role: str
    #: The index of the column, or None if the table lacks this parameter.
    position: int | None
    #: The units that a value may name, with their sizes in Å or degrees.
    units: dict[str, float]
    #: The size in Å or degrees of the unit of a value that names no unit.
    scale: float


@dataclass(frozen=True, slots=True)
class Columns:
    """The layout of a table of cells: which column holds which value, and in which unit."""

    headers: tuple[str, ...]
    #: The index of the column for each role that the table has. `headers.py` defines the roles.
    positions: dict[str, int]
    #: The columns of a, b, c, α, β and γ, in that order.
    parameters: tuple[_ParameterColumn, ...]
    #: The index and the metadata key of each column that is kept as metadata.
    metadata_columns: tuple[tuple[int, str], ...]
    #: The key of each column if cellindex exported the table, and otherwise empty.
    export_keys: tuple[str, ...]

    @staticmethod
    @lru_cache(maxsize=64)
    def from_headers(
        headers: tuple[str, ...],
        mapping: tuple[tuple[str, str], ...],
        *,
        named: bool,
        has_structures: bool = False,
    ) -> "Columns | None":
        """Return the layout for a row of headers, or None if they do not head a table of cells.

        The arguments are described in `assign_roles`. `mapping` may also give the default unit of
        length, under the name `unit`.

        Raises:
            ReadError: The headers are ambiguous, or the default unit is unknown.
        """
        chosen = assign_roles(headers, mapping, named=named, has_structures=has_structures)
        if chosen is None:
            return None
        default_unit = dict(mapping).get("unit", "a").lower()
        if default_unit not in LENGTH_UNITS:
            detail = f"{default_unit!r} is not a known unit of length; use A, nm, pm or bohr"
            raise ReadError(Fault(Cause.UNKNOWN_UNIT, detail))
        positions = {role: match.position for role, match in chosen.items()}
        parameters = []
        for role in PARAMETER_ROLES:
            units = LENGTH_UNITS if role in EDGE_ROLES else ANGLE_UNITS
            scale = units.get(chosen[role].unit or default_unit, 1.0) if role in chosen else 1.0
            parameters.append(_ParameterColumn(role, positions.get(role), units, scale))
        metadata_columns = _find_metadata_columns(headers, positions)
        export_keys = find_export_keys(headers)
        return Columns(headers, positions, tuple(parameters), metadata_columns, export_keys)

    @property
    def has_symmetry(self) -> bool:
        """Whether any column can give the symmetry of a row."""
        return bool(self.positions.keys() & {*SYMMETRY_ROLES, "cell", "cif"})

    def has_cell(self, fields: Sequence[str], *, check_edges: bool = False) -> bool:
        """Return whether a row has a cell in the cell columns, and no surplus fields.

        With `check_edges`, the edges must also be long enough for a real crystal.
        """
        width = len(self.headers)
        if "".join(fields[width:]).strip():
            return False
        padded = [*fields, *[""] * (width - len(fields))]
        cell: Sequence[float | None]
        try:
            if "cell" in self.positions:
                cell, _ = split_typed_cell(padded[self.positions["cell"]])
            else:
                cell = self._parse_cell(padded)
        except CellError:
            return False
        return not check_edges or all(edge and edge > MIN_EDGE for edge in cell[:3])

    def has_any_parameter(self, fields: Sequence[str]) -> bool:
        """Return whether a row has a number in at least one of the cell columns."""
        return any(
            re.match(r"\s*[0-9.]*[0-9]", fields[position])
            for role, position in self.positions.items()
            if role in (*PARAMETER_ROLES, "cell") and position < len(fields)
        )

    def apply_unit_row(self, fields: Sequence[str]) -> "Columns | None":
        """Return this layout with the units that a row lists, or None if it is not a unit row."""
        a_position = self.positions.get("a")
        if a_position is None or not fields[a_position].strip():
            return None
        parameters = []
        for parameter in self.parameters:
            text = "" if parameter.position is None else fields[parameter.position]
            unit = normalise_characters(text).lower().strip("()[]/. ")
            if unit and unit not in parameter.units:
                return None
            parameters.append(parameter._replace(scale=parameter.units.get(unit, parameter.scale)))
        return replace(self, parameters=tuple(parameters))

    def read(
        self, fields: Sequence[str], default_name: str, line: int | None, *, atoms: bool
    ) -> Iterator[Item]:
        """Yield the record for one row and its warnings, or the reason to skip the row.

        Args:
            fields: The row, with a field for every header.
            default_name: The name of the record if the row gives none.
            line: The row's line number in the file.
            atoms: Whether the record should keep any sites that the row has.
        """
        if self.export_keys:
            row = dict(zip(self.export_keys, fields, strict=False))
            yield from read_export_row(row, default_name, line, atoms=atoms)
            return
        values = {
            role: _strip_or_none(fields[position])
            for role, position in self.positions.items()
            if role not in PARAMETER_ROLES
        }
        # A name such as "none" or "-" is a name, and not a missing value.
        name = (fields[self.positions["name"]].strip() if "name" in values else "") or default_name
        formula = (values.get("formula") or "").removeprefix("- ").removesuffix(" -")

        if "cif" in values:
            structure = values["cif"] or ""
            if contains_structure(structure):
                metadata = self._collect_metadata(fields, name)
                yield from read_embedded_structure(
                    structure, name, line, formula, metadata, atoms=atoms
                )
                return
            if "a" not in self.positions and "cell" not in self.positions:
                detail = "the row has neither a CIF with _cell_length_a nor a pymatgen structure"
                yield make_skip(name, line, Cause.NO_CELL, detail)
                return

        cell: Sequence[float | None]
        try:
            if "cell" in values:
                cell, symbol_after_cell = split_typed_cell(values["cell"] or "")
                values["space_group"] = values.get("space_group") or symbol_after_cell or None
            else:
                cell = self._parse_cell(fields)
        except CellError as error:
            yield Note(skipped=True, record=name, line=line, fault=error.fault)
            return
        metadata = self._collect_metadata(fields, name) if self.metadata_columns else {}
        yield from build_record(name, line, cell, self._collect_symmetry(values), formula, metadata)

    def _parse_cell(self, fields: Sequence[str]) -> list[float | None]:
        """Return a row's six parameters, or a, b and γ for a 2D cell, in Å and degrees.

        An absent angle is None. Raises CellError for an absent edge or an unusable number.
        """
        cell: list[float | None] = []
        for role, position, units, scale in self.parameters:
            text = "" if position is None else fields[position]
            try:
                cell.append(float(text) if scale == 1 else convert_unit(float(text), scale))
            except ValueError:
                value = parse_quantity(text, units, scale)
                if value is None and _strip_or_none(text):
                    raise CellError(Fault(Cause.NOT_A_NUMBER, f"{role} is {text[:30]!r}")) from None
                if _AMBIGUOUS_COMMA.fullmatch(text) and self._has_decimal_point(fields):
                    detail = (
                        f"{role} is {text!r} in a row with decimal points; write it without a comma"
                    )
                    raise CellError(Fault(Cause.AMBIGUOUS_NUMBER, detail)) from None
                cell.append(value)
        a, b, c, alpha, beta, gamma = cell
        is_planar = c is None and alpha is None and beta is None and gamma is not None
        edges = (a, b) if is_planar else (a, b, c)
        if None in edges:
            raise CellError(
                Fault(Cause.INCOMPLETE_CELL, f"{EDGE_ROLES[cell.index(None)]} is empty")
            )
        return [a, b, gamma] if is_planar else cell

    def _has_decimal_point(self, fields: Sequence[str]) -> bool:
        """Return whether any cell parameter in a row is written with a decimal point."""
        return any(
            "." in fields[parameter.position]
            for parameter in self.parameters
            if parameter.position is not None
        )

    def _collect_symmetry(self, values: dict[str, str | None]) -> DeclaredSymmetry:
        """Return the symmetry that a row declares, given its values by kind of column (role)."""
        centring = values.get("centring") if self.has_symmetry else "P"
        hall = values.get("hall")
        symbol = values.get("space_group")
        number = values.get("number")
        # A Bravais type may describe the lattice rather than the cell as it is written, so it is
        # the last resort.
        if not (centring or hall or symbol or number):
            symbol = values.get("bravais")
        return DeclaredSymmetry(centring=centring, hall=hall, symbol=symbol, number=number)

    def _collect_metadata(self, fields: Sequence[str], name: str) -> dict[str, Any]:
        """Return the text of a row's metadata columns, with any temperature also as a number."""
        metadata: dict[str, Any] = {
            key: text
            for position, key in self.metadata_columns
            if (text := _strip_or_none(fields[position]))
        }
        if "temperature" not in metadata:
            numbers = (
                parse_quantity(text) for key, text in metadata.items() if _is_temperature(key)
            )
            metadata["temperature"] = next((x for x in numbers if x is not None), None)
        is_cod_table = "sgHall" in self.headers and "file" in self.headers
        if is_cod_table:
            metadata |= {"database": "COD", "database_code": name}
        return metadata


def _find_metadata_columns(
    headers: Sequence[str], positions: dict[str, int]
) -> tuple[tuple[int, str], ...]:
    """Return the index and a unique key of each column whose values are kept as metadata."""
    roles_in_metadata = {"hall", "number", "bravais"}
    if "cif" in positions:
        # An embedded structure overrides these columns, so their values would otherwise be lost.
        roles_in_metadata |= {"space_group", "centring", "formula"}
    consumed = {position for role, position in positions.items() if role not in roles_in_metadata}
    columns = []
    seen_names = set()
    for position, header in enumerate(headers):
        name = header.strip() or f"column {position + 1}"
        if position not in consumed:
            columns.append((position, f"{name} ({position + 1})" if name in seen_names else name))
        seen_names.add(name)
    return tuple(columns)


def _strip_or_none(field: str) -> str | None:
    """Return a field without surrounding spaces, or None if it stands for a missing value."""
    text = field.strip()
    return None if text.lower() in _MISSING_VALUES else text


@lru_cache(maxsize=1024)
def _is_temperature(header: str) -> bool:
    return bool(_TEMPERATURE_HEADER.fullmatch(header))
