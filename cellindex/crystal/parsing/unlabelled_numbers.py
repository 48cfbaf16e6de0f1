"""Choosing the cell among the unlabelled numbers of pasted text.

Any six consecutive numbers that can be a cell are a candidate. The symmetry and the volume that the
text states choose between the candidates. If several remain, they are listed and none is chosen.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from ...errors import CellError
from ...lattice.validation import cell_volume, find_cell_fault
from ...text.number_parsing import parse_quantity
from .pasted_parameters import Measurement, RawValue, Run, StatedNumbers, parse_volume

#: The edges, in Å, and the angles, in degrees, of a candidate. These ranges hold real crystals, and
#: exclude most wavelengths, residuals, counts and matrix elements.
_EDGE_RANGE = (2, 3000)
_ANGLE_RANGE = (20, 160)
#: The most candidates that an error message lists.
_MAX_LISTED = 8

#: A test of six cell parameters, in Å and degrees.
CellTest = Callable[[list[float]], bool]


class Candidate(NamedTuple):
    """Consecutive numbers in pasted text that can be a cell."""

    run: Run
    #: The positions in the run of the first number, and of the number after the last.
    start: int
    stop: int
    #: The six parameters as written, and in Å and degrees.
    row: list[RawValue]
    cell: list[float]
    #: The number that follows the cell, if it equals the cell's volume.
    volume: Measurement | None = None

    @property
    def unused_values(self) -> list[RawValue]:
        """The adjoining numbers that are neither the cell nor its volume."""
        stop = self.stop + 1 if self.volume else self.stop
        return self.run.values[: self.start] + self.run.values[stop:]


def may_be_group_number(value: RawValue) -> bool:
    """Return whether a number could be that of a space group."""
    return value.number.isdecimal() and 1 <= int(value.number) <= 230


def _convert_if_plausible(row: list[RawValue]) -> list[float] | None:
    """Return six values in Å and degrees, or None if they are not the cell of a real crystal."""
    with suppress(CellError):
        cell = [value.convert(index).value for index, value in enumerate(row)]
        ranges = 3 * [_EDGE_RANGE] + 3 * [_ANGLE_RANGE]
        in_range = all(low <= x <= high for x, (low, high) in zip(cell, ranges, strict=True))
        if in_range and not find_cell_fault(cell):
            return cell
    return None


def _find_candidates(run: Run) -> Iterator[Candidate]:
    for start in run.starts:
        stop = start + 6
        row = run.get_row(start, stop)
        if len(row) == 6 and (cell := _convert_if_plausible(row)):
            volume = None
            if stop < len(run.values) and not may_be_group_number(run.values[stop]):
                stated = parse_volume(run.values[stop].number)
                volume = stated if stated.agrees_with(cell_volume(cell)) else None
            yield Candidate(run, start, stop, row, cell, volume)


def _narrow(candidates: list[Candidate], tests: list[CellTest]) -> list[Candidate]:
    """Keep the candidates that pass each test in turn. A test that none passes is skipped."""
    for test in tests:
        candidates = [each for each in candidates if test(each.cell)] or candidates
    return candidates


def choose_cell(numbers: StatedNumbers, symmetry_tests: list[CellTest]) -> Candidate | None:
    """Return the one cell among the unlabelled numbers, or None if there is none.

    `symmetry_tests` tell whether a cell has the stated symmetry, with the strictest first. Raises
    CellError, with a list of the candidates, if the text does not single one out.
    """

    def has_stated_volume(cell: list[float]) -> bool:
        return any(volume.agrees_with(cell_volume(cell)) for volume in numbers.volumes)

    tests = [*symmetry_tests, has_stated_volume]
    remaining: list[Candidate] = []
    for run in numbers.runs:
        candidates = list(_find_candidates(run))
        if numbers.is_identified and not run.has_heading:
            # Beside a labelled cell, a row of integers is more likely to hold counts.
            candidates = [
                each for each in candidates if all("." in edge.number for edge in each.row[:3])
            ]
        # Overlapping candidates are readings of one cell, so at most one of them is right.
        if candidates and candidates[-1].start < candidates[0].stop:
            candidates = _narrow([each for each in candidates if each.volume] or candidates, tests)
        remaining += candidates
    # In a plain list of cells, a symbol or a volume belongs to one cell and says nothing of others.
    if numbers.is_identified:
        remaining = _narrow(remaining, tests)

    distinct = {tuple(each.cell): each for each in reversed(remaining)}
    if len(distinct) > 1:
        rows = (" ".join(value.number for value in each.row) for each in remaining)
        listed = list(dict.fromkeys(rows))
        if len(listed) > _MAX_LISTED:
            listed[_MAX_LISTED:] = ["…"]
        raise CellError(
            f"the text has {len(distinct)} possible cells ({'; '.join(listed)}): "
            "give one cell, with its space group or centring"
        )
    return remaining[0] if remaining else None


def _compute_angle(u: list[float], v: list[float]) -> float:
    """Return the angle between two vectors in degrees, or 0 if either has no length."""
    lengths = math.hypot(*u) * math.hypot(*v)
    cosine = sum(x * y for x, y in zip(u, v, strict=True)) / lengths if lengths else 1.0
    return math.degrees(math.acos(max(-1.0, min(1.0, cosine))))


def read_vectors(numbers: StatedNumbers) -> Candidate | None:
    """Return the cell of the only run of nine consecutive numbers, read as three vectors, or None.

    The run must be a nested list, or the `Lattice` of extended XYZ. Failing that, the text must
    have nothing else that could scale the vectors, and a component must be zero or negative, which
    rules out three 2D cells.
    """
    runs = [run for run in numbers.runs if len(run.values) == 9]
    if len(runs) != 1:
        return None
    (run,) = runs
    components = [parse_quantity(value.number) or 0.0 for value in run.values]
    stands_alone = len(numbers.runs) == 1 and not numbers.unparsed_text
    if not (
        re.search(r"(?:\[\s*\[|Lattice=)\s*$", run.before)
        or (stands_alone and min(components) <= 0)
    ):
        return None
    a, b, c = components[:3], components[3:6], components[6:]
    unit = run.values[-1].unit or run.heading_unit
    row = [RawValue(f"{math.hypot(*vector):.12g}", unit) for vector in (a, b, c)]
    row += [RawValue(f"{_compute_angle(u, v):.12g}", "") for u, v in ((b, c), (a, c), (a, b))]
    cell = _convert_if_plausible(row)
    return Candidate(run, 0, 9, row, cell) if cell else None
