"""The interfaces of each release still exist. Later code may add to them, but not take away."""

import pytest

import cellindex

from . import outputs, surface
from .breaking_changes import list_breaking_changes
from .databases import load_frozen, restore_database


def test_library_is_compatible(release):
    current = surface.describe_library()

    assert list_breaking_changes(load_frozen(release, "library"), current) == []


def test_commands_are_compatible(release, cli):
    current = surface.describe_commands(cli)

    assert list_breaking_changes(load_frozen(release, "commands"), current) == []


def test_routes_are_compatible(release):
    current = surface.describe_routes()

    assert list_breaking_changes(load_frozen(release, "routes"), current) == []


def test_command_outputs_are_compatible(release, cli):
    address = restore_database(release, "old.db")

    current = outputs.describe_command_outputs(cli, release, address)

    assert list_breaking_changes(load_frozen(release, "command_outputs"), current) == []


def test_route_outputs_are_compatible(release, tmp_path):
    address = restore_database(release, str(tmp_path / "old.db"))

    current = outputs.describe_route_outputs(release, address)

    assert list_breaking_changes(load_frozen(release, "route_outputs"), current) == []


def test_default_tolerances_are_unchanged(release, cli):
    current = outputs.probe_default_tolerances(cli)

    assert list_breaking_changes(load_frozen(release, "tolerances"), current) == []


def test_environment_variable_names_the_default_database(release, cli, monkeypatch):
    monkeypatch.setenv("CELLINDEX_DB", restore_database(release, "old.db"))
    released_ids = load_frozen(release, "database")["answers"]["queries"]["rutile_cold"]

    result = cli("show", "rutile")
    with cellindex.Database() as database:
        matches = database.query((4.59, 4.59, 2.96, 90, 90, 90), limit=1)

    assert result.status == 0
    assert matches.query.parameters[0] == 4.59
    assert matches.total == len(released_ids)
    assert len(matches) == 1


# The remaining tests check that the comparison itself notices breaking changes.


@pytest.mark.parametrize(
    ("later_function", "is_breaking"),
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
def test_incompatible_signature_is_noticed(later_function, is_breaking):
    released = surface.describe_signature(lambda cell, limit=20, *, exact=False: None)

    changes = list_breaking_changes(released, surface.describe_signature(later_function))

    assert bool(changes) == is_breaking


def test_removed_method_is_noticed(release, monkeypatch):
    owner = next(base for base in cellindex.Database.__mro__ if "show" in vars(base))
    monkeypatch.delattr(owner, "show")

    changes = list_breaking_changes(load_frozen(release, "library"), surface.describe_library())

    assert changes == ["Database > members: show is gone"]


def test_removed_option_is_noticed(release):
    current = load_frozen(release, "commands")
    del current["query"]["options"]["--centering"]

    changes = list_breaking_changes(load_frozen(release, "commands"), current)

    assert changes == ["query > options: --centering is gone"]


@pytest.mark.parametrize(
    ("later_json", "expected"),
    [
        ('[{"id": 2, "new": 3}]', []),
        ('[{"id": "1"}]', ["$[].id: integer is gone"]),
        ("[{}]", [": $[].id is gone"]),
    ],
)
def test_removed_or_retyped_json_field_is_noticed(later_json, expected):
    released = outputs.describe_json('[{"id": 1}]')

    changes = list_breaking_changes(released, outputs.describe_json(later_json))

    assert changes == expected


@pytest.mark.parametrize(
    ("later_columns", "expected"),
    [(["a", "b", "new"], []), (["a", "new", "b"], ["1: 'b' became 'new'"])],
)
def test_new_csv_column_is_allowed_only_at_the_end(later_columns, expected):
    changes = list_breaking_changes(["a", "b"], later_columns)

    assert changes == expected
