"""From a template to a reply."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...crystal.cell import Cell
from ...crystal.related_files import kind_of
from ...report import entry_labels, identification
from ...report import formatting as wording
from ...search.filters import RULES, given_filters
from ...search.results import Match
from ...text import formatting
from ...text.escaping import storable
from .. import limits
from ..graphics import cell, overlay
from .forms import RARE_FIELDS, ignored
from .results import Line

#: A difference is marked from here on: a fraction of an edge, and degrees.
_MARKED_EDGE, _MARKED_ANGLE = 0.01, 1.0

_templates = Environment(
    loader=FileSystemLoader(Path(__file__).parents[1] / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _differences(query: Cell, match: Match) -> list[tuple[str, str, bool]]:
    """For each parameter: its value, its difference from the query's if that shows, and whether to mark it."""
    deltas = [x - y for x, y in zip(match.aligned_cell, query, strict=True)]
    edges = query.dimension
    marks = [
        abs(d) >= (_MARKED_EDGE * query[k] if k < edges else _MARKED_ANGLE)
        for k, d in enumerate(deltas)
    ]
    shown = [
        text.replace("-", "−") if float(text) else ""
        for text in wording.parameters(deltas, signed=True)
    ]
    return list(zip(wording.parameters(match.aligned_cell), shown, marks, strict=True))


def _columns_of(lines: Sequence[Line]) -> dict[str, bool]:
    """Which of the optional columns have something to say."""
    matches = [
        match for line in lines for match in (line.match, *(other.match for other in line.others))
    ]
    return {
        "counts": any(line.count > 1 + len(line.files) for line in lines),
        "chance": any(match.chance is not None for match in matches),
        "volume": any(match.volume_ratio != 1 for match in matches),
        "collection": len({match.entry.collection for match in matches}) > 1,
    }


_templates.globals.update(
    conclusion=identification,
    identity=entry_labels,
    columns_of=_columns_of,
    kind_of=kind_of,
    wording=wording,
    rules=RULES,
    rare_fields=RARE_FIELDS,
    given_filters=given_filters,
    phrases=formatting,
    differences=_differences,
    most_drawn=overlay.MAX_DRAWN,
    longest_list=limits.MAX_LIST,
    canvas=cell.CANVAS,
)


def render(
    request: Request,
    template: str,
    status: int = 200,
    takes: Sequence[str] | None = None,
    **context: Any,
) -> HTMLResponse:
    """`takes` names the page's parameters, unless a model has checked them. Any other in the URL is announced."""
    unused = [] if takes is None else ignored(request.query_params, takes)
    html = _templates.get_template(template).render(
        root=request.scope.get("root_path", ""), unused=unused, **context
    )
    return HTMLResponse(storable(html), status)
