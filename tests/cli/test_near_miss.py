"""What `compare` gives as the cause of a near miss."""

from pathlib import Path

from ..support import EXAMPLES

RUTILE = EXAMPLES / "rutile" / "rutile.cif"


def test_strain_alone_blames_no_atom(cli):
    Path("long.cif").write_text(
        RUTILE.read_text(encoding="utf-8").replace("2.959", "3.07"), encoding="utf-8"
    )
    out = cli("compare", str(RUTILE), "long.cif").out
    assert ("near miss" in out, "which is too much" in out, "Farthest atom" in out) == (
        True,
        True,
        False,
    )
