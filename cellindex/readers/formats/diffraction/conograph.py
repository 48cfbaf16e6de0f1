"""Conograph's `.index.xml` and `.index2.xml`: every solution, in the order of the file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from ....errors import Cause, Fault, ReadError
from ....text.quantities import quantity
from ...document import Document
from ...record_builder import Declared, crystal
from ...records import Item, skip

#: One inside another is the same lattice under another centring, and no solution.
_SOLUTION_TAGS = ("SelectedLatticeCandidate", "LatticeCandidate")
_FIELDS = (
    "CrystalSystem",
    "OptimizedLatticeParameters",
    "ReducedLatticeParameters",
    "FigureOfMeritWolff",
)
_CENTRED_SYSTEM = re.compile(r"(?:Cubic|Tetragonal|Orthorhombic|Monoclinic)\s*\(([PABCIF])\)")
_OTHER_SYSTEMS = {"Triclinic": "P", "Hexagonal": "P", "Rhombohedral": "R"}
#: The slot of the angle that lies in each centred face.
_FACE_ANGLE = {"A": 3, "B": 4, "C": 5}
#: Elements within elements. Conograph's own go six deep.
_MAX_DEPTH = 50


@dataclass
class _Solution:
    line: int
    depth: int
    label: str | None
    is_selected: bool
    fields: dict[str, list[str]] = field(default_factory=dict)

    def text(self, tag: str) -> str:
        return "".join(self.fields.get(tag, [])).strip()


class _Collector:
    """Keeps only the fields that are needed, as the parser meets them."""

    def __init__(self) -> None:
        self.solutions: list[_Solution] = []
        self._open: _Solution | None = None
        self._pieces: list[str] | None = None
        self._depth = 0
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._refuse
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters

    def _refuse(self, *_: object) -> None:
        detail = "it has a DOCTYPE, whose entities could expand without limit or name other files"
        raise ReadError(Fault(Cause.READER_FAILED, detail, "Conograph"))

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise ReadError(Fault(Cause.TOO_DEEP, f"XML elements are more than {_MAX_DEPTH} deep"))
        if self._open is None and tag in _SOLUTION_TAGS:
            is_selected = tag == "SelectedLatticeCandidate"
            self._open = _Solution(
                self.parser.CurrentLineNumber, self._depth, attributes.get("number"), is_selected
            )
        elif self._open and self._depth == self._open.depth + 1 and tag in _FIELDS:
            self._pieces = self._open.fields[tag] = []

    def _end(self, _: str) -> None:
        if self._open and self._depth == self._open.depth:
            self.solutions.append(self._open)
            self._open = None
        self._pieces = None
        self._depth -= 1

    def _characters(self, text: str) -> None:
        if self._pieces is not None:
            self._pieces.append(text)


def recognises(document: Document) -> bool:
    return document.preview.lstrip().startswith("<") and "<ConographOutput" in document.preview


def _centring(system: str, cell: list[float | None]) -> str | None:
    found = _CENTRED_SYSTEM.fullmatch(system)
    if not found:
        return _OTHER_SYSTEMS.get(system)
    # A monoclinic cell is never centred on the face of its oblique angle: such a letter means something else.
    if found[1] in _FACE_ANGLE and cell[_FACE_ANGLE[found[1]]] != 90:
        return None
    return found[1]


def _items(name: str, solution: _Solution) -> Iterator[Item]:
    text = solution.text("OptimizedLatticeParameters") or solution.text("ReducedLatticeParameters")
    cell, system = [quantity(word) for word in text.split()], solution.text("CrystalSystem")
    if len(cell) != 6 or None in cell:
        yield skip(
            name, solution.line, Cause.INCOMPLETE_CELL, "the lattice parameters need six numbers"
        )
    elif centring := _centring(system, cell):
        metadata = {
            "crystal_system": system,
            "solution": solution.label,
            "selected": solution.is_selected or None,
            "de_wolff_m": quantity(solution.text("FigureOfMeritWolff")),
        }
        yield from crystal(
            name, solution.line, cell, Declared(centring=centring), metadata=metadata
        )
    else:
        yield skip(
            name,
            solution.line,
            Cause.UNUSABLE_SYMMETRY,
            f"{system[:60]!r} gives no centring for this cell",
        )


def read(document: Document) -> Iterator[Item]:
    collector, text = _Collector(), document.text()
    try:
        collector.parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise ReadError(Fault(Cause.DAMAGED, f"the XML is not well formed: {error}")) from None
    seen = set()
    for solution in collector.solutions:
        # The selected solution is listed again under its Bravais type.
        key = (solution.label or solution.line, *(solution.text(tag) for tag in _FIELDS[:3]))
        if key not in seen:
            seen.add(key)
            yield from _items(document.numbered(len(seen)), solution)
