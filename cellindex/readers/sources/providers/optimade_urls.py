"""Normalising the URL of an OPTIMADE query, so that all its spellings are stored as one source."""

import re
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from ....text.escaping import remove_login

#: Query parameters that start a listing after its first page.
OFFSET_PARAMETERS = frozenset(
    ("page_offset", "page_number", "page_cursor", "page_above", "page_below")
)
#: Query parameters that affect how structures are presented, but not which are selected.
_PRESENTATION_PARAMETERS = OFFSET_PARAMETERS | {
    "page_limit",
    "sort",
    "include",
    "response_fields",
    "response_format",
    "email_address",
    "api_hint",
    "dimension_slices",
}
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_API_VERSION = r"/v1(?:\.[0-9]+){0,2}"
#: A path that already leads to the list of structures, or to a single structure.
_STRUCTURES_PATH = rf"/structures$|{_API_VERSION}/structures/|/structures/(?!v1$)[^/]+$"
#: A string, number, word or operator in a filter. White space between tokens has no meaning.
_FILTER_TOKEN = re.compile(
    r""""(?:\\.|[^"\\])*"|[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?|[a-z_][a-z_0-9.]*|[A-Z]+|[<>!]=|\S"""
)


def make_first_page_url(url: str) -> str:
    """Return the URL of the first page of structures, in JSON.

    `url` is a provider's base URL or its `/structures` endpoint.
    """
    parts = urlsplit(url)
    path = parts.path.rstrip("/")
    if not re.search(_STRUCTURES_PATH, path):
        path += "/structures" if re.search(rf"{_API_VERSION}$", path) else "/v1/structures"
    parameters = [
        (name, value)
        for name, value in parse_qsl(parts.query)
        if name not in OFFSET_PARAMETERS and name != "response_format"
    ]
    return parts._replace(path=path, query=urlencode(parameters), fragment="").geturl()


def normalise_url(url: str) -> str:
    """Return the location under which a query is stored.

    All URLs that select the same structures from the same provider give the same location.
    """
    parts = urlsplit(make_first_page_url(remove_login(url)))
    host = parts.netloc.lower().removesuffix(_DEFAULT_PORTS.get(parts.scheme, ""))
    path = re.sub("/+", "/", quote(unquote(parts.path)))
    path = re.sub(rf"(?:{_API_VERSION})?/structures$", "/v1/structures", path)
    parameters = {
        name: value
        for name, value in parse_qsl(parts.query)
        if name not in _PRESENTATION_PARAMETERS
    }
    tokens = _FILTER_TOKEN.findall(parameters.pop("filter", ""))
    if tokens:
        parameters["filter"] = " ".join(tokens)
    query = urlencode(sorted(parameters.items()))
    return parts._replace(netloc=host, path=path, query=query).geturl()


def is_same_query(normalised_url: str, stored_location: str) -> bool:
    """Return whether a stored location is a spelling of a normalised URL, over HTTP or HTTPS."""
    try:
        parts = urlsplit(stored_location)
        if parts.scheme not in _DEFAULT_PORTS or "/structures" not in parts.path:
            return False
        stored_url = normalise_url(stored_location)
    except ValueError:
        return False
    return stored_url.partition("://")[2] == normalised_url.partition("://")[2]
