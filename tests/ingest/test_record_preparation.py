"""Records are prepared together, and each must come out as it would alone."""

from hypothesis import given
from hypothesis import strategies as st

from cellindex.crystal.sites.model import Sites
from cellindex.errors import Fault
from cellindex.ingest.record_preparation import PackedAtoms, prepare_records
from cellindex.readers.record_types import Record

BOX = (5, 6, 7, 90, 90, 90)
GENERAL = [0.1, 0.2, 0.3]
#: Records whose atoms can be stored, with the number of sites in their smallest cell.
USABLE = {
    "inverted": (BOX, "P", Sites(["Fe", "O"], [0, 0, 0, *GENERAL], [1, 1], ("-x,-y,-z",)), 3),
    "centred": (BOX, "F", Sites(["Na", "Cl"], [0, 0, 0, 0.5, 0, 0], [1, 1]), 2),
    "supercell": (BOX, "P", Sites(["Po"] * 3, [0, 0, 0, 0, 0, 1 / 3, 0, 0, 2 / 3], [1] * 3), 1),
    "hydroxide": (BOX, "P", Sites(["O", "H"], [0, 0, 0, 0.19, 0, 0], [1, 1]), 1),
    "hydride": (BOX, "P", Sites(["Li", "H"], [0, 0, 0, 0.4, 0, 0], [1, 1]), 2),
    "divided": (BOX, "P", Sites(["Fe"], [0, 0, 0], [0.5], ("-x,-y,-z",), is_divided=True), 1),
    "vacancy": (BOX, "P", Sites(["Fe", "O"], [0, 0, 0, *GENERAL], [0, 1]), 1),
    "folded": (BOX, "P", Sites(["Fe"], GENERAL, [1], folded="I"), 1),
}
OTHERS = {
    "unoccupied": (BOX, "P", Sites(["Fe"], GENERAL, [0])),
    "unknown element": (BOX, "P", Sites(["Xx"], GENERAL, [1])),
    "bad operator": (BOX, "P", Sites(["Fe"], GENERAL, [1], ("x,y",))),
    "plane": ((5, 6, 90), "P", Sites(["Fe"], GENERAL, [1])),
    "impossible": ((5, 6, 7, 170, 170, 170), "P", Sites(["Fe"], GENERAL, [1])),
    "no atoms": (BOX, "P", None),
}
RECORDS = {
    name: Record(name, cell, centring, sites=sites)
    for name, (cell, centring, sites, *_) in (USABLE | OTHERS).items()
}


def test_unusable_sites_do_not_affect_the_other_records():
    atoms = dict(zip(RECORDS, prepare_records(list(RECORDS.values())).atoms, strict=True))

    counts = {name: a.site_count for name, a in atoms.items() if isinstance(a, PackedAtoms)}
    faulty = [name for name, a in atoms.items() if isinstance(a, Fault)]

    assert counts == {name: case[-1] for name, case in USABLE.items()}
    assert faulty == ["unknown element", "bad operator"]


@given(st.lists(st.sampled_from(list(RECORDS)), min_size=2, max_size=5))
def test_atoms_do_not_depend_on_the_other_records(names):
    records = [RECORDS[name] for name in names]

    together = prepare_records(records).atoms

    assert together == [prepare_records([record]).atoms[0] for record in records]
