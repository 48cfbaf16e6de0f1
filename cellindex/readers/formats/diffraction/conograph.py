"""The reader for the `.index.xml` and `.index2.xml` results of the indexing program Conograph."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from ....errors import Cause, Fault, ReadError
from ....text.number_parsing import parse_quantity
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, build_record
from ...record_types import Item, make_skip

#: The tags of an indexing solution. Where one of these is nested in another, it describes the same
#: lattice with another centring, and is not a separate solution.
_SOLUTION_TAGS = ("SelectedLatticeCandidate", "LatticeCandidate")
_LATTICE_TAGS = ("CrystalSystem", "OptimizedLatticeParameters", "ReducedLatticeParameters")
#: The children of a solution whose text is kept.
_FIELD_TAGS = (*_LATTICE_TAGS, "FigureOfMeritWolff")
_SYSTEM_WITH_CENTRING = re.compile(r"(?:Cubic|Tetragonal|Orthorhombic|Monoclinic)\s*\(([PABCIF])\)")
_CENTRING_OF_OTHER_SYSTEMS = {"Triclinic": "P", "Hexagonal": "P", "Rhombohedral": "R"}
#: For each centred face, the index of the cell parameter for the angle in that face.
_FACE_ANGLE_INDEX = {"A": 3, "B": 4, "C": 5}
#: The deepest nesting of XML elements that is accepted. Conograph's own files are six deep.
_MAX_DEPTH = 50


@dataclass
class _Solution:
    """One indexing solution, as it appears in the XML."""

    line: int
    #: The nesting depth of the solution's element.
    depth: int
    #: The element's `number` attribute.
    label: str | None
    is_selected: bool
    #: The text of each child element, by tag, in the pieces that the parser delivered.
    fields: dict[str, list[str]] = field(default_factory=dict)

    def get_text(self, tag: str) -> str:
        """Return the text of a child element, or an empty string if the child is absent."""
        return "".join(self.fields.get(tag, [])).strip()


class _SolutionParser:
    """An event-driven XML parser that keeps only the needed fields of each solution."""

    def __init__(self) -> None:
        self._solutions: list[_Solution] = []
        self._open_solution: _Solution | None = None
        self._open_field: list[str] | None = None
        self._depth = 0
        self._expat = expat.ParserCreate()
        self._expat.StartDoctypeDeclHandler = self._reject_doctype
        self._expat.StartElementHandler = self._start_element
        self._expat.EndElementHandler = self._end_element
        self._expat.CharacterDataHandler = self._add_text

    def parse(self, text: str) -> list[_Solution]:
        """Return the solutions in an XML document. Raise ReadError if the XML is unusable."""
        try:
            self._expat.Parse(text.lstrip(), True)  # noqa: FBT003 (expat takes no keywords)
        except expat.ExpatError as error:
            raise ReadError(Fault(Cause.DAMAGED, f"the XML is not well formed: {error}")) from None
        return self._solutions

    def _reject_doctype(self, *_: object) -> None:
        detail = (
            "the file has a DOCTYPE, whose entities could expand without limit or refer to other "
            "files; remove the DOCTYPE"
        )
        raise ReadError(Fault(Cause.READER_FAILED, detail, "Conograph"))

    def _start_element(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            detail = f"the XML elements are nested more than {_MAX_DEPTH} deep"
            raise ReadError(Fault(Cause.TOO_DEEP, detail))
        solution = self._open_solution
        if solution is None and tag in _SOLUTION_TAGS:
            self._open_solution = _Solution(
                line=self._expat.CurrentLineNumber,
                depth=self._depth,
                label=attributes.get("number"),
                is_selected=tag == "SelectedLatticeCandidate",
            )
        elif solution and self._depth == solution.depth + 1 and tag in _FIELD_TAGS:
            self._open_field = []
            solution.fields[tag] = self._open_field

    def _end_element(self, _tag: str) -> None:
        if self._open_solution and self._depth == self._open_solution.depth:
            self._solutions.append(self._open_solution)
            self._open_solution = None
        self._open_field = None
        self._depth -= 1

    def _add_text(self, text: str) -> None:
        if self._open_field is not None:
            self._open_field.append(text)


def recognises(document: Document) -> bool:
    """Return whether the document is XML with a <ConographOutput> element."""
    return document.preview.lstrip().startswith("<") and "<ConographOutput" in document.preview


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each distinct indexing solution, in the order of the file."""
    seen = set()
    for solution in _SolutionParser().parse(document.text()):
        # The selected solution is listed a second time, under its Bravais type.
        key = (solution.label or solution.line, *map(solution.get_text, _LATTICE_TAGS))
        if key not in seen:
            seen.add(key)
            yield from _read_solution(document.make_cell_name(len(seen)), solution)


def _read_solution(name: str, solution: _Solution) -> Iterator[Item]:
    optimised = solution.get_text("OptimizedLatticeParameters")
    parameters = optimised or solution.get_text("ReducedLatticeParameters")
    cell = [parse_quantity(word) for word in parameters.split()]
    system = solution.get_text("CrystalSystem")
    if len(cell) != 6 or None in cell:
        detail = "the lattice parameters need six numbers"
        yield make_skip(name, solution.line, Cause.INCOMPLETE_CELL, detail)
    elif centring := _parse_centring(system, cell):
        metadata = {
            "crystal_system": system,
            "solution": solution.label,
            "selected": solution.is_selected or None,
            "de_wolff_m": parse_quantity(solution.get_text("FigureOfMeritWolff")),
        }
        declared = DeclaredSymmetry(centring=centring)
        yield from build_record(name, solution.line, cell, declared, metadata=metadata)
    else:
        detail = f"the crystal system {system[:60]!r} gives no centring for this cell"
        yield make_skip(name, solution.line, Cause.UNUSABLE_SYMMETRY, detail)


def _parse_centring(system: str, cell: list[float | None]) -> str | None:
    """Return the centring letter of a crystal system such as `Monoclinic(C)`, or None."""
    match = _SYSTEM_WITH_CENTRING.fullmatch(system)
    if not match:
        return _CENTRING_OF_OTHER_SYSTEMS.get(system)
    letter = match[1]
    # A monoclinic cell is never centred on the face that holds its oblique angle, so such a letter
    # must mean something other than the centring.
    if letter in _FACE_ANGLE_INDEX and cell[_FACE_ANGLE_INDEX[letter]] != 90:
        return None
    return letter
