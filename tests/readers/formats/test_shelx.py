import pytest

HEADER = "TITL t\nCELL 0.71073 10 11 12 90 95 90\nZERR 4 0 0 0 0 0 0\n"
CONTENT = "SFAC C H\nUNIT 40 48\n"
#: Ways to write a C-centred cell that holds four molecules of C10 H12.
SYNTAX_VARIANTS = {
    "indented comment": f"   ==== symmetry ====\nLATT 7\n{CONTENT}",
    "dollar signs": "LATT -7\nSFAC $C $H\nUNIT 40 48\n",
    "lower case": "latt 7\nsfac c = the rest is ignored\n  h\nunit 40 48 ! in the cell\n",
    "unused continuation": f"SYMM -X,Y,-Z =\nLATT 7\n{CONTENT}",
    "long SFAC": (
        "LATT 7\nSFAC C 2.3 20.8 1.0 10.2 1.6 0.57 =\n 0.87 51.7 0.2 0 0 1.2 0.77 12.01\n"
        "SFAC $H\nUNIT 40 48\n"
    ),
    "UNIT after HKLF": f"LATT 7\n{CONTENT}HKLF 4\nUNIT 4 4\n",
    "CELL after END": f"LATT 7\n{CONTENT}END\nCELL 0.71073 5 6 7 90 90 90\n",
    "included file": f"LATT 7\n{CONTENT}+restraints.dfx\n",
}
#: Lists of atoms that add up to one Si and one O.
ATOM_LISTS = {
    "fragment": "FRAG 17\nO9 2 1.2 0.0 0.0\nFEND\nSi1 1 0.1 0.2 0.3\nO1 2 0.2 0.3 0.4 11.0\n",
    "atom after END": "Si1 1 0 0 0 1\nO1 2 0.2 0.3 0.4 1\nEND\nO2 2 0.5 0.5 0.5 1.0\n",
    "free variable": (
        "FVAR 1 0.7\nSi1 1 0.1 0.2 0.3 11\nO1 2 0.2 0.3 0.4 21.0\nO2 2 0.3 0.3 0.4 -21.0\n"
    ),
    "TWIN and PART": (
        "TWIN 1 0.0 0.0 0.0 1 0 0 0 -1\nSi1 1 0.1 0.2 0.3\n"
        "PART 1 10.5\nO1 2 0.2 0.3 0.4\nO2 2 0.3 0.3 0.4\n"
    ),
}


@pytest.mark.parametrize("body", SYNTAX_VARIANTS.values(), ids=SYNTAX_VARIANTS)
def test_syntax_variant_gives_the_same_entry(load, body):
    (entry,), report = load("a.ins", HEADER + body)

    assert entry.centring == "C"
    assert entry.formula == "C10 H12"
    assert not report.warnings


def test_title_keeps_comment_and_continuation_characters(load):
    header = HEADER.replace("TITL t", "TITL good! R1 =")

    (entry,), _ = load("a.ins", header + CONTENT)

    assert entry.metadata["title"] == "good! R1 ="


def test_included_file_gets_a_warning_when_latt_is_absent(load):
    (entry,), report = load("a.ins", f"{HEADER}+c2c.sym\n{CONTENT}")

    assert entry.centring == "P"
    assert "c2c.sym" in str(report.warnings)


@pytest.mark.parametrize("unit", ["1.0 1.0 1.0 1.0", "1 2 3 4", "2 2 2 2"])
def test_placeholder_unit_gives_no_formula(load, unit):
    (entry,), report = load("a.ins", f"{HEADER}SFAC C H N O\nUNIT {unit}\n")

    assert entry.formula is None
    assert "placeholder" in str(report.warnings)


def test_unit_of_ones_is_accepted_if_it_fills_the_cell(load):
    text = "TITL\nCELL 0.71 4.57 4.57 4.57 90 90 90\nZERR 1\nSFAC Cs I\nUNIT 1 1\n"

    (entry,), _ = load("a.ins", text)

    assert entry.formula == "Cs I"


@pytest.mark.parametrize("atoms", ATOM_LISTS.values(), ids=ATOM_LISTS)
def test_atoms_give_the_formula_when_unit_is_absent(load, atoms):
    (entry,), _ = load("a.res", f"{HEADER}SFAC Si O\n{atoms}")

    assert entry.formula == "O Si"


def test_platon_file_gets_its_centring_from_spgr(load):
    text = "TITL t\nCELL 0.71073 10 11 12 90 95 90\nSPGR C2/c\nC1 0.1 0.2 0.3\n"

    (entry,), _ = load("a.spf", text)

    assert entry.centring == "C"


@pytest.mark.parametrize(
    ("title", "symmetry", "symbol"),
    [
        ("a in P2(1)/c", "LATT 1\nSYMM -X,.5+Y,.5-Z", "P2(1)/c"),
        ("a in P2(1)/c", "LATT 1\nSYMM .5-X,.5+Y,.5-Z", "P 1 21/n 1"),
        ("a in P2(1)/c", "LATT -1", "P 1"),
        ("shifted origin", "LATT -1\nSYMM .25-X,.5+Y,-Z", "P 1 21 1"),
        ("a 0 1 1 0 0 1 (P21) n - 1", "LATT -1", None),
    ],
)
def test_space_group_follows_from_latt_and_symm(read_named, title, symmetry, symbol):
    (record,), _ = read_named("a.res", f"TITL {title}\nCELL 0.71 7 8 9 90 105 90\n{symmetry}\n")

    assert record.space_group == symbol
