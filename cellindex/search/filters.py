"""The filters that choose which entries a query, a duplicate scan or an export considers.

Each filter is defined once, as an attribute of `Filters`. The library's keyword, the commands'
option, the routes' parameter and the page's form field are all generated from that attribute.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import Annotated, Any, TypedDict, cast, get_type_hints

from ..crystal.cell import Cell
from ..crystal.composition import (
    ELEMENTS,
    Composition,
    find_formula_elements,
    is_same_composition,
    make_composition_test,
    parse_composition,
)
from ..crystal.entry import Entry, FieldColumns
from ..crystal.protein_identifiers import find_contaminant
from ..crystal.spacegroups import (
    identify_group_or_enantiomorph,
    identify_space_group,
    parse_plane_group,
    parse_space_group,
)
from ..defaults import BRAVAIS_TYPES
from ..errors import InputError
from ..text.number_parsing import normalise_characters, parse_quantity

#: One word, several words separated by commas or spaces, or a list of either.
Words = str | Iterable[str] | None
#: Text such as `90:110`, or a pair of numbers. An end that is left out or None is open.
Range = str | tuple[float | None, float | None] | None
#: The number of formulae whose outcome one filter remembers.
_OUTCOME_CACHE_SIZE = 16384


class Unjudged(Enum):
    """What happens to an entry that lacks the data that a filter needs."""

    INCLUDED = auto()
    EXCLUDED = auto()


Outcome = bool | Unjudged
#: A function that tells whether an entry passes, given the entry's values of `Rule.fields`.
Predicate = Callable[..., Outcome]


@dataclass(frozen=True, slots=True, repr=False)
class Rule:
    """The definition of one filter: how it is presented, and how it tests an entry."""

    #: The label of the form field on the web page.
    label: str
    #: The placeholder for the value in `--help`.
    metavar: str
    help: str
    #: A function that validates the user's value and returns the predicate for that value.
    build_predicate: Callable[[Any], Predicate]
    #: The fields of an entry that are passed to the predicate.
    fields: tuple[str, ...]
    #: Whether the filter takes a list of values, instead of one string.
    many: bool = False

    def __repr__(self) -> str:
        return repr(self.help)


def _split_words(values: list[str]) -> list[str]:
    return [word for value in values for word in re.findall(r"[^\s,;]+", value)]


def _parse_elements(values: list[str]) -> frozenset[str]:
    symbols = frozenset(word.title() for word in _split_words(values))
    if unknown := sorted(symbols - ELEMENTS):
        raise InputError(f"{unknown[0][:40]!r} is not an element: give symbols such as Fe,O")
    return symbols


def _match_collections(values: list[str]) -> Predicate:
    return frozenset(values).__contains__


def _match_all_elements(values: list[str]) -> Predicate:
    required = _parse_elements(values)

    def predicate(formula: str | None) -> Outcome:
        elements, is_complete = find_formula_elements(formula)
        if required <= elements:
            return True
        return False if is_complete else Unjudged.EXCLUDED

    return predicate


def _match_without_elements(values: list[str]) -> Predicate:
    excluded = _parse_elements(values)

    def predicate(formula: str | None) -> Outcome:
        elements, is_complete = find_formula_elements(formula)
        if excluded & elements:
            return False
        return True if is_complete or not excluded else Unjudged.INCLUDED

    return predicate


def _match_only_elements(values: list[str]) -> Predicate:
    allowed = _parse_elements(values)

    def predicate(formula: str | None) -> Outcome:
        elements, is_complete = find_formula_elements(formula)
        if not (allowed and elements <= allowed):
            return False
        return True if is_complete else Unjudged.EXCLUDED

    return predicate


def _match_composition(text: str) -> Predicate:
    wanted = parse_composition(text)
    if wanted is None and find_formula_elements(text).known:
        raise InputError(
            f"the amounts in {text[:60]!r} are not known: give them, or filter by its elements"
        )
    if wanted is None:
        raise InputError(f"{text[:60]!r} is not a formula: write it like TiO2 or 'Ca C O3'")
    has_composition = make_composition_test(wanted)

    @lru_cache(maxsize=_OUTCOME_CACHE_SIZE)
    def predicate(formula: str | None) -> Outcome:
        outcome = has_composition(formula or "")
        return Unjudged.EXCLUDED if outcome is None else outcome

    return predicate


def _match_bravais_types(values: list[str]) -> Predicate:
    types = frozenset(_split_words(values))
    if unknown := sorted(types.difference(BRAVAIS_TYPES)):
        raise InputError(
            f"{unknown[0][:40]!r} is not a Bravais type: use {' '.join(BRAVAIS_TYPES)}"
        )
    return types.__contains__


def _match_space_group(value: str | int) -> Predicate:
    text = str(value)
    is_symbol = parse_space_group(text) or parse_plane_group(text)
    wanted = identify_space_group(text)
    if not (is_symbol and identify_group_or_enantiomorph(text)):
        raise InputError(
            f"{text[:60]!r} is not a space group. Give a symbol such as P21/c, or a number from 1 "
            "to 230."
        )
    if not (wanted.isdecimal() or parse_plane_group(text)):
        raise InputError(
            f"{text[:60]!r} is not a tabulated setting of a space group. Give the standard symbol "
            "or the number."
        )

    def predicate(symbol: str | None) -> Outcome:
        group = identify_space_group(symbol or "")
        if group == wanted:
            return True
        is_known = group.isdecimal() or parse_plane_group(symbol or "")
        return False if is_known else Unjudged.EXCLUDED

    return predicate


def _parse_kelvin(value: object) -> float | None:
    return parse_quantity(str(value), {"k": 1.0})


def _parse_temperature_range(value: object) -> tuple[float, float]:
    """Return the lowest and the highest temperature of a `Range`, in K."""
    if isinstance(value, tuple | list):
        ends = ["" if end in (None, math.inf) else str(end) for end in value]
    else:
        ends = [end.strip() for end in normalise_characters(str(value)).split(":")]
    if len(ends) == 2 and any(ends):
        low = _parse_kelvin(ends[0]) if ends[0] else 0.0
        high = _parse_kelvin(ends[1]) if ends[1] else math.inf
        if low is not None and high is not None and 0 <= low <= high:
            return low, high
    raise InputError(
        f"{str(value)[:60]!r} is not a temperature range. Give LOW:HIGH in kelvin, as in 90:110. "
        "Leave out one end for no limit, as in :150."
    )


def _match_temperature(value: Range) -> Predicate:
    low, high = _parse_temperature_range(value)

    def predicate(metadata: Mapping[str, Any]) -> Outcome:
        kelvin = _parse_kelvin(metadata["temperature"]) if "temperature" in metadata else None
        return Unjudged.EXCLUDED if kelvin is None else low <= kelvin <= high

    return predicate


def _normalise_text(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("\\", "/")


def _match_name(text: str) -> Predicate:
    wanted = _normalise_text(text)
    return lambda name: wanted in _normalise_text(name)


def _iterate_metadata_values(value: Any) -> Iterator[str]:
    """Yield every value in nested metadata as text.

    Keys are left out, because a search for "title" would find every entry that has a title.
    """
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _iterate_metadata_values(item)
    elif value is not None:
        yield str(value)


def _is_same_compound(wanted: Composition | None, formula: str | None) -> bool:
    """Return whether `wanted` has two or more elements and is the composition of `formula`."""
    if wanted is None or len(wanted) < 2 or not formula:
        return False
    stored = parse_composition(formula)
    return stored is not None and is_same_composition(wanted, stored)


def _match_text(text: str) -> Predicate:
    """Return a predicate that looks for every word of `text` in an entry.

    A word that is the formula of a compound matches that compound in any spelling, because a CIF
    writes TiO2 as `O2 Ti`.
    """
    words = unicodedata.normalize("NFKC", text).split()
    terms = [(_normalise_text(word), parse_composition(word)) for word in words]

    def predicate(name: str, formula: str | None, source: str, metadata: Mapping[str, Any]) -> bool:
        formulae = [formula, formula.replace(" ", "")] if formula else []
        contaminant = find_contaminant(metadata) or ""
        parts = [name, *formulae, source, *_iterate_metadata_values(metadata), contaminant]
        entry_text = _normalise_text("\n".join(parts))
        return all(
            word in entry_text or _is_same_compound(compound, formula) for word, compound in terms
        )

    return predicate


class Filters(TypedDict, total=False):
    """The keyword arguments that narrow a search. An entry must pass every filter that is given.

    Elements and Bravais types are given as one word, as several words separated by commas or
    spaces, or as a list of either. None or an empty string turns a filter off. An empty list for
    `collection`, `bravais` or `only_elements` matches nothing.

    Attributes:
        collection: The entry is in one of these collections.
        elements: The entry has all of these elements.
        exclude_elements: The entry has none of these elements. An entry whose elements are not
            known passes, and is counted as unjudged.
        only_elements: The entry has no elements other than these.
        formula: The entry has this composition. Atomic ratios are compared to within 1%.
        bravais: The entry has one of these Bravais types.
        name: The entry's name contains this text, in any letter case.
        text: Each of these words is in the entry's name, formula, source or metadata, in any
            letter case.
        in_space_group: The entry is in this space group, in any setting. Give a symbol or a
            number. Enantiomorphs, such as P41 and P43, are different groups.
        temperature: The entry was measured in this range, in K, with both ends included. Give
            "90:110" or (90, 110), or leave one end open, as in ":150" or (None, 150). An entry
            with no temperature fails, and is counted as unjudged.
    """

    collection: Annotated[
        str | Iterable[str] | None,
        Rule(
            label="Collection",
            metavar="NAME",
            help="Only this collection. May be repeated.",
            build_predicate=_match_collections,
            fields=("collection",),
            many=True,
        ),
    ]
    elements: Annotated[
        Words,
        Rule(
            label="Elements",
            metavar="EL,EL",
            help="Only entries with all of these elements.",
            build_predicate=_match_all_elements,
            fields=("formula",),
            many=True,
        ),
    ]
    exclude_elements: Annotated[
        Words,
        Rule(
            label="Without elements",
            metavar="EL,EL",
            help="Only entries with none of these elements.",
            build_predicate=_match_without_elements,
            fields=("formula",),
            many=True,
        ),
    ]
    only_elements: Annotated[
        Words,
        Rule(
            label="Only elements",
            metavar="EL,EL",
            help="Only entries with no elements but these.",
            build_predicate=_match_only_elements,
            fields=("formula",),
            many=True,
        ),
    ]
    formula: Annotated[
        str | None,
        Rule(
            label="Formula",
            metavar="TEXT",
            help="Only entries of this composition, in any spelling.",
            build_predicate=_match_composition,
            fields=("formula",),
        ),
    ]
    bravais: Annotated[
        Words,
        Rule(
            label="Bravais type",
            metavar="TYPE,TYPE",
            help="Only entries of these Bravais types.",
            build_predicate=_match_bravais_types,
            fields=("bravais",),
            many=True,
        ),
    ]
    name: Annotated[
        str | None,
        Rule(
            label="Name",
            metavar="TEXT",
            help="Only entries with this text in their name.",
            build_predicate=_match_name,
            fields=("name",),
        ),
    ]
    text: Annotated[
        str | None,
        Rule(
            label="Text",
            metavar="WORDS",
            help="Only entries with all of these words in their name, formula, source or metadata.",
            build_predicate=_match_text,
            fields=("name", "formula", "source", "metadata"),
        ),
    ]
    in_space_group: Annotated[
        str | int | None,
        Rule(
            label="In space group",
            metavar="SYMBOL",
            help="Only entries in this space group, in any setting. Give a symbol or a number.",
            build_predicate=_match_space_group,
            fields=("space_group",),
        ),
    ]
    temperature: Annotated[
        Range,
        Rule(
            label="Temperature (K)",
            metavar="LOW:HIGH",
            help="Only entries measured in this range, in K, such as 90:110 or :150.",
            build_predicate=_match_temperature,
            fields=("metadata",),
        ),
    ]


#: The rule of each filter, by its keyword.
RULES: Mapping[str, Rule] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Filters, include_extras=True).items()
}


def extract_filters(values: Mapping[str, Any]) -> Filters:
    """Return the filters that are set among a command's options or a request's parameters."""
    return cast(Filters, {name: values[name] for name in RULES if values.get(name) is not None})


class Filter:
    """A validated set of filters, ready to be applied to entries. It is false if it is empty.

    Args:
        values: The value of each filter, by its keyword in `Filters`.
        *extra_predicates: Further conditions, each a pair of field names and their predicate.
    """

    def __init__(
        self, values: Mapping[str, Any], *extra_predicates: tuple[tuple[str, ...], Predicate]
    ) -> None:
        self._values = values
        self._predicates = [
            (RULES[name].fields, RULES[name].build_predicate(value))
            for name, value in values.items()
        ]
        self._predicates += extra_predicates
        all_fields = [field for fields, _ in self._predicates for field in fields]
        #: The fields of an entry that the predicates need.
        self.fields = tuple(dict.fromkeys(all_fields))
        #: The allowed collections, or None for all. A scan leaves the others out in its SQL.
        self.collections = frozenset[str](values["collection"]) if "collection" in values else None

    @classmethod
    def parse(cls, filters: Filters) -> "Filter":
        """Validate the filter keywords of a library call, and return them as one `Filter`."""
        values = {}
        for name, value in cast(Mapping[str, Any], filters).items():
            if name not in RULES:
                raise TypeError(f"unexpected keyword argument {name!r}")
            if value is None:
                continue
            takes_list = RULES[name].many
            items = list(value) if takes_list and not isinstance(value, str) else [value]
            # Empty text is a form field that was left blank, but an empty list is a real value.
            if items and all(item in (None, "") for item in items):
                continue
            values[name] = list(filter(None, items)) if takes_list else value
        return cls(values) if values else NO_FILTER

    def __bool__(self) -> bool:
        return bool(self._predicates)

    def allow_collection(self, collection: str) -> "Filter":
        """Return a filter like this one whose allowed collections include `collection`."""
        if self.collections is None:
            return self
        return Filter({**self._values, "collection": [*self.collections, collection]})

    def restrict_to_space_group(self, cell: Cell) -> "Filter":
        """Return a filter that also requires the cell's space group or its enantiomorph."""
        wanted = identify_group_or_enantiomorph(cell.space_group)
        if wanted is None:
            raise InputError(
                f"{cell.name or 'the cell'} has no space group to compare: give one, such as P21/c"
            )

        def predicate(symbol: str | None) -> Outcome:
            group = identify_group_or_enantiomorph(symbol)
            return Unjudged.EXCLUDED if group is None else group == wanted

        return Filter(self._values, (("space_group",), predicate))

    def select_rows(self, columns: FieldColumns) -> tuple[list[int], list[int]]:
        """Return the indices of the entries that pass, and of the unjudged entries.

        An entry is unjudged if no filter rejects it but some filter lacks the data to decide. It
        may be in both lists. `columns` must have `id` and all of `fields`.
        """
        rows = list(range(len(columns["id"])))
        unjudged = set()
        excluded = set()
        for fields, predicate in self._predicates:
            arguments = [[columns[field][row] for row in rows] for field in fields]
            not_rejected = []
            for row, outcome in zip(rows, map(predicate, *arguments), strict=True):
                if outcome is False:
                    continue
                not_rejected.append(row)
                if isinstance(outcome, Unjudged):
                    unjudged.add(row)
                    if outcome is Unjudged.EXCLUDED:
                        excluded.add(row)
            rows = not_rejected
        passing = [row for row in rows if row not in excluded]
        return passing, [row for row in rows if row in unjudged]

    def select_entries(self, entries: Sequence[Entry]) -> tuple[list[Entry], int]:
        """Return the entries that pass, and the number of unjudged entries."""
        columns = {
            field: [getattr(entry, field) for entry in entries] for field in ("id", *self.fields)
        }
        passing, unjudged = self.select_rows(columns)
        return [entries[row] for row in passing], len(unjudged)


#: The filter that every entry passes.
NO_FILTER = Filter({})


def list_named_collections(filters: Filters, against: str | None = None) -> list[str]:
    """Return the collections that a command or request names, so that they can be checked."""
    names = list(Filter.parse(filters).collections or ())
    if against is not None:
        names.append(against)
    return names
