import json

import pytest

from cellindex.errors import Cause

CUBE = {"lattice_vectors": [[4, 0, 0], [0, 4, 0], [0, 0, 4]]}
RHOMB = {"lattice_vectors": [[0, 2, 2], [2, 0, 2], [2, 2, 0]]}
HEXAGONAL = {"lattice_vectors": [[4, 0, 0], [-2, 3.4641, 0], [0, 0, 11]]}
HALL = {"space_group_symbol_hall": "-F 4 2 3"}
SYMBOL = {"space_group_symbol_hermann_mauguin": "F m -3 m"}
FACES = {"cartesian_site_positions": [[0, 0, 0], [0, 2, 2], [2, 0, 2], [2, 2, 4]]}
GUESSED = [Cause.SETTING_GUESSED]
CASES = {
    "Hall": (CUBE | HALL, "F", []),
    "operators": (
        CUBE | {"space_group_symmetry_operations_xyz": ["x,y,z", "x+1/2,y+1/2,z+1/2"]},
        "I",
        [],
    ),
    "symbol and sites": (CUBE | SYMBOL | FACES, "F", []),
    "symbol alone": (CUBE | SYMBOL, "F", GUESSED),
    "number alone": (HEXAGONAL | {"space_group_it_number": 166}, "R", GUESSED),
    "rhombohedral axes": (RHOMB | {"space_group_it_number": 166}, "P", []),
    "primitive with sites": (RHOMB | HALL | {"cartesian_site_positions": [[0, 0, 0]]}, "P", []),
    "primitive without": (RHOMB | HALL, "P", GUESSED),
    "ordered sites": (
        CUBE | HALL | FACES | {"species_at_sites": ["Au", "Cu", "Cu", "Cu"]},
        "P",
        GUESSED,
    ),
    "unknown sites": (CUBE | HALL | {"cartesian_site_positions": [[None, None, None]]}, "F", []),
    "no such group": (CUBE | {"space_group_symbol_hall": "?!"}, "P", [Cause.UNKNOWN_SPACE_GROUP]),
    "nulls": (CUBE | dict.fromkeys(HALL | SYMBOL), "P", []),
}


@pytest.mark.parametrize(("attributes", "centring", "warnings"), CASES.values(), ids=CASES)
def test_a_centring_needs_the_shape_and_the_sites(db, tmp_path, attributes, centring, warnings):
    path = tmp_path / "page.json"
    path.write_text(
        json.dumps({"data": [{"id": "x", "type": "structures", "attributes": attributes}]})
    )
    report = db.ingest(path)
    assert [entry.centring for entry in db.export()] == [centring]
    assert list(report.warnings_by_reason) == warnings
