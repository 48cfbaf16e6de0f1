"""The package tree stays small enough to take in."""

from .support import ROOT

PACKAGE = ROOT / "cellindex"
#: With more modules than this at the top level, the folders no longer show the parts.
MAX_TOP_LEVEL_MODULES = 6


def test_the_top_level_has_few_modules():
    modules = [path.name for path in PACKAGE.glob("*.py")]

    assert 0 < len(modules) <= MAX_TOP_LEVEL_MODULES, modules
