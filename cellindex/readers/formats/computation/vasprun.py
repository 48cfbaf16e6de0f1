"""The reader for VASP's `vasprun.xml`, which gives the structure that the run ends with.

ASE would hold the whole XML tree in memory, with every eigenvalue, and it fails on a step that is
cut short. So the file is streamed, and ASE is passed only the species and one structure.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ....errors import Cause, Fault, ReadError
from ....text.number_parsing import parse_quantity
from ...decompression import make_size_error
from ...reader_input import Document
from ...record_types import Item
from ..vectors_and_atoms import Configuration
from .ase_helpers import list_cartesian_sites, read_with_ase

_GENERATOR = re.compile(r'(?i)<modeling>\s*<generator>\s*<i name="program"[^>]*>\s*vasp')
#: The opening tag of the species or of a step. A structure with any other name, such as
#: primitive_cell, is not a step of the run.
_OPENING_TAG = re.compile(r'\s*<(atominfo|structure)(?:\s+name="(?:initial|final)pos")?\s*>')
_SETTING = re.compile(r'\s*<[iv] [^>]*name="(IBRION|NSW|EDIFFG|VCA)"[^>]*>([^<]*)')
_RELAXATION_IBRIONS = (1, 2, 3)
_PHONON_IBRIONS = (5, 6, 7, 8)
#: Some VASP versions truncate these two element symbols, but not the names of their potentials.
_TRUNCATED_SYMBOLS = {"X": "Xe", "r": "Zr"}


@dataclass
class _Run:
    """The parts of a `vasprun.xml` that are needed to read its result."""

    #: The XML inside <atominfo> and inside the chosen <structure>, by tag.
    sections: dict[str, str] = field(default_factory=dict)
    #: The values of IBRION, NSW, EDIFFG and VCA.
    settings: dict[str, list[float | None]] = field(default_factory=dict)
    step_count: int = 0
    has_closing_tag: bool = False

    def get_setting(self, name: str) -> float | None:
        """Return the first value of a setting, or None if the setting is absent."""
        values = self.settings.get(name)
        return values[0] if values else None

    def is_phonon_run(self) -> bool:
        return self.get_setting("IBRION") in _PHONON_IBRIONS

    def is_unfinished(self) -> bool:
        """Return whether the run stopped early, or is a relaxation that ran out of steps."""
        if self.is_phonon_run():
            return False
        is_relaxation = self.get_setting("IBRION") in _RELAXATION_IBRIONS
        asks_for_all_steps = self.get_setting("EDIFFG") == 0
        used_all_steps = 1 < (self.get_setting("NSW") or 0) <= self.step_count
        ran_out_of_steps = is_relaxation and used_all_steps and not asks_for_all_steps
        return ran_out_of_steps or not self.has_closing_tag


def recognises(document: Document) -> bool:
    """Return whether the document is XML that names VASP as its generator."""
    return bool(_GENERATOR.search(document.preview))


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the resulting structure in a `vasprun.xml`. This needs ASE."""
    return read_with_ase(document, "vasprun.xml", _parse_structure)


def _parse_structure(document: Document) -> Configuration:
    from ase.io.vasp import read_vasp_xml

    run = _scan_run(document)
    if len(run.sections) < 2:
        raise ReadError(Fault(Cause.NO_CELL, "the file lacks a complete <atominfo> or <structure>"))
    species = run.sections["atominfo"]
    for truncated, element in _TRUNCATED_SYMBOLS.items():
        if element in species:
            species = re.sub(rf"<c>\s*{truncated}\s*</c>", f"<c>{element}</c>", species)
    excerpt = (
        f"<modeling><atominfo>{species}</atominfo>"
        f'<structure name="initialpos">{run.sections["structure"]}</structure></modeling>'
    )
    atoms = next(read_vasp_xml(io.StringIO(excerpt)))
    has_mixtures = any(weight != 1 for weight in run.settings.get("VCA", []))
    sites = (
        Fault(Cause.SITES_IGNORED, "the VCA setting turns the atoms into mixtures")
        if has_mixtures
        else list_cartesian_sites(atoms)
    )
    return Configuration(
        atoms.cell.tolist(), sites, is_cartesian=True, is_unfinished=run.is_unfinished()
    )


def _scan_run(document: Document) -> _Run:
    """Stream the file, and keep its settings, its species and its last complete structure.

    A phonon calculation keeps its first structure instead, because its later steps are displaced
    or strained copies.
    """
    run = _Run()
    lines = document.lines()
    for line in lines:
        if opening := _OPENING_TAG.match(line):
            tag = opening[1]
            content = _read_section(lines, tag, document.options.limits.line)
            if content and not (tag in run.sections and run.is_phonon_run()):
                run.sections[tag] = content
        elif not run.sections and (setting := _SETTING.match(line)):
            run.settings[setting[1]] = [parse_quantity(word) for word in setting[2].split()]
        elif "</calculation>" in line:
            run.step_count += 1
        elif "</modeling>" in line:
            run.has_closing_tag = True
    return run


def _read_section(lines: Iterator[str], tag: str, max_size: int) -> str | None:
    """Return the text up to the closing `tag`, or None if the file ends before that tag."""
    content: list[str] = []
    size = 0
    for line in lines:
        if f"</{tag}>" in line:
            return "\n".join(content)
        size += len(line) + 1
        if size > max_size:
            raise make_size_error(f"one <{tag}> has", max_size)
        content.append(line)
    return None
