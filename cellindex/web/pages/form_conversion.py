"""Conversions between the fields of an HTML form, a URL's query string and request models."""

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

#: Search options that get a field in the form only when the URL gives them a value.
RARE_FIELDS = ("space_group", "nearest", "length_tolerance", "angle_tolerance", "accuracy")
#: The most unknown URL parameters that a page warns about.
_MAX_UNKNOWN_PARAMETERS = 10

Model = TypeVar("Model", bound=BaseModel)


def encode_query(form: Mapping[str, Any], /, **changes: Any) -> str:
    """Return a URL query string with the non-empty fields of a form, after applying `changes`."""
    fields = {name: value for name, value in {**form, **changes}.items() if value}
    return urlencode(fields, doseq=True, errors="replace")


def read_form(parameters: ImmutableMultiDict[str, Any], fields: Sequence[str]) -> dict[str, Any]:
    """Return the values of the named fields and of every filter, from a URL or a posted form.

    A field's value is its text, which is empty if the field is absent. A filter's value is its
    text, or a list if the filter takes several values, or None if the filter is absent.
    """
    form: dict[str, Any] = {field: str(parameters.get(field, "")).strip() for field in fields}
    for name, rule in RULES.items():
        stripped = [str(value).strip() for value in parameters.getlist(name)[:200]]
        values = [text[:1000] for text in stripped if text]
        if not values:
            form[name] = None
        else:
            form[name] = values if rule.many else values[-1]
    return form


def describe_unknown_parameters(names: Iterable[str], known: Sequence[str]) -> list[str]:
    """Return a warning for each unknown URL parameter, so that a misspelt filter is noticed."""
    unknown = [name[:60] for name in names if name not in known]
    warnings = []
    for name in unknown[:_MAX_UNKNOWN_PARAMETERS]:
        similar = get_close_matches(name.lower(), known, n=1)
        hint = f" Did you mean {similar[0]!r}?" if similar else ""
        warnings.append(f"Ignored the unknown parameter {name!r}.{hint}")
    return warnings


def validate_form(model: type[Model], form: Mapping[str, Any]) -> Model:
    """Return the non-empty fields of a form as a request model, or raise InputError."""
    try:
        return model.model_validate({name: value for name, value in form.items() if value})
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{problem['loc'][0]}: {problem['msg']}") from None


def _append_uncertainty(number: str, uncertainty: float) -> str:
    """Return a number in the notation `10.123(2)`, with enough decimals for both parts."""
    if not uncertainty:
        return number
    value = Decimal(number)
    error = Decimal(f"{uncertainty:.2g}")
    decimals = max(len(f"{part:f}".partition(".")[2]) for part in (value, error))
    return f"{value:.{decimals}f}({error.scaleb(decimals):.0f})"


def format_cell_input(cell: Cell) -> str:
    """Return text for the search box that parses back to this cell, with its uncertainties.

    The text ends in the space group if that implies the cell's centring, and else in the centring.
    """
    numbers = str(cell).removesuffix(cell.centring).split()
    if cell.uncertainties:
        numbers = list(map(_append_uncertainty, numbers, cell.uncertainties))
    with suppress(CellError):
        text = " ".join([*numbers, cell.space_group or cell.centring])
        if Cell.parse(text).centring == cell.centring:
            return text
    return " ".join([*numbers, cell.centring])
