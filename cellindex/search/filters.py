"""Which entries a query, a duplicate scan or an export looks at.

A filter is one line of `Filters`. The library's keyword, the commands' option, the routes' parameter and the
page's field all come from that line.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Annotated, Any, TypedDict, cast, get_type_hints

from ..crystal.cell import Cell
from ..crystal.composition import ELEMENTS, Composition, composition, elements_in, same_composition
from ..crystal.entry import Entry, FieldColumns
from ..crystal.proteins import contaminant_in
from ..crystal.spacegroups import group_or_enantiomorph
from ..defaults import BRAVAIS_TYPES
from ..errors import InputError

#: One word, several separated by commas or spaces, or a list of either.
Words = str | Iterable[str] | None


class Doubt(Enum):
    """A filter cannot judge an entry. This says what becomes of it."""

    LET_IN = auto()
    LEFT_OUT = auto()


Verdict = bool | Doubt
#: Whether an entry passes, from its values of the fields that the rule reads.
Test = Callable[..., Verdict]


@dataclass(frozen=True, slots=True, repr=False)
class Rule:
    #: On the page.
    label: str
    #: What stands for the value in `--help`.
    metavar: str
    help: str
    #: Checks the user's value, and makes the test from it.
    prepare: Callable[[Any], Test]
    #: The fields of an entry that the test takes.
    reads: tuple[str, ...]
    #: Whether it takes a list of values, not one text.
    many: bool = False

    def __repr__(self) -> str:
        return repr(self.help)


def _words(values: list[str]) -> list[str]:
    return [word for value in values for word in re.findall(r"[^\s,;]+", value)]


def _symbols(values: list[str]) -> frozenset[str]:
    symbols = frozenset(word.title() for word in _words(values))
    if unknown := sorted(symbols - ELEMENTS):
        raise InputError(f"{unknown[0][:40]!r} is not an element: give symbols such as Fe,O")
    return symbols


def _in_collections(values: list[str]) -> Test:
    return frozenset(values).__contains__


def _has_all(values: list[str]) -> Test:
    wanted = _symbols(values)

    def test(formula: str | None) -> Verdict:
        known, complete = elements_in(formula)
        return wanted <= known or (False if complete else Doubt.LEFT_OUT)

    return test


def _has_none(values: list[str]) -> Test:
    unwanted = _symbols(values)

    def test(formula: str | None) -> Verdict:
        known, complete = elements_in(formula)
        if unwanted & known:
            return False
        return complete or not unwanted or Doubt.LET_IN

    return test


def _has_only(values: list[str]) -> Test:
    allowed = _symbols(values)

    def test(formula: str | None) -> Verdict:
        known, complete = elements_in(formula)
        if not (allowed and known <= allowed):
            return False
        return complete or Doubt.LEFT_OUT

    return test


def _has_composition(text: str) -> Test:
    wanted = composition(text)
    if wanted is None and elements_in(text).known:
        raise InputError(
            f"the amounts in {text[:60]!r} are not known: give them, or filter by its elements"
        )
    if wanted is None:
        raise InputError(f"{text[:60]!r} is not a formula: write it like TiO2 or 'Ca C O3'")

    def test(formula: str | None) -> Verdict:
        if found := composition(formula or ""):
            return same_composition(wanted, found)
        return Doubt.LEFT_OUT if elements_in(formula).known <= dict(wanted).keys() else False

    return test


def _has_type(values: list[str]) -> Test:
    types = frozenset(_words(values))
    if strange := sorted(types.difference(BRAVAIS_TYPES)):
        raise InputError(
            f"{strange[0][:40]!r} is not a Bravais type: use {' '.join(BRAVAIS_TYPES)}"
        )
    return types.__contains__


def _has_in_name(text: str) -> Test:
    wanted = text.casefold()
    return lambda name: wanted in name.casefold()


def _searchable(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("\\", "/")


def _texts_in(value: Any) -> Iterator[str]:
    """The values in metadata. The keys are left out: "title" would find every entry that has one."""
    if isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _texts_in(part)
    elif value is not None:
        yield str(value)


def _has_words(text: str) -> Test:
    """A word that is a compound's formula also finds it in any spelling: a CIF writes TiO2 as `O2 Ti`."""
    words = [
        (_searchable(word), composition(word))
        for word in unicodedata.normalize("NFKC", text).split()
    ]

    def is_compound(wanted: Composition | None, formula: str | None) -> bool:
        if wanted is None or len(wanted) < 2 or not formula:
            return False
        found = composition(formula)
        return found is not None and same_composition(wanted, found)

    def test(name: str, formula: str | None, source: str, metadata: Mapping[str, Any]) -> Verdict:
        formulae = [formula, formula.replace(" ", "")] if formula else []
        known = _searchable(
            "\n".join(
                [name, *formulae, source, *_texts_in(metadata), contaminant_in(metadata) or ""]
            )
        )
        return all(word in known or is_compound(compound, formula) for word, compound in words)

    return test


class Filters(TypedDict, total=False):
    """The keyword arguments that narrow a search. An entry must pass all that are given.

    Elements and Bravais types are one word, several separated by commas or spaces, or a list of either.
    None and empty text are no filter. An empty list of collections, types or only elements matches nothing.

    Attributes:
        collection: Is in one of these collections.
        elements: Has all of these elements.
        exclude_elements: Has none of these. An entry whose elements are not known passes, and is counted.
        only_elements: Has no elements but these.
        formula: Has this composition, as ratios to 1%.
        bravais: Has one of these Bravais types.
        name: Has this text in its name, in any letter case.
        text: Has each of these words in its name, formula, source or metadata, in any letter case.
    """

    collection: Annotated[
        str | Iterable[str] | None,
        Rule(
            "Collection",
            "NAME",
            "Only this collection. May be repeated.",
            _in_collections,
            ("collection",),
            True,
        ),
    ]
    elements: Annotated[
        Words,
        Rule(
            "Elements",
            "EL,EL",
            "Only entries with all of these elements.",
            _has_all,
            ("formula",),
            True,
        ),
    ]
    exclude_elements: Annotated[
        Words,
        Rule(
            "Without",
            "EL,EL",
            "Only entries with none of these elements.",
            _has_none,
            ("formula",),
            True,
        ),
    ]
    only_elements: Annotated[
        Words,
        Rule(
            "Only these",
            "EL,EL",
            "Only entries with no elements but these.",
            _has_only,
            ("formula",),
            True,
        ),
    ]
    formula: Annotated[
        str | None,
        Rule(
            "Formula",
            "TEXT",
            "Only entries of this composition, in any spelling.",
            _has_composition,
            ("formula",),
        ),
    ]
    bravais: Annotated[
        Words,
        Rule(
            "Bravais type",
            "TYPE,TYPE",
            "Only entries of these Bravais types.",
            _has_type,
            ("bravais",),
            True,
        ),
    ]
    name: Annotated[
        str | None,
        Rule("Name", "TEXT", "Only entries with this text in their name.", _has_in_name, ("name",)),
    ]
    text: Annotated[
        str | None,
        Rule(
            "Text",
            "WORDS",
            "Only entries with all of these words in their name, formula, source or metadata.",
            _has_words,
            ("name", "formula", "source", "metadata"),
        ),
    ]


RULES: Mapping[str, Rule] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Filters, include_extras=True).items()
}


def given_filters(values: Mapping[str, Any]) -> Filters:
    """The filters among a command's options or a request's parameters."""
    return cast(Filters, {name: values[name] for name in RULES if values.get(name) is not None})


class Filter:
    """`Filters`, checked and ready to apply."""

    def __init__(self, values: Mapping[str, Any], *more: tuple[tuple[str, ...], Test]) -> None:
        self._values = values
        self._tests = [
            (RULES[name].reads, RULES[name].prepare(value)) for name, value in values.items()
        ] + list(more)
        #: The fields of an entry that it looks at.
        self.reads = tuple(dict.fromkeys(field for reads, _ in self._tests for field in reads))
        #: For a scan to leave the others out in SQL.
        self.collections = frozenset[str](values["collection"]) if "collection" in values else None

    @classmethod
    def of(cls, filters: Filters) -> "Filter":
        values = {}
        for name, value in cast(Mapping[str, Any], filters).items():
            if name not in RULES:
                raise TypeError(f"unexpected keyword argument {name!r}")
            if value is None:
                continue
            given = [value] if isinstance(value, str) or not RULES[name].many else list(value)
            if given and not any(
                given
            ):  # Empty text is a field left blank, but an empty list is a value.
                continue
            values[name] = list(filter(None, given)) if RULES[name].many else value
        return cls(values) if values else EVERYTHING

    def __bool__(self) -> bool:
        return bool(self._tests)

    def also_in(self, collection: str) -> "Filter":
        """The same, but letting one more collection through."""
        if self.collections is None:
            return self
        return Filter({**self._values, "collection": [*self.collections, collection]})

    def in_group_of(self, cell: Cell) -> "Filter":
        """The same, for only the entries in a cell's space group or its enantiomorph."""
        wanted = group_or_enantiomorph(cell.space_group)
        if wanted is None:
            raise InputError(
                f"{cell.name or 'the cell'} has no space group to compare: give one, such as P21/c"
            )

        def test(symbol: str | None) -> Verdict:
            group = group_or_enantiomorph(symbol)
            return Doubt.LEFT_OUT if group is None else group == wanted

        return Filter(self._values, (("space_group",), test))

    def judge(self, columns: FieldColumns) -> tuple[list[int], list[int]]:
        """The rows that pass, and those that no filter refuses but one cannot judge.

        The columns have `id` and all of `reads`.
        """
        rows = list(range(len(columns["id"])))
        doubted: dict[Doubt, set[int]] = {doubt: set() for doubt in Doubt}
        for reads, test in self._tests:
            verdicts = map(test, *([columns[field][row] for row in rows] for field in reads))
            remaining = []
            for row, verdict in zip(rows, verdicts, strict=True):
                if isinstance(verdict, Doubt):
                    doubted[verdict].add(row)
                if verdict is not False:
                    remaining.append(row)
            rows = remaining
        unjudged = doubted[Doubt.LET_IN] | doubted[Doubt.LEFT_OUT]
        return [row for row in rows if row not in doubted[Doubt.LEFT_OUT]], [
            row for row in rows if row in unjudged
        ]

    def among(self, entries: Sequence[Entry]) -> tuple[list[Entry], int]:
        """The entries that pass, and the number that could not be judged."""
        columns = {
            field: [getattr(entry, field) for entry in entries] for field in ("id", *self.reads)
        }
        passing, unjudged = self.judge(columns)
        return [entries[row] for row in passing], len(unjudged)


EVERYTHING = Filter({})


def named_collections(filters: Filters, against: str | None = None) -> list[str]:
    """Those that a command or a request names, which must exist."""
    return [*(Filter.of(filters).collections or ()), *([] if against is None else [against])]
