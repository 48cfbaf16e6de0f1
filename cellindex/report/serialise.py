"""Results as JSON and CSV."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from ..crystal.entry import FIELDS
from ..text.escaping import escape
from . import identification

if TYPE_CHECKING:
    from ..analysis.bravais import BravaisCandidate
    from ..crystal.cell import Cell
    from ..crystal.entry import Entry
    from ..search.duplicates.groups import Group
    from ..search.duplicates.scan import Pair
    from ..search.results import Match, Matches

Json = dict[str, Any]
_PARAMETERS = ("a", "b", "c", "alpha", "beta", "gamma")
#: The prefix of the six CSV columns of each field that is a cell.
_CELL_FIELDS = {
    "cell": "",
    "reduced_cell": "reduced_",
    "aligned_cell": "aligned_",
    "query": "query_",
    "differences": "delta_",
}

#: An entry's fields in JSON.
_ENTRY = (*FIELDS, "url")
_values_of_entry = attrgetter(*_ENTRY)
_FIRST_RELEASED = (
    *("id", "name", "collection", "source", "cell", "centring", "space_group", "formula"),
    *("reduced_cell", "volume", "bravais", "metadata", "url"),
)


def _layout(*fields: str) -> tuple[str, ...]:
    """A column keeps its place for ever, so the entry's fields that are not named go last."""
    return tuple(dict.fromkeys((*fields, *_ENTRY)))


#: Our CSV layouts, as fields of the JSON.
ENTRY = _layout(*_FIRST_RELEASED)
MATCH = _layout(
    *(
        "query_number",
        "query_name",
        "strain",
        "volume_ratio",
        *_FIRST_RELEASED,
        "aligned_cell",
        "transform",
    ),
    *("atoms", "displacement", "lattice", "chance", "form", "contaminant"),
)
MEMBER = _layout(
    *("group", "spread", "strain", "relation", "copy_of", *_FIRST_RELEASED),
    *("atoms", "structure", "displacement", "exchanged", "siblings"),
)
PAIR = (
    "strain",
    *(
        f"{side}_{field}"
        for side in ("first", "second")
        for field in ("id", "name", "collection", "source")
    ),
    *("displacement", "exchanged"),
)
CANDIDATE = (
    "query_number",
    "query_name",
    "type",
    "strain",
    "cell",
    "transform",
    "probability",
    "likeliest",
)
_SUPERPOSITION = (
    "same",
    "strain",
    "displacement",
    "rms",
    "mirror",
    "transform",
    "shift",
    "near_miss",
    "reason",
)


def entry_json(entry: "Entry") -> Json:
    return dict(zip(_ENTRY, _values_of_entry(entry), strict=True))


def query_json(cell: "Cell") -> Json:
    return {"query": cell.parameters, "query_centring": cell.centring, "query_name": cell.name}


def match_json(match: "Match") -> Json:
    return entry_json(match.entry) | {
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


def identification_json(matches: "Matches") -> Json | None:
    if (found := matches.identification) is None:
        return None
    return {
        "verdict": found.verdict,
        "sentence": identification.sentence(matches),
        "best": found.best.entry.id if found.best else None,
        "best_count": found.best_count,
        "alarm": found.alarm,
        "dominant": found.dominant.number if found.dominant else None,
        "form_count": found.form_count,
        "forms": [
            {"number": form.number, "count": form.count, "nearest": match_json(form.nearest)}
            for form in found.forms
        ],
    }


def matches_json(matches: "Matches") -> Json:
    found = {"total": matches.total, "matches": list(map(match_json, matches))}
    about = {
        "unjudged": matches.unjudged,
        "tied": matches.tied,
        "undecided": matches.undecided,
        "notes": matches.notes,
    }
    return (
        query_json(matches.query) | found | about | {"identification": identification_json(matches)}
    )


def candidates_json(
    cell: "Cell", candidates: Sequence["BravaisCandidate"], likeliest_type: str
) -> Json:
    best = identification.likeliest(candidates, likeliest_type)
    listed = [asdict(one) | {"likeliest": one is best} for one in candidates]
    return query_json(cell) | {"likeliest_type": likeliest_type, "candidates": listed}


def group_json(group: "Group") -> Json:
    entries = [
        entry_json(member.entry)
        | {"strain": member.strain, "relation": member.relation, "copy_of": member.copy_of}
        | {
            "structure": member.structure,
            "displacement": member.displacement,
            "exchanged": member.exchanged,
        }
        for member in group.entries
    ]
    traits = {"shared": group.shared, "differs": group.differs, "siblings": group.siblings}
    return {"entries": entries, "spread": group.spread} | traits


def pair_json(pair: "Pair") -> Json:
    entries = {"first": entry_json(pair.first), "second": entry_json(pair.second)}
    return entries | {
        "strain": pair.strain,
        "displacement": pair.displacement,
        "exchanged": pair.exchanged,
    }


def comparison_row(comparison: Json) -> Json:
    """Its columns are the same whether or not there are atoms."""
    row = {key: value for key, value in comparison.items() if key not in ("measures", "structure")}
    structure = comparison["structure"] or {}
    return (
        row
        | dict(comparison["measures"])
        | {f"structure_{key}": structure.get(key) for key in _SUPERPOSITION}
    )


def unnested(items: Iterable[Json], inner: str, counter: str) -> Iterator[Json]:
    """A row for each element of each item's list `inner`, with the item's fields and its number from 1."""
    for number, item in enumerate(items, 1):
        yield from (item | element | {counter: number} for element in item[inner])


def pair_row(pair: Json) -> Json:
    return pair | {
        f"{side}_{key}": value for side in ("first", "second") for key, value in pair[side].items()
    }


def json_array(items: Iterable[Json]) -> Iterator[str]:
    """An array with an item on each line, in pieces, so that it need not be held."""
    opening = "[\n"
    for item in items:
        yield opening + json.dumps(item)
        opening = ",\n"
    yield "[]\n" if opening == "[\n" else "\n]\n"


def _values(field: str, value: Any) -> Sequence[Any]:
    if field in _CELL_FIELDS:
        return value if len(value) == 6 else (value[0], value[1], "", "", "", value[2])
    if isinstance(value, dict | list | tuple):
        return [json.dumps(value)]
    return [escape(value) if isinstance(value, str) else "" if value is None else value]


def csv_lines(fields: Sequence[str], rows: Iterable[Json]) -> Iterator[str]:
    """Text is quoted, and defused if it starts like a formula. A cell takes six columns."""
    header = ",".join(
        ",".join(_CELL_FIELDS[field] + name for name in _PARAMETERS)
        if field in _CELL_FIELDS
        else field
        for field in fields
    )
    header += "\n"
    line = io.StringIO()
    writer = csv.writer(line, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in rows:
        writer.writerow([value for field in fields for value in _values(field, row[field])])
        yield (
            header + line.getvalue()
        )  # The header waits for the first row, so a failure prints nothing.
        header = ""
        line.seek(0)
        line.truncate()
    yield header
