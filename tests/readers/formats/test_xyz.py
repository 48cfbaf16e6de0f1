import pytest

from cellindex import Cell, strain

LATTICE = 'Lattice="4 0 0 0 5 0 0 0 6"'


@pytest.mark.parametrize(
    "comment",
    [
        f'comment="relaxed from lattice=fcc" {LATTICE}',
        rf'note="a \" Lattice=\"1 0 0 0 2 0 0 0 3\" pbc=F" {LATTICE}',
        f"lattice=fcc {LATTICE}",
        f'tags=["a]", " pbc=F"] {LATTICE}',
        '"Lattice" = [[4, 0, 0], [0, 5, 0], [0, 0, 6]] pbc=[True, true, T]',
        "it's LATTICE={4d0 0 0 0 5 0 0 0 0.6D1}",
        "Lattice=[4, 5, 6]",
    ],
)
def test_lattice_is_found_in_any_form_of_comment_line(load, comment):
    (entry,), _ = load("a.xyz", f"1\n{comment}\nSi 0 0 0\n")

    assert strain(entry, Cell(4, 5, 6, 90, 90, 90)) < 1e-9


@pytest.mark.parametrize(
    ("properties", "row", "formula"),
    [
        ("Properties=Z:I:1:pos:R:3", "14 0 0 0", "Si"),
        ("Properties=pos:R:3:Z:I:1", "0 0 0 14", "Si"),
        ("Properties=id:I:1:pos:R:3:species:S:1", "1 0 0 0 Si", "Si"),
        ("", "14 0 0 0", "Si"),
        ("Properties=species:S:1:pos:R:3", "1 0 0 0", None),
        ("Properties=fixed:L:1:pos:R:3", "F 0 0 0", None),
        ("Properties=Z:I:1:pos:R:3", "0 0 0 0", None),
    ],
)
def test_formula_comes_only_from_a_column_of_elements(load, properties, row, formula):
    (entry,), _ = load("a.xyz", f"1\n{LATTICE} {properties}\n{row}\n")

    assert entry.formula == formula


@pytest.mark.parametrize(
    "pbc", ['"F F F"', '".false. .false. .false."', "[False, false, FALSE]", '"0 0 0"', "F"]
)
def test_molecule_in_a_box_is_skipped(load, pbc):
    entries, report = load("a.xyz", f"1\n{LATTICE} pbc={pbc}\nSi 0 0 0\n")

    assert entries == []
    assert report.skipped[0].reason == "no cell: the structure is not periodic"


def test_unreadable_pbc_gets_a_warning(load):
    _, report = load("a.xyz", f'1\n{LATTICE} pbc="p p s"\nSi 0 0 0\n')

    assert "pbc=" in str(report.warnings)


@pytest.mark.parametrize("atoms", [True, False])
def test_formula_counts_occupancies_even_without_atoms(read_named, atoms):
    comment = 'Lattice="4 0 0 0 4 0 0 0 4" Properties=species:S:1:pos:R:3:occupancy:R:1'

    (record,), _ = read_named("a.xyz", f"2\n{comment}\nFe 0 0 0 0.9\nO 2 2 2 1\n", atoms=atoms)

    assert record.formula == "Fe0.9 O"
