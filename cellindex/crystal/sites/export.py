"""Conversion of folded sites to and from the JSON object and the CSV columns of an export."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from ...errors import Cause, CellError, Fault
from ...lattice import centring as centrings
from ...text.quantities import parse_quantity
from .model import ListedSite, Sites, gather_sites

#: A site takes at most 38 characters, and a spreadsheet truncates a field at 32,767 characters.
_SITES_PER_COLUMN = 800
CENTRING_COLUMN = "sites_centring"
_HANDEDNESS_COLUMN = "sites_hand"
#: The name of any of the site columns. The group is the number in `sites_1`, `sites_2` and so on.
_SITE_COLUMN = re.compile(r"sites_(?:centring|hand|([1-9][0-9]{0,5}))")
_SITES_MISSING = Fault(Cause.SITES_IGNORED, "the export counts atoms, but lists no sites")


def sites_to_json(sites: Sites) -> dict[str, Any]:
    """Return folded sites as a JSON object with the keys `centring`, `hand` and `list`.

    Each item of `list` holds an element symbol, the fractional x, y and z, and an occupancy.
    """
    xyz = sites.positions
    rows = zip(sites.elements, xyz[::3], xyz[1::3], xyz[2::3], sites.occupancies, strict=True)
    return {
        "centring": sites.folded,
        "hand": "left" if sites.is_left_handed else "right",
        "list": list(rows),
    }


def list_site_columns(most_sites: int) -> list[str]:
    """Return the names of the CSV columns needed for entries with up to `most_sites` sites."""
    count = max(1, math.ceil(most_sites / _SITES_PER_COLUMN))
    numbered = [f"sites_{number}" for number in range(1, count + 1)]
    return [CENTRING_COLUMN, _HANDEDNESS_COLUMN, *numbered]


@lru_cache(maxsize=1024)
def is_site_column(name: str) -> bool:
    """Return whether a CSV column is one of those in which an export writes the sites."""
    return bool(_SITE_COLUMN.fullmatch(name))


def _format_site(element: str, *numbers: float) -> str:
    decimals = [f"{number:.6f}".rstrip("0").rstrip(".") for number in numbers]
    return f"{element} {' '.join(decimals)};"


def sites_to_columns(written: Mapping[str, Any] | None, names: list[str]) -> dict[str, str | None]:
    """Return the CSV fields for one entry's sites, by column name.

    A list of sites starts with an element symbol, so that a spreadsheet does not interpret it as a
    number or a formula. Each site ends with a semicolon, so that truncation can be detected.

    Args:
        written: The result of `sites_to_json`, or None for an entry without sites.
        names: The result of `list_site_columns`. The last column takes all remaining sites.
    """
    row: dict[str, str | None] = dict.fromkeys(names)
    if written is None:
        return row
    row[CENTRING_COLUMN] = written["centring"]
    row[_HANDEDNESS_COLUMN] = written["hand"]
    site_texts = [_format_site(*site) for site in written["list"]]
    for index, name in enumerate(names[2:]):
        start = index * _SITES_PER_COLUMN
        end = None if name == names[-1] else start + _SITES_PER_COLUMN
        row[name] = " ".join(site_texts[start:end]) or None
    return row


def _parse_number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def _parse_site(row: Any) -> ListedSite:
    """Convert `[element, x, y, z, occupancy]`. A malformed row gives a site that is invalid."""
    if not isinstance(row, list) or not row:
        return ListedSite(element="", position=())
    position = [_parse_number(value) for value in row[1:-1]]
    return ListedSite(str(row[0]), position, occupancy=_parse_number(row[-1]))


def _validate_exported_sites(
    rows: Iterable[Any], centring: Any, handedness: Any, stated_count: Any
) -> Sites | Fault | None:
    count = parse_quantity(str(stated_count))
    sites = gather_sites(map(_parse_site, rows))
    if sites is None:
        return _SITES_MISSING if count else None
    if isinstance(sites, Fault):
        return sites
    if count is not None and count != len(sites.elements):
        detail = f"{len(sites.elements):,} sites are listed, not {count:,.0f}"
        return Fault(Cause.SITES_IGNORED, detail)
    handedness = str(handedness).strip().lower()
    if handedness not in ("left", "right"):
        return Fault(Cause.SITES_IGNORED, f"their hand is {handedness[:20]!r}, not left or right")
    try:
        centring = centrings.normalise(str(centring))
    except CellError as error:
        return Fault(Cause.SITES_IGNORED, str(error)[:200])
    return sites._replace(folded=centring, is_left_handed=handedness == "left")


def sites_from_json(written: Any, stated: Any) -> Sites | Fault | None:
    """Read the sites of an entry in a JSON export.

    Args:
        written: The entry's `sites` value, or None if the entry has no such value.
        stated: The entry's `atoms` value, which the number of sites must equal.

    Returns:
        The sites, or the reason why they cannot be used, or None if the entry has no sites.
    """
    if written is None:
        return _validate_exported_sites((), centring=None, handedness=None, stated_count=stated)
    if not isinstance(written, dict) or not isinstance(written.get("list"), list):
        return Fault(Cause.SITES_IGNORED, "'sites' is not an object with a 'list'")
    return _validate_exported_sites(
        written["list"], written.get("centring"), written.get("hand"), stated
    )


def sites_from_columns(row: Mapping[str, str], stated: Any) -> Sites | Fault | None:
    """Read the sites of an entry in a CSV export.

    Args:
        row: The entry's fields, by column name.
        stated: The entry's `atoms` value, which the number of sites must equal.

    Returns:
        The sites, or the reason why they cannot be used, or None if the entry has no sites.
    """
    names_by_number = {}
    for name in row:
        match = _SITE_COLUMN.fullmatch(name)
        if match and match[1]:
            names_by_number[int(match[1])] = name
    site_texts: list[str] = []
    for _, name in sorted(names_by_number.items()):
        *complete_sites, remainder = row[name].split(";")
        if remainder.strip():
            return Fault(Cause.SITES_IGNORED, f"the column {name} is cut short")
        site_texts += complete_sites
    return _validate_exported_sites(
        map(str.split, site_texts), row.get(CENTRING_COLUMN), row.get(_HANDEDNESS_COLUMN), stated
    )
