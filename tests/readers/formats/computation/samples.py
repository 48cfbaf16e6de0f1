"""Made-up files for caesium chloride, in the format of each electronic-structure program."""

#: The Bohr radius in Å.
BOHR = 0.529177210544

AIMS_GEOMETRY = """\
lattice_vector 4 0 0
lattice_vector 0 5 0
lattice_vector 0 0 6
atom 0 0 0 Cs
atom_frac .5 .5 .5 Cl_a
"""

#: The edge a is 3 Å at the start of the run, and 4 Å at the end.
AIMS_OUTPUT = f"""
          Invoking FHI-aims ...
  | Number of atoms                   :        2
  | Unit cell:
  |  3 0 0
  |  0 3 0
  |  0 0 3
  Begin self-consistency loop: Initialization.
  Final atomic structure:
{AIMS_GEOMETRY}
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

#: The edge a is 8 bohr at the start of the run, and 7.2 bohr at the end.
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


def castep_lattice(unit="ang", angles="90 90 90"):
    return f"%BLOCK LATTICE_ABC\n{unit}\n4 4 4\n{angles}\n%ENDBLOCK LATTICE_ABC\n"


def castep_positions(atoms="cs 0 0 0\nCl:1 1/2 0.5 0.5 SPIN=1"):
    return f"%block positions_frac\n{atoms}\n%endblock positions_frac\n"


def pw_input(system):
    return (
        f"&SYSTEM {system} nat=2 ntyp=2\n/\n"
        "ATOMIC_POSITIONS crystal ! not bohr\nCs 0 0 0\nCl1 1/2 0.5d0 .5 0 0 1\n"
    )


def vasp_structure(a, name=None):
    attribute = f' name="{name}"' if name else ""
    return f"""<structure{attribute}>
<crystal><varray name="basis"><v>{a} 0 0</v><v>0 5 0</v><v>0 0 6</v></varray></crystal>
<varray name="positions"><v>0 0 0</v><v>.5 .5 .5</v></varray>
</structure>
"""


#: The edge a is 3 Å at the start of the run, and 4 Å after its one step.
UNCLOSED_VASPRUN = f"""<modeling>
<generator><i name="program" type="string">vasp </i></generator>
<atominfo>
<array name="atoms"><set><rc><c>Cs</c></rc><rc><c>Cl</c></rc></set></array>
</atominfo>
{vasp_structure(3, "initialpos")}{vasp_structure(4)}{vasp_structure(9, "primitive_cell")}"""
