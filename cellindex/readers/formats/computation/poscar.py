"""The reader for VASP's POSCAR and CONTCAR structure files, and its XDATCAR trajectories."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import NamedTuple

from ....crystal.composition import format_hill_formula
from ....crystal.sites.model import ListedSite, Sites, compute_signed_volume, gather_sites
from ....defaults import MAX_SITES
from ....errors import Cause, Fault, ReadError
from ....text.number_parsing import parse_quantity
from ...reader_input import Document
from ...record_builder import (
    PRIMITIVE,
    attach_sites,
    build_record,
    compute_cell_parameters,
    express_sites_in_cell,
)
from ...record_types import Item, make_skip, make_warning
from ..vectors_and_atoms import parse_species_label

_COORDINATE_MODE = re.compile(r"(?i)\s*(?:direct|cart|selective)")
#: The number of lines that may hold species and their counts. VASP wraps these at 20 per line.
_MAX_SPECIES_LINES = 200
#: The line above the positions of each frame in an XDATCAR.
_FRAME_HEADING = re.compile(r"(?i)\s*(?:direct|cartesian)\s+configuration")


class _Header(NamedTuple):
    """The part of a POSCAR that comes before the positions of the atoms."""

    title: str
    #: The line on which the lattice vectors start.
    line: int
    scales: list[float]
    #: The scaled lattice vectors, as rows in Å.
    vectors: list[list[float]]
    labels: list[str]
    counts: list[int]
    #: The line that gives the coordinate mode, in lower case.
    mode: str


class _CountedLines(Iterator[str]):
    """An iterator over lines that counts how many have been read."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._numbered = enumerate(lines, 1)
        self.count = 0

    def __next__(self) -> str:
        self.count, line = next(self._numbered)
        return line


def recognises(document: Document) -> bool:
    """Return whether the document starts with a POSCAR's scale, vectors and coordinate mode."""
    lines = document.preview.split("\n", 12)[:12]
    return _has_lattice(lines) and any(map(_COORDINATE_MODE.match, lines[6:]))


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the structure in a POSCAR or CONTCAR, or for each frame of an XDATCAR.

    An XDATCAR repeats the header for each frame if the cell can change.
    """
    lines = _CountedLines(document.lines())
    head = list(islice(lines, 5))
    if not _has_lattice(head):
        detail = "line 2 must be the scale, and lines 3 to 5 the lattice vectors"
        raise ReadError(Fault(Cause.NOT_POSCAR, detail))
    header = _read_header(head, lines)
    yield from _read_frame(document.name, header, lines, atoms=document.options.atoms)
    if not (_FRAME_HEADING.match(header.mode) or "xdatcar" in document.name.lower()):
        return  # Velocities may follow the positions.
    for frame, line in enumerate(lines, 2):
        name = document.make_cell_name(frame)
        if not _FRAME_HEADING.match(line):
            head = [line, *islice(lines, 4)]
            if not _has_lattice(head):
                if "".join(head).strip():
                    detail = "the frame has neither a whole lattice nor a 'configuration=' line"
                    yield make_skip(name, lines.count - len(head) + 1, Cause.DAMAGED, detail)
                return
            header = _read_header(head, lines)
        yield from _read_frame(name, header, lines, atoms=document.options.atoms)


def _read_header(head: list[str], lines: _CountedLines) -> _Header:
    """Return the header that starts with five given lines, and consume the rest of it."""
    unscaled_vectors = [_parse_leading_numbers(line) for line in head[2:]]
    scales = _parse_scales(head[1], unscaled_vectors)
    vectors = [_apply_scales(vector, scales) for vector in unscaled_vectors]
    return _Header(head[0].strip()[:200], lines.count - 2, scales, vectors, *_read_species(lines))


def _read_frame(name: str, header: _Header, lines: Iterator[str], *, atoms: bool) -> Iterator[Item]:
    """Consume the positions of one structure, and yield its notes and record."""
    labels = header.labels
    counts = header.counts
    atom_count = sum(counts)
    position_lines = islice((line for line in lines if line.strip()), atom_count)
    kept_lines = list(islice(position_lines, MAX_SITES if atoms else 0))
    trailing_labels = Counter(map(_get_trailing_label, chain(kept_lines, position_lines)))
    if trailing_labels.total() < atom_count or not header.mode:
        detail = f"it ends before position {trailing_labels.total() + 1:,}"
        yield make_warning(name, header.line, Cause.CUT_SHORT, detail)
    if not labels:
        formula = _build_formula(trailing_labels.items(), atom_count)
    elif len(labels) == len(counts):
        formula = _build_formula(zip(labels, counts, strict=True), atom_count)
    else:
        formula = None
    is_cartesian = header.mode.startswith(("c", "k"))
    sites = _parse_sites(kept_lines, labels, counts, header.scales if is_cartesian else [1.0] * 3)
    sites = express_sites_in_cell(sites, header.vectors, is_cartesian=is_cartesian)

    cell = compute_cell_parameters(header.vectors)
    metadata = {"title": header.title or None}
    yield from attach_sites(
        build_record(name, header.line, cell, PRIMITIVE, formula, metadata), sites
    )


def _parse_leading_numbers(line: str) -> list[float]:
    """Return the numbers at the start of a line, up to four."""
    numbers = []
    for word in line.split()[:4]:
        number = parse_quantity(word.partition("!")[0])
        if number is None:
            break
        numbers.append(number)
    return numbers


def _has_lattice(lines: list[str]) -> bool:
    """Return whether line 2 holds one or three scale factors, and lines 3 to 5 hold vectors."""
    return (
        len(lines) >= 5
        and len(_parse_leading_numbers(lines[1])) in (1, 3)
        and all(len(_parse_leading_numbers(line)) == 3 for line in lines[2:5])
    )


def _parse_scales(line: str, unscaled_vectors: list[list[float]]) -> list[float]:
    """Return the scale factors for x, y and z. A single negative number is the volume in Å³."""
    numbers = _parse_leading_numbers(line)
    if len(numbers) == 3:
        return numbers
    scale = numbers[0]
    if scale < 0:
        unscaled_volume = abs(compute_signed_volume(unscaled_vectors))
        scale = math.cbrt(-scale / unscaled_volume) if unscaled_volume else 1.0
    return [scale] * 3


def _apply_scales(coordinates: list[float], scales: list[float]) -> list[float]:
    return [x * scale for x, scale in zip(coordinates, scales, strict=False)]


def _read_species(lines: Iterator[str]) -> tuple[list[str], list[int], str]:
    """Consume the lines between the lattice and the positions.

    Returns:
        The species labels, the number of atoms of each species, and the line that gives the
        coordinate mode, in lower case.
    """
    labels: list[str] = []
    counts: list[int] = []
    mode = ""
    for line in islice(lines, _MAX_SPECIES_LINES):
        words = re.split("[!#]", line)[0].split()
        if words and all(word.isdecimal() and len(word) < 10 for word in words):
            counts += map(int, words)
        elif counts:
            mode = line.strip().lower()
            break
        else:
            labels += words
    if mode.startswith("s"):  # The line "Selective dynamics" comes before the coordinate mode.
        mode = next(lines, "").strip().lower()
    return labels, counts, mode


def _get_trailing_label(position_line: str) -> str:
    """Return the species label after a position, or an empty string if there is none.

    A VASP 4 file has no line of species, but many programs write a label after each position.
    """
    words = position_line.split()
    return words[-1] if len(words) in (4, 7) else ""


def _build_formula(label_counts: Iterable[tuple[str, int]], atom_count: int) -> str | None:
    """Return the Hill formula, or None if a label is not an element or atoms are missing."""
    atoms: Counter[str] = Counter()
    for label, count in label_counts:
        element = parse_species_label(label)
        if not element:
            return None
        atoms[element] += count
    return format_hill_formula(atoms) if atoms.total() == atom_count else None


def _parse_sites(
    position_lines: list[str], labels: list[str], counts: list[int], scales: list[float]
) -> Sites | Fault | None:
    """Return the sites, or why they cannot be used, or None if there are no positions."""
    if not position_lines:
        return None
    atom_labels: Iterable[str]
    if len(labels) == len(counts):
        atom_labels = chain.from_iterable(map(repeat, labels, counts))
    elif not labels and _get_trailing_label(position_lines[0]):
        atom_labels = map(_get_trailing_label, position_lines)
    else:
        detail = "the line above the atom counts must name an element for each count"
        return Fault(Cause.SITES_IGNORED, detail)
    sites = (
        ListedSite(
            parse_species_label(label) or label, _apply_scales(_parse_leading_numbers(line), scales)
        )
        for label, line in zip(atom_labels, position_lines, strict=False)
    )
    return gather_sites(sites, sum(counts))
