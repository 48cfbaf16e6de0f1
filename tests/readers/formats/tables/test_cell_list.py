import pytest

#: For each kind of list, its text and the centring of each of its cells.
LISTS = {
    "oblique 2D": ("3.1 4.2 101.5\n5.3 6.1 97.2\n", ["P", "P"]),
    "2D in even steps": ("".join(f"3.{i} 4 90\n" for i in range(6)), ["P"] * 6),
    "2D and 3D": ("5 6 7 90 90 90 I\n3 5 100\n", ["I", "P"]),
    "sharp rhombohedron": ("10.5 10.5 10.5 24.1 24.1 24.1\n", ["P"]),
    "title and an incomplete line": (
        "Lattice parameters\n5 6 7 90 90 90\n5 6 7 90 90\n6 7 8 90 90 90 F\n",
        ["P", "F"],
    ),
    "symbols below": (
        "Cell: 5 6 7 90 90 90\nSpace group: I222\nCell: 6 7 8 90 90 90\nSpace group: F222\n",
        ["I", "F"],
    ),
    "symbols above": (
        "Space group: I222\nCell: 5 6 7 90 90 90\nSpace group: F222\nCell: 6 7 8 90 90 90\n",
        ["I", "F"],
    ),
    "symbol after other text": (
        "5 6 7 90 90 90 volume 210 I222\n5 6 7 90 90 90 Z=4, space group F222\n",
        ["I", "F"],
    ),
    "name that resembles a symbol": ("C2 5 6 7 90 100 90\nC2/c 5 6 7 90 100 90\n", ["P", "C"]),
}


@pytest.mark.parametrize("name", ["cells.txt", "cells"])
@pytest.mark.parametrize("kind", LISTS)
def test_each_cell_of_a_list_is_read_with_its_centring(load, kind, name):
    text, centrings = LISTS[kind]

    entries, _ = load(name, text)

    assert [entry.centring for entry in entries] == centrings


@pytest.mark.parametrize(
    "text",
    [
        "coordinates\n3 4 90\n5 6 120\n",
        "OW 5.1 6.4 11.2 WAT 1\nHA 5.9 6.8 11.3 WAT 1\n",
        "3 4 90\n" * 300 + "end\n",
    ],
    ids=["title", "other columns", "late line"],
)
def test_rows_of_three_numbers_among_other_text_are_not_2d_cells(read_named, text):
    records, (fault,) = read_named("cells.txt", text)

    assert records == []
    assert "put a header" in fault.detail


def test_three_edges_and_a_space_group_are_not_a_2d_cell(read_named):
    records, faults = read_named("cells.txt", "78.1 78.1 37.2 P43212\n")

    assert records == []
    assert "may not be 2D cells" in faults[0].detail
