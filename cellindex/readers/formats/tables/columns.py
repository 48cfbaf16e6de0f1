"""Which column of a table is which, and the record in one row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from ....crystal.parsing.typed import split_typed
from ....errors import Cause, CellError, Fault, ReadError
from ....text.quantities import ANGLE_UNITS, LENGTH_UNITS, convert, quantity, tidy
from ...record_builder import Declared, crystal
from ...records import Item, Note, skip
from . import cellindex_export, embedded_structure, heuristics

_EDGES, _ANGLES = ("a", "b", "c"), ("alpha", "beta", "gamma")
_SYMMETRY = ("space_group", "hall", "number", "centring", "bravais")
#: For each role, its headers with only their letters and digits, the likeliest first. In a Greek code page
#: α, β and γ look like á, â and ã to us, and a Western one saves β as ß.
_HEADERS = {
    "a": "a a0",
    "b": "b b0",
    "c": "c c0",
    "alpha": "alpha α alfa alp al á",
    "beta": "beta β ß bet be â",
    "gamma": "gamma γ gama gam ga ã",
    "cell": "cell unitcell cellparameters",
    "name": "id identifier entryid entry pdbid pdbcode codid refcode materialid mpid taskid code name sampleid "
    "sample label phase file filename pdb samplename phasename mineral mineralname compoundname compound "
    "materialname material structureid crystalid crystalname specimen",
    "space_group": "spacegroup sg spacegroupsymbol spacegroupname spacegroupnamehm spacegroupnamehmalt "
    "symmetryspacegroupnamehm spacegrouphm sgsymbol hmsymbol hermannmauguin hm spgr spg spgp planegroup",
    "hall": "sghall hall hallsymbol spacegroupnamehall",
    "number": "spacegroupnumber spacegroupno sgnumber sgno spacegroupitnumber itnumber symmetryinttablesnumber",
    "centring": "centring centering latticecentring latticecentering",
    "bravais": "bravais bravaislattice bravaistype bravaissymbol pearson pearsonsymbol latticetype lattice",
    "cif": "cif cifs ciftext cifstring cifstr cifdata cifcontent ciffile structurecif "
    "finalstructure relaxedstructure structure initialstructure",
    "formula": "formula chemicalformula chemicalformulasum sumformula formulasum formulapretty prettyformula "
    "reducedformula composition reducedcomposition empiricalformula molecularformula fullformula",
}
_ROLE_OF = {
    word: (role, rank)
    for role, words in _HEADERS.items()
    for rank, word in enumerate(words.split())
}
_FILLER = re.compile(
    "unit|cell|lengths?|len|angles?|ang|lattice|latt?|param(?:eter)?s?|constant|axis|edge"
)
#: A header with a unit. Any short scrap in brackets may be an Å or a ° from an unknown code page.
_WITH_UNIT = re.compile(
    r"(.+?)\s*(?:[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]|(?:[/,_ ]|\sin\s)\s*([^\s/,_]+))"
)
_TEMPERATURE = re.compile(
    r"(?i)(?:cell|diffr)?[ _]?temp(?:erature)?(?:[ _/(\[]+k[)\]]?)?|t[ _/(\[]+k[)\]]?"
)
_MISSING = frozenset(("", "?", ".", "-", "–", "null", "\\n", "n/a", "#n/a", "none"))
MAPPING_HINT = (
    "say which column is which, as in --columns 'a=2,b=3,c=4,alpha=5,beta=6,gamma=7,name=1'"
)


def _role(header: str) -> tuple[str, int, str] | None:
    """A header's role, its rank among that role's headers, and its unit."""
    text = tidy(header[:100]).lower().replace("#", " number")
    options = [(text, "")]
    if found := _WITH_UNIT.fullmatch(text):
        unit = (found[2] if found[2] is not None else found[3]).rstrip(".")
        if (
            unit in LENGTH_UNITS
            or unit in ANGLE_UNITS
            or (len(unit) <= 2 and not re.search("[a-z0-9*%]", unit))
        ):
            options.append((found[1], unit))
    for name, unit in options:
        word = re.sub(r"[\s_.\-/()\[\]:]", "", name)
        if word in _ROLE_OF:
            return *_ROLE_OF[word], unit
        role, rank = _ROLE_OF.get(_FILLER.sub("", word), ("", 0))
        if role in _EDGES + _ANGLES:
            return role, rank, unit
    return None


def symmetry_role(header: str) -> str | None:
    """The role of a header that gives the symmetry."""
    found = _role(header)
    return found[0] if found and found[0] in _SYMMETRY else None


def _drop_elements(claims: dict[str, list[tuple[int, int, str]]], headers: Sequence[str]) -> None:
    """Al, Be and Ga are angles only with an angle's unit, or where they stand as angles do."""
    best = {role: min(claims[role]) for role in _EDGES + _ANGLES if role in claims}
    places = [best[role][1] for role in _ANGLES if role in best]
    if len(places) == 3 and (
        max(places) - min(places) == 2 or all(headers[at].islower() for at in places)
    ):
        return
    last_edge = max((best[role][1] for role in _EDGES if role in best), default=-1)
    for role in best.keys() & set(_ANGLES):
        _, position, unit = best[role]
        header = headers[position].strip()
        if not re.fullmatch(r"(?i)(?:al|be|ga)(?:\W.*)?", header) or (unit and unit in ANGLE_UNITS):
            continue
        if not (header in ("be", "ga") and position == last_edge + 1):
            del claims[role]


def _distinct(headers: Sequence[str]) -> list[str]:
    names, seen = [], set()
    for position, header in enumerate(headers, 1):
        name = header.strip() or f"column {position}"
        names.append(f"{name} ({position})" if name in seen else name)
        seen.add(name)
    return names


def _mapped(headers: Sequence[str], column: str) -> int | None:
    names = [tidy(header).casefold() for header in headers]
    if tidy(column).casefold() in names:
        return headers.index(column) if column in headers else names.index(tidy(column).casefold())
    return int(column) - 1 if column.isdecimal() and 0 < int(column[:9]) <= len(headers) else None


def _present(text: str) -> str | None:
    return None if (text := text.strip()).lower() in _MISSING else text


@dataclass(frozen=True, slots=True)
class Columns:
    headers: tuple[str, ...]
    positions: dict[str, int]
    #: The position, units and default unit of each cell parameter. An absent column has no position.
    parameters: tuple[tuple[int | None, dict[str, float], float], ...]
    #: The position and name of each column that is kept as metadata.
    others: tuple[tuple[int, str], ...]
    #: If the table is an export of ours: the key of each column.
    export_keys: tuple[str, ...]

    @staticmethod
    @lru_cache(maxsize=64)
    def of(
        headers: tuple[str, ...],
        mapping: tuple[tuple[str, str], ...],
        named: bool,
        with_cif: bool = False,
    ) -> "Columns | None":
        """None if these are not the headers of a table of cells. Raises ReadError if they are ambiguous.

        `with_cif` says that a CIF has been seen in the rows. Otherwise a column `cif` may hold file names.
        """
        claims: dict[str, list[tuple[int, int, str]]] = {}
        for position, header in enumerate(headers):
            if found := _role(header):
                claims.setdefault(found[0], []).append((found[1], position, found[2]))
        _drop_elements(claims, headers)
        if not with_cif:
            claims.pop("cif", None)
        told = {role: _mapped(headers, column) for role, column in mapping if role != "unit"}
        claims = {
            role: kept
            for role, found in claims.items()
            if (kept := [c for c in found if c[1] not in told.values()])
        }
        for role, at in told.items():
            if at is None:
                return None
            unit = _WITH_UNIT.fullmatch(tidy(headers[at][:100]).lower())
            claims[role] = [(0, at, (unit[2] or unit[3] or "") if unit else "")]
        roles = claims.keys()
        # Columns a, b and c alone could be anything, so a file met in a folder needs a further sign.
        has_sign = roles & {*_ANGLES, "space_group"} or (named and "c" in roles)
        if not (
            (roles >= {"a", "b"} and has_sign)
            or ("cell" in roles and (named or "space_group" in roles))
        ):
            if "cif" not in roles:
                return None
            claims = {role: claims[role] for role in ("cif", "name", "formula") if role in claims}
            roles = claims.keys()
        chosen = {role: _choose(role, found, headers) for role, found in claims.items()}
        if roles >= {"a", "b"}:
            chosen.pop("cell", None)
            if "c" not in roles and roles & {"alpha", "beta"}:
                detail = f"it has angles of a 3D cell but no column c; {MAPPING_HINT}"
                raise ReadError(Fault(Cause.AMBIGUOUS_TABLE, detail))
            lost = [h for h in headers if "?" in h[:2]]
            if lost and not roles >= set(_ANGLES):
                detail = f"the header {lost[0][:20]!r} has lost its Greek letter; {MAPPING_HINT}"
                raise ReadError(Fault(Cause.AMBIGUOUS_TABLE, detail))
        default = dict(mapping).get("unit", "a").lower()
        if default not in LENGTH_UNITS:
            raise ReadError(
                Fault(Cause.UNKNOWN_UNIT, f"{default!r} is not one of A, nm, pm and bohr")
            )
        parameters = tuple(
            (chosen[role][0], units, units.get(chosen[role][1] or default, 1.0))
            if role in chosen
            else (None, units, 1.0)
            for roles_of_kind, units in ((_EDGES, LENGTH_UNITS), (_ANGLES, ANGLE_UNITS))
            for role in roles_of_kind
        )
        positions = {role: position for role, (position, _) in chosen.items()}
        also_kept = {"hall", "number", "bravais"}
        if "cif" in positions:  # The CIF overrules them, and they would be lost.
            also_kept |= {"space_group", "centring", "formula"}
        taken = {position for role, position in positions.items() if role not in also_kept}
        others = tuple((i, name) for i, name in enumerate(_distinct(headers)) if i not in taken)
        return Columns(headers, positions, parameters, others, cellindex_export.keys_of(headers))

    @property
    def has_symmetry(self) -> bool:
        return bool(self.positions.keys() & {*_SYMMETRY, "cell", "cif"})

    def fits(self, fields: Sequence[str], strictly: bool = False) -> bool:
        """Whether a row has a cell where the header says. `strictly` also asks for edges as long as real ones."""
        if "".join(fields[len(self.headers) :]).strip():
            return False
        fields = [*fields, *[""] * (len(self.headers) - len(fields))]
        try:
            cell = (
                split_typed(fields[self.positions["cell"]])[0]
                if "cell" in self.positions
                else self._cell(fields)
            )
        except CellError:
            return False
        return not strictly or all(edge and edge > heuristics.SHORTEST_EDGE for edge in cell[:3])

    def has_a_number(self, fields: Sequence[str]) -> bool:
        """Whether a row has a number in any column of the cell."""
        places = (self.positions.get(role, len(fields)) for role in (*_EDGES, *_ANGLES, "cell"))
        return any(re.match(r"\s*[0-9.]*[0-9]", fields[at]) for at in places if at < len(fields))

    def with_units(self, fields: Sequence[str]) -> "Columns | None":
        """If this row holds the units of the columns above it: the columns with those units."""
        parameters = []
        for position, units, scale in self.parameters:
            unit = tidy(fields[position]).lower().strip("()[]/. ") if position is not None else ""
            if unit and unit not in units:
                return None
            parameters.append((position, units, units.get(unit, scale)))
        first = self.parameters[0][0]
        has_unit = first is not None and fields[first].strip()
        return replace(self, parameters=tuple(parameters)) if has_unit else None

    def _cell(self, fields: Sequence[str]) -> list[float | None]:
        cell: list[float | None] = []
        for role, (position, units, scale) in zip(_EDGES + _ANGLES, self.parameters, strict=True):
            text = "" if position is None else fields[position]
            try:
                value: float | None = float(text) if scale == 1 else convert(float(text), scale)
            except ValueError:
                value = quantity(text, units, scale)
                if value is None and _present(text):
                    raise CellError(Fault(Cause.NOT_A_NUMBER, f"{role} is {text[:30]!r}")) from None
                if re.fullmatch(r"\s*[1-9][0-9]{0,2},[0-9]{3}\s*", text) and any(
                    "." in fields[at] for at, _, _ in self.parameters if at is not None
                ):
                    detail = f"{role} is {text!r} in a row with decimal points"
                    raise CellError(Fault(Cause.AMBIGUOUS_NUMBER, detail)) from None
            cell.append(value)
        planar = cell[2] is None and cell[3] is None and cell[4] is None
        if None in cell[: 2 if planar and cell[5] is not None else 3]:
            raise CellError(Fault(Cause.INCOMPLETE_CELL, f"{_EDGES[cell.index(None)]} is empty"))
        return [cell[0], cell[1], cell[5]] if planar else cell

    def _metadata(self, fields: Sequence[str], name: str) -> dict[str, Any]:
        found: dict[str, Any] = {
            key: text for i, key in self.others if (text := _present(fields[i]))
        }
        if "temperature" not in found:
            values = (quantity(text) for key, text in found.items() if _is_temperature(key))
            found["temperature"] = next((value for value in values if value is not None), None)
        if "sgHall" in self.headers and "file" in self.headers:  # the COD's own table
            found |= {"database": "COD", "database_code": name}
        return found

    def read(
        self, fields: Sequence[str], unnamed: str, line: int | None, atoms: bool
    ) -> Iterator[Item]:
        """The record in a row that has a field for each header."""
        if self.export_keys:
            yield from cellindex_export.read_row(
                dict(zip(self.export_keys, fields, strict=False)), unnamed, line, atoms
            )
            return
        text = {
            role: _present(fields[at])
            for role, at in self.positions.items()
            if role not in _EDGES + _ANGLES
        }
        name = (fields[self.positions["name"]].strip() if "name" in text else "") or unnamed
        formula = (text.get("formula") or "").removeprefix("- ").removesuffix(" -")
        if "cif" in text:
            if embedded_structure.holds_cif(cif := text["cif"] or ""):
                yield from embedded_structure.read_field(
                    cif, name, line, formula, self._metadata(fields, name), atoms
                )
                return
            if self.positions.keys().isdisjoint(("a", "cell")):
                yield skip(
                    name,
                    line,
                    Cause.NO_CELL,
                    "the row has no CIF with _cell_length_a, and no pymatgen structure",
                )
                return
        symbol = text.get("space_group")
        try:
            if "cell" in text:
                typed, rest = split_typed(text["cell"] or "")
                cell, symbol = list[float | None](typed), symbol or rest or None
            else:
                cell = self._cell(fields)
        except CellError as error:
            yield Note(True, name, line, error.fault)
            return
        centring = text.get("centring") if self.has_symmetry else "P"
        # A Bravais type may be that of the lattice and not of the cell as written, so it comes last.
        if (bravais := text.get("bravais")) and not (
            symbol or centring or text.get("hall") or text.get("number")
        ):
            symbol = bravais
        declared = Declared((), centring, text.get("hall"), symbol, text.get("number"))
        yield from crystal(
            name,
            line,
            cell,
            declared,
            formula,
            self._metadata(fields, name) if self.others else None,
        )


@lru_cache(maxsize=1024)
def _is_temperature(header: str) -> bool:
    return bool(_TEMPERATURE.fullmatch(header))


def _choose(
    role: str, claims: list[tuple[int, int, str]], headers: Sequence[str]
) -> tuple[int, str]:
    """The position and unit of the one column for a role."""
    best = [claim for claim in claims if claim[0] == min(claims)[0]]
    if len(best) > 1 and role in _EDGES:  # Beside a and b, A and B are the sites of a perovskite.
        best = [claim for claim in best if headers[claim[1]].strip() != role.upper()] or best
    if len(best) > 1 and role not in ("name", "formula", "bravais", "cif"):
        both = " and ".join(
            f"{position + 1} ({headers[position][:30]!r})" for _, position, _ in best[:2]
        )
        raise ReadError(
            Fault(Cause.AMBIGUOUS_TABLE, f"columns {both} could each be {role}; {MAPPING_HINT}")
        )
    return best[0][1:]
