import pytest

from cellindex.crystal.operators import parse_operator
from cellindex.errors import Cause
from cellindex.readers.formats.cif import sites as contents
from cellindex.readers.formats.cif.reader import read_text
from cellindex.readers.formats.tables.columns import Columns
from cellindex.readers.options import ReadOptions

from ...support import cif
from .test_cif_sites import BOX, HALITE, SPINEL, operators, read, sites

SALT = "_chemical_formula_sum 'Cl Na'\n_cell_formula_units_Z 4\n"


def occupied(rows):
    return sites(f"_atom_site_occupancy\n{rows}", "type_symbol")


def test_mixed_sites_are_split_and_peaks_and_empty_sites_left_out():
    record, notes = read(
        BOX, "P -1", occupied("'0.75Ta + 0.25Hf' .1(2) .2 .3 1\nQ1 0 0 0 1\nO 0 .5 0 0\nO 0 0 .5 ?")
    )
    assert (notes, record.sites.elements) == ([], ("Ta", "Hf", "O"))
    assert list(record.sites.occupancies) == [0.75, 0.25, 1]
    assert list(record.sites.positions) == [0.1, 0.2, 0.3, 0.1, 0.2, 0.3, 0, 0, 0.5]
    assert record.sites.operators == ("x,y,z", "-x,-y,-z")


def test_operators_keep_their_meaning():
    listed = ("x,y,z", "1/3-y,x-y+0.6667,z+1/5", "2x-y,x/2,-z")
    record, _ = read(BOX, None, operators(*listed) + sites(HALITE))
    assert list(map(parse_operator, record.sites.operators)) == list(map(parse_operator, listed))


def test_magnetic_centring_is_multiplied_out():
    loops = "loop_\n_space_group_symop_magn_operation.xyz\nx,y,z,+1\n-x,-y,-z,-1\n"
    loops += "loop_\n_space_group_symop_magn_centering.xyz\nx,y,z,+1\nx,y,z+1/2,-1\n"
    record, _ = read(BOX, None, loops + sites("Mn .1 .2 .3"))
    assert record.centring == "P"
    assert set(record.sites.operators) == {"x,y,z", "-x,-y,-z", "x,y,z+1/2", "-x,-y,-z+1/2"}


@pytest.mark.parametrize(
    ("symbol", "more"),
    [
        ("P 1", sites("Na 0 0 0\nCl ? ? ?")),
        ("P 1", sites("Na 0 0 0\nXx .5 .5 .5", "type_symbol")),
        ("P 99", sites(HALITE)),
        (None, operators("x,y,z", "x,y") + sites(HALITE)),
        ("P 1", "loop_\n_cell_subsystem_code\n1\n2\n" + sites(HALITE)),
    ],
)
def test_bad_sites_leave_the_cell(symbol, more):
    record, notes = read(BOX, symbol, SALT + more)
    assert (record.cell, record.sites) == (BOX, None)
    assert Cause.SITES_IGNORED in notes


def test_too_many_sites_leave_the_cell(monkeypatch):
    monkeypatch.setattr(contents, "MAX_SITES", 1)
    record, notes = read(BOX, "P 1", sites(HALITE))
    assert (record.sites, notes) == (None, [Cause.TOO_MANY_SITES])


def test_a_macromolecule_has_no_atoms_and_no_warning():
    record, notes = read(BOX, "P 1", "_database_code_PDB 0XYZ\n" + sites(HALITE))
    assert (record.sites, notes) == (None, [])


@pytest.mark.parametrize(("occupancy", "is_divided"), [(1, False), (0.02083, True)])
def test_divided_occupancies_are_known_by_the_formula(occupancy, is_divided):
    record, notes = read(
        BOX, "F m -3 m", SALT + occupied(f"Na 0 0 0 {occupancy}\nCl .5 .5 .5 {occupancy}")
    )
    assert (record.sites.is_divided, Cause.SETTING_GUESSED in notes) == (is_divided, is_divided)


def test_sites_that_are_not_the_formula_are_kept_with_a_warning():
    record, notes = read(BOX, "F m -3 m", SALT + sites("K 0 0 0\nCl .5 .5 .5"))
    assert (record.sites.elements, notes) == (("K", "Cl"), [Cause.SITES_DISAGREE])


def test_an_open_origin_choice_is_announced_only_with_atoms():
    text = cif(BOX, "F d -3 m", more="_chemical_formula_sum 'Al2 Mg O4'\n" + sites(SPINEL))
    assert [note.fault.cause for note in list(read_text(text, "x"))[:-1]] == [Cause.SETTING_GUESSED]
    assert [record.sites for record in read_text(text, "x", atoms=False)] == [None]


@pytest.mark.parametrize("atoms", [True, False])
def test_a_mapped_column_of_cifs_follows_the_atoms_option(atoms):
    columns = Columns.of(("id", "blob"), ReadOptions.of("cif=blob", None).columns, True)
    (record,) = columns.read(["salt", cif(BOX, "F m -3 m", more=sites(HALITE))], "x", 2, atoms)
    assert (record.name, record.sites is not None) == ("salt", atoms)


def test_water_with_a_suffix_is_oxygen_and_coordinates_may_be_fractions():
    record, _ = read(BOX, "P 1", sites("WatX1 1/4 -1/2 0\nW1 0 0 0"))
    assert (record.sites.elements, list(record.sites.positions[:3])) == (
        ("O", "W"),
        [0.25, -0.5, 0],
    )
