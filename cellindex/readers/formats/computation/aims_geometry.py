"""The reader for `geometry.in`, the structure input file of FHI-aims."""

import re
from collections.abc import Iterable, Iterator

from ....errors import Cause, Fault, ReadError
from ...reader_input import Document
from ...record_types import Item
from ..vectors_and_atoms import MOLECULE, Configuration
from .ase_helpers import make_labelled_site, read_with_ase

_VECTOR_LINE = re.compile(r"(?m)^[ \t]*lattice_vector(?:[ \t]+[-+.0-9][-+.0-9eEdD]*){3}")
_ATOM_LINE = re.compile(
    r"(?m)^[ \t]*atom(?:_frac)?(?:[ \t]+[-+.0-9][-+.0-9eEdD]*){3}[ \t]+[A-Za-z]"
)
_FIRST_KEYWORD = re.compile(r"(?:\s|#.*+)*+(?:lattice_vector|atom|atom_frac)\s")
#: The keywords that are read, and the number of words that a line needs for each keyword.
_MIN_WORDS = {"lattice_vector": 4, "atom": 5, "atom_frac": 5}


def recognises(document: Document) -> bool:
    """Return whether the document is an FHI-aims geometry file.

    An FHI-aims output quotes its geometry, so a file that is not named `geometry.in` must begin
    with a geometry keyword.
    """
    preview = document.preview
    if "geometry.in" in document.name.lower():
        return bool(_VECTOR_LINE.search(preview) or _ATOM_LINE.search(preview))
    return bool(_FIRST_KEYWORD.match(preview) and _VECTOR_LINE.search(preview))


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the structure in an FHI-aims geometry file. This needs ASE."""
    return read_with_ase(document, "FHI-aims", lambda _: parse_geometry(document.lines()))


def parse_geometry(lines: Iterable[str]) -> Configuration:
    """Return the structure given by `lattice_vector`, `atom` and `atom_frac` lines.

    ASE is passed only the vectors and positions, one atom keyword at a time. Given the whole file,
    it would evaluate the expressions in `symmetry_lv` and `symmetry_frac`. It would also reject a
    species that is not named after its element, and a file that mixes `atom` and `atom_frac`.
    """
    from ase.io.aims import parse_geometry_lines

    rows = _group_by_keyword(lines)
    vector_rows = rows["lattice_vector"]
    if not vector_rows:
        return Configuration((), periodic=MOLECULE)
    if len(vector_rows) != 3:
        detail = f"there are {len(vector_rows)} lattice_vector lines, but 3 are needed"
        raise ReadError(Fault(Cause.INCOMPLETE_CELL, detail))
    sites = []
    for keyword in ("atom", "atom_frac"):
        # Rewrite Fortran exponents, and give every atom the dummy species X.
        lines_for_ase = [
            " ".join(words[:4]).lower().replace("d", "e") + " X"
            for words in vector_rows + rows[keyword]
        ]
        atoms = parse_geometry_lines(lines_for_ase)
        for words, position in zip(rows[keyword], atoms.positions, strict=True):
            sites.append(make_labelled_site(words[4], position))
    return Configuration(atoms.cell.tolist(), sites, is_cartesian=True)


def _group_by_keyword(lines: Iterable[str]) -> dict[str, list[list[str]]]:
    """Return the vector and atom lines, split into words and grouped by their first word."""
    rows: dict[str, list[list[str]]] = {keyword: [] for keyword in _MIN_WORDS}
    for line in lines:
        words = line.partition("#")[0].split()
        if words and words[0] in rows:
            if len(words) < _MIN_WORDS[words[0]]:
                detail = f"the line {line.strip()[:60]!r} is incomplete"
                raise ReadError(Fault(Cause.DAMAGED, detail))
            rows[words[0]].append(words)
    return rows
