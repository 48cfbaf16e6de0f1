"""Extended XYZ, as libAtoms specifies it: a cell for each frame that has a Lattice."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from ...crystal.composition import element_of, hill_formula
from ...crystal.sites.model import TOO_MANY_SITES, ListedSite, Sites, gather_sites
from ...defaults import MAX_SITES
from ...errors import Cause, Fault
from ...text.quantities import quantity
from ..document import Document
from ..record_builder import (
    PRIMITIVE,
    cell_of_vectors,
    crystal,
    in_vectors,
    periodicity,
    with_sites,
)
from ..records import Item, skip, warning

_SIGN = re.compile(r"""(?i)\s*[0-9]+[ \t]*\n[^\n]*\blattice"?\s*=""")
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_ROW = rf'\[(?:{_QUOTED}|[^\[\]"])*+\]'
_ARRAY = rf'\[(?:{_QUOTED}|{_ROW}|[^\[\]"])*+\]|\{{(?:{_QUOTED}|[^{{}}"])*+\}}'
#: A key, and perhaps its value. Single quotes are not in the specification, but ASE reads them.
_PAIR = re.compile(rf"""({_QUOTED}|[^\s=,;"]++)(?:\s*+=\s*+({_QUOTED}|'[^']*+'|{_ARRAY}|\S++))?""")
_FLAGS = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
#: The atomic number of oganesson.
_LAST_ELEMENT = 118


class PropertySpan(NamedTuple):
    """Where a property lies among the words of an atom's line."""

    start: int
    width: int


#: Those of a frame with no Properties.
_PLAIN_COLUMNS = {"species": PropertySpan(0, 1), "pos": PropertySpan(1, 3)}


def recognises(document: Document) -> bool:
    return bool(_SIGN.match(document.preview))


def _fields(comment: str) -> dict[str, str]:
    """The values by their keys in lower case. Where two differ only in case, the specification's spelling wins."""
    fields: dict[str, str] = {}
    for written, value in _PAIR.findall(comment):
        key = written.strip('"')
        if value and (key in ("Lattice", "Properties", "pbc") or key.lower() not in fields):
            fields[key.lower()] = value
    return fields


def _words(value: str) -> list[str]:
    """Those of a value in quotes, braces or brackets, or bare. A matrix comes row by row."""
    return re.findall(r"""[^\s,"'\[\]{}]+""", value)


def _columns(properties: str) -> dict[str, PropertySpan]:
    """By name in lower case, from the triplets name:type:width, as far as they can be read."""
    if not properties:
        return _PLAIN_COLUMNS
    parts = "".join(_words(properties)).lower().split(":")
    columns, start = {}, 0
    for name, width in zip(parts[::3], parts[2::3], strict=False):
        if not width.isdecimal() or len(width) > 4:
            break
        columns[name] = PropertySpan(start, int(width))
        start += int(width)
    return columns


def _element(label: str, is_numbered: bool) -> str | None:
    """From a symbol or an atomic number."""
    if not label.isdecimal():
        return element_of(label)
    if not is_numbered:
        return None
    import gemmi

    return (
        gemmi.Element(int(label)).name
        if len(label) < 4 and 1 <= int(label) <= _LAST_ELEMENT
        else None
    )


def _label_column(columns: dict[str, PropertySpan]) -> tuple[int, bool] | None:
    """Where the elements are named, and whether a number there is an atomic number, and no simulation's atom type."""
    for name in ("species", "element", "z", "numbers"):
        if name in columns:
            return columns[name].start, columns is _PLAIN_COLUMNS or name in ("z", "numbers")
    return None


def _formula(rows: Iterable[str], columns: dict[str, PropertySpan], size: int) -> str | None:
    """It uses up the rows. None unless there are `size` of them, each of a known element."""
    named = _label_column(columns)
    at, is_numbered = named or (0, False)
    labels = Counter("".join(row.split(None, at + 1)[at : at + 1]) for row in rows)
    atoms: Counter[str] = Counter()
    for label, times in labels.items():
        if not (element := _element(label, is_numbered)):
            return None
        atoms[element] += times
    return hill_formula(atoms) if named and atoms.total() == size else None


def _shared_sites(value: str) -> dict[str, dict[str, float]]:
    """ASE lists one atom of a shared site, and the contents of each kind of site as JSON. Raises ValueError."""
    if not value.startswith('"_JSON'):
        return {}
    try:
        kinds = json.loads(json.loads(value).removeprefix("_JSON"))
        return {
            kind: {key: float(share) for key, share in shares.items()}
            for kind, shares in kinds.items()
        }
    except (AttributeError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(value) from error


def _sites(
    rows: list[str], columns: dict[str, PropertySpan], occupancy: str, size: int
) -> Sites | Fault | None:
    """In Cartesian coordinates."""
    span = columns.get("pos") or columns.get("positions")
    if not rows or not span:
        return None
    if not (named := _label_column(columns)):
        return Fault(Cause.SITES_IGNORED, "no column names the elements")
    if len(rows) < size <= MAX_SITES:
        return Fault(Cause.SITES_IGNORED, f"{len(rows):,} sites are listed, not {size:,}")
    if size > MAX_SITES:
        return TOO_MANY_SITES
    try:
        shared = _shared_sites(occupancy)
    except ValueError:
        return Fault(Cause.SITES_IGNORED, "the occupancies cannot be read")
    at, is_numbered = named
    kinds, shares = columns.get("spacegroup_kinds") or columns.get("tags"), columns.get("occupancy")
    listed = []
    for words in map(str.split, rows):
        label = _word(words, at)
        element = _element(label, is_numbered) or label
        position = [quantity(word) for word in words[span.start : span.start + span.width]]
        contents = shared.get(_word(words, kinds.start), {}) if kinds else {}
        if element in contents:
            listed += [ListedSite(symbol, position, share) for symbol, share in contents.items()]
        else:
            listed.append(
                ListedSite(
                    element, position, quantity(_word(words, shares.start)) if shares else 1.0
                )
            )
    return gather_sites(listed)


def _word(words: list[str], at: int) -> str:
    return words[at] if at < len(words) else ""


def _frame(
    name: str, line: int, fields: dict[str, str], formula: str | None, sites: Sites | Fault | None
) -> Iterator[Item]:
    words = _words(fields.get("lattice", ""))
    values = [value for word in words if (value := quantity(word)) is not None]
    if not words:
        yield skip(name, line, Cause.NO_CELL, "the frame has no Lattice")
        return
    if len(values) != len(words) or len(values) not in (3, 9):
        yield skip(name, line, Cause.INCOMPLETE_CELL, "Lattice needs nine numbers")
        return
    flags = [flag.strip(".").lower() for flag in _words(fields.get("pbc", ""))] or ["t"]
    if set(flags) <= _FLAGS.keys():
        periodic = [_FLAGS[flag] for flag in flags]
        yield from periodicity(name, line, periodic)
        if not any(periodic):
            return
    else:
        yield warning(
            name, line, Cause.CELL_UNCERTAIN, f"pbc={fields['pbc'][:40]!r} is not made of T and F"
        )
    cell: Sequence[float | None]
    if (
        len(values) == 3
    ):  # The diagonal. The specification is unsure of this form, so the angles get their warning.
        vectors = [[values[0], 0, 0], [0, values[1], 0], [0, 0, values[2]]]
        cell = [*values, None, None, None]
    else:
        vectors = [values[:3], values[3:6], values[6:]]
        cell = cell_of_vectors(vectors)
    yield from with_sites(
        crystal(name, line, cell, PRIMITIVE, formula), in_vectors(sites, vectors, is_cartesian=True)
    )


def read(document: Document) -> Iterator[Item]:
    lines, count = enumerate(document.lines(), 1), 0
    for number, line in lines:
        if not (size := line.strip()):
            continue
        count += 1
        name = document.numbered(count)
        if not size.isdecimal() or len(size) > 12:
            yield skip(name, number, Cause.NOT_XYZ, f"{size[:40]!r} is not a number of atoms")
            return
        fields = _fields(next(lines, (0, ""))[1])
        rows = (row for _, row in islice(lines, int(size)))
        held = list(islice(rows, MAX_SITES if document.options.atoms else 0))
        columns = _columns(fields.get("properties", ""))
        formula = _formula(chain(held, rows), columns, int(size))
        sites = _sites(held, columns, fields.get("occupancy", ""), int(size))
        yield from _frame(name, number + 1, fields, formula, sites)
