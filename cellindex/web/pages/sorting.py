"""The order of a table's rows, which the URL parameter `sort` chooses."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, TypeVar

from ...crystal.entry import Entry
from ...crystal.spacegroups import identify_space_group
from ...errors import InputError
from ...report.entry_labels import get_display_name
from ...text.number_parsing import parse_quantity

Row = TypeVar("Row")
#: For each column of a table, a function that returns a row's sort key, or None if it is unknown.
SortKeys = Mapping[str, Callable[[Row], Any]]

#: The name of each cell parameter's column in a URL.
PARAMETER_COLUMNS = {"a": "a", "b": "b", "c": "c", "α": "alpha", "β": "beta", "γ": "gamma"}
_DIGITS = re.compile(r"[0-9]+")


@dataclass(frozen=True, slots=True)
class Order:
    """The column by which a table is sorted, and the direction."""

    column: str
    descending: bool = False

    @classmethod
    def parse(cls, text: str, columns: Iterable[str]) -> "Order | None":
        """Parse `name` or, for descending order, `-name`. Return None if the text is empty."""
        if not text:
            return None
        column = text.removeprefix("-")
        if column not in columns:
            raise InputError(
                f"this table has no column {column[:40]!r}: sort by one of {', '.join(columns)}"
            )
        return cls(column, descending=text.startswith("-"))

    def sort(self, rows: Iterable[Row], keys: SortKeys[Row]) -> list[Row]:
        """Return the rows in this order."""
        key = keys[self.column]
        return self.sort_pairs((key(row), row) for row in rows)

    def sort_pairs(self, pairs: Iterable[tuple[Any, Row]]) -> list[Row]:
        """Return the second items of (key, item) pairs, in the order of the keys.

        Items with equal keys keep their order. Unknown keys come last in both directions.
        """
        known = []
        unknown = []
        for key, item in pairs:
            if key is None:
                unknown.append(item)
            else:
                known.append((key, item))
        known.sort(key=itemgetter(0), reverse=self.descending)
        return [item for _, item in known] + unknown


def make_text_key(text: str | None) -> str | None:
    """Return a key that ignores case and orders numbers by value, so `x2` comes before `X10`."""
    if not text:
        return None
    return _DIGITS.sub(lambda digits: digits[0].zfill(20), text.casefold())


def get_temperature(entry: Entry) -> float | None:
    """Return the temperature of an entry in K, or None if it is not known as a number."""
    value = entry.metadata.get("temperature")
    return None if value is None else parse_quantity(str(value), {"k": 1.0})


def has_temperatures(entries: Iterable[Entry]) -> bool:
    """Return whether a column of these entries' temperatures would have anything to show."""
    return any(get_temperature(entry) is not None for entry in entries)


def _make_space_group_key(entry: Entry) -> int | None:
    """Return the number of an entry's space group in International Tables, if it is known."""
    number = identify_space_group(entry.space_group) if entry.space_group else ""
    return int(number) if number.isdecimal() and len(number) <= 3 else None


def make_parameter_keys(get_cell: Callable[[Row], tuple[float, ...]]) -> SortKeys[Row]:
    """Return the sort key of each cell parameter, for rows whose cell `get_cell` returns."""

    def make_key(column: str) -> Callable[[Row], float | None]:
        def key(row: Row) -> float | None:
            cell = get_cell(row)
            columns = PARAMETER_COLUMNS.values() if len(cell) == 6 else ("a", "b", "gamma")
            return dict(zip(columns, cell, strict=True)).get(column)

        return key

    return {column: make_key(column) for column in PARAMETER_COLUMNS.values()}


def make_entry_keys(get_entry: Callable[[Row], Entry]) -> SortKeys[Row]:
    """Return the sort keys of an entry's fields, for rows whose entry `get_entry` returns."""
    return {
        "name": lambda row: make_text_key(get_display_name(get_entry(row))),
        "space_group": lambda row: _make_space_group_key(get_entry(row)),
        "temperature": lambda row: get_temperature(get_entry(row)),
        "collection": lambda row: make_text_key(get_entry(row).collection),
    }
