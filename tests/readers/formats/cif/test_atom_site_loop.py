from .support import make_site_loop, read_block


def test_mixed_sites_are_split_and_peaks_and_empty_sites_are_left_out():
    rows = "'0.75Ta + 0.25Hf' .1(2) .2 .3 1\nQ1 0 0 0 1\nO 0 .5 0 0\nO 0 0 .5 ?"
    sites = make_site_loop(rows, first_column="type_symbol", has_occupancy=True)

    record, warnings = read_block("P -1", sites)

    assert record.sites.elements == ("Ta", "Hf", "O")
    assert list(record.sites.occupancies) == [0.75, 0.25, 1]
    assert list(record.sites.positions) == [0.1, 0.2, 0.3, 0.1, 0.2, 0.3, 0, 0, 0.5]
    assert record.sites.operators == ("x,y,z", "-x,-y,-z")
    assert warnings == []


def test_coordinates_may_be_fractions():
    record, _ = read_block("P 1", make_site_loop("O1 1/4 -1/2 0"))

    assert list(record.sites.positions) == [0.25, -0.5, 0]
