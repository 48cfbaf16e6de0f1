import pytest

from cellindex import Cell, strain
from cellindex.errors import Cause

CELL = (100, 60, 50, 90, 105, 90)
CELL_TEXT = "100.0 60.0 50.0 90.0 105.0 90.0"
LOG_BANNER = " ***** IDXREF ***** (VERSION Jan 1, 2020)\n"
UNKNOWN_CELL = " SPACE_GROUP_NUMBER= 0\n UNIT_CELL_CONSTANTS= 70 80 90 90 90 90\n"
GROUP_5_LOG = f"{LOG_BANNER} SPACE_GROUP_NUMBER= 5\n UNIT_CELL_CONSTANTS= {CELL_TEXT}"
OLD_XPARM = f"""\
1 0 0.5 1 0 0
0.98 0 0 1.02
2048 2048 0.1 0.1
200 1024 1024
1 0 0
0 1 0
0 0 1
5 {CELL_TEXT}
100 0 0
0 60 0
-12.94 0 48.3
"""
#: In each of these files, CELL belongs to space group 5, which is C2.
C_CENTRED_FILES = {
    "XPARM.XDS": OLD_XPARM,
    "GXPARM.XDS": OLD_XPARM,
    "renamed": OLD_XPARM,
    "trimmed.XDS": f"XPARM.XDS VERSION\n1 0 0.5 1 0 0\n0.98 0 0 1.02\n5 {CELL_TEXT}\n",
    "XDS.INP": f"UNIT_CELL_CONSTANTS={CELL_TEXT.replace(' ', ', ')}\n\n\n\nSPACE_GROUP_NUMBER=5\n",
    "group-after.LP": (
        f"{LOG_BANNER}{UNKNOWN_CELL}\n\n"
        f" UNIT CELL PARAMETERS {CELL_TEXT}\n E.S.D.\n SPACE GROUP NUMBER 5\n"
    ),
    "unknown-last.LP": f"{GROUP_5_LOG} as used\n{UNKNOWN_CELL}",
    "other-group.LP": f"{GROUP_5_LOG}\n SPACE_GROUP_NUMBER= 1\n",
}


@pytest.mark.parametrize("name", C_CENTRED_FILES)
def test_cell_is_paired_with_its_own_space_group(load, name):
    (entry,), _ = load(name, C_CENTRED_FILES[name])

    assert strain(entry, Cell(*CELL, centring="C")) < 1e-9


@pytest.mark.parametrize(
    "text",
    [
        UNKNOWN_CELL,
        LOG_BANNER + UNKNOWN_CELL,
        f"UNIT_CELL_CONSTANTS={CELL_TEXT}\nSPACE_GROUP_NUMBER=0\n",
    ],
    ids=["input", "log", "group after the cell"],
)
def test_input_cell_with_space_group_0_is_skipped(load, text):
    entries, report = load("XDS.INP", text)

    assert entries == []
    assert "the cell is unknown" in report.skipped[0].reason


def test_refined_cell_with_space_group_0_is_primitive(load):
    text = f"{LOG_BANNER}{UNKNOWN_CELL} UNIT CELL PARAMETERS {CELL_TEXT}\n"

    (entry,), report = load("IDXREF.LP", text)

    assert strain(entry, Cell(*CELL)) < 1e-9
    assert report.warnings == ()


@pytest.mark.parametrize(
    ("cell", "centring"), [("80 80 120 90 90 120", "R"), ("60 60 60 80 80 80", "P")]
)
def test_centring_of_a_rhombohedral_group_depends_on_the_axes(load, cell, centring):
    (entry,), _ = load("XDS.INP", f"SPACE_GROUP_NUMBER=146 UNIT_CELL_CONSTANTS={cell}\n")

    assert entry.centring == centring


def test_log_of_another_program_that_quotes_an_xds_header_is_not_read(load):
    text = """\
Another program
The header follows
!FORMAT=XDS_ASCII
!SPACE_GROUP_NUMBER= 1
!UNIT_CELL_CONSTANTS= 60 61 93 76 77 85
!END_OF_HEADER
Best solution: C 2
"""

    entries, report = load("scaling.log", text)

    assert entries == []
    assert [notice.cause for notice in report.skipped] == [Cause.UNKNOWN_FORMAT]
