"""The Bravais types of a cell, with the note on its accuracy, for the API and the pages."""

from dataclasses import dataclass

from ..analysis import bravais
from ..crystal.cell import Cell
from ..crystal.entry import Entry
from ..defaults import BRAVAIS_TOLERANCE
from ..report import best_match_text


@dataclass(frozen=True, slots=True)
class BravaisTypes:
    """The Bravais types that a cell may have."""

    candidates: list[bravais.BravaisCandidate]
    likeliest_type: str
    #: If no accuracy was given: a sentence on the accuracy that the cell's radiation implies, or
    #: on a higher type that would be the likeliest for a less accurate cell.
    accuracy_note: str | None
    #: The relative error at which that higher type is the likeliest.
    suggested_accuracy: float | None


def find_bravais_types(
    cell: Cell | Entry,
    accuracy: float | str | None = None,
    tolerance: float | str = BRAVAIS_TOLERANCE,
    *,
    all_settings: bool = False,
) -> BravaisTypes:
    """Return the types of a cell. The arguments are those of `cellindex.bravais`."""
    note = None
    suggested_accuracy = None
    if accuracy in (None, ""):
        accuracy = None
        if default := bravais.get_default_accuracy(cell):
            note = best_match_text.describe_electron_accuracy(default)
        elif alternative := bravais.find_type_if_inaccurate(cell):
            note = best_match_text.describe_type_if_inaccurate(*alternative)
            _, suggested_accuracy = alternative
    return BravaisTypes(
        candidates=bravais.bravais(cell, tolerance, all=all_settings, accuracy=accuracy),
        likeliest_type=bravais.find_likeliest_type(cell, tolerance, accuracy=accuracy),
        accuracy_note=note,
        suggested_accuracy=suggested_accuracy,
    )
