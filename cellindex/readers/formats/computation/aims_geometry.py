"""FHI-aims's geometry.in."""

import re
from collections.abc import Iterable, Iterator

from ....errors import Cause, Fault, ReadError
from ...document import Document
from ...records import Item
from ..atomistic import MOLECULE, Configuration
from ..optional import site_of, through_ase

_SIGN = re.compile(r"(?m)^[ \t]*lattice_vector(?:[ \t]+[-+.0-9][-+.0-9eEdD]*){3}")
_ATOM = re.compile(r"(?m)^[ \t]*atom(?:_frac)?(?:[ \t]+[-+.0-9][-+.0-9eEdD]*){3}[ \t]+[A-Za-z]")
_FIRST_KEYWORD = re.compile(r"(?:\s|#.*+)*+(?:lattice_vector|atom|atom_frac)\s")


def recognises(document: Document) -> bool:
    """An output quotes its geometry, so a file of another name must begin with it."""
    if "geometry.in" in document.name.lower():
        return bool(_SIGN.search(document.preview) or _ATOM.search(document.preview))
    return bool(_FIRST_KEYWORD.match(document.preview) and _SIGN.search(document.preview))


def geometry_of(lines: Iterable[str]) -> Configuration:
    """ASE is shown only vectors and positions.

    It would evaluate the expressions of `symmetry_lv` and `symmetry_frac`. It refuses a species that is not named
    as its element, and `atom` beside `atom_frac`.
    """
    from ase.io.aims import parse_geometry_lines

    rows: dict[str, list[list[str]]] = {"lattice_vector": [], "atom": [], "atom_frac": []}
    for line in lines:
        words = line.partition("#")[0].split()
        if words and words[0] in rows:
            if len(words) < (4 if words[0] == "lattice_vector" else 5):
                raise ReadError(Fault(Cause.DAMAGED, f"{line.strip()[:60]!r} is not whole"))
            rows[words[0]].append(words)
    if not rows["lattice_vector"]:
        return Configuration((), periodic=MOLECULE)
    if (count := len(rows["lattice_vector"])) != 3:
        raise ReadError(
            Fault(Cause.INCOMPLETE_CELL, f"there are {count} lines of lattice_vector, not 3")
        )
    listed = []
    for keyword in ("atom", "atom_frac"):
        shown = rows["lattice_vector"] + rows[keyword]
        atoms = parse_geometry_lines(
            [" ".join(words[:4]).lower().replace("d", "e") + " X" for words in shown]
        )
        listed += [
            site_of(words[4], place)
            for words, place in zip(rows[keyword], atoms.positions, strict=True)
        ]
    return Configuration(atoms.cell.tolist(), listed, is_cartesian=True)


def read(document: Document) -> Iterator[Item]:
    return through_ase(document, "FHI-aims", lambda given: geometry_of(given.lines()))
