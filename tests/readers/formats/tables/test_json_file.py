import json

import pytest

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
