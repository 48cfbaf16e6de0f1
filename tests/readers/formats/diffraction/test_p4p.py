import pytest

FIRST = "FILEID SAINT\nCHEM C6 H6\nCELL 14.2 9.1 17.7 90 103 90\nBRAVAIS Monoclinic(b-unique) C\n"
CUBE = "FILEID CELL_NOW\nCELL 10.0000 10.0000 10.0000 90.0000 90.0000 90.0000 1000.000\n"


@pytest.mark.parametrize(
    ("more", "others"),
    [
        ("CELL2 6.3 8.8 21.4 90 90 90\n", [("P", None)]),
        ("CELL2 14.21 9.09 17.72 90 103.1 90\n", [("C", "C6 H6")]),
        ("CELL2 14.2 9.1 17.7 90 103 90\n", []),
        ("FILEID SAINT\nCELL 5 5 5 90 90 90\nBRAVAIS Cubic F\n", [("F", None)]),
    ],
)
def test_bravais_and_chem_describe_only_domains_like_the_first(load, more, others):
    entries, _ = load("a.p4p", FIRST + more)
    assert [(entry.centring, entry.formula) for entry in entries] == [("C", "C6 H6"), *others]


@pytest.mark.parametrize(
    ("more", "count"), [("", 0), ("CELLSD 0 0 0 0 0 0 0\n", 0), ("CELLSD .1 .1 .1 0 0 0 3\n", 1)]
)
def test_a_10_angstrom_cube_needs_uncertainties(load, more, count):
    assert len(load("a.p4p", CUBE + more)[0]) == count


@pytest.mark.parametrize(
    "text", ["Monoclinic C-centred", "monoclinic (b unique) c", "MONOCLINIC(B-UNIQUE) C"]
)
def test_the_unique_axis_is_not_the_centring(load, text):
    (entry,), _ = load("a.p4p", FIRST.replace("Monoclinic(b-unique) C", text))
    assert entry.centring == "C"
