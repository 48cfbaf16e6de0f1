"""The Jinja environment, the functions that the templates call, and rendering to a response."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...crystal.cell import Cell
from ...crystal.formula_display import format_formula
from ...crystal.related_files import get_related_extension
from ...errors import reword_cause
from ...readers.options import MIB
from ...report import best_match_text, entry_labels, formatting, structure_match_text
from ...search.filters import RULES, extract_filters
from ...search.results import Match
from ...text.escaping import escape_for_database
from ...text.number_formatting import format_count, format_percent, format_strain
from .. import limits, sessions
from ..graphics import cell, structure, structure_overlay
from .form_conversion import RARE_FIELDS, describe_unknown_parameters
from .results import MatchRow
from .sorting import PARAMETER_COLUMNS, get_temperature, has_temperatures

#: An edge is highlighted if it differs from the query's by at least this fraction.
_HIGHLIGHTED_EDGE = 0.01
#: An angle is highlighted if it differs from the query's by at least this many degrees.
_HIGHLIGHTED_ANGLE = 1.0


def _compare_parameters(query: Cell, match: Match) -> list[tuple[str, str, bool]]:
    """Return (value, difference from the query, is highlighted) for each parameter of a match.

    The value and the difference are text. A difference that rounds to zero is empty.
    """
    differences = [x - y for x, y in zip(match.aligned_cell, query, strict=True)]
    highlights = []
    for k, difference in enumerate(differences):
        threshold = _HIGHLIGHTED_EDGE * query[k] if k < query.dimension else _HIGHLIGHTED_ANGLE
        highlights.append(abs(difference) >= threshold)
    texts = [
        text.replace("-", "−") if float(text) else ""
        for text in formatting.format_parameters(differences, signed=True)
    ]
    return list(
        zip(formatting.format_parameters(match.aligned_cell), texts, highlights, strict=True)
    )


def _choose_columns(rows: Sequence[MatchRow], sort: str) -> dict[str, bool]:
    """Return whether each optional column of a table of matches is shown.

    A column is shown if it has anything to show, or if the table is sorted by it.
    """
    matches = [row.match for row in rows]
    matches += [subrow.match for row in rows for subrow in row.subrows]
    columns = {
        "entries": any(row.count > 1 + len(row.related_files) for row in rows),
        "chance": any(match.chance is not None for match in matches),
        "volume": any(match.volume_ratio != 1 for match in matches),
        "temperature": has_temperatures(match.entry for match in matches),
        "collection": len({match.entry.collection for match in matches}) > 1,
    }
    return {name: is_used or name == sort.removeprefix("-") for name, is_used in columns.items()}


_templates = Environment(
    loader=FileSystemLoader(Path(__file__).parents[1] / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
# Each function is listed, rather than its module, so that mypy notices when one is renamed.
_templates.globals.update(
    # Numbers and cells
    format_count=format_count,
    format_percent=format_strain,
    format_round_percent=format_percent,
    format_fraction=formatting.format_fraction,
    format_cell=formatting.format_cell,
    format_cell_heading=formatting.format_heading,
    format_parameters=formatting.format_parameters,
    get_parameter_names=formatting.get_parameter_names,
    describe_setting=formatting.describe_symmetry,
    # Entries and duplicate groups
    reword_cause=reword_cause,
    get_display_name=entry_labels.get_display_name,
    get_description=entry_labels.get_subtitle,
    get_file_name=entry_labels.get_file_name,
    get_local_path=entry_labels.get_local_path,
    format_formula=format_formula,
    get_temperature=get_temperature,
    has_temperatures=has_temperatures,
    get_extension=get_related_extension,
    list_entry_fields=formatting.list_entry_facts,
    summarise_group=formatting.summarise_group,
    describe_hidden_groups=formatting.describe_hidden_groups,
    # Matches and Bravais types
    choose_columns=_choose_columns,
    compare_parameters=_compare_parameters,
    describe_identification=best_match_text.describe_best_match,
    describe_contaminant=best_match_text.describe_contaminant,
    describe_other_centrings=best_match_text.describe_other_centrings,
    format_chance=best_match_text.format_chance,
    format_probability=best_match_text.format_probability,
    find_likeliest_candidate=best_match_text.find_best_setting,
    describe_unlisted_likeliest=best_match_text.describe_unlisted_type,
    # Structures
    describe_differences=structure_match_text.describe_differences,
    format_displacement=structure_match_text.format_displacement,
    format_volume_change=structure_match_text.format_volume_change,
    # Forms and limits
    select_filters=extract_filters,
    FILTERS=RULES,
    RARE_FIELDS=RARE_FIELDS,
    CANVAS_SIZE=cell.CANVAS_SIZE,
    MAX_DRAWN_ATOMS=structure_overlay.MAX_DRAWN_ATOMS,
    MAX_CELL_ATOMS=structure.MAX_CELL_ATOMS,
    PARAMETER_COLUMNS=PARAMETER_COLUMNS,
    MAX_FILES=sessions.MAX_FILES,
    MAX_UPLOAD_MIB=limits.MAX_UPLOAD // MIB,
    MAX_LIST=limits.MAX_LIST,
)


def render(
    request: Request,
    template: str,
    status: int = 200,
    known_parameters: Sequence[str] | None = None,
    **context: Any,
) -> HTMLResponse:
    """Render a template with `context`, and return the page as a response.

    The page warns about each URL parameter that is not in `known_parameters`. Pass None if a
    request model has already checked the parameters.
    """
    warnings = []
    if known_parameters is not None:
        warnings = describe_unknown_parameters(request.query_params, known_parameters)
    csrf = sessions.get_csrf_token(request)
    html = _templates.get_template(template).render(
        root=request.scope.get("root_path", ""),
        parameter_warnings=warnings,
        writable=bool(sessions.get_token(request)),
        csrf=csrf,
        **context,
    )
    # A proxy must not pass a curator's page on to other users.
    headers = {"Cache-Control": "private, no-cache"} if csrf else None
    return HTMLResponse(escape_for_database(html), status, headers)
