"""Parsing of space-group symbols: their centring, Bravais type, group number and operators.

The centring and the Bravais type follow from the lattice letter and the crystal family. They are
found without a table, so any setting is accepted. Numbers and operators come from gemmi's table.
"""

import math
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from ..errors import CellError
from ..lattice import centring as centrings
from ..lattice.centring import Basis
from ..text.number_parsing import normalise_characters
from .operators import derive_centring, parse_operator

#: How far a measured cell may be from rhombohedral or hexagonal axes, as a relative difference of
#: lengths or as an angle in radians.
_AXES_TOLERANCE = 0.3

#: A mirror or glide plane.
_PLANE = "[abcdemn]"
#: The symmetry along one direction: a twofold axis, a plane, or both.
_DIRECTION = rf"(?:21?(?:/{_PLANE})?|{_PLANE})"
#: An optional suffix for the origin choice or the axes, or the `a` of settings such as C222a.
_SETTING_SUFFIX = r"(?:[szhr]{1,2}|o[12]|(?<=22)a|(?<=2221)a|(?<=212)a)?"
#: For each crystal family, the pattern of a compact symbol after its lattice letter. The first
#: pattern that matches decides. A family is written as the first letter of its Bravais symbols.
_FAMILY_PATTERNS = {
    family: re.compile(f"(?:{pattern}){_SETTING_SUFFIX}")
    for family, pattern in (
        ("a", "-?1"),
        ("m", f"{_DIRECTION}|1{_DIRECTION}1|11{_DIRECTION}|{_DIRECTION}11"),
        ("o", f"{_DIRECTION}{{3}}"),
        ("c", rf"{_DIRECTION}-?3{_PLANE}?|-?4[123]?(?:/{_PLANE})?-?3{_DIRECTION}"),
        ("t", rf"-?4[123]?(?:/{_PLANE})?(?:{_DIRECTION}{{2}}|11)?"),
        ("h", rf"-?(?:3[12]?|6[1-5]?(?:/m)?)(?:{_DIRECTION}|1){{0,2}}"),
    )
}
#: The Bravais type for each crystal family and lattice letter, except monoclinic A, B and C.
_BRAVAIS_TYPES = {
    "a": dict.fromkeys("PABCIF", "aP"),
    "m": {"P": "mP", "I": "mC", "F": "mC"},
    "o": {"P": "oP", "A": "oC", "B": "oC", "C": "oC", "I": "oI", "F": "oF"},
    "t": {"P": "tP", "C": "tP", "I": "tI", "F": "tI"},
    "h": {"P": "hP", "R": "hR"},
    "c": {"P": "cP", "I": "cI", "F": "cF"},
}
#: A plane group. The groups of the pattern are the lattice letter and the order of the rotation.
_PLANE_GROUP = re.compile("([pc])(?:([1-46])?[mg1]{0,3})")
_PLANE_LATTICES = ("mp", "op", "oc", "tp", "hp")
#: For each lattice letter, the two glides within the centred face that an e glide stands for.
_E_GLIDE_COMPONENTS = {"a": "bc", "b": "ac", "c": "ab"}
#: A Bravais symbol, or a Pearson symbol, which adds the number of atoms. The pattern is case
#: sensitive, because only the case distinguishes `mP` from the 2D `mp`.
_BRAVAIS_SYMBOL = re.compile(
    r"(aP|m[PABCSI]|o[PABCSIF]|t[PI]|h[PR]|c[PIF]) ?(?:[0-9]{1,5}(?:\.[0-9]+)?)?"
)
#: An origin choice given as a digit: `:2`, `origin choice 2`, `o2` or `(2)`.
_ORIGIN_CHOICE = re.compile(
    r"(?:: ?|(?:origin|choice|setting)[ :=#]*|(?<![a-z])o ?|(?<=[a-z ])\()([12])(?![0-9/,])"
)
#: The ways to write an overbar: `3̄` and `3bar`, or `bar3` and LaTeX's `\bar{3}`.
_OVERBAR_AFTER_DIGIT = re.compile(r"-?([1346])[ _-]?(?:bar|[\u0304\u0305])")
_OVERBAR_BEFORE_DIGIT = re.compile(r"\\?(?:bar|overline)|[\u0304\u0305]")
#: A space-group number, such as `14`, `no. 14`, `14.0`, `166:h` or `227:2`.
_GROUP_NUMBER = re.compile(r"(?:no\.? ?|#)?([0-9]{1,3})(?:\.0*)?(?: ?:? ?[hr]|:[12])?")
#: For each pair of enantiomorphic space groups, the higher number and the lower number. Only a
#: solved structure can distinguish the two groups.
_ENANTIOMORPHS = {
    78: 76,
    95: 91,
    96: 92,
    145: 144,
    153: 151,
    154: 152,
    170: 169,
    172: 171,
    179: 178,
    181: 180,
    213: 212,
}


class Symmetry(NamedTuple):
    """The centring and the Bravais types that a symmetry symbol declares."""

    #: `R` means hexagonal or rhombohedral axes, until `resolve_r_centring` has seen the cell.
    centring: str
    #: The cell must have one of these Bravais types. Empty if the symbol does not determine a type.
    types: tuple[str, ...]


def _find_bravais_types(family: str, letter: str, directions: str) -> tuple[str, ...]:
    """Return the Bravais types allowed by a crystal family and a lattice letter.

    `directions` is the compact symbol after its lattice letter, such as `12/c1`.
    """
    if family == "m" and letter in "ABC":
        if full_symbol := re.fullmatch(rf"(1?1?){_DIRECTION}(1?1?)", directions):
            ones_before, ones_after = map(len, full_symbol.groups())
            if ones_before + ones_after == 2:
                # Centring the face perpendicular to the unique axis leaves the lattice primitive.
                return ("mP",) if "ABC"[ones_before] == letter else ("mC",)
        # A short symbol does not name the unique axis. With B, that axis may be c or b.
        return ("mC", "mP") if letter == "B" else ("mC",)
    bravais_type = _BRAVAIS_TYPES[family].get(letter)
    return (bravais_type,) if bravais_type else ()


def _dot(first: Sequence[Fraction], second: Sequence[Fraction]) -> Fraction:
    return Fraction(sum(x * y for x, y in zip(first, second, strict=True)))


def _invert_and_transpose(rows: Basis) -> Basis | None:
    """Return the exact inverse transpose of a 3×3 matrix, or None if the matrix is singular.

    gemmi's inverse is rounded to multiples of 1/24, so it cannot invert a change such as `5a,b,c`.
    """
    cofactors = []
    for i in range(3):
        u, v = rows[i - 2], rows[i - 1]
        cofactors.append([u[j - 2] * v[j - 1] - u[j - 1] * v[j - 2] for j in range(3)])
    determinant = _dot(rows[0], cofactors[0])
    if not determinant:
        return None
    return tuple(tuple(cofactor / determinant for cofactor in row) for row in cofactors)


def _transform_centring(letter: str, change_of_basis: str) -> str | None:
    """Return the centring after a change of basis, or None if the new axes are coplanar.

    The change is given as new axes (in a, b, c) or as new coordinates (in x, y, z). A change that
    cannot be parsed is ignored.
    """
    operator = parse_operator(change_of_basis)
    if operator is None:
        return letter
    gives_coordinates = re.search("[xyz]", change_of_basis)
    matrix = operator.rotation if gives_coordinates else _invert_and_transpose(operator.rotation)
    if matrix is None:
        return None
    translations = set()
    for vector in centrings.get_primitive_basis(letter):
        exact_vector = [Fraction(x).limit_denominator(6) for x in vector]
        translations.add(tuple(_dot(row, exact_vector) for row in matrix))
    return centrings.from_translations(frozenset(translations))


def get_standard_symbol(number: int) -> str | None:
    """Return the Hermann–Mauguin symbol for a space-group number, or None outside 1 to 230."""
    import gemmi

    return gemmi.find_spacegroup_by_number(number).hm if 1 <= number <= 230 else None


def _normalise_symbol(symbol: str) -> tuple[str, str]:
    """Return the full and the compact form of a space-group symbol or number.

    The full form is in lower case, has a minus sign for each overbar, and has no subscript markup.
    The compact form also has no spaces and no note on the setting. `P 2(1)/c (No. 14)` gives
    `p 21/c (no. 14)` and `p21/c`.
    """
    full = normalise_characters(symbol[:200]).lower()
    full = _OVERBAR_AFTER_DIGIT.sub(r"-\1", full.replace("$", ""))
    full = _OVERBAR_BEFORE_DIGIT.sub("-", full).strip("'\" ")
    if number := _GROUP_NUMBER.fullmatch(full):
        full = (get_standard_symbol(int(number[1])) or "").lower()
    full = re.sub(r"(?<=[2346])\(([1-5])\)|</?sub>", r"\1", full)
    without_notes = re.split(r"[(:\[,#]|origin|setting|no\.", full)[0]
    compact = re.sub(r"[\s_~'{})]", "", without_notes)
    return full, compact


def parse_origin_choice(symbol: str) -> str | None:
    """Return the origin choice that a space-group symbol names: "1", "2" or None.

    The recognised spellings include `:2`, `Z`, `O2`, `(origin choice 2)` and `origin at -1`.
    """
    full, compact = _normalise_symbol(symbol)
    if choice := _ORIGIN_CHOICE.search(full) or re.search(r"o([12])$", compact):
        return choice[1]
    at_inversion_centre = re.search(r": ?z|origin at (?:the )?(?:cent|inversion|-1|-3)", full)
    if compact.endswith("z") or at_inversion_centre:
        return "2"
    if compact.endswith("s") or re.search(r": ?s$", full):
        return "1"
    return None


def _iterate_table_spellings(compact: str) -> Iterator[str]:
    """Yield a compact symbol, and then the other spellings that gemmi's table may use for it.

    These are the short symbol, with a bar on the 3 of a cubic group, and the short symbol with
    each of the two glides that an e glide stands for.
    """
    yield compact
    short = re.sub(r"(?<=^.)4[12]?/(?=[a-z]-?3)", "", compact)
    # Drop the twofold axes. In P42/m, the 2 belongs to the screw axis and stays.
    short = re.sub(r"(?<!^.4)21?/", "", short)
    short = re.sub(r"(?<=^.[a-z])3", "-3", short)
    yield short
    if "e" in short[1:]:
        for glide in _E_GLIDE_COMPONENTS.get(short[0], ""):
            yield short[0] + short[1:].replace("e", glide)


def _find_gemmi_group(
    symbol: str, alpha: float = 0, gamma: float = 0, default_origin: str | None = None
) -> Any:
    """Return the `gemmi.SpaceGroup` for a symbol, or None if the symbol is not in gemmi's table.

    The cell angles, in degrees, choose between the hexagonal and rhombohedral axes of an R group.
    """
    import gemmi

    _, compact = _normalise_symbol(symbol)
    compact = re.sub(r"(?<=.)(?:[szhr]{1,2}|o[12])$", "", compact)
    is_plain_text = compact.isascii() and compact.isprintable() and compact[:1].isalpha()
    if parse_bravais_symbol(symbol) or not is_plain_text:
        return None
    for spelling in _iterate_table_spellings(re.sub("^h", "r", compact)):
        if group := gemmi.find_spacegroup_by_name(spelling, alpha, gamma):
            if group.ext == "1" and (parse_origin_choice(symbol) or default_origin) == "2":
                return gemmi.find_spacegroup_by_name(f"{group.hm}:2")
            return group
    return None


@lru_cache(maxsize=4096)
def identify_space_group(symbol: str) -> str:
    """Return a key that is equal for all settings and spellings of one space-group type.

    The key is the group's number as text: "14" for both `P21/c` and `P 1 21/n 1`. For a symbol
    that is not in gemmi's table, the key is the symbol in compact form.
    """
    if group := _find_gemmi_group(symbol):
        return str(group.number)
    _, compact = _normalise_symbol(symbol)
    return compact


@lru_cache(maxsize=4096)
def identify_group_or_enantiomorph(symbol: str | None) -> str | None:
    """Return a key like that of `identify_space_group`, but shared by enantiomorphic groups.

    For example, P41212 and P43212 have the same key. The result is None if there is no symbol, or
    if the symbol names only a lattice.
    """
    if not symbol:
        return None
    is_lattice_letter = len(symbol.strip()) == 1 and not symbol.isdecimal()
    if is_lattice_letter or parse_bravais_symbol(symbol):
        return None
    key = identify_space_group(symbol)
    if key.isdecimal():
        return str(_ENANTIOMORPHS.get(int(key), key))
    return key or None


@lru_cache(maxsize=4096)
def identify_patterson_group(symbol: str | None) -> str | None:
    """Return a key that is equal for all space groups with the same Patterson symmetry.

    Such groups have the same Laue class, in the same orientation, and the same centring. P321 and
    P3121 share a key, and P312 has another. A symbol that is not in gemmi's table has the key from
    `identify_group_or_enantiomorph`.
    """
    import gemmi

    key = identify_group_or_enantiomorph(symbol)
    group = _find_gemmi_group(symbol or "")
    if key is None or group is None:
        return key
    standard = gemmi.find_spacegroup_by_number(group.number)
    letter = standard.hm[0].replace("A", "C")
    laue_class = standard.laue_str()
    if letter == "P" and laue_class == "-3m":
        laue_class = "-3m1" if standard.hm.endswith(" 1") else "-31m"
    return f"{letter} {laue_class}"


@lru_cache(maxsize=1024)
def is_symmorphic(symbol: str) -> bool:
    """Return whether the standard symbol of a space group has no screw axis or glide plane."""
    group = _find_gemmi_group(symbol)
    if group is None:
        return False
    directions = (get_standard_symbol(group.number) or "")[1:]
    return not re.search("[abcden]|[2346][1-5]", directions)


def get_standard_operators(
    symbol: str, cell: Sequence[float], origin: str | None = None
) -> list[str]:
    """Return the x, y, z operators of a space group, or [] if its setting is not tabulated.

    The six parameters in `cell` choose between the hexagonal and rhombohedral axes of an R group.
    `origin` is the origin choice, "1" or "2", to use if the symbol does not name an origin.
    """
    group = _find_gemmi_group(symbol, alpha=cell[3], gamma=cell[5], default_origin=origin)
    return [operator.triplet() for operator in group.operations()] if group else []


@lru_cache(maxsize=1024)
def get_hall_operators(symbol: str) -> tuple[str, ...]:
    """Return the x, y, z operators of a Hall symbol, or () if the symbol is invalid.

    Underscores may stand for spaces.
    """
    import gemmi

    try:
        operators = gemmi.symops_from_hall(symbol.replace("_", " "))
        return tuple(operator.triplet() for operator in operators)
    except (RuntimeError, ValueError, TypeError):
        return ()


@lru_cache(maxsize=8)
def get_centring_operators(letter: str) -> tuple[str, ...]:
    """Return the identity and the centring translations of a lattice letter, as x, y, z text."""
    import gemmi

    return tuple(operator.triplet() for operator in gemmi.symops_from_hall(f"{letter} 1"))


def parse_bravais_symbol(symbol: str) -> Symmetry | None:
    """Parse a Bravais or Pearson symbol, such as `mC` or `cF8`. Return None for any other text.

    The letter S, which means one centred face, is read as C.
    """
    match = _BRAVAIS_SYMBOL.fullmatch(normalise_characters(symbol[:200]).strip("'\" "))
    if not match:
        return None
    family = match[1][0]
    letter = match[1][1].replace("S", "C")
    return Symmetry(letter, _find_bravais_types(family, letter, directions=""))


def _find_crystal_family(directions: str) -> str | None:
    for family, pattern in _FAMILY_PATTERNS.items():
        if pattern.fullmatch(directions):
            return family
    return None


@lru_cache(maxsize=4096)
def parse_space_group(symbol: str) -> Symmetry | None:
    """Return the centring and Bravais types that a space-group symbol declares.

    The symbol may be a Hermann–Mauguin symbol, a space-group number, a Bravais symbol or a single
    lattice letter. The result is None for any other text.
    """
    if symmetry := parse_bravais_symbol(symbol):
        return symmetry
    full, compact = _normalise_symbol(symbol)
    letter = compact[:1].upper().replace("H", "R")
    if not letter or letter not in centrings.LETTERS:
        return None

    types: tuple[str, ...] = ()
    if directions := compact[1:]:
        family = _find_crystal_family(directions)
        if family is None or (letter == "R" and family != "h"):
            return None
        types = _find_bravais_types(family, letter, directions)

    change_of_basis = re.search(r"\(([^()]*,[^()]*,[^()]*)\)", full)
    if not change_of_basis:
        return Symmetry(letter, types)
    on_rhombohedral_axes = letter == "R" and ":r" in full
    centring = _transform_centring("P" if on_rhombohedral_axes else letter, change_of_basis[1])
    return Symmetry(centring, types) if centring else None


@lru_cache(maxsize=4096)
def parse_hall_symbol(symbol: str) -> Symmetry | None:
    """Return the centring of a Hall symbol, with no Bravais types. None if it is invalid."""
    operators = get_hall_operators(symbol)
    return Symmetry(derive_centring(operators), types=()) if operators else None


def parse_plane_group(symbol: str) -> Symmetry | None:
    """Return the centring and Bravais type of a 2D symbol, or None if the symbol is unknown.

    The symbol names one of the 17 plane groups (`p2mm`) or one of the five plane lattices (`oc`).
    """
    lattice = symbol.strip()
    if lattice in _PLANE_LATTICES:
        return Symmetry(lattice[1].upper(), (lattice,))
    compact = "".join(symbol.lower().split())
    match = _PLANE_GROUP.fullmatch(compact)
    if not match:
        return None
    letter, rotation_order = match.groups()
    if rotation_order in ("3", "6"):
        bravais_type = "hp"
    elif rotation_order == "4":
        bravais_type = "tp"
    elif re.search("[mg]", compact):
        bravais_type = "o" + letter
    else:
        bravais_type = "mp"
    return Symmetry(letter.upper(), (bravais_type,))


def resolve_r_centring(centring: str, cell: Sequence[float]) -> str:
    """Return `R` for an R lattice on hexagonal axes, and `P` for one on rhombohedral axes.

    Any centring other than R is returned unchanged. `cell` is in Å and degrees. Raises CellError
    if the centring is R and the cell is close to neither kind of axes.
    """
    if centring != "R":
        return centring
    a, b, c, alpha, beta, gamma = cell
    if not min(a, b, c) > 0 or not math.isfinite(sum(cell)):
        return centring  # The cell is impossible, and validation has a better message for that.
    hexagonal_deviation = max(
        abs(a - b) / max(a, b),
        math.radians(max(abs(alpha - 90), abs(beta - 90), abs(gamma - 120))),
    )
    rhombohedral_deviation = max(
        1 - min(a, b, c) / max(a, b, c),
        math.radians(max(alpha, beta, gamma) - min(alpha, beta, gamma)),
    )
    if min(hexagonal_deviation, rhombohedral_deviation) > _AXES_TOLERANCE:
        raise CellError(
            "an R lattice needs hexagonal axes (a = b, γ = 120°) "
            "or rhombohedral axes (a = b = c, α = β = γ)"
        )
    return "R" if hexagonal_deviation <= rhombohedral_deviation else "P"
