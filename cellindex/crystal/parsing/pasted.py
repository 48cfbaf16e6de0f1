"""Parsing of a cell in text that was pasted from a paper, a table or a log.

The text is cleaned (`clean_pasted_text.py`), and its symmetry (`symmetry.py`) and numbers
(`pasted_parameters.py`) are extracted. Where numbers have no labels, the cell is chosen among them
(`unlabelled_numbers.py`). The crystal family supplies the parameters that the text leaves out
(`family_constraints.py`).
"""

import re
from dataclasses import replace
from typing import NamedTuple

from ...errors import CellError
from ...lattice.validation import cell_volume, find_cell_fault
from ..spacegroups import parse_bravais_symbol, parse_space_group
from .clean_pasted_text import normalise_pasted_text
from .family_constraints import (
    RHOMBOHEDRAL,
    check_constraints,
    describe_violation,
    fill_in_parameters,
    find_monoclinic_angle,
)
from .pasted_parameters import (
    PARAMETER_NAMES,
    Measurement,
    RawValue,
    StatedNumbers,
    extract_numbers,
    fill_in_edge_units,
)
from .symmetry import FAMILY_OF_SYSTEM, GAP, StatedSymmetry, extract_symmetry
from .typed_cell import ALPHA, ANGLES, BETA, GAMMA, A, B, C
from .unlabelled_numbers import Candidate, CellTest, choose_cell, may_be_group_number, read_vectors

#: The most characters of pasted text. This allows a table of crystal data or a screen of a log,
#: but not a whole file.
MAX_PASTED = 5000
#: For an R lattice, an unlabelled second number in this range could be c in Å or α in degrees.
_RHOMBOHEDRAL_ANGLE_RANGE = (20, 120)
_ANGLE_OF_UNIQUE_AXIS = {"a": ALPHA, "b": BETA, "c": GAMMA}
_SYMBOL_HINT = "give a symbol such as P 21/c, or a centring"
_SEVERAL_ROWS = "the text has more than one row of numbers: give one cell"


class PastedCell(NamedTuple):
    """A cell that was found in pasted text. The fields are those of `Cell`."""

    parameters: tuple[float, ...]
    uncertainties: tuple[float, ...] | None
    centring: str | None
    space_group: str | None
    understood: str


def _find_family(symbol: str | None, system: str | None) -> str:
    """Return the crystal family of a symbol or a crystal system, or "" if it is unknown."""
    system_family = FAMILY_OF_SYSTEM[system] if system else ""
    if not symbol:
        return system_family
    symmetry = parse_space_group(symbol)
    if not symmetry:
        raise CellError(f"unknown space group {symbol[:60]!r}: {_SYMBOL_HINT}")
    if not symmetry.types:
        return system_family
    family = symmetry.types[0][0]
    if system and system_family != family:
        raise CellError(f"the text says {system}, which contradicts {symbol}")
    return family


def _allows_rhombohedral_axes(symbol: str | None, system: str | None) -> bool:
    if not symbol:
        return system in ("rhombohedral", "trigonal")
    return symbol.upper().startswith(("R", "HR")) and not symbol.upper().endswith("H")


def _has_rhombohedral_axes(known: dict[int, Measurement]) -> bool:
    """Return whether the known parameters of an R lattice are on rhombohedral axes."""
    if A not in known or (len(known) == 3 and B not in known):
        return False
    angles = [known[index].value for index in ANGLES if index in known]
    if len(angles) == 3:
        return max(angles) - min(angles) < 15  # Hexagonal axes would give 30°.
    if angles:
        if ALPHA not in known:
            return False
        return known[ALPHA].value != 90 or (C not in known and GAMMA not in known)
    return len(known) == 3 and known[A].value == known[B].value == known[C].value


def _infer_indices(
    row: list[RawValue], family: str, monoclinic_angle: int, *, may_be_rhombohedral: bool
) -> tuple[int, ...]:
    """Return the index of the cell parameter that each value of an unlabelled row gives."""
    if len(row) == 2 and family in ("t", "h", RHOMBOHEDRAL):
        second = row[1]
        if second.is_angle or family == RHOMBOHEDRAL:
            return A, ALPHA
        low, high = _RHOMBOHEDRAL_ANGLE_RANGE
        if may_be_rhombohedral and not second.unit and low < second.convert(C).value < high:
            raise CellError(f"{second.number} could be c or α of an R lattice: label it")
        return A, C
    if len(row) == 4 and family == "m":
        return A, B, C, monoclinic_angle
    if len(row) == 4 and family == "h":
        return A, B, C, GAMMA
    if len(row) in (1, 3, 6) or (len(row) == 2 and family != "c"):
        return tuple(range(len(row)))
    raise CellError(
        f"cannot tell which parameters these {len(row)} numbers are: label them, or give all six"
    )


def _infer_family_from_volume(known: dict[int, Measurement], volume: Measurement | None) -> str:
    """Return "o" or "m" if the stated volume shows that the missing angles are 90°, or else ""."""
    if not volume or set(known) not in ({A, B, C}, {A, B, C, BETA}):
        return ""
    cell = [known[index].value if index in known else 90.0 for index in range(6)]
    if abs(cell_volume(cell) - volume.value) > volume.uncertainty:
        return ""
    return "m" if BETA in known else "o"


def _find_most_oblique_angle(known: dict[int, Measurement]) -> int:
    """Return the index of the known angle that is furthest from 90°, or of β if none differs."""
    oblique = [index for index in ANGLES if index in known and known[index].value != 90]
    return max(oblique, key=lambda index: abs(known[index].value - 90), default=BETA)


def _check_volume(cell: list[float], stated: list[Measurement]) -> None:
    volume = cell_volume(cell)
    if not any(each.agrees_with(volume) for each in stated):
        raise CellError(
            f"the text says V = {stated[0].value:g} Å³, but its cell has {volume:.6g} Å³"
        )


def _find_stated_angle(symmetry: StatedSymmetry, symbol: str | None) -> int | None:
    """Return the index of the monoclinic angle, if the symbol or the text names the unique axis."""
    return find_monoclinic_angle(symbol) or _ANGLE_OF_UNIQUE_AXIS.get(symmetry.unique_axis or "")


def _make_symmetry_tests(symmetry: StatedSymmetry, symbol: str | None) -> list[CellTest]:
    """Return two predicates for whether a cell's edges and angles fit the stated symmetry.

    The first requires the conventional choice of axes, such as b as the unique monoclinic axis. The
    second allows any choice.
    """
    families = [_find_family(symbol, symmetry.system)]
    if _allows_rhombohedral_axes(symbol, symmetry.system):
        families.append(RHOMBOHEDRAL)

    def make_test(monoclinic_angles: tuple[int, ...]) -> CellTest:
        return lambda cell: any(
            not describe_violation(cell, family, angle)
            for family in families
            for angle in monoclinic_angles
        )

    return [make_test((_find_stated_angle(symmetry, symbol) or BETA,)), make_test(ANGLES)]


def _determine_parameters(
    numbers: StatedNumbers, symmetry: StatedSymmetry, symbol: str | None
) -> tuple[list[Measurement], list[str]]:
    """Return the six cell parameters, and remarks for the user on how they were determined.

    `symbol` is the space group from the text or, if the text has no space group, from the caller.
    """
    family = _find_family(symbol, symmetry.system)
    family_source = symbol or symmetry.system or "V"
    may_be_rhombohedral = _allows_rhombohedral_axes(symbol, symmetry.system)
    if may_be_rhombohedral and symbol and re.search("[: ]R$", symbol.upper()):
        family = RHOMBOHEDRAL
    stated_angle = _find_stated_angle(symmetry, symbol)

    fill_in_edge_units(numbers)
    for row in numbers.rows:
        indices = _infer_indices(
            row, family, stated_angle or BETA, may_be_rhombohedral=may_be_rhombohedral
        )
        for index, value in zip(indices, row, strict=True):
            numbers.assign(index, value)
    known = {index: value.convert(index) for index, value in numbers.labelled.items()}

    if may_be_rhombohedral and _has_rhombohedral_axes(known):
        family = RHOMBOHEDRAL
    family = family or _infer_family_from_volume(known, next(iter(numbers.volumes), None))
    monoclinic_angle = stated_angle or _find_most_oblique_angle(known)
    filled_in = fill_in_parameters(known, family, monoclinic_angle)
    missing = ", ".join(PARAMETER_NAMES[index] for index in range(6) if index not in known)
    if missing and family:
        raise CellError(f"the cell lacks {missing}, which {family_source} does not fix")
    if missing:
        raise CellError(
            f"the cell lacks {missing}: give all six, or a space group or crystal system"
        )

    measurements = [known[index] for index in range(6)]
    cell = [measurement.value for measurement in measurements]
    if fault := find_cell_fault(cell):
        raise CellError(f"impossible cell: {fault.message}")
    remarks = [f"{' and '.join(filled_in)} from {family_source}"] if filled_in else []
    if axis_order_remark := check_constraints(cell, family, monoclinic_angle, family_source):
        # The angles that were filled in assume the usual order, unless all three are 90°.
        if filled_in and family not in ("t", "c"):
            raise CellError(f"{axis_order_remark}: give all six parameters")
        remarks.append(axis_order_remark)
    if numbers.volumes:
        _check_volume(cell, numbers.volumes)
        remarks.append("V checked")
    return measurements, remarks


def _resembles_symbol(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Z](?: ?[-0-9][-\w/ ]{0,8}|[a-z]{3})?", text))


def _extract_statements(text: str) -> tuple[StatedSymmetry, StatedNumbers]:
    """Return the symmetry and the numbers of pasted text."""
    text = normalise_pasted_text(text)
    try:
        symmetry = extract_symmetry(text)
    except CellError:
        # A table of solutions has several symmetries. A list of its cells is the better message.
        choose_cell(replace(extract_numbers(text), volumes=[]), symmetry_tests=[])
        raise
    return symmetry, extract_numbers(symmetry.remaining_text)


def _is_mistyped_cell(chosen: Candidate, numbers: StatedNumbers, symmetry: StatedSymmetry) -> bool:
    """Return whether the text is a typed cell whose symbol is wrong, rather than pasted output."""
    if numbers.is_identified or chosen.run.before.strip(" (['") or chosen.volume:
        return False
    if symmetry.symbol or symmetry.system or symmetry.centring:
        # In `P 21 21 27`, only the start is a symbol.
        return bool(re.match(rf"\s*{GAP}+ [0-9]+(?![0-9.])", chosen.run.after))
    is_complete = not (numbers.unparsed_text or chosen.unused_values or len(numbers.runs) > 1)
    return not (is_complete or numbers.volumes)


def _take_chosen_cell(chosen: Candidate, numbers: StatedNumbers, *, has_symbol: bool) -> None:
    """Record the chosen cell in `numbers`, unless the numbers beside it put it in doubt."""
    if chosen.stop == len(chosen.run.values):
        chosen.run.check_end()
    unused = chosen.unused_values
    if len(unused) == 1 and may_be_group_number(unused[0]) and not has_symbol:
        number = unused[0].number
        raise CellError(
            f"{number} could be the number of a space group: write 'No. {number}', or leave it out"
        )
    letter = re.search(r"(?<!\S)([ABCIFR])[ ,:]*$", chosen.run.before)
    letter = letter or re.match(r"[ ,;]*([BCIFR])(?![^\s,;])", chosen.run.after)
    if letter and not (has_symbol or numbers.is_identified):
        raise CellError(
            f"{letter[1]} could be the centring: write 'centring {letter[1]}', or leave it out"
        )
    other_runs = [run for run in numbers.runs if run is not chosen.run]
    is_plain_list = not (numbers.is_identified or numbers.unparsed_text)
    for run in other_runs:
        starts_line = not run.before.rpartition("\n")[2].strip(f" {GAP}")
        is_on_other_line = run.before.count("\n") != chosen.run.before.count("\n")
        if is_plain_list and starts_line and is_on_other_line and len(run.values) > 1:
            raise CellError(_SEVERAL_ROWS)
    numbers.rows = [chosen.row]
    if chosen.volume:
        numbers.volumes.append(chosen.volume)
    if chosen.stop - chosen.start == 9:
        numbers.remarks.append("three lattice vectors")
    if unused or other_runs:
        numbers.other_quantities.append("other numbers")


def _take_short_rows(numbers: StatedNumbers) -> None:
    """Record each run of consecutive numbers that may be a cell with parameters left out.

    This is for text in which no six numbers can be a cell.
    """
    runs = [run for run in numbers.runs if run.has_heading or not numbers.is_identified]
    if len(runs) > 1 and not numbers.is_identified:
        raise CellError(_SEVERAL_ROWS)
    for run in runs:
        run.check_end()
        numbers.rows.append(run.get_row())
    if len(runs) < len(numbers.runs):
        numbers.other_quantities.append("other numbers")


def parse_pasted_cell(
    text: str, centring: str | None, space_group: str | None
) -> PastedCell | None:
    """Find the one cell that is described in text from a paper, a table or a log.

    Args:
        text: The pasted text.
        centring: A centring that the caller supplies in addition to the text.
        space_group: A space group that the caller supplies in addition to the text.

    Returns:
        The cell, with only the symmetry that the text gives. None if the text has no numbers, or
        if nothing indicates that its numbers are a cell.

    Raises:
        CellError: The cell is incomplete, ambiguous, contradictory or impossible.
    """
    if len(text) > MAX_PASTED:
        raise CellError(
            f"a pasted cell has at most {MAX_PASTED:,} characters: paste the lines that hold it"
        )
    symmetry, numbers = _extract_statements(text)
    if not (numbers.labelled or numbers.runs):
        return None
    symbol = symmetry.symbol or space_group
    chosen = choose_cell(numbers, _make_symmetry_tests(symmetry, symbol))
    if not (chosen or numbers.labelled):
        chosen = read_vectors(numbers)
    if chosen and _is_mistyped_cell(chosen, numbers, symmetry):
        return None

    text_centring = symmetry.centring
    unparsed = numbers.unparsed_text
    # A symbol that was not recognised is all that is left of the text, or of the cell's line.
    last_word = chosen.run.after.partition("\n")[0].strip(f" ,;.)]{GAP}") if chosen else ""
    leftover = last_word if _resembles_symbol(last_word) else unparsed
    is_cell = chosen or numbers.is_identified
    if re.fullmatch("[PABCIFRH]", leftover) and not text_centring and (is_cell or symmetry.system):
        text_centring = leftover
        unparsed = unparsed.removesuffix(leftover)
    elif is_cell and not symmetry.symbol and _resembles_symbol(leftover):
        raise CellError(f"unknown space group {leftover!r}: {_SYMBOL_HINT}")

    if chosen:
        _take_chosen_cell(chosen, numbers, has_symbol=bool(symbol or text_centring))
    else:
        # Fewer numbers are a cell only if there is other text, and all of it is about a crystal.
        has_evidence = symbol or symmetry.system or text_centring or numbers.volumes
        if not is_cell and (unparsed or not (has_evidence or numbers.other_quantities)):
            return None
        _take_short_rows(numbers)

    measurements, remarks = _determine_parameters(numbers, symmetry, symbol)
    remarks = numbers.remarks + remarks
    if not (symbol or text_centring or centring):
        if symmetry.system == "rhombohedral":
            text_centring = "R"
            remarks.append("an R lattice, as it is rhombohedral")
        else:
            remarks.append("taken as primitive, as no centring is given")
    ignored = numbers.other_quantities + (["other text"] if unparsed else [])
    if ignored:
        remarks.append(f"{', '.join(ignored)} ignored")

    text_space_group = symmetry.symbol
    if text_space_group and not text_centring and parse_bravais_symbol(text_space_group):
        # A Bravais symbol gives a centring, and is not a space group.
        text_centring = text_space_group
        text_space_group = None
    parameters, uncertainties = zip(*measurements, strict=True)
    return PastedCell(
        parameters=parameters,
        uncertainties=uncertainties if any(uncertainties) else numbers.uncertainties,
        centring=text_centring,
        space_group=text_space_group,
        understood="; ".join(remarks) or "all six parameters as given",
    )
