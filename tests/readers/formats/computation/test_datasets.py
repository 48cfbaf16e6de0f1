import csv
import io
import json
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cellindex.errors import Cause

ALLOY = {
    "@class": "Structure",
    "lattice": {"matrix": [[3.0, 0, 0], [0, 4.0, 0], [0, 0, 5.0]], "pbc": [True, True, True]},
    "sites": [
        {
            "species": [{"element": "Cu", "occu": 0.75}, {"element": "Au", "occu": 0.25}],
            "abc": [0, 0, 0],
        }
    ],
}
INITIAL = ALLOY | {"lattice": {"matrix": [[9, 0, 0], [0, 9, 0], [0, 0, 9]]}}
ENTRY = {"entry_id": "x-1", "data": {}, "initial_structure": INITIAL, "structure": ALLOY}
CIF = "data_x\n_cell_length_a 3\n_cell_length_b 4\n_cell_length_c 5\n_chemical_formula_sum 'Au0.25 Cu0.75'\n"


def table(field):
    text = io.StringIO()
    csv.writer(text).writerows([("material_id", "structure"), ("x-1", field)])
    return text.getvalue()


def parquet(**columns):
    data = io.BytesIO()
    pq.write_table(pa.table(columns), data, row_group_size=100)
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.json", json.dumps(ALLOY), "a.json"),
        ("a.json", json.dumps([ALLOY], indent=1), "a.json"),
        ("a.json", json.dumps(ENTRY), "x-1"),
        ("a.json", json.dumps({"entries": [ENTRY]}), "x-1"),
        ("a.json", json.dumps({"x-1": ALLOY}), "x-1"),
        ("a.json", json.dumps({"columns": ["structure", "gap"], "data": [[ALLOY, 1.0]]}), "a.json"),
        ("a.json", json.dumps({"columns": list(ENTRY), "data": [list(ENTRY.values())]}), "x-1"),
        (
            "a.json",
            json.dumps({"initial_structure": {"x-1": INITIAL}, "structure": {"x-1": ALLOY}}),
            "x-1",
        ),
        ("a.json", json.dumps({"initial_structure": {"x-1": ALLOY}}), "x-1"),
        (
            "a.json",
            json.dumps({"id": "x-1", "structure": INITIAL, "optimized_structure": ALLOY}),
            "x-1",
        ),
        (
            "a.jsonl",
            json.dumps({"task_id": "x-1", "input": INITIAL, "output": {"structure": ALLOY}}),
            "x-1",
        ),
        ("a.jsonl", json.dumps({"id": "x-1", "structure": json.dumps(ALLOY)}), "x-1"),
        ("a.csv", table(json.dumps(ALLOY)), "x-1"),
        ("a.csv", table(repr(ALLOY)), "x-1"),
        ("a.parquet", parquet(id=["x-1"], structure=[ALLOY]), "x-1"),
        ("a.parquet", parquet(id=["x-1"], cif=[CIF]), "x-1"),
    ],
    ids=lambda value: value if len(value) < 10 else "",
)
def test_a_structure_is_found_wherever_it_is_kept(load, name, content, expected):
    (entry,), _ = load(name, content)
    assert (entry.name, entry.formula) == (expected, "Au0.25 Cu0.75")
    assert entry.cell == pytest.approx((3, 4, 5, 90, 90, 90))


@pytest.mark.parametrize(
    "value",
    [
        {"@class": "Molecule", "sites": []},
        ALLOY | {"lattice": ALLOY["lattice"] | {"pbc": [False] * 3}},
    ],
)
def test_a_molecule_is_skipped(load, value):
    entries, report = load("a.json", json.dumps(value))
    assert not entries
    assert "not periodic" in repr(report.skipped)


def test_a_slab_is_announced(load):
    (_,), report = load("a.json", json.dumps(ALLOY | {"@class": "Slab"}))
    assert [notice.cause for notice in report.warnings] == [Cause.PARTLY_PERIODIC]


def test_parquet_has_the_columns_of_any_table(load):
    edges = pa.array([0.543] * 300, pa.float32())
    columns = {
        "a (nm)": edges,
        "b (nm)": edges,
        "c (nm)": edges,
        "sg": [227] * 300,
        "id": range(300),
    }
    entries, _ = load("a.parquet", parquet(**columns))
    assert len(entries) == 300
    assert {(entry.cell[0], entry.centring) for entry in entries} == {(5.43, "F")}


def test_without_pyarrow_the_skip_names_the_extra(load, monkeypatch):
    content = parquet(cif=[CIF])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    _, report = load("a.parquet", content)
    assert Cause.MISSING_EXTRA.value in repr(report.skipped)
    assert "cellindex[parquet]" in repr(report.skipped)
