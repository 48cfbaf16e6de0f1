"""A database that a release wrote can still be opened, and has lost nothing."""

import gzip
import hashlib
import json

import pytest

from cellindex import Database, upgrade

from ..support import CUBE, EXAMPLES, ROOT, names, write_table
from .databases import FROZEN, describe_database, load_frozen


def assert_same_entries(entries, released_entries):
    """Check that each entry has every released field, allowing for rounding and new metadata."""
    for entry, released in zip(entries, released_entries, strict=True):
        for field, value in released.items():
            if field in ("reduced_cell", "volume"):
                assert entry[field] == pytest.approx(value, rel=1e-9)
            elif field == "metadata":
                assert value.items() <= entry[field].items()
            else:
                assert entry[field] == value


@pytest.mark.parametrize("upgraded", [False, True], ids=["not upgraded", "upgraded"])
def test_released_database_gives_the_same_answers(release, released_address, upgraded):
    frozen = load_frozen(release, "database")
    expected = frozen["answers"]
    if upgraded:
        report = upgrade(released_address)
        assert report.previous == frozen["schema"]

    with Database(released_address, create=False) as database:
        actual = describe_database(database, release)
        problems = database.check().problems

    assert_same_entries(actual.pop("entries"), expected.pop("entries"))
    assert actual == expected
    assert problems == ()


def test_new_entry_does_not_reuse_the_id_of_a_removed_entry(release, released_address, tmp_path):
    frozen = load_frozen(release, "database")
    if released_address.startswith("postgresql://"):
        upgrade(released_address)
    with Database(released_address, create=False) as database:
        assert max(entry.id for entry in database.export()) < frozen["last_id"]

        database.ingest(write_table(tmp_path / "new.csv", [CUBE]))

        (match,) = database.query(CUBE, 1e-6)
        assert match.entry.id > frozen["last_id"]
        old_entries = describe_database(database, release)["entries"][:-1]
        assert_same_entries(old_entries, frozen["answers"]["entries"])
        assert database.check().problems == ()


def test_released_migrations_are_never_edited(release):
    digests = load_frozen(release, "migrations")

    assert "0001_entries_and_sources.py" in digests
    for name, digest in digests.items():
        assert hashlib.sha256((ROOT / "migrations" / name).read_bytes()).hexdigest() == digest, name


def test_earliest_database_of_revision_0001_can_be_upgraded_and_used(tmp_path, cli):
    path = tmp_path / "old.db"
    path.write_bytes(gzip.decompress((FROZEN / "0001.sqlite.gz").read_bytes()))
    expected = json.loads((FROZEN / "0001.json").read_text())

    upgrade_report = upgrade(path)

    assert upgrade_report.previous == "0001"
    assert_same_entries(cli("export", "--db", path, "--format", "json").json, expected)
    with Database(path) as database:
        assert database.check().problems == ()
        for entry in database.export():
            assert entry.name in names(database.query(entry, 1e-6))

        ingest_report = database.ingest(EXAMPLES)

        assert ingest_report.added > 0
        assert database.info().entries == len(expected) + ingest_report.added
