"""Small POSCARs whose verdicts against ONE are known."""


def poscar(edges, elements, counts, *positions):
    a, b, c = edges
    rows = "".join(f"{x} {y} {z}\n" for x, y, z in positions)
    return f"made up\n1\n{a} 0 0\n0 {b} 0\n0 0 {c}\n{elements}\n{counts}\nDirect\n{rows}"


_EDGES = (4.1, 5.2, 6.3)
_PLACES = [(0, 0, 0), (0.5, 0.4, 0.2), (0.2, 0.7, 0.6)]
ONE = poscar(_EDGES, "Ti O", "1 2", *_PLACES)
STRUCTURES = {
    "a": ONE,
    # Other axes and another origin.
    "b": poscar(
        (5.2, 6.3, 4.1), "Ti O", "1 2", *((y + 0.1, z + 0.2, x + 0.3) for x, y, z in _PLACES)
    ),
    # One oxygen is moved by 0.9 Å.
    "c": poscar(_EDGES, "Ti O", "1 2", *_PLACES[:2], (0.2, 0.7, 0.6 + 0.9 / 6.3)),
    "d": poscar(_EDGES, "Zr O", "1 2", *_PLACES),
    # Twice the cell.
    "e": poscar(
        (8.2, 5.2, 6.3),
        "Ti O",
        "2 4",
        *((x / 2 + half, y, z) for x, y, z in _PLACES for half in (0, 0.5)),
    ),
}


def write_structures(folder):
    folder.mkdir()
    for name, text in STRUCTURES.items():
        (folder / f"{name}.vasp").write_text(text)
    return folder
