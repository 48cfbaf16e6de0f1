import gemmi
import numpy as np
import pytest

from cellindex import InputError, Structure
from cellindex.crystal.cell import as_cell, overruled

CUBE = "5 5 5 90 90 90"
LEFT_HANDED = [[4, 0, 0], [2, 4, 0], [0, 0, -6]]


def test_a_structure_keeps_its_centring_and_operators():
    cell = as_cell(Structure(f"{CUBE} Fm-3m", ["Cu"], np.zeros((1, 3))))
    assert (cell.centring, len(cell.sites.operators)) == ("F", 192)
    assert overruled(cell, "F", None).sites is cell.sites
    assert overruled(cell, "I", None).sites is None


@pytest.mark.parametrize(
    ("elements", "positions", "reason"),
    [
        (["Xx"], [[0, 0, 0]], "unknown element"),
        (["C"], [0, 0, 0], "shape"),
        (["C"], [], "number of positions"),
    ],
)
def test_bad_sites_are_named(elements, positions, reason):
    with pytest.raises(InputError, match=reason):
        Structure(CUBE, elements, positions)


def test_ase_atoms():
    atoms = pytest.importorskip("ase").Atoms(
        "K", scaled_positions=[[0.1, 0.2, 0.3]], cell=LEFT_HANDED, pbc=True
    )
    sites = as_cell(atoms, atoms=True).sites
    assert (sites.elements, sites.is_left_handed, as_cell(atoms).sites) == (["K"], True, None)
    assert sites.positions == pytest.approx([0.1, 0.2, 0.3])


def test_a_disordered_pymatgen_structure():
    made = pytest.importorskip("pymatgen.core").Structure(
        LEFT_HANDED, [{"Fe2+": 0.5, "Mn3+": 0.25}], [[0.1, 0.2, 0.3]]
    )
    sites = as_cell(made, atoms=True).sites
    assert dict(zip(sites.elements, sites.occupancies, strict=True)) == {"Fe": 0.5, "Mn": 0.25}
    assert sites.is_left_handed


def test_a_gemmi_small_structure():
    small, site = gemmi.SmallStructure(), gemmi.SmallStructure.Site()
    small.cell, small.spacegroup_hm = gemmi.UnitCell(5, 5, 5, 90, 90, 90), "I m -3 m"
    site.element, site.occ = gemmi.Element("W"), 1
    small.add_site(site)
    sites = as_cell(small, atoms=True).sites
    assert (sites.elements, len(sites.operators)) == (["W"], 96)
