"""The parameters of requests, and the shapes of replies, as the OpenAPI description shows them."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, create_model

from .. import defaults
from ..crystal import entry
from ..crystal.parsing.pasted import MAX_PASTED
from ..search.filters import RULES, Filters, Rule, given_filters
from .limits import MAX_CELLS, MAX_LIST

Text = Annotated[str, Field(max_length=1000)]
Words = Annotated[list[Text], Field(max_length=200)]
CellText = Annotated[
    str,
    Field(
        max_length=MAX_PASTED,
        description="a b c α β γ, or a b γ, perhaps with a centring or space group; or pasted text. Never a path.",
        examples=["5.431 5.431 5.431 90 90 90 F"],
    ),
]
Strain = Annotated[Text | float, Field(description="As 2% or 0.02, at most 20%.", examples=["2%"])]
Displacement = Annotated[
    Text | float,
    Field(
        description="How far an atom may be from its partner, in Å.",
        examples=[defaults.DISPLACEMENT],
    ),
]
Numbers = Annotated[list[float], Field(max_length=6)]
EntryId = Annotated[int, Field(ge=1, le=2**62)]


class Strict(BaseModel):
    """A misspelt filter must not be taken for none."""

    model_config = ConfigDict(extra="forbid")


class _Narrowed(Strict):
    def filters(self) -> Filters:
        return given_filters(vars(self))


def _filter_field(rule: Rule) -> Any:
    return (Words if rule.many else Text) | None, Field(default=None, description=rule.help)


if TYPE_CHECKING:
    Narrowing = _Narrowed
else:
    Narrowing = create_model(
        "Narrowing",
        __base__=_Narrowed,
        **{name: _filter_field(rule) for name, rule in RULES.items()},
    )


class Setting(Strict):
    centring: Text | None = None
    space_group: Text | None = None


class QueryOptions(Narrowing, Setting):
    tolerance: Strain | None = None
    limit: int = Field(
        defaults.QUERY_LIMIT,
        ge=0,
        le=MAX_LIST,
        description=f"0 for all, if there are at most {MAX_LIST}.",
    )
    nearest: int | None = Field(default=None, ge=1, le=MAX_LIST)
    supercells: int = Field(default=1, ge=1, le=defaults.MAX_SUPERCELLS)
    length_tolerance: Text | float | None = None
    angle_tolerance: Text | float | None = None
    chance: bool = Field(
        default=True, description="Work out each match's chance and form, and the identification."
    )
    form: int | None = Field(
        default=None, ge=1, le=2**31, description="Only the matches of this crystal form."
    )
    same_space_group: bool = Field(
        default=False, description="Only the cell's space group, or its enantiomorph."
    )
    atoms: bool = Field(
        default=False,
        description="For a file or an entry: find only the same structure. The tolerance is then 3% by default.",
    )
    displacement: Displacement | None = None


class TypedOptions(QueryOptions):
    entry: Text | None = Field(
        default=None, description="Search with the stored entries of this name, not a cell."
    )


class QueryParameters(TypedOptions):
    cell: list[CellText] = Field(default=[], max_length=MAX_CELLS)


class SettledCell(Strict):
    """A cell as it was read from a file. Its centring holds, whatever its space group's symbol says."""

    cell: Numbers
    centring: Text = "P"
    space_group: Text | None = None
    name: Text | None = None


class QueryBody(TypedOptions):
    cells: list[CellText | Numbers | SettledCell] = Field(default=[], max_length=MAX_CELLS)


class FileParameters(QueryOptions):
    columns: Text | None = Field(default=None, description="Which column of a table is which.")
    encoding: Text | None = None


class BravaisParameters(Setting):
    cell: CellText
    tolerance: Strain = defaults.BRAVAIS_TOLERANCE
    all: bool = False


class AtomsTest(Strict):
    """Within what two sets of atoms are the same structure."""

    tolerance: Strain = defaults.ATOMS_TOLERANCE
    displacement: Displacement = defaults.DISPLACEMENT


class CompareParameters(AtomsTest):
    first: CellText | None = None
    second: CellText | None = None
    first_id: EntryId | None = Field(
        default=None, description="A stored entry with its atoms, in place of `first`."
    )
    second_id: EntryId | None = Field(default=None, description="The same in place of `second`.")


class PairParameters(AtomsTest):
    first: EntryId
    second: EntryId
    ignore_formula: bool = False


class EntriesParameters(Narrowing):
    after: int = Field(default=0, ge=0, le=2**62, description="The last id of the page before.")
    limit: int = Field(default=100, ge=1, le=MAX_LIST)


class DuplicatesParameters(Narrowing):
    tolerance: Strain | None = Field(
        default=None, description="By default 0.5%, or 3% with `atoms`."
    )
    atoms: bool = Field(
        default=False, description="Group the same structures, and not the same lattices."
    )
    displacement: Displacement = defaults.DISPLACEMENT
    ignore_formula: bool = False
    same_space_group: bool = False
    same_bravais: bool = False
    against: Text | None = None
    offset: int = Field(default=0, ge=0, le=2**62)
    limit: int = Field(default=20, ge=1, le=MAX_LIST)


class IngestParameters(Strict):
    collection: Text | None = None
    skip_duplicates: bool = False
    atoms: bool = Field(default=True, description="Keep the atoms, as well as the cells.")
    tolerance: Strain = defaults.DUPLICATE_TOLERANCE
    columns: Text | None = None
    encoding: Text | None = None


class Problem(BaseModel):
    detail: str


if TYPE_CHECKING:
    Entry = BaseModel
else:
    Entry = create_model(
        "Entry",
        **{name: (kind, ...) for name, kind in get_type_hints(entry.Entry).items()},
        url=(str | None, ...),
    )


class Exported(Entry):
    sites: dict[str, Any] | None


class Match(Entry):
    strain: float
    aligned_cell: list[float]
    transform: list[list[float]]
    volume_ratio: float
    displacement: float | None
    lattice: Literal["written", "atoms"]
    chance: float | None
    form: int | None
    contaminant: str | None


class Form(BaseModel):
    number: int
    count: int
    nearest: Match


class Identification(BaseModel):
    verdict: Literal["strong", "weak", "common", "nothing", "none"]
    sentence: str
    best: int | None = Field(description="The id of the entry of least chance.")
    best_count: int
    alarm: str | None
    dominant: int | None = Field(
        description="The number of the form that dominates within 1%, if one does."
    )
    form_count: int
    forms: list[Form]


class Answer(BaseModel):
    query: list[float]
    query_centring: str
    query_name: str | None


class Matches(Answer):
    total: int
    unjudged: int
    tied: int
    undecided: int
    notes: list[str]
    matches: list[Match]
    identification: Identification | None


class Candidate(BaseModel):
    type: str
    strain: float
    cell: list[float]
    transform: list[list[float]]
    probability: float
    likeliest: bool


class Candidates(Answer):
    likeliest_type: str = Field(
        description="It may lie outside the tolerance, and then no candidate is marked."
    )
    candidates: list[Candidate]


class Member(Entry):
    strain: float
    relation: str
    copy_of: int | None
    structure: Literal["same", "different"] | None
    displacement: float | None
    exchanged: list[tuple[str, str]]


class Group(BaseModel):
    entries: list[Member]
    spread: float
    shared: list[str]
    differs: list[str]
    siblings: bool
