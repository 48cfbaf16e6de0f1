"""Structures that are stored and exported are read back unchanged, by us and by other programs."""

import io
import json
import struct
import zlib
from collections import Counter

import ase.io
import gemmi
import numpy as np
import pytest
from pymatgen.io.cif import CifParser

import cellindex
from benchmarks.export import SAME, check_file
from cellindex import InputError, StoreError, Structure
from cellindex.crystal.cell import as_cell, make_unchecked_cell
from cellindex.crystal.sites import binary
from cellindex.crystal.sites.full_cell_atoms import compute_cell_vectors, list_cell_contents
from cellindex.crystal.sites.json_and_csv import full_sites_from_json, full_sites_to_json
from cellindex.crystal.sites.model import Sites
from cellindex.crystal.spacegroups import get_standard_operators
from cellindex.crystal.structure import make_structure
from cellindex.crystal.writers.cif import UniqueNames, format_cif
from cellindex.errors import Fault

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CUBIC = (8, 8, 8, 90, 90, 90)
TETRAGONAL = (6, 6, 9, 90, 90, 90)
HEXAGONAL = (9, 9, 12, 90, 90, 120)
MONOCLINIC = (7, 8, 9, 90, 101, 90)
WATER = [("O", 0.11, 0.23, 0.37, 1), ("H", 0.21, 0.27, 0.39, 1)]


def build(cell, centring, rows, symbol=None, name=None, **fields):
    """Return a structure from rows of element, x, y, z and occupancy."""
    if symbol:
        fields["operators"] = tuple(get_standard_operators(symbol, cell))
    positions = [float(x) for row in rows for x in row[1:4]]
    sites = Sites([row[0] for row in rows], positions, [float(row[4]) for row in rows], **fields)
    return make_structure(make_unchecked_cell(cell, centring, symbol, name, sites))


MIXED = [("Mg", 0, 0, 0, 0.7), ("Fe", 0, 0, 0, 0.3), ("O", 0.5, 0.5, 0.5, 0.9)]
#: Each case has a structure and the contents of its cell.
CASES = {
    "hydrogen": (build(MONOCLINIC, "P", WATER, "P 1 21/n 1"), {"O": 4, "H": 4}),
    "mixed sites": (build(CUBIC, "F", MIXED, "Fm-3m"), {"Mg": 2.8, "Fe": 1.2, "O": 3.6}),
    "centring only": (build(CUBIC, "F", MIXED), {"Mg": 2.8, "Fe": 1.2, "O": 3.6}),
    "R centring only": (build(HEXAGONAL, "R", WATER), {"O": 3, "H": 3}),
    "centring in fifths": (build((20, 8, 9, 90, 90, 90), "X(1/5,0,0)", WATER), {"O": 5, "H": 5}),
    "rhombohedral axes": (build((7, 7, 7, 80, 80, 80), "P", WATER, "R-3"), {"O": 6, "H": 6}),
    "second origin": (build(CUBIC, "F", [("Si", 0.125, 0.125, 0.125, 1)], "Fd-3m:2"), {"Si": 8}),
    "rounded special position": (
        build(HEXAGONAL, "P", [("Zn", 0.33, 0.67, 0.25, 1)], "P63/mmc"),
        {"Zn": 2},
    ),
    "rounded partial site": (
        build(HEXAGONAL, "P", [("Zn", 0.33, 0.67, 0.25, 0.3)], "P63/mmc"),
        {"Zn": 0.6},
    ),
    "shifted origin": (
        build(MONOCLINIC, "C", WATER, operators=("x,y,z", "-x+1/5,-y,-z")),
        {"O": 4, "H": 4},
    ),
    "divided occupancies": (
        build(CUBIC, "F", [("Cu", 0, 0, 0, 0.02083)], "Fm-3m", is_divided=True),
        {"Cu": 4},
    ),
    "copies listed": (
        build(CUBIC, "I", [("W", 0, 0, 0, 0.5), ("W", 0.5, 0.5, 0.5, 0.5)], "Im-3m"),
        {"W": 1},
    ),
    "half atoms on both sides of a mirror": (
        build(
            MONOCLINIC,
            "P",
            [("C", 0.2, 0, 0.2, 1), ("H", 0.3, 0.1, 0.2, 0.5), ("H", 0.3, -0.1, 0.2, 0.5)],
            "P 1 m 1",
        ),
        {"C": 1, "H": 2},
    ),
    "one element listed in two parts": (
        build(CUBIC, "P", [("Fe", 0, 0, 0, 0.4), ("Fe", 0, 0, 0, 0.4)]),
        {"Fe": 0.8},
    ),
    "mixed site listed at two images": (
        build(CUBIC, "I", [("W", 0, 0, 0, 0.6), ("Mo", 0.5, 0.5, 0.5, 0.4)]),
        {"W": 1.2, "Mo": 0.8},
    ),
    "left-handed": (build(TETRAGONAL, "P", WATER, "P41", is_left_handed=True), {"O": 4, "H": 4}),
}


def list_atoms(source):
    cell = as_cell(source, atoms=True)
    return list_cell_contents(cell.parameters, cell.centring, cell.sites)


def list_unmerged_atoms(source):
    """Return the element, occupancy and position of each atom in another package's object."""
    sites = as_cell(source, atoms=True).sites
    positions = np.reshape(sites.positions, (-1, 3))
    return list(zip(sites.elements, sites.occupancies, positions, strict=True))


def read_with_cellindex(path):
    [cell] = cellindex.read_cells(path)
    return [(atom.element, atom.occupancy, atom.position) for atom in list_atoms(cell)]


def read_with_gemmi(path):
    sites = gemmi.read_small_structure(str(path)).get_all_unit_cell_sites()
    return [(site.element.name, site.occ, site.fract.tolist()) for site in sites]


def read_with_ase(path):
    return list_unmerged_atoms(ase.io.read(path))


def read_with_pymatgen(path):
    [structure] = CifParser(path).parse_structures(primitive=False)
    return list_unmerged_atoms(structure)


def summarise(atoms):
    return sorted(
        (element, round(occupancy, 5), *(np.round(position, 5) % 1).round(5).tolist())
        for element, occupancy, position in atoms
    )


def assert_all_readers_agree(structure, folder):
    expected = summarise((a.element, a.occupancy, a.position) for a in list_atoms(structure))
    cif = folder / "out.cif"
    cif.write_text(structure.to_cif(), encoding="utf-8")
    xyz = folder / "out.extxyz"
    xyz.write_text(structure.to_extxyz(), encoding="utf-8")

    for read in (read_with_cellindex, read_with_gemmi, read_with_ase, read_with_pymatgen):
        assert summarise(read(cif)) == expected, read.__name__
    for read in (read_with_cellindex, read_with_ase):
        assert summarise(read(xyz)) == expected, read.__name__
    assert summarise(list_unmerged_atoms(structure.to_ase())) == expected
    assert summarise(list_unmerged_atoms(structure.to_pymatgen())) == expected


@pytest.mark.parametrize("case", CASES)
def test_cell_has_the_expected_contents(case):
    structure, expected = CASES[case]

    counts = Counter()
    for atom in list_atoms(structure):
        counts[atom.element] += atom.occupancy

    assert dict(counts) == pytest.approx(expected)


@pytest.mark.parametrize("case", CASES)
def test_every_program_reads_the_same_atoms(case, tmp_path):
    assert_all_readers_agree(CASES[case][0], tmp_path)


@pytest.mark.parametrize("case", ["centring only", "R centring only", "shifted origin"])
def test_cif_keeps_the_centring(case, tmp_path):
    structure, _ = CASES[case]
    (tmp_path / "out.cif").write_text(structure.to_cif())

    [cell] = cellindex.read_cells(tmp_path / "out.cif")

    assert cell.centring == structure.cell.centring


def test_left_handed_axes_keep_the_chirality():
    corners = np.array([[0.1, 0.1, 0.1], [0.3, 0.1, 0.1], [0.1, 0.3, 0.1], [0.1, 0.1, 0.3]])
    vectors = compute_cell_vectors(MONOCLINIC) * [1, 1, -1]
    original = ase.Atoms("CNOF", scaled_positions=corners, cell=vectors, pbc=True)

    exported = make_structure(as_cell(original, atoms=True)).to_ase()

    before = original.get_distances(0, [1, 2, 3], mic=True, vector=True)
    after = exported.get_distances(0, [1, 2, 3], mic=True, vector=True)
    assert np.linalg.det(after) == pytest.approx(np.linalg.det(before))


def test_left_handed_screw_axis_gets_the_symbol_of_its_enantiomorph():
    assert "'P 43'" in CASES["left-handed"][0].to_cif()


def test_deuterium_is_kept():
    structure = Structure(CUBIC, ["O", "D"], [[0, 0, 0], [0.12, 0, 0]])

    assert "D1 D 0.12 0 0 1" in structure.to_cif()
    assert structure.to_pymatgen()[1].specie.name == "D"
    atoms = ase.io.read(io.StringIO(structure.to_extxyz()), format="extxyz")
    assert atoms.get_masses() == pytest.approx([16, 2.014], abs=0.002)


def test_overfull_site_is_scaled_for_pymatgen_with_a_warning(caplog):
    structure = build(CUBIC, "P", [("Mg", 0, 0, 0, 0.75), ("Fe", 0, 0, 0, 0.5)])

    converted = structure.to_pymatgen()

    assert converted.composition.as_dict() == pytest.approx({"Mg": 0.6, "Fe": 0.4})
    assert "1.25" in caplog.text


AWKWARD_TEXTS = [
    "a\n_cell_length_a 99\ndata_b",
    "\n;\nloop_",
    "a' _cell_length_a 99 \"b\" '",
    "a _cell_length_a 99 #",
    "&#10;_cell_length_a 99",
    'x" Lattice="1 0 0 0 1 0 0 0 1',
    *("data_x", "loop_", "_tag", "#1", ";", "?", "$a", "[a]", "C1'", "a\\", "\\", "α-Al₂O₃"),
    *("1e5", "007", "T", "_JSON {", "powder_pattern", "a\0\x1b\u2028\udc80b"),
]


@pytest.mark.parametrize("text", AWKWARD_TEXTS, ids=ascii)
def test_users_text_stays_text(text, tmp_path):
    cell = build(MONOCLINIC, "P", WATER, name=text, labels=[text, text]).cell
    metadata = {"compound": text, "z": text, text: text}
    structure = make_structure(cell, formula=text, metadata=metadata)

    assert_all_readers_agree(structure, tmp_path)

    block = gemmi.cif.read(str(tmp_path / "out.cif")).sole_block()
    others = json.loads(gemmi.cif.as_string(block.find_value("_cellindex_metadata")))
    assert others == {"z": text, text: text}
    assert block.find_value("_cell_length_a") == "7"
    assert len(set(block.find_values("_atom_site_label"))) == 2
    info = ase.io.read(tmp_path / "out.extxyz").info
    assert info == {"name": text, "formula": text, "metadata": metadata}


def test_block_names_in_one_file_are_unique():
    names = ["a", "A", "a_2", "a b", "a_b", None, None, "x" * 99, "x" * 98]
    taken = UniqueNames()

    blocks = [format_cif(build(CUBIC, "P", WATER, name=n).cell, block_names=taken) for n in names]

    document = gemmi.cif.read_string("".join(blocks))
    assert len({block.name.lower() for block in document}) == len(names)
    assert max(len(block.name) for block in document) <= 75


@pytest.mark.parametrize("method", ["to_cif", "to_extxyz", "to_ase", "to_pymatgen"])
def test_folded_sites_are_not_exported(method):
    structure = build(CUBIC, "P", WATER, folded="P")

    with pytest.raises(InputError, match="only the sites for matching"):
        getattr(structure, method)()


def test_too_many_images_are_refused():
    structure = build(CUBIC, "F", WATER * 20_000, "Fm-3m")

    with pytest.raises(InputError, match="too large"):
        structure.to_cif()


STORED_SITES = [
    *(structure.sites for structure, _ in CASES.values()),
    Sites(["D", "O"], [1 / 3, -0.1, 1e5, 0.5, 0.5, 0.5], [1 / 7, 1.02], labels=["α 1'\udc80", ""]),
]


@pytest.mark.parametrize("sites", [*STORED_SITES, STORED_SITES[0]._replace(folded="X(1/5,0,0)")])
def test_bytes_lose_nothing(sites):
    assert binary.from_bytes(binary.to_bytes(sites)) == sites


@pytest.mark.parametrize("sites", STORED_SITES)
def test_json_loses_nothing(sites):
    assert full_sites_from_json(json.loads(json.dumps(full_sites_to_json(sites)))) == sites


@pytest.mark.parametrize("key", ["operators", "hand", "divided", "list", "labels"])
@pytest.mark.parametrize("value", [3, "x", ["x"], [[1]], {}])
def test_damaged_json_gives_a_fault(key, value):
    written = full_sites_to_json(STORED_SITES[0]) | {key: value}

    assert isinstance(full_sites_from_json(written), Fault)


def test_every_truncation_and_changed_byte_is_detected():
    data = binary.to_bytes(STORED_SITES[0])

    for index in range(len(data)):
        changed = data[:index] + bytes([data[index] ^ 1]) + data[index + 1 :]
        for damaged in (data[:index], changed):
            with pytest.raises(StoreError, match="damaged"):
                binary.from_bytes(damaged)


def test_bytes_of_a_later_release_are_refused():
    body = b"\2" + binary.to_bytes(STORED_SITES[0])[1:-4]

    with pytest.raises(StoreError, match="upgrade cellindex"):
        binary.from_bytes(body + struct.pack("<I", zlib.crc32(body)))


def test_exported_cod_entries_have_the_same_contents(corpus):
    paths = sorted((corpus / "cif" / "cod").rglob("*.cif"))[::12]

    outcomes = Counter(map(check_file, paths))

    assert len(paths) > 200
    assert outcomes[SAME] >= 0.95 * len(paths), outcomes


@pytest.mark.parametrize(("occupancy", "total"), [(0.5, 1.0), (0.6, 0.6)])
def test_site_that_is_split_around_a_mirror_keeps_both_parts_if_they_fit(
    tmp_path, occupancy, total
):
    structure = build(MONOCLINIC, "P", [("Mg", 0.2, 0.004, 0.3, occupancy)], "P 1 m 1")
    path = tmp_path / "split.cif"
    path.write_text(structure.to_cif())

    from_cif = read_with_pymatgen(path)
    from_ase = list_unmerged_atoms(structure.to_ase())

    assert sum(atom[1] for atom in from_cif) == pytest.approx(total)
    assert sum(atom[1] for atom in from_ase) == pytest.approx(total)


@pytest.mark.parametrize(("potassium", "sodium"), [(0.5, 0.5), (0.9, 0.1)])
def test_full_mixed_site_near_a_mirror_is_not_split(potassium, sodium):
    rows = [("K", 0.2, 0.004, 0.3, potassium), ("Na", 0.2, 0.004, 0.3, sodium)]

    atoms = list_atoms(build(MONOCLINIC, "P", rows, "P 1 m 1"))

    assert [atom.occupancy for atom in atoms] == [potassium, sodium]


def test_formula_from_the_sites_counts_both_parts_of_a_split_site(db, tmp_path):
    rows = [("Mg", 0.2, 0.004, 0.3, 0.5), ("O", 0.6, 0, 0.7, 1)]
    text = build(MONOCLINIC, "P", rows, "P 1 m 1").to_cif()
    (tmp_path / "split.cif").write_text(text.replace("_chemical_formula_sum", "_unused"))

    db.ingest(tmp_path / "split.cif")

    assert len(list(db.export(formula="MgO"))) == 1
