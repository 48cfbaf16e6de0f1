import gemmi
import numpy as np
import pytest

from cellindex import (
    Cell,
    CellError,
    bravais,
    bravais_batch,
    reduce_batch,
    scratch_database,
    strain_batch,
)

from ..support import write_table

CUBIC = (5.43, 5.43, 5.43, 90, 90, 90)
CENTRED = Cell(*CUBIC, centring="F")


def test_every_batch_call_keeps_the_centring_of_its_rows(tmp_path):
    mtz = gemmi.Mtz()
    mtz.cell, mtz.spacegroup = gemmi.UnitCell(*CUBIC), gemmi.SpaceGroup("F 2 3")
    with scratch_database() as database:
        database.ingest(write_table(tmp_path / "t.csv", [CUBIC], centring=["F"]))
        match = database.query(CENTRED)[0]
        rows = [CENTRED, str(CENTRED), match.entry, match, bravais(CENTRED)[0], mtz, CUBIC]
        assert len(database.query_batch(rows, 0.01).ids) == 6
    assert bravais_batch(rows).types.tolist() == [*["cF"] * 6, "cP"]
    assert reduce_batch(iter(rows)).cells[:, 0].round(2).tolist() == [*[3.84] * 6, 5.43]
    assert strain_batch(rows[:6], [CUBIC], second_centring="F") == pytest.approx(
        np.zeros(6), abs=1e-6
    )


def test_the_result_of_a_batch_is_a_batch():
    cells = [
        CENTRED,
        Cell(5, 5, 17, 90, 90, 120, centring="R"),
        Cell(5, 7, 9, 90, 100, 90, centring="C"),
    ]
    for result in (bravais_batch(cells, 0.001), reduce_batch(cells)):
        assert strain_batch(result, cells) == pytest.approx(np.zeros(3), abs=1e-6)


def test_a_given_centring_serves_the_rows_that_agree_or_have_none():
    rows = [CENTRED, CUBIC, "5.43 5.43 5.43 90 90 90", gemmi.UnitCell(*CUBIC)]
    assert set(bravais_batch(rows, centring="F").types) == {"cF"}
    with pytest.warns(UserWarning, match="taken as F"):
        assert bravais_batch([Cell(*CUBIC)], centring="F").types.tolist() == ["cF"]


@pytest.mark.parametrize(
    ("row", "centring"),
    [(CENTRED, "I"), (CENTRED, "P"), (str(CENTRED), "I"), (Cell(*CUBIC, space_group="P1"), "F")],
)
def test_a_contradicting_centring_is_refused(row, centring):
    with pytest.raises(CellError, match="contradicts"):
        reduce_batch([row], centring=centring)
