import pytest

POWDER_PATTERN = "".join(
    f"{20 + 0.02 * i:.2f} {150 + 7 * (i % 5)} {41.5 + i % 3}\n" for i in range(30)
)
#: Files of numbers that are not cells, or whose cells would be stored with the wrong centring.
MISLEADING_FILES = {
    "pattern.xye": POWDER_PATTERN,
    "pattern.dat": POWDER_PATTERN,
    "pattern": POWDER_PATTERN,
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


@pytest.mark.parametrize("name", MISLEADING_FILES)
def test_misleading_file_gives_no_cells_whether_named_or_in_a_folder(load, db, tmp_path, name):
    entries, named_report = load(name, MISLEADING_FILES[name])
    folder_report = db.ingest(tmp_path)

    assert entries == []
    assert len(named_report.skipped) == 1
    assert folder_report.added == 0


def test_header_overrides_the_heuristics(load):
    entries, _ = load("pattern.dat", "a b gamma\n" + POWDER_PATTERN)

    assert len(entries) == 30
