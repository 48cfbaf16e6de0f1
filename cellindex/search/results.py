"""The results of a query: its matches, their crystal forms and the identification."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from ..crystal.cell import Cell
from ..crystal.entry import FIELDS, Entry
from ..crystal.formula_display import format_formula
from ..crystal.protein_identifiers import find_contaminant
from ..text import html_table
from ..text.number_formatting import format_strain

PARAMETER_NAMES = ("a", "b", "c", "alpha", "beta", "gamma")
#: The fields that hold a cell. In a record, each becomes six keys with this prefix.
CELL_PREFIXES = {"cell": "", "reduced_cell": "reduced_", "aligned_cell": "aligned_"}


def make_record(result: Any) -> dict[str, Any]:
    """Return the fields of a match or a member and of its entry, named like the CSV columns."""
    values = {name: getattr(result.entry, name) for name in (*FIELDS, "url")}
    values |= {f.name: getattr(result, f.name) for f in fields(result) if f.name != "entry"}
    values["metadata"] = dict(values["metadata"])
    record: dict[str, Any] = {}
    for name, value in values.items():
        if name in CELL_PREFIXES:
            cell = value if len(value) == 6 else (value[0], value[1], None, None, None, value[2])
            keys = [CELL_PREFIXES[name] + parameter for parameter in PARAMETER_NAMES]
            record.update(zip(keys, cell, strict=True))
        else:
            record[name] = value
    return record


def make_table_row(
    entry: Entry, cell: Iterable[float], strain: float, displacement: float | None
) -> dict[str, str | None]:
    """Return the columns that the notebook tables of matches and groups share, by title."""
    return {
        "Name": entry.name,
        "Id": str(entry.id),
        "Formula": format_formula(entry.formula),
        "Space group": entry.space_group,
        "Cell (Å, °)": " ".join(f"{value:.6g}" for value in cell),
        "Strain": format_strain(strain),
        "Max. shift (Å)": None if displacement is None else f"{displacement:.3f}",
    }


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
        entry: The stored entry.
        strain: The strain between the lattices, as a fraction.
        aligned_cell: As in `Match`.
        transform: As in `Match`.
        volume_ratio: As in `Match`.
        displacement: The largest distance between corresponding atoms, in Å.
        lattice: As in `Match`.
        chance: None, because it is not estimated for structures.
        form: None, because structures are not grouped into crystal forms.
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

    A match's `chance` is the expected number of unrelated entries at least as close to the query.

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
    """A centring with which a query fits a stored entry at least as well as the query as given.

    Attributes:
        centring: The letter to add to the query: A, B, C, I, F or R.
        match: The nearest match of the query with that centring.
    """

    centring: str
    match: Match


_MatchT = TypeVar("_MatchT", bound=Match)


class _MatchList(list[_MatchT]):
    """A list of matches that converts to records, and shows as a table in a notebook."""

    def to_records(self) -> list[dict[str, Any]]:
        """Convert the matches to dictionaries, which `pandas.DataFrame` accepts.

        Returns:
            For each match, its fields and those of its entry. A cell takes six keys, such as `a`
            and `aligned_gamma`, in Å and degrees. `strain` is a fraction.

        Examples:
            >>> with scratch_database() as db:
            ...     report = db.ingest("examples")
            ...     record = db.query("4.913 4.913 5.405 90 90 120").to_records()[0]
            >>> record["name"], record["a"]
            ('quartz', 4.913)
        """
        return [make_record(match) | {"contaminant": match.contaminant} for match in self]

    def _repr_html_(self) -> str:
        rows = (
            make_table_row(match.entry, match.aligned_cell, match.strain, match.displacement)
            | {
                "Chance": None if match.chance is None else f"{match.chance:.2g}",
                "Contaminant": match.contaminant,
            }
            for match in self
        )
        return html_table.format_table(rows, len(self)) or "<p>No matches.</p>"


class Matches(_MatchList[Match]):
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
        other_centrings: For a cell whose centring was not stated, each centring that fits at least
            as well as the query, nearest first.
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
        self.similar = []
        self.similar_total = 0
        self.nearest: SimilarMatch | None = None
        self.other_centrings: list[OtherCentring] = []

    @property
    def similar(self) -> _MatchList[SimilarMatch]:
        """The similar entries, as a list that also has `to_records`."""
        return self._similar

    @similar.setter
    def similar(self, matches: Iterable[SimilarMatch]) -> None:
        self._similar = _MatchList(matches)

    def _repr_html_(self) -> str:
        heading = f"Matches: {self.total:,}."
        if len(self) < self.total:
            heading += f" Within the limit: {len(self):,}."
        if self.novelty:
            heading = f"Verdict: {self.novelty}. {heading}"
        hints = [
            f"With centring {other.centring}, the cell matches {other.match.entry.name}."
            for other in self.other_centrings
        ]
        text = html_table.format_paragraphs([heading, *self.notes, *hints])
        if self:
            text += super()._repr_html_()
        if self.similar:
            text += html_table.format_paragraphs([f"Similar structures: {self.similar_total:,}."])
            text += self.similar._repr_html_()
        elif self.nearest:
            text += "<p>Nearest structure:</p>" + _MatchList([self.nearest])._repr_html_()
        return text
