import pytest

HEAD = "TITL t\nCELL 0.71073 10 11 12 90 95 90\nZERR 4 0 0 0 0 0 0\n"
CONTENT = "SFAC C H\nUNIT 40 48\n"


@pytest.mark.parametrize(
    "body",
    [
        f"   ==== symmetry ====\nLATT 7\n{CONTENT}",
        "LATT -7\nSFAC $C $H\nUNIT 40 48\n",
        "latt 7\nsfac c = the rest is ignored\n  h\nunit 40 48 ! in the cell\n",
        f"SYMM -X,Y,-Z =\nLATT 7\n{CONTENT}",
        "LATT 7\nSFAC C 2.3 20.8 1.0 10.2 1.6 0.57 =\n 0.87 51.7 0.2 0 0 1.2 0.77 12.01\nSFAC $H\nUNIT 40 48\n",
        f"LATT 7\n{CONTENT}HKLF 4\nUNIT 4 4\n",
        f"LATT 7\n{CONTENT}END\nCELL 0.71073 5 6 7 90 90 90\n",
        f"LATT 7\n{CONTENT}+restraints.dfx\n",
    ],
)
def test_the_rules_of_lines(load, body):
    (entry,), report = load("a.ins", HEAD + body)
    assert (entry.centring, entry.formula) == ("C", "C10 H12")
    assert not report.warnings


def test_a_title_keeps_its_marks(load):
    (entry,), _ = load("a.ins", HEAD.replace("TITL t", "TITL good! R1 =") + CONTENT)
    assert entry.metadata["title"] == "good! R1 ="


def test_an_include_that_may_hold_the_lattice_is_announced(load):
    (entry,), report = load("a.ins", f"{HEAD}+c2c.sym\n{CONTENT}")
    assert entry.centring == "P"
    assert "c2c.sym" in str(report.warnings)


@pytest.mark.parametrize("unit", ["1.0 1.0 1.0 1.0", "1 2 3 4", "2 2 2 2"])
def test_a_dummy_unit_gives_no_formula(load, unit):
    (entry,), report = load("a.ins", f"{HEAD}SFAC C H N O\nUNIT {unit}\n")
    assert entry.formula is None
    assert "placeholder" in str(report.warnings)


def test_a_unit_of_ones_that_fills_its_cell_is_real(load):
    (entry,), _ = load(
        "a.ins", "TITL\nCELL 0.71 4.57 4.57 4.57 90 90 90\nZERR 1\nSFAC Cs I\nUNIT 1 1\n"
    )
    assert entry.formula == "Cs I"


@pytest.mark.parametrize(
    "atoms",
    [
        "FRAG 17\nO9 2 1.2 0.0 0.0\nFEND\nSi1 1 0.1 0.2 0.3\nO1 2 0.2 0.3 0.4 11.0\n",
        "Si1 1 0 0 0 1\nO1 2 0.2 0.3 0.4 1\nEND\nO2 2 0.5 0.5 0.5 1.0\n",
        "FVAR 1 0.7\nSi1 1 0.1 0.2 0.3 11\nO1 2 0.2 0.3 0.4 21.0\nO2 2 0.3 0.3 0.4 -21.0\n",
        "TWIN 1 0.0 0.0 0.0 1 0 0 0 -1\nSi1 1 0.1 0.2 0.3\nPART 1 10.5\nO1 2 0.2 0.3 0.4\nO2 2 0.3 0.3 0.4\n",
    ],
)
def test_without_unit_the_atoms_give_the_formula(load, atoms):
    (entry,), _ = load("a.res", f"{HEAD}SFAC Si O\n{atoms}")
    assert entry.formula == "O Si"


def test_a_platon_file_keeps_its_space_group(load):
    (entry,), _ = load(
        "a.spf", "TITL t\nCELL 0.71073 10 11 12 90 95 90\nSPGR C2/c\nC1 0.1 0.2 0.3\n"
    )
    assert entry.centring == "C"
