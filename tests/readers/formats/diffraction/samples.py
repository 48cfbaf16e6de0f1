"""Made-up files for one C-centred monoclinic crystal, in the format of each diffraction program."""

import json
import math

CELL = (10.5, 6.25, 7.75, 90, 104.5, 90)
CELL_TEXT = "10.50 6.25 7.75 90.00 104.50 90.00"
#: The primitive cell, which the files also mention and which a reader must not pick.
PRIMITIVE_TEXT = "6.11 6.11 7.75 77.6 77.6 61.5"

XIA2_LOG = f"""\
XIA2 3.8.0
Indexing solution:
aP {PRIMITIVE_TEXT}
Assuming spacegroup: C 1 2 1
Other likely alternatives are:
C 1 m 1
Unit cell (with estimated std devs):
10.500(2)  6.2500(8)  7.750(3)
90.0  104.50(1) 90.0
mtz format:
"""


def dials_crystal(hall=" C 2y"):
    beta = math.radians(104.5)
    return {
        "__id__": "crystal",
        "real_space_a": [10.5, 0, 0],
        "real_space_b": [0, 6.25, 0],
        "real_space_c": [7.75 * math.cos(beta), 0, 7.75 * math.sin(beta)],
        "space_group_hall_symbol": hall,
    }


def dials_file(*crystals):
    return json.dumps({"__id__": "ExperimentList", "experiment": [], "crystal": crystals}, indent=1)


def scalepack_file(cell=CELL, symbol="c2"):
    parameters = "".join(f"{x:10.3f}" for x in cell)
    return f"    1\n -987\n{parameters} {symbol}\n   0   0   4  3617.6   287.2\n"


def crysalis_file(lattice_type="C-lattice"):
    return f"""\
[Lattice]
constants plus vol=10.51 6.24 7.76 90.1 104.4 89.9 492.9
[Constrained lattice]
constants plus vol - CCD=0 0 0 0 0 0 0
constants plus vol={CELL_TEXT} 492.4
[Gral lattice]
lattice type="{lattice_type}"
"""


def pointless_log(solution="space group C 1 2 1", cell=CELL_TEXT):
    return f"""\
 ### CCP4 8.0.019: POINTLESS         version 1.12.16 : 01/01/24##
!UNIT_CELL_CONSTANTS= {PRIMITIVE_TEXT}
   Unit cell: {PRIMITIVE_TEXT}
Best Solution:    {solution}

   Reindex operator: [h+k,h-k,-l]

   Unit cell: {cell}
$$ <!--SUMMARY_END-->
"""


def conograph_solution(
    system="Monoclinic(C)", cell=CELL_TEXT, label="0301", tag="LatticeCandidate"
):
    return f"""\
<{tag} number="{label}">
<CrystalSystem> {system} </CrystalSystem>
<OptimizedLatticeParameters> {cell} </OptimizedLatticeParameters>
<FigureOfMeritWolff name="M20"> 5.2e+001 </FigureOfMeritWolff>
<EquivalentLatticeCandidates>
<LatticeCandidate><LatticeParameters>{PRIMITIVE_TEXT}</LatticeParameters></LatticeCandidate>
</EquivalentLatticeCandidates>
</{tag}>
"""


def conograph_file(*solutions, doctype=""):
    return f"""\
<?xml version="1.0" encoding="UTF-8" ?>
{doctype}<ZCodeParameters>
<ConographOutput>
{"".join(solutions)}</ConographOutput>
</ZCodeParameters>
"""


def fullprof_phase(
    symbol="C 2/m",
    cell=CELL_TEXT,
    atoms=("Ti TI+4 0 0 0 0.3 0.25", "O1 O-2 0.3 0 0.3 0.5 0.5"),
    jbt=0,
):
    atom_lines = "".join(
        f"{atom} 0 0 0 0 #color red\n 0.00 0.00 0.00 0.00 0.00\n" for atom in atoms
    )
    return f"""\
my phase
!
!Nat Dis Ang Pr1 Pr2 Pr3 Jbt Irf Isy Str Furth ATZ Nvk Npr More
 {len(atoms)} 0 0 0.0 0.0 1.0 {jbt} 0 0 0 0 100.0 0 5 0
!
{symbol}   <--Space group symbol
!Atom Typ X Y Z Biso Occ In Fin N_t Spc /Codes
{atom_lines}! Scale Shape1
 0.1E-01 0 0 0 0 0 0
!  a  b  c  alpha  beta  gamma  #Cell Info
 {cell}
 11.0 21.0 31.0 0.0 41.0 0.0
"""


def fullprof_file(*phases):
    return f"COMM made up\n!Job Npr Nph\n 0 5 {len(phases)}\n{''.join(phases)}"
