"""Tests of dismissing entries that are not duplicates of one another."""

import itertools
import random

import pytest

from cellindex import InputError

from ...support import grouped, write_table


def add_cubes(database, path, **edges):
    """Ingest a cube of each name and edge, and return the ids of all entries by name."""
    cells = [(edge, edge, edge, 90, 90, 90) for edge in edges.values()]
    write_table(path, cells, name=list(edges))
    database.ingest(path)
    return {entry.name: entry.id for entry in database.export()}


def test_dismissed_group_is_hidden_and_counted(any_db, tmp_path):
    ids = add_cubes(any_db, tmp_path / "a.csv", p=5, q=5, r=7, s=7)
    version = any_db.version()

    any_db.dismiss(ids["p"], ids["q"])

    groups = any_db.duplicates()
    assert grouped(groups) == [["r", "s"]]
    assert groups.hidden == 1
    assert [group.dismissed for group in any_db.duplicates(dismissed=True)] == [True, False]
    assert [pair.first.name for pair in any_db.duplicate_pairs()] == ["r"]
    assert sum(pair.dismissed for pair in any_db.duplicate_pairs(dismissed=True)) == 1
    assert any_db.version() != version
    assert any_db.check().ok


@pytest.mark.parametrize("tight", [False, True])
def test_group_returns_when_a_member_joins(db, tmp_path, tight):
    db.dismiss(add_cubes(db, tmp_path / "a.csv", p=5, q=5).values())
    assert db.duplicates(tight=tight) == []

    add_cubes(db, tmp_path / "b.csv", r=5)

    assert grouped(db.duplicates(tight=tight)) == [["p", "q", "r"]]


def test_dismissal_outlasts_a_removal_a_restoration_and_an_update(db, tmp_path):
    db.dismiss(add_cubes(db, tmp_path / "a.csv", p=5, q=5, r=5).values())

    db.remove("r")
    assert db.duplicates().hidden == 1
    db.trash_restore()
    assert db.duplicates().hidden == 1
    add_cubes(db, tmp_path / "a.csv", p=5, q=5.001, r=5)
    assert db.duplicates().hidden == 1


def test_chain_is_dismissed_once_each_link_is(db, tmp_path):
    ids = add_cubes(db, tmp_path / "a.csv", p=5, q=5.012, r=5.024)
    assert len(list(db.duplicate_pairs())) == 2

    db.dismiss(ids["p"], ids["q"])
    assert len(db.duplicates()) == 1
    db.dismiss(ids["q"], ids["r"])
    assert db.duplicates() == []


def test_dismissed_pairs_follow_any_sequence_of_changes(any_db, tmp_path):
    ids = list(add_cubes(any_db, tmp_path / "a.csv", p=5, q=5, r=5, s=5, t=5).values())
    rng = random.Random(1)
    expected = set()
    for _ in range(40):
        undo = rng.random() < 0.5
        chosen = rng.sample(ids, rng.randint(1 if undo else 2, 5))
        pairs = set(map(frozenset, itertools.combinations(chosen, 2)))
        if len(chosen) == 1:
            pairs = {pair for pair in expected if chosen[0] in pair}
        expected = expected - pairs if undo else expected | pairs

        any_db.dismiss(chosen, undo=undo)

        found = any_db.duplicate_pairs(dismissed=True)
        assert {frozenset((p.first.id, p.second.id)) for p in found if p.dismissed} == expected
        assert any_db.duplicates().hidden == (len(expected) == 10)


@pytest.mark.parametrize("ids", [(), (1,), (1, 1), (1, 2, 99), (1, 2**70), ("12",)])
def test_bad_ids_change_nothing(db, tmp_path, ids):
    add_cubes(db, tmp_path / "a.csv", p=5, q=5)

    with pytest.raises(InputError):
        db.dismiss(*ids)

    assert len(db.duplicates()) == 1


def test_command_says_how_many_groups_are_hidden(cli, tmp_path):
    write_table(tmp_path / "a.csv", [(5, 5, 5, 90, 90, 90)] * 2)
    cli("ingest", "a.csv")

    assert cli("dismiss", 1, 2, "--format", "json").json == {"dismissed": 2}

    assert "1 dismissed group" in cli("duplicates").out
    assert "1 dismissed group" in cli("duplicates", "--format", "json").err
    assert "1 dismissed pair" in cli("duplicates", "--pairs").err
    assert cli("duplicates", "--dismissed", "--format", "json").json[0]["dismissed"] is True
    assert cli("dismiss", 1, 2, "--undo").status == 0
    assert cli("duplicates", "--format", "json").json[0]["dismissed"] is False
    assert cli("dismiss", 1, 2, "--undo").status == 1
