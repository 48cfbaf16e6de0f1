"""A cell out of text from a paper, a table or a log."""

import re
from typing import NamedTuple

from ...errors import CellError
from ...lattice.validation import cell_volume, impossibility
from ..spacegroups import read_bravais, read_symbol
from .constraints import RHOMBOHEDRAL, check_family, complete, unique_angle
from .normalise import in_plain_words
from .parameters import NAMES, Figure, Figures, find_figures, place
from .symmetry import FAMILIES, Mentions, find_mentions

#: Characters of pasted text: a table of crystal data or a screen of a log, and not a file.
MAX_PASTED = 5000
#: How far a stated volume may be from the cell's, relative: edges rounded to three figures leave this much.
_VOLUME_SLACK = 0.01
#: Degrees. A bare second number in this range could be either c or α of an R lattice.
_RHOMBOHEDRAL_ANGLES = (20, 120)


class Pasted(NamedTuple):
    parameters: tuple[float, ...]
    uncertainties: tuple[float, ...] | None
    centring: str | None
    space_group: str | None
    understood: str


def _family(symbol: str | None, system: str | None) -> str:
    symmetry = read_symbol(symbol) if symbol else None
    if symbol and not symmetry:
        raise CellError(
            f"unknown space group {symbol[:60]!r}: give a symbol such as P 21/c, or a centring"
        )
    family = symmetry.types[0][0] if symmetry and symmetry.types else ""
    if family and system and FAMILIES[system] != family:
        raise CellError(f"the text says {system}, which contradicts {symbol}")
    return family or FAMILIES.get(system or "", "")


def _slots(row: list[Figure], family: str, free: int, either_axes: bool) -> tuple[int, ...]:
    """Which parameters a row without labels holds."""
    if len(row) == 2 and family in ("t", "h", RHOMBOHEDRAL):
        if row[1].is_angle or family == RHOMBOHEDRAL:
            return 0, 3
        low, high = _RHOMBOHEDRAL_ANGLES
        if either_axes and not row[1].unit and low < row[1].measure(2)[0] < high:
            raise CellError(f"{row[1].number} could be c or α of an R lattice: label it")
        return 0, 2
    if len(row) == 4 and family in ("m", "h"):
        return 0, 1, 2, free if family == "m" else 5
    if len(row) in (1, 3, 6) or (len(row) == 2 and family != "c"):
        return tuple(range(len(row)))
    raise CellError(
        f"cannot tell which parameters these {len(row)} numbers are: label them, or give all six"
    )


def _on_rhombohedral_axes(known: dict[int, tuple[float, float]]) -> bool:
    if angles := [known[slot][0] for slot in (3, 4, 5) if slot in known]:
        if len(angles) == 3:
            return max(angles) - min(angles) < 15  # Half way to hexagonal axes.
        return 3 in known and (known[3][0] != 90 or (2 not in known and 5 not in known))
    return len(known) == 3 and known[0][0] == known[1][0] == known[2][0]


def _volume_agrees(values: list[float], volume: tuple[float, float]) -> bool:
    stated, step = volume
    return abs(cell_volume(values) - stated) <= _VOLUME_SLACK * stated + step


def _family_by_volume(known: dict[int, tuple[float, float]], figures: Figures) -> str:
    """With no symmetry stated, the angles that are left out are right angles only if the volume bears that out."""
    if not figures.volume or set(known) not in ({0, 1, 2}, {0, 1, 2, 4}):
        return ""
    values = [known.get(slot, (90.0, 0.0))[0] for slot in range(6)]
    stated, step = figures.volume
    if abs(cell_volume(values) - stated) > step:
        return ""
    return "m" if 4 in known else "o"


def _parameters(
    figures: Figures, said: Mentions, symbol: str | None
) -> tuple[list[tuple[float, float]], list[str]]:
    """Each parameter with its uncertainty, and remarks on how they were found."""
    family, source = _family(symbol, said.system), symbol or said.system or "V"
    lettered = (symbol or "").upper()
    either_axes = lettered.startswith(("R", "HR")) or (
        not symbol and said.system in ("rhombohedral", "trigonal")
    )
    either_axes = either_axes and not lettered.endswith("H")
    if either_axes and re.search("[: ]R$", lettered):
        family = RHOMBOHEDRAL
    stated = unique_angle(symbol) or {"a": 3, "b": 4, "c": 5}.get(said.unique_axis or "")
    for row in figures.rows:
        for slot, figure in zip(_slots(row, family, stated or 4, either_axes), row, strict=True):
            place(figures.labelled, slot, figure)
    known = {slot: figure.measure(slot) for slot, figure in figures.labelled.items()}
    if (
        either_axes
        and 0 in known
        and (1 in known or len(known) != 3)
        and _on_rhombohedral_axes(known)
    ):
        family = RHOMBOHEDRAL
    family = family or _family_by_volume(known, figures)
    oblique = [slot for slot in (3, 4, 5) if slot in known and known[slot][0] != 90]
    free = stated or max(oblique, key=lambda slot: abs(known[slot][0] - 90), default=4)
    filled = complete(known, family, free)
    if missing := [NAMES[slot] for slot in range(6) if slot not in known]:
        hint = (
            f", which {source} does not fix"
            if family
            else ": give all six, or a space group or crystal system"
        )
        raise CellError(f"the cell lacks {', '.join(missing)}{hint}")
    values = [known[slot][0] for slot in range(6)]
    if reason := impossibility(tuple(values)):
        raise CellError(f"impossible cell: {reason}")
    remarks = [f"{' and '.join(filled)} from {source}"] if filled else []
    if remark := check_family(values, family, free, source):
        if filled and family not in ("t", "c"):
            raise CellError(f"{remark}: give all six parameters")
        remarks.append(remark)
    if figures.volume:
        if not _volume_agrees(values, figures.volume):
            raise CellError(
                f"the text says V = {figures.volume[0]:g} Å³, but its cell has {cell_volume(values):.6g} Å³"
            )
        remarks.append("V checked")
    return [known[slot] for slot in range(6)], remarks


def read_pasted(text: str, centring: str | None, space_group: str | None) -> Pasted | None:
    """The cell in the text. None if nothing but bare numbers suggests one. The arguments are what the caller adds."""
    if len(text) > MAX_PASTED:
        raise CellError(
            f"a pasted cell has at most {MAX_PASTED:,} characters: paste the lines that hold it"
        )
    said = find_mentions(in_plain_words(text))
    figures = find_figures(said.rest)
    symbol, letter, unread = said.symbol or space_group, said.centring, figures.unread
    if not (figures.labelled or figures.rows):
        return None
    if not letter and re.fullmatch("[PABCIFRH]", unread) and (figures.announced or said.system):
        letter, unread = unread, ""
    if not figures.announced:
        if unread or not (symbol or said.system or letter or figures.volume or figures.others):
            return None
        if len(figures.rows) > 1:
            raise CellError("the text has more than one row of numbers: give one cell")
    elif not said.symbol and re.fullmatch(r"[A-Z](?: ?[-0-9][-\w/ ]{0,8}|[a-z]{3})?", unread):
        raise CellError(
            f"unknown space group {unread!r}: give a symbol such as P 21/c, or a centring"
        )
    measured, remarks = _parameters(figures, said, symbol)
    if said.system == "rhombohedral" and not (symbol or letter or centring):
        letter = "R"
        remarks.append("an R lattice, as it is rhombohedral")
    if not (symbol or letter or centring):
        remarks.append("taken as primitive, as no centring is given")
    if passed := figures.others + (["other text"] if unread else []):
        remarks.append(f"{', '.join(passed)} passed over")
    values, errors = zip(*measured, strict=True)
    group = said.symbol
    if group and read_bravais(group):
        letter, group = letter or group, group if letter else None
    uncertainties = errors if any(errors) else figures.uncertainties
    return Pasted(
        values, uncertainties, letter, group, "; ".join(remarks) or "all six parameters as given"
    )
