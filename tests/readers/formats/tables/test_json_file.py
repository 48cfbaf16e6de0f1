import json
from types import SimpleNamespace

import pytest

from cellindex.errors import Cause
from cellindex.readers.formats.tables import json_file
from cellindex.readers.options import MIB, Limits

from .samples import ALLOY, assert_is_alloy

INITIAL = ALLOY | {"lattice": {"matrix": [[9, 0, 0], [0, 9, 0], [0, 0, 9]]}}
ENTRY = {"entry_id": "x-1", "data": {}, "initial_structure": INITIAL, "structure": ALLOY}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(ALLOY),
        json.dumps([ALLOY], indent=1),
        json.dumps({"columns": ["structure", "gap"], "data": [[ALLOY, 1.0]]}),
    ],
    ids=["alone", "in an array", "in a data frame"],
)
def test_structure_with_no_id_is_named_after_the_file(load, text):
    (entry,), _ = load("a.json", text)

    assert entry.name == "a.json"
    assert_is_alloy(entry)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("a.json", ENTRY),
        ("a.json", {"entries": [ENTRY]}),
        ("a.json", {"x-1": ALLOY}),
        ("a.json", {"columns": list(ENTRY), "data": [list(ENTRY.values())]}),
        ("a.json", {"initial_structure": {"x-1": INITIAL}, "structure": {"x-1": ALLOY}}),
        ("a.json", {"initial_structure": {"x-1": ALLOY}}),
        ("a.json", {"id": "x-1", "structure": INITIAL, "optimized_structure": ALLOY}),
        ("a.jsonl", {"task_id": "x-1", "input": INITIAL, "output": {"structure": ALLOY}}),
        ("a.jsonl", {"id": "x-1", "structure": json.dumps(ALLOY)}),
    ],
)
def test_final_structure_and_its_id_are_found_wherever_they_are_nested(load, name, value):
    (entry,), _ = load(name, json.dumps(value))

    assert entry.name == "x-1"
    assert_is_alloy(entry)


def test_oversized_value_is_refused_without_being_parsed(read_named, monkeypatch):
    lengths = []

    def decode(text, start):
        lengths.append(len(text))
        return json.JSONDecoder().raw_decode(text, start)

    monkeypatch.setattr(json_file, "JSON_DECODER", SimpleNamespace(raw_decode=decode))
    text = json.dumps({"data": ["x" * 1000] * 5000})

    _, (fault,) = read_named("a.json", text, limits=Limits(whole=3 * MIB))

    assert fault.cause is Cause.TOO_LARGE
    assert max(lengths) <= MIB


@pytest.mark.parametrize("block_size", [1, 2, 3, 7, 50])
def test_values_are_found_wherever_the_blocks_end(read_named, monkeypatch, block_size):
    monkeypatch.setattr("cellindex.readers.reader_input.BLOCK_SIZE", block_size)
    names = ['}"]', "\\", '\\"{[', "é"]
    values = [{"name": name, "cell": [4, 5, 6, 90, 90, 90], "more": [[], ""]} for name in names]

    records, _ = read_named("a.json", json.dumps([*values, 12345, "]", True, *values]))

    assert [record.name for record in records] == 2 * names
