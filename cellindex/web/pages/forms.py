"""Between the fields of a form and a URL."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, TypeVar
from urllib.parse import urlencode

from pydantic import BaseModel, ValidationError
from starlette.datastructures import ImmutableMultiDict

from ...crystal.cell import Cell
from ...errors import CellError, InputError
from ...search.filters import RULES

#: Options of the search that have no field in the form unless the URL gives them.
RARE_FIELDS = ("space_group", "nearest", "length_tolerance", "angle_tolerance")
#: Unknown parameters that a page names.
_MOST_IGNORED = 10

Model = TypeVar("Model", bound=BaseModel)


def query_string(form: Mapping[str, Any], /, **changes: Any) -> str:
    return urlencode(
        {key: value for key, value in {**form, **changes}.items() if value},
        doseq=True,
        errors="replace",
    )


def form_of(given: ImmutableMultiDict[str, Any], fields: Sequence[str]) -> dict[str, Any]:
    """The text of each field, or for a filter that takes many, their list."""
    form: dict[str, Any] = {field: str(given.get(field, "")).strip() for field in fields}
    for name, rule in RULES.items():
        values = [
            text[:1000] for value in given.getlist(name)[:200] if (text := str(value).strip())
        ]
        form[name] = (values if rule.many else "".join(values[-1:])) or None
    return form


def ignored(given: Iterable[str], known: Sequence[str]) -> list[str]:
    """A note for each parameter of a URL that its page does not take, lest a misspelt filter be taken for none."""
    notes = []
    for name in [name[:60] for name in given if name not in known][:_MOST_IGNORED]:
        hint = "".join(
            f" Did you mean {near!r}?" for near in get_close_matches(name.lower(), known, 1)
        )
        notes.append(f"This page has no parameter {name!r}, so it was ignored.{hint}")
    return notes


def checked(model: type[Model], form: Mapping[str, Any]) -> Model:
    """The fields that are filled in, as the API's parameters."""
    try:
        return model.model_validate({name: value for name, value in form.items() if value})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]}: {fault['msg']}") from None


def _with_uncertainty(text: str, uncertainty: float) -> str:
    """`10.123(2)`, in as many places as the two need."""
    if not uncertainty:
        return text
    value, error = Decimal(text), Decimal(f"{uncertainty:.2g}")
    places = max(len(f"{number:f}".partition(".")[2]) for number in (value, error))
    return f"{value:.{places}f}({error.scaleb(places):.0f})"


def as_typed(cell: Cell) -> str:
    """With its uncertainties, and its space group where that gives its centring."""
    numbers = str(cell).removesuffix(cell.centring).split()
    if cell.uncertainties:
        numbers = list(map(_with_uncertainty, numbers, cell.uncertainties))
    with suppress(CellError):
        text = " ".join([*numbers, cell.space_group or cell.centring])
        if Cell.parse(text).centring == cell.centring:
            return text
    return " ".join([*numbers, cell.centring])
