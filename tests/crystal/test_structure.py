import gemmi
import numpy as np
import pytest

from cellindex import InputError, Structure
from cellindex.crystal.cell import as_cell, override_symmetry

CUBE = "5 5 5 90 90 90"
LEFT_HANDED_VECTORS = [[4, 0, 0], [2, 4, 0], [0, 0, -6]]


@pytest.fixture
def copper():
    return Structure(f"{CUBE} Fm-3m", ["Cu"], np.zeros((1, 3)))


@pytest.fixture
def ase_atoms():
    ase = pytest.importorskip("ase")
    return ase.Atoms("K", scaled_positions=[[0.1, 0.2, 0.3]], cell=LEFT_HANDED_VECTORS, pbc=True)


def test_structure_keeps_its_centring_and_operators(copper):
    cell = as_cell(copper)

    assert cell.centring == "F"
    assert len(cell.sites.operators) == 192


def test_overriding_with_the_same_centring_keeps_the_sites(copper):
    cell = override_symmetry(copper.cell, centring="F", space_group=None)

    assert cell.sites is copper.sites


def test_overriding_with_another_centring_drops_the_sites(copper):
    cell = override_symmetry(copper.cell, centring="I", space_group=None)

    assert cell.sites is None


@pytest.mark.parametrize(
    ("elements", "positions", "message"),
    [
        (["Xx"], [[0, 0, 0]], "unknown element"),
        (["C"], [0, 0, 0], "shape"),
        (["C"], [], "number of positions"),
    ],
)
def test_invalid_sites_are_rejected_with_the_cause(elements, positions, message):
    with pytest.raises(InputError, match=message):
        Structure(CUBE, elements, positions)


def test_ase_atoms_give_fractional_sites_and_their_handedness(ase_atoms):
    sites = as_cell(ase_atoms, atoms=True).sites

    assert sites.elements == ["K"]
    assert sites.positions == pytest.approx([0.1, 0.2, 0.3])
    assert sites.is_left_handed


def test_sites_of_another_package_are_converted_only_on_request(ase_atoms):
    cell = as_cell(ase_atoms)

    assert cell.sites is None


def test_disordered_pymatgen_site_gives_a_site_for_each_element():
    pymatgen = pytest.importorskip("pymatgen.core")
    species = [{"Fe2+": 0.5, "Mn3+": 0.25}]
    structure = pymatgen.Structure(LEFT_HANDED_VECTORS, species, [[0.1, 0.2, 0.3]])

    sites = as_cell(structure, atoms=True).sites

    assert dict(zip(sites.elements, sites.occupancies, strict=True)) == {"Fe": 0.5, "Mn": 0.25}
    assert sites.is_left_handed


def test_gemmi_small_structure_gives_its_sites_and_operators():
    site = gemmi.SmallStructure.Site()
    site.element = gemmi.Element("W")
    site.occ = 1
    structure = gemmi.SmallStructure()
    structure.cell = gemmi.UnitCell(5, 5, 5, 90, 90, 90)
    structure.spacegroup_hm = "I m -3 m"
    structure.add_site(site)

    sites = as_cell(structure, atoms=True).sites

    assert sites.elements == ["W"]
    assert len(sites.operators) == 96
