"""The atoms and the symmetry of a SHELX model, as the SHELXL manual codes them."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...crystal.operators import Operator, parse_operator
from ...crystal.sites.model import ListedSite, Sites, gather_sites
from ...errors import Cause, Fault
from ...text.quantities import quantity

#: Other instructions that can take four numbers, and so look like an atom.
_NOT_ATOMS = re.compile(
    "AFIX|BASF|CESD|CGLS|DEFS|DSUL|ESEL|FIND|GRID|INIT|L\\.S\\.|MOVE|OMIT|PATT|PHAN|PLAN|PLOP|SPEC|SUMP|TREF|TWIN|VECT|WGHT"
)
#: Any instruction has four letters, and perhaps a residue after them.
_INSTRUCTION = re.compile("[A-Z]{4}")


class Atom(NamedTuple):
    """An atom's line. The numbers are as written, or None if they are not numbers: `decoded` gives their values."""

    #: Its place among the scattering factors, from 1.
    kind: int
    position: tuple[float | None, ...]
    #: It includes the share of a special position.
    occupancy: float | None
    #: The dx, dy, dz and sign of the MOVE that it follows.
    move: tuple[float, ...] = ()


def read_atom(label: str, arguments: str) -> Atom | None:
    """None for an instruction, or for a peak of the difference map."""
    words = arguments.split()[:5]
    if len(words) < 2 or not words[0].isdecimal() or len(words[0]) > 3:
        return None
    if not label[0].isalpha() or label[0] == "Q" or _NOT_ATOMS.match(label):
        return None
    numbers = [quantity(word) for word in words[1:]]
    is_damaged = len(numbers) < 3 or None in numbers
    if is_damaged and (_INSTRUCTION.match(label) or len(label) > 4):
        return None
    return Atom(int(words[0]), tuple(numbers[:3]), numbers[3] if len(numbers) == 4 else 1.0)


def read_move(arguments: str) -> tuple[float, ...]:
    given = [quantity(word) or 0.0 for word in arguments.split()[:4]]
    return (*given, *(0.0, 0.0, 0.0, 1.0)[len(given) :])


def decoded(code: float | None, variables: Sequence[float | None]) -> float | None:
    """10m + p is p if m is 0 or ±1, p·fv(m) if m > 1, and p·(fv(-m) - 1) if m < -1."""
    if code is None:
        return None
    m = round(code / 10)
    p = code - 10 * m
    if abs(m) <= 1:
        return p
    if abs(m) > len(variables) or (variable := variables[abs(m) - 1]) is None:
        return None
    return p * variable if m > 0 else p * (variable - 1)


def _inverted(operator: Operator) -> str:
    """The operator followed by an inversion through the origin."""
    parts = []
    for row, shift in zip(operator.rotation, operator.translation, strict=True):
        part = ""
        for factor, axis in zip(row, "xyz", strict=True):
            if factor:
                part += "-" if factor > 0 else "+"
                part += axis if abs(factor) == 1 else f"{abs(factor)}*{axis}"
        parts.append(f"{part}+{-shift % 1}" if shift else part)
    return ",".join(parts)


def model_operators(lattice: float, cards: Iterable[str]) -> tuple[str, ...] | Fault:
    """SYMM leaves out the identity, the centring, and the inversion that a positive LATT adds."""
    operators = []
    for card in ("x,y,z", *cards):
        if not (operator := parse_operator(card)):
            return Fault(Cause.SITES_IGNORED, f"SYMM {card[:60]!r} cannot be read")
        operators.append(card)
        if lattice > 0:
            operators.append(_inverted(operator))
    return tuple(operators)


def _listed(
    atom: Atom, elements: Sequence[str | None], variables: Sequence[float | None]
) -> ListedSite:
    element = elements[atom.kind - 1] if 1 <= atom.kind <= len(elements) else None
    position = [decoded(code, variables) for code in atom.position]
    if atom.move:
        *shifts, sign = atom.move
        position = [
            None if x is None else shift + sign * x
            for x, shift in zip(position, shifts, strict=False)
        ]
    return ListedSite(element or f"SFAC {atom.kind}", position, decoded(atom.occupancy, variables))


def model_sites(
    atoms: Iterable[Atom],
    elements: Sequence[str | None],
    variables: Sequence[float | None],
    operators: tuple[str, ...],
) -> Sites | Fault | None:
    sites = gather_sites(_listed(atom, elements, variables) for atom in atoms)
    if not isinstance(sites, Sites):
        return sites
    # Computed files give every atom 1, wherever it lies. In SHELX's own, that means that none is on a special
    # position, and then there is nothing to divide.
    return sites._replace(
        operators=operators, is_divided=any(share != 1 for share in sites.occupancies)
    )
