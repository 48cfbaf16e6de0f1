"""The rules that assign a role to each column of a table, given the column headers.

A role is the kind of value that a column holds, such as `a`, `beta`, `name` or `space_group`.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ....errors import Cause, Fault, ReadError
from ....text.number_parsing import ANGLE_UNITS, LENGTH_UNITS, normalise_characters

EDGE_ROLES = ("a", "b", "c")
ANGLE_ROLES = ("alpha", "beta", "gamma")
PARAMETER_ROLES = EDGE_ROLES + ANGLE_ROLES
SYMMETRY_ROLES = ("space_group", "hall", "number", "centring", "bravais")
#: The remedy in messages about a table whose columns cannot be identified.
MAPPING_HINT = (
    "say which column is which, as in --columns 'a=2,b=3,c=4,alpha=5,beta=6,gamma=7,name=1'"
)

#: The known headers for each role, the most likely first, reduced to their letters and digits.
#: α, β and γ in a Greek code page are decoded as á, â and ã. A Western code page saves β as ß.
_HEADERS_BY_ROLE = {
    "a": "a a0",
    "b": "b b0",
    "c": "c c0",
    "alpha": "alpha α alfa alp al á",
    "beta": "beta β ß bet be â",
    "gamma": "gamma γ gama gam ga ã",
    "cell": "cell unitcell cellparameters",
    "name": (
        "id identifier entryid entry pdbid pdbcode codid refcode materialid mpid taskid code name "
        "sampleid sample label phase file filename pdb samplename phasename mineral mineralname "
        "compoundname compound materialname material structureid crystalid crystalname specimen"
    ),
    "space_group": (
        "spacegroup sg spacegroupsymbol spacegroupname spacegroupnamehm spacegroupnamehmalt "
        "symmetryspacegroupnamehm spacegrouphm sgsymbol hmsymbol hermannmauguin hm spgr spg spgp "
        "planegroup"
    ),
    "hall": "sghall hall hallsymbol spacegroupnamehall",
    "number": (
        "spacegroupnumber spacegroupno sgnumber sgno spacegroupitnumber itnumber "
        "symmetryinttablesnumber"
    ),
    "centring": "centring centering latticecentring latticecentering",
    "bravais": (
        "bravais bravaislattice bravaistype bravaissymbol pearson pearsonsymbol latticetype lattice"
    ),
    "cif": (
        "cif cifs ciftext cifstring cifstr cifdata cifcontent ciffile structurecif "
        "finalstructure relaxedstructure structure initialstructure"
    ),
    "formula": (
        "formula chemicalformula chemicalformulasum sumformula formulasum formulapretty "
        "prettyformula reducedformula composition reducedcomposition empiricalformula "
        "molecularformula fullformula"
    ),
}
_ROLE_AND_RANK = {
    header: (role, rank)
    for role, headers in _HEADERS_BY_ROLE.items()
    for rank, header in enumerate(headers.split())
}
#: Words that may surround the name of a cell parameter, as in `_cell_length_a`.
_FILLER_WORD = re.compile(
    "unit|cell|lengths?|len|angles?|ang|lattice|latt?|param(?:eter)?s?|constant|axis|edge"
)
#: A header with a unit. The groups hold the name, a unit in brackets, and a unit after a separator.
_NAME_AND_UNIT = re.compile(
    r"(.+?)\s*(?:[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]|(?:[/,_ ]|\sin\s)\s*([^\s/,_]+))"
)
#: Al, Be and Ga are element symbols as well as short names of the angles.
_ELEMENT_OR_ANGLE = re.compile(r"(?i)(?:al|be|ga)(?:\W.*)?")


class ColumnMatch(NamedTuple):
    """A column whose header names a kind of value (a role), such as `beta`.

    The best match for a role sorts first.
    """

    #: The header's place among the known headers of the role. 0 is the most likely.
    rank: int
    #: The index of the column, from 0.
    position: int
    #: The unit that the header gives, or an empty string.
    unit: str


_MatchesByRole = dict[str, list[ColumnMatch]]


def assign_roles(
    headers: Sequence[str], mapping: Sequence[tuple[str, str]], *, named: bool, has_structures: bool
) -> dict[str, ColumnMatch] | None:
    """Return the column for each role that is present, or None if the table holds no cells.

    A role is the kind of value that a column holds, such as `a`, `beta` or `name`.

    Args:
        headers: The header of each column.
        mapping: The user's `--columns`, as pairs of a role and a header or position (from 1).
        named: Whether the user named this file. A file found in a folder needs more evidence.
        has_structures: Whether a CIF or a pymatgen structure was seen in the rows. If not, a
            column headed `cif` may hold file names, and gets no role.

    Raises:
        ReadError: The headers are ambiguous.
    """
    matches: _MatchesByRole = {}
    for position, header in enumerate(headers):
        if parsed := _parse_header(header):
            role, rank, unit = parsed
            matches.setdefault(role, []).append(ColumnMatch(rank, position, unit))
    _drop_element_columns(matches, headers)
    if not has_structures:
        matches.pop("cif", None)

    mapped: _MatchesByRole = {}
    for role, column in mapping:
        if role != "unit":
            match = _find_mapped_column(headers, column)
            if match is None:
                return None
            mapped[role] = [match]
    matches = _override_matches(matches, mapped)

    if not _has_cell_columns(matches, named=named):
        if "cif" not in matches:
            return None
        matches = {role: matches[role] for role in ("cif", "name", "formula") if role in matches}
    chosen = {role: _choose_column(role, matches[role], headers) for role in matches}
    if "a" in chosen and "b" in chosen:
        chosen.pop("cell", None)
        _check_parameter_columns(chosen, headers)
    return chosen


def find_symmetry_role(header: str) -> str | None:
    """Return the symmetry field, such as `space_group`, that a column header names, or None."""
    parsed = _parse_header(header)
    return parsed[0] if parsed and parsed[0] in SYMMETRY_ROLES else None


def _parse_header(header: str) -> tuple[str, int, str] | None:
    """Return a header's role, its rank among that role's headers, and its unit, or None.

    A role is the kind of value that a column holds, such as `a`, `beta` or `name`.
    """
    text = normalise_characters(header[:100]).lower().replace("#", " number")
    readings = [(text, "")]
    if match := _NAME_AND_UNIT.fullmatch(text):
        unit = (match[2] or match[3] or "").rstrip(".")
        # One or two odd characters may be an Å or a ° in an unknown code page.
        is_garbled_unit = len(unit) <= 2 and not re.search("[a-z0-9*%]", unit)
        if unit in LENGTH_UNITS or unit in ANGLE_UNITS or is_garbled_unit:
            readings.append((match[1], unit))
    for name, unit in readings:
        word = re.sub(r"[\s_.\-/()\[\]:]", "", name)
        if word in _ROLE_AND_RANK:
            return *_ROLE_AND_RANK[word], unit
        role, rank = _ROLE_AND_RANK.get(_FILLER_WORD.sub("", word), ("", 0))
        if role in PARAMETER_ROLES:
            return role, rank, unit
    return None


def _drop_element_columns(matches: _MatchesByRole, headers: Sequence[str]) -> None:
    """Remove from `matches` the angles whose headers, Al, Be or Ga, name chemical elements.

    Such a header is an angle in three cases: it has an angle's unit; all three angles are present,
    and are adjacent or in lower case; or it is `be` or `ga` and directly follows the edges.
    """
    angles = {role: min(matches[role]) for role in ANGLE_ROLES if role in matches}
    if len(angles) == 3:
        positions = [angle.position for angle in angles.values()]
        are_adjacent = max(positions) - min(positions) == 2
        if are_adjacent or all(headers[position].islower() for position in positions):
            return
    edge_positions = [min(matches[role]).position for role in EDGE_ROLES if role in matches]
    after_edges = max(edge_positions, default=-1) + 1
    for role, angle in angles.items():
        header = headers[angle.position].strip()
        follows_edges = header in ("be", "ga") and angle.position == after_edges
        if _ELEMENT_OR_ANGLE.fullmatch(header) and not (angle.unit in ANGLE_UNITS or follows_edges):
            del matches[role]


def _find_mapped_column(headers: Sequence[str], column: str) -> ColumnMatch | None:
    """Return the column that `--columns` names by header or by number (from 1), or None."""
    folded_headers = [normalise_characters(header).casefold() for header in headers]
    folded_column = normalise_characters(column).casefold()
    if column in headers:
        position = headers.index(column)
    elif folded_column in folded_headers:
        position = folded_headers.index(folded_column)
    elif column.isdecimal() and 0 < int(column[:9]) <= len(headers):
        position = int(column) - 1
    else:
        return None
    match = _NAME_AND_UNIT.fullmatch(normalise_characters(headers[position][:100]).lower())
    unit = (match[2] or match[3] or "") if match else ""
    return ColumnMatch(rank=0, position=position, unit=unit)


def _override_matches(matches: _MatchesByRole, mapped: _MatchesByRole) -> _MatchesByRole:
    """Return `matches` overridden by the user's choices. A mapped column loses any other role.

    A role is the kind of value that a column holds, such as `a`, `beta` or `name`.
    """
    mapped_positions = {match.position for (match,) in mapped.values()}
    remaining = {
        role: [match for match in candidates if match.position not in mapped_positions]
        for role, candidates in matches.items()
    }
    return {role: unmapped for role, unmapped in remaining.items() if unmapped} | mapped


def _has_cell_columns(matches: _MatchesByRole, *, named: bool) -> bool:
    """Return whether the recognised headers are enough to show that the columns hold a cell.

    Columns `a`, `b` and `c`, or a column `cell`, could hold anything. A file that the user did not
    name must therefore also have a column for an angle or the space group.
    """
    if "a" in matches and "b" in matches:
        has_angle = any(role in matches for role in ANGLE_ROLES)
        if has_angle or "space_group" in matches or (named and "c" in matches):
            return True
    return "cell" in matches and (named or "space_group" in matches)


def _choose_column(role: str, matches: list[ColumnMatch], headers: Sequence[str]) -> ColumnMatch:
    """Return the best column for a role. Raise ReadError for a tie that could change the cell.

    A role is the kind of value that a column holds, such as `a`, `beta` or `name`.
    """
    best_rank = min(matches).rank
    best = [match for match in matches if match.rank == best_rank]
    if len(best) > 1 and role in EDGE_ROLES:
        # In a table that also has `a` and `b`, the columns `A` and `B` are a perovskite's sites.
        best = [match for match in best if headers[match.position].strip() != role.upper()] or best
    if len(best) > 1 and role not in ("name", "formula", "bravais", "cif"):
        first, second = (
            f"{match.position + 1} ({headers[match.position][:30]!r})" for match in best[:2]
        )
        detail = f"columns {first} and {second} could each be {role}; {MAPPING_HINT}"
        raise ReadError(Fault(Cause.AMBIGUOUS_TABLE, detail))
    return best[0]


def _check_parameter_columns(chosen: dict[str, ColumnMatch], headers: Sequence[str]) -> None:
    """Raise ReadError if the table seems to have a cell parameter that was not recognised."""
    if "c" not in chosen and ("alpha" in chosen or "beta" in chosen):
        detail = f"the table has the angles of a 3D cell, but no column c; {MAPPING_HINT}"
        raise ReadError(Fault(Cause.AMBIGUOUS_TABLE, detail))
    # A code page that lacks Greek letters saves them as question marks.
    garbled = [header for header in headers if "?" in header[:2]]
    if garbled and not all(role in chosen for role in ANGLE_ROLES):
        detail = f"the header {garbled[0][:20]!r} has lost its Greek letter; {MAPPING_HINT}"
        raise ReadError(Fault(Cause.AMBIGUOUS_TABLE, detail))
