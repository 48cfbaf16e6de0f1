"""Helpers that many tests share, to write input files, create databases and compare results."""

import csv
import json
import os
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import cellindex
from cellindex.store.connection import backend_for

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
#: The arguments that start cellindex in a new process.
COMMAND = [sys.executable, "-m", "cellindex"]
CUBE = (5, 5, 5, 90, 90, 90)
_CELL_TAGS = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")


class Result(NamedTuple):
    """The exit status, standard output and standard error of a command."""

    status: int
    out: str
    err: str

    @property
    def json(self):
        """The standard output parsed as JSON. The command must have succeeded."""
        assert self.status == 0, self.err
        return json.loads(self.out)


def write_table(path, cells, **columns):
    """Write 2D or 3D cells as a CSV table, and return its path.

    Each keyword adds a column, and is either one string for all rows or a list with a value for
    each row. By default, the rows of x.csv are named x-0, x-1 and so on, and their centring is P.
    """
    columns = {"name": [f"{path.stem}-{i}" for i in range(len(cells))], "centring": "P", **columns}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([*columns, "a", "b", "c", "alpha", "beta", "gamma"])
        for i, cell in enumerate(cells):
            values = [value if isinstance(value, str) else value[i] for value in columns.values()]
            parameters = cell if len(cell) == 6 else (cell[0], cell[1], "", "", "", cell[2])
            writer.writerow([*values, *parameters])
    return path


def cif(cell=CUBE, symbol="P 1", name="sample", more=""):
    """Return the text of a CIF block with a cell, any space group symbol, and the text `more`."""
    lines = [f"data_{name}"]
    lines += [f"_cell_{tag} {value}" for tag, value in zip(_CELL_TAGS, cell, strict=False)]
    if symbol:
        lines.append(f"_space_group_name_H-M_alt '{symbol}'")
    return "\n".join([*lines, more])


def names(matches):
    """Return the entry name of each match or group member, in order."""
    return [match.entry.name for match in matches]


def grouped(groups):
    """Return the entry names of each duplicate group, with the names and the groups sorted."""
    return sorted(sorted(names(group.entries)) for group in groups)


def contents(database):
    """Return all entries, sorted and with id 0, because the ids depend on the order of writes."""
    entries = [replace(entry, id=0) for entry in database.export()]
    return sorted(entries, key=lambda entry: (entry.source, entry.name, entry.cell))


def full_scan(entries, cell, tolerance):
    """Return the sorted names of the entries within a strain of a cell, found without the index."""
    comparable = [entry for entry in entries if len(entry.cell) == len(cell)]
    if not comparable:
        return []
    reduced_cells = np.array([entry.reduced_cell for entry in comparable])
    strains = cellindex.strain_batch([tuple(cell)], reduced_cells)
    return sorted(
        entry.name for entry, strain in zip(comparable, strains, strict=True) if strain <= tolerance
    )


def sql(address, *statements):
    """Run raw SQL in one transaction. Return the rows of the last statement, or None."""
    backend = backend_for(address)
    with backend.transaction(write=True) as connection:
        results = [connection.exec_driver_sql(statement) for statement in statements]
        rows = results[-1].fetchall() if results[-1].returns_rows else None
    backend.close()
    return rows


def index_path(address):
    """Return the preferred path of a database's index file."""
    return backend_for(address).index_paths()[0]


@contextmanager
def postgres_database():
    """Create a PostgreSQL database, yield its URL and drop it. Skip if there is no test server."""
    server = os.environ.get("CELLINDEX_TEST_POSTGRES")
    if not server:
        pytest.skip("CELLINDEX_TEST_POSTGRES does not name a PostgreSQL server")
    import psycopg

    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        yield f"{server.rpartition('/')[0]}/{name}"
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def fresh_address(kind):
    """Yield an unused address for a "sqlite" or "postgres" database, and clean up afterwards."""
    if kind == "postgres":
        with postgres_database() as url:
            yield url
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield str(Path(folder).resolve() / "cells.db")


def wait_until(condition, seconds=120):
    """Call `condition` until it returns a true value, and return that. Fail after `seconds`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"the condition was not met within {seconds} s"
        time.sleep(0.02)
    return value
