"""The top level of the package stays small, so that its folders show its structure."""

from .support import ROOT

PACKAGE = ROOT / "cellindex"
MAX_TOP_LEVEL_MODULES = 6


def test_the_top_level_has_few_modules():
    modules = [path.name for path in PACKAGE.glob("*.py")]

    assert 0 < len(modules) <= MAX_TOP_LEVEL_MODULES, modules
