"""Small POSCAR files that differ from a reference structure in known ways."""


def make_poscar(edges, elements, counts, positions):
    """Return the text of a POSCAR with an orthorhombic cell and fractional positions."""
    a, b, c = edges
    rows = "".join(f"{x} {y} {z}\n" for x, y, z in positions)
    return f"made up\n1\n{a} 0 0\n0 {b} 0\n0 0 {c}\n{elements}\n{counts}\nDirect\n{rows}"


_EDGES = (4.1, 5.2, 6.3)
POSITIONS = [(0, 0, 0), (0.5, 0.4, 0.2), (0.2, 0.7, 0.6)]
REFERENCE = make_poscar(_EDGES, "Ti O", "1 2", POSITIONS)
#: The text of each file by its name. They are ingested in alphabetical order.
STRUCTURES = {
    "base": REFERENCE,
    # The same structure, with other axes and another origin.
    "cycled": make_poscar(
        (5.2, 6.3, 4.1), "Ti O", "1 2", [(y + 0.1, z + 0.2, x + 0.3) for x, y, z in POSITIONS]
    ),
    # One oxygen atom is moved by 0.9 Å.
    "displaced": make_poscar(_EDGES, "Ti O", "1 2", [*POSITIONS[:2], (0.2, 0.7, 0.6 + 0.9 / 6.3)]),
    # Zirconium replaces titanium.
    "substituted": make_poscar(_EDGES, "Zr O", "1 2", POSITIONS),
    # The same structure, in a cell that is doubled along a.
    "supercell": make_poscar(
        (8.2, 5.2, 6.3),
        "Ti O",
        "2 4",
        [(x / 2 + half, y, z) for x, y, z in POSITIONS for half in (0, 0.5)],
    ),
}


def write_structures(folder):
    """Create a folder with a .vasp file for each structure, and return the folder."""
    folder.mkdir()
    for name, text in STRUCTURES.items():
        (folder / f"{name}.vasp").write_text(text)
    return folder
