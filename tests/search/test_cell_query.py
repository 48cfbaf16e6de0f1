import itertools

import numpy as np
import pytest

from cellindex import Cell, Database, InputError, reduce, strain

from ..lattices import (
    PRIMITIVE,
    awkward,
    conventional,
    direct_strain,
    metric,
    moved,
    parameters,
    scrambled,
    strained,
    unimodular_matrices,
)
from ..support import CUBE, EXAMPLES, full_scan, names, write_table


def assert_aligned(match, query):
    assert moved(match.transform, match.entry.cell) == pytest.approx(match.aligned_cell, abs=1e-6)
    assert direct_strain(query, match.aligned_cell) == pytest.approx(match.strain, abs=1e-7)


@pytest.mark.filterwarnings("ignore:shapes more than")
def test_the_index_agrees_with_a_full_scan(any_db, tmp_path):
    rng = np.random.default_rng(30)
    centres = [
        strained(rng, (5, 6, 7, 90, 90, 90), 0.2),
        conventional(rng, "mp", 3),
        conventional(rng, "hp"),
    ]
    for number, centre in enumerate(centres + [awkward(rng) for _ in range(6)]):
        cells = [scrambled(rng, strained(rng, centre, rng.uniform(0, 0.15))) for _ in range(150)]
        any_db.ingest(write_table(tmp_path / f"{number}.csv", cells))
        entries = [e for e in any_db.export() if e.source.endswith(f"{number}.csv")]
        for tolerance in (0.01, 0.05, 0.2):
            query = scrambled(rng, strained(rng, cells[0], 0.008))
            matches = any_db.query(query, tolerance, 0, name=f"{number}-")
            assert sorted(names(matches)) == full_scan(entries, query, tolerance) != []
            assert [match.strain for match in matches] == sorted(match.strain for match in matches)
            assert names(
                any_db.query(scrambled(rng, query), tolerance, 0, name=f"{number}-")
            ) == names(matches)
            for match in matches[:10]:
                assert_aligned(match, query)


def test_a_match_at_exactly_the_tolerance_is_found(db, tmp_path):
    rng = np.random.default_rng(31)
    cell = (5, 7, 11, 80, 85, 95)
    stretched = [
        (5 * np.exp(0.03), *cell[1:3], 90, 90, 90),
        *(strained(rng, cell, 0.03) for _ in range(50)),
    ]
    db.ingest(write_table(tmp_path / "edge.csv", stretched))
    assert (db.query(cell, 0.03).total, db.query((5, 7, 11, 90, 90, 90), 0.03).total) == (50, 1)
    assert db.query(cell, 0.029999).total == 0


def test_limit_nearest_and_batches(any_db, tmp_path):
    cells = [(5 * 1.004**k, 9, 14, 90, 90, 90) for k in range(60)]
    any_db.ingest(write_table(tmp_path / "k.csv", cells))
    expected = [f"k-{k}" for k in range(60)]
    few = any_db.query(cells[0], limit=3)
    assert (names(few), few.total) == (expected[:3], 13)
    assert names(any_db.query(cells[0], nearest=30)) == expected[:30]
    assert names(any_db.query(cells[0], nearest=99)) == expected[:51]
    many, batch = any_db.query_many(cells, limit=0), any_db.query_batch(cells)
    for matches, (start, stop) in zip(many, itertools.pairwise(batch.offsets), strict=True):
        assert [match.entry.id for match in matches] == batch.ids[start:stop].tolist()
        assert [match.strain for match in matches] == pytest.approx(batch.strains[start:stop])


def test_an_empty_database_and_an_empty_batch(any_db):
    assert (
        any_db.query(CUBE, supercells=2, nearest=3)
        == any_db.query_many([])
        == any_db.duplicates()
        == []
    )
    assert any_db.query_batch(np.empty((0, 6))).offsets.tolist() == [0]


def test_plane_and_space_cells_never_meet(any_db, tmp_path):
    any_db.ingest(write_table(tmp_path / "m.csv", [(3, 4, 90), (3, 4, 1, 90, 90, 90), (4, 3, 90)]))
    assert names(any_db.query((3, 4, 90), 0.2)) == ["m-0", "m-2"]
    assert names(any_db.query((3, 4, 1, 90, 90, 90), 0.2)) == ["m-1"]
    assert names(any_db.query("6 4 90", supercells=2)) == ["m-0", "m-2"]
    assert [names(group.entries) for group in any_db.duplicates()] == [["m-0", "m-2"]]


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"elements": "S"}, "sphalerite"),
        ({"exclude_elements": "Si,O,S"}, "fluorite"),
        ({"only_elements": ["ca", "F", "Ti"]}, "fluorite"),
        ({"formula": "O4 Ce2"}, "ceria"),
        ({"name": "FLUO"}, "fluorite"),
        ({"text": "caf2 FLUO"}, "fluorite"),
        ({"text": "lone.csv"}, "lone-0"),
        ({"collection": "second"}, "lone-0"),
        ({"bravais": "tI"}, "lone-0"),
    ],
)
def test_filters_apply_before_the_limit(any_db, tmp_path, filters, expected):
    any_db.ingest(EXAMPLES)
    any_db.ingest(
        write_table(tmp_path / "lone.csv", [(5.5, 5.5, 5.6, 90, 90, 90)], centring="F"),
        collection="second",
    )
    assert names(any_db.query("5.431 5.431 5.431 90 90 90 F", limit=1, **filters)) == [expected]
    assert names(any_db.query("5.431 5.431 5.431 90 90 90 F", nearest=1, **filters)) == [expected]
    assert expected in [entry.name for entry in any_db.export(**filters)]
    assert "silicon" not in [entry.name for entry in any_db.export(**filters)]


@pytest.mark.parametrize("centring", "PC")
def test_length_and_angle_tolerances_test_every_basis(db, tmp_path, centring):
    rng = np.random.default_rng(32)
    query = np.array([7, 7.1, 7.2, 88, 118, 91])
    written = (
        query * np.r_[[1] * 6] + rng.uniform(-1, 1, (250, 6)) * np.r_[query[:3] * 0.02, [2.6] * 3]
    )
    primitive = [moved(PRIMITIVE[centring], cell) for cell in written]
    db.ingest(write_table(tmp_path / "w.csv", [scrambled(rng, cell) for cell in primitive]))
    reduction = np.array(reduce(Cell(*query, centring=centring)).transform)
    bases = np.linalg.inv(reduction) @ unimodular_matrices(3, 1) @ reduction
    expected = []
    for number, cell in enumerate(written):
        options = bases @ metric(cell) @ bases.swapaxes(1, 2)
        edges = np.sqrt(np.diagonal(options, axis1=1, axis2=2))
        near = options[(np.abs(edges / query[:3] - 1) <= 0.015).all(axis=1)]
        expected += [f"w-{number}"] * any(
            (np.abs(parameters(s) - query)[3:] <= 2).all() for s in near
        )
    matches = db.query(
        Cell(*query, centring=centring), limit=0, length_tolerance="1.5%", angle_tolerance=2
    )
    assert sorted(names(matches)) == sorted(expected)
    assert 20 < len(expected) < 230
    for match in matches:
        assert (
            np.abs(match.aligned_cell - query) <= np.r_[query[:3] * 0.015, [2] * 3] + 1e-6
        ).all()


def test_supercells_give_each_entry_once_under_its_best_relation(db, tmp_path):
    base = (4, 5, 7, 85, 100, 95)
    relations = {
        1: np.eye(3),
        2: np.diag([1, 2, 1]),
        3: [[1, 1, 0], [-1, 2, 0], [0, 0, 1]],
        1 / 4: PRIMITIVE["F"],
        5: np.diag([5, 1, 1]),
    }
    db.ingest(write_table(tmp_path / "s.csv", [moved(g, base) for g in relations.values()]))
    matches = db.query(base, 0.01, supercells=4)
    assert {match.entry.name: match.volume_ratio for match in matches} == {
        "s-0": 1,
        "s-1": 2,
        "s-2": 3,
        "s-3": 0.25,
    }
    assert len(matches) == 4
    for match in matches:
        assert_aligned(match, base)
    assert names(db.query(base, 0.01, supercells=2)) == ["s-0", "s-1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"supercells": 5}, "from 1 to 4"),
        ({"limit": -1}, "limit"),
        ({"tolerance": 0.02, "angle_tolerance": 1}, "give one kind"),
        ({"elements": "Xx"}, "not an element"),
        ({"bravais": "cubic"}, "not a Bravais type"),
        ({"formula": "salt"}, "not a formula"),
    ],
)
def test_refusals(db, options, message):
    with pytest.raises(InputError, match=message):
        db.query(CUBE, **options)


def assert_known_searches(database, known):
    for search in known["searches"]:
        matches = database.query(
            Cell(*search["cell"], centring=search["centring"]), search["tolerance"], 0
        )
        assert {match.entry.name: match.strain for match in matches} == pytest.approx(
            search["matches"], abs=1e-7
        )
        for match in matches:
            assert_aligned(match, search["cell"])


def test_known_searches(pdb, known):
    assert_known_searches(pdb, known)
    matches = pdb.query(Cell(80.36, 80.36, 99.44, 90, 90, 120, space_group="H 3"))
    assert (matches.total, names(matches)[:4]) == (35, ["1G0Z", "1U4J", "1G2X", "2OSN"])
    assert matches[2].entry.url == "https://www.rcsb.org/structure/1G2X"


def test_known_searches_on_postgres(postgres, data, known):
    with Database(postgres) as database:
        assert database.ingest(data / "crystal.idx.bz2").added == 169_158
        assert_known_searches(database, known)


@pytest.mark.parametrize("fault", ["doubled", "tripled", "centring dropped", "false centring"])
def test_supercells_find_misindexed_pdb_cells(pdb, fault):
    rng = np.random.default_rng(33)
    entries = pdb.entries(rng.choice(169_158, 2000, replace=False) + 1)
    if "centring" in fault:
        entries = [
            entry for entry in entries if (entry.centring == "P") == (fault == "false centring")
        ]
    assert len(entries) >= 200
    for entry in entries[:200]:
        cell, centring = (
            strained(rng, entry.cell, 0.01),
            {"centring dropped": "P"}.get(fault, entry.centring),
        )
        if fault == "false centring":
            centring = rng.choice(list("ABCIF"))
        elif fault != "centring dropped":
            factors = rng.permutation([2 if fault == "doubled" else 3, 1, 1])
            cell, centring = moved(np.diag(factors) @ PRIMITIVE[centring], cell), "P"
        matches = pdb.query(Cell(*cell, centring=centring), 0.0101, 0, supercells=4)
        (found,) = (match for match in matches if match.entry == entry)
        assert found.volume_ratio != 1
        assert strain(found.aligned_cell, cell) <= 0.0101


@pytest.mark.parametrize(
    ("text", "expected"), [("MÜLLER 2004", ["x-0"]), ("operator", []), ("müller 2005", ["x-1"])]
)
def test_text_is_found_in_the_values_of_metadata(any_db, tmp_path, text, expected):
    cells = [(5, 6, 7, 90, 90, 90)] * 2
    any_db.ingest(
        write_table(
            tmp_path / "x.csv", cells, operator="Mu\u0308ller", note=["may_2004", "may_2005"]
        )
    )
    assert [entry.name for entry in any_db.export(text=text)] == expected
    assert names(any_db.query(cells[0], text=text)) == expected
