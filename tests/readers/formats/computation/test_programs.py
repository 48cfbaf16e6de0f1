import math
import subprocess
import sys

import numpy as np
import pytest

from cellindex.errors import Cause
from cellindex.readers.formats.computation.espresso_ibrav import vectors_of
from cellindex.readers.options import ReadOptions
from cellindex.readers.read_cells import _items
from cellindex.readers.record_builder import cell_of_vectors
from cellindex.readers.records import Record
from cellindex.readers.sources.walk import walk

BOHR = 0.529177210544
CELL = "%BLOCK LATTICE_ABC\n{unit}\n4 4 4\n90 90 90\n%ENDBLOCK LATTICE_ABC\n"
FRACTIONS = "%block positions_frac\n{}\n%endblock positions_frac\n"
BODY_CENTRED = "%block symmetry_ops\n1 0 0\n0 1 0\n0 0 1\n0.5 0.5 0.5\n%endblock symmetry_ops\n"
GEOMETRY = "lattice_vector 4 0 0\nlattice_vector 0 5 0\nlattice_vector 0 0 6\natom 0 0 0 Cs\natom_frac .5 .5 .5 Cl_a\n"
PW_INPUT = "&SYSTEM {} nat=2 ntyp=2\n/\nATOMIC_POSITIONS crystal ! not bohr\nCs 0 0 0\nCl1 1/2 0.5d0 .5 0 0 1\n"
PW_OUTPUT = """
     Program PWSCF v.7.2 starts on  1Jan2024
     number of atoms/cell      =            2
     celldm(1)=   8.000000  celldm(2)=   0.000000  celldm(3)=   0.000000
     crystal axes: (cart. coord. in units of alat)
               a(1) = (   1.000000   0.000000   0.000000 )
               a(2) = (   0.000000   1.000000   0.000000 )
               a(3) = (   0.000000   0.000000   1.000000 )
     site n.     atom                  positions (alat units)
         1           Cs  tau(   1) = (   0.1000000   0.0000000   0.0000000  )
         2           Cl  tau(   2) = (   0.5000000   0.5000000   0.5000000  )

CELL_PARAMETERS (alat=  8.00000000)
   0.9 0.0 0.0
   0.0 1.0 0.0
   0.0 0.0 1.1


ATOMIC_POSITIONS (crystal)
Cs 0.0 0.0 0.0
Cl 0.5 0.5 0.5
   JOB DONE.
"""
AIMS_OUTPUT = f"""
          Invoking FHI-aims ...
  | Number of atoms                   :        2
  | Unit cell:
  |  3 0 0
  |  0 3 0
  |  0 0 3
  Begin self-consistency loop: Initialization.
  Final atomic structure:
{GEOMETRY}
------------------------------------------------------------
          Have a nice day.
"""
CASTEP_OUTPUT = """
 | Welcome to Academic Release CASTEP version 22.11 |
 ************************************ Title ************************************
 *******************************************************************************
                                      Unit Cell
        Real Lattice(a0)              Reciprocal Lattice(1/a0)
   8.0 0.0 0.0   0.785 0.0 0.0
   0.0 8.0 0.0   0.0 0.785 0.0
   0.0 0.0 8.0   0.0 0.0 0.785

                                     Cell Contents
                         Total number of ions in cell =    2

            x  Element    Atom        Fractional coordinates of atoms  x
            x  Cs           1         0.000000   0.000000   0.000000   x
            x  Cl           1         0.500000   0.500000   0.500000   x
            xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx
Final energy, E             =  -100.0     eV
Finalisation time   =      0.01 s
"""


def step(edge, name=""):
    return f"""<structure{name}>
<crystal><varray name="basis"><v>{edge} 0 0</v><v>0 5 0</v><v>0 0 6</v></varray></crystal>
<varray name="positions"><v>0 0 0</v><v>.5 .5 .5</v></varray>
</structure>
"""


VASPRUN = f"""<modeling>
<generator><i name="program" type="string">vasp </i></generator>
<atominfo>
<array name="atoms"><set><rc><c>Cs</c></rc><rc><c>Cl</c></rc></set></array>
</atominfo>
{step(3, ' name="initialpos"')}{step(4)}{step(9, ' name="primitive_cell"')}"""
SALT = FRACTIONS.format("cs 0 0 0\nCl:1 1/2 0.5 0.5 SPIN=1")
FILES = {
    "salt.cell": (CELL.format(unit="a0") + SALT, [4 * BOHR] * 3),
    "salt.castep": (CASTEP_OUTPUT, [8 * BOHR] * 3),
    "geometry.in": (GEOMETRY + "symmetry_lv a, 0, 0\n" * 6, [4, 5, 6]),
    "relax.out": (AIMS_OUTPUT, [4, 5, 6]),
    "scf.in": (PW_INPUT.format("ibrav=8 A=4 B=5.d0, C = 6"), [4, 5, 6]),
    "free.in": (
        PW_INPUT.format("ibrav=0, A=2") + "cell_parameters alat\n2 0 0\n0 2.5 0\n0 0 3\n",
        [4, 5, 6],
    ),
    "pw.log": (PW_OUTPUT, [7.2 * BOHR, 8 * BOHR, 8.8 * BOHR]),
    "vasprun.xml": (VASPRUN + "</modeling>\n", [4, 5, 6]),
}


@pytest.fixture
def read(tmp_path):
    """The records of a file that is met in a folder, and its faults."""

    def items(name, text):
        (tmp_path / name).write_text(text)
        found = [item for _, item in _items(walk([tmp_path], ReadOptions().limits), ReadOptions())]
        return [x for x in found if isinstance(x, Record)], [
            x.fault for x in found if not isinstance(x, Record)
        ]

    return items


@pytest.mark.parametrize("name", FILES)
def test_the_final_structure_is_read_with_its_atoms(read, name, monkeypatch, capfd):
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a program was run"))
    text, edges = FILES[name]
    (record,), faults = read(name, text)
    assert record.cell == pytest.approx([*edges, 90, 90, 90])
    assert (record.centring, record.formula, record.sites.elements, faults) == (
        "P",
        "Cl Cs",
        ["Cs", "Cl"],
        [],
    )
    assert record.sites.positions == pytest.approx([0, 0, 0, 0.5, 0.5, 0.5])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", sorted(FILES.keys() - {"salt.castep"}))
def test_without_ase_the_skip_names_the_extra(read, name, monkeypatch):
    monkeypatch.setitem(sys.modules, "ase", None)
    records, (fault,) = read(name, FILES[name][0])
    assert (records, fault.cause) == ([], Cause.MISSING_EXTRA)
    assert "pip install 'cellindex[ase]'" in fault.detail


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.cell", CELL.format(unit="furlong"), Cause.UNKNOWN_UNIT),
        ("a.castep", CASTEP_OUTPUT.partition("0.0 0.0 8.0")[0], Cause.NO_CELL),
        (
            "onetep.dat",
            CELL.format(unit="") + "%block species\nO1 O 8 4 8.0\n%endblock species\n",
            Cause.UNKNOWN_FORMAT,
        ),
        ("a.in", PW_INPUT.format("ibrav=5 celldm=8, 2*0, 0.5"), Cause.NOT_A_NUMBER),
        ("geometry.in", "atom 0 0 0 He\n", Cause.NO_CELL),
        ("geometry.in", GEOMETRY.partition("\n")[2], Cause.INCOMPLETE_CELL),
        ("a.in", PW_INPUT.format("space_group=221 A=4"), Cause.UNUSABLE_SYMMETRY),
        ("a.in", PW_INPUT.format("ibrav=4 A=4"), Cause.INCOMPLETE_CELL),
        ("a.in", PW_INPUT.format("ibrav=1 A=$edge"), Cause.NOT_A_NUMBER),
        ("a.in", PW_INPUT.format("ibrav=1 A=9 assume_isolated='mt'"), Cause.NO_CELL),
    ],
)
def test_what_would_give_a_wrong_cell_is_skipped(read, name, text, cause):
    records, faults = read(name, text)
    assert (records, [fault.cause for fault in faults]) == ([], [cause])


def test_a_run_that_is_cut_short_gives_its_last_whole_step(read):
    (record,), (fault,) = read("vasprun.xml", VASPRUN + step(7)[:60])
    assert (record.cell[0], fault.cause) == (4, Cause.CELL_UNCERTAIN)


def castep_run(task, ending=""):
    """Its second structure is 9 bohr long."""
    start = CASTEP_OUTPUT.replace(" Unit Cell", f" type of calculation  : {task}\n Unit Cell")
    return (
        start
        + CASTEP_OUTPUT.partition("Unit Cell")[2].replace("8.0 0.0 0.0", "9.0 0.0 0.0")
        + ending
    )


def vasp_run(steps=2, **settings):
    """Its steps are 4 Å long, and its start 3 Å."""
    listed = "".join(
        f'<i type="int" name="{name}"> {value}</i>\n' for name, value in settings.items()
    )
    calculations = f"<calculation>\n{step(4)}</calculation>\n" * steps
    return VASPRUN.replace("<atominfo>", listed + "<atominfo>") + calculations + "</modeling>\n"


AIMS_START = AIMS_OUTPUT.partition("Begin")[0] + (
    "| Atomic structure:\n| Atom x y z\n| 1: Species Cs 0 0 0\n| 2: Species Cl 1.5 1.5 1.5\n"
)
PW_RELAXING = PW_OUTPUT.replace("CELL_P", "  BFGS Geometry Optimization\nCELL_P")
PW_MOVING = PW_OUTPUT.replace(
    "CELL_P", " force convergence threshold\n Molecular Dynamics Calculation\nCELL_P"
)


@pytest.mark.parametrize(
    ("name", "text", "edge", "is_in_doubt"),
    [
        (
            "a.castep",
            castep_run("geometry optimization", "Geometry optimization failed to converge"),
            9 * BOHR,
            True,
        ),
        (
            "a.castep",
            castep_run("geometry optimization", "Geometry optimization completed successfully"),
            9 * BOHR,
            False,
        ),
        ("a.castep", castep_run("molecular dynamics").replace("Finalisation", ""), 9 * BOHR, True),
        ("a.castep", castep_run("thermodynamics"), 8 * BOHR, False),
        ("a.pwo", PW_RELAXING + "The maximum number of steps has been reached.", 7.2 * BOHR, True),
        ("a.pwo", PW_RELAXING + "bfgs converged in 3 scf cycles", 7.2 * BOHR, False),
        ("a.pwo", PW_MOVING + "The maximum number of steps has been reached.", 7.2 * BOHR, False),
        (
            "a.pwo",
            PW_OUTPUT.partition("CELL_P")[0].replace("alat units", "a_0 units"),
            8 * BOHR,
            False,
        ),
        ("aims.out", AIMS_OUTPUT + "Present geometry is not yet converged.", 4, True),
        (
            "aims.out",
            AIMS_OUTPUT + "Present geometry is not yet converged.\nPresent geometry is converged.",
            4,
            False,
        ),
        ("aims.out", AIMS_START + "Have a nice day.", 3, False),
        ("aims.out", AIMS_START, 3, True),
        ("aims.out", AIMS_START + "relax_geometry trm 1e-2", 3, True),
        ("a.pwo", PW_OUTPUT.partition("CELL_P")[0] + "  nstep   =   50", 8 * BOHR, True),
        ("vasprun.xml", vasp_run(IBRION=2, NSW=2), 4, True),
        ("vasprun.xml", vasp_run(IBRION=2, NSW=3), 4, False),
        ("vasprun.xml", vasp_run(IBRION=0, NSW=2), 4, False),
        ("vasprun.xml", vasp_run(IBRION=6, NSW=1), 3, False),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_the_task_decides_which_step_is_the_result_and_whether_it_is_sure(
    read, name, text, edge, is_in_doubt
):
    (record,), faults = read(name, text)
    assert (record.cell[0], record.formula) == (pytest.approx(edge), "Cl Cs")
    assert [fault.cause for fault in faults] == [Cause.CELL_UNCERTAIN] * is_in_doubt


@pytest.mark.parametrize(
    ("system", "card", "edges"),
    [
        ("ibrav=6 celldm = 8, , 1.5,", "", [8, 8, 12]),
        ("ibrav=8 celldm(1:3) = 8 1.25 1.5", "", [8, 10, 12]),
        ("ibrav=0 celldm=8", "CELL_PARAMETERS\n1 0 0\n0 1 0\n0 0 2\n", [8, 8, 16]),
        ("ibrav=0 celldm(1)=8", "CELL_PARAMETERS (alat= 7.0)\n1 0 0\n0 1 0\n0 0 2\n", [8, 8, 16]),
    ],
)
def test_celldm_scales_the_cell_as_it_does_in_pw(read, system, card, edges):
    (record,), _ = read("a.in", PW_INPUT.format(system) + card)
    assert record.cell[:3] == pytest.approx([edge * BOHR for edge in edges])


def pw_species(label, potential):
    return (
        PW_INPUT.format("ibrav=1 A=4").replace("Cs", label)
        + f"ATOMIC_SPECIES\n{label} 1.d0 {potential}\n"
    )


@pytest.mark.parametrize(
    ("name", "text", "formula"),
    [
        ("a.in", pw_species("Cs", "C.pbe.UPF"), "C Cl"),
        ("a.in", pw_species("FEU", "fe_pbe_v1.UPF"), "Cl Fe"),
        ("a.in", pw_species("Cs", "CSUSPBE.RRKJ3"), "Cl Cs"),
        ("a.in", pw_species("Cs", "Rb.pbe.UPF"), None),
        ("a.pwo", PW_OUTPUT + "   Cs   4.00   12.01100   C ( 1.00)\n", "C Cl"),
        ("a.castep", CASTEP_OUTPUT.replace("0.000000   x", "0.000000  Cs1  x"), "Cl Cs"),
        ("a.castep", CASTEP_OUTPUT.replace("=    2", "=    3"), None),
        ("vasprun.xml", vasp_run().replace("<c>Cs</c>", "<c>r </c><c>PAW Zr_sv</c>"), "Cl Zr"),
        ("a.cell", CELL.format(unit="ang") + SALT.partition("Cl")[0], None),
        ("vasprun.xml", vasp_run(VCA="0.3 0.7"), None),
    ],
    ids=lambda value: value if value and len(value) < 12 else "",
)
def test_a_label_alone_does_not_make_the_formula(read, name, text, formula):
    (record,), faults = read(name, text)
    assert (record.formula, [fault.cause for fault in faults]) == (
        formula,
        [] if formula else [Cause.SITES_IGNORED],
    )


def test_a_mixture_shares_its_site(read):
    atoms = FRACTIONS.format("Si 0 0 0 MIXTURE:( 1 0.25)\nGe 0 0 0 MIXTURE=(1 0.75)")
    (record,), _ = read("a.cell", CELL.format(unit="ang") + atoms)
    assert (record.formula, record.sites.occupancies) == ("Ge0.75 Si0.25", [0.25, 0.75])


@pytest.mark.parametrize(("atoms", "formula"), [("W 0 0 0\nW .5 .5 .5", "W2"), ("W 0 0 0", None)])
def test_symmetry_ops_give_the_centring_and_expose_a_partial_list(read, atoms, formula):
    (record,), faults = read(
        "a.cell", CELL.format(unit="ang") + FRACTIONS.format(atoms) + BODY_CENTRED
    )
    assert (record.centring, record.formula, len(faults)) == ("I", formula, 0 if formula else 1)


@pytest.mark.parametrize(
    ("points", "kinds"), [(1, (8, 12, -12, 14)), (2, (9, -9, 91, 11, 13, -13)), (4, (10,))], ids=str
)
def test_each_ibrav_gives_a_right_handed_primitive_cell(points, kinds):
    for ibrav in kinds:
        assert np.linalg.det(vectors_of(ibrav, {"a": 3, "b": 4, "c": 5})) == pytest.approx(
            60 / points
        )


@pytest.mark.parametrize(
    ("ibrav", "angles"),
    [
        (2, [60] * 3),
        (4, [90, 90, 120]),
        (5, [70] * 3),
        (-5, [70] * 3),
        (12, [90, 90, 70]),
        (14, [100, 80, 70]),
    ],
)
def test_each_cosine_goes_to_its_angle(ibrav, angles):
    cosines = {
        key: math.cos(math.radians(x)) for key, x in (("cosbc", 100), ("cosac", 80), ("cosab", 70))
    }
    assert cell_of_vectors(vectors_of(ibrav, {"a": 3, "b": 4, "c": 5} | cosines))[
        3:
    ] == pytest.approx(angles)


def test_recognising_imports_no_extra():
    code = "import sys, cellindex.readers.formats.registry; sys.exit(bool({'ase', 'pyarrow'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("angles", "causes"), [("90 90 90", []), ("90 105 90", [Cause.SETTING_GUESSED])]
)
def test_an_orientation_that_castep_does_not_give_is_announced(read, angles, causes):
    atoms = "%block positions_abs\nCs 0 0 0\nCl 2 2 2\n%endblock positions_abs\n"
    records, faults = read("x.cell", CELL.format(unit="ang").replace("90 90 90", angles) + atoms)
    assert (len(records), [fault.cause for fault in faults]) == (1, causes)
