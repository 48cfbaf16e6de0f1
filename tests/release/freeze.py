"""Pin a release: record its surface, and have it write a database on each backend.

    cd tests && PYTHONPATH=/path/to/the/release python -m release.freeze COMMIT

It needs pg_dump, a server in CELLINDEX_TEST_POSTGRES, and the right to make /srv/lab, which it removes again.
First add COMMIT to RELEASES and INGESTS. What is frozen for an earlier release is never made again.
"""

import gzip
import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import psycopg

import cellindex
from cellindex.__main__ import main

from . import outputs, remote_client, surface
from .databases import FROZEN, INGESTS, LAB, REMOVED, SOURCES, answers, restore


def cli(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        patch("sys.argv", ["cellindex", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            status = end.code
    return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue())


def save(path, value):
    path.write_text(json.dumps(value, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def fill(release, address):
    with cellindex.Database(address) as database:
        for name, keywords in INGESTS[release].items():
            database.ingest(LAB / name, **keywords)
        last_id = max(entry.id for entry in database.export())
        assert database.remove(*REMOVED) == len(REMOVED)
        return {
            "last_id": last_id,
            "schema": database.info().schema,
            "answers": answers(database, release),
        }


def dump_postgres(release, expected):
    server, name = os.environ["CELLINDEX_TEST_POSTGRES"], f"freeze_{os.getpid()}"
    url = f"{server.rpartition('/')[0]}/{name}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            assert fill(release, url) == expected
            dump = subprocess.check_output(
                ["pg_dump", "--inserts", "--no-owner", "--no-acl", url], encoding="utf-8"
            )
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
    # Backslash commands are for psql alone, and the settings differ between versions of the server.
    return "".join(
        f"{line}\n"
        for line in dump.splitlines()
        if line and not line.startswith(("\\", "--", "SET "))
    )


def freeze_databases(release, folder):
    shutil.copytree(SOURCES, LAB)
    try:
        if not (LAB / "export.json").exists():
            cli("ingest", LAB / "partner.csv", "--collection", "partner", "--db", "partner.db")
            export = cli("export", "--format", "json", "--db", "partner.db").out
            for place in (LAB, SOURCES):
                (place / "export.json").write_text(export, encoding="utf-8")
        expected = fill(release, "lab.db")
        save(folder / "database.json", expected)
        (folder / "sqlite.gz").write_bytes(gzip.compress(Path("lab.db").read_bytes(), mtime=0))
        (folder / "postgres.sql").write_text(dump_postgres(release, expected), encoding="utf-8")
    finally:
        shutil.rmtree(LAB)


def freeze(release):
    (folder := FROZEN / release).mkdir()
    migrations = sorted((Path(cellindex.__file__).parents[1] / "migrations").glob("*.py"))
    save(
        folder / "migrations.json",
        {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in migrations},
    )
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        os.environ["CELLINDEX_CACHE"] = scratch
        freeze_databases(release, folder)
        save(folder / "library.json", surface.library())
        save(folder / "commands.json", surface.commands(cli))
        save(folder / "routes.json", surface.routes())
        save(
            folder / "command_outputs.json",
            outputs.of_commands(cli, release, restore(release, "commands.db")),
        )
        save(
            folder / "route_outputs.json", outputs.of_routes(release, restore(release, "routes.db"))
        )
        save(folder / "tolerances.json", outputs.default_tolerances(cli))
        save(
            folder / "remote_requests.json",
            remote_client.record(cli, restore(release, "remote.db")),
        )


if __name__ == "__main__":
    freeze(sys.argv[1])
