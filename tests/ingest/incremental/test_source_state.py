"""Nothing is lost between one ingest and the next."""

import gzip
import shutil

import pytest

from cellindex import Database, InputError
from cellindex.ingest import pending_source, pipeline
from cellindex.ingest.incremental import source_state

from ...readers.sources.test_archives import zipped
from ...support import CUBE, EXAMPLES, cif, names, write_table

OTHER = (6, 7, 8, 90, 100, 90)


def counts(report):
    return report.added, report.replaced, report.unchanged


def ids(database):
    return {entry.name: entry.id for entry in database.export()}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "lab").mkdir()
    return tmp_path.resolve() / "lab"


def test_an_empty_list_of_ids_removes_nothing(db):
    db.ingest(EXAMPLES, collection="lab")
    assert (
        db.remove(ids=[], collection="lab")
        == db.remove("rutile", ids=iter(()))
        == db.remove(ids=[])
        == 0
    )
    for blank in ({"collection": ""}, {"source": ""}):
        with pytest.raises(InputError, match="empty text"):
            db.remove("rutile", **blank)
    assert db.info().entries == 47


def test_an_imported_entry_is_removed_by_the_source_that_it_shows(stocked, tmp_path):
    (tmp_path / "all.json").write_text(stocked("export", "--format", "json").out)
    with Database("copy.db") as copy:
        copy.ingest("all.json")
        assert copy.remove(source=copy.show("zirconia_P21n")[0].source) == 1
        assert copy.remove(source=f"{EXAMPLES / 'cif'}/") == 3
        assert copy.remove(source="all.json") == 43


@pytest.mark.parametrize("first", ["a.csv", "z.csv"], ids=["match read before", "match read after"])
@pytest.mark.parametrize("fate", ["changed", "removed"])
def test_a_duplicate_comes_back_when_its_match_goes(any_db, folder, first, fate):
    any_db.ingest(write_table(folder / first, [CUBE], name="kept"))
    write_table(folder / "m.csv", [CUBE, OTHER])
    report = any_db.ingest(folder, skip_duplicates=True)
    version, again = any_db.version(), any_db.ingest(folder, skip_duplicates=True)
    assert (
        [notice.record for notice in again.skipped]
        == [notice.record for notice in report.skipped]
        == ["m-0"]
    )
    assert (counts(again), any_db.version()) == ((0, 0, 2), version)
    before = ids(any_db)
    if fate == "changed":
        write_table(folder / first, [(9, 9, 9, 90, 90, 90)], name="kept")
    else:
        (folder / first).unlink()
        any_db.remove("kept")
    assert any_db.ingest(folder, skip_duplicates=True).skipped == ()
    assert (names(any_db.query(CUBE)), ids(any_db)["m-1"], any_db.check().problems) == (
        ["m-0"],
        before["m-1"],
        (),
    )


def test_a_source_keeps_its_options_until_others_are_given(any_db, folder):
    path = folder / "t.csv"
    path.write_bytes(
        "name,a,b,c,alpha,beta,gamma,sg\nКварц,0.5,0.5,0.5,90,90,90,P1\n".encode("cp1251")
    )
    any_db.ingest(path, columns="unit=nm", encoding="cp1251")
    assert counts(any_db.ingest(folder)) == (0, 0, 1)
    path.write_bytes(path.read_bytes().replace(b"0.5", b"0.6"))
    for options, edge in (({}, 6), ({"encoding": "cp1251"}, 6), ({"columns": ""}, 0.6)):
        any_db.ingest(folder, **options)
        assert [(entry.name, entry.cell[0]) for entry in any_db.export()] == [("Кварц", edge)]


def test_an_archive_that_holds_one_name_twice(db, folder):
    packed = zipped({"a.cif": cif(), "b.cif": cif(OTHER)}).replace(b"b.cif", b"a.cif")
    (folder / "twice.zip").write_bytes(packed)
    assert [counts(db.ingest(folder)) for _ in range(2)] == [(2, 0, 0), (0, 0, 2)]
    assert [entry.cell for entry in db.export()] == [CUBE, OTHER]


def test_ids_stay_with_their_names_and_the_index_follows(any_db, address, folder):
    any_db.ingest(write_table(folder / "many.csv", [(20, 30, 40, 90, 90, 90)] * 500))
    any_db.ingest(write_table(folder / "t.csv", [CUBE, OTHER], name=["x", "y"]))
    shutil.copy(folder / "many.csv", folder / "more.csv")
    any_db.ingest(folder)
    any_db.query(CUBE)
    before = ids(any_db)
    for edge in (11, 13):
        moved = (edge, edge, edge, 90, 90, 90)
        any_db.ingest(
            write_table(folder / "t.csv", [OTHER, moved, CUBE], name=["y", "x", f"new{edge}"])
        )
        with Database(address) as other:
            for database in (any_db, other):
                assert (names(database.query(moved)), names(database.query(CUBE))) == (
                    ["x"],
                    [f"new{edge}"],
                )
        assert (ids(any_db)["x"], ids(any_db)["y"]) == (before["x"], before["y"])
        assert ids(any_db)[f"new{edge}"] > max(before.values())
    any_db.remove("x")
    assert (any_db.query(moved), any_db.check().problems) == ([], ())


def test_newer_readers_read_every_source_again(db, folder, monkeypatch):
    (folder / "a.cif.gz").write_bytes(gzip.compress(cif().encode()))
    db.ingest(folder, EXAMPLES)
    before = ids(db)
    for module in (pending_source, pipeline, source_state):
        monkeypatch.setattr(module, "READER_VERSION", 99)
    assert [counts(db.ingest(folder, EXAMPLES, skip_duplicates=True)) for _ in range(2)] == [
        (0, 48, 0),
        (0, 0, 48),
    ]
    assert ids(db) == before


def test_options_outlive_the_last_entry_and_a_dropped_unit_is_announced(db, folder):
    path = write_table(folder / "t.csv", [(0.5, 0.5, 0.5, 90, 90, 90)])
    db.ingest(path, columns="unit=nm")
    db.remove("t-0")
    assert (db.info().sources, counts(db.ingest(folder)), db.show("t-0")[0].cell) == (
        0,
        (1, 0, 0),
        CUBE,
    )
    assert "unit=nm" in db.ingest(folder, columns="name=name").warnings[0].reason


def test_text_is_no_list_of_ids(db):
    db.ingest(EXAMPLES)
    with pytest.raises(InputError, match="list of numbers"):
        db.remove(ids="12")
