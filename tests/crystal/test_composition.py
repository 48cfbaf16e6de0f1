from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellindex.crystal.composition import (
    count_atoms,
    find_formula_elements,
    format_hill_formula,
    is_same_composition,
    parse_composition,
)
from cellindex.crystal.formula_normalisation import SYMBOLS

#: Formulae in various notations, each with a plain formula of the same composition.
PLAIN_FORMULAE = {
    "Al2O3.2SiO2.2H2O": "Al2Si2H4O9",
    "3CaO.Al2O3.6H2O": "Ca3Al2O12H12",
    "K2O.Al2O3.6SiO2": "KAlSi3O8",
    "2CuCO3.Cu(OH)2": "Cu3C2O8H2",
    "K2SO4.2MgSO4": "K2Mg2S3O12",
    "C10H12N2.2HCl": "C10H14Cl2N2",
    "C10H12N2.2HCl.H2O": "C10H16Cl2N2O",
    "C6H6.0.5C4H8O2": "C8H10O",
    "Zn(NO3)2 x 6 H2O": "ZnN2H12O12",
    "CaCl2x2H2O": "CaCl2H4O2",
    "CaSO4·½H2O": "Ca2S2H2O9",
    "CaSO4.½H2O": "Ca2S2H2O9",
    "K2CO3·1½H2O": "K4C2O9H6",
    "CaSO4.0.5H2O": "Ca2S2H2O9",
    "Fe[CN]6-3": "FeC6N6",
    "[Fe(CN)6]3-": "FeC6N6",
    "(C8 H4 O4 Zn1)n,n(H2 O1)": "C8H6O5Zn",
    "(C4 H2 Cu O4 2-)n, 2n(H4 N 1+)": "C4H10CuN2O4",
    "{[ZnCl2]·2H2O}n": "ZnCl2H4O2",
    "α-Fe2O3": "Fe2O3",
    "beta-Ga2O3": "Ga2O3",
    "2H-MoS2": "MoS2",
    "h-BN": "BN",
    "Cu(OAc)2": "CuC4H6O4",
    "[Cu(en)2]Cl2": "CuC4H16N4Cl2",
    "Pr(acac)3": "PrC15H21O6",
    "Ti(OiPr)4": "TiC12H28O4",
    "Pd(PPh3)4": "PdP4C72H60",
    "[Ru(bpy)3]Cl2.2MeOH": "RuC32H32N6Cl2O2",
    "[Et4N][CoCl3(py)]": "C13H25N2CoCl3",
    "ZnCl2·2DMF": "ZnCl2C6H14N2O2",
    "AcOCl": "Cl O Ac",
    "Ni0.5Pr0.5": "Pr Ni",
    "Zr0.9Y0.1O1.95": "Zr18Y2O39",
    "C10 H12.5 N2": "C20H25N4",
    "C10H12.5NO": "C20H25N2O2",
    "Fe0.95O": "Fe19O20",
    "Fe0,95O": "Fe19O20",
    "Ca0.5Sr0.5TiO3": "CaSrTi2O6",
    "Ca.5Sr.5TiO3": "CaSrTi2O6",
    "LiMn1.5NiO4": "Li2Mn3Ni2O8",
    "YBa2Cu3O6.5": "Y2Ba4Cu6O13",
    "(Mg0.5,Fe0.5)2SiO4": "MgFeSiO4",
}
NOT_FORMULAE = [
    "Boron Nitride",
    "Unknown",
    "Copy",
    "Any",
    "No name",
    "N/A",
    "ZIF-8",
    "?",
    "DNA",
    "CAF2",
    "Me",
    "Pen",
    "",
    "Fe(",
    "Cozy",
]
#: Ac, Cm and Cn are left out, because they can also mean acetate, and carbon with a variable count.
ELEMENTS = st.sampled_from([symbol for symbol in SYMBOLS if symbol not in ("Ac", "Cm", "Cn")])
ATOM_COUNTS = st.dictionaries(ELEMENTS, st.integers(2, 200), min_size=1, max_size=4)


def join_counts(counts):
    return "".join(f"{symbol}{count}" for symbol, count in counts.items())


@pytest.mark.parametrize(("formula", "plain"), PLAIN_FORMULAE.items())
def test_formula_has_the_composition_of_its_plain_form(formula, plain):
    expected = dict(parse_composition(plain))

    composition = parse_composition(formula)
    elements = find_formula_elements(formula)

    assert dict(composition) == pytest.approx(expected)
    assert elements.known == set(expected)
    assert elements.complete


@settings(max_examples=30)
@given(
    counts=st.dictionaries(
        ELEMENTS, st.integers(1, 20_000).map(lambda n: n / 100), min_size=1, max_size=5
    )
)
def test_parsing_a_hill_formula_gives_its_counts(counts):
    formula = format_hill_formula(counts)

    parsed = count_atoms(formula)

    assert parsed == counts


@settings(max_examples=30)
@given(
    core=ATOM_COUNTS,
    group=ATOM_COUNTS,
    multiplier=st.integers(2, 12),
    template=st.sampled_from(["{core}({group}){n}", "[{group}]{n}{core}", "{core}·{n}{group}"]),
)
def test_multiplier_applies_to_every_atom_of_its_group(core, group, multiplier, template):
    formula = template.format(core=join_counts(core), group=join_counts(group), n=multiplier)
    multiplied = {symbol: multiplier * count for symbol, count in group.items()}

    parsed = count_atoms(formula)

    assert parsed == Counter(core) + Counter(multiplied)


@pytest.mark.parametrize(
    ("formula", "known", "complete"),
    [
        ("YBa2Cu3O7-δ", "Ba Cu O Y", True),
        ("Cu1-xZnxO", "Cu O Zn", True),
        ("Ca3 Co2 -x Mn x O6", "Ca Co Mn O", True),
        ("SiOx", "O Si", True),
        ("SiO2.nH2O", "H O Si", True),
        ("CnH2n+2", "C H", True),
        ("Fe0.9-1.0O", "Fe O", True),
        ("(Mg,Fe)2SiO4", "Fe Mg O Si", True),
        ("Ca5(PO4)3(OH,F)", "Ca F H O P", True),
        ("C48 H80 O40, n C1 H4 O1, m H2 O", "C H O", True),
        ("Cu(L)2", "Cu", False),
        ("[Zn(tpt)Cl2]", "Cl Zn", False),
        ("LnPO4", "O P", False),
        ("MeFe2O4", "Fe O", False),
        ("C6 H6, x solvent", "C H", False),
    ],
)
def test_elements_are_known_even_if_the_composition_is_not(formula, known, complete):
    composition = parse_composition(formula)
    elements = find_formula_elements(formula)

    assert composition is None
    assert elements.known == set(known.split())
    assert elements.complete == complete


@pytest.mark.parametrize("text", NOT_FORMULAE)
def test_text_that_is_not_a_formula_has_no_elements(text):
    composition = parse_composition(text)
    elements = find_formula_elements(text)

    assert composition is None
    assert elements.known == set()
    assert not elements.complete


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Ti O2", "Ti O2"),
        ("Ti O2", "O4 Ti2"),
        ("Ti O2", "TiO2"),
        ("Ti O2", "TiO₂"),
        ("Ti O2", "Ti1.00 O1.99"),
        ("Ti O2", "Ti4+ O2"),
        ("Ti O2", "TI O2"),
        ("CuSO4·5H2O", "CuSO4.5H2O"),
        ("CuSO4·5H2O", "Cu H10 O9 S"),
        ("CuSO4·5H2O", "[Cu(H2O)4]SO4 * H2O"),
        ("CuSO4·5H2O", "Cu 2+, O4 S 2-, 5(H2 O)"),
        ("Ca5(PO4)3OH", "Ca10 H2 O26 P6"),
    ],
)
def test_formulae_of_one_compound_have_the_same_composition(first, second):
    is_same = is_same_composition(parse_composition(first), parse_composition(second))

    assert is_same


@pytest.mark.parametrize(
    ("first", "second"), [("TiO2", "Ti2O3"), ("CO", "Co"), ("FeO", "Fe0.95O"), ("TiO2", "SnO2")]
)
def test_formulae_of_different_compounds_have_different_compositions(first, second):
    is_same = is_same_composition(parse_composition(first), parse_composition(second))

    assert not is_same
