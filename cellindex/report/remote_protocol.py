"""Cells and answers as JSON that loses nothing, between `query --db http://…` and the service."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from ..crystal.cell import Cell, as_cell
from ..crystal.entry import Entry
from ..search.results import Identification, Match, Matches
from ..text.escaping import storable
from .serialise import Json

#: Where the service takes these. Raise the number when a field changes its meaning, so that another release refuses.
ROUTE = "/api/v1/relay/1"
#: Bytes in a request: about 100,000 sites.
MAX_REQUEST = 8 * 2**20


def cell_json(cell: Cell, atoms: bool) -> Json:
    sites = None
    if atoms and cell.sites:
        sites = cell.sites._asdict() | {
            "elements": list(cell.sites.elements),
            "positions": list(map(float, cell.sites.positions)),
            "occupancies": list(map(float, cell.sites.occupancies)),
        }
    names = ("parameters", "centring", "space_group", "uncertainties")
    return {name: getattr(cell, name) for name in names} | {
        "name": cell.name and storable(cell.name),
        "sites": sites,
    }


def record_json(record: Any) -> Json:
    """The fields of an entry, a match, a form or an identification: the `default` of `json.dumps`."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def answer_json(matches: Matches) -> Json:
    """Without its query, which the caller has."""
    return {name: value for name, value in vars(matches).items() if name != "query"} | {
        "matches": list(matches)
    }


@cache
def _fields_of(record: type) -> dict[str, Any]:
    return get_type_hints(record)


def decoded(kind: Any, value: Any) -> Any:
    """JSON as a value of this type. Raises TypeError or ValueError if it has another shape, or lacks a field."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        (present,) = set(inner) - {NoneType}
        return None if value is None else decoded(present, value)
    if origin is tuple and isinstance(value, list):
        kinds = inner[:1] * len(value) if inner[-1] is Ellipsis else inner
        return tuple(decoded(one, item) for one, item in zip(kinds, value, strict=True))
    if origin is Mapping and isinstance(value, dict):
        return value
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        declared = _fields_of(kind)
        if value.keys() != declared.keys():
            raise ValueError(f"these are not the fields of {kind.__name__}")
        return kind(**{name: decoded(declared[name], item) for name, item in value.items()})
    if type(value) is kind or (kind is float and type(value) is int):
        return value
    raise TypeError(f"this is no {kind}")


def answer_of(query: Cell | Entry, given: Json) -> Matches:
    """The reverse of `answer_json`."""
    matches = Matches(as_cell(query), 0, decoded(tuple[Match, ...], given["matches"]))
    kinds = {"identification": Identification | None, "notes": tuple[str, ...]}
    for name in vars(matches).keys() - {"query"}:
        setattr(
            matches, name, decoded(kinds.get(name) or type(getattr(matches, name)), given[name])
        )
    return matches
