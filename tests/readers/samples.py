"""Sample files that describe the same C-centred monoclinic crystal in many formats."""

import json
import struct
from typing import NamedTuple

import numpy as np

from cellindex.errors import Cause
from cellindex.readers.formats.registry import FORMATS

from ..lattices import TO_PRIMITIVE, cell_to_metric

#: The values of `Notice.cause` which mean that a reader raised an unexpected exception.
READER_FAILURES = {Cause.READER_FAILED.format(file_format.title) for file_format in FORMATS}

CELL = (10.5, 6.25, 7.75, 90, 104.5, 90)
#: The lattice vectors of the primitive cell, as rows in Å.
VECTORS = (TO_PRIMITIVE["C"] @ np.linalg.cholesky(cell_to_metric(CELL))).tolist()
_XYZ_LATTICE = " ".join(str(x) for x in np.ravel(VECTORS).tolist())
#: The vectors at half their length, for a POSCAR whose scale is 2.
_POSCAR_LATTICE = "\n".join(f"{x / 2} {y / 2} {z / 2}" for x, y, z in VECTORS)

#: The parts of a CIF block.
LENGTHS = "_cell_length_a 10.5(1)\n_cell_length_b 6.25(2)\n_cell_length_c 7.75(3)\n"
ANGLES = "_cell_angle_alpha 90\n_cell_angle_beta 104.5(1)\n_cell_angle_gamma 90.\n"
SYMBOL = "_symmetry_space_group_name_H-M 'C 1 2/c 1'\n"
BODY = LENGTHS + ANGLES + SYMBOL
#: An OPTIMADE structure.
STRUCTURE = {
    "id": "db-1",
    "type": "structures",
    "attributes": {
        "lattice_vectors": VECTORS,
        "dimension_types": [1, 1, 1],
        "chemical_formula_reduced": "O2Si",
    },
}


class Sample(NamedTuple):
    name: str
    content: str | bytes
    #: Whether the file gives the composition, which is SiO2.
    has_formula: bool = False

    @property
    def data(self):
        return self.content.encode() if isinstance(self.content, str) else self.content


def _make_mtz():
    header_records = [
        "VERS MTZ:V1.1",
        "CELL 10.5 6.25 7.75 90 104.5 90",
        "SYMINF 4 2 C 5 'C 1 2 1' PG2",
        "END",
    ]
    start = (b"MTZ " + struct.pack("<i", 21) + b"DA\0\0").ljust(80, b"\0")
    return start + "".join(record.ljust(80) for record in header_records).encode()


_SAMPLE_LIST = [
    Sample("a.cif", f"data_a\n{BODY}_chemical_formula_sum 'O2 Si'\n", has_formula=True),
    Sample(
        "two.cif",
        f"#\\#CIF_2.0\ndata_a\n_x.list [1 {{'k':2}}]\n_x.text '''one\ndata_b\n'''\n{BODY}",
    ),
    Sample(
        "mm.cif",
        "data_1ABC\n" + BODY.replace("_cell_", "_cell.").replace("_symmetry_", "_symmetry."),
    ),
    Sample(
        "magnetic.mcif",
        f"data_a\n{LENGTHS}{ANGLES}loop_\n_space_group_symop_magn_operation.xyz\nx,y,z,+1\n"
        "loop_\n_space_group_symop_magn_centering.xyz\nx,y,z,+1\nx+1/2,y+1/2,z,+1\nx,y,z+1/2,-1\n",
    ),
    Sample(
        "powder.cif",
        f"data_pattern\n_pd_meas_2theta_range_min 5\ndata_phase\n_pd_phase_name one\n{BODY}",
    ),
    Sample(
        "modulated.cif",
        f"data_a\n{LENGTHS}{ANGLES}loop_\n_space_group_symop_ssg_operation_algebraic\n"
        "x1,x2,x3,x4\nx1+1/2,x2+1/2,x3,x4+1/2\n",
    ),
    Sample(
        "a.pdb", "CRYST1   10.500    6.250    7.750  90.00 104.50  90.00 C 1 2 1       4\nEND\n"
    ),
    Sample(
        "crystal.idx",
        "1ABC  CRYST1   10.500    6.250    7.750  90.00 104.50  90.00 C 1 2 1       4\n",
    ),
    Sample(
        "a.res",
        "TITL a\nCELL 0.71073 10.5 6.25 =\n 7.75 90 104.5 90\nZERR 4 0 0 0 0 0 0\n"
        "LATT -7\nSYMM -X, Y, -Z\nSFAC Si O\nUNIT 4 8\nEND\n",
        has_formula=True,
    ),
    Sample(
        "a.p4p",
        "FILEID SAINT\nCHEM Si O2\nCELL 10.5 6.25 7.75 90 104.5 90 492.4\nBRAVAIS Monoclinic C\n",
        has_formula=True,
    ),
    Sample("a.mtz", _make_mtz()),
    Sample(
        "XDS_ASCII.HKL",
        "!FORMAT=XDS_ASCII\n!SPACE_GROUP_NUMBER= 5\n"
        "!UNIT_CELL_CONSTANTS= 10.5 6.25 7.75 90 104.5 90\n!END_OF_HEADER\n",
    ),
    Sample(
        "XDS.INP",
        "!UNIT_CELL_CONSTANTS= 1 2 3 90 90 90\nSPACE_GROUP_NUMBER=5\n"
        "UNIT_CELL_CONSTANTS=10.5 6.25 7.75 90 104.5 90\n",
    ),
    Sample(
        "a.stream",
        "CrystFEL stream format 2.3\nImage filename: a.h5\n--- Begin crystal\n"
        "Cell parameters 1.05 0.625 0.775 nm, 90 104.5 90 deg\ncentering = C\n--- End crystal\n",
    ),
    Sample(
        "a.cell",
        "CrystFEL unit cell file version 1.0\ncentering = C\na = 10.5 A\nb = 0.625 nm\nc = 7.75 A\n"
        "al = 90 deg\nbe = 104.5 deg\nga = 90 deg\n",
    ),
    Sample(
        "POSCAR",
        f"title\n2.0\n{_POSCAR_LATTICE}\nSi O\n1 2\nDirect\n0 0 0\n.1 .2 .3\n.4 .5 .6\n",
        has_formula=True,
    ),
    Sample(
        "a.xyz",
        f'3\nLattice="{_XYZ_LATTICE}" Properties=species:S:1:pos:R:3\nSi 0 0 0\nO 1 0 0\nO 0 1 0\n',
        has_formula=True,
    ),
    Sample("optimade.json", json.dumps({"data": [STRUCTURE]}), has_formula=True),
    Sample(
        "own.json",
        json.dumps([{"name": "a", "cell": CELL, "centring": "C", "formula": "SiO2"}], indent=1),
        has_formula=True,
    ),
    Sample("own.jsonl", json.dumps({"name": "a", "cell": CELL, "space_group": "C2"}) + "\n"),
    Sample("a.csv", "name,a,b,c,alpha,beta,gamma,sg\nx,10.5,6.25,7.75,90,104.5,90,C2/c\n"),
    Sample("a.tsv", "a\tb\tc\talpha\tbeta\tgamma\tcentring\n10.5\t6.25\t7.75\t90\t104.5\t90\tC\n"),
    Sample(
        "spaced.txt",
        "name a b c alpha beta gamma space group\nx 10.5 6.25 7.75 90 104.5 90 C 1 2 1\n",
    ),
    Sample("bare.txt", "x 10.5 6.25 7.75 90 104.5 90 C2\n"),
]
#: Every sample, by its file name.
SAMPLES = {sample.name: sample for sample in _SAMPLE_LIST}
