"""Conversion of results to JSON objects, and of those objects to JSON or CSV text."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from ..crystal.entry import FIELDS
from ..search.results import CELL_PREFIXES, PARAMETER_NAMES
from ..text.escaping import escape_for_spreadsheet
from . import best_match_text

if TYPE_CHECKING:
    from ..analysis.bravais import BravaisCandidate
    from ..crystal.cell import Cell
    from ..crystal.entry import Entry
    from ..search.duplicates.group_results import Group
    from ..search.duplicates.scan import Pair
    from ..search.results import Match, Matches, SimilarMatch

Json = dict[str, Any]

#: The JSON fields that hold a cell. Each becomes six CSV columns, whose names have this prefix.
_CELL_COLUMN_PREFIXES = CELL_PREFIXES | {"query": "query_", "differences": "delta_"}

_ENTRY_JSON_FIELDS = (*FIELDS, "url")
_get_entry_values = attrgetter(*_ENTRY_JSON_FIELDS)
#: The fields that an entry had in the first release, in the order of their CSV columns.
_ORIGINAL_ENTRY_FIELDS = (
    "id",
    "name",
    "collection",
    "source",
    "cell",
    "centring",
    "space_group",
    "formula",
    "reduced_cell",
    "volume",
    "bravais",
    "metadata",
    "url",
)


def _append_entry_fields(*fields: str) -> tuple[str, ...]:
    """Return `fields`, followed by every field of an entry that is not among them.

    A released CSV column never moves, so a field that is added to `Entry` goes last.
    """
    return tuple(dict.fromkeys((*fields, *_ENTRY_JSON_FIELDS)))


# The JSON fields that each kind of CSV table holds, in column order.
ENTRY_CSV_FIELDS = _append_entry_fields(*_ORIGINAL_ENTRY_FIELDS)
MATCH_CSV_FIELDS = _append_entry_fields(
    "query_number",
    "query_name",
    "strain",
    "volume_ratio",
    *_ORIGINAL_ENTRY_FIELDS,
    "aligned_cell",
    "transform",
    "atoms",
    "displacement",
    "lattice",
    "chance",
    "form",
    "contaminant",
)
MEMBER_CSV_FIELDS = _append_entry_fields(
    "group",
    "spread",
    "strain",
    "relation",
    "copy_of",
    *_ORIGINAL_ENTRY_FIELDS,
    "atoms",
    "structure",
    "displacement",
    "exchanged",
    "siblings",
    "dismissed",
)
PAIR_CSV_FIELDS = (
    "strain",
    "first_id",
    "first_name",
    "first_collection",
    "first_source",
    "second_id",
    "second_name",
    "second_collection",
    "second_source",
    "displacement",
    "exchanged",
    "structure",
    "dismissed",
)
#: The fields of the closest entry in a summary of verdicts. Each gets the prefix `closest_`.
_CLOSEST_FIELDS = ("id", "name", "collection", "source", "formula")
_DIFFERENCE_FIELDS = ("strain", "displacement", "rms", "volume_change", "composition_distance")
VERDICT_CSV_FIELDS = (
    "query_number",
    "query_name",
    "query_formula",
    "novelty",
    "same_total",
    "similar_total",
    "undecided",
    *(f"closest_{field}" for field in _CLOSEST_FIELDS),
    *_DIFFERENCE_FIELDS,
    "notes",
)
CANDIDATE_CSV_FIELDS = (
    "query_number",
    "query_name",
    "type",
    "strain",
    "cell",
    "transform",
    "probability",
    "likeliest",
)
_SUPERPOSITION_CSV_FIELDS = (
    "same",
    "strain",
    "displacement",
    "rms",
    "mirror",
    "transform",
    "shift",
    "near_miss",
    "reason",
    "verdict",
    "similarity",
    "composition_distance",
)


def serialise_entry(entry: "Entry") -> Json:
    """Return a stored entry as a JSON object, without its sites."""
    return dict(zip(_ENTRY_JSON_FIELDS, _get_entry_values(entry), strict=True))


def serialise_query_cell(cell: "Cell") -> Json:
    """Return the JSON fields that tell which input cell a result belongs to."""
    return {"query": cell.parameters, "query_centring": cell.centring, "query_name": cell.name}


def _serialise_match(match: "Match") -> Json:
    return serialise_entry(match.entry) | {
        "strain": match.strain,
        "aligned_cell": match.aligned_cell,
        "transform": match.transform,
        "volume_ratio": match.volume_ratio,
        "displacement": match.displacement,
        "lattice": match.lattice,
        "chance": match.chance,
        "form": match.form,
        "contaminant": match.contaminant,
    }


def _serialise_similar_match(match: "SimilarMatch") -> Json:
    return _serialise_match(match) | {
        "rms": match.rms,
        "volume_change": match.volume_change,
        "composition_distance": match.composition_distance,
        "neighbour_distance": match.neighbour_distance,
    }


def _serialise_identification(matches: "Matches") -> Json | None:
    result = matches.identification
    if result is None:
        return None
    return {
        "verdict": result.verdict,
        "sentence": best_match_text.describe_best_match(matches),
        "best": result.best.entry.id if result.best else None,
        "best_count": result.best_count,
        "alarm": result.alarm,
        "dominant": result.dominant.number if result.dominant else None,
        "form_count": result.form_count,
        "forms": [
            {"number": form.number, "count": form.count, "nearest": _serialise_match(form.nearest)}
            for form in result.forms
        ],
    }


def serialise_matches(matches: "Matches") -> Json:
    """Return the result of one query as a JSON object: the cell, its matches and the verdict."""
    return serialise_query_cell(matches.query) | {
        "total": matches.total,
        "matches": [_serialise_match(match) for match in matches],
        "unjudged": matches.unjudged,
        "tied": matches.tied,
        "undecided": matches.undecided,
        "notes": matches.notes,
        "identification": _serialise_identification(matches),
        "novelty": matches.novelty,
        "similar": [_serialise_similar_match(match) for match in matches.similar],
        "similar_total": matches.similar_total,
        "nearest": _serialise_similar_match(matches.nearest) if matches.nearest else None,
        "other_centrings": [
            {"centring": other.centring, "match": _serialise_match(other.match)}
            for other in matches.other_centrings
        ],
    }


def serialise_verdict(number: int, matches: "Matches", query_id: int | None) -> Json:
    """Return the result of a query with atoms as one flat row: its verdict and its closest entry.

    Args:
        number: The query's position in its batch, counted from 1.
        matches: The query's result.
        query_id: The id of the query if it is a stored entry, which is not its own duplicate.
    """
    same = [match for match in matches if match.entry.id != query_id]
    is_same = matches.novelty == "same"
    closest = next(iter(same if is_same else matches.similar or [matches.nearest]), None)
    sites = matches.query.sites
    row = {
        "query_number": number,
        "query_name": matches.query.name,
        "query_formula": sites.formula if sites else None,
        "novelty": matches.novelty,
        "same_total": matches.total - (len(matches) - len(same)),
        "similar_total": matches.similar_total,
        "undecided": matches.undecided,
    }
    for field in _CLOSEST_FIELDS:
        row[f"closest_{field}"] = getattr(closest.entry, field) if closest else None
    for field in _DIFFERENCE_FIELDS:
        row[field] = getattr(closest, field, None)
    return row | {"notes": " ".join(matches.notes)}


def serialise_candidates(
    cell: "Cell", candidates: Sequence["BravaisCandidate"], likeliest_type: str
) -> Json:
    """Return a cell's Bravais candidates as a JSON object, with the likeliest candidate marked."""
    likeliest = best_match_text.find_best_setting(candidates, likeliest_type)
    return serialise_query_cell(cell) | {
        "likeliest_type": likeliest_type,
        "candidates": [
            asdict(candidate) | {"likeliest": candidate is likeliest} for candidate in candidates
        ],
    }


def serialise_group(group: "Group") -> Json:
    """Return a group of duplicates as a JSON object."""
    members = [
        {
            **serialise_entry(member.entry),
            "strain": member.strain,
            "relation": member.relation,
            "copy_of": member.copy_of,
            "structure": member.structure,
            "displacement": member.displacement,
            "exchanged": member.exchanged,
        }
        for member in group.entries
    ]
    return {
        "entries": members,
        "spread": group.spread,
        "shared": group.shared,
        "differs": group.differs,
        "siblings": group.siblings,
        "dismissed": group.dismissed,
    }


def serialise_pair(pair: "Pair") -> Json:
    """Return a pair of duplicates as a JSON object."""
    return {
        "first": serialise_entry(pair.first),
        "second": serialise_entry(pair.second),
        "strain": pair.strain,
        "displacement": pair.displacement,
        "exchanged": pair.exchanged,
        "structure": pair.structure,
        "dismissed": pair.dismissed,
    }


def flatten_pair(pair: Json) -> Json:
    """Return the CSV row of a serialised pair, with fields such as `first_id` and `second_id`."""
    row = dict(pair)
    for side in ("first", "second"):
        row |= {f"{side}_{key}": value for key, value in pair[side].items()}
    return row


def flatten_comparison(comparison: Json) -> Json:
    """Return the CSV row of a serialised comparison of two cells.

    The `structure_` fields are present even if no atoms were compared, so the columns never vary.
    """
    row = dict(comparison)
    measures = row.pop("measures")
    structure = row.pop("structure") or {}
    row.update(measures)
    row.update({f"structure_{key}": structure.get(key) for key in _SUPERPOSITION_CSV_FIELDS})
    return row


def flatten_nested_lists(items: Iterable[Json], inner: str, counter: str) -> Iterator[Json]:
    """Yield a CSV row for each element of a list that is nested in each item.

    A row holds the fields of both the item and the element.

    Args:
        items: JSON objects, such as serialised queries.
        inner: The key of the nested list, such as `matches`.
        counter: The key under which each row gets the number of its item, counted from 1.
    """
    for number, item in enumerate(items, 1):
        for element in item[inner]:
            yield item | element | {counter: number}


def stream_json_array(items: Iterable[Json]) -> Iterator[str]:
    """Yield the text of a JSON array with one item a line, without holding it all in memory."""
    is_empty = True
    for item in items:
        separator = "[\n" if is_empty else ",\n"
        yield separator + json.dumps(item)
        is_empty = False
    yield "[]\n" if is_empty else "\n]\n"


def _get_column_names(field: str) -> list[str]:
    if field in _CELL_COLUMN_PREFIXES:
        return [_CELL_COLUMN_PREFIXES[field] + name for name in PARAMETER_NAMES]
    return [field]


def _get_column_values(field: str, value: Any) -> Sequence[Any]:
    if field in _CELL_COLUMN_PREFIXES:
        # A 2D cell leaves c, alpha and beta empty.
        return value if len(value) == 6 else (value[0], value[1], "", "", "", value[2])
    if isinstance(value, dict | list | tuple):
        return [json.dumps(value)]
    if isinstance(value, str):
        return [escape_for_spreadsheet(value)]
    return ["" if value is None else value]


def stream_csv(fields: Sequence[str], rows: Iterable[Json]) -> Iterator[str]:
    """Yield the text of a CSV table that holds the given fields of each row.

    A unit cell takes six columns. Text is quoted, and is escaped if a spreadsheet would take it for
    a formula. The header is yielded together with the first row, so that nothing is printed if
    producing that row fails.
    """
    header = ",".join(name for field in fields for name in _get_column_names(field)) + "\n"
    buffer = io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in rows:
        values = [value for field in fields for value in _get_column_values(field, row[field])]
        writer.writerow(values)
        yield header + buffer.getvalue()
        header = ""
        buffer.seek(0)
        buffer.truncate()
    yield header  # This is empty unless there were no rows.
