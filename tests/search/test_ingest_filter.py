"""Duplicates where many compositions share one lattice."""

import itertools

import numpy as np
import pytest

from cellindex import scratch_database, strain_batch
from cellindex.crystal.composition import composition, same_composition
from cellindex.search.duplicates.components import Kinds

from ..support import grouped, write_table


def screening(tmp_path, count, elements, counts, spread):
    rng = np.random.default_rng([12, count, len(elements)])
    edges = (4 * np.exp(rng.uniform(0, spread, count))).round(6)
    formulae = ["".join(f"{symbol}{rng.integers(*counts)}" for symbol in elements) for _ in edges]
    cells = [(edge, edge, edge, 90, 90, 90) for edge in edges]
    return (
        np.array(cells),
        formulae,
        write_table(tmp_path / "s.csv", cells, name=labels(range(count)), formula=formulae),
    )


def labels(rows):
    return [f"{row:04}" for row in rows]


@pytest.mark.parametrize(
    ("elements", "counts"),
    [
        ("Ba Ti O", (1, 8)),
        ("Ba Ti O", (80, 110)),
        ("Fe O", (1, 1000)),
        ("Al Co Cr Cu Fe Mn Ni Ti", (99, 103)),
    ],
)
def test_groups_and_pairs_are_those_of_a_scan_of_all_pairs(tmp_path, elements, counts):
    cells, formulae, table = screening(tmp_path, 400, elements.split(), counts, 0.012)
    ratios = list(map(composition, formulae))
    pairs = np.array(
        [
            (i, j)
            for i, j in itertools.combinations(range(400), 2)
            if same_composition(ratios[i], ratios[j])
        ]
    )
    links = pairs[strain_batch(cells[pairs[:, 0]], cells[pairs[:, 1]]) <= 0.005]
    owner = np.arange(400)
    for i, j in links:
        owner[owner == owner[j]] = owner[i]
    expected = sorted(
        labels(np.flatnonzero(owner == k)) for k in set(owner) if (owner == k).sum() > 1
    )
    assert len(links) > 50
    with scratch_database() as database:
        database.ingest(table)
        assert grouped(database.duplicates()) == expected
        assert sorted([p.first.name, p.second.name] for p in database.duplicate_pairs()) == list(
            map(labels, links)
        )


def test_pairs_of_distant_compositions_are_never_looked_at(tmp_path, monkeypatch):
    looked_at, linkable = [], Kinds.linkable
    monkeypatch.setattr(
        Kinds, "linkable", lambda kinds, i, j: looked_at.append(len(i)) or linkable(kinds, i, j)
    )
    with scratch_database() as database:
        database.ingest(screening(tmp_path, 2000, ["Ba", "Ti", "O"], (1, 1000), 0.002)[2])
        assert list(database.duplicate_pairs())
    assert 0 < sum(looked_at) < 3 * 2000
