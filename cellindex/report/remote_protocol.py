"""Lossless JSON for the cells and results that `query --db http://…` exchanges with a service."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from ..crystal.cell import Cell, as_cell
from ..crystal.entry import Entry
from ..search.results import Identification, Match, Matches, OtherCentring, SimilarMatch
from ..text.escaping import escape_for_database
from .serialise import Json

#: The prefix of the service's routes for this protocol. Raise the number when a field changes its
#: meaning, so that a service of another release refuses the request.
ROUTE = "/api/v1/relay/1"
#: The size limit of a request, which holds about 100,000 sites.
MAX_REQUEST_BYTES = 8 * 2**20

_get_field_types = cache(get_type_hints)


def encode_cell(cell: Cell, *, atoms: bool) -> Json:
    """Return a query cell as a JSON object. Its sites are included only if `atoms` is true."""
    sites = None
    if atoms and cell.sites:
        sites = {
            "elements": list(cell.sites.elements),
            "positions": list(map(float, cell.sites.positions)),
            "occupancies": list(map(float, cell.sites.occupancies)),
            "operators": cell.sites.operators,
            "is_divided": cell.sites.is_divided,
            "is_left_handed": cell.sites.is_left_handed,
            "folded": cell.sites.folded,
            "formula": cell.sites.formula and escape_for_database(cell.sites.formula),
        }
    return {
        "parameters": cell.parameters,
        "centring": cell.centring,
        "centring_is_stated": cell.centring_is_stated,
        "space_group": cell.space_group,
        "uncertainties": cell.uncertainties,
        "name": cell.name and escape_for_database(cell.name),
        "sites": sites,
    }


def encode_dataclass(record: Any) -> Json:
    """Return the fields of an `Entry`, `Match`, `Form` or `Identification` as a dictionary.

    Nested dataclasses are not converted, so pass this function as the `default` of `json.dumps`.
    """
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _list_attributes(matches: Matches) -> list[str]:
    """Return the public names of the attributes of a result, except its query."""
    return [name.removeprefix("_") for name in vars(matches) if name != "query"]


def encode_matches(matches: Matches) -> Json:
    """Return the result of one query as a dictionary, without the query, which the client has."""
    attributes = {name: getattr(matches, name) for name in _list_attributes(matches)}
    return attributes | {"matches": list(matches)}


def decode(annotation: Any, value: Any) -> Any:
    """Convert a parsed JSON value to the type that an annotation describes.

    Raises:
        TypeError: The value, or a part of it, has another type.
        ValueError: A tuple has the wrong length, or an object has missing or unknown fields.
    """
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin in (Union, UnionType):
        (required_type,) = set(arguments) - {NoneType}
        return None if value is None else decode(required_type, value)
    if origin is tuple and isinstance(value, list):
        item_types = arguments[:1] * len(value) if arguments[-1] is Ellipsis else arguments
        pairs = zip(item_types, value, strict=True)
        return tuple(decode(item_type, item) for item_type, item in pairs)
    if origin is list and isinstance(value, list):
        return [decode(arguments[0], item) for item in value]
    if origin is Mapping and isinstance(value, dict):
        return value
    if isinstance(annotation, type) and is_dataclass(annotation) and isinstance(value, dict):
        field_types = _get_field_types(annotation)
        if value.keys() != field_types.keys():
            raise ValueError(f"the object does not have the fields of {annotation.__name__}")
        return annotation(**{name: decode(field_types[name], value[name]) for name in value})
    if type(value) is annotation or (annotation is float and type(value) is int):
        return value
    raise TypeError(f"expected {annotation}, not {type(value).__name__}")


def decode_matches(query: Cell | Entry, encoded: Json) -> Matches:
    """Rebuild the result of a query from the JSON object that `encode_matches` produced."""
    matches = Matches(as_cell(query), 0, decode(tuple[Match, ...], encoded["matches"]))
    # The initial value of every other attribute shows its type.
    annotations = {
        "identification": Identification | None,
        "notes": tuple[str, ...],
        "novelty": str | None,
        "similar": list[SimilarMatch],
        "nearest": SimilarMatch | None,
        "other_centrings": list[OtherCentring],
    }
    for name in _list_attributes(matches):
        annotation = annotations.get(name) or type(getattr(matches, name))
        setattr(matches, name, decode(annotation, encoded[name]))
    return matches
