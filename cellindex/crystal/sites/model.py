"""The atoms of one crystal, as a file or another package gives them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ...defaults import MAX_SITES
from ...errors import Cause, Fault
from ..composition import ELEMENTS

#: Cells or Å. Further out, a number no longer holds an atom's place within its cell.
_MAX_COORDINATE = 1e9
TOO_MANY_SITES = Fault(Cause.TOO_MANY_SITES, f"the limit is {MAX_SITES:,}")


class Sites(NamedTuple):
    """Every image of these, under the operators and the cell's centring, is an atom. Images may coincide."""

    #: Symbols of elements. D is allowed.
    elements: Sequence[str]
    #: Fractional coordinates in the cell as it was written: x, y and z of each site in turn.
    positions: Sequence[float]
    occupancies: Sequence[float]
    #: As `parse_operator` reads them. With none, the sites are all that the cell holds, but for its centring.
    operators: tuple[str, ...] = ()
    #: Whether an occupancy is divided by the order of its site's symmetry, as in SHELX.
    is_divided: bool = False
    #: Whether the cell's vectors were left-handed, which its six parameters do not tell.
    is_left_handed: bool = False
    #: For sites that we have folded already, as in an export: the centring of their own lattice.
    folded: str | None = None


class ListedSite(NamedTuple):
    """One site as it is given. None stands for a number that cannot be read."""

    #: The symbol of its element, or else whatever stands in its place.
    element: str
    position: Sequence[float | None]
    occupancy: float | None = 1.0


def _flaw(site: ListedSite) -> str | None:
    if site.element not in ELEMENTS and site.element != "D":
        return f"has the unknown element {site.element[:20]!r}"
    if len(site.position) != 3:
        return "does not have three coordinates"
    for value in site.position:
        if value is None or not abs(value) < _MAX_COORDINATE:
            return "has a coordinate that is missing, not finite or far too large"
    if site.occupancy is None or not 0 <= site.occupancy < math.inf:
        return "has an occupancy that is missing, negative or not finite"
    return None


def gather_sites(listed: Iterable[ListedSite], expected: int | None = None) -> Sites | Fault | None:
    """The sites, or why they cannot be used, or None if there are none. Empty sites are left out.

    It stops at the first fault, and so never holds more than MAX_SITES. `expected` is the count that a file states.
    """
    elements: list[str] = []
    positions: list[Any] = []
    occupancies: list[float] = []
    count = 0
    for count, site in enumerate(listed, 1):
        if max(count, expected or 0) > MAX_SITES:
            return TOO_MANY_SITES
        if flaw := _flaw(site):
            return Fault(Cause.SITES_IGNORED, f"site {count} {flaw}")
        if site.occupancy:
            elements.append(site.element)
            positions.extend(site.position)
            occupancies.append(site.occupancy)
    if count and expected is not None and count != expected:
        return Fault(Cause.SITES_IGNORED, f"{count:,} sites are listed, not {expected:,}")
    return Sites(elements, positions, occupancies) if elements else None


def _cross(u: Sequence[float], v: Sequence[float]) -> list[float]:
    return [u[i - 2] * v[i - 1] - u[i - 1] * v[i - 2] for i in range(3)]


def signed_volume(vectors: Sequence[Sequence[float]]) -> float:
    """Of the cell whose edges are these rows. It is negative if they are left-handed."""
    a, b, c = vectors
    return float(sum(x * y for x, y in zip(a, _cross(b, c), strict=True)))


def placed(sites: Sites, vectors: Sequence[Sequence[float]], is_cartesian: bool) -> Sites | Fault:
    """The sites with the hand of the cell whose edges are `vectors`, and with fractional coordinates."""
    volume = signed_volume(vectors)
    if not 0 < abs(volume) < math.inf:
        return Fault(Cause.SITES_IGNORED, "the cell has no volume")
    positions = sites.positions
    if is_cartesian:
        a, b, c = vectors
        normals = (_cross(b, c), _cross(c, a), _cross(a, b))
        points = zip(positions[::3], positions[1::3], positions[2::3], strict=True)
        positions = [(x * u + y * v + z * w) / volume for x, y, z in points for u, v, w in normals]
    return sites._replace(positions=positions, is_left_handed=volume < 0)
