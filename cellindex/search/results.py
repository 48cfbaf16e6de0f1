"""The results of a query: its matches, their crystal forms and the identification."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..crystal.cell import Cell
from ..crystal.entry import Entry
from ..crystal.proteins import find_contaminant


@dataclass(frozen=True, slots=True)
class Match:
    """A stored entry that is within the tolerance of a query.

    Attributes:
        entry: The stored entry.
        strain: The strain between the entry's lattice and the query's, as a fraction.
        aligned_cell: The entry's cell in the query's setting and centring, in Å and degrees.
        transform: The rows of the matrix that takes the entry's cell to `aligned_cell`.
        volume_ratio: The entry's primitive volume divided by the query's. It is 1, or in a
            supercell search also 2, 1/2, 3 and so on.
        displacement: The largest distance between an atom and its partner, in Å. Only a query with
            `atoms` sets it.
        lattice: `written` if the lattice of the entry's cell matched, or `atoms` if only the
            smaller lattice on which its atoms repeat did.
        chance: The expected number of unrelated entries that are at least this close to the query.
            It is not the probability that the match is wrong. Only a query with `chance` sets it.
        form: The number of the match's crystal form. Forms are numbered from 1, in the order of
            their nearest matches. Only a query with `chance` sets it.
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
        """The name of a known contaminant among the entry's `uniprot` accessions, or None."""
        return find_contaminant(self.entry.metadata)


@dataclass(frozen=True, slots=True)
class SimilarMatch(Match):
    """A stored structure that is not the same as a query, with the ways in which it differs.

    `strain` includes the change of volume. `displacement` and `rms` are measured after scaling both
    cells to equal volume. For the nearest entry to a new structure they are None if no mapping of
    the atoms was found, and the other fields of `Match` then describe only the lattices.

    Attributes:
        rms: The root mean square distance between corresponding atoms, in Å.
        volume_change: By how much the query is larger than the entry, for the same number of
            sites, as a fraction of the entry's volume. It is negative if the query is smaller.
        composition_distance: Half the sum of the differences in atomic fractions, without
            hydrogen. None if the amounts in the formulae are not known.
        neighbour_distance: The root mean square difference of the mean distances to the 24 nearest
            atoms of the same element, at equal density, in Å. It needs no mapping, and is set only
            for the nearest entry to a new structure.
    """

    rms: float | None = None
    volume_change: float = 0.0
    composition_distance: float | None = None
    neighbour_distance: float | None = None


@dataclass(frozen=True, slots=True)
class Form:
    """A crystal form: matches with similar lattices, one space-group type and one compound.

    The compound is compared only where it is known.

    Attributes:
        number: The form's number. Forms are numbered from 1, in the order of their nearest matches.
        count: The number of matches in the form, including any beyond the query's limit.
        nearest: The form's nearest match. If several files describe that structure, this is the
            match from the most complete file.
    """

    number: int
    count: int
    nearest: Match


@dataclass(frozen=True, slots=True)
class Identification:
    """An assessment of whether the matches of a cell identify the crystal.

    Attributes:
        verdict: `strong` or `weak` if the best match is unlikely to be a coincidence; `common` if
            the cell is so common that even a true match would not stand out; `nothing` if no match
            stands out; and `none` if there is no match at all.
        best: The match with the lowest `chance`. A stored entry that is itself the query is
            left out.
        best_count: The number of matches in the best match's crystal form.
        alarm: The name of a contaminant, if the best match holds no other protein and has a low
            `chance`.
        forms: The first crystal forms, up to the query's limit.
        form_count: The number of forms, including any beyond the limit.
        expected: Pairs of a strain, from zero to the tolerance, and the number of entries expected
            within that strain by coincidence.
        searched: The number of lattices in the database. If there are few, a low `chance` is weak
            evidence.
        dominant: Among the forms that come within 1% of the query, the form that has at least 10
            entries and twice as many as the next, if there is such a form. `chance` counts its
            entries as unrelated, so a well-known crystal may get a high value.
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


@dataclass(frozen=True, slots=True)
class OtherCentring:
    """A centring with which a query fits a stored entry better than it does as a primitive cell.

    Attributes:
        centring: The letter to add to the query: A, B, C, I, F or R.
        match: The nearest match of the query with that centring.
    """

    centring: str
    match: Match


class Matches(list[Match]):
    """The list of a cell's matches, nearest first.

    Attributes:
        query: The cell that was looked up.
        total: The number of matches, including any beyond the limit.
        unjudged: The number of entries within the tolerance to which the filters could not be
            applied, because the formula or space group is not fully known.
        tied: In a query with `nearest`, the number of entries that were left out although they are
            as near as the last match.
        undecided: In a query with `atoms`, the number of entries whose lattice matches but whose
            structure could not be compared.
        identification: In a query with `chance`, the verdict and the crystal forms.
        notes: Warnings, in words, to read before trusting the result.
        novelty: In a query with `atoms`: `same` if an entry is the same structure, or else
            `similar`, `new` or `undecided`. A stored entry that is itself the query is left out.
        similar: In a query with `atoms`, the entries that are similar but not the same, up to the
            limit. The entry with the lowest `rms` is first.
        similar_total: The number of similar entries, including any beyond the limit.
        nearest: If no entry is the same or similar, the nearest structure of about the query's
            composition, if there is any.
        other_centrings: For a cell whose centring was not stated, each centring with which it has
            a closer match, nearest first.
    """

    def __init__(self, query: Cell, total: int, matches: Iterable[Match]) -> None:
        super().__init__(matches)
        self.query = query
        self.total = total
        self.unjudged = 0
        self.tied = 0
        self.undecided = 0
        self.identification: Identification | None = None
        self.notes: tuple[str, ...] = ()
        self.novelty: str | None = None
        self.similar: list[SimilarMatch] = []
        self.similar_total = 0
        self.nearest: SimilarMatch | None = None
        self.other_centrings: list[OtherCentring] = []
