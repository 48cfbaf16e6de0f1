import gemmi
import numpy as np
import pytest

from cellindex import Cell, CellError, bravais, bravais_batch, reduce_batch, strain_batch

from ..support import write_table

CUBE = (5.43, 5.43, 5.43, 90, 90, 90)
FACE_CENTRED = Cell(*CUBE, centring="F")


@pytest.fixture
def face_centred_rows(db, tmp_path):
    """One face-centred cell in six forms. The database holds that cell as its only entry."""
    db.ingest(write_table(tmp_path / "t.csv", [CUBE], centring=["F"]))
    match = db.query(FACE_CENTRED)[0]
    mtz = gemmi.Mtz()
    mtz.cell = gemmi.UnitCell(*CUBE)
    mtz.spacegroup = gemmi.SpaceGroup("F 2 3")
    return [FACE_CENTRED, str(FACE_CENTRED), match.entry, match, bravais(FACE_CENTRED)[0], mtz]


def test_query_batch_keeps_the_centring_of_each_row(db, face_centred_rows):
    matches = db.query_batch([*face_centred_rows, CUBE], 0.01)

    assert len(matches.ids) == 6


def test_bravais_batch_keeps_the_centring_of_each_row(face_centred_rows):
    batch = bravais_batch([*face_centred_rows, CUBE])

    assert batch.types.tolist() == ["cF"] * 6 + ["cP"]


def test_reduce_batch_keeps_the_centring_of_each_row_of_an_iterator(face_centred_rows):
    batch = reduce_batch(iter([*face_centred_rows, CUBE]))

    assert batch.cells[:, 0].round(2).tolist() == [3.84] * 6 + [5.43]


def test_strain_batch_keeps_the_centring_of_each_row(face_centred_rows):
    strains = strain_batch(face_centred_rows, [CUBE], second_centring="F")

    assert strains == pytest.approx(np.zeros(6), abs=1e-6)


@pytest.mark.parametrize(
    "call", [lambda cells: bravais_batch(cells, 0.001), reduce_batch], ids=["bravais", "reduce"]
)
def test_result_of_a_batch_call_is_accepted_as_a_batch(call):
    cells = [
        FACE_CENTRED,
        Cell(5, 5, 17, 90, 90, 120, centring="R"),
        Cell(5, 7, 9, 90, 100, 90, centring="C"),
    ]

    strains = strain_batch(call(cells), cells)

    assert strains == pytest.approx(np.zeros(3), abs=1e-6)


def test_centring_argument_applies_to_rows_that_agree_or_state_no_centring():
    rows = [FACE_CENTRED, CUBE, "5.43 5.43 5.43 90 90 90", gemmi.UnitCell(*CUBE)]

    batch = bravais_batch(rows, centring="F")

    assert set(batch.types) == {"cF"}


def test_centring_argument_overrides_a_primitive_cell_with_a_warning():
    with pytest.warns(UserWarning, match="taken as F"):
        batch = bravais_batch([Cell(*CUBE)], centring="F")

    assert batch.types.tolist() == ["cF"]


@pytest.mark.parametrize(
    ("row", "centring"),
    [
        (FACE_CENTRED, "I"),
        (FACE_CENTRED, "P"),
        (str(FACE_CENTRED), "I"),
        (Cell(*CUBE, space_group="P1"), "F"),
    ],
)
def test_centring_argument_that_contradicts_a_row_is_rejected(row, centring):
    with pytest.raises(CellError, match="contradicts"):
        reduce_batch([row], centring=centring)
