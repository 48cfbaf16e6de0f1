import pytest

from cellindex import InputError
from cellindex.search.options import OptionNames, check_option_conflicts

from ..support import CUBE

NAMES = OptionNames(cell="a CELL", entry="--entry NAME", form="--form", no_chance="--no-chance")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"supercells": 5}, "from 1 to 4"),
        ({"limit": -1}, "limit"),
        ({"tolerance": 0.02, "angle_tolerance": 1}, "give only one kind"),
        ({"displacement": 0.2}, "only to a search on the atoms"),
        ({"atoms": True, "supercells": 2}, "covers every supercell"),
        ({"form": 1, "nearest": 3}, "leave out nearest"),
        ({"entry": "quartz"}, "exactly one input"),
        ({"elements": "Xx"}, "not an element"),
        ({"bravais": "cubic"}, "not a Bravais type"),
        ({"formula": "salt"}, "not a formula"),
    ],
)
def test_the_library_rejects_invalid_options(examples_db, options, message):
    with pytest.raises(InputError, match=message):
        examples_db.query(CUBE, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"has_cell": False}, "give either a CELL or --entry NAME"),
        ({"has_entry": True}, "give either a CELL or --entry NAME"),
        ({"has_cell": False, "has_entry": True, "has_setting": True}, "has its own centring"),
        ({"has_form": True, "chance": False}, "--form cannot be used with --no-chance"),
    ],
)
def test_a_conflict_is_reported_with_the_callers_option_names(options, message):
    with pytest.raises(InputError, match=message):
        check_option_conflicts(NAMES, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"has_setting": True},
        {"has_cell": False, "has_entry": True},
        {"has_form": True},
        {"chance": False},
    ],
)
def test_compatible_options_are_accepted(options):
    check_option_conflicts(NAMES, **options)
