import json

import pytest

from cellindex.errors import Cause

CUBIC = {"lattice_vectors": [[4, 0, 0], [0, 4, 0], [0, 0, 4]]}
RHOMBOHEDRAL = {"lattice_vectors": [[0, 2, 2], [2, 0, 2], [2, 2, 0]]}
HEXAGONAL = {"lattice_vectors": [[4, 0, 0], [-2, 3.4641, 0], [0, 0, 11]]}
F_HALL = {"space_group_symbol_hall": "-F 4 2 3"}
F_SYMBOL = {"space_group_symbol_hermann_mauguin": "F m -3 m"}
R_NUMBER = {"space_group_it_number": 166}
I_OPERATORS = {"space_group_symmetry_operations_xyz": ["x,y,z", "x+1/2,y+1/2,z+1/2"]}
F_SITES = {"cartesian_site_positions": [[0, 0, 0], [0, 2, 2], [2, 0, 2], [2, 2, 4]]}
ONE_SITE = {"cartesian_site_positions": [[0, 0, 0]]}
NULL_SITE = {"cartesian_site_positions": [[None, None, None]]}
ORDERED_SPECIES = {"species_at_sites": ["Au", "Cu", "Cu", "Cu"]}
GUESSED = [Cause.SETTING_GUESSED]
#: The attributes of an OPTIMADE structure, and its expected centring and warnings.
CASES = {
    "Hall symbol": (CUBIC | F_HALL, "F", []),
    "operators": (CUBIC | I_OPERATORS, "I", []),
    "symbol and sites": (CUBIC | F_SYMBOL | F_SITES, "F", []),
    "symbol alone": (CUBIC | F_SYMBOL, "F", GUESSED),
    "number alone": (HEXAGONAL | R_NUMBER, "R", GUESSED),
    "rhombohedral axes": (RHOMBOHEDRAL | R_NUMBER, "P", []),
    "primitive cell with sites": (RHOMBOHEDRAL | F_HALL | ONE_SITE, "P", []),
    "primitive cell without sites": (RHOMBOHEDRAL | F_HALL, "P", GUESSED),
    "ordered sites": (CUBIC | F_HALL | F_SITES | ORDERED_SPECIES, "P", GUESSED),
    "unknown sites": (CUBIC | F_HALL | NULL_SITE, "F", []),
    "unknown group": (CUBIC | {"space_group_symbol_hall": "?!"}, "P", [Cause.UNKNOWN_SPACE_GROUP]),
    "null symbols": (CUBIC | dict.fromkeys(F_HALL | F_SYMBOL), "P", []),
}


@pytest.mark.parametrize(("attributes", "centring", "warnings"), CASES.values(), ids=CASES)
def test_centring_applies_only_if_the_shape_and_sites_fit(load, attributes, centring, warnings):
    page = {"data": [{"id": "x", "type": "structures", "attributes": attributes}]}

    (entry,), report = load("page.json", json.dumps(page))

    assert entry.centring == centring
    assert list(report.warnings_by_reason) == warnings
