"""One C-centred monoclinic crystal, as each program writes it. The files are made up."""

import json
import math

CELL = (10.5, 6.25, 7.75, 90, 104.5, 90)
NUMBERS = "10.50 6.25 7.75 90.00 104.50 90.00"


def dials_model(hall=" C 2y"):
    c = [7.75 * math.cos(math.radians(104.5)), 0, 7.75 * math.sin(math.radians(104.5))]
    vectors = {"real_space_a": [10.5, 0, 0], "real_space_b": [0, 6.25, 0], "real_space_c": c}
    return {"__id__": "crystal", **vectors, "space_group_hall_symbol": hall}


def dials(*models):
    return json.dumps({"__id__": "ExperimentList", "experiment": [], "crystal": models}, indent=1)


def scalepack(cell=CELL, symbol="c2"):
    return (
        "    1\n -987\n"
        + "".join(f"{x:10.3f}" for x in cell)
        + f" {symbol}\n   0   0   4  3617.6   287.2\n"
    )


def crysalis(kind="C-lattice", rest=""):
    return (
        "[Lattice]\nconstants plus vol=10.51 6.24 7.76 90.1 104.4 89.9 492.9\n[Constrained lattice]\n"
        f"constants plus vol - CCD=0 0 0 0 0 0 0\nconstants plus vol={NUMBERS} 492.4\n"
        f'[Gral lattice]\nlattice type="{kind}"\n{rest}'
    )


def pointless(solution="space group C 1 2 1", cell=NUMBERS):
    return (
        " ### CCP4 8.0.019: POINTLESS         version 1.12.16 : 01/01/24##\n"
        "!UNIT_CELL_CONSTANTS= 6.11 6.11 7.75 77.6 77.6 61.5\n   Unit cell: 6.11 6.11 7.75 77.6 77.6 61.5\n"
        f"Best Solution:    {solution}\n\n   Reindex operator: [h+k,h-k,-l]\n\n   Unit cell: {cell}\n"
        "$$ <!--SUMMARY_END-->\n"
    )


XIA2 = (
    "XIA2 3.8.0\nIndexing solution:\naP 6.11 6.11 7.75 77.6 77.6 61.5\nAssuming spacegroup: C 1 2 1\n"
    "Other likely alternatives are:\nC 1 m 1\nUnit cell (with estimated std devs):\n"
    "10.500(2)  6.2500(8)  7.750(3)\n90.0  104.50(1) 90.0\nmtz format:\n"
)


def candidate(system="Monoclinic(C)", cell=NUMBERS, label="0301", tag="LatticeCandidate"):
    return (
        f'<{tag} number="{label}">\n<CrystalSystem> {system} </CrystalSystem>\n'
        f"<OptimizedLatticeParameters> {cell} </OptimizedLatticeParameters>\n"
        '<FigureOfMeritWolff name="M20"> 5.2e+001 </FigureOfMeritWolff>\n<EquivalentLatticeCandidates>\n'
        "<LatticeCandidate><LatticeParameters>6.11 6.11 7.75 77.6 77.6 61.5</LatticeParameters></LatticeCandidate>\n"
        f"</EquivalentLatticeCandidates>\n</{tag}>\n"
    )


def conograph(*candidates, prologue=""):
    body = f"<ZCodeParameters>\n<ConographOutput>\n{''.join(candidates)}</ConographOutput>\n</ZCodeParameters>\n"
    return f'<?xml version="1.0" encoding="UTF-8" ?>\n{prologue}{body}'


def phase(
    symbol="C 2/m",
    cell=NUMBERS,
    atoms=("Ti TI+4 0 0 0 0.3 0.25", "O1 O-2 0.3 0 0.3 0.5 0.5"),
    jbt=0,
):
    listed = "".join(f"{atom} 0 0 0 0 #color red\n 0.00 0.00 0.00 0.00 0.00\n" for atom in atoms)
    return (
        "my phase\n!\n!Nat Dis Ang Pr1 Pr2 Pr3 Jbt Irf Isy Str Furth ATZ Nvk Npr More\n"
        f" {len(atoms)} 0 0 0.0 0.0 1.0 {jbt} 0 0 0 0 100.0 0 5 0\n!\n{symbol}   <--Space group symbol\n"
        f"!Atom Typ X Y Z Biso Occ In Fin N_t Spc /Codes\n{listed}! Scale Shape1\n 0.1E-01 0 0 0 0 0 0\n"
        f"!  a  b  c  alpha  beta  gamma  #Cell Info\n {cell}\n 11.0 21.0 31.0 0.0 41.0 0.0\n"
    )


def fullprof(*phases):
    return f"COMM made up\n!Job Npr Nph\n 0 5 {len(phases)}\n{''.join(phases)}"


FILES = {
    "refined.expt": dials(dials_model()),
    "experiments.json": dials(dials_model()),
    "output.sca": scalepack(),
    "x_crystal.ini": crysalis(),
    "12_pointless.log": pointless(),
    "xia2.txt": XIA2,
    "x.index.xml": conograph(candidate()),
    "x.pcr": fullprof(phase()),
}
