"""The /duplicates page, which lists groups of duplicate entries."""

from functools import partial
from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from pydantic import Field

from ...crystal.entry import Entry
from ...crystal.parsing.tolerance import parse_duplicate_tolerance
from ...errors import InputError
from ...search.duplicates.criteria import DuplicateCriteria
from ...search.duplicates.group_results import Group, Groups, Member, find_sibling_sets
from .. import limits
from ..database_operations import InjectedService
from ..models import DuplicatesParameters
from .form_conversion import encode_query, read_form, validate_form
from .pagination import Page
from .rendering import render
from .sorting import Order, SortKeys, make_entry_keys, make_parameter_keys

_GROUPS_PER_PAGE = 20
#: Rows in the table of a group. Further members are listed by name only.
_MAX_TABLE_ROWS = 12
_CHECKBOXES = (
    "atoms",
    "similar",
    "tight",
    "ignore_formula",
    "same_space_group",
    "same_bravais",
    "expand",
    "dismissed",
)
_FIELDS = ("tolerance", "displacement", "against", "sort", *_CHECKBOXES)

router = APIRouter(include_in_schema=False)


class _PageOptions(DuplicatesParameters):
    #: Whether to give every file its own row. It is excluded from the key of the cached scan,
    #: because it only changes the display.
    expand: bool = Field(default=False, exclude=True)


class _MemberRow(NamedTuple):
    member: Member
    #: The other files of the member's structure.
    related_files: list[Entry]
    #: Whether the row holds the group's first entry, with which the others are compared.
    is_first: bool


_SORT_KEYS: SortKeys[_MemberRow] = {
    **make_entry_keys(lambda row: row.member.entry),
    **make_parameter_keys(lambda row: row.member.entry.cell),
    "strain": lambda row: row.member.strain,
    "relation": lambda row: None if row.is_first else row.member.relation,
    "atoms": lambda row: None if row.is_first else row.member.structure,
    "shift": lambda row: None if row.is_first else row.member.displacement,
}


def _encode_pair_options(options: DuplicatesParameters, tolerance: float) -> str:
    """Return the query string that makes the /pair page compare atoms as this scan did."""
    atom_tolerances = DuplicateCriteria(tolerance, atoms=options.atoms).build_match_options()
    return encode_query(
        {
            "tolerance": atom_tolerances.strain,
            "displacement": options.displacement,
            "ignore_formula": "true" if options.ignore_formula else None,
        }
    )


def _make_rows(group: Group, order: Order | None, *, expand: bool) -> list[_MemberRow]:
    """Return a group's table rows. Unless `expand` is set, the files of a structure share a row."""
    members = group.entries
    # The indices of the members in each row, keyed by the row's position.
    indices = {index: [index] for index in range(len(members))}
    if not expand:
        for related in find_sibling_sets(members):
            for index in related:
                del indices[index]
            indices[min(related)] = related
    rows = []
    for position in sorted(indices):
        first, *others = indices[position]
        related_files = [members[index].entry for index in others]
        rows.append(_MemberRow(members[first], related_files, is_first=position == 0))
    return order.sort(rows, _SORT_KEYS) if order else rows


@router.get("/duplicates")
async def show_duplicates(request: Request, service: InjectedService) -> Response:
    """Render one page of the duplicate groups for the options in the URL."""
    form = read_form(request.query_params, _FIELDS)

    def respond() -> Response:
        page = Page(1, _GROUPS_PER_PAGE)
        order = None
        error = None
        try:
            page = Page.from_query(request.query_params, _GROUPS_PER_PAGE, limits.MAX_SCAN)
            order = Order.parse(form["sort"], _SORT_KEYS)
            options = validate_form(_PageOptions, {**form, "sort": None})
            form.update({name: getattr(options, name) for name in _CHECKBOXES})
            all_groups, warnings = service.find_duplicates(options)
            tolerance = parse_duplicate_tolerance(options.tolerance, atoms=options.atoms)
            pair_options = _encode_pair_options(options, tolerance)
        except InputError as problem:
            error = str(problem)
            all_groups = Groups()
            warnings = []
            tolerance = 0.0
            pair_options = ""
        # A group that only holds the files of one structure is hidden, unless every file is listed.
        groups = [group for group in all_groups if form["expand"] or not group.siblings]
        numbered_groups = [
            (number, group, _make_rows(group, order, expand=form["expand"]))
            for number, group in enumerate(groups[page.start : page.stop], page.start + 1)
        ]
        return render(
            request,
            "duplicates.html",
            status=422 if error else 200,
            known_parameters=(*form, "page"),
            form=form,
            error=error,
            notes=warnings,
            collections=service.get_info().collections,
            tolerance=tolerance,
            pair_options=pair_options,
            max_table_rows=_MAX_TABLE_ROWS,
            group_count=len(groups),
            hidden_count=len(all_groups) - len(groups),
            dismissed_count=all_groups.hidden,
            entry_count=sum(len(group.entries) for group in groups),
            groups=numbered_groups,
            page=page,
            link=partial(encode_query, form),
        )

    return await service.lanes.run_slow(respond)
