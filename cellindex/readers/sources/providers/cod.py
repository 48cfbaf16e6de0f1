"""Downloading the Crystallography Open Database (COD) through its CSV search.

The search is run in slices. A slice is the set of entries whose ids start with a given prefix, and
each slice is checked against the COD's own count.
"""

import csv
import io
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any
from urllib.parse import parse_qs, urlsplit

from ....crystal.spacegroups import parse_hall_symbol, resolve_r_centring
from ....errors import CellError, FetchError
from ....text.number_parsing import parse_quantity
from ..download import Downloader, make_download_fault
from .json_downloads import Download, add_query_parameters, collect_entries

COD_URL = "https://www.crystallography.net/cod/result"

#: The most entries to request at once. Larger replies are reported to arrive incomplete.
MAX_SLICE_SIZE = 20_000
_ID_DIGITS = 7
#: The kinds of entry that the COD leaves out by default, keyed by the parameter that includes them.
_OMITTED_BY_DEFAULT = {
    "include_duplicates": "duplicates",
    "include_errors": "entries with errors",
    "include_theoretical": "theoretical structures",
}

_CELL_COLUMNS = ("a", "b", "c", "alpha", "beta", "gamma")
#: For each metadata key, the COD columns to try. The first column that has a value is used.
_TEXT_COLUMNS = {
    "compound": ("mineral", "commonname", "chemname"),
    "doi": ("doi",),
    "title": ("title",),
    "duplicate_of": ("duplicateof",),
    "status": ("status",),
    "method": ("method",),
}
#: The columns for numeric metadata. The COD copies them from its CIFs, so they are in K and kPa.
_NUMBER_COLUMNS = {
    "temperature": ("celltemp", "diffrtemp"),
    "pressure": ("cellpressure", "diffrpressure"),
    "z": ("Z",),
}
_NULL_VALUES = frozenset(("", "?", ".", "NULL", "\\N"))

_log = logging.getLogger("cellindex")


def download_cod(
    downloader: Downloader, url: str | None, included: Sequence[str]
) -> AbstractContextManager[Download]:
    """Return a context manager that downloads the COD, or its mirror at `url`, as one source.

    `included` lists search parameters, such as `include_errors`, that ask for the kinds of entry
    that the COD leaves out by default.
    """
    url = add_query_parameters(url or COD_URL, **dict.fromkeys(included, "1"))
    parameters = parse_qs(urlsplit(url).query)
    omitted = [
        f"{kind} (--{parameter.replace('_', '-')})"
        for parameter, kind in _OMITTED_BY_DEFAULT.items()
        if parameter not in parameters
    ]
    if omitted:
        _log.info("Unless asked, the COD leaves out %s.", ", ".join(omitted))
    return collect_entries("cod", _fetch_entries(downloader, url, prefix="", count=None))


def _fetch_entries(
    downloader: Downloader, url: str, prefix: str, count: int | None
) -> Iterator[dict[str, Any]]:
    """Yield the entries whose ids start with `prefix`, given their `count` if it is known.

    A slice that is too large, or arrives incomplete, is split into ten by the next digit of the id.
    """
    if count is not None and count <= MAX_SLICE_SIZE:
        entries = _fetch_slice(downloader, url, prefix) if count else []
        if len(entries) >= count:
            yield from entries
            return
        if len(prefix) == _ID_DIGITS:
            raise FetchError(make_download_fault(url, f"entry {prefix} is counted but not sent"))
    longer_prefixes = [prefix + digit for digit in "0123456789"]
    counts = [_fetch_count(downloader, url, longer) for longer in longer_prefixes]
    if sum(counts) < (count or 0) or len(prefix) >= _ID_DIGITS:
        problem = f"the server's counts for the ids that start with {prefix} do not add up"
        raise FetchError(make_download_fault(url, problem))
    for longer_prefix, slice_count in zip(longer_prefixes, counts, strict=True):
        yield from _fetch_entries(downloader, url, longer_prefix, slice_count)


def _fetch_count(downloader: Downloader, url: str, prefix: str) -> int:
    """Return the number of entries whose ids start with `prefix`, as the server counts them."""
    with downloader.request(add_query_parameters(url, id=f"{prefix}%", format="count")) as reply:
        lines = reply.body.read(65536).splitlines()
    lines = [line for line in lines if line.strip() and not line.startswith(b"#")]
    if len(lines) != 1 or not lines[0].strip().isdigit():
        raise FetchError(make_download_fault(url, "the reply to format=count is not a number"))
    return int(lines[0])


def _fetch_slice(downloader: Downloader, url: str, prefix: str) -> list[dict[str, Any]]:
    """Return the entries whose ids start with `prefix`, from one request, in order of id.

    Repeated and incomplete rows are dropped. A malformed or truncated reply gives an empty list.
    """
    with downloader.request(add_query_parameters(url, id=f"{prefix}%", format="csv")) as reply:
        text = reply.body.read().decode("utf-8-sig", "replace")
    lines = io.StringIO(text, newline="")
    table = csv.DictReader(line for line in lines if not line.startswith("#"))
    try:
        for column in ("file", *_CELL_COLUMNS):
            if column not in (table.fieldnames or ()):
                raise FetchError(make_download_fault(url, f"the table has no column {column!r}"))
        rows_by_id = {
            row["file"]: row
            for row in table
            if None not in row.values() and row["file"].startswith(prefix)
        }
    except csv.Error:
        return []
    if not reply.has_end_marker and not text.endswith("\n"):
        return []
    return [_convert_row(rows_by_id[cod_id]) for cod_id in sorted(rows_by_id)]


def _convert_row(row: Mapping[str, str]) -> dict[str, Any]:
    """Convert a row of the COD's CSV to an object that the JSON reader accepts."""
    values = {
        column: text.strip()
        for column, text in row.items()
        if column and text.strip() not in _NULL_VALUES
    }
    numbers = [parse_quantity(values.get(column, "")) for column in _CELL_COLUMNS]
    cell = [number for number in numbers if number is not None]
    if len(cell) < len(_CELL_COLUMNS):
        # The reader treats a flat object as a table row. It then fills in the usual angles, or
        # skips the row with a message that names the missing parameter.
        columns = ("file", *_CELL_COLUMNS, "sg", "sgHall", "formula")
        return {column: values.get(column) for column in columns} | _extract_metadata(values)
    return {
        "name": values["file"],
        "cell": cell,
        "centring": _find_centring(values.get("sgHall"), cell),
        "space_group": values.get("sg"),
        "formula": values.get("formula", "").strip("- "),
        "metadata": _extract_metadata(values),
    }


def _extract_metadata(values: Mapping[str, str]) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for key, columns in _TEXT_COLUMNS.items():
        metadata[key] = next((values[column] for column in columns if column in values), None)
    for key, columns in _NUMBER_COLUMNS.items():
        for column in columns:
            number = parse_quantity(values.get(column, ""))
            if number is not None:
                metadata[key] = int(number) if number.is_integer() else number
                break
    return metadata | {"database": "COD", "database_code": values["file"]}


def _find_centring(hall_symbol: str | None, cell: Sequence[float]) -> str | None:
    """Return the centring that a Hall symbol gives a cell, or None if there is no valid symbol."""
    hall = parse_hall_symbol(hall_symbol) if hall_symbol else None
    if not hall:
        return None
    try:
        return resolve_r_centring(hall.centring, cell)
    except CellError:
        # An R cell on neither hexagonal nor rhombohedral axes is reported when the entry is read.
        return hall.centring
