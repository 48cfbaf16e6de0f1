"""The page of duplicate groups."""

from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from pydantic import Field

from ...crystal.entry import Entry
from ...crystal.parsing.tolerance import duplicate_tolerance
from ...errors import InputError
from ...search.duplicates.criteria import Sameness
from ...search.duplicates.groups import Group, Member, sibling_sets
from .. import limits
from ..models import DuplicatesParameters
from ..service import Served
from .forms import checked, form_of, query_string
from .pagination import Page
from .rendering import render

#: Groups on one page, and the members of each that have a row.
_GROUPS, _MEMBERS = 20, 12
_DUPLICATE_FLAGS = ("atoms", "ignore_formula", "same_space_group", "same_bravais", "expand")

router = APIRouter(include_in_schema=False)


class _GroupOptions(DuplicatesParameters):
    #: Give every file its own line. It changes no scan.
    expand: bool = Field(default=False, exclude=True)


class _Line(NamedTuple):
    member: Member
    #: The other files of its structure.
    files: list[Entry]


def _pair_test(options: DuplicatesParameters) -> str:
    """The part of a pair's URL that makes its page judge the atoms as the scan did."""
    strain = duplicate_tolerance(options.tolerance, options.atoms)
    test = Sameness(strain, atoms=options.atoms).test()
    ignore_formula = "true" if options.ignore_formula else None
    return query_string(
        {
            "tolerance": test.strain,
            "displacement": options.displacement,
            "ignore_formula": ignore_formula,
        }
    )


def _lines(group: Group, expand: bool) -> list[_Line]:
    members = group.entries
    rows = {row: [row] for row in range(len(members))}
    for family in () if expand else sibling_sets(members):
        for row in family:
            del rows[row]
        rows[min(family)] = family
    lines = (rows[row] for row in sorted(rows))
    return [_Line(members[lead], [members[row].entry for row in others]) for lead, *others in lines]


@router.get("/duplicates")
async def duplicates(request: Request, service: Served) -> Response:
    form = form_of(
        request.query_params, ("tolerance", "displacement", "against", *_DUPLICATE_FLAGS)
    )

    def work() -> Response:
        page, error = Page(1, _GROUPS), None
        try:
            page = Page.asked(request.query_params, _GROUPS, limits.MAX_SCAN)
            options = checked(_GroupOptions, form)
            form.update({flag: getattr(options, flag) for flag in _DUPLICATE_FLAGS})
            every, notes = service.duplicates(options)
            strain, pair_test = (
                duplicate_tolerance(options.tolerance, options.atoms),
                _pair_test(options),
            )
        except InputError as refusal:
            every, notes, strain, pair_test, error = [], [], 0.0, "", str(refusal)
        groups = [group for group in every if form["expand"] or not group.siblings]
        shown = enumerate(groups[page.start : page.stop], page.start + 1)
        return render(
            request,
            "duplicates.html",
            422 if error else 200,
            takes=(*form, "page"),
            form=form,
            error=error,
            notes=notes,
            collections=service.info().collections,
            strain=strain,
            pair_test=pair_test,
            members_shown=_MEMBERS,
            total=len(groups),
            apart=len(every) - len(groups),
            held=sum(len(group.entries) for group in groups),
            groups=[(number, group, _lines(group, form["expand"])) for number, group in shown],
            page=page,
            writable=bool(service.token),
            link=lambda **changes: query_string(form, **changes),
        )

    return await service.lanes.slow(work)
