"""The criteria that two entries must meet to be duplicates."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.composition_matching import normalise_unknown_formula, parse_fractions
from ...atoms.matcher import MatchOptions
from ...crystal.composition import parse_composition
from ...crystal.spacegroups import identify_space_group
from ...defaults import ATOMS_TOLERANCE, COMPOSITION_TOLERANCE, DISPLACEMENT
from .connected_components import BOTH_SIDES, INSIDE, OUTSIDE, Traits


@dataclass(frozen=True, slots=True)
class DuplicateCriteria:
    """The conditions for two entries to be duplicates, as `Database.duplicates` takes them."""

    #: The largest strain between linked entries, as a fraction.
    tolerance: float
    ignore_formula: bool = False
    same_space_group: bool = False
    same_bravais: bool = False
    #: If given, a link needs one entry from this collection and one from outside it.
    against: str | None = None
    #: Whether a link needs the same structure, instead of the same lattice.
    atoms: bool = False
    #: How far an atom may be from its partner, in Å.
    displacement: float = DISPLACEMENT
    #: With `atoms`, whether similar structures are linked too.
    similar: bool = False
    #: Whether every member of a group must be linked to the group's first entry.
    tight: bool = False
    #: Whether a scan by lattice takes only the entries without atoms, and a scan with `atoms` only
    #: the others, so that the two scans together take each entry once.
    is_split_by_atoms: bool = False

    def build_match_options(self) -> MatchOptions:
        """Return the limits for comparing the atoms of two entries.

        Without `atoms`, the comparison only labels the members of a group as the same structure or
        not. It then allows at least the default strain for structures.
        """
        strain = self.tolerance if self.atoms else max(self.tolerance, ATOMS_TOLERANCE)
        return MatchOptions(
            strain, self.displacement, ignore_elements=self.ignore_formula, thorough=self.atoms
        )

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields of an entry that the criteria depend on, apart from its lattice and atoms."""
        is_needed = {
            "formula": not self.ignore_formula,
            "space_group": self.same_space_group,
            "bravais": self.same_bravais,
            "collection": self.against is not None,
        }
        return tuple(field for field, needed in is_needed.items() if needed)

    def encode_traits(
        self, field_values: Sequence[tuple[str | None, ...]], *, with_formula: bool = True
    ) -> Traits:
        """Return the `Traits` of some entries, given each entry's values of `fields`.

        With `atoms`, the traits only rule out compositions that cannot be equal, whether or not
        hydrogen counts. The verdict on the structures then decides.
        """
        distinct = {values: row for row, values in enumerate(dict.fromkeys(field_values))}
        class_numbers: dict[Hashable, int] = {}
        spans: dict[Hashable, tuple[int, int]] = {}
        fractions: list[float] = []
        table = []
        fields = self.fields
        for values in distinct:
            entry = dict(zip(fields, values, strict=True))
            formula = (entry.get("formula") or "") if with_formula else ""
            if self.atoms:
                amounts = parse_fractions(formula, hydrogen=False) or ()
            else:
                amounts = parse_composition(formula) or ()
            if amounts not in spans:
                spans[amounts] = (len(fractions), len(fractions) + len(amounts))
                fractions += [fraction for _, fraction in amounts]

            elements = tuple(element for element, _ in amounts)
            # Text that cannot be read as a formula matches only the same text.
            compound = elements or normalise_unknown_formula(formula)
            symbol = entry.get("space_group")
            class_key = (compound, symbol and identify_space_group(symbol), entry.get("bravais"))
            class_number = class_numbers.setdefault(class_key, len(class_numbers))

            side = BOTH_SIDES
            if self.against is not None:
                side = INSIDE if entry["collection"] == self.against else OUTSIDE
            table.append((class_number, *spans[amounts], side))

        distinct_rows = np.array(table, dtype=np.int64).reshape(-1, 4)
        rows = distinct_rows[list(map(distinct.__getitem__, field_values))]
        return Traits(
            classes=rows[:, 0].copy(),
            spans=rows[:, 1:3].copy(),
            fractions=np.array(fractions),
            # Leaving out hydrogen can double the relative difference of two fractions.
            fraction_tolerance=COMPOSITION_TOLERANCE * (2 if self.atoms else 1),
            sides=rows[:, 3].copy(),
        )
