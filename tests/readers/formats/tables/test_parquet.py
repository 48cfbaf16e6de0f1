import io
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cellindex.errors import Cause

from .samples import ALLOY, assert_is_alloy

ALLOY_CIF = """\
data_x
_cell_length_a 3
_cell_length_b 4
_cell_length_c 5
_chemical_formula_sum 'Au0.25 Cu0.75'
"""


def parquet_bytes(columns):
    data = io.BytesIO()
    pq.write_table(pa.table(columns), data, row_group_size=100)
    return data.getvalue()


@pytest.mark.parametrize(("header", "value"), [("structure", ALLOY), ("cif", ALLOY_CIF)])
def test_structure_is_read_from_a_column(load, header, value):
    (entry,), _ = load("a.parquet", parquet_bytes({"id": ["x-1"], header: [value]}))

    assert entry.name == "x-1"
    assert_is_alloy(entry)


def test_cell_columns_are_read_as_in_any_table(load):
    edges = pa.array([0.543] * 300, pa.float32())
    columns = {
        "a (nm)": edges,
        "b (nm)": edges,
        "c (nm)": edges,
        "sg": [227] * 300,
        "id": range(300),
    }

    entries, _ = load("a.parquet", parquet_bytes(columns))

    assert len(entries) == 300
    assert {entry.cell[0] for entry in entries} == {5.43}
    assert {entry.centring for entry in entries} == {"F"}


def test_without_pyarrow_the_skip_names_the_extra(load, monkeypatch):
    content = parquet_bytes({"cif": [ALLOY_CIF]})
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)

    _, report = load("a.parquet", content)

    assert report.skipped[0].cause == Cause.MISSING_EXTRA
    assert "cellindex[parquet]" in report.skipped[0].reason


def test_parquet_is_recognised_without_its_suffix(read_named):
    records, _ = read_named("table", parquet_bytes({"cif": [ALLOY_CIF]}))

    assert len(records) == 1


def test_parquet_without_its_footer_is_reported_as_cut_short(read_named):
    _, (fault,) = read_named("t.parquet", parquet_bytes({"cif": [ALLOY_CIF]})[:-20])

    assert fault.cause is Cause.DAMAGED
