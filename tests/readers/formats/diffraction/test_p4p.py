import pytest

BRAVAIS = "Monoclinic(b-unique) C"
FIRST_DOMAIN = f"FILEID SAINT\nCHEM C6 H6\nCELL 14.2 9.1 17.7 90 103 90\nBRAVAIS {BRAVAIS}\n"
TEN_ANGSTROM_CUBE = (
    "FILEID CELL_NOW\nCELL 10.0000 10.0000 10.0000 90.0000 90.0000 90.0000 1000.000\n"
)


@pytest.mark.parametrize(
    ("more_cards", "centring", "formula"),
    [
        ("CELL2 14.21 9.09 17.72 90 103.1 90\n", "C", "C6 H6"),
        ("CELL2 6.3 8.8 21.4 90 90 90\n", "P", None),
        ("FILEID SAINT\nCELL 5 5 5 90 90 90\nBRAVAIS Cubic F\n", "F", None),
    ],
    ids=["twin domain", "other phase", "concatenated file"],
)
def test_bravais_and_chem_apply_only_to_cells_like_the_first(load, more_cards, centring, formula):
    entries, _ = load("a.p4p", FIRST_DOMAIN + more_cards)

    assert [entry.centring for entry in entries] == ["C", centring]
    assert [entry.formula for entry in entries] == ["C6 H6", formula]


def test_domain_that_repeats_a_cell_gives_no_second_entry(load):
    (entry,), _ = load("a.p4p", FIRST_DOMAIN + "CELL2 14.2 9.1 17.7 90 103 90\n")

    assert entry.centring == "C"
    assert entry.formula == "C6 H6"


@pytest.mark.parametrize(
    ("uncertainties", "entry_count"),
    [("", 0), ("CELLSD 0 0 0 0 0 0 0\n", 0), ("CELLSD .1 .1 .1 0 0 0 3\n", 1)],
)
def test_ten_angstrom_cube_is_a_placeholder_unless_it_has_uncertainties(
    load, uncertainties, entry_count
):
    entries, _ = load("a.p4p", TEN_ANGSTROM_CUBE + uncertainties)

    assert len(entries) == entry_count


@pytest.mark.parametrize(
    "bravais", ["Monoclinic C-centred", "monoclinic (b unique) c", "MONOCLINIC(B-UNIQUE) C"]
)
def test_unique_axis_is_not_mistaken_for_the_centring(load, bravais):
    (entry,), _ = load("a.p4p", FIRST_DOMAIN.replace(BRAVAIS, bravais))

    assert entry.centring == "C"
