"""Pydantic models of the API's request parameters and responses.

The request models validate input. The response models only describe the JSON in /openapi.json,
which also shows their names and docstrings.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from .. import defaults
from ..crystal import entry
from ..crystal.parsing.pasted import MAX_PASTED
from ..search.filters import RULES, Filters, Rule, extract_filters
from .limits import MAX_CELLS, MAX_LIST

Text = Annotated[str, Field(max_length=1000)]
# Older versions of FastAPI do not see a list inside `Annotated[...] | None`.
TextList = Annotated[list[Text] | None, Field(max_length=200)]
CellText = Annotated[
    str,
    Field(
        max_length=MAX_PASTED,
        description=(
            "a b c α β γ (or a b γ in 2D) with an optional centring or space group, or text pasted "
            "from a paper or a log. It is never read as a path."
        ),
        examples=["5.431 5.431 5.431 90 90 90 F"],
    ),
]
Strain = Annotated[
    Text | float,
    Field(description="A strain, written as 2% or 0.02, of at most 20%.", examples=["2%"]),
]
Displacement = Annotated[
    Text | float,
    Field(
        description="How far an atom may be from its partner, in Å.",
        examples=[defaults.DISPLACEMENT],
    ),
]
Accuracy = Annotated[
    Text | float,
    Field(
        description=(
            "The relative error of the cell's edges, as 1% or 0.01. It changes only the "
            "probabilities. By default the cell's uncertainties are used, or else up to 0.3%."
        ),
        examples=["1%"],
    ),
]
#: One number for each cell parameter, in Å and degrees: six in 3D, and three in 2D.
CellNumbers = Annotated[list[float], Field(max_length=6)]
EntryId = Annotated[int, Field(ge=1, le=2**62)]


class StrictModel(BaseModel):
    """A model that rejects unknown fields, so that a misspelt filter is not silently ignored."""

    model_config = ConfigDict(extra="forbid")


class _FilterBase(StrictModel):
    def get_filters(self) -> Filters:
        """Return the filters of this request, as keyword arguments for `Database` methods."""
        return extract_filters(vars(self))


def _define_filter_field(rule: Rule) -> Any:
    """Return the (type, field) pair that declares a filter to `create_model`."""
    value_type = TextList if rule.many else Text | None
    return value_type, Field(default=None, description=rule.help)


# A base model with one field for each filter. mypy cannot subclass a model made at run time.
if TYPE_CHECKING:
    FilterParameters = _FilterBase
else:
    FilterParameters = create_model(
        "FilterParameters",
        __base__=_FilterBase,
        **{name: _define_filter_field(rule) for name, rule in RULES.items()},
    )


class SymmetryParameters(StrictModel):
    """The centring or space group to use for the cells of a request."""

    centring: Text | None = None
    space_group: Text | None = None


class QueryOptions(FilterParameters, SymmetryParameters):
    """The options of a query, however its cells are given."""

    tolerance: Strain | None = None
    limit: int = Field(
        defaults.QUERY_LIMIT,
        ge=0,
        le=MAX_LIST,
        description=f"Matches for each cell. 0 means all, if there are at most {MAX_LIST}.",
    )
    nearest: int | None = Field(default=None, ge=1, le=MAX_LIST)
    supercells: int = Field(default=1, ge=1, le=defaults.MAX_SUPERCELLS)
    length_tolerance: Text | float | None = None
    angle_tolerance: Text | float | None = None
    chance: bool = Field(
        default=True,
        description="Compute the chance and crystal form of each match, and the identification.",
    )
    form: int | None = Field(
        default=None, ge=1, le=2**31, description="Return only the matches of this crystal form."
    )
    same_space_group: bool = Field(
        default=False,
        description="Return only entries in the cell's space group or its enantiomorph.",
    )
    atoms: bool = Field(
        default=False,
        description=(
            "Compare the atoms of a file or a stored entry, and return only the same structure. "
            "The tolerance is then 3% by default."
        ),
    )
    displacement: Displacement | None = None


class EntryQueryOptions(QueryOptions):
    """The options of a query that may name a stored entry instead of giving cells."""

    entry: Text | None = Field(
        default=None, description="Search with the stored entries of this name, instead of a cell."
    )


class QueryParameters(EntryQueryOptions):
    """The parameters of `GET /query`."""

    cell: list[CellText] = Field(default=[], max_length=MAX_CELLS)


class SettledCell(StrictModel):
    """A cell as read from a file. Its centring is used even if its space group implies another."""

    cell: CellNumbers
    centring: Text = "P"
    space_group: Text | None = None
    name: Text | None = None


class QueryBody(EntryQueryOptions):
    """The body of `POST /query`."""

    cells: list[CellText | CellNumbers | SettledCell] = Field(default=[], max_length=MAX_CELLS)


class FileQueryParameters(QueryOptions):
    """The parameters of `POST /query/file`."""

    columns: Text | None = Field(
        default=None,
        description="The roles of a table's columns, as ROLE=HEADER or ROLE=NUMBER, with commas.",
    )
    encoding: Text | None = None


class BravaisParameters(SymmetryParameters):
    """The parameters of `GET /bravais`."""

    cell: CellText
    tolerance: Strain = defaults.BRAVAIS_TOLERANCE
    all: bool = False
    accuracy: Accuracy | None = None


class StructureTolerances(StrictModel):
    """The strain and displacement within which two sets of atoms are the same structure."""

    tolerance: Strain = defaults.ATOMS_TOLERANCE
    displacement: Displacement = defaults.DISPLACEMENT


class CompareParameters(StructureTolerances):
    """The parameters of `GET /compare`."""

    first: CellText | None = None
    second: CellText | None = None
    first_id: EntryId | None = Field(
        default=None, description="The id of an entry to use, with its atoms, instead of `first`."
    )
    second_id: EntryId | None = Field(
        default=None, description="The id of an entry to use, with its atoms, instead of `second`."
    )


class PairParameters(StructureTolerances):
    """The parameters of the page that compares two entries."""

    first: EntryId
    second: EntryId
    ignore_formula: bool = False


class EntriesParameters(FilterParameters):
    """The parameters of `GET /entries`."""

    after: int = Field(default=0, ge=0, le=2**62, description="The last id of the previous page.")
    limit: int = Field(default=100, ge=1, le=MAX_LIST)
    unique: bool = Field(
        default=False, description="List only the first entry of each tight group of duplicates."
    )


class DuplicatesParameters(FilterParameters):
    """The parameters of `GET /duplicates`."""

    tolerance: Strain | None = Field(
        default=None, description="By default 0.5%, or 3% with `atoms`."
    )
    atoms: bool = Field(
        default=False, description="Group entries by their structure, instead of their lattice."
    )
    displacement: Displacement = defaults.DISPLACEMENT
    ignore_formula: bool = False
    same_space_group: bool = False
    same_bravais: bool = False
    against: Text | None = None
    offset: int = Field(default=0, ge=0, le=2**62)
    limit: int = Field(default=20, ge=1, le=MAX_LIST)
    similar: bool = Field(
        default=False, description="Link similar structures too. This implies `atoms`."
    )
    tight: bool = Field(
        default=False, description="Require every member to be linked to its group's first entry."
    )
    dismissed: bool = Field(default=False, description="List the dismissed groups too.")

    @model_validator(mode="after")
    def _imply_atoms(self) -> Self:
        self.atoms = self.atoms or self.similar
        return self


class IngestParameters(StrictModel):
    """The parameters of `POST /ingest`."""

    collection: Text | None = None
    skip_duplicates: bool = False
    atoms: bool = Field(default=True, description="Store the atoms as well as the cells.")
    tolerance: Strain = defaults.DUPLICATE_TOLERANCE
    columns: Text | None = None
    encoding: Text | None = None
    dry_run: bool = Field(default=False, description="Report what would happen. Change nothing.")


class RemoveParameters(StrictModel):
    """The parameters of the routes that remove entries."""

    dry_run: bool = Field(default=False, description="Count the entries. Change nothing.")
    keep_out: bool = Field(
        default=False, description="Do not let a later ingest bring the entries back."
    )
    purge: bool = Field(
        default=False, description="Delete the entries for good, without using the trash."
    )


class DismissBody(StrictModel):
    """The body of `POST /dismiss`."""

    ids: list[EntryId] = Field(min_length=1, description="The ids of two or more entries.")
    undo: bool = Field(
        default=False,
        description="Take the dismissal back. With a single id, take back all of that entry's.",
    )


class TrashParameters(StrictModel):
    """The parameters of `GET /trash`."""

    kept_out: bool = Field(
        default=False,
        description="Also list removals that have left the trash but still keep entries out.",
    )


class RestoreParameters(StrictModel):
    """The parameters of `POST /trash/restore`."""

    id: int | None = Field(
        default=None, ge=1, le=2**62, description="The operation. By default the latest."
    )


class TrashOperation(BaseModel):
    """An ingest or a removal, with the number of its entries that are in the trash."""

    id: int
    time: str = Field(description="In ISO 8601 format, in UTC.")
    reason: str
    entries: int


class Restoration(BaseModel):
    """The result of restoring an operation from the trash."""

    restored: int
    skipped: list[str] = Field(description="The names of the entries that were already back.")


class Problem(BaseModel):
    """The body of an error response."""

    detail: str


# A stored entry: every field of `cellindex.Entry`, and its URL in a public database.
if TYPE_CHECKING:
    Entry = BaseModel
else:
    Entry = create_model(
        "Entry",
        **{name: (field_type, ...) for name, field_type in get_type_hints(entry.Entry).items()},
        url=(str | None, ...),
    )


class Exported(Entry):
    """An entry with its sites for matching, and its sites as they were read."""

    sites: dict[str, Any] | None
    full_sites: dict[str, Any] | None = None


class Match(Entry):
    """An entry that a query found, and how it compares with the query cell."""

    strain: float
    aligned_cell: list[float]
    transform: list[list[float]]
    volume_ratio: float
    displacement: float | None
    lattice: Literal["written", "atoms"]
    chance: float | None
    form: int | None
    contaminant: str | None


class SimilarMatch(Match):
    """A stored structure that is not the same as the query, and how it differs."""

    rms: float | None = Field(description="The rms displacement at equal volume, in Å.")
    volume_change: float = Field(description="The query's volume over the entry's, less 1.")
    composition_distance: float | None
    neighbour_distance: float | None


class OtherCentring(BaseModel):
    """A centring with which the query cell has a closer match than as it was given."""

    centring: str
    match: Match


class Form(BaseModel):
    """A crystal form among the matches: its number, its count of matches and its nearest match."""

    number: int
    count: int
    nearest: Match


class Identification(BaseModel):
    """The verdict on which crystal the query cell is, with the crystal forms that match it."""

    verdict: Literal["strong", "weak", "common", "nothing", "none"]
    sentence: str
    best: int | None = Field(description="The entry id of the match with the lowest chance.")
    best_count: int
    alarm: str | None
    dominant: int | None = Field(
        description="The number of the form that dominates the matches within 1%, if any does."
    )
    form_count: int
    forms: list[Form]


class _CellResult(BaseModel):
    """The fields with which a result repeats its query cell."""

    query: list[float]
    query_centring: str
    query_name: str | None


class Matches(_CellResult):
    """The result of a query for one cell."""

    total: int
    unjudged: int
    tied: int
    undecided: int
    notes: list[str]
    matches: list[Match]
    identification: Identification | None
    novelty: Literal["same", "similar", "new", "undecided"] | None = None
    similar: list[SimilarMatch] = []
    similar_total: int = 0
    nearest: SimilarMatch | None = None
    other_centrings: list[OtherCentring] = []


class Candidate(BaseModel):
    """A Bravais type that a cell may have, with its conventional cell."""

    type: str
    strain: float
    cell: list[float]
    transform: list[list[float]]
    probability: float
    likeliest: bool


class Candidates(_CellResult):
    """The Bravais types that one cell may have."""

    likeliest_type: str = Field(
        description=(
            "The most probable type. If it is outside the tolerance, no candidate is marked as "
            "`likeliest`."
        )
    )
    candidates: list[Candidate]


class Member(Entry):
    """An entry of a duplicate group, and how it compares with the group's first entry."""

    strain: float
    relation: str
    copy_of: int | None
    structure: Literal["same", "different", "similar"] | None
    displacement: float | None
    exchanged: list[tuple[str, str]]


class Group(BaseModel):
    """A group of duplicate entries."""

    entries: list[Member]
    spread: float
    shared: list[str]
    differs: list[str]
    siblings: bool
    dismissed: bool = False
