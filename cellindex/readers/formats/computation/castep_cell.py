"""The reader for CASTEP's `.cell` input files.

ASE is used only to split the file into blocks. Its `read_castep_cell` looks for a CASTEP binary and
runs it, treats an unknown unit as Å, and counts each component of a mixture as a whole atom.
"""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from ....crystal.operators import derive_centring
from ....crystal.sites.model import ListedSite
from ....errors import Cause, CellError, Fault, ReadError
from ....text.number_parsing import LENGTH_UNITS
from ...reader_input import Document
from ...record_builder import PRIMITIVE, DeclaredSymmetry
from ...record_types import Item
from ..vectors_and_atoms import Configuration, Vectors
from .ase_helpers import make_labelled_site, read_with_ase

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_STRUCTURE_BLOCK = re.compile(
    r"(?im)^[ \t]*%block[ \t]+(?:lattice_(?:cart|abc)|positions_(?:frac|abs))\b"
)
_POSITIONS_BLOCK = re.compile(r"(?im)^[ \t]*%block[ \t]+positions_")
#: ONETEP's files have the same blocks as CASTEP's, but in bohr. Every ONETEP file has a species
#: block, or includes another file that has one.
_ONETEP_KEYWORD = re.compile(
    r"(?im)^[ \t]*(?:%block[ \t]+species(?!\w)|include_?file\b|cutoff_energy\b)"
)
#: `MIXTURE:(1 0.25)` after a position. The group holds the weight of that component.
_MIXTURE = re.compile(r"(?i)\bmixture\s*[=:]?\s*\(\s*\d+[\s,]+([^\s)]+)")
#: The size of each unit of length, in Å.
_UNITS = {**LENGTH_UNITS, "a0": LENGTH_UNITS["bohr"], "m": 1e10, "cm": 1e8}
#: The distance in Å within which an atom's symmetry image coincides with a listed atom. It is five
#: times CASTEP's default SYMMETRY_TOL.
_SYMMETRY_TOLERANCE = 0.05
#: The number of atoms whose symmetry images are checked. A sample is enough: if only the asymmetric
#: unit is listed, nearly every atom fails the check.
_MAX_CHECKED_ATOMS = 16
#: The largest denominator of a centring translation.
_MAX_DENOMINATOR = 12

#: The lines of a block, each split into words.
_Block = list[list[str]]


def recognises(document: Document) -> bool:
    """Return whether the document has a CASTEP block of lattice vectors or atom positions."""
    return bool(_STRUCTURE_BLOCK.search(document.preview))


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the structure in a CASTEP `.cell` file. This needs ASE."""
    text = document.text()
    if _ONETEP_KEYWORD.search(text):
        detail = "this is a ONETEP file, whose units differ from CASTEP's"
        raise ReadError(Fault(Cause.UNKNOWN_FORMAT, detail))
    yield from read_with_ase(document, "CASTEP", lambda _: _parse_structure(text))


def parse_length_unit(unit: str) -> float:
    """Return the size in Å of a CASTEP unit of length. Raise ReadError if the unit is unknown."""
    if unit.lower() not in _UNITS:
        detail = f"{unit[:20]!r} is not a known unit of length; use ang, bohr, a0, nm, pm, cm or m"
        raise ReadError(Fault(Cause.UNKNOWN_UNIT, detail))
    return _UNITS[unit.lower()]


def _parse_structure(text: str) -> Configuration:
    blocks = _split_blocks(text)
    vectors = _parse_lattice(blocks)
    try:
        sites = _parse_sites(blocks, vectors)
    except ReadError as error:
        return Configuration(vectors, Fault(Cause.SITES_IGNORED, str(error)))
    if not sites and _POSITIONS_BLOCK.search(text):
        fault = Fault(Cause.SITES_IGNORED, "the block of positions is empty or has no %ENDBLOCK")
        return Configuration(vectors, fault)

    structure = Configuration(vectors, sites)
    _, b, c = vectors
    is_oblique = any(abs(component) > 1e-9 for component in (b[0], c[0], c[1]))
    if "lattice_abc" in blocks and "positions_abs" in blocks and is_oblique:
        assumption = (
            "LATTICE_ABC gives no orientation for POSITIONS_ABS, "
            "so a is put along x and b in the xy plane"
        )
        structure = replace(structure, assumption=assumption)
    if "symmetry_ops" in blocks:
        operators = _parse_operators(blocks["symmetry_ops"])
        structure = replace(structure, declared=_find_centring(operators))
        if not _are_all_images_listed(operators, vectors, sites):
            fault = Fault(Cause.SITES_IGNORED, "SYMMETRY_OPS generates atoms that are not listed")
            structure = replace(structure, listed=fault)
    return structure


def _split_blocks(text: str) -> dict[str, _Block]:
    """Return the blocks of a `.cell` file that are not empty, by their names in lower case."""
    from ase.io.castep import read_freeform

    try:
        entries = read_freeform(io.StringIO(text))
    except (TypeError, ValueError):
        detail = "each %BLOCK needs a name, and an %ENDBLOCK with the same name"
        raise ReadError(Fault(Cause.DAMAGED, detail)) from None
    return {
        name: [line.replace(",", " ").split() for line in body.split("\n") if line.strip(", ")]
        for name, (body, kind) in entries.items()
        if kind.lower() == "block" and body
    }


def _parse_number(word: str) -> float:
    """Return the value of a number, which may be a fraction or have a Fortran exponent."""
    numerator, _, denominator = word.lower().replace("d", "e").partition("/")
    try:
        return float(numerator) / float(denominator or 1)
    except (ValueError, ZeroDivisionError):
        raise ReadError(Fault(Cause.NOT_A_NUMBER, repr(word[:30]))) from None


def _split_off_unit(block: _Block) -> tuple[float, _Block]:
    """Return the size in Å of a block's optional unit, and the lines that follow the unit."""
    if block and len(block[0]) == 1:
        return parse_length_unit(block[0][0]), block[1:]
    return 1.0, block


def _parse_lattice(blocks: dict[str, _Block]) -> Vectors:
    """Return the lattice vectors in Å, from LATTICE_CART or LATTICE_ABC."""
    from ase.geometry import cellpar_to_cell

    is_cartesian = "lattice_cart" in blocks
    if is_cartesian == ("lattice_abc" in blocks):
        detail = "the file needs exactly one complete LATTICE_CART or LATTICE_ABC block"
        raise ReadError(Fault(Cause.NO_CELL, detail))
    unit, rows = _split_off_unit(blocks.get("lattice_cart") or blocks["lattice_abc"])
    numbers = [_parse_number(word) for row in rows for word in row]
    expected = 9 if is_cartesian else 6
    if len(numbers) != expected:
        detail = f"the lattice has {len(numbers)} numbers, but {expected} are needed"
        raise ReadError(Fault(Cause.INCOMPLETE_CELL, detail))
    scaled = [number * unit for number in numbers]
    if is_cartesian:
        return [scaled[:3], scaled[3:6], scaled[6:]]
    angles = numbers[3:]
    try:
        vectors: Vectors = cellpar_to_cell(scaled[:3] + angles).tolist()
    except (AssertionError, ZeroDivisionError):
        detail = " ".join(f"{angle:g}°" for angle in angles)
        raise ReadError(Fault(Cause.NO_PARALLELEPIPED, detail)) from None
    return vectors


def _parse_sites(blocks: dict[str, _Block], vectors: Vectors) -> list[ListedSite]:
    """Return the sites of POSITIONS_FRAC and POSITIONS_ABS, in fractional coordinates."""
    import numpy as np

    unit, cartesian_rows = _split_off_unit(blocks.get("positions_abs", []))
    sites = []
    for rows, to_fractional in (
        (blocks.get("positions_frac", []), np.eye(3)),
        (cartesian_rows, unit * np.linalg.pinv(vectors)),
    ):
        for label, *words in rows:
            if len(words) < 3:
                detail = f"the atom {label[:20]!r} lacks a coordinate"
                raise ReadError(Fault(Cause.NOT_A_NUMBER, detail))
            position = [_parse_number(word) for word in words[:3]] @ to_fractional
            mixture = _MIXTURE.search(" ".join(words[3:]))
            occupancy = _parse_number(mixture[1]) if mixture else 1.0
            sites.append(make_labelled_site(label, position, occupancy))
    return sites


def _parse_operators(block: _Block) -> "NDArray[np.float64]":
    """Return the n operators of a SYMMETRY_OPS block, with shape (n, 4, 3).

    The first three rows of an operator are a Cartesian rotation, and the fourth row is a
    translation in fractional coordinates.
    """
    import numpy as np

    return np.array([_parse_number(word) for row in block for word in row]).reshape(-1, 4, 3)


def _find_centring(operators: "NDArray[np.float64]") -> DeclaredSymmetry:
    """Return the centring given by the pure translations among the operators.

    The translations of a supercell match no centring letter. Such a cell is kept as it is written,
    and treated as primitive.
    """
    import numpy as np

    translations = ["x,y,z"]
    for operator in operators:
        if np.allclose(operator[:3], np.eye(3), atol=1e-4):
            dx, dy, dz = (
                Fraction(shift).limit_denominator(_MAX_DENOMINATOR) % 1
                for shift in operator[3].tolist()
            )
            translations.append(f"x+{dx},y+{dy},z+{dz}")
    try:
        centring = derive_centring(translations)
    except CellError:
        return PRIMITIVE
    return (
        DeclaredSymmetry(centring=centring)
        if centring in ("A", "B", "C", "I", "F", "R")
        else PRIMITIVE
    )


def _are_all_images_listed(
    operators: "NDArray[np.float64]", vectors: Vectors, sites: list[ListedSite]
) -> bool:
    """Return whether every operator maps a sample of the atoms onto listed atoms.

    Some programs write a rotation by rows and others by columns, so both readings are tried.
    """
    import numpy as np

    basis = np.array(vectors)
    to_fractional = np.linalg.pinv(basis)
    positions = np.array([site.position for site in sites]).reshape(-1, 3)
    stride = max(1, math.ceil(len(positions) / _MAX_CHECKED_ATOMS))
    cartesian_sample = positions[::stride] @ basis

    def measure_misfit(rotation: "NDArray[np.float64]", shift: "NDArray[np.float64]") -> float:
        """Return the largest distance in Å from a symmetry copy to its nearest listed atom."""
        images = cartesian_sample @ rotation @ to_fractional + shift
        offsets = images[:, None] - positions
        distances = np.linalg.norm((offsets - offsets.round()) @ basis, axis=2)
        return float(distances.min(axis=1, initial=np.inf).max(initial=0))

    return all(
        min(measure_misfit(rotation, shift), measure_misfit(rotation.T, shift))
        < _SYMMETRY_TOLERANCE
        for rotation, shift in zip(operators[:, :3], operators[:, 3], strict=True)
    )
