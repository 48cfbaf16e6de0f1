import pytest

from cellindex import Cell, strain
from cellindex.errors import Cause

NUMBERS = "100.0 60.0 50.0 90.0 105.0 90.0"
CELL = (100, 60, 50, 90, 105, 90)
LOG = " ***** IDXREF ***** (VERSION Jan 1, 2020)\n"
UNKNOWN = " SPACE_GROUP_NUMBER= 0\n UNIT_CELL_CONSTANTS= 70 80 90 90 90 90\n"
OLD = "1 0 0.5 1 0 0\n0.98 0 0 1.02\n2048 2048 0.1 0.1\n200 1024 1024\n1 0 0\n0 1 0\n0 0 1\n"
OLD += f"5 {NUMBERS}\n100 0 0\n0 60 0\n-12.94 0 48.3\n"
CENTRED = {
    "XPARM.XDS": OLD,
    "GXPARM.XDS": OLD,
    "renamed": OLD,
    "trimmed.XDS": f"XPARM.XDS VERSION\n1 0 0.5 1 0 0\n0.98 0 0 1.02\n5 {NUMBERS}\n",
    "XDS.INP": f"UNIT_CELL_CONSTANTS={NUMBERS.replace(' ', ', ')}\n\n\n\nSPACE_GROUP_NUMBER=5\n",
    "group-after.LP": f"{LOG}{UNKNOWN}\n\n UNIT CELL PARAMETERS {NUMBERS}\n E.S.D.\n SPACE GROUP NUMBER 5\n",
    "unknown-last.LP": f"{LOG} SPACE_GROUP_NUMBER= 5\n UNIT_CELL_CONSTANTS= {NUMBERS} as used\n{UNKNOWN}",
    "other-group.LP": f"{LOG} SPACE_GROUP_NUMBER= 5\n UNIT_CELL_CONSTANTS= {NUMBERS}\n SPACE_GROUP_NUMBER= 1\n",
}


@pytest.mark.parametrize("name", CENTRED)
def test_a_cell_keeps_its_own_group(load, name):
    (entry,), _ = load(name, CENTRED[name])
    assert strain(entry, Cell(*CELL, centring="C")) < 1e-9


@pytest.mark.parametrize(
    "text", [UNKNOWN, LOG + UNKNOWN, f"UNIT_CELL_CONSTANTS={NUMBERS}\nSPACE_GROUP_NUMBER=0\n"]
)
def test_a_cell_given_with_group_0_is_not_one(load, text):
    entries, report = load("XDS.INP", text)
    assert entries == []
    assert "unknown" in str(report.skipped)


def test_a_cell_refined_with_group_0_is_primitive(load):
    (entry,), report = load("IDXREF.LP", f"{LOG}{UNKNOWN} UNIT CELL PARAMETERS {NUMBERS}\n")
    assert strain(entry, Cell(*CELL)) < 1e-9
    assert not report.warnings


@pytest.mark.parametrize(
    ("numbers", "centring"), [("80 80 120 90 90 120", "R"), ("60 60 60 80 80 80", "P")]
)
def test_a_rhombohedral_group_follows_the_axes(load, numbers, centring):
    (entry,), _ = load("XDS.INP", f"SPACE_GROUP_NUMBER=146 UNIT_CELL_CONSTANTS={numbers}\n")
    assert entry.centring == centring


def test_a_log_that_quotes_a_header_is_not_an_xds_file(load):
    header = "!FORMAT=XDS_ASCII\n!SPACE_GROUP_NUMBER= 1\n!UNIT_CELL_CONSTANTS= 60 61 93 76 77 85\n!END_OF_HEADER\n"
    entries, report = load(
        "scaling.log", f"Another program\nThe header follows\n{header}Best solution: C 2\n"
    )
    assert (entries, [notice.cause for notice in report.skipped]) == ([], [Cause.UNKNOWN_FORMAT])
