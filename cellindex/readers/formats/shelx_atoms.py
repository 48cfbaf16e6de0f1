"""The atoms and symmetry operators of a SHELX model, decoded as the SHELXL manual describes."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...crystal.operators import Operator, parse_operator
from ...crystal.sites.model import ListedSite, Sites, gather_sites
from ...errors import Cause, Fault
from ...text.number_parsing import parse_quantity

#: Instructions that can take four numbers, and so could be mistaken for an atom.
_ATOM_LIKE_INSTRUCTION = re.compile(
    r"AFIX|BASF|CESD|CGLS|DEFS|DSUL|ESEL|FIND|GRID|INIT|L\.S\.|MOVE|OMIT|PATT|PHAN|PLAN|PLOP|SPEC"
    r"|SUMP|TREF|TWIN|VECT|WGHT"
)
#: The start of any instruction: four letters, which the name of a residue may follow.
_ANY_INSTRUCTION = re.compile("[A-Z]{4}")
#: The default dx, dy, dz and sign of a MOVE instruction.
_MOVE_DEFAULTS = (0.0, 0.0, 0.0, 1.0)


class Atom(NamedTuple):
    """One atom line of a SHELX file.

    The coordinates and the occupancy are still coded: `decode_parameter` gives their values. None
    stands for a field that is not a number.
    """

    #: The position of the atom's element in the SFAC list, counted from 1.
    sfac_number: int
    position: tuple[float | None, ...]
    #: The site occupation factor, which is reduced for an atom on a special position.
    occupancy: float | None
    #: The dx, dy, dz and sign of the MOVE instruction that applies to the atom, if any.
    move: tuple[float, ...] = ()
    label: str = ""


def parse_atom(label: str, arguments: str) -> Atom | None:
    """Return the atom on a line, or None if the line is an instruction or a difference-map peak.

    `label` is the first word of the line, and `arguments` is the rest.
    """
    keyword = label.upper()
    words = arguments.split()[:5]
    if len(words) < 2 or not words[0].isdecimal() or len(words[0]) > 3:
        return None
    if not label[0].isalpha() or keyword[0] == "Q" or _ATOM_LIKE_INSTRUCTION.match(keyword):
        return None
    numbers = [parse_quantity(word) for word in words[1:]]
    # A malformed line counts as an atom only if its label cannot be an instruction.
    is_malformed = len(numbers) < 3 or None in numbers
    if is_malformed and (_ANY_INSTRUCTION.match(keyword) or len(label) > 4):
        return None
    occupancy = numbers[3] if len(numbers) == 4 else 1.0
    return Atom(int(words[0]), tuple(numbers[:3]), occupancy, label=label)


def parse_move(arguments: str) -> tuple[float, ...]:
    """Return the dx, dy, dz and sign of a MOVE instruction, with defaults for any left out."""
    given = [parse_quantity(word) or 0.0 for word in arguments.split()[:4]]
    return (*given, *_MOVE_DEFAULTS[len(given) :])


def decode_parameter(code: float | None, free_variables: Sequence[float | None]) -> float | None:
    """Return the value of a coordinate or occupancy that may be fixed or tied to a free variable.

    The code 10m + p means p if m is 0 or ±1, p·fv(m) if m > 1, and p·(fv(-m) - 1) if m < -1, where
    fv(m) is the mth number of FVAR. Return None if the code or its free variable is missing.
    """
    if code is None:
        return None
    m = round(code / 10)
    p = code - 10 * m
    if abs(m) <= 1:
        return p
    variable = free_variables[abs(m) - 1] if abs(m) <= len(free_variables) else None
    if variable is None:
        return None
    return p * variable if m > 0 else p * (variable - 1)


def _format_inverted(operator: Operator) -> str:
    """Return the xyz text of an operator followed by an inversion through the origin."""
    components = []
    for row, shift in zip(operator.rotation, operator.translation, strict=True):
        component = ""
        for factor, axis in zip(row, "xyz", strict=True):
            if factor:
                component += "-" if factor > 0 else "+"
                component += axis if abs(factor) == 1 else f"{abs(factor)}*{axis}"
        components.append(f"{component}+{-shift % 1}" if shift else component)
    return ",".join(components)


def expand_symm_operators(latt: float, symm_operators: Iterable[str]) -> tuple[str, ...] | Fault:
    """Return a model's operators apart from the centring, or a fault if one cannot be parsed.

    The SYMM instructions leave out the identity, and the inversion that a positive LATT implies.
    Both are added here.
    """
    operators = []
    for text in ("x,y,z", *symm_operators):
        operator = parse_operator(text)
        if not operator:
            return Fault(Cause.SITES_IGNORED, f"SYMM {text[:60]!r} cannot be read")
        operators.append(text)
        if latt > 0:
            operators.append(_format_inverted(operator))
    return tuple(operators)


def _decode_atom(
    atom: Atom, elements: Sequence[str | None], free_variables: Sequence[float | None]
) -> ListedSite:
    element = elements[atom.sfac_number - 1] if 1 <= atom.sfac_number <= len(elements) else None
    position = [decode_parameter(code, free_variables) for code in atom.position]
    if atom.move:
        *shifts, sign = atom.move
        position = [
            None if x is None else shift + sign * x
            for x, shift in zip(position, shifts, strict=False)
        ]
    occupancy = decode_parameter(atom.occupancy, free_variables)
    return ListedSite(element or f"SFAC {atom.sfac_number}", position, occupancy, atom.label)


def build_model_sites(
    atoms: Iterable[Atom],
    elements: Sequence[str | None],
    free_variables: Sequence[float | None],
    operators: tuple[str, ...],
) -> Sites | Fault | None:
    """Return the sites of a SHELX model, the reason they are unusable, or None if there are none.

    `elements` come from SFAC, and `free_variables` from FVAR.
    """
    sites = gather_sites(_decode_atom(atom, elements, free_variables) for atom in atoms)
    if not isinstance(sites, Sites):
        return sites
    # SHELX divides each occupancy by the order of the site's symmetry, but files of computed
    # structures give 1 to every atom, wherever it lies. So occupancies that are all 1 count as
    # undivided. That is also right for a true SHELX file, which then has no special positions.
    is_divided = any(occupancy != 1 for occupancy in sites.occupancies)
    return sites._replace(operators=operators, is_divided=is_divided)
