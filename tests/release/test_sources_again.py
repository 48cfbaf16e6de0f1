"""Sources that a release stored are read again, and lose nothing by it."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

from cellindex import Database, StoreError, upgrade

from ..support import EXAMPLES, sql
from .databases import INGESTS, LAB, REMOVED, SOURCES


def key(collection, location):
    return hashlib.sha256(json.dumps([collection, str(location)]).encode()).hexdigest()[:40]


@pytest.fixture
def lab(release, released, tmp_path):
    """A copy of the release's sources, which its database takes for the originals."""
    folder = shutil.copytree(SOURCES, tmp_path.resolve() / "lab")
    for source_id, location in sql(released, "SELECT id, location FROM sources"):
        options = INGESTS[release][Path(location.partition("!")[0]).name]
        moved = location.replace(str(LAB), str(folder))
        new = f"location = '{moved}', key = '{key(options.get('collection', 'default'), moved)}'"
        sql(released, f"UPDATE sources SET {new} WHERE id = {source_id}")
    if released.startswith("postgresql"):
        upgrade(released)
    return folder


@pytest.mark.parametrize("release", ["b538df0"])
def test_the_first_write_upgrades_sqlite_and_asks_on_postgres(released):
    with Database(released) as database, Database(released) as reader:
        before = list(reader.export())
        assert reader.info().schema == "0001"
        if released.startswith("postgresql"):
            with pytest.raises(StoreError, match="run 'cellindex upgrade'"):
                database.ingest(EXAMPLES)
            upgrade(released)
        database.ingest(EXAMPLES)
        assert (reader.info().schema, list(reader.export())[: len(before)]) == ("0002", before)
    if released.endswith(".db"):
        (backup,) = Path(released).parent.glob("*.backup")
        assert sql(str(backup), "SELECT version_num FROM alembic_version") == [("0001",)]


@pytest.mark.parametrize("release", ["b538df0"])
def test_the_next_ingest_reads_them_again_and_ids_stay(release, released, lab):
    with Database(released) as database:
        before = {entry.id: (entry.name, entry.cell) for entry in database.export()}
        for name, options in INGESTS[release].items():
            report = database.ingest(lab / name, **options)
            assert (report.added, report.unchanged, report.replaced > 0) == (0, 0, True)
            assert database.ingest(lab / name, **options).replaced == 0
        assert {
            e.id: (e.name, e.cell) for e in database.export() if e.name not in REMOVED
        } == before
        assert database.check().problems == ()


def as_of_format_0001(address, path, options):
    digest = hashlib.sha256(repr(options).encode() + path.read_bytes()).hexdigest()
    sql(
        address,
        f"UPDATE sources SET reader = NULL, options = NULL, signature = NULL, digest = '{digest}'",
    )


@pytest.mark.parametrize(
    "columns", [(("unit", "nm"),), (("a", "2"), ("unit", "nm"))], ids=["found", "not found"]
)
def test_options_that_were_not_recorded_are_not_undone(db, tmp_path, columns):
    (path := tmp_path / "t.csv").write_text(
        "name,a,b,c,alpha,beta,gamma,sg\nx,0.5,0.5,0.5,90,90,90,P1\n"
    )
    db.ingest(path, columns=dict(columns))
    as_of_format_0001(db.info().location, path, (columns, None))
    report = db.ingest(tmp_path)
    assert [entry.cell[0] for entry in db.export()] == [5]
    assert (report.replaced, "--columns" in str(report.skipped)) == (
        (1, False) if len(columns) == 1 else (0, True)
    )


def test_what_was_never_a_cell_is_removed(db, tmp_path):
    (path := tmp_path / "notes.txt").write_text("5 5 5 90 90 90\n")
    db.ingest(path)
    path.write_text("no cell here\n")
    assert (db.ingest(path).warnings[0].cause, db.info().entries) == ("earlier entries are kept", 1)
    as_of_format_0001(db.info().location, path, ((), None))
    assert (db.ingest(path).warnings[0].cause, db.info().entries) == (
        "earlier entries are removed",
        0,
    )
