import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellindex import Cell, Database, reduce, strain

from ..lattices import (
    TO_PRIMITIVE,
    cell_to_metric,
    change_basis_randomly,
    list_unimodular_matrices,
    measure_fixed_basis_strain,
    metric_to_cell,
    strain_randomly,
    transform_cell,
)
from ..support import CUBE, fresh_address, full_scan, names, write_table
from .strategies import (
    apply_strain,
    basis_changes,
    clusters,
    plane_cells,
    space_cells,
    unit_strains,
)

PDB_ENTRY_COUNT = 169_158
#: Rounding errors may put an entry that is this close to the tolerance on either side of it.
ROUNDING = 1e-7
#: Cells whose first edge grows by 0.4% from one to the next.
SERIES = [(5 * 1.004**k, 9, 14, 90, 90, 90) for k in range(60)]
SERIES_NAMES = [f"series-{k}" for k in range(60)]


def assert_aligned(match, query):
    """Check that the transform gives the aligned cell, and that this is in the query's setting."""
    assert transform_cell(match.transform, match.entry.cell) == pytest.approx(
        match.aligned_cell, abs=1e-6
    )
    assert measure_fixed_basis_strain(query, match.aligned_cell) == pytest.approx(
        match.strain, abs=1e-7
    )


@st.composite
def searches(draw):
    """Draw the cells to store, and a query that is within 0.8% of the first, in any basis."""
    centre = draw(st.one_of(space_cells, plane_cells))
    dimension = 2 if len(centre) == 3 else 3
    cells = [centre, *draw(clusters(centre, max_strain=0.15))]
    query = apply_strain(centre, draw(unit_strains(dimension)) * draw(st.floats(0, 0.008)))
    return cells, transform_cell(draw(basis_changes(dimension)), query)


@pytest.mark.filterwarnings("ignore:shapes more than")
@pytest.mark.parametrize(("backend", "example_count"), [("sqlite", 20), ("postgres", 3)])
def test_a_query_finds_the_same_entries_as_a_full_scan(tmp_path, backend, example_count):
    @settings(max_examples=example_count)
    @given(searches())
    def check(search):
        cells, query = search
        with fresh_address(backend) as address, Database(address) as database:
            database.ingest(write_table(tmp_path / "cells.csv", cells))
            entries = list(database.export())
            results = {limit: database.query(query, limit, limit=0) for limit in (0.01, 0.05, 0.2)}

        for tolerance, matches in results.items():
            found = set(names(matches))
            assert "cells-0" in found
            assert len(found) == len(matches)
            assert found >= set(full_scan(entries, query, tolerance - ROUNDING))
            assert found <= set(full_scan(entries, query, tolerance + ROUNDING))
            assert (np.diff([match.strain for match in matches]) > -2e-9).all()
            for match in matches[:10]:
                assert_aligned(match, query)

    check()


@pytest.fixture(scope="module")
def triclinic_cluster(tmp_path_factory):
    """A database with two copies of each of 75 cells, so that every match is tied with another."""
    rng = np.random.default_rng(30)
    centre = (5, 6, 7, 80, 85, 95)
    cells = [
        change_basis_randomly(rng, strain_randomly(rng, centre, rng.uniform(0, 0.15)))
        for _ in range(75)
    ]
    folder = tmp_path_factory.mktemp("cluster")
    with Database(folder / "cells.db") as database:
        database.ingest(write_table(folder / "cells.csv", cells * 2))
        yield database, centre


@settings(max_examples=20)
@given(basis=basis_changes(3), tolerance=st.sampled_from([0.01, 0.05, 0.2]))
def test_the_order_of_matches_does_not_depend_on_the_basis(triclinic_cluster, basis, tolerance):
    database, query = triclinic_cluster
    expected = names(database.query(query, tolerance, limit=0))

    matches = database.query(transform_cell(basis, query), tolerance, limit=0)

    assert expected
    assert names(matches) == expected


def test_a_match_at_exactly_the_tolerance_is_found(db, tmp_path):
    rng = np.random.default_rng(31)
    triclinic = (5, 7, 11, 80, 85, 95)
    orthorhombic = (5, 7, 11, 90, 90, 90)
    stretched = (5 * np.exp(0.03), 7, 11, 90, 90, 90)
    deformed = [strain_randomly(rng, triclinic, 0.03) for _ in range(50)]

    db.ingest(write_table(tmp_path / "edge.csv", [stretched, *deformed]))

    assert db.query(triclinic, 0.03).total == 50
    assert db.query(orthorhombic, 0.03).total == 1
    assert db.query(triclinic, 0.029999).total == 0


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def series_db(request, tmp_path_factory):
    with fresh_address(request.param) as address, Database(address) as database:
        database.ingest(write_table(tmp_path_factory.mktemp("series") / "series.csv", SERIES))
        yield database


def test_the_limit_shortens_the_list_but_not_the_total(series_db):
    matches = series_db.query(SERIES[0], limit=3)

    assert names(matches) == SERIES_NAMES[:3]
    assert matches.total == 13


@pytest.mark.parametrize(("nearest", "expected_count"), [(30, 30), (99, 51)])
def test_nearest_widens_the_search_up_to_twenty_percent(series_db, nearest, expected_count):
    matches = series_db.query(SERIES[0], nearest=nearest)

    assert names(matches) == SERIES_NAMES[:expected_count]


def test_query_batch_agrees_with_query_many(series_db):
    results = series_db.query_many(SERIES, limit=0)

    batch = series_db.query_batch(SERIES)

    for matches, (start, stop) in zip(results, itertools.pairwise(batch.offsets), strict=True):
        assert [match.entry.id for match in matches] == batch.ids[start:stop].tolist()
        assert [match.strain for match in matches] == pytest.approx(batch.strains[start:stop])


def test_an_empty_database_or_an_empty_batch_gives_empty_results(any_db):
    assert any_db.query(CUBE, supercells=2, nearest=3) == []
    assert any_db.query_many([]) == []
    assert any_db.duplicates() == []
    assert any_db.query_batch(np.empty((0, 6))).offsets.tolist() == [0]


def test_2d_and_3d_cells_never_match_each_other(any_db, tmp_path):
    cells = [(3, 4, 90), (3, 4, 1, 90, 90, 90), (4, 3, 90)]

    any_db.ingest(write_table(tmp_path / "m.csv", cells))

    assert names(any_db.query((3, 4, 90), 0.2)) == ["m-0", "m-2"]
    assert names(any_db.query((3, 4, 1, 90, 90, 90), 0.2)) == ["m-1"]
    assert names(any_db.query("6 4 90", supercells=2)) == ["m-0", "m-2"]
    assert [names(group.entries) for group in any_db.duplicates()] == [["m-0", "m-2"]]


def fits_window_in_some_basis(cell, bases, query):
    """Return whether some basis puts the cell within 1.5% and 2° of the query."""
    metrics = bases @ cell_to_metric(cell) @ bases.swapaxes(1, 2)
    edges = np.sqrt(np.diagonal(metrics, axis1=1, axis2=2))
    with_matching_edges = metrics[(np.abs(edges / query[:3] - 1) <= 0.015).all(axis=1)]
    return any((np.abs(metric_to_cell(s) - query)[3:] <= 2).all() for s in with_matching_edges)


@pytest.mark.parametrize("centring", "PC")
def test_length_and_angle_tolerances_are_tested_in_every_basis(db, tmp_path, centring):
    rng = np.random.default_rng(32)
    query = np.array([7, 7.1, 7.2, 88, 118, 91])
    query_cell = Cell(*query, centring=centring)
    cells = query + rng.uniform(-1, 1, (250, 6)) * [*query[:3] * 0.02, 2.6, 2.6, 2.6]
    stored = [
        change_basis_randomly(rng, transform_cell(TO_PRIMITIVE[centring], cell)) for cell in cells
    ]
    db.ingest(write_table(tmp_path / "w.csv", stored))
    reduction = np.array(reduce(query_cell).transform)
    bases = np.linalg.inv(reduction) @ list_unimodular_matrices(3, 1) @ reduction
    expected = [
        f"w-{n}" for n, cell in enumerate(cells) if fits_window_in_some_basis(cell, bases, query)
    ]

    matches = db.query(query_cell, limit=0, length_tolerance="1.5%", angle_tolerance=2)

    assert 20 < len(expected) < 230
    assert sorted(names(matches)) == sorted(expected)
    window = np.array([*query[:3] * 0.015, 2, 2, 2])
    for match in matches:
        assert (np.abs(match.aligned_cell - query) <= window + 1e-6).all()


@pytest.mark.parametrize(
    ("supercells", "expected"),
    [
        (2, [("s-0", 1), ("s-1", 2)]),
        (4, [("s-0", 1), ("s-1", 2), ("s-2", 3), ("s-3", 0.25)]),
    ],
)
def test_a_supercell_search_gives_each_entry_once_with_its_volume_ratio(
    db, tmp_path, supercells, expected
):
    query = (4, 5, 7, 85, 100, 95)
    transforms = [
        np.eye(3),
        np.diag([1, 2, 1]),
        [[1, 1, 0], [-1, 2, 0], [0, 0, 1]],
        TO_PRIMITIVE["F"],
        np.diag([5, 1, 1]),
    ]
    db.ingest(
        write_table(tmp_path / "s.csv", [transform_cell(matrix, query) for matrix in transforms])
    )

    matches = db.query(query, 0.01, supercells=supercells)

    assert [(match.entry.name, match.volume_ratio) for match in matches] == expected
    for match in matches:
        assert_aligned(match, query)


def assert_known_answers(database, known):
    for search in known["searches"]:
        cell = Cell(*search["cell"], centring=search["centring"])
        matches = database.query(cell, search["tolerance"], limit=0)
        strains = {match.entry.name: match.strain for match in matches}
        assert strains == pytest.approx(search["matches"], abs=1e-7)
        for match in matches:
            assert_aligned(match, search["cell"])


def test_pdb_searches_give_the_known_answers(pdb, known):
    assert_known_answers(pdb, known)


def test_pdb_searches_give_the_known_answers_on_postgres(postgres, data, known):
    with Database(postgres) as database:
        report = database.ingest(data / "crystal.idx.bz2")

        assert report.added == PDB_ENTRY_COUNT
        assert_known_answers(database, known)


def test_a_rhombohedral_pdb_cell_is_found_from_its_space_group(pdb):
    matches = pdb.query(Cell(80.36, 80.36, 99.44, 90, 90, 120, space_group="H 3"))

    assert matches.total == 35
    assert names(matches)[:4] == ["1G0Z", "1U4J", "1G2X", "2OSN"]
    assert matches[2].entry.url == "https://www.rcsb.org/structure/1G2X"


def misindex(rng, entry, mistake):
    """Return the parameters and centring of an entry, with 1% of strain and an indexing mistake."""
    cell = strain_randomly(rng, entry.cell, 0.01)
    if mistake == "centring dropped":
        return cell, "P"
    if mistake == "false centring":
        return cell, rng.choice(list("ABCIF"))
    factors = rng.permutation([2 if mistake == "doubled" else 3, 1, 1])
    return transform_cell(np.diag(factors) @ TO_PRIMITIVE[entry.centring], cell), "P"


@pytest.mark.parametrize("mistake", ["doubled", "tripled", "centring dropped", "false centring"])
def test_a_supercell_search_finds_misindexed_pdb_cells(pdb, mistake):
    rng = np.random.default_rng(33)
    entries = pdb.entries(rng.choice(PDB_ENTRY_COUNT, 2000, replace=False) + 1)
    if mistake == "centring dropped":
        entries = [entry for entry in entries if entry.centring != "P"]
    elif mistake == "false centring":
        entries = [entry for entry in entries if entry.centring == "P"]
    assert len(entries) >= 200

    for entry in entries[:200]:
        cell, centring = misindex(rng, entry, mistake)

        matches = pdb.query(Cell(*cell, centring=centring), 0.0101, limit=0, supercells=4)

        (match,) = (match for match in matches if match.entry == entry)
        assert match.volume_ratio != 1
        assert strain(match.aligned_cell, cell) <= 0.0101
