"""What a query gives."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..crystal.cell import Cell
from ..crystal.entry import Entry
from ..crystal.proteins import contaminant_in


@dataclass(frozen=True, slots=True)
class Match:
    """An entry that is near a query.

    Attributes:
        entry: What is stored.
        strain: Between the two lattices, as a fraction.
        aligned_cell: The entry's cell in the query's setting and centring, in Å and degrees.
        transform: The rows of the matrix that takes the entry's cell to `aligned_cell`.
        volume_ratio: The entry's primitive volume over the query's: 1, or in a supercell search also 2, 1/2, 3 …
        displacement: With `atoms`: the farthest that an atom is from its partner, in Å.
        lattice: `written`, or `atoms` where only the smaller lattice of the atoms matched.
        chance: With `chance`: the number of unrelated entries expected at least this close. It is not the
            probability that the match is wrong.
        form: With `chance`: the number of its crystal form, from 1 in the order of their nearest matches.
    """

    entry: Entry
    strain: float
    aligned_cell: tuple[float, ...]
    transform: tuple[tuple[float, ...], ...]
    volume_ratio: float
    displacement: float | None = None
    lattice: str = "written"
    chance: float | None = None
    form: int | None = None

    @property
    def contaminant(self) -> str | None:
        """The name of a known contaminant among the entry's `uniprot` accessions."""
        return contaminant_in(self.entry.metadata)


@dataclass(frozen=True, slots=True)
class Form:
    """Matches of one space-group type, one compound where that is known, and near lattices.

    Attributes:
        number: From 1, in the order of their nearest matches.
        count: The number of its matches, with those beyond the limit.
        nearest: The nearest of them. Where that is one of several files of a structure, the most complete of those.
    """

    number: int
    count: int
    nearest: Match


@dataclass(frozen=True, slots=True)
class Identification:
    """What the matches of a cell say about the crystal.

    Attributes:
        verdict: `strong` or `weak` for a best match that is unlikely to be luck; `common` for a cell so common that
            even a true match would not stand out; `nothing` where none does; and `none` with no match at all.
        best: The match of least chance, other than a stored entry that is itself the query.
        best_count: The number of matches in its form.
        alarm: The name of a contaminant, if the best match is that alone and has a low chance.
        forms: The first crystal forms, as many as the limit.
        form_count: The number of forms, with those beyond the limit.
        expected: Strains up to the tolerance, each with the number of entries that luck would put within it.
        searched: The number of lattices in the database. Among few, a low chance says little.
        dominant: Of the forms that come within 1%, any that has 10 entries or more and twice as many as the next.
            Its entries count as luck in `chance`, so a well-known crystal may get a high one.
    """

    verdict: str
    best: Match | None
    best_count: int
    alarm: str | None
    forms: tuple[Form, ...]
    form_count: int
    expected: tuple[tuple[float, float], ...]
    searched: int
    dominant: Form | None = None


class Matches(list[Match]):
    """The matches of one cell: a list, nearest first.

    Attributes:
        query: The cell that was looked up.
        total: The number of matches, with those beyond the limit.
        unjudged: The number of entries in reach that the filters could not judge, for want of a formula.
        tied: With `nearest`, the number of entries left out that are just as near as the last.
        undecided: With `atoms`, the number of entries of a matching lattice that got no verdict.
        identification: With `chance`: the verdict and the crystal forms.
        notes: What to know before trusting the answer, in words.
    """

    def __init__(self, query: Cell, total: int, matches: Iterable[Match]) -> None:
        super().__init__(matches)
        self.query, self.total = query, total
        self.unjudged = self.tied = self.undecided = 0
        self.identification: Identification | None = None
        self.notes: tuple[str, ...] = ()
