"""CASTEP's .cell files.

ASE only splits the file into blocks. Its `read_castep_cell` looks for a CASTEP binary and runs it, takes an unknown
unit for Å, and counts each part of a mixture as a whole atom.
"""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ....crystal.operators import centring_of
from ....crystal.sites.model import ListedSite
from ....errors import Cause, CellError, Fault, ReadError
from ....text.quantities import LENGTH_UNITS
from ...document import Document
from ...record_builder import PRIMITIVE, Declared
from ...records import Item
from ..atomistic import Configuration, Vectors
from ..optional import site_of, through_ase

_SIGN = re.compile(r"(?im)^[ \t]*%block[ \t]+(?:lattice_(?:cart|abc)|positions_(?:frac|abs))\b")
#: ONETEP's files have the same blocks, but in bohr. Each has its species, or includes the file that does.
_ONETEP = re.compile(r"(?im)^[ \t]*(?:%block[ \t]+species(?!\w)|include_?file\b|cutoff_energy\b)")
_MIXTURE = re.compile(r"(?i)\bmixture\s*[=:]?\s*\(\s*\d+[\s,]+([^\s)]+)")
_UNITS = {**LENGTH_UNITS, "a0": LENGTH_UNITS["bohr"], "m": 1e10, "cm": 1e8}
#: Å between an atom's image and the atom that it falls on. It is five times CASTEP's default SYMMETRY_TOL.
_SAME_PLACE = 0.05
#: Atoms whose images are looked for. A list that holds only an asymmetric unit fails on nearly any.
_PROBES = 16
#: The largest denominator of a centring translation.
_DENOMINATOR = 12
Rows = list[list[str]]


def recognises(document: Document) -> bool:
    return bool(_SIGN.search(document.preview))


def length_unit(word: str) -> float:
    """In Å."""
    if word.lower() not in _UNITS:
        raise ReadError(
            Fault(
                Cause.UNKNOWN_UNIT, f"{word[:20]!r} is not one of ang, bohr, a0, nm, pm, cm and m"
            )
        )
    return _UNITS[word.lower()]


def _number(word: str) -> float:
    above, _, below = word.lower().replace("d", "e").partition("/")
    try:
        return float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        raise ReadError(Fault(Cause.NOT_A_NUMBER, repr(word[:30]))) from None


def _scaled(rows: Rows) -> tuple[float, Rows]:
    """A block's unit, and its other rows."""
    return (length_unit(rows[0][0]), rows[1:]) if rows and len(rows[0]) == 1 else (1.0, rows)


def _vectors(blocks: dict[str, Rows]) -> Vectors:
    from ase.geometry import cellpar_to_cell

    if ("lattice_cart" in blocks) == ("lattice_abc" in blocks):
        raise ReadError(
            Fault(Cause.NO_CELL, "it needs one whole block, either LATTICE_CART or LATTICE_ABC")
        )
    unit, rows = _scaled(blocks.get("lattice_cart") or blocks["lattice_abc"])
    numbers = [_number(word) for row in rows for word in row]
    if len(numbers) != (wanted := 9 if "lattice_cart" in blocks else 6):
        raise ReadError(
            Fault(Cause.INCOMPLETE_CELL, f"the lattice has {len(numbers)} numbers, not {wanted}")
        )
    if "lattice_cart" in blocks:
        return [[x * unit for x in numbers[at : at + 3]] for at in (0, 3, 6)]
    try:
        vectors: Vectors = cellpar_to_cell([x * unit for x in numbers[:3]] + numbers[3:]).tolist()
    except (AssertionError, ZeroDivisionError):
        raise ReadError(
            Fault(Cause.NO_PARALLELEPIPED, " ".join(f"{x:g}°" for x in numbers[3:]))
        ) from None
    return vectors


def _listed(blocks: dict[str, Rows], vectors: Vectors) -> list[ListedSite]:
    """In fractional coordinates."""
    import numpy as np

    unit, absolute = _scaled(blocks.get("positions_abs", []))
    listed = []
    for rows, matrix in (
        (blocks.get("positions_frac", []), np.eye(3)),
        (absolute, unit * np.linalg.pinv(vectors)),
    ):
        for label, *words in rows:
            if len(words) < 3:
                raise ReadError(
                    Fault(Cause.NOT_A_NUMBER, f"the atom {label[:20]!r} lacks a coordinate")
                )
            mixture = _MIXTURE.search(" ".join(words[3:]))
            position = [_number(word) for word in words[:3]] @ matrix
            listed.append(site_of(label, position, _number(mixture[1]) if mixture else 1.0))
    return listed


def _symmetry(rows: Rows, vectors: Vectors, listed: list[ListedSite]) -> tuple[Declared, bool]:
    """The centring in SYMMETRY_OPS, and whether the atoms are closed under them.

    Each is a Cartesian rotation and a fractional translation. Programs write the rotation by rows or by columns.
    """
    import numpy as np

    operations = np.array([_number(word) for row in rows for word in row]).reshape(-1, 4, 3)
    basis, places = np.array(vectors), np.array([site.position for site in listed]).reshape(-1, 3)
    inverse, probes = np.linalg.pinv(basis), places[:: max(1, math.ceil(len(places) / _PROBES))]
    translations, is_closed = ["x,y,z"], True
    for operation in operations:
        rotation, shift = operation[:3], operation[3]
        if np.allclose(rotation, np.eye(3), atol=1e-4):
            steps = (Fraction(x).limit_denominator(_DENOMINATOR) % 1 for x in shift.tolist())
            translations.append(
                ",".join(f"{axis}+{step}" for axis, step in zip("xyz", steps, strict=True))
            )
        misses = []
        for turn in (rotation, rotation.T):
            gaps = (probes @ basis @ turn @ inverse + shift)[:, None] - places
            distances = np.linalg.norm((gaps - gaps.round()) @ basis, axis=2)
            misses.append(distances.min(axis=1, initial=np.inf).max(initial=0))
        is_closed = is_closed and min(misses) < _SAME_PLACE
    try:
        centring = centring_of(translations)
    except CellError:
        return PRIMITIVE, is_closed
    # The translations of a supercell have no letter, and it stays as it is written.
    return Declared(centring=centring) if centring in (
        "A",
        "B",
        "C",
        "I",
        "F",
        "R",
    ) else PRIMITIVE, is_closed


def _parse(content: str) -> Configuration:
    from ase.io.castep import read_freeform

    try:
        entries = read_freeform(io.StringIO(content))
    except (TypeError, ValueError):
        raise ReadError(
            Fault(Cause.DAMAGED, "each %BLOCK needs a name, and an %ENDBLOCK of that name")
        ) from None
    blocks = {
        key: [line.replace(",", " ").split() for line in text.split("\n") if line.strip(", ")]
        for key, (text, kind) in entries.items()
        if kind.lower() == "block" and text
    }
    vectors = _vectors(blocks)
    try:
        listed = _listed(blocks, vectors)
    except ReadError as error:
        return Configuration(vectors, Fault(Cause.SITES_IGNORED, str(error)))
    if not listed and re.search(r"(?im)^[ \t]*%block[ \t]+positions_", content):
        return Configuration(
            vectors, Fault(Cause.SITES_IGNORED, "the block of positions is empty or not closed")
        )
    found = Configuration(vectors, listed)
    is_oblique = any(abs(x) > 1e-9 for x in (vectors[1][0], *vectors[2][:2]))
    if "lattice_abc" in blocks and "positions_abs" in blocks and is_oblique:
        assumption = "LATTICE_ABC gives no orientation for POSITIONS_ABS: a is put along x, and b in the xy plane"
        found = replace(found, assumption=assumption)
    if "symmetry_ops" not in blocks:
        return found
    declared, is_closed = _symmetry(blocks["symmetry_ops"], vectors, listed)
    partial = Fault(Cause.SITES_IGNORED, "SYMMETRY_OPS make atoms that are not listed")
    return replace(found, listed=listed if is_closed else partial, declared=declared)


def read(document: Document) -> Iterator[Item]:
    text = document.text()
    if _ONETEP.search(text):
        raise ReadError(
            Fault(Cause.UNKNOWN_FORMAT, "it is a file of ONETEP, whose units are not CASTEP's")
        )
    yield from through_ase(document, "CASTEP", lambda _: _parse(text))
