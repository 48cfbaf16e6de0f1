import pytest

from cellindex.errors import Cause

from .support import make_site_loop, read_block


@pytest.mark.parametrize(
    ("rows", "formula"),
    [
        ("C1 .1 .1 .1\nO1 .24 .1 .1\nHO1 .27 .18 .1", "C H O"),
        ("HO1 .1 .1 .1\nO1 .33 .1 .1", "Ho O"),
        ("N .1 .1 .1\nCA .245 .1 .1\nC .3 .24 .1\nO .42 .25 .1", "C2 N O"),
        ("CA1 .6 .1 .1\nC1 .24 .1 .1\nO1 .37 .1 .1", "C Ca O"),
        ("CG .1 .1 .1\nCD1 .24 .1 .1\nNE2 .3 .22 .1\nHG1 .1 .2 .1", "C2 H N"),
        ("C1 .1 .1 .1\nHG1 .31 .1 .1\nCL1 .54 .1 .1", "C Cl Hg"),
    ],
)
def test_ambiguous_label_is_resolved_by_bond_lengths(rows, formula):
    record, _ = read_block("P 1", make_site_loop(rows))

    assert record.formula == formula


def test_wat_is_oxygen_but_w_is_tungsten():
    record, _ = read_block("P 1", make_site_loop("WatX1 .25 .5 0\nW1 0 0 0"))

    assert record.sites.elements == ("O", "W")


def test_mixed_type_symbol_adds_each_element_to_the_formula():
    sites = make_site_loop("'0.7Ta + 0.3Hf' 0 0 0", first_column="type_symbol")

    record, _ = read_block("Im-3m", sites)

    assert record.formula == "Hf0.6 Ta1.4"


@pytest.mark.parametrize(
    ("formula", "rows", "elements"),
    [
        ("?", "NH4 0 0 0\nNO3 .5 .5 .5\nCN1 .2 .2 .2", "N N C"),
        ("?", "Mg 0 0 0\nH2O .21 0 0", "Mg O"),
        ("?", "O2 0 0 0\nH2O .09 0 0", "O H"),
        ("?", "S1 0 0 0\nOS1 .147 0 0", "S O"),
        ("?", "S1 0 0 0\nOS1 .24 0 0", "S Os"),
        ("?", "K 0 0 0\nCN .5 .5 .5", "K C N"),
        ("Ca O", "CA1 0 0 0\nOS1 .5 .5 .5", "Ca O"),
        ("Mg C", "Mg 0 0 0\nCO3 .5 .5 .5", "Mg C"),
        ("Co O", "CO3 0 0 0\nO .5 .5 .5", "Co O"),
        ("S O2", "S 0 0 0\nO1 .3 0 0\nOs1 0 .3 0", "S O O"),
        ("Na O H2", "Na 0 0 0\nW1 .3 0 0", "Na O"),
        ("Fe O", "FEA 0 0 0\nO .3 0 0", "Fe O"),
    ],
)
def test_label_is_read_by_the_formula_and_the_bonds(formula, rows, elements):
    record, causes = read_block("P 1", f"_chemical_formula_sum '{formula}'\n{make_site_loop(rows)}")

    assert record.sites.elements == tuple(elements.split())
    assert causes == []


def test_element_that_the_formula_overlooks_is_kept_with_a_warning():
    sites = make_site_loop("C1 0 0 0\nN1 .14 0 0\nCl1 .5 .5 .5")

    record, causes = read_block("P 1", f"_chemical_formula_sum 'C N'\n{sites}")

    assert record.sites.elements == ("C", "N", "Cl")
    assert causes == [Cause.SITES_DISAGREE]


def test_name_of_a_site_is_not_taken_for_an_element_that_the_formula_lacks():
    sites = make_site_loop("Y 0 0 0\nO1 .2 0 0")

    record, causes = read_block("P 1", f"_chemical_formula_sum 'Mg O'\n{sites}")

    assert record.sites is None
    assert causes == [Cause.SITES_IGNORED]


@pytest.mark.parametrize(
    ("symbol", "formula"),
    [
        ("NH4+", "N"),
        ("D2O", "O"),
        ("OH-", "O"),
        ("CO3+", "Co"),
        ("CO32-", "C"),
        ("0.70(2)Fe3+ + 0.30(2)Al3+", "Al0.3 Fe0.7"),
        ("0.6OH + 0.4F", "F0.4 O0.6"),
        ("Ti0.70(2) Zr0.30(2)", "Ti0.7 Zr0.3"),
    ],
)
def test_type_symbol_of_a_group_or_a_mixture(symbol, formula):
    record, _ = read_block("P 1", make_site_loop(f"'{symbol}' 0 0 0", first_column="type_symbol"))

    assert record.formula == formula


@pytest.mark.parametrize("column", ["label", "type_symbol"])
@pytest.mark.parametrize(
    ("name", "element"), [("ND4", "N"), ("PO4", "P"), ("(NH4)", "N"), ("(OH)1", "O")]
)
def test_group_is_its_central_atom_without_a_formula(column, name, element):
    record, _ = read_block("P 1", make_site_loop(f"{name} 0 0 0\nCl .5 .5 .5", column))

    assert record.sites.elements == (element, "Cl")


def test_label_like_a_group_is_an_element_where_all_labels_are_capitals():
    record, _ = read_block("P 1", make_site_loop("ND4 0 0 0\nCL1 .5 .5 .5"))

    assert record.sites.elements == ("Nd", "Cl")


@pytest.mark.parametrize("symbol", ["Fe2+0.7 Mg2+0.3", "(Fe0.7(1)Mg0.3(1))"])
def test_mixture_may_have_charges_or_brackets(symbol):
    record, _ = read_block("P 1", make_site_loop(f"'{symbol}' 0 0 0", "type_symbol"))

    assert record.formula == "Fe0.7 Mg0.3"


@pytest.mark.parametrize("symbol", ["Ti/Zr", "Ti,Zr", "Ti + Zr", "(Ti,Zr)"])
def test_mixture_without_shares_is_not_taken_for_its_first_element(symbol):
    record, causes = read_block("P 1", make_site_loop(f"'{symbol}' 0 0 0", "type_symbol"))

    assert record.sites is None
    assert causes == [Cause.SITES_IGNORED]
