"""Folded atoms as an export writes them: an object in JSON, and some columns of text in CSV."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from ...errors import Cause, CellError, Fault
from ...lattice import centring as centrings
from ...text.quantities import quantity
from .model import ListedSite, Sites, gather_sites

#: A site takes at most 38 characters, and a spreadsheet cuts a cell at 32,767.
SITES_IN_COLUMN = 800
CENTRING, _HAND = "sites_centring", "sites_hand"
_COLUMN = re.compile(r"sites_(?:centring|hand|([1-9][0-9]{0,5}))")
_NO_SITES = Fault(Cause.SITES_IGNORED, "the export counts atoms, but lists no sites")


def as_object(sites: Sites) -> dict[str, Any]:
    """Each of `list` is an element, x, y, z and an occupancy."""
    xyz = sites.positions
    rows = zip(sites.elements, xyz[::3], xyz[1::3], xyz[2::3], sites.occupancies, strict=True)
    return {
        "centring": sites.folded,
        "hand": "left" if sites.is_left_handed else "right",
        "list": list(rows),
    }


def column_names(most_sites: int) -> list[str]:
    count = max(1, math.ceil(most_sites / SITES_IN_COLUMN))
    return [CENTRING, _HAND, *(f"sites_{number}" for number in range(1, count + 1))]


@lru_cache(maxsize=1024)
def is_column(name: str) -> bool:
    return bool(_COLUMN.fullmatch(name))


def _decimal(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def as_columns(written: Mapping[str, Any] | None, names: list[str]) -> dict[str, str | None]:
    """From `as_object`. A column starts with an element, so no spreadsheet takes it for a number or a formula.

    A semicolon ends each site, which shows a cut. The last column takes all that is left.
    """
    row: dict[str, str | None] = dict.fromkeys(names)
    if written is None:
        return row
    row[CENTRING], row[_HAND] = written["centring"], written["hand"]
    texts = [
        f"{element} {' '.join(map(_decimal, numbers))};" for element, *numbers in written["list"]
    ]
    for number, name in enumerate(names[2:]):
        start = number * SITES_IN_COLUMN
        end = None if name == names[-1] else start + SITES_IN_COLUMN
        row[name] = " ".join(texts[start:end]) or None
    return row


def _number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def _site(row: Any) -> ListedSite:
    if not isinstance(row, list) or not row:
        return ListedSite("", ())
    return ListedSite(str(row[0]), [_number(value) for value in row[1:-1]], _number(row[-1]))


def _gathered(rows: Iterable[Any], centring: Any, hand: Any, stated: Any) -> Sites | Fault | None:
    count = quantity(str(stated))
    sites = gather_sites(map(_site, rows))
    if sites is None:
        return _NO_SITES if count else None
    if isinstance(sites, Fault):
        return sites
    if count is not None and count != len(sites.elements):
        return Fault(
            Cause.SITES_IGNORED, f"{len(sites.elements):,} sites are listed, not {count:,.0f}"
        )
    hand = str(hand).strip().lower()
    if hand not in ("left", "right"):
        return Fault(Cause.SITES_IGNORED, f"their hand is {hand[:20]!r}, not left or right")
    try:
        return sites._replace(
            folded=centrings.normalise(str(centring)), is_left_handed=hand == "left"
        )
    except CellError as error:
        return Fault(Cause.SITES_IGNORED, str(error)[:200])


def from_object(written: Any, stated: Any) -> Sites | Fault | None:
    """The sites, or why they cannot be used, or None if there are none. `stated` is the entry's `atoms`."""
    if written is None:
        return _gathered((), None, None, stated)
    if not isinstance(written, dict) or not isinstance(written.get("list"), list):
        return Fault(Cause.SITES_IGNORED, "'sites' is not an object with a 'list'")
    return _gathered(written["list"], written.get("centring"), written.get("hand"), stated)


def from_columns(row: Mapping[str, str], stated: Any) -> Sites | Fault | None:
    """The same from a row of a table."""
    numbered = {
        int(found[1]): name for name in row if (found := _COLUMN.fullmatch(name)) and found[1]
    }
    listed: list[str] = []
    for _, name in sorted(numbered.items()):
        *whole, rest = row[name].split(";")
        if rest.strip():
            return Fault(Cause.SITES_IGNORED, f"the column {name} is cut short")
        listed += whole
    return _gathered(map(str.split, listed), row.get(CENTRING), row.get(_HAND), stated)
