import csv
import io
import json

import pytest

from ....support import cif
from .samples import ALLOY, assert_is_alloy


@pytest.mark.parametrize("name", ["t.csv", "nameless"])
def test_cif_in_a_row_overrides_the_other_columns(load, name):
    embedded = cif((10.5, 6.25, 7.75, 90, 104.5, 90), "C 1 2/c 1")
    text = f'id,a,b,c,sg,cif\nx,3,3,3,P1,"# saved\n{embedded}"\ny,4,4,4,F23,\n'

    entries, report = load(name, text)

    assert [entry.name for entry in entries] == ["x", "y"]
    assert [entry.cell[0] for entry in entries] == [10.5, 4]
    assert [entry.centring for entry in entries] == ["C", "F"]
    assert report.skipped == ()


@pytest.mark.parametrize("serialise", [json.dumps, repr], ids=["JSON", "Python literal"])
def test_pymatgen_structure_is_read_from_a_csv_field(load, serialise):
    text = io.StringIO()
    csv.writer(text).writerows([("material_id", "structure"), ("x-1", serialise(ALLOY))])

    (entry,), _ = load("a.csv", text.getvalue())

    assert entry.name == "x-1"
    assert_is_alloy(entry)
