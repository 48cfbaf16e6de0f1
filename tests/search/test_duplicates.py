import itertools
import shutil

import gemmi
import numpy as np
import pytest

from cellindex import read_cells, scratch_database, strain_batch

from ..lattices import PRIMITIVE, moved, scrambled, strained
from ..support import CUBE, cif, grouped, names, write_table


def test_groups_are_the_connected_components_in_any_order(tmp_path):
    rng = np.random.default_rng(40)
    centres = [moved(PRIMITIVE["F"], CUBE), (4, 5, 60, 90, 90, 90), (4, 5, 6, 80, 85, 95)]
    cells = np.array(
        [scrambled(rng, strained(rng, centre, rng.uniform(0, 0.016))) for centre in centres * 120]
    )
    formulae, labels = (
        rng.choice(["TiO2", "O4 Ti2", "SnO2", ""], 360),
        np.array([f"{i:03}" for i in range(360)]),
    )
    kinds = [formula.replace("O4 Ti2", "TiO2") for formula in formulae]
    pairs = np.array(
        [
            (i, j)
            for i, j in itertools.combinations(range(360), 2)
            if kinds[i] == kinds[j] and i % 3 == j % 3
        ]
    )
    links = pairs[strain_batch(cells[pairs[:, 0]], cells[pairs[:, 1]]) <= 0.005]
    owner = np.arange(360)
    for i, j in links:
        owner[owner == owner[j]] = owner[i]
    expected = sorted(labels[owner == k].tolist() for k in set(owner) if (owner == k).sum() > 1)
    assert len(expected) > 9
    seen = []
    for order in (np.arange(360), rng.permutation(360)):
        with scratch_database() as database:
            database.ingest(
                write_table(
                    tmp_path / "d.csv", cells[order], name=labels[order], formula=formulae[order]
                )
            )
            groups = database.duplicates()
            assert grouped(groups) == expected
            assert (
                sorted([p.first.name, p.second.name] for p in database.duplicate_pairs())
                == labels[links].tolist()
            )
            seen.append([(names(group.entries), round(group.spread, 9)) for group in groups])
    assert seen[0] == seen[1]


def test_a_group_says_what_its_members_share(any_db, tmp_path):
    folder = tmp_path / "lab"
    folder.mkdir()
    cell, formula = (
        (5, 6, 7, 90, 100, 90),
        "_chemical_formula_sum 'Zr O2'\n_diffrn_ambient_temperature ",
    )
    files = {
        "a": cif(cell, "P 21/c", "a", formula + "293"),
        "b": cif(cell, "P 21/c", "b", formula + "100"),
        "c": cif((5.01, *cell[1:]), "P 21/c", "c", formula + "293"),
        "d": cif(moved([[1, 0, 0], [0, 1, 0], [1, 0, 1]], cell), "P 21/n", "d", formula + "293"),
    }
    for name, text in files.items():
        (folder / f"{name}.cif").write_text(text)
    shutil.copy(folder / "a.cif", folder / "a_copy.cif")
    any_db.ingest(folder)
    (group,) = any_db.duplicates(same_space_group=True)
    relations = ["first", "identical content", "identical cell", "near cell", "another setting"]
    assert [member.relation for member in group.entries] == relations
    assert group.entries[1].copy_of == group.entries[0].entry.id
    assert (group.shared, group.differs) == (
        ("space group", "composition"),
        ("cell", "setting", "temperature"),
    )
    assert any_db.info().entries == 5


def test_a_chain_has_a_wide_spread(db, tmp_path):
    db.ingest(
        write_table(tmp_path / "c.csv", [(5 * 1.004**k, 8, 11, 90, 90, 90) for k in range(30)])
    )
    (group,) = db.duplicates()
    assert group.spread == pytest.approx(29 * np.log(1.004))


def test_options_that_narrow_or_widen_the_test(db, tmp_path):
    cells = [CUBE, CUBE, (5, 5, 5.015, 90, 90, 90), CUBE]
    symbols, formulae = ["Pm-3m", "P 2 3", "P4/mmm", "221"], ["Po", "Po", "Po", "NaCl"]
    db.ingest(write_table(tmp_path / "n.csv", cells, space_group=symbols, formula=formulae))
    assert grouped(db.duplicates()) == [["n-0", "n-1", "n-2"]]
    assert grouped(db.duplicates(same_bravais=True)) == [["n-0", "n-1"]]
    assert grouped(db.duplicates(same_space_group=True)) == []
    assert grouped(db.duplicates(same_space_group=True, ignore_formula=True)) == [["n-0", "n-3"]]
    assert grouped(db.duplicates(ignore_formula=True, bravais="cP")) == [["n-0", "n-1", "n-3"]]


def test_one_collection_against_another(any_db, tmp_path):
    other = (4, 5, 6, 90, 90, 90)
    any_db.ingest(write_table(tmp_path / "old.csv", [CUBE, other, other]), collection="old")
    any_db.ingest(
        write_table(tmp_path / "new.csv", [CUBE, (7, 7, 7, 90, 90, 90), (7, 7, 7, 90, 90, 90)]),
        collection="new",
    )
    assert grouped(any_db.duplicates(collection="new", against="old")) == [["new-0", "old-0"]]
    assert [(p.first.name, p.second.name) for p in any_db.duplicate_pairs(against="old")] == [
        ("new-0", "old-0")
    ]


def test_skip_duplicates_says_what_each_one_matched(any_db, tmp_path):
    any_db.ingest(write_table(tmp_path / "old.csv", [CUBE], formula="Po"))
    cells = [(5, 5, 5.01, 90, 90, 90), CUBE, (4, 5, 6, 90, 90, 90), (6, 5, 4, 90, 90, 90)]
    new = write_table(tmp_path / "new.csv", cells, formula=["Po2", "Fe", "C", "C"])
    report = any_db.ingest(new, skip_duplicates=True)
    assert report.added == 2
    assert [(n.record, n.reason.split()[2]) for n in report.skipped] == [
        ("new-0", "old-0"),
        ("new-3", "new-2"),
    ]
    assert any_db.ingest(new, skip_duplicates=True).unchanged == 2
    assert any_db.ingest(new).replaced == 4
    assert any_db.check().ok


def test_copies_and_a_cloud_are_one_group_each(db, tmp_path):
    noise = np.random.default_rng(41).uniform(-1, 1, (20_000, 6)) * [
        0.05,
        0.05,
        0.02,
        0.05,
        0.05,
        0.05,
    ]
    db.ingest(
        write_table(
            tmp_path / "run.csv", [CUBE] * 10_000 + (noise + (79, 79, 38, 90, 90, 90)).tolist()
        )
    )  # noqa: RUF005
    assert [len(group.entries) for group in db.duplicates()] == [20_000, 10_000]


def test_the_pdb(pdb):
    sizes = [len(group.entries) for group in pdb.duplicates()]
    assert (len(sizes), sum(sizes), sizes[0]) == (13_831, 69_802, 913)


def test_corpus_cifs_rewritten_in_other_settings(db, corpus, tmp_path):
    count = 0
    for path in sorted((corpus / "cif" / "cod").rglob("*.cif"))[::12]:
        formula = gemmi.cif.as_string(
            gemmi.cif.read(str(path))[0].find_value("_chemical_formula_sum") or "?"
        )
        (cell,) = read_cells(path)
        if not formula or cell.centring not in PRIMITIVE or "(" in formula:
            continue
        count += 1
        primitive, respelled = (
            moved(PRIMITIVE[cell.centring], cell),
            f"({''.join(reversed(formula.split()))})2",
        )
        settings = {
            "permuted": (moved(np.roll(np.eye(3), 1, axis=0), primitive), respelled),
            "sheared": (moved([[1, 0, 0], [0, 1, 0], [1, 0, 1]], primitive), formula),
            "foreign": (primitive, f"{formula} Og{count}"),
        }
        (folder := tmp_path / "cifs" / str(count)).mkdir(parents=True)
        shutil.copy(path, folder / "original.cif")
        for name, (numbers, text) in settings.items():
            (folder / f"{name}.cif").write_text(
                cif(np.round(numbers, 4), more=f"_chemical_formula_sum '{text}'")
            )
    db.ingest(tmp_path / "cifs")
    group_of = {
        member.entry.source: n
        for n, group in enumerate(db.duplicates())
        for member in group.entries
    }
    assert count > 150
    for folder in (tmp_path / "cifs").resolve().iterdir():
        assert (
            len(
                {
                    group_of[str(folder / f"{name}.cif")]
                    for name in ("original", "permuted", "sheared")
                }
            )
            == 1
        )
        assert str(folder / "foreign.cif") not in group_of
