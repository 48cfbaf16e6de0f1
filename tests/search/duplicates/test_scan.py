"""Duplicates by lattice and composition."""

import shutil

import gemmi
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from cellindex import Database, read_cells, scratch_database, strain_batch

from ...lattices import TO_PRIMITIVE, transform_cell
from ...support import CUBE, cif, grouped, names, write_table
from ..strategies import clusters, space_cells
from ..support import connect_pairs, list_pair_names

TOLERANCE = 0.005
#: Formulae, each with a name for its composition.
COMPOSITIONS = {"TiO2": "titania", "O4 Ti2": "titania", "SnO2": "tin oxide", "": "unknown"}


@st.composite
def tables(draw):
    """Draw rows of a name, a cell and a formula, whose cells form a cluster."""
    centre = draw(space_cells)
    cells = [centre, *draw(clusters(centre, max_strain=0.016))]
    formulae = draw(st.lists(st.sampled_from(list(COMPOSITIONS)), min_size=1, max_size=7))
    return [(f"{n:03}", cell, formulae[n % len(formulae)]) for n, cell in enumerate(cells)]


def find_duplicates(folder, rows):
    labels, cells, formulae = zip(*rows, strict=True)
    with scratch_database() as database:
        database.ingest(write_table(folder / "cells.csv", cells, name=labels, formula=formulae))
        return database.duplicates(), list(database.duplicate_pairs())


def find_links_by_full_scan(rows):
    labels, cells, formulae = zip(*rows, strict=True)
    i, j = np.triu_indices(len(rows), k=1)
    strains = strain_batch(np.array(cells)[i], np.array(cells)[j])
    # At the tolerance itself, a rounding error could decide either way.
    assume(np.abs(strains - TOLERANCE).min() > 1e-7)
    compositions = np.array([COMPOSITIONS[formula] for formula in formulae])
    is_linked = (strains <= TOLERANCE) & (compositions[i] == compositions[j])
    return [(labels[a], labels[b]) for a, b in zip(i[is_linked], j[is_linked], strict=True)]


@settings(max_examples=15)
@given(rows=tables())
def test_groups_and_pairs_agree_with_a_full_scan(tmp_path_factory, rows):
    links = find_links_by_full_scan(rows)

    groups, pairs = find_duplicates(tmp_path_factory.mktemp("scan"), rows)

    assert grouped(groups) == connect_pairs(links)
    assert list_pair_names(pairs) == links


@settings(max_examples=5)
@given(rows=tables(), data=st.data())
def test_the_order_of_ingest_does_not_change_the_result(tmp_path_factory, rows, data):
    folder = tmp_path_factory.mktemp("order")
    expected_groups, expected_pairs = find_duplicates(folder, rows)

    groups, pairs = find_duplicates(folder, data.draw(st.permutations(rows)))

    assert list_pair_names(pairs) == list_pair_names(expected_pairs)
    for group, expected in zip(groups, expected_groups, strict=True):
        assert names(group.entries) == names(expected.entries)
        assert group.spread == pytest.approx(expected.spread, abs=1e-9)


def test_a_group_describes_its_members_and_what_they_share(any_db, tmp_path):
    def write_zirconia(name, cell, symbol="P 21/c", temperature=293):
        items = f"_chemical_formula_sum 'Zr O2'\n_diffrn_ambient_temperature {temperature}"
        (folder / f"{name}.cif").write_text(cif(cell, symbol, name, items))

    folder = tmp_path / "lab"
    folder.mkdir()
    cell = (5, 6, 7, 90, 100, 90)
    write_zirconia("a", cell)
    shutil.copy(folder / "a.cif", folder / "a_copy.cif")
    write_zirconia("b", cell, temperature=100)
    write_zirconia("c", (5.01, *cell[1:]))
    write_zirconia("d", transform_cell([[1, 0, 0], [0, 1, 0], [1, 0, 1]], cell), symbol="P 21/n")
    any_db.ingest(folder)

    (group,) = any_db.duplicates(same_space_group=True)

    relations = ["first", "identical content", "identical cell", "near cell", "another setting"]
    assert [member.relation for member in group.entries] == relations
    assert group.entries[1].copy_of == group.entries[0].entry.id
    assert group.shared == ("space group", "composition")
    assert group.differs == ("cell", "setting", "temperature")
    assert any_db.info().entries == 5


def test_the_spread_of_a_chain_is_the_strain_between_its_ends(db, tmp_path):
    chain = [(5 * 1.004**k, 8, 11, 90, 90, 90) for k in range(30)]
    db.ingest(write_table(tmp_path / "chain.csv", chain))

    (group,) = db.duplicates()

    assert group.spread == pytest.approx(29 * np.log(1.004))


@pytest.fixture(scope="module")
def four_cubes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cubes")
    table = write_table(
        folder / "n.csv",
        [CUBE, CUBE, (5, 5, 5.015, 90, 90, 90), CUBE],
        space_group=["Pm-3m", "P 2 3", "P4/mmm", "221"],
        formula=["Po", "Po", "Po", "NaCl"],
    )
    with Database(folder / "cells.db") as database:
        database.ingest(table)
        yield database


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [["n-0", "n-1", "n-2"]]),
        ({"same_bravais": True}, [["n-0", "n-1"]]),
        ({"same_space_group": True}, []),
        ({"same_space_group": True, "ignore_formula": True}, [["n-0", "n-3"]]),
        ({"ignore_formula": True, "bravais": "cP"}, [["n-0", "n-1", "n-3"]]),
    ],
)
def test_options_narrow_or_widen_the_criteria(four_cubes, options, expected):
    groups = four_cubes.duplicates(**options)

    assert grouped(groups) == expected


def test_against_links_only_entries_of_different_collections(any_db, tmp_path):
    old_cell = (4, 5, 6, 90, 90, 90)
    new_cell = (7, 7, 7, 90, 90, 90)
    any_db.ingest(write_table(tmp_path / "old.csv", [CUBE, old_cell, old_cell]), collection="old")
    any_db.ingest(write_table(tmp_path / "new.csv", [CUBE, new_cell, new_cell]), collection="new")

    groups = any_db.duplicates(collection="new", against="old")
    pairs = list(any_db.duplicate_pairs(against="old"))

    assert grouped(groups) == [["new-0", "old-0"]]
    assert list_pair_names(pairs) == [("new-0", "old-0")]


def test_many_exact_copies_and_a_dense_cloud_are_one_group_each(db, tmp_path):
    noise = np.random.default_rng(41).uniform(-1, 1, (20_000, 6))
    amplitudes = np.array([0.05, 0.05, 0.02, 0.05, 0.05, 0.05])
    cloud = np.array([79, 79, 38, 90, 90, 90]) + noise * amplitudes
    db.ingest(write_table(tmp_path / "run.csv", [CUBE] * 10_000 + cloud.tolist()))

    groups = db.duplicates()

    assert [len(group.entries) for group in groups] == [20_000, 10_000]


def test_the_pdb_has_its_known_groups(pdb):
    sizes = [len(group.entries) for group in pdb.duplicates()]

    assert len(sizes) == 13_831
    assert sum(sizes) == 69_802
    assert sizes[0] == 913


def write_variants(path, folder, number):
    """Write a CIF to a folder in three settings, and once with a formula that no other entry has.

    Write nothing if the CIF's formula or centring is unsuitable.
    """
    block = gemmi.cif.read(str(path))[0]
    formula = gemmi.cif.as_string(block.find_value("_chemical_formula_sum") or "?")
    (cell,) = read_cells(path)
    if not formula or "(" in formula or cell.centring not in TO_PRIMITIVE:
        return
    primitive = transform_cell(TO_PRIMITIVE[cell.centring], cell)
    respelled = f"({''.join(reversed(formula.split()))})2"
    variants = {
        "permuted": (transform_cell(np.roll(np.eye(3), 1, axis=0), primitive), respelled),
        "sheared": (transform_cell([[1, 0, 0], [0, 1, 0], [1, 0, 1]], primitive), formula),
        "other_formula": (primitive, f"{formula} Og{number}"),
    }
    folder.mkdir(parents=True)
    shutil.copy(path, folder / "original.cif")
    for name, (parameters, text) in variants.items():
        content = cif(np.round(parameters, 4), more=f"_chemical_formula_sum '{text}'")
        (folder / f"{name}.cif").write_text(content)


def test_cod_entries_are_grouped_with_their_copies_in_other_settings(db, corpus, tmp_path):
    root = tmp_path.resolve() / "cifs"
    paths = sorted((corpus / "cif" / "cod").rglob("*.cif"))[::12]
    for number, path in enumerate(paths, start=1):
        write_variants(path, root / str(number), number)
    db.ingest(root)

    groups = db.duplicates()

    group_of = {}
    for number, group in enumerate(groups):
        group_of |= {member.entry.source: number for member in group.entries}
    folders = list(root.iterdir())
    assert len(folders) > 150
    for folder in folders:
        original_group = group_of[str(folder / "original.cif")]
        assert group_of[str(folder / "permuted.cif")] == original_group
        assert group_of[str(folder / "sheared.cif")] == original_group
        assert str(folder / "other_formula.cif") not in group_of
