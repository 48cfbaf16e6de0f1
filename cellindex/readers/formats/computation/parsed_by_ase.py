"""The formats that ASE parses for cellindex, such as those of CP2K, ABINIT and LAMMPS.

The formats are listed here, rather than chosen by ASE, because some of ASE's readers evaluate text,
open a database or return a wrong cell. Where a reader silently ignores a keyword that changes the
structure, the text is first put into the form that ASE understands, or else it is refused.
"""

import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from ....defaults import MAX_SITES
from ....errors import Cause, Fault, ReadError
from ....text.number_parsing import LENGTH_UNITS
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry
from ...record_types import Item
from ..vectors_and_atoms import Configuration
from .ase_helpers import list_cartesian_sites, read_with_ase

_NO_ELEMENTS = Fault(Cause.SITES_IGNORED, "the file does not state the elements of its atoms")
_MIXED_SITES = Fault(Cause.SITES_IGNORED, "occupancies are read only from extended XYZ; convert it")
#: The variables of ABINIT that change the structure, but that ASE ignores or misreads.
_ABINIT_UNSUPPORTED = re.compile(
    r"\b(?:scalecart|natrd|nobj|spgroup|brvltt|supercell_latt|structure|xyzfile|mixalch|include"
    r"|(?:acell|rprim|angdeg|xred|xcart|xangst|natom|typat|znucl)[0-9:+?*]\S*)(?!\S)"
)
#: A unit of length after one of the variables of ABINIT, other than one that ASE assumes or reads.
_ABINIT_UNIT = re.compile(r"\b(?:acell[-+.0-9e\s]+nm|xcart[-+.0-9e\s]+(?:ang|nm))")


def _parse(content: str | bytes, ase_name: str) -> Configuration:
    """Return the last structure in a file's content, as one of ASE's readers gives it."""
    import ase.io

    # The folder is otherwise empty, because some readers look at neighbouring files.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "structure"
        path.write_bytes(
            content if isinstance(content, bytes) else content.encode("ascii", "replace")
        )
        atoms: Any = ase.io.read(path, -1, ase_name, parallel=False, do_not_split_by_at_sign=True)
    sites = _MIXED_SITES if "occupancy" in atoms.info else list_cartesian_sites(atoms)
    return Configuration(
        atoms.cell.tolist(),
        sites,
        is_cartesian=True,
        periodic=atoms.pbc.tolist(),
        ends_in_number=isinstance(content, str) and content[-1:] in "0123456789.",
    )


def _make_unsupported_error(text: str) -> ReadError:
    detail = f"ASE does not interpret {text[:40]!r}; give the program's output or restart file"
    return ReadError(Fault(Cause.NO_CELL, detail))


def _find_cp2k_section(text: str, name: str) -> str:
    """Return the lines of the first section with a name, if any, without its subsections."""
    _, heading, rest = text.partition(f"\n&{name}\n")
    lines = []
    depth = 0
    for line in rest.split("\n"):
        if line.startswith("&"):
            depth += -1 if line.startswith("&END") else 1
        elif depth == 0 and line:
            lines.append(line + "\n")
        if depth < 0:
            return "".join(lines)
    if heading:
        raise ReadError(Fault(Cause.DAMAGED, f"the section &{name} has no &END"))
    return ""


def _parse_cp2k(text: str, ase_name: str) -> Configuration:
    """Return the structure in a CP2K input or restart file. ASE knows only the restart's form."""
    from ase.geometry import cellpar_to_cell

    text = re.sub(r"[#!].*|\[(?:ANGSTROM|DEG)\]", " ", text.upper())
    text = "\n" + "\n".join(" ".join(line.split()) for line in text.split("\n"))
    _find_cp2k_section(text, "SUBSYS")  # This raises an error if the file is cut short.
    text = text.partition("\n&SUBSYS")[2]  # The output settings may have a section &CELL too.
    cell = _find_cp2k_section(text, "CELL")
    if unsupported := re.search(r"\[(?!BOHR).*|[@$].*|CELL_FILE_NAME", cell):
        raise _make_unsupported_error(unsupported[0])
    keywords = {line.split()[0]: line.split()[1:] for line in cell.splitlines()}
    numbers = {}
    for key in keywords.keys() & {"A", "B", "C", "ABC", "ALPHA_BETA_GAMMA", "ANGLES"}:
        unit = LENGTH_UNITS["bohr"] if keywords[key][0] == "[BOHR]" else 1
        numbers[key] = [unit * float(word.replace("D", "E")) for word in keywords[key][-3:]]
    if "ABC" in numbers:
        angles = numbers.get("ALPHA_BETA_GAMMA") or numbers.get("ANGLES") or [90.0] * 3
        numbers = dict(zip("ABC", cellpar_to_cell(numbers["ABC"] + angles).tolist(), strict=True))
    vectors = "".join(f"{axis} {' '.join(map(str, numbers[axis]))}\n" for axis in "ABC")

    coordinates = _find_cp2k_section(text, "COORD")
    is_scaled = re.search(r"(?m)^SCALED(?! (?:\.?F|NO|OFF))", coordinates)
    unsupported = re.search(r"(?m)^UNIT (?!ANGSTROM).*|[@$/].*", coordinates)
    rows = "" if unsupported else re.sub(r"(?m)^(?:SCALED|UNIT)\b.*\n", "", coordinates)
    elements = dict(re.findall(r"\n&KIND (\S+)(?:\n[^&\n].*|\n)*?\nELEMENT (\S+)", text))
    rows = re.sub(r"(?m)^\S+", lambda kind: elements.get(kind[0], kind[0]), rows)
    structure = _parse(f"&SUBSYS\n&CELL\n{vectors}&END\n&COORD\n{rows}&END\n&END\n", ase_name)
    if unsupported:
        detail = f"ASE does not interpret {unsupported[0][:40]!r}"
        structure = replace(structure, listed=Fault(Cause.SITES_IGNORED, detail))
    periodic = [axis in "".join(keywords.get("PERIODIC") or "XYZ") for axis in "XYZ"]
    return replace(structure, is_cartesian=not is_scaled, periodic=periodic)


def _expand_abinit_word(word: str) -> str:
    """Return a word of ABINIT input with its repeat count, fraction or D exponent written out."""
    if repeated := re.fullmatch(r"([0-9]{1,6})\*(.+)", word):
        return f"{_expand_abinit_word(repeated[2][:40].replace('*', '?'))} " * min(
            int(repeated[1]), 3 * MAX_SITES
        )
    if re.fullmatch(r"[-+]?[0-9]+/[1-9][0-9]*", word):
        return str(float(Fraction(word)))
    # ASE needs an atomic number without decimals, although ABINIT writes 14.00000.
    return re.sub(r"(?<=[0-9])\.0*$", "", re.sub(r"(?<=[0-9.])d(?=[-+0-9])", "e", word))


def _parse_abinit(text: str, ase_name: str) -> Configuration:
    """Return the structure in an ABINIT input, or in the last variables that an output echoes.

    ASE's reader for outputs is not used, because it ignores `acell`.
    """
    from ase.geometry import cellpar_to_cell

    _, echo_heading, echo = text.rpartition("-outvars: echo values of")
    if echo_heading:
        variables, rule, _ = echo.partition("=" * 20)
        if not rule:
            raise ReadError(Fault(Cause.DAMAGED, "the file ends within its list of variables"))
        # The echo lists every atom, and the symmetry is only a result.
        text = re.sub(r"\b(?:spgroup|brvltt)", "", variables)
    words = re.sub(r"[#!].*|[=,]", " ", text.lower()).split()
    text = " ".join(map(_expand_abinit_word, words))
    if unsupported := _ABINIT_UNSUPPORTED.search(text) or _ABINIT_UNIT.search(text):
        raise _make_unsupported_error(unsupported[0])
    axes = cellpar_to_cell([1, 1, 1, 90, 90, 90])
    if "angdeg" in words and "rprim" not in words:
        if "xred" not in words:  # Cartesian positions depend on how ABINIT orients the axes.
            raise _make_unsupported_error("angdeg")
        axes = cellpar_to_cell([1, 1, 1, *map(float, text.partition("angdeg ")[2].split()[:3])])
    # ASE takes the first value of each variable, and needs those that ABINIT has defaults for.
    defaults = f"acell 1 1 1 natom 1 ntypat 1 typat 1 rprim {' '.join(map(str, axes.flat))}"
    if not {"xred", "xcart", "xangst"}.intersection(words):
        defaults += " xred 0 0 0"
    if "acell" not in words and "rprim" not in words:
        raise ReadError(Fault(Cause.NO_CELL, "the file has neither acell nor rprim"))
    # ASE would also read the magnetic moments, and fail if there are none.
    structure = _parse(f"{text.replace('nsppol', '')} {defaults}\n", ase_name)
    return replace(structure, is_unfinished=bool(echo_heading) and "after comp" not in echo[:80])


def _parse_biosym(text: str, ase_name: str) -> Configuration:
    """Return the structure in a BIOSYM archive. ASE ignores the space group after the cell."""
    if not re.search(r"(?m)^end\s+end\s*\Z", text):
        raise ReadError(Fault(Cause.DAMAGED, "the file does not finish with two 'end' lines"))
    # Each molecule has an `end` line, and ASE would stop at the first.
    structure = _parse(
        re.sub(r"(?m)^end[ \t]*\n(?=\S+[ \t]+-?[0-9]+\.[0-9]{6})", "", text), ase_name
    )
    symbol = re.search(r"(?m)^PBC [-.0-9 ]+\((.+)\)", text)
    if not symbol or symbol[1].replace(" ", "") == "P1":
        return structure
    fault = Fault(Cause.SITES_IGNORED, "ASE does not apply the space group to them")
    return replace(structure, listed=fault, declared=DeclaredSymmetry(symbol=symbol[1]))


def _parse_force_field_model(text: str, ase_name: str) -> Configuration:
    """Return a structure whose atoms have only types or names, from which ASE guesses elements."""
    structure = _parse(text, ase_name)
    has_elements = re.search(r"(?m)^ITEM: ATOMS .*\belement\b|^Masses\b", text)
    return structure if has_elements else replace(structure, listed=_NO_ELEMENTS)


class AseFormat(NamedTuple):
    """A format that ASE parses, with the two functions that the registry needs of a reader."""

    title: str
    #: The name of the format in `ase.io`.
    ase_name: str
    #: A regular expression for the whole file name, in lower case.
    name_pattern: str
    #: A regular expression for the start of the file. If there is none, the name must match.
    signature: str | None = None
    #: The function that parses the text, or None for a binary format.
    parse: Callable[[str, str], Configuration] | None = _parse

    def recognises(self, document: Document) -> bool:
        """Return whether a document is in this format. This does not need ASE."""
        if self.signature:
            return bool(re.search(self.signature, document.preview))
        return bool(re.fullmatch(self.name_pattern, document.name.lower()))

    def read(self, document: Document) -> Iterator[Item]:
        """Yield the record for the last structure in a document. This needs ASE."""
        return read_with_ase(document, self.title, self._parse_document)

    def _parse_document(self, document: Document) -> Configuration:
        if self.parse is None:
            return _parse(document.data(), self.ase_name)
        return self.parse(document.text(), self.ase_name)


FORMATS = (
    AseFormat("CP2K", "cp2k-restart", r".*\.restart", r"(?im)^[ \t]*&SUBSYS\b", _parse_cp2k),
    AseFormat(
        "ABINIT",
        "abinit-in",
        r".*\.ab[io]",
        r"(?im)^[^#!\n]{0,200}?\bznucl[ \t=]+[0-9]|^\.Version .* of ABINIT",
        _parse_abinit,
    ),
    AseFormat("BIOSYM", "dmol-arc", r".*\.car", r"\A!BIOSYM archive 3", _parse_biosym),
    AseFormat("OUTCAR", "vasp-out", r"outcar([._-].*)?", r"\A\s*vasp\.[4-9]\.[0-9]"),
    AseFormat("XSF", "xsf", r".*\.a?xsf", r"(?m)^[ \t]*PRIMVEC\b"),
    AseFormat("DFTB+ gen", "gen", r".*\.gen", r"\A[ \t]*[0-9]+[ \t]+[SF][ \t]*\n[ \t]*[A-Z]"),
    AseFormat("SIESTA XV", "siesta-xv", r".*\.xv"),
    AseFormat("SIESTA structure", "struct_out", r".*\.struct_(out|in|next_iter)"),
    AseFormat("Elk", "elk", "", r"(?m)^avec\s[^\"]{1,2000}?: spfname"),
    AseFormat("CASTEP trajectory", "castep-geom", r".*\.geom", r"(?m)<-- h[ \t]*$"),
    AseFormat("magres", "magres", r".*\.magres", r"\A#\$magres-abinitio"),
    AseFormat("GPAW output", "gpaw-out", "", r"(?m)^  ___ ___ ___ _ _ _"),
    AseFormat("AtomEye", "cfg", "", r"\ANumber of particles ="),
    AseFormat("GROMACS", "gromacs", r".*\.gro", parse=_parse_force_field_model),
    AseFormat(
        "LAMMPS data",
        "lammps-data",
        "",
        r"(?m)^[-+.0-9eE \t]{3,200}xlo xhi",
        _parse_force_field_model,
    ),
    AseFormat(
        "LAMMPS dump",
        "lammps-dump-text",
        r".*\.lammpstrj",
        r"(?m)^ITEM: BOX BOUNDS",
        _parse_force_field_model,
    ),
    AseFormat("GROMOS", "gromos", r".*\.g96", parse=_parse_force_field_model),
    AseFormat(
        "DL_POLY",
        "dlp4",
        "",
        r"\A.*\n *[012] +[1236]\b.*\n(?:(?: *[-+.0-9eE]+(?=\s)){3} *\n){3} *[A-Za-z].*\n"
        r" *-?[0-9]*\.[0-9]",  # A POSCAR has whole numbers here.
        _parse_force_field_model,
    ),
    AseFormat("WIEN2k", "struct", "", r"\A.*\n[PFBHC].{2} LATTICE,NONEQUIV"),
    AseFormat("DMol3", "dmol-incoor", "", r"(?m)^\$cell vectors"),
    AseFormat("RMCProfile", "rmc6f", r".*\.rmc6f", r"\A\(Version 6f format configuration"),
    AseFormat("ASE trajectory", "traj", r".*\.traj", r"\A- of UlmASE-Trajectory", parse=None),
)
#: A file of ASE's JSON with a single structure. It must be tried before any other JSON.
ASE_JSON = AseFormat("ASE JSON", "json", r".*\.json", r'(?s)\A\{"1": \{\n.*\n"ids": \[1\],')
