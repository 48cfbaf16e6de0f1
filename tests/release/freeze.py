"""The script that pins a release by recording its interfaces, outputs and databases.

Add COMMIT to RELEASES and INGESTS in databases.py, then run:

    cd tests && PYTHONPATH=/path/to/the/release python -m release.freeze COMMIT

The script needs pg_dump, a server in CELLINDEX_TEST_POSTGRES, and permission to create /srv/lab,
which it removes again. The files of an earlier release are never regenerated.

This module and those that it imports run against old releases. They may use only the names that
`cellindex` exports, `cellindex.__main__.main` and `cellindex.web.app.create_app`.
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
from .databases import (
    FROZEN,
    INGESTS,
    ORIGINAL_FOLDER,
    REMOVED,
    SOURCES,
    describe_database,
    restore_database,
)


def run_cli(*arguments):
    """Run a command in this process, and return its status and output, like the `cli` fixture."""
    out = io.StringIO()
    err = io.StringIO()
    status = 0
    with (
        patch("sys.argv", ["cellindex", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as system_exit:
            status = system_exit.code
    return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue())


def save_json(path, value):
    path.write_text(json.dumps(value, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def fill_database(release, address):
    """Ingest a release's sources and remove two entries. Return the content of database.json."""
    with cellindex.Database(address) as database:
        for name, options in INGESTS[release].items():
            database.ingest(ORIGINAL_FOLDER / name, **options)
        last_id = max(entry.id for entry in database.export())
        removed = database.remove(*REMOVED)
        assert removed == len(REMOVED)
        return {
            "last_id": last_id,
            "schema": database.info().schema,
            "answers": describe_database(database, release),
        }


def dump_postgres(release, expected):
    """Fill a PostgreSQL database, check that it matches `expected`, and return it as SQL."""
    server = os.environ["CELLINDEX_TEST_POSTGRES"]
    name = f"freeze_{os.getpid()}"
    url = f"{server.rpartition('/')[0]}/{name}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            description = fill_database(release, url)
            assert description == expected
            dump = subprocess.check_output(
                ["pg_dump", "--inserts", "--no-owner", "--no-acl", url], encoding="utf-8"
            )
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
    # Only psql understands backslash commands, and the settings differ between server versions.
    return "".join(
        f"{line}\n"
        for line in dump.splitlines()
        if line and not line.startswith(("\\", "--", "SET "))
    )


def create_export():
    """Write the source export.json, by ingesting partner.csv and exporting it."""
    partner = ORIGINAL_FOLDER / "partner.csv"
    run_cli("ingest", partner, "--collection", "partner", "--db", "partner.db")
    export = run_cli("export", "--format", "json", "--db", "partner.db").out
    for folder in (ORIGINAL_FOLDER, SOURCES):
        (folder / "export.json").write_text(export, encoding="utf-8")


def freeze_databases(release, folder):
    """Save a release's SQLite database, its PostgreSQL dump and their description in `folder`."""
    shutil.copytree(SOURCES, ORIGINAL_FOLDER)
    try:
        if not (ORIGINAL_FOLDER / "export.json").exists():
            create_export()
        expected = fill_database(release, "lab.db")
        save_json(folder / "database.json", expected)
        (folder / "sqlite.gz").write_bytes(gzip.compress(Path("lab.db").read_bytes(), mtime=0))
        (folder / "postgres.sql").write_text(dump_postgres(release, expected), encoding="utf-8")
    finally:
        shutil.rmtree(ORIGINAL_FOLDER)


def freeze(release):
    """Create the folder frozen/RELEASE from the cellindex that is on the import path."""
    folder = FROZEN / release
    folder.mkdir()
    migrations = sorted((Path(cellindex.__file__).parents[1] / "migrations").glob("*.py"))
    digests = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in migrations}
    save_json(folder / "migrations.json", digests)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        os.environ["CELLINDEX_CACHE"] = scratch
        freeze_databases(release, folder)
        for name in ("commands.db", "routes.db", "remote.db"):
            restore_database(release, name)
        descriptions = {
            "library": surface.describe_library(),
            "commands": surface.describe_commands(run_cli),
            "routes": surface.describe_routes(),
            "command_outputs": outputs.describe_command_outputs(run_cli, release, "commands.db"),
            "route_outputs": outputs.describe_route_outputs(release, "routes.db"),
            "tolerances": outputs.probe_default_tolerances(run_cli),
            "remote_requests": remote_client.record_exchanges(run_cli, "remote.db"),
        }
    for name, description in descriptions.items():
        save_json(folder / f"{name}.json", description)


if __name__ == "__main__":
    freeze(sys.argv[1])
