import pytest

from cellindex.errors import Cause

from ...samples import ANGLES, BODY, CELL, LENGTHS

INVALID_CIFS = {
    "open quote": f"data_a\n_chemical_name_common 'salt\n{BODY}",
    "open text field": f"data_a\n_publ_section_title\n;\nA title\n{BODY}",
    "text before the block": f"Dear editor,\nhere is the file.\n\ndata_a\n{BODY}",
    "no block": BODY,
    "repeated block": f"data_a\n_audit_creation_method x\ndata_a\n{BODY}",
    "repeated tag": f"data_a\n{BODY}{LENGTHS}",
    "miscounted loop": f"data_a\nloop_\n_atom_type_symbol\n_atom_type_description\nC C\nH\n{BODY}",
    "tag with no value": f"data_a\n_journal_year\n{BODY}",
    "unquoted symbol": f"data_a\n{LENGTHS}{ANGLES}_symmetry_space_group_name_H-M C 1 2/c 1\n",
}


@pytest.mark.parametrize("text", INVALID_CIFS.values(), ids=INVALID_CIFS)
def test_invalid_cif_gives_its_cell_with_a_warning(load, text):
    (entry,), report = load("a.cif", text)

    assert entry.cell == CELL
    assert entry.centring == "C"
    assert report.skipped == ()
    assert list(report.warnings_by_reason) == [Cause.INVALID_CIF]
