"""What two entries must have in common, besides their lattice, to be duplicates."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ..composition import composition
from ..defaults import COMPOSITION_TOLERANCE
from ..entry import Label
from ..lattice.components import BOTH_SIDES, Kinds
from ..spacegroups import space_group_type


@dataclass(frozen=True, slots=True)
class Sameness:
    tolerance: float
    ignore_formula: bool = False
    same_space_group: bool = False
    same_bravais: bool = False
    #: If given, a link needs one entry from this collection and one from outside it.
    against: str | None = None

    def kinds(self, labels: Sequence[Label]) -> Kinds:
        traits: dict[tuple[str | None, str | None, str | None], int] = {}
        rows = [
            traits.setdefault(
                (
                    None if self.ignore_formula else label.formula,
                    label.space_group if self.same_space_group else None,
                    label.bravais if self.same_bravais else None,
                ),
                len(traits),
            )
            for label in labels
        ]
        classes: dict[Hashable, int] = {}
        spans: dict[Hashable, tuple[int, int]] = {}
        values: list[float] = []
        table = []
        for formula, symbol, bravais in traits:
            ratios = (composition(formula) if formula else None) or ()
            # Text that is no formula is the same only as the same text.
            elements = tuple(element for element, _ in ratios) or "".join((formula or "").split()).casefold()
            if ratios not in spans:
                spans[ratios] = (len(values), len(values) + len(ratios))
                values += [fraction for _, fraction in ratios]
            key = (elements, symbol and space_group_type(symbol), bravais)
            table.append((classes.setdefault(key, len(classes)), *spans[ratios]))
        columns = np.array(table, dtype=np.int64).reshape(-1, 3)[rows]
        sides = np.full(len(labels), BOTH_SIDES, dtype=np.int64)
        if self.against is not None:
            sides[:] = [1 + (label.collection == self.against) for label in labels]
        return Kinds(columns[:, 0].copy(), columns[:, 1:].copy(), np.array(values), COMPOSITION_TOLERANCE, sides)
