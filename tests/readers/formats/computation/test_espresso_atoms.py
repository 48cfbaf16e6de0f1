import pytest

from cellindex.errors import Cause

from .samples import PW_OUTPUT, pw_input


def input_with_species(label, potential):
    text = pw_input("ibrav=1 A=4").replace("Cs", label)
    return f"{text}ATOMIC_SPECIES\n{label} 1.d0 {potential}\n"


@pytest.mark.parametrize(
    ("label", "potential", "formula"),
    [
        ("Cs", "C.pbe.UPF", "C Cl"),
        ("FEU", "fe_pbe_v1.UPF", "Cl Fe"),
        ("Cs", "CSUSPBE.RRKJ3", "Cl Cs"),
    ],
)
def test_pseudopotential_decides_the_element_in_an_input(read, label, potential, formula):
    (record,), faults = read("a.in", input_with_species(label, potential))

    assert record.formula == formula
    assert faults == []


def test_pseudopotential_decides_the_element_in_an_output(read):
    (record,), faults = read("a.pwo", PW_OUTPUT + "   Cs   4.00   12.01100   C ( 1.00)\n")

    assert record.formula == "C Cl"
    assert faults == []


def test_label_that_contradicts_its_pseudopotential_gives_no_formula(read):
    (record,), (fault,) = read("a.in", input_with_species("Cs", "Rb.pbe.UPF"))

    assert record.formula is None
    assert fault.cause == Cause.SITES_IGNORED
