"""What a release stored opens whole."""

import gzip
import hashlib
import json

import pytest

from cellindex import Database, upgrade

from ..support import CUBE, EXAMPLES, ROOT, names, write_table
from .databases import FROZEN, answers, recorded


def assert_same_entries(found, expected):
    for new, old in zip(found, expected, strict=True):
        for field, value in old.items():
            if field in ("reduced_cell", "volume"):
                assert new[field] == pytest.approx(value, rel=1e-9)
            elif field == "metadata":
                assert value.items() <= new[field].items()
            else:
                assert new[field] == value


@pytest.mark.parametrize("upgraded", [False, True], ids=["as it is", "upgraded"])
def test_it_opens_whole(release, released, upgraded):
    record = recorded(release, "database")
    if upgraded:
        assert upgrade(released).previous == record["schema"]
    with Database(released, create=False) as database:
        found, expected = answers(database, release), record["answers"]
        assert_same_entries(found.pop("entries"), expected.pop("entries"))
        assert found == expected
        assert database.check().problems == ()


def test_later_writes_reuse_no_id(release, released, tmp_path):
    record = recorded(release, "database")
    if released.startswith("postgresql://"):
        upgrade(released)
    with Database(released, create=False) as database:
        assert max(entry.id for entry in database.export()) < record["last_id"]
        database.ingest(write_table(tmp_path / "new.csv", [CUBE]))
        (match,) = database.query(CUBE, 1e-6)
        assert match.entry.id > record["last_id"]
        assert_same_entries(
            answers(database, release)["entries"][:-1], record["answers"]["entries"]
        )
        assert database.check().problems == ()


def test_released_migrations_are_never_edited(release):
    digests = recorded(release, "migrations")
    assert "0001_entries_and_sources.py" in digests
    for name, digest in digests.items():
        assert hashlib.sha256((ROOT / "migrations" / name).read_bytes()).hexdigest() == digest, name


def test_the_first_database_of_revision_0001(tmp_path, cli):
    (path := tmp_path / "old.db").write_bytes(
        gzip.decompress((FROZEN / "0001.sqlite.gz").read_bytes())
    )
    expected = json.loads((FROZEN / "0001.json").read_text())
    assert upgrade(path).previous == "0001"
    assert_same_entries(cli("export", "--db", path, "--format", "json").json, expected)
    with Database(path) as database:
        assert database.check().problems == ()
        for entry in database.export():
            assert entry.name in names(database.query(entry, 1e-6))
        assert database.ingest(EXAMPLES).added == database.info().entries - len(expected) > 0
