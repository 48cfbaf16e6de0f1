"""What two entries must have in common, besides their lattice, to be duplicates."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...atoms.matcher import Test
from ...crystal.composition import composition
from ...crystal.spacegroups import space_group_type
from ...defaults import ATOMS_TOLERANCE, COMPOSITION_TOLERANCE, DISPLACEMENT
from .components import BOTH_SIDES, Kinds


@dataclass(frozen=True, slots=True)
class Sameness:
    tolerance: float
    ignore_formula: bool = False
    same_space_group: bool = False
    same_bravais: bool = False
    #: If given, a link needs one entry from this collection and one from outside it.
    against: str | None = None
    #: Whether a link needs the same structure, and not the same lattice.
    atoms: bool = False
    displacement: float = DISPLACEMENT

    def test(self) -> Test:
        """For the atoms. Where they only mark entries of one lattice, the strain is at least their usual one."""
        strain = self.tolerance if self.atoms else max(self.tolerance, ATOMS_TOLERANCE)
        return Test(strain, self.displacement, self.ignore_formula, thorough=self.atoms)

    def fields(self) -> tuple[str, ...]:
        """The fields of an entry that matter."""
        needed = (
            not self.ignore_formula,
            self.same_space_group,
            self.same_bravais,
            self.against is not None,
        )
        return tuple(compress(("formula", "space_group", "bravais", "collection"), needed))

    def kinds(self, traits: Sequence[tuple[str | None, ...]]) -> Kinds:
        """From each entry's values of `fields`."""
        distinct = {trait: row for row, trait in enumerate(dict.fromkeys(traits))}
        classes: dict[Hashable, int] = {}
        spans: dict[Hashable, tuple[int, int]] = {}
        values: list[float] = []
        table = []
        for trait in distinct:
            known = dict(zip(self.fields(), trait, strict=True))
            formula, symbol = known.get("formula"), known.get("space_group")
            ratios = (composition(formula) if formula else None) or ()
            # Text that is no formula is the same only as the same text.
            elements = (
                tuple(element for element, _ in ratios)
                or "".join((formula or "").split()).casefold()
            )
            if ratios not in spans:
                spans[ratios] = (len(values), len(values) + len(ratios))
                values += [fraction for _, fraction in ratios]
            key = (elements, symbol and space_group_type(symbol), known.get("bravais"))
            side = BOTH_SIDES if self.against is None else 1 + (known["collection"] == self.against)
            table.append((classes.setdefault(key, len(classes)), *spans[ratios], side))
        rows = np.array(table, dtype=np.int64).reshape(-1, 4)[
            list(map(distinct.__getitem__, traits))
        ]
        return Kinds(
            rows[:, 0].copy(),
            rows[:, 1:3].copy(),
            np.array(values),
            COMPOSITION_TOLERANCE,
            rows[:, 3].copy(),
        )
