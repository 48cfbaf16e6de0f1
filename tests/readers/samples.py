"""One C-centred monoclinic crystal, written in every format."""

import json
import struct

import numpy as np

from cellindex.errors import Cause
from cellindex.readers.formats import registry

from ..lattices import PRIMITIVE, metric

#: The `Notice.cause` of a reader that has met an accident.
READER_FAILURES = {Cause.READER_FAILED.format(known.title) for known in registry.FORMATS}

CELL = (10.5, 6.25, 7.75, 90, 104.5, 90)
VECTORS = (PRIMITIVE["C"] @ np.linalg.cholesky(metric(CELL))).tolist()
_FLAT = " ".join(str(x) for vector in VECTORS for x in vector)
_ROWS = "\n".join(" ".join(str(x / 2) for x in vector) for vector in VECTORS)

LENGTHS = "_cell_length_a 10.5(1)\n_cell_length_b 6.25(2)\n_cell_length_c 7.75(3)\n"
ANGLES = "_cell_angle_alpha 90\n_cell_angle_beta 104.5(1)\n_cell_angle_gamma 90.\n"
SYMBOL = "_symmetry_space_group_name_H-M 'C 1 2/c 1'\n"
BODY = LENGTHS + ANGLES + SYMBOL
STRUCTURE = {
    "id": "db-1",
    "type": "structures",
    "attributes": {
        "lattice_vectors": VECTORS,
        "dimension_types": [1, 1, 1],
        "chemical_formula_reduced": "O2Si",
    },
}


def mtz():
    records = [
        "VERS MTZ:V1.1",
        "CELL 10.5 6.25 7.75 90 104.5 90",
        "SYMINF 4 2 C 5 'C 1 2 1' PG2",
        "END",
    ]
    start = (b"MTZ " + struct.pack("<i", 21) + b"DA\0\0").ljust(80, b"\0")
    return start + "".join(record.ljust(80) for record in records).encode()


#: The name of a file, its content, and whether it gives the composition SiO2.
FORMATS = [
    ("a.cif", f"data_a\n{BODY}_chemical_formula_sum 'O2 Si'\n", True),
    (
        "two.cif",
        f"#\\#CIF_2.0\ndata_a\n_x.list [1 {{'k':2}}]\n_x.text '''one\ndata_b\n'''\n{BODY}",
        False,
    ),
    (
        "mm.cif",
        "data_1ABC\n" + BODY.replace("_cell_", "_cell.").replace("_symmetry_", "_symmetry."),
        False,
    ),
    (
        "magnetic.mcif",
        f"data_a\n{LENGTHS}{ANGLES}loop_\n_space_group_symop_magn_operation.xyz\nx,y,z,+1\n"
        "loop_\n_space_group_symop_magn_centering.xyz\nx,y,z,+1\nx+1/2,y+1/2,z,+1\nx,y,z+1/2,-1\n",
        False,
    ),
    (
        "powder.cif",
        f"data_pattern\n_pd_meas_2theta_range_min 5\ndata_phase\n_pd_phase_name one\n{BODY}",
        False,
    ),
    (
        "modulated.cif",
        f"data_a\n{LENGTHS}{ANGLES}loop_\n_space_group_symop_ssg_operation_algebraic\nx1,x2,x3,x4\n"
        "x1+1/2,x2+1/2,x3,x4+1/2\n",
        False,
    ),
    (
        "a.pdb",
        "CRYST1   10.500    6.250    7.750  90.00 104.50  90.00 C 1 2 1       4\nEND\n",
        False,
    ),
    (
        "crystal.idx",
        "1ABC  CRYST1   10.500    6.250    7.750  90.00 104.50  90.00 C 1 2 1       4\n",
        False,
    ),
    (
        "a.res",
        "TITL a\nCELL 0.71073 10.5 6.25 =\n 7.75 90 104.5 90\nZERR 4 0 0 0 0 0 0\nLATT -7\nSYMM -X, Y, -Z\n"
        "SFAC Si O\nUNIT 4 8\nEND\n",
        True,
    ),
    (
        "a.p4p",
        "FILEID SAINT\nCHEM Si O2\nCELL 10.5 6.25 7.75 90 104.5 90 492.4\nBRAVAIS Monoclinic C\n",
        True,
    ),
    ("a.mtz", mtz(), False),
    (
        "XDS_ASCII.HKL",
        "!FORMAT=XDS_ASCII\n!SPACE_GROUP_NUMBER= 5\n!UNIT_CELL_CONSTANTS= 10.5 6.25 7.75 90 104.5 90\n!END_OF_HEADER\n",
        False,
    ),
    (
        "XDS.INP",
        "!UNIT_CELL_CONSTANTS= 1 2 3 90 90 90\nSPACE_GROUP_NUMBER=5\nUNIT_CELL_CONSTANTS=10.5 6.25 7.75 90 104.5 90\n",
        False,
    ),
    (
        "a.stream",
        "CrystFEL stream format 2.3\nImage filename: a.h5\n--- Begin crystal\n"
        "Cell parameters 1.05 0.625 0.775 nm, 90 104.5 90 deg\ncentering = C\n--- End crystal\n",
        False,
    ),
    (
        "a.cell",
        "CrystFEL unit cell file version 1.0\ncentering = C\na = 10.5 A\nb = 0.625 nm\nc = 7.75 A\n"
        "al = 90 deg\nbe = 104.5 deg\nga = 90 deg\n",
        False,
    ),
    ("POSCAR", f"title\n2.0\n{_ROWS}\nSi O\n1 2\nDirect\n0 0 0\n.1 .2 .3\n.4 .5 .6\n", True),
    (
        "a.xyz",
        f'3\nLattice="{_FLAT}" Properties=species:S:1:pos:R:3\nSi 0 0 0\nO 1 0 0\nO 0 1 0\n',
        True,
    ),
    ("optimade.json", json.dumps({"data": [STRUCTURE]}), True),
    (
        "own.json",
        json.dumps([{"name": "a", "cell": CELL, "centring": "C", "formula": "SiO2"}], indent=1),
        True,
    ),
    ("own.jsonl", json.dumps({"name": "a", "cell": CELL, "space_group": "C2"}) + "\n", False),
    ("a.csv", "name,a,b,c,alpha,beta,gamma,sg\nx,10.5,6.25,7.75,90,104.5,90,C2/c\n", False),
    ("a.tsv", "a\tb\tc\talpha\tbeta\tgamma\tcentring\n10.5\t6.25\t7.75\t90\t104.5\t90\tC\n", False),
    (
        "spaced.txt",
        "name a b c alpha beta gamma space group\nx 10.5 6.25 7.75 90 104.5 90 C 1 2 1\n",
        False,
    ),
    ("bare.txt", "x 10.5 6.25 7.75 90 104.5 90 C2\n", False),
]
