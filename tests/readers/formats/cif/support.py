"""Helpers for writing small CIFs with atom sites, and for reading them back."""

from cellindex.readers.formats.cif.reader import read_cif_text

from ....support import cif

LARGE_CUBE = (10, 10, 10, 90, 90, 90)
#: Rows of atom sites. Those of spinel are for origin choice 2 of Fd-3m.
HALITE = "Na 0 0 0\nCl .5 .5 .5"
SPINEL = "Mg1 .125 .125 .125\nAl1 .5 .5 .5\nO1 .2624 .2624 .2624"


def make_site_loop(rows, first_column="label", *, has_occupancy=False):
    columns = [first_column, "fract_x", "fract_y", "fract_z"]
    if has_occupancy:
        columns.append("occupancy")
    tags = [f"_atom_site_{column}" for column in columns]
    return "\n".join(["loop_", *tags, rows, ""])


def make_operator_loop(*operators):
    return "\n".join(["loop_", "_symmetry_equiv_pos_as_xyz", *operators, ""])


def read_block(symbol, items, cell=LARGE_CUBE):
    """Return the record of a CIF with a cell and further `items`, and the cause of each warning."""
    *notes, record = read_cif_text(cif(cell, symbol, more=items), "unnamed")
    return record, [note.fault.cause for note in notes]
