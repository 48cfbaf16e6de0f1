"""The Crystallography Open Database, through its search, in slices by id."""

import csv
import io
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any
from urllib.parse import parse_qs, urlsplit

from ....crystal.spacegroups import read_hall, resolve
from ....errors import Cause, CellError, Fault, FetchError
from ....text.escaping import remove_login
from ....text.quantities import quantity
from ..download import Downloader
from .common import Download, spooled, with_query

COD_URL = "https://www.crystallography.net/cod/result"

#: Entries asked of the COD at once. Larger replies are reported to come back short.
COD_SLICE = 20_000
_ID_DIGITS = 7
#: What the COD leaves out, by the parameter that asks for it.
_WITHHELD = {
    "include_duplicates": "duplicates",
    "include_errors": "entries with errors",
    "include_theoretical": "theoretical structures",
}

_CELL = ("a", "b", "c", "alpha", "beta", "gamma")
#: Each key of the metadata comes from the first of its columns that has a value.
_TEXTS = {
    "compound": ("mineral", "commonname", "chemname"),
    "doi": ("doi",),
    "title": ("title",),
    "duplicate_of": ("duplicateof",),
    "status": ("status",),
    "method": ("method",),
}
#: The COD copies these from its CIFs, so they are in K and kPa.
_NUMBERS = {
    "temperature": ("celltemp", "diffrtemp"),
    "pressure": ("cellpressure", "diffrpressure"),
    "z": ("Z",),
}
_ABSENT = frozenset(("", "?", ".", "NULL", "\\N"))

_log = logging.getLogger("cellindex")


def _metadata(values: Mapping[str, str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, columns in _TEXTS.items():
        found[key] = next((values[column] for column in columns if column in values), None)
    for key, columns in _NUMBERS.items():
        for column in columns:
            number = quantity(values.get(column, ""))
            if number is not None:
                found[key] = int(number) if number.is_integer() else number
                break
    return found | {"database": "COD", "database_code": values["file"]}


def _hall_centring(symbol: str | None, cell: Sequence[float]) -> str | None:
    if symbol and (hall := read_hall(symbol)):
        with suppress(
            CellError
        ):  # An R that fits neither kind of axes is reported when the entry is read.
            return resolve(hall.centring, cell)
        return hall.centring
    return None


def _entry(row: Mapping[str, str]) -> dict[str, Any]:
    """A row as an object that the JSON reader takes."""
    values = {
        column: text.strip()
        for column, text in row.items()
        if column and text.strip() not in _ABSENT
    }
    cell = [number for column in _CELL if (number := quantity(values.get(column, ""))) is not None]
    if len(cell) < len(
        _CELL
    ):  # As a table's row, it gets the usual angles, or a skip that names what it lacks.
        return {
            column: values.get(column) for column in ("file", *_CELL, "sg", "sgHall", "formula")
        } | _metadata(values)
    return {
        "name": values["file"],
        "cell": cell,
        "centring": _hall_centring(values.get("sgHall"), cell),
        "space_group": values.get("sg"),
        "formula": values.get("formula", "").strip("- "),
        "metadata": _metadata(values),
    }


def _count(web: Downloader, url: str, prefix: str) -> int:
    with web.get(with_query(url, id=f"{prefix}%", format="count")) as reply:
        lines = [
            line
            for line in reply.body.read(65536).splitlines()
            if line.strip() and not line.startswith(b"#")
        ]
    if len(lines) != 1 or not lines[0].strip().isdigit():
        raise FetchError(
            Fault(
                Cause.DOWNLOAD_FAILED,
                f"{remove_login(url)}: the reply to format=count is not a number",
            )
        )
    return int(lines[0])


def _rows(web: Downloader, url: str, prefix: str) -> list[dict[str, Any]]:
    """The distinct, whole rows of a slice."""
    with web.get(with_query(url, id=f"{prefix}%", format="csv")) as reply:
        text = reply.body.read().decode("utf-8-sig", "replace")
    table = csv.DictReader(
        line for line in io.StringIO(text, newline="") if not line.startswith("#")
    )
    try:
        if missing := [name for name in ("file", *_CELL) if name not in (table.fieldnames or ())]:
            raise FetchError(
                Fault(
                    Cause.DOWNLOAD_FAILED,
                    f"{remove_login(url)}: the table has no column {missing[0]!r}",
                )
            )
        rows = {
            row["file"]: row
            for row in table
            if None not in row.values() and row["file"].startswith(prefix)
        }
    except csv.Error:
        return []
    if not reply.delimited and not text.endswith("\n"):
        return []
    return [_entry(row) for _, row in sorted(rows.items())]


def _entries(web: Downloader, url: str, prefix: str, count: int | None) -> Iterator[dict[str, Any]]:
    """The entries whose ids start with `prefix`. A slice that is large, or comes back short, is split in ten."""
    if count is not None and count <= COD_SLICE:
        rows = _rows(web, url, prefix) if count else []
        if len(rows) >= count:
            yield from rows
            return
        if len(prefix) == _ID_DIGITS:
            raise FetchError(
                Fault(
                    Cause.DOWNLOAD_FAILED,
                    f"{remove_login(url)}: entry {prefix} is counted but not sent",
                )
            )
    counts = {prefix + digit: _count(web, url, prefix + digit) for digit in "0123456789"}
    if sum(counts.values()) < (count or 0) or max(map(len, counts)) > _ID_DIGITS:
        detail = f"{remove_login(url)}: the slices of {prefix}% do not add up to its count"
        raise FetchError(Fault(Cause.DOWNLOAD_FAILED, detail))
    for longer, part in counts.items():
        yield from _entries(web, url, longer, part)


def whole_cod(
    web: Downloader, url: str | None, included: Sequence[str]
) -> AbstractContextManager[Download]:
    """`included` are the parameters, such as `include_errors`, that ask for what the COD would leave out."""
    url = with_query(url or COD_URL, **dict.fromkeys(included, "1"))
    asked = parse_qs(urlsplit(url).query)
    withheld = [
        f"{kind} (--{name.replace('_', '-')})"
        for name, kind in _WITHHELD.items()
        if name not in asked
    ]
    if withheld:
        _log.info("Unless asked, the COD leaves out %s.", ", ".join(withheld))
    return spooled("cod", _entries(web, url, "", None))
