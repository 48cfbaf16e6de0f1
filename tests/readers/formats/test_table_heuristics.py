import pytest

PATTERN = "".join(f"{20 + 0.02 * i:.2f} {150 + 7 * (i % 5)} {41.5 + i % 3}\n" for i in range(30))
FOREIGN = {
    "pattern.xye": PATTERN,
    "pattern.dat": PATTERN,
    "pattern": PATTERN,
    "peaks.xy": "21.3 140 45.1\n28.9 310 61.7\n",
    "indices.txt": "".join(f"{h} {k} {h + k}\n" for h in range(1, 5) for k in range(1, 5)),
    "reflections.txt": "".join(f"2 3 {n} {900.5 / n:.1f} 7.1 1\n" for n in range(2, 20)),
    "KPOINTS": "mesh\n0\nGamma\n4 4 4\n0.5 0.5 0.5\n",
    "atoms.txt": "C 41.2 52.3 63.4\nC 42.6 52.9 63.1\nO 42.1 54.0 62.2\n",
    "forces.dat": "2.1 3.2 4.3 0.11 0.12 0.13\n3.1 2.2 5.3 0.21 0.22 0.23\n",
    "run.log": "Cell: 50 60 70 90 90 90\nchosen space group is I222, by absences\n",
    "index.out": "Lattice type: C-centred\na b c alpha beta gamma\n50 60 70 90 100 90\n",
    "fit.csv": "element,a,b,c\nAl,6.42,0.74,1.12\nSi,6.29,0.68,1.14\n",
}
HONEST = {
    "oblique 2D": ("3.1 4.2 101.5\n5.3 6.1 97.2\n", "PP"),
    "a 2D series": ("".join(f"3.{i} 4 90\n" for i in range(6)), "PPPPPP"),
    "2D and 3D": ("5 6 7 90 90 90 I\n3 5 100\n", "IP"),
    "a sharp rhombohedron": ("10.5 10.5 10.5 24.1 24.1 24.1\n", "P"),
    "a title and a slip": (
        "Lattice parameters\n5 6 7 90 90 90\n5 6 7 90 90\n6 7 8 90 90 90 F\n",
        "PF",
    ),
    "symbols below": (
        "Cell: 5 6 7 90 90 90\nSpace group: I222\nCell: 6 7 8 90 90 90\nSpace group: F222\n",
        "IF",
    ),
    "symbols above": (
        "Space group: I222\nCell: 5 6 7 90 90 90\nSpace group: F222\nCell: 6 7 8 90 90 90\n",
        "IF",
    ),
    "a late symbol": (
        "5 6 7 90 90 90 volume 210 I222\n5 6 7 90 90 90 Z=4, space group F222\n",
        "IF",
    ),
    "a name like a symbol": ("C2 5 6 7 90 100 90\nC2/c 5 6 7 90 100 90\n", "PC"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_other_numbers_are_no_cells(load, db, tmp_path, name):
    entries, report = load(name, FOREIGN[name])
    assert (entries, len(report.skipped)) == ([], 1)
    assert db.ingest(tmp_path).added == 0


@pytest.mark.parametrize("name", ["cells.txt", "cells"])
@pytest.mark.parametrize("kind", HONEST)
def test_an_honest_list_is_read(load, kind, name):
    text, centrings = HONEST[kind]
    assert "".join(entry.centring for entry in load(name, text)[0]) == centrings


def test_a_header_overrules_the_doubt(load):
    assert len(load("pattern.dat", "a b gamma\n" + PATTERN)[0]) == 30
