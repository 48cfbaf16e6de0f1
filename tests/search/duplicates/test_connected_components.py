"""Duplicates among many compositions that share one lattice, as in a computational screening."""

import itertools

import numpy as np
import pytest

from cellindex import strain_batch
from cellindex.crystal.composition import is_same_composition, parse_composition
from cellindex.search.duplicates.connected_components import Traits

from ...support import grouped, write_table
from ..support import connect_pairs, list_pair_names


def ingest_cubic_compounds(database, folder, count, elements, amount_range, edge_spread):
    """Ingest cubes of about 4 Å with random formulae, and return the names, cells and formulae."""
    rng = np.random.default_rng([12, count, len(elements)])
    edges = (4 * np.exp(rng.uniform(0, edge_spread, count))).round(6)
    cells = [(edge, edge, edge, 90, 90, 90) for edge in edges]
    formulae = []
    for _ in range(count):
        formulae.append("".join(f"{symbol}{rng.integers(*amount_range)}" for symbol in elements))
    labels = [f"{row:04}" for row in range(count)]
    database.ingest(write_table(folder / "cubes.csv", cells, name=labels, formula=formulae))
    return labels, np.array(cells), formulae


@pytest.mark.parametrize(
    ("elements", "amount_range"),
    [
        ("Ba Ti O", (1, 8)),
        ("Ba Ti O", (80, 110)),
        ("Fe O", (1, 1000)),
        ("Al Co Cr Cu Fe Mn Ni Ti", (99, 103)),
    ],
)
def test_groups_and_pairs_agree_with_a_full_scan(db, tmp_path, elements, amount_range):
    labels, cells, formulae = ingest_cubic_compounds(
        db, tmp_path, 400, elements.split(), amount_range, edge_spread=0.012
    )
    compositions = list(map(parse_composition, formulae))
    all_pairs = itertools.combinations(range(len(labels)), 2)
    alike = np.array(
        [(i, j) for i, j in all_pairs if is_same_composition(compositions[i], compositions[j])]
    )
    is_near = strain_batch(cells[alike[:, 0]], cells[alike[:, 1]]) <= 0.005
    links = [(labels[i], labels[j]) for i, j in alike[is_near]]

    groups = db.duplicates()
    pairs = list(db.duplicate_pairs())

    assert len(links) > 50
    assert grouped(groups) == connect_pairs(links)
    assert list_pair_names(pairs) == links


def test_pairs_with_very_different_compositions_are_never_examined(db, tmp_path, monkeypatch):
    examined_counts = []
    can_link = Traits.can_link

    def count_and_check(traits, i, j):
        examined_counts.append(len(i))
        return can_link(traits, i, j)

    monkeypatch.setattr(Traits, "can_link", count_and_check)
    ingest_cubic_compounds(db, tmp_path, 2000, ["Ba", "Ti", "O"], (1, 1000), edge_spread=0.002)

    pairs = list(db.duplicate_pairs())

    assert pairs
    assert 0 < sum(examined_counts) < 3 * 2000
