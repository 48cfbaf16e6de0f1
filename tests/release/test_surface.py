"""Later code may add to what was released, and takes nothing away."""

import pytest

import cellindex

from . import outputs, surface
from .databases import recorded, restore
from .losses import losses


def test_the_library(release):
    assert list(losses(recorded(release, "library"), surface.library())) == []


def test_the_commands(release, cli):
    assert list(losses(recorded(release, "commands"), surface.commands(cli))) == []


def test_the_routes(release):
    assert list(losses(recorded(release, "routes"), surface.routes())) == []


def test_the_outputs_of_commands(release, cli):
    now = outputs.of_commands(cli, release, restore(release, "old.db"))
    assert list(losses(recorded(release, "command_outputs"), now)) == []


def test_the_outputs_of_routes(release, tmp_path):
    now = outputs.of_routes(release, restore(release, str(tmp_path / "old.db")))
    assert list(losses(recorded(release, "route_outputs"), now)) == []


def test_the_default_tolerances(release, cli):
    assert list(losses(recorded(release, "tolerances"), outputs.default_tolerances(cli))) == []


def test_the_database_named_in_the_environment(release, cli, monkeypatch):
    monkeypatch.setenv("CELLINDEX_DB", restore(release, "old.db"))
    assert cli("show", "rutile").status == 0
    with cellindex.Database() as database:
        matches = database.query((4.59, 4.59, 2.96, 90, 90, 90), limit=1)
    assert matches.query.parameters[0] == 4.59
    assert matches.total == len(recorded(release, "database")["answers"]["queries"]["rutile_cold"])
    assert len(matches) == 1


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda cell, limit=20, *, exact=False: None, False),
        (lambda cell, limit=20, more=1, *, exact=False, other=2: None, False),
        (lambda cell, limit=20: None, True),
        (lambda cell, limit=10, *, exact=False: None, True),
        (lambda cell, limit=None, *, exact=False: None, True),
        (lambda cell, *, limit=20, exact=False: None, True),
        (lambda cell, /, limit=20, *, exact=False: None, True),
        (lambda cell, more=1, limit=20, *, exact=False: None, True),
        (lambda cell, limit=20, *, exact=False, needed: None, True),
    ],
)
def test_a_changed_signature_is_noticed(later, breaks):
    released = surface.signature(lambda cell, limit=20, *, exact=False: None)
    assert bool(list(losses(released, surface.signature(later)))) == breaks


def test_a_removal_is_noticed(release, monkeypatch):
    owner = next(base for base in cellindex.Database.__mro__ if "show" in vars(base))
    monkeypatch.delattr(owner, "show")
    assert list(losses(recorded(release, "library"), surface.library())) == [
        "Database > members: show is gone"
    ]
    commands = recorded(release, "commands")
    del commands["query"]["options"]["--centering"]
    assert list(losses(recorded(release, "commands"), commands)) == [
        "query > options: --centering is gone"
    ]


def test_a_changed_output_is_noticed():
    released = outputs.fields('[{"id": 1}]')
    assert not list(losses(released, outputs.fields('[{"id": 2, "new": 3}]')))
    assert list(losses(released, outputs.fields('[{"id": "1"}]'))) == ["$[].id: integer is gone"]
    assert list(losses(released, outputs.fields("[{}]"))) == [": $[].id is gone"]
    assert not list(losses(["a", "b"], ["a", "b", "new"]))
    assert list(losses(["a", "b"], ["a", "new", "b"])) == ["1: 'b' became 'new'"]
