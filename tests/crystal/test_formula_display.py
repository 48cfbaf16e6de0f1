import random

import pytest

from cellindex.crystal.composition import count_atoms
from cellindex.crystal.formula_display import format_formula
from cellindex.crystal.formula_normalisation import SYMBOLS


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("O2 Ti", "TiO2"),
        ("O6 Al4", "Al4O6"),
        ("O2Ti", "TiO2"),
        ("C Ca O3", "CaCO3"),
        ("Ca1 C1 O3", "CaCO3"),
        ("Cl Na", "NaCl"),
        ("Al2 Mg O4", "MgAl2O4"),
        ("O3 Pb Ti", "PbTiO3"),
        ("Fe Li O4 P", "LiFePO4"),
        ("H Na O", "NaOH"),
        ("H3 O4 P", "H3PO4"),
        ("H3 N", "NH3"),
        ("H2 K O4 P", "KH2PO4"),
        ("C H Na O3", "NaHCO3"),
        ("Cl K O4", "KClO4"),
        ("Bi Cl O", "BiOCl"),
        ("Ca5 F O12 P3", "Ca5P3O12F"),
        ("C H2 Cu2 O5", "Cu2CO5H2"),
        ("C9 H8 O4", "C9H8O4"),
        ("Br C6 H5", "C6H5Br"),
        ("C10 H10 Fe", "C10H10Fe"),
        ("Fe.20 Mg1.80 O4 Si", "Mg1.8Fe0.2SiO4"),
        ("Mg (O H)2", "Mg(OH)2"),
        ("O4 Ti2", "Ti2O4"),
    ],
)
def test_a_formula_is_shown_as_chemists_write_it(stored, shown):
    assert format_formula(stored) == shown


@pytest.mark.parametrize(
    "text",
    [None, "", "Mg(OH)2", "CH3COOH", "CuSO4.5H2O", "CuSO4 5H2O", "C6 H6, H2 O", "SiOx", "<b>"],
)
def test_other_text_stays_as_written(text):
    assert format_formula(text) == text


def test_the_composition_never_changes():
    rng = random.Random(1)
    counts = ["", "1", "2", "10", ".5", "0.25", "4.5", "3.20", "1.0"]
    for _ in range(1000):
        symbols = rng.sample([*SYMBOLS, *["H", "O", "C", "F", "N"] * 20], rng.randint(1, 4))
        formula = rng.choice(["", " "]).join(s + rng.choice(counts) for s in sorted(symbols))

        assert count_atoms(format_formula(formula)) == count_atoms(formula)
