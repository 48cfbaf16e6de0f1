"""Whether two structures are the same, with the mapping that proves it."""

from dataclasses import dataclass

import numpy as np

from ..atoms.matcher import SAME, UNKNOWN, Fits, Room, Test, exchanged_elements, match, room_of
from ..crystal.cell import Cell
from ..crystal.formula_notation import SYMBOLS
from ..crystal.sites.folded import Folded
from ..defaults import MAX_DISPLACEMENT, MAX_TOLERANCE
from ..errors import InputError
from ..lattice.arrays import Floats, Integers, inverse
from ..lattice.metrics import as_fractions
from .batch import Transform
from .folding import Prepared, fold, prepare

#: A near miss is looked for within this many times the strain, and up to this many Å or twice the displacement.
_NEAR_STRAIN, _NEAR_DISPLACEMENT = 2.0, 1.2


@dataclass(frozen=True, slots=True)
class NearMiss:
    """The best mapping that was found between two structures that are not the same.

    Attributes:
        strain: That of the mapping, as a fraction.
        displacement: How far the worst atom is from its partner, in Å.
        element: That atom's element.
        first: Its fractional coordinates in the first structure, as that was written.
        second: Those of its partner in the second.
    """

    strain: float
    displacement: float
    element: str
    first: tuple[float, ...]
    second: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Superposition:
    """Whether two structures are the same. The figures and the mapping are None unless they are.

    With x the fractional coordinates of the second as it was written, `x @ transform + shift` are fractional
    coordinates in the first as it was written.

    Attributes:
        same: The verdict, or None if none can be given.
        strain: That of the mapping, as a fraction.
        displacement: The farthest that an atom is from its partner, in Å: the least that any mapping gives.
        rms: The root mean square of the displacements, in Å.
        mirror: Whether they fit only as mirror images.
        transform: The rows of the matrix. It has fractions where the cells are multiples.
        shift: The shift of origin.
        near_miss: Where they differ only a little: which atom is how far off.
        reason: Why there is no verdict.
    """

    same: bool | None
    strain: float | None = None
    displacement: float | None = None
    rms: float | None = None
    mirror: bool | None = None
    transform: Transform | None = None
    shift: tuple[float, ...] | None = None
    near_miss: NearMiss | None = None
    reason: str | None = None


class Matcher:
    """Tests pairs of some structures, by their rows. It is for one thread."""

    def __init__(self, prepared: Prepared) -> None:
        self.prepared = prepared
        self._room: Room = room_of(prepared.crowd)

    def fits(self, i: Integers, j: Integers, test: Test, labels: Integers | None = None) -> Fits:
        """With `labels`, structures that fit are given one, and pairs that have one are passed over."""
        crowd, _, hands, judged = self.prepared
        return match(crowd, hands, judged, i, j, test, self._room, labels)

    def exchanged(self, first: int, second: int, test: Test) -> tuple[tuple[str, str], ...]:
        """The elements of the first that have another in their place in the second, where the two fit."""
        fits = self.fits(np.array([first]), np.array([second]), test._replace(thorough=True))
        pairs = exchanged_elements(self._room) if fits.verdicts[0] == SAME else []
        ordered = (pair[::-1] if fits.swapped[0] else pair for pair in pairs)
        return tuple(sorted((SYMBOLS[own - 1], SYMBOLS[other - 1]) for own, other in ordered))

    def mappings(self, i: Integers, j: Integers, fits: Fits) -> tuple[Floats, Floats]:
        """The transforms and shifts from the written coordinates of j to those of i. Any will do where none fits."""
        g = np.where((fits.verdicts == SAME)[:, None, None], fits.bases, np.eye(3))
        swapped, shifts = fits.swapped[:, None, None] != 0, fits.shifts[:, None]
        to_first, transforms = np.where(swapped, inverse(g), g), self.prepared.transforms
        shifts = np.where(swapped, shifts, -shifts @ g) @ transforms[i]
        return as_fractions(inverse(transforms[j]) @ to_first @ transforms[i]), shifts[:, 0].round(
            9
        ) % 1


def folded_of(cell: Cell) -> Folded | None:
    """Raises InputError if its sites cannot be used."""
    return fold(cell.parameters, cell.centring, cell.sites) if cell.sites else None


def folded_centring(cell: Cell) -> str | None:
    """The centring of the smallest lattice that its atoms repeat in. None if it has none that can be used."""
    try:
        folded = folded_of(cell)
    except InputError:
        return None
    return folded.centring if folded else None


_FIRST, _SECOND = np.array([0]), np.array([1])


def _near_miss(matcher: Matcher, test: Test) -> NearMiss | None:
    reach = min(max(_NEAR_DISPLACEMENT, 2 * test.displacement), MAX_DISPLACEMENT)
    wider = Test(min(_NEAR_STRAIN * test.strain, MAX_TOLERANCE), reach)
    tried = [
        matcher.fits(_FIRST, _SECOND, wider._replace(other_anchor=other)) for other in (False, True)
    ]
    fits = min(
        (fits for fits in tried if fits.verdicts[0] == SAME),
        key=lambda f: f.displacements[0],
        default=None,
    )
    if fits is None:
        return None
    crowd, transforms, _, _ = matcher.prepared
    sites = fits.farthest[0, ::-1] if fits.swapped[0] else fits.farthest[0]
    first, second = (
        tuple(((crowd.positions[sites[k]] @ transforms[k]).round(5) % 1).round(5).tolist())
        for k in (0, 1)
    )
    element = SYMBOLS[crowd.elements[sites[0]] - 1]
    return NearMiss(float(fits.strains[0]), float(fits.displacements[0]), element, first, second)


def superpose(first: Cell, second: Cell, test: Test) -> Superposition | None:
    """None if either has no atoms."""
    if not (first.sites and second.sites):
        return None
    one, other = folded_of(first), folded_of(second)
    if one is None or other is None:
        return None
    matcher = Matcher(prepare([first.parameters, second.parameters], [one, other]))
    if not matcher.prepared.judged.all():
        which = "second" if matcher.prepared.judged[0] else "first"
        return Superposition(
            None, reason=f"over half of the sites of the {which} are less than 75% occupied"
        )
    fits = matcher.fits(_FIRST, _SECOND, test)
    if fits.verdicts[0] == UNKNOWN:
        return Superposition(
            None, reason="the atoms can be paired in too many ways: give a smaller displacement"
        )
    if fits.verdicts[0] != SAME:
        return Superposition(False, near_miss=_near_miss(matcher, test))
    transforms, shifts = matcher.mappings(_FIRST, _SECOND, fits)
    return Superposition(
        same=True,
        strain=float(fits.strains[0]),
        displacement=float(fits.displacements[0]),
        rms=float(fits.rms[0]),
        mirror=bool(fits.mirrored[0]),
        transform=tuple(map(tuple, transforms[0].tolist())),
        shift=tuple(shifts[0].tolist()),
    )
