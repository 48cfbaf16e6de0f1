import json

import pytest

from cellindex.errors import Cause

from .samples import ALLOY


@pytest.mark.parametrize(
    "structure",
    [
        {"@class": "Molecule", "sites": []},
        ALLOY | {"lattice": ALLOY["lattice"] | {"pbc": [False, False, False]}},
    ],
    ids=["Molecule", "no periodic direction"],
)
def test_molecule_is_skipped(load, structure):
    entries, report = load("a.json", json.dumps(structure))

    assert entries == []
    assert "not periodic" in report.skipped[0].reason


def test_slab_is_stored_with_a_warning(load):
    entries, report = load("a.json", json.dumps(ALLOY | {"@class": "Slab"}))

    assert len(entries) == 1
    assert [notice.cause for notice in report.warnings] == [Cause.PARTLY_PERIODIC]
