"""An entry keeps its id when its source changes."""

import shutil

from cellindex import Database

from ...support import CUBE, names, write_table
from ..helpers import MONOCLINIC, get_ids_by_name


def test_ids_stay_with_their_names_and_queries_see_the_new_cells(any_db, address, folder):
    # Put other entries before and after x and y, and build the index before the changes.
    any_db.ingest(write_table(folder / "many.csv", [(20, 30, 40, 90, 90, 90)] * 500))
    table = write_table(folder / "t.csv", [CUBE, MONOCLINIC], name=["x", "y"])
    any_db.ingest(table)
    shutil.copy(folder / "many.csv", folder / "more.csv")
    any_db.ingest(folder)
    any_db.query(CUBE)
    ids_before = get_ids_by_name(any_db)

    for edge in (11, 13):
        cell_of_x = (edge, edge, edge, 90, 90, 90)
        new_name = f"new{edge}"
        write_table(table, [MONOCLINIC, cell_of_x, CUBE], name=["y", "x", new_name])

        any_db.ingest(table)

        ids = get_ids_by_name(any_db)
        assert ids["x"] == ids_before["x"]
        assert ids["y"] == ids_before["y"]
        assert ids[new_name] > max(ids_before.values())
        with Database(address) as reopened:
            for database in (any_db, reopened):
                assert names(database.query(cell_of_x)) == ["x"]
                assert names(database.query(CUBE)) == [new_name]

    any_db.remove("x")

    assert any_db.query(cell_of_x) == []
    assert any_db.check().problems == ()
