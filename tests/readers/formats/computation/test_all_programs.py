"""Behaviour that the readers for all electronic-structure programs share."""

import re
import subprocess
import sys

import pytest

from cellindex.errors import Cause

from .samples import (
    AIMS_GEOMETRY,
    AIMS_OUTPUT,
    BOHR,
    CASTEP_OUTPUT,
    PW_OUTPUT,
    UNCLOSED_VASPRUN,
    castep_lattice,
    castep_positions,
    pw_input,
)

#: For each file name, the text and the edges of the final cell in Å.
FILES = {
    "salt.cell": (castep_lattice(unit="a0") + castep_positions(), [4 * BOHR] * 3),
    "salt.castep": (CASTEP_OUTPUT, [8 * BOHR] * 3),
    "geometry.in": (AIMS_GEOMETRY + "symmetry_lv a, 0, 0\n" * 6, [4, 5, 6]),
    "relax.out": (AIMS_OUTPUT, [4, 5, 6]),
    "scf.in": (pw_input("ibrav=8 A=4 B=5.d0, C = 6"), [4, 5, 6]),
    "free.in": (
        pw_input("ibrav=0, A=2") + "cell_parameters alat\n2 0 0\n0 2.5 0\n0 0 3\n",
        [4, 5, 6],
    ),
    "pw.log": (PW_OUTPUT, [7.2 * BOHR, 8 * BOHR, 8.8 * BOHR]),
    "vasprun.xml": (UNCLOSED_VASPRUN + "</modeling>\n", [4, 5, 6]),
}


@pytest.mark.parametrize("name", FILES)
def test_final_structure_is_read_with_its_atoms(read, name):
    text, edges = FILES[name]

    (record,), faults = read(name, text)

    assert record.cell == pytest.approx([*edges, 90, 90, 90])
    assert record.centring == "P"
    assert record.formula == "Cl Cs"
    assert record.sites.elements == ["Cs", "Cl"]
    assert record.sites.positions == pytest.approx([0, 0, 0, 0.5, 0.5, 0.5])
    assert faults == []


@pytest.mark.parametrize("name", FILES)
def test_reading_runs_no_program_and_prints_nothing(read, name, monkeypatch, capfd):
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a program was run"))
    text, _ = FILES[name]

    read(name, text)

    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", sorted(FILES.keys() - {"salt.castep"}))
def test_without_ase_the_skip_names_the_extra(read, name, monkeypatch):
    monkeypatch.setitem(sys.modules, "ase", None)
    text, _ = FILES[name]

    records, (fault,) = read(name, text)

    assert records == []
    assert fault.cause == Cause.MISSING_EXTRA
    assert "pip install 'cellindex[ase]'" in fault.detail


def test_importing_the_readers_loads_no_optional_library():
    code = (
        "import sys, cellindex.readers.formats.registry\n"
        "sys.exit(bool({'ase', 'pyarrow'} & set(sys.modules)))"
    )

    process = subprocess.run([sys.executable, "-c", code])

    assert process.returncode == 0


@pytest.mark.parametrize("name", FILES)
def test_damaged_number_never_gives_a_python_exception_as_the_reason(read_named, name):
    text, _ = FILES[name]

    for number in re.finditer(r"[0-9][0-9.]*", text):
        _, faults = read_named(name, text[: number.start()] + "***" + text[number.end() :])

        assert Cause.READER_FAILED not in [fault.cause for fault in faults]
