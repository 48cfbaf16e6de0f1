"""A small table of two cells, and a pymatgen structure, for the tests of the table readers."""

import pytest

HEADER = "name,a,b,c,alpha,beta,gamma,space group,grown by"
#: A spreadsheet program would turn both names into numbers.
ROWS = ["1E10,5.431,6.25,7.5,90,101.5,90,C2/c,fusión", "0012,4.1,4.1,9.25,90,90,120,P6,flux"]
TABLE = "\n".join([HEADER, *ROWS, ""])
CELLS = [(5.431, 6.25, 7.5, 90, 101.5, 90), (4.1, 4.1, 9.25, 90, 90, 120)]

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


def table_with_headers(cell_headers):
    """Return TABLE with other headers for its six cell parameters."""
    return TABLE.replace("a,b,c,alpha,beta,gamma", cell_headers)


def assert_entries_match_table(entries):
    assert [entry.name for entry in entries] == ["1E10", "0012"]
    assert [entry.cell for entry in entries] == CELLS
    assert [entry.centring for entry in entries] == ["C", "P"]
    assert [entry.metadata for entry in entries] == [{"grown by": "fusión"}, {"grown by": "flux"}]


def assert_is_alloy(entry):
    assert entry.formula == "Au0.25 Cu0.75"
    assert entry.cell == pytest.approx((3, 4, 5, 90, 90, 90))
