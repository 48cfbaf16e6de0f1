import pytest

from cellindex.readers.options import ReadOptions
from cellindex.readers.read_cells import collect_cells
from cellindex.readers.sources.find_sources import walk

from ....support import cif
from ...samples import ANGLES, BODY, CELL, LENGTHS, SYMBOL
from .support import HALITE, LARGE_CUBE, make_site_loop, read_block

UNUSUAL_CIFS = {
    "upper case": f"DATA_a\n{BODY.upper()}",
    "cell in global": f"data_global\n{LENGTHS}{ANGLES}data_a\n{SYMBOL}",
    "data_ in a text field": (
        f"data_a\n_publ_section_comment\n;\ndata_b\n_cell_length_a 1\n;\n{BODY}"
    ),
    "Hall symbol": f"data_a\n{LENGTHS}{ANGLES}_space_group_name_Hall '-C 2yc'\n",
    "number": f"data_a\n{LENGTHS}{ANGLES}_space_group_IT_number 15\n",
    "decimal operators": (
        f"data_a\n{LENGTHS}{ANGLES}loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\n'0.5+X, .5+Y, +Z'\n"
    ),
    "old Mac line endings": f"data_a\n{BODY}".replace("\n", "\r"),
}


@pytest.mark.parametrize("text", UNUSUAL_CIFS.values(), ids=UNUSUAL_CIFS)
def test_unusual_but_valid_cif_is_read_without_a_warning(load, text):
    (entry,), report = load("a.cif", text)

    assert entry.cell == CELL
    assert entry.centring == "C"
    assert report.skipped == ()
    assert report.warnings_by_reason == {}


def test_every_block_gives_an_entry_even_if_names_repeat(load):
    text = (
        cif((5, 5, 5, 90, 90, 90), name="sample")
        + cif((6, 6, 6, 90, 90, 90), name="sample")
        + cif((7, 7, 7, 90, 90, 90), name="other")
    )

    entries, _ = load("a.cif", text)

    assert [entry.name for entry in entries] == ["sample", "sample", "other"]
    assert [entry.cell[0] for entry in entries] == [5, 6, 7]


def test_cell_with_an_unknown_edge_is_skipped(load):
    entries, report = load("a.cif", cif((5, "?", 5, 90, 90, 90)))

    assert entries == []
    assert report.skipped[0].reason == "incomplete cell: _cell_length_b is unknown"
    assert report.skipped[0].line == 2


def test_sites_supply_a_missing_formula(load):
    sites = make_site_loop("Ca1 0 0 0\nF1 0.25 0.25 0.25")

    (entry,), _ = load("a.cif", cif(symbol="F m -3 m", more=sites))

    assert entry.formula == "Ca F2"


def test_macromolecule_has_no_sites_and_no_warning():
    record, warnings = read_block("P 1", "_database_code_PDB 0XYZ\n" + make_site_loop(HALITE))

    assert record.sites is None
    assert warnings == []


@pytest.mark.parametrize("atoms", [True, False])
def test_cif_in_a_mapped_column_has_sites_only_on_request(tmp_path, atoms):
    path = tmp_path / "table.csv"
    text = cif(LARGE_CUBE, "F m -3 m", more=make_site_loop(HALITE))
    path.write_text(f'id,blob\nsalt,"{text}"\n')
    options = ReadOptions(columns=(("cif", "blob"),), atoms=atoms)

    (cell,), messages = collect_cells(walk([path], options.limits), options)

    assert cell.name == "salt"
    assert (cell.sites is not None) == atoms
    assert messages == []


def test_comma_after_a_cell_length_is_ignored(read_named):
    text = "data_x\n_cell_length_a 5.1(2),\n_cell_length_b 6,2,\n_cell_length_c 7,\n"

    (record,), _ = read_named("x.cif", text)

    assert record.cell[:3] == (5.1, 6.2, 7)
