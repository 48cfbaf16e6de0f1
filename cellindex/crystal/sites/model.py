"""The atomic sites of a crystal as a file or another package lists them, and their validation."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ...defaults import MAX_SITES
from ...errors import Cause, Fault
from ..formula_normalisation import ELEMENTS

#: The limit on a coordinate, in cells or in Å. A larger number is too imprecise to locate an atom
#: within its cell.
_MAX_COORDINATE = 1e9
#: The fault for a structure that lists more than `MAX_SITES` sites.
TOO_MANY_SITES = Fault(Cause.TOO_MANY_SITES, f"the limit is {MAX_SITES:,}")


class Sites(NamedTuple):
    """The N listed sites of a crystal, with the symmetry operators that generate its other atoms.

    Every copy of a site under the operators and the cell's centring is an atom. Copies may
    coincide.
    """

    #: N element symbols. D (deuterium) is allowed.
    elements: Sequence[str]
    #: 3N fractional coordinates in the cell as it was written: x, y and z of each site in turn.
    positions: Sequence[float]
    #: N occupancies.
    occupancies: Sequence[float]
    #: Operators as text for `parse_operator`. If there are none, only the centring is applied.
    operators: tuple[str, ...] = ()
    #: Whether each occupancy has been divided by the order of its site symmetry, as in SHELX.
    is_divided: bool = False
    #: Whether the cell vectors were left-handed, which the six cell parameters cannot show.
    is_left_handed: bool = False
    #: For sites that cellindex has already folded into their smallest cell, as in an export: the
    #: centring that describes the lattice of the atoms. None for other sites.
    folded: str | None = None
    #: N site labels, such as `C12A`, with "" for a site that has no label. None if no site has one.
    labels: Sequence[str] | None = None
    #: The formula that the source or the entry gives, by which compositions are compared. If it is
    #: None, the formula is calculated from the sites, unless they are folded.
    formula: str | None = None


class ListedSite(NamedTuple):
    """One site as its source lists it, before validation. None marks an unreadable number."""

    #: The element symbol, or whatever text the source has in its place.
    element: str
    position: Sequence[float | None]
    occupancy: float | None = 1.0
    #: The name that the source gives the site, such as `C12A`, or "" if it gives none.
    label: str = ""


def _describe_problem(site: ListedSite) -> str | None:
    if site.element not in ELEMENTS:
        return f"has the unknown element {site.element[:20]!r}"
    if len(site.position) != 3:
        return "does not have three coordinates"
    for coordinate in site.position:
        if coordinate is None or not abs(coordinate) < _MAX_COORDINATE:
            return "has a coordinate that is missing, not finite or far too large"
    if site.occupancy is None or not 0 <= site.occupancy < math.inf:
        return "has an occupancy that is missing, negative or not finite"
    return None


def gather_sites(listed: Iterable[ListedSite], expected: int | None = None) -> Sites | Fault | None:
    """Validate listed sites and collect them, leaving out sites with zero occupancy.

    Reading stops at the first problem, so at most `MAX_SITES` sites are ever held in memory.

    Args:
        listed: The sites as the source lists them.
        expected: The number of sites that the source declares, if it declares a number.

    Returns:
        The sites, or the reason why they cannot be used, or None if no site is occupied.
    """
    elements: list[str] = []
    positions: list[Any] = []
    occupancies: list[float] = []
    labels: list[str] = []
    count = 0
    for count, site in enumerate(listed, 1):
        if max(count, expected or 0) > MAX_SITES:
            return TOO_MANY_SITES
        if problem := _describe_problem(site):
            return Fault(Cause.SITES_IGNORED, f"site {count} {problem}")
        if site.occupancy:
            elements.append(site.element)
            positions.extend(site.position)
            occupancies.append(site.occupancy)
            labels.append(site.label)
    if count and expected is not None and count != expected:
        return Fault(Cause.SITES_IGNORED, f"{count:,} sites are listed, not {expected:,}")
    if not elements:
        return None
    return Sites(elements, positions, occupancies, labels=labels if any(labels) else None)


def _cross(u: Sequence[float], v: Sequence[float]) -> list[float]:
    return [u[i - 2] * v[i - 1] - u[i - 1] * v[i - 2] for i in range(3)]


def compute_signed_volume(vectors: Sequence[Sequence[float]]) -> float:
    """Return the volume spanned by three cell vectors, negative if they are left-handed."""
    a, b, c = vectors
    return float(sum(x * y for x, y in zip(a, _cross(b, c), strict=True)))


def place_in_cell(
    sites: Sites, vectors: Sequence[Sequence[float]], *, is_cartesian: bool
) -> Sites | Fault:
    """Return the sites in fractional coordinates, marked with the handedness of their cell.

    `vectors` has the three cell vectors as rows. With `is_cartesian`, the positions are converted
    from Cartesian coordinates in the unit of the vectors. The result is a fault if the cell has no
    volume.
    """
    volume = compute_signed_volume(vectors)
    if not 0 < abs(volume) < math.inf:
        return Fault(Cause.SITES_IGNORED, "the cell has no volume")
    positions = sites.positions
    if is_cartesian:
        a, b, c = vectors
        # Divided by the volume, these normals are the reciprocal cell vectors.
        normals = (_cross(b, c), _cross(c, a), _cross(a, b))
        points = zip(positions[::3], positions[1::3], positions[2::3], strict=True)
        positions = [(x * u + y * v + z * w) / volume for x, y, z in points for u, v, w in normals]
    return sites._replace(positions=positions, is_left_handed=volume < 0)
