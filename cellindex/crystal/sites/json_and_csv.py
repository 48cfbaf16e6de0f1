"""Conversion of sites to and from the JSON objects and the CSV columns of an export.

The sites of the smallest repeating (folded) cell are written in both formats. The full sites, as
they were read, are written only as JSON.
"""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from ...errors import Cause, CellError, Fault, InputError
from ...lattice import centring as centrings
from ...text.number_parsing import parse_quantity
from ..operators import parse_operator
from .model import ListedSite, Sites, gather_sites

#: A site takes at most 38 characters, and a spreadsheet truncates a field at 32,767 characters.
_SITES_PER_COLUMN = 800
CENTRING_COLUMN = "sites_centring"
_HANDEDNESS_COLUMN = "sites_hand"
#: The name of any of the site columns. The group is the number in `sites_1`, `sites_2` and so on.
_SITE_COLUMN = re.compile(r"sites_(?:centring|hand|([1-9][0-9]{0,5}))")
_SITES_MISSING = Fault(Cause.SITES_IGNORED, "the export counts atoms, but lists no sites")


def sites_to_json(sites: Sites) -> dict[str, Any]:
    """Return the sites of the smallest repeating (folded) cell as a JSON object.

    Its keys are `centring`, `hand` and `list`. Each item of `list` holds an element symbol, the
    fractional x, y and z, and an occupancy.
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


def full_sites_to_json(sites: Sites) -> dict[str, Any]:
    """Return a structure's original sites and symmetry operators as a lossless JSON object.

    The keys are `operators`, `hand` (the handedness of the axes), `divided` (whether occupancies
    are divided by the site's symmetry, as in SHELX), `list` as in `sites_to_json`, and `labels`,
    which may be null. Raises InputError if only the simplified sites for matching are known.
    """
    if sites.folded is not None:
        raise InputError("folded sites cannot be exported as the sites that were read")
    folded_form = sites_to_json(sites)
    return {
        "operators": list(sites.operators),
        "hand": folded_form["hand"],
        "divided": sites.is_divided,
        "list": [[element, *map(float, numbers)] for element, *numbers in folded_form["list"]],
        "labels": list(sites.labels) if sites.labels else None,
    }


def _is_list_of_texts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def _describe_full_sites_problem(written: Any) -> str | None:
    if not isinstance(written, dict) or not isinstance(written.get("list"), list):
        return "is not an object with a 'list'"
    if not written["list"]:
        return "lists no sites"
    if written.get("hand") not in ("left", "right"):
        return "needs a 'hand' of left or right"
    if not isinstance(written.get("divided"), bool):
        return "needs a 'divided' of true or false"
    labels = written.get("labels")
    if labels is not None and not (
        _is_list_of_texts(labels) and len(labels) == len(written["list"])
    ):
        return "needs one label for each site, or null for 'labels'"
    if not _is_list_of_texts(written.get("operators")):
        return "needs a list of 'operators'"
    for text in written["operators"]:
        if parse_operator(text) is None:
            return f"has an operator that cannot be read: {text[:60]!r}"
    return None


def full_sites_from_json(written: Any) -> Sites | Fault | None:
    """Read an entry's `full_sites` value in a JSON export.

    Return the sites, or the reason why they cannot be used, or None if the value is None.
    """
    if written is None:
        return None
    if problem := _describe_full_sites_problem(written):
        return Fault(Cause.SITES_IGNORED, f"'full_sites' {problem}")
    labels = written.get("labels") or [""] * len(written["list"])
    rows = zip(written["list"], labels, strict=True)
    sites = gather_sites(_parse_site(row)._replace(label=label) for row, label in rows)
    if not isinstance(sites, Sites):
        return sites
    return sites._replace(
        operators=tuple(written["operators"]),
        is_divided=written["divided"],
        is_left_handed=written["hand"] == "left",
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
