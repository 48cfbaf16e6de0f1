import pytest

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
