import pytest

from cellindex.crystal.operators import parse_operator

CODED_ATOMS = """C1 1 10.5 0 0 10.5
PART -1
O1 2 .1 .2 20.5 21
PART 2 -21
O2 2 .3 .2 .1 11
Q1 1 .4 .4 .4 11"""


def make_res(atoms):
    """Return a SHELX file in P21/c whose second free variable is 0.7."""
    return (
        "TITL t\nCELL 0.7 5 6 7 90 100 90\nLATT 1\nSYMM -X, .5+Y, .5-Z\n"
        f"SFAC C O\nUNIT 2 4\nFVAR 1 0.7\n{atoms}\nEND\n"
    )


def test_fixed_and_free_variable_codes_are_decoded(read_sites):
    sites, messages = read_sites("a.res", make_res(CODED_ATOMS))

    assert sites.elements == ["C", "O", "O"]
    assert sites.positions == pytest.approx([0.5, 0, 0, 0.1, 0.2, 0.35, 0.3, 0.2, 0.1])
    assert sites.occupancies == pytest.approx([0.5, 0.7, 0.3])
    assert sites.is_divided
    assert messages == []


def test_positive_latt_adds_an_inversion(read_sites):
    sites, _ = read_sites("a.res", make_res(CODED_ATOMS))

    expected = ["x,y,z", "-x,-y,-z", "-x,y+1/2,-z+1/2", "x,-y+1/2,z+1/2"]
    assert set(map(parse_operator, sites.operators)) == set(map(parse_operator, expected))


def test_occupancies_that_are_all_one_count_as_undivided(read_sites):
    sites, _ = read_sites("a.res", make_res("C 1 0 0 0 1.0"))

    assert not sites.is_divided


@pytest.mark.parametrize(
    ("atoms", "reason"),
    [
        ("C1 1 0 0 0\nC2 1 NaN 0 0", "site 2 has a coordinate"),
        ("C1 3 0 0 0", "unknown element"),
        ("C1 1 0 0 0\n+rest.ins", "rest.ins"),
    ],
)
def test_unusable_atoms_leave_the_cell_with_a_warning(read_sites, atoms, reason):
    sites, (message,) = read_sites("a.res", make_res(atoms))

    assert sites is None
    assert reason in message


def test_file_without_atoms_gets_no_warning(read_sites):
    sites, messages = read_sites("a.res", make_res(""))

    assert sites is None
    assert messages == []
