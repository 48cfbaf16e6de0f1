"""VASP's POSCAR and CONTCAR."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat

from ....crystal.composition import element_of, hill_formula
from ....crystal.sites.model import ListedSite, Sites, gather_sites, signed_volume
from ....defaults import MAX_SITES
from ....errors import Cause, Fault, ReadError
from ....text.quantities import quantity
from ...document import Document
from ...record_builder import PRIMITIVE, cell_of_vectors, crystal, in_vectors, with_sites
from ...records import Item

#: Lines that may hold the species and their counts, which VASP wraps at 20 a line.
_SPECIES_LINES = 200


def _numbers(line: str) -> list[float]:
    """Those at the start of a line."""
    found = []
    for word in line.split()[:4]:
        if (value := quantity(word.partition("!")[0])) is None:
            break
        found.append(value)
    return found


def _has_lattice(lines: list[str]) -> bool:
    return (
        len(lines) > 5
        and len(_numbers(lines[1])) in (1, 3)
        and all(len(_numbers(x)) == 3 for x in lines[2:5])
    )


def recognises(document: Document) -> bool:
    lines = document.preview.split("\n", 12)[:12]
    return _has_lattice(lines) and any(
        re.match(r"(?i)\s*(?:direct|cart|selective)", line) for line in lines[6:]
    )


def _species(lines: Iterator[str]) -> tuple[list[str], list[int], bool]:
    """The labels, the count of each, and whether the positions, which come next, are Cartesian."""
    labels: list[str] = []
    counts: list[int] = []
    mode = ""
    for line in islice(lines, _SPECIES_LINES):
        words = re.split("[!#]", line)[0].split()
        if words and all(word.isdecimal() and len(word) < 10 for word in words):
            counts += map(int, words)
        elif counts:
            mode = line.strip().lower()
            break
        else:
            labels += words
    if mode.startswith("s"):  # Selective dynamics
        mode = next(lines, "").strip().lower()
    return labels, counts, mode.startswith(("c", "k"))


def _trailing_label(row: str) -> str:
    """VASP 4 names no species, but many programs put them after each position."""
    words = row.split()
    return words[-1] if len(words) in (4, 7) else ""


def _formula(amounts: Iterable[tuple[str, int]], total: int) -> str | None:
    atoms: Counter[str] = Counter()
    for label, count in amounts:
        if not (element := element_of(label)):
            return None
        atoms[element] += count
    return hill_formula(atoms) if atoms.total() == total else None


def _sites(
    rows: list[str], labels: list[str], counts: list[int], scales: list[float]
) -> Sites | Fault | None:
    if not rows:
        return None
    names: Iterable[str]
    if len(labels) == len(counts):
        names = chain.from_iterable(map(repeat, labels, counts))
    elif not labels and _trailing_label(rows[0]):
        names = map(_trailing_label, rows)
    else:
        return Fault(Cause.SITES_IGNORED, "the line above the counts must name an element for each")
    listed = (
        ListedSite(
            element_of(name) or name,
            [x * scale for x, scale in zip(_numbers(row), scales, strict=False)],
        )
        for name, row in zip(names, rows, strict=False)
    )
    return gather_sites(listed, sum(counts))


def read(document: Document) -> Iterator[Item]:
    lines = document.lines()
    head = list(islice(lines, 5))
    if not _has_lattice([*head, ""]):
        raise ReadError(
            Fault(
                Cause.NOT_POSCAR, "line 2 must be the scale, and lines 3 to 5 the lattice vectors"
            )
        )
    scales, (a, b, c) = _numbers(head[1]), map(_numbers, head[2:])
    if len(scales) == 1 and scales[0] < 0:  # A negative scale is the volume.
        volume = abs(signed_volume([a, b, c]))
        scales = [math.cbrt(-scales[0] / volume) if volume else 1.0]
    scales = (scales * 3)[:3]
    vectors = [[x * scale for x, scale in zip(vector, scales, strict=True)] for vector in (a, b, c)]
    labels, counts, is_cartesian = _species(lines)
    rows = islice((line for line in lines if line.strip()), sum(counts))
    held = list(islice(rows, MAX_SITES if document.options.atoms else 0))
    if labels:
        formula = (
            _formula(zip(labels, counts, strict=True), sum(counts))
            if len(labels) == len(counts)
            else None
        )
    else:
        formula = _formula(((_trailing_label(row), 1) for row in chain(held, rows)), sum(counts))
    sites = _sites(held, labels, counts, scales if is_cartesian else [1.0, 1.0, 1.0])
    metadata = {"title": head[0].strip()[:200] or None}
    items = crystal(document.name, 3, cell_of_vectors(vectors), PRIMITIVE, formula, metadata)
    yield from with_sites(items, in_vectors(sites, vectors, is_cartesian))
