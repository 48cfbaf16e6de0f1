import pytest

from cellindex.crystal.composition import composition, elements_in

#: A formula, and a plain one of the same composition.
SAME = {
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


@pytest.mark.parametrize(("formula", "plain"), SAME.items())
def test_a_spelling_has_the_composition_of_its_plain_form(formula, plain):
    expected = dict(composition(plain))
    assert dict(composition(formula)) == pytest.approx(expected)
    assert elements_in(formula) == (set(expected), True)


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
        *(
            (text, "", False)
            for text in ("Boron Nitride", "Unknown", "Copy", "Any", "No name", "N/A", "ZIF-8", "?")
        ),
        *((text, "", False) for text in ("DNA", "CAF2", "Me", "Pen", "", "Fe(", "Cozy")),
    ],
)
def test_the_elements_are_known_where_the_amounts_are_not(formula, known, complete):
    assert composition(formula) is None
    assert elements_in(formula) == (set(known.split()), complete)
