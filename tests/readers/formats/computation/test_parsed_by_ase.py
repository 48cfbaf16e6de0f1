import sys

import ase
import ase.io
import pytest

from cellindex.errors import Cause

from .samples import BOHR

CELL = [4, 5, 6, 80, 95, 100]
POSITIONS = [0, 0, 0, 0.5, 0.4, 0.3]
CP2K = """\
&MOTION
  &PRINT
    &CELL
    &END CELL
  &END PRINT
&END MOTION
&FORCE_EVAL
  &subsys
    &cell
      ABC [angstrom] 4 5 6  ! edges
      ALPHA_BETA_GAMMA 80 95 100
      &CELL_REF
        ABC 9 9 9
      &END CELL_REF
    &end cell
    &COORD
      SCALED T
      Cs 0 0 0
      Ca .5 .4 .3
    &END COORD
    &KIND Ca
      ELEMENT Cl
    &END KIND
  &END SUBSYS
&END FORCE_EVAL
"""
ABINIT = """\
acell 4 5 6 Angstrom  angdeg 80 95 100
natom 2  ntypat 2  typat 1 2  znucl 55 17  nsppol 2
xred 3*0  1/2 0.4d0 .3  ! the second atom
"""


def assert_is_salt(record):
    assert record.cell == pytest.approx(CELL, abs=1e-3)
    assert record.formula == "Cl Cs"
    assert record.sites.positions == pytest.approx(POSITIONS, abs=1e-3)


@pytest.mark.parametrize(
    "ase_name",
    [
        "abinit-in",
        "dmol-car",
        "xsf",
        "gen",
        "elk-in",
        "castep-geom",
        "magres",
        "cfg",
        "struct",
        "dmol-incoor",
        "rmc6f",
        "json",
    ],
)
def test_file_that_ase_writes_is_recognised_by_its_content(read_named, tmp_path, ase_name):
    atoms = ase.Atoms("CsCl", scaled_positions=[POSITIONS[:3], POSITIONS[3:]], cell=CELL, pbc=True)
    ase.io.write(tmp_path / "a", atoms, format=ase_name)

    (record,), faults = read_named("a", (tmp_path / "a").read_bytes())

    assert_is_salt(record)
    assert faults == []


@pytest.mark.parametrize("text", [CP2K, ABINIT], ids=["CP2K", "ABINIT"])
def test_keywords_that_ase_ignores_are_applied(read, text):
    (record,), faults = read("job.inp", text)

    assert_is_salt(record)
    assert faults == []


def test_abinit_output_gives_its_final_cell(read):
    variables = "\n acell 3*{} Bohr\n natom 1\n spgroup 221\n znucl 84.0\n" + "=" * 80 + "\n"
    text = (
        ".Version 9.6.2 of ABINIT\n"
        f" -outvars: echo values of preprocessed input variables{variables.format(6)}"
        f" -outvars: echo values of variables after computation{variables.format(7)}"
    )

    (record,), faults = read("job.abo", text)

    assert record.cell == pytest.approx([7 * BOHR] * 3 + [90] * 3)
    assert faults == []


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (ABINIT + "scalecart 1 2 3", "scalecart"),
        (ABINIT + "acell2 9 9 9", "acell2"),
        (ABINIT.replace("Angstrom", "nm"), "nm"),
        (CP2K.replace("[angstrom]", "[nm]"), "[NM]"),
        (CP2K.partition("&COORD")[0], "no &END"),
    ],
)
def test_file_that_ase_would_misread_is_skipped(read, text, reason):
    records, (fault,) = read("job.inp", text)

    assert records == []
    assert reason in fault.detail


def test_lammps_atom_types_are_not_taken_for_atomic_numbers(read):
    header = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS pp pp pp\n"

    (record,), (fault,) = read(
        "dump", header + "0 4\n" * 3 + "ITEM: ATOMS id type x y z\n1 1 0 0 0\n"
    )

    assert record.formula is None
    assert fault.cause is Cause.SITES_IGNORED


def test_without_ase_the_skip_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "ase", None)

    _, (fault,) = read("job.inp", CP2K)

    assert fault.cause is Cause.MISSING_EXTRA


@pytest.mark.parametrize("ase_name", ["dlp4", "gromos"])
def test_force_field_model_gives_only_its_cell(read_named, tmp_path, ase_name):
    path = tmp_path / ("a.g96" if ase_name == "gromos" else "CONFIG")
    ase.io.write(path, ase.Atoms("Cs", cell=CELL, pbc=True), format=ase_name)

    (record,), faults = read_named(path.name, path.read_bytes())

    assert record.cell == pytest.approx(CELL, abs=1e-3)
    assert [fault.cause for fault in faults] == [Cause.SITES_IGNORED]


def test_face_centred_wien2k_structure_gives_its_primitive_cell(read_named, tmp_path):
    ase.io.write(tmp_path / "a", ase.Atoms("Cu", cell=[4, 4, 4], pbc=True), format="struct")
    text = (tmp_path / "a").read_text().replace("P   LATTICE", "F   LATTICE")

    (record,), _ = read_named("copper.struct", text)

    assert record.cell == pytest.approx([8**0.5] * 3 + [60] * 3, abs=1e-3)
    assert record.formula == "Cu"
