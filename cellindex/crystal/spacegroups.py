"""Space-group symbols as they are typed: the centring that each gives, and the Bravais type that it declares.

Only the lattice letter and the crystal family matter here, so a symbol needs no table: any setting will do.
"""

import math
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from ..errors import CellError
from ..lattice import centring as centrings
from ..text.quantities import tidy
from .operators import centring_of, parse_operator

#: How far (in relative length, or radians) a measured cell may be from rhombohedral or hexagonal axes.
_AXES_TOLERANCE = 0.3

_PLANE = "[abcdemn]"
_AXIS = rf"(?:21?(?:/{_PLANE})?|{_PLANE})"
_FAMILIES = tuple(
    (family, re.compile(rf"(?:{pattern})(?:[szhr]{{1,2}}|o[12]|(?<=22)a|(?<=2221)a|(?<=212)a)?"))
    for family, pattern in (
        ("a", "-?1"),
        ("m", f"{_AXIS}|1{_AXIS}1|11{_AXIS}|{_AXIS}11"),
        ("o", f"{_AXIS}{{3}}"),
        ("c", rf"{_AXIS}-?3{_PLANE}?|-?4[123]?(?:/{_PLANE})?-?3{_AXIS}"),
        ("t", rf"-?4[123]?(?:/{_PLANE})?(?:{_AXIS}{{2}}|11)?"),
        ("h", rf"-?(?:3[12]?|6[1-5]?(?:/m)?)(?:{_AXIS}|1){{0,2}}"),
    )
)
_PLANE_GROUP = re.compile("([pc])(?:([1-46])?[mg1]{0,3})")
#: An e glide is both of the glides within the centred face.
_GLIDES_OF_E = {"a": "bc", "b": "ac", "c": "ab"}
_PLANE_LATTICES = ("mp", "op", "oc", "tp", "hp")
# A Bravais symbol, or with the number of atoms a Pearson symbol. Only its case tells `mP` from the 2D `mp`.
_BRAVAIS = re.compile(r"(aP|m[PABCSI]|o[PABCSIF]|t[PI]|h[PR]|c[PIF]) ?(?:[0-9]{1,5}(?:\.[0-9]+)?)?")
_ORIGIN = re.compile(
    r"(?:: ?|(?:origin|choice|setting)[ :=#]*|(?<![a-z])o ?|(?<=[a-z ])\()([12])(?![0-9/,])"
)
_NUMBER = re.compile(r"(?:no\.? ?|#)?([0-9]{1,3})(?:\.0*)?(?: ?:? ?[hr]|:[12])?")


class Symmetry(NamedTuple):
    #: `R` stands for either kind of axes until `resolve` has seen the cell.
    centring: str
    #: The Bravais types, any one of which the cell must have. Empty if the symbol does not tell.
    types: tuple[str, ...]


def _types(family: str, letter: str, body: str) -> tuple[str, ...]:
    if family == "m" and letter in "ABC":
        if full := re.fullmatch(rf"(1?1?){_AXIS}(1?1?)", body) if len(body) > 2 else None:
            before, after = map(len, full.groups())
            if before + after == 2:  # A face across the unique axis is no true centring.
                return ("mP",) if "ABC"[before] == letter else ("mC",)
        return ("mC", "mP") if letter == "B" else ("mC",)
    kind = {
        "a": "aP" * (letter != "R"),
        "m": {"P": "mP", "I": "mC", "F": "mC"}.get(letter),
        "o": {"P": "oP", "A": "oC", "B": "oC", "C": "oC", "I": "oI", "F": "oF"}.get(letter),
        "t": {"P": "tP", "C": "tP", "I": "tI", "F": "tI"}.get(letter),
        "h": {"P": "hP", "R": "hR"}.get(letter),
        "c": {"P": "cP", "I": "cI", "F": "cF"}.get(letter),
    }[family]
    return (kind,) if kind else ()


def _in_new_basis(letter: str, change: str) -> str | None:
    """The centring after a change of basis, given as new axes (a, b, c) or new coordinates (x, y, z)."""
    operator = parse_operator(change)
    if operator is None:
        return letter
    rows = operator.rotation
    if not re.search("[xyz]", change):  # gemmi's inverse is in 24ths, which cannot undo 5a, b, c.
        cofactors = [
            [
                rows[i - 2][j - 2] * rows[i - 1][j - 1] - rows[i - 2][j - 1] * rows[i - 1][j - 2]
                for j in range(3)
            ]
            for i in range(3)
        ]
        determinant = sum(x * y for x, y in zip(rows[0], cofactors[0], strict=True))
        if not determinant:
            return None
        rows = tuple(tuple(x / determinant for x in row) for row in cofactors)
    points = (
        [Fraction(x).limit_denominator(6) for x in row] for row in centrings.primitive_basis(letter)
    )
    moved = (
        tuple(Fraction(sum(x * y for x, y in zip(row, p, strict=True))) for row in rows)
        for p in points
    )
    return centrings.from_translations(frozenset(moved))


def symbol_of_number(number: int) -> str | None:
    import gemmi

    return gemmi.find_spacegroup_by_number(number).hm if 1 <= number <= 230 else None


def _spelled(symbol: str) -> tuple[str, str]:
    """A symbol in one spelling, and its letters and digits alone, without any note on the setting."""
    text = re.sub(r"\\(?:bar|overline)|[\u0304\u0305$]", "", tidy(symbol[:200]).lower()).strip(
        "'\" "
    )
    if number := _NUMBER.fullmatch(text):
        text = (symbol_of_number(int(number[1])) or "").lower()
    text = re.sub(r"(?<=[2346])\(([1-5])\)|</?sub>", r"\1", text)
    head = re.split(r"[(:\[,#]|origin|setting|no\.", text)[0]
    return text, re.sub(r"[\s_~'{})]", "", head).replace("bar", "")


def origin_of(symbol: str) -> str | None:
    """The origin choice, "1" or "2", that a symbol names: `:2`, `Z`, `O2`, `(origin choice 2)`, `origin at -1`."""
    text, compact = _spelled(symbol)
    if named := _ORIGIN.search(text):
        return named[1]
    if named := re.search(r"o([12])$", compact):
        return named[1]
    if compact.endswith("z") or re.search(
        r": ?z|origin at (?:the )?(?:cent|inversion|-1|-3)", text
    ):
        return "2"
    return "1" if compact.endswith("s") or re.search(r": ?s$", text) else None


def _short_spellings(compact: str) -> Iterator[str]:
    """A symbol as it is, and then as gemmi's table may have it: short, with the cubic bar, and with no e glide."""
    yield compact
    short = re.sub(r"(?<=^.)4[12]?/(?=[a-z]-?3)", "", compact)
    short = re.sub(r"(?<!^.4)21?/", "", short)  # The 2 of P42/m is a screw, and no axis of its own.
    short = re.sub(r"(?<=^.[a-z])3", "-3", short)
    yield short
    if "e" in short[1:]:
        for glide in _GLIDES_OF_E.get(short[0], ""):
            yield short[0] + short[1:].replace("e", glide)


def _tabulated(symbol: str, alpha: float = 0, gamma: float = 0, origin: str | None = None) -> Any:
    """gemmi's entry for a symbol, or None. The angles choose between the two settings of an R group."""
    import gemmi

    compact = re.sub(r"(?<=.)(?:[szhr]{1,2}|o[12])$", "", _spelled(symbol)[1])
    if read_bravais(symbol) or not (
        compact.isascii() and compact.isprintable() and compact[:1].isalpha()
    ):
        return None
    for spelling in _short_spellings(re.sub("^h", "r", compact)):
        if group := gemmi.find_spacegroup_by_name(spelling, alpha, gamma):
            if group.ext == "1" and (origin_of(symbol) or origin) == "2":
                return gemmi.find_spacegroup_by_name(f"{group.hm}:2")
            return group
    return None


@lru_cache(maxsize=4096)
def space_group_type(symbol: str) -> str:
    """Text that is equal for the settings and spellings of one space group, such as P21/c and P 1 21/n 1."""
    group = _tabulated(symbol)
    return str(group.number) if group else _spelled(symbol)[1]


#: The second of each pair of mirror-image groups, with the first. Only a solved structure tells them apart.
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


@lru_cache(maxsize=4096)
def group_or_enantiomorph(symbol: str | None) -> str | None:
    """As `space_group_type`, but also equal for P41212 and P43212. None if the symbol names only a lattice."""
    if not symbol or (len(symbol.strip()) == 1 and not symbol.isdecimal()) or read_bravais(symbol):
        return None
    kind = space_group_type(symbol)
    return str(_ENANTIOMORPHS.get(int(kind), kind)) if kind.isdecimal() else kind or None


def standard_operators(symbol: str, cell: Sequence[float], origin: str | None = None) -> list[str]:
    """The operators of a tabulated setting, or none. `origin` is the choice, for a symbol that names none."""
    group = _tabulated(symbol, cell[3], cell[5], origin)
    return [operator.triplet() for operator in group.operations()] if group else []


@lru_cache(maxsize=1024)
def hall_operators(symbol: str) -> tuple[str, ...]:
    """The operators of a Hall symbol, or none if it is not one."""
    import gemmi

    try:
        operators = gemmi.symops_from_hall(symbol.replace("_", " "))
        return tuple(operator.triplet() for operator in operators)
    except (RuntimeError, ValueError, TypeError):
        return ()


@lru_cache(maxsize=8)
def centring_operators(letter: str) -> tuple[str, ...]:
    """The identity and the translations of a lattice letter."""
    import gemmi

    return tuple(operator.triplet() for operator in gemmi.symops_from_hall(f"{letter} 1"))


def read_bravais(symbol: str) -> Symmetry | None:
    """What a Bravais or Pearson symbol says, such as `mC` or `cF8`. `S`, for one centred face, is taken as C."""
    if not (match := _BRAVAIS.fullmatch(tidy(symbol[:200]).strip("'\" "))):
        return None
    family, letter = match[1][0], match[1][1].replace("S", "C")
    return Symmetry(letter, _types(family, letter, ""))


@lru_cache(maxsize=4096)
def read_symbol(symbol: str) -> Symmetry | None:
    """What a Hermann–Mauguin or Bravais symbol, a number or a lone lattice letter says. None if it is none of these."""
    if bravais := read_bravais(symbol):
        return bravais
    text, compact = _spelled(symbol)
    letter, body = compact[:1].upper().replace("H", "R"), compact[1:]
    if not letter or letter not in centrings.LETTERS:
        return None
    types: tuple[str, ...] = ()
    if body:
        family = next((family for family, pattern in _FAMILIES if pattern.fullmatch(body)), None)
        if family is None or (letter == "R" and family != "h"):
            return None
        types = _types(family, letter, body)
    change = re.search(r"\(([^()]*,[^()]*,[^()]*)\)", text)
    centring = (
        _in_new_basis("P" if letter == "R" and ":r" in text else letter, change[1])
        if change
        else letter
    )
    return Symmetry(centring, types) if centring else None


@lru_cache(maxsize=4096)
def read_hall(symbol: str) -> Symmetry | None:
    operators = hall_operators(symbol)
    return Symmetry(centring_of(operators), ()) if operators else None


def read_plane_symbol(symbol: str) -> Symmetry | None:
    """The same for one of the 17 plane groups, or of the five plane lattices."""
    if (lattice := symbol.strip()) in _PLANE_LATTICES:
        return Symmetry(lattice[1].upper(), (lattice,))
    text = "".join(symbol.lower().split())
    if not (match := _PLANE_GROUP.fullmatch(text)):
        return None
    mirrors = "o" + match[1] if re.search("[mg]", text) else "mp"
    kind = {"3": "hp", "4": "tp", "6": "hp"}.get(match[2], mirrors)
    return Symmetry(match[1].upper(), (kind,))


def resolve(centring: str, cell: Sequence[float]) -> str:
    """`R` for a cell on hexagonal axes and `P` for one on rhombohedral axes. Others are left alone."""
    if centring != "R":
        return centring
    a, b, c, alpha, beta, gamma = cell
    if not min(a, b, c) > 0 or not math.isfinite(sum(cell)):
        return centring  # Impossible in any case, which is the better message.
    hexagonal = max(
        abs(a - b) / max(a, b), math.radians(max(abs(alpha - 90), abs(beta - 90), abs(gamma - 120)))
    )
    rhombohedral = max(1 - min(a, b, c) / max(a, b, c), math.radians(max(cell[3:]) - min(cell[3:])))
    if min(hexagonal, rhombohedral) > _AXES_TOLERANCE:
        raise CellError(
            "an R lattice needs hexagonal axes (a = b, γ = 120°) or rhombohedral axes (a = b = c, α = β = γ)"
        )
    return "R" if hexagonal <= rhombohedral else "P"
