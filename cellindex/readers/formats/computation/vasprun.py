"""VASP's vasprun.xml: the structure that its run ends with.

ASE would hold the whole tree, with every eigenvalue, and fails on a step that is cut short. So the file is streamed,
and ASE is shown only the species and that structure.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ....errors import Cause, Fault, ReadError
from ....text.quantities import quantity
from ...document import Document
from ...records import Item
from ...streams import too_large
from ..atomistic import Configuration
from ..optional import cartesian_sites, through_ase

_SIGN = re.compile(r'(?i)<modeling>\s*<generator>\s*<i name="program"[^>]*>\s*vasp')
#: A structure with any other name, such as primitive_cell, is not a step of the run.
_OPENING = re.compile(r'\s*<(atominfo|structure)(?:\s+name="(?:initial|final)pos")?\s*>')
_SETTING = re.compile(r'\s*<[iv] [^>]*name="(IBRION|NSW|EDIFFG|VCA)"[^>]*>([^<]*)')
#: Values of IBRION. The steps of a phonon calculation are displaced or strained copies of the first.
_RELAXATIONS = (1, 2, 3)
_PHONONS = (5, 6, 7, 8)
#: Some versions spoil these two symbols, but not the names of their potentials.
_SPOILT = {"X": "Xe", "r": "Zr"}


@dataclass
class _Run:
    #: The text of <atominfo>, and of one <structure>.
    parts: dict[str, str] = field(default_factory=dict)
    settings: dict[str, list[float | None]] = field(default_factory=dict)
    steps: int = 0
    is_whole: bool = False

    def setting(self, name: str) -> float | None:
        return next(iter(self.settings.get(name, [])), None)

    def is_unfinished(self) -> bool:
        if self.setting("IBRION") in _PHONONS:
            return False
        # An EDIFFG of 0 asks for all the steps.
        is_relaxation = self.setting("IBRION") in _RELAXATIONS and self.setting("EDIFFG") != 0
        return not self.is_whole or (is_relaxation and 1 < (self.setting("NSW") or 0) <= self.steps)


def recognises(document: Document) -> bool:
    return bool(_SIGN.search(document.preview))


def _content(lines: Iterator[str], tag: str, limit: int) -> str | None:
    """As far as the closing tag, or None if the file ends first."""
    held, size = list[str](), 0
    for line in lines:
        if f"</{tag}>" in line:
            return "\n".join(held)
        if (size := size + len(line) + 1) > limit:
            raise too_large(f"one <{tag}> has", limit)
        held.append(line)
    return None


def _skim(document: Document) -> _Run:
    lines, run = document.lines(), _Run()
    for line in lines:
        if opening := _OPENING.match(line):
            tag = opening[1]
            content = _content(lines, tag, document.options.limits.line)
            if content and not (tag in run.parts and run.setting("IBRION") in _PHONONS):
                run.parts[tag] = content
        elif not run.parts and (setting := _SETTING.match(line)):
            run.settings[setting[1]] = [quantity(word) for word in setting[2].split()]
        elif "</calculation>" in line:
            run.steps += 1
        elif "</modeling>" in line:
            run.is_whole = True
    return run


def _parse(document: Document) -> Configuration:
    from ase.io.vasp import read_vasp_xml

    run = _skim(document)
    if len(run.parts) < 2:
        raise ReadError(Fault(Cause.NO_CELL, "it has no whole <atominfo> and <structure>"))
    species = run.parts["atominfo"]
    for spoilt, element in _SPOILT.items():
        if element in species:
            species = re.sub(rf"<c>\s*{spoilt}\s*</c>", f"<c>{element}</c>", species)
    excerpt = (
        f"<modeling><atominfo>{species}</atominfo>"
        f'<structure name="initialpos">{run.parts["structure"]}</structure></modeling>'
    )
    atoms = next(read_vasp_xml(io.StringIO(excerpt)))
    is_mixed = any(weight != 1 for weight in run.settings.get("VCA", []))
    listed = (
        Fault(Cause.SITES_IGNORED, "VCA makes mixtures of them")
        if is_mixed
        else cartesian_sites(atoms)
    )
    return Configuration(
        atoms.cell.tolist(), listed, is_cartesian=True, is_unfinished=run.is_unfinished()
    )


def read(document: Document) -> Iterator[Item]:
    return through_ase(document, "vasprun.xml", _parse)
