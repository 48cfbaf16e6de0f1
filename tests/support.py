"""Files, databases and processes for the tests."""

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
COMMAND = [sys.executable, "-m", "cellindex"]
CUBE = (5, 5, 5, 90, 90, 90)


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def write_table(path, cells, **columns):
    """A CSV of cells of either dimension. Each keyword is a further column: one value, or one a row."""
    columns = {"name": [f"{path.stem}-{i}" for i in range(len(cells))], "centring": "P", **columns}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([*columns, "a", "b", "c", "alpha", "beta", "gamma"])
        for i, cell in enumerate(cells):
            values = [value if isinstance(value, str) else value[i] for value in columns.values()]
            writer.writerow(
                [*values, *(cell if len(cell) == 6 else (*cell[:2], "", "", "", cell[2]))]
            )
    return path


def cif(cell=CUBE, symbol="P 1", name="sample", more=""):
    tags = [f"length_{x}" for x in "abc"] + [f"angle_{x}" for x in ("alpha", "beta", "gamma")]
    lines = [
        f"data_{name}",
        *(f"_cell_{tag} {value}" for tag, value in zip(tags, cell, strict=False)),
    ]
    return "\n".join([*lines, *[f"_space_group_name_H-M_alt '{symbol}'"] * bool(symbol), more])


def names(matches):
    return [match.entry.name for match in matches]


def grouped(groups):
    return sorted(sorted(names(group.entries)) for group in groups)


def contents(database):
    """The entries without their ids, which depend on the history."""
    return sorted(
        (replace(entry, id=0) for entry in database.export()),
        key=lambda e: (e.source, e.name, e.cell),
    )


def full_scan(entries, cell, tolerance):
    """The names within a tolerance, with no index."""
    alike = [entry for entry in entries if len(entry.cell) == len(cell)]
    if not alike:
        return []
    strains = cellindex.strain_batch(
        [tuple(cell)], np.array([entry.reduced_cell for entry in alike])
    )
    return sorted(
        entry.name for entry, strain in zip(alike, strains, strict=True) if strain <= tolerance
    )


def sql(address, *statements):
    """Go behind the library's back. Returns the rows of the last statement, if it has any."""
    backend = backend_for(address)
    with backend.transaction(write=True) as connection:
        results = [connection.exec_driver_sql(statement) for statement in statements]
        rows = results[-1].fetchall() if results[-1].returns_rows else None
    backend.close()
    return rows


def index_path(address):
    return backend_for(address).index_paths()[0]


@contextmanager
def postgres_database():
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
    """An empty place for a database, "sqlite" or "postgres"."""
    with postgres_database() if kind == "postgres" else tempfile.TemporaryDirectory() as place:
        yield place if kind == "postgres" else str(Path(place).resolve() / "cells.db")


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value
