"""Finding the cell among the other numbers of a program's output or a handbook's entry."""

import pytest

from cellindex import Cell, CellError

PROTEIN = "98.3 61.4 47.2 90 107.5 90"
DIOPSIDE = "9.746 8.899 5.251 90 105.63 90"
THAUMATIN = "57.8 57.8 150 90 90 90 P"
XDS_HEADER = (
    "  LATTICE-  BRAVAIS-   QUALITY  UNIT CELL CONSTANTS (ANGSTROEM & DEGREES)\n"
    " CHARACTER  LATTICE     OF FIT      a      b      c   alpha  beta gamma\n\n"
)
DIALS_HEADER = "Solution Metric fit  rmsd  min/max cc #spots lattice   unit_cell volume   cb_op\n"
DIALS_ROW = f"*  4  0.0150 0.095 0.768/0.768  20000  mC  {PROTEIN} 271697  b-c,b+c,a\n"

CASES = {
    "XDS, large quality of fit": (f" *  14  mC  12.5  {PROTEIN}", f"{PROTEIN} C"),
    "XDS, right angles": (" *  33  mP  5.0  51 61.9 68.3 90 90.2 90", "51 61.9 68.3 90 90.2 90 P"),
    "XDS, header and matrix": (
        f"{XDS_HEADER} *  14  mC  3.2  {PROTEIN}   -1  1  0  0  1  1  0  0  0  0 -1  0",
        f"{PROTEIN} C",
    ),
    "XDS, unmarked row": (f"{XDS_HEADER}  14  mC  3.2  {PROTEIN}", f"{PROTEIN} C"),
    "XDS, refinement": (
        f" UNIT CELL PARAMETERS  {PROTEIN}\n"
        " E.S.D. OF CELL PARAMETERS  1.1E-01 8.0E-02 6.1E-02 0.0E+00 4.0E-02 0.0E+00\n"
        " REC. CELL PARAMETERS   0.010667  0.016287  0.022215  90.000  72.500  90.000\n"
        " SPACE GROUP NUMBER      5",
        f"{PROTEIN} C",
    ),
    "DIALS, table": (DIALS_HEADER + DIALS_ROW, f"{PROTEIN} C"),
    "DIALS, model": (
        "Crystal:\n  Unit cell: 57.8(2), 57.8(2), 150.0(5), 90.0, 90.0, 90.0\n  Space group: P 4\n"
        "  U matrix:  {{ 0.3455, -0.2589, -0.9020},\n  { 0.8914,  0.3909,  0.2292},\n"
        "  { 0.2933, -0.8833,  0.3659}}",
        THAUMATIN,
    ),
    "xia2, summary": (
        "Total unique   70801    4729     328\nAssuming spacegroup: P 41 21 2\n"
        "Other likely alternatives are:\nP 43 21 2\nUnit cell (with estimated std devs):\n"
        "57.8000(8) 57.8000(8) 150.000(3)\n90.0        90.0         90.0",
        THAUMATIN,
    ),
    "XPREP, with matrix": (
        "Option B: FOM = 0.000 deg.   MONOCLINIC   I-lattice   R(sym) = 0.025 [  2034]\n"
        f"Cell:  {PROTEIN}    Volume:  271697.15\n"
        "Matrix: 1.0000  0.0000  0.0000  0.0000  1.0000  0.0000 -1.0000  0.0000  1.0000",
        f"{PROTEIN} I",
    ),
    "GSAS-II": (
        " New unit cell:\n  names :  a  b  c  alpha  beta  gamma  Volume\n"
        f"  values:  {DIOPSIDE}  438.577\n  esds  :  0.000120  0.000110  0.000070  0.0010  0.010",
        f"{DIOPSIDE} P",
    ),
    "header that ends in the volume": (
        f"a b c alpha beta gamma volume\n{DIOPSIDE} 438.58",
        f"{DIOPSIDE} P",
    ),
    "CrysAlis": (
        "unit cell:\n  9.746(3)  8.899(2)  5.251(2)\n  90.0  105.63(3)  90.0\n  V = 438.6(2)\n"
        "Lattice: mC",
        f"{DIOPSIDE} C",
    ),
    "symmetry chooses between two cells": (
        f"Reduced cell: 5.251 6.599 6.599 84.80 78.52 78.52\nCell: {DIOPSIDE}\nSpace group C2/c",
        f"{DIOPSIDE} C",
    ),
    "volume chooses between readings": (f"run 12 25.0 {PROTEIN} 271697", f"{PROTEIN} P"),
    "pymatgen, repr": (
        "Lattice\n    abc : 5.0 6.0 7.0\n angles : 90.0 100.0 90.0\n volume : 206.8096\n"
        "      A : 4.924 0.0 -0.868\n      B : 9.6e-16 6.0 3.7e-16\n      C : 0.0 0.0 7.0\n"
        "    pbc : True True True\nPeriodicSite: Cl (2.462, 3.0, 3.066) [0.5, 0.5, 0.5]",
        "5 6 7 90 100 90 P",
    ),
    "pymatgen, sites": (
        "Full Formula (Na1 Cl1)\nabc   :   5.0   6.0   7.0\nangles:  90.0 100.0  90.0\n"
        "pbc   :  True  True  True\nSites (2)\n  #  SP      a    b    c\n---  ----  ---  ---  ---\n"
        "  0  C    1    0    0\n  1  B    0.5  0.5  0.5",
        "5 6 7 90 100 90 P",
    ),
    "pymatgen, matrix": ("3.0 4.0 0.0\n-8.0 6.0 0.0\n0.0 0.0 7.0", "5 10 7 90 90 90 P"),
    "ASE, Atoms": (
        "Atoms(symbols='C2', pbc=True, cell=[3.6, 3.6, 90.0])",
        "3.6 3.6 90 90 90 90 P",
    ),
    "NumPy, matrix": ("[[ 3.  4.  0. ]\n [-8.  6.  0. ]\n [ 0.  0.  7.5]]", "5 10 7.5 90 90 90 P"),
    "NumPy, row": (
        "array([  3.2 ,   3.2 ,   5.2,  90.  ,  90.  , 120.  ])",
        "3.2 3.2 5.2 90 90 120 P",
    ),
    "vectors in bohr": (
        "CELL_PARAMETERS (bohr)\n10 0 0\n0 10 0\n0 0 10",
        "5.29177210544 5.29177210544 5.29177210544 90 90 90 P",
    ),
    "TOPAS, named values": (
        "a a_quartz 4.9134`_0.0001\nc !lpc 5.4052`_LIMIT_MIN_5.3 min 5.3 max 5.5\n"
        'space_group "P3221"\nsite C1 x 0.47 y 0 z 0.67 occ C 1 beq 0.5',
        "4.9134 4.9134 5.4052 90 90 120 P",
    ),
    "TOPAS, macro": ("Cubic(@ 5.431`_0.001)\nspace_group Fd-3m", "5.431 5.431 5.431 90 90 90 F"),
    "handbook": (
        "Crystal Data: Orthorhombic. Point Group: 2/m 2/m 2/m. Cell Data: Space Group: Pbnm. "
        "a = 4.754(1) b = 10.197(2) c = 5.981(1) Z = 4",
        "4.754 10.197 5.981 90 90 90 P",
    ),
    "handbook, minutes of arc": (
        "Space Group: C2/m. a = 9.739 b = 8.913 c = 5.253 β = 106◦30′ Z = 4",
        "9.739 8.913 5.253 90 106.5 90 C",
    ),
    "XPREP, chosen lattice": (
        f"Crystal system M and Lattice type C selected\nCell: {PROTEIN}",
        f"{PROTEIN} C",
    ),
    "mineral database": (
        "Axial Ratios: a:b:c =1.0952:1:0.5901\n"
        "Cell Dimensions: a = 9.746, b = 8.899, c = 5.251, Z = 4; beta = 105.63° V = 438.58 "
        "Den(Calc)= 3.28\n"
        "Crystal System: Monoclinic - Prismatic H-M Symbol (2/m) Space Group: C 2/c",
        f"{DIOPSIDE} C",
    ),
    "name and centring": (f"diopside {DIOPSIDE} C", f"{DIOPSIDE} C"),
    "decimal commas": ("lyso 78,12 78,12 37,45 90 90 90", "78.12 78.12 37.45 90 90 90 P"),
}


@pytest.mark.parametrize(("text", "expected"), CASES.values(), ids=list(CASES))
def test_output_of_a_program_gives_its_cell(text, expected):
    cell = Cell.parse(text)

    assert str(cell) == expected


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("44 aP 5.3 51 62 68 89 88 87", ["5.3 51 62 68 89 88", "51 62 68 89 88 87"]),
        (
            DIALS_ROW + "*  1  0.0 0.095 -/-  20000  aP  47.2 57.9 57.9 64 75 75 134000  a,b,c",
            [PROTEIN, "47.2 57.9 57.9 64 75 75"],
        ),
        ("5 5 5 90 90 90\n6 7 8 90 90 90 cF", ["5 5 5 90 90 90", "6 7 8 90 90 90"]),
    ],
)
def test_cells_that_remain_possible_are_listed(text, cells):
    with pytest.raises(CellError) as error:
        Cell.parse(text)

    assert "; ".join(cells) in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cell 6.08 6.08 6.08 90 90 90 225", "No. 225"),
        (f"diopside {DIOPSIDE} C2/x", "unknown space group"),
        (f"form I {DIOPSIDE}", "could be the centring"),
        ("5 6 7 90 90 90 P 21 21 27", "unknown space group"),
        (f"{DIOPSIDE} C2/c\n5 6 90", "more than one row"),
        (f"sample {DIOPSIDE}, V = 500", "V = 500"),
        ("5 6 90\n5 7 90\n4 4 120", "not a cell"),
        ("Si\n2.0\n2.7 0 0\n0 2.7 0\n0 0 2.7", "not a cell"),
        ("[[1, 0, 0], [0, 1, 0], [0, 0, 1]]", "impossible cell"),
        ("sample 3.90-3.92 5 6 90 90 90", "not a cell"),
    ],
)
def test_doubtful_numbers_are_refused(text, message):
    with pytest.raises(CellError, match=message):
        Cell.parse(text)


def test_ignored_numbers_and_a_matching_volume_are_reported():
    cell = Cell.parse(DIALS_ROW)

    assert "V checked" in cell.understood
    assert "other numbers" in cell.understood


def test_uncertainties_from_topas_are_kept():
    cell = Cell.parse("Tetragonal(@ 4.594`_0.002, @ 2.959`_1e-05)")

    assert cell.uncertainties == pytest.approx((0.002, 0.002, 1e-5, 0, 0, 0))
