"""The reference cells of minerals and simple inorganic phases, which are part of the package."""

import csv
import lzma
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from importlib.resources import files
from typing import Any

from .json_downloads import Download, collect_entries

#: The location under which the cells are stored. It is not a path, so the source stays the same
#: when the package is moved or reinstalled.
_LOCATION = "minerals"
_TEMPERATURE = re.compile(r"\bT = (-?[0-9.]+) ?([KC])\b")
_ZERO_CELSIUS = 273.15


def _read_entries() -> Iterator[dict[str, Any]]:
    table = lzma.decompress((files("cellindex") / "data" / "reference-cells.tsv.xz").read_bytes())
    for row in csv.DictReader(table.decode().splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE):
        entry: dict[str, Any] = {key: value for key, value in row.items() if value}
        entry["database"] = "AMCSD"
        entry["database_code"] = entry.pop("amcsd")
        temperatures = _TEMPERATURE.findall(row["conditions"])
        if len(temperatures) == 1:
            value, unit = temperatures[0]
            entry["temperature"] = round(float(value) + (_ZERO_CELSIUS if unit == "C" else 0), 2)
        yield entry


def load_minerals() -> AbstractContextManager[Download]:
    """Return a context manager that provides the packaged reference cells as one source."""
    return collect_entries(_LOCATION, _read_entries())
