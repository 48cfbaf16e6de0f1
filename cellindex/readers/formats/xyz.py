"""The reader for extended XYZ, as libAtoms specifies it.

A frame is a line with the number of atoms, a comment line of key=value pairs, and a line for each
atom. Every frame whose comment has a `Lattice` gives one cell.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

from ...crystal.composition import format_hill_formula
from ...crystal.formula_normalisation import ELEMENTS
from ...crystal.sites.model import TOO_MANY_SITES, ListedSite, Sites, gather_sites
from ...defaults import MAX_SITES
from ...errors import Cause, Fault
from ...text.number_parsing import parse_quantity
from ..reader_input import Document
from ..record_builder import (
    PRIMITIVE,
    attach_sites,
    build_record,
    check_periodicity,
    compute_cell_parameters,
    express_sites_in_cell,
)
from ..record_types import Item, make_skip, make_warning
from .vectors_and_atoms import parse_species_label

_SIGNATURE = re.compile(r"""(?i)\s*[0-9]+[ \t]*\n[^\n]*\blattice"?\s*=""")
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_MATRIX_ROW = rf'\[(?:{_QUOTED}|[^\[\]"])*+\]'
_ARRAY = rf'\[(?:{_QUOTED}|{_MATRIX_ROW}|[^\[\]"])*+\]|\{{(?:{_QUOTED}|[^{{}}"])*+\}}'
#: A key and its optional value. Single quotes are not in the specification, but ASE reads them.
_KEY_VALUE = re.compile(
    rf"""({_QUOTED}|[^\s=,;"]++)(?:\s*+=\s*+({_QUOTED}|'[^']*+'|{_ARRAY}|\S++))?"""
)
_BOOLEANS = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
#: The atomic number of oganesson.
_MAX_ATOMIC_NUMBER = 118
#: The words of an atom's line that give its element, its kind of site and its occupancy.
_SiteWords = tuple[str, str, str]


class _Columns(NamedTuple):
    """The columns of an atom's line that hold one property, such as the position."""

    start: int
    width: int


#: The layout of a frame whose comment has no `Properties`.
_DEFAULT_LAYOUT = {"species": _Columns(start=0, width=1), "pos": _Columns(start=1, width=3)}


class _ElementColumn(NamedTuple):
    """The column of an atom's line that identifies the element."""

    start: int
    #: Whether a number in the column is an atomic number, rather than a simulation's atom type.
    has_atomic_numbers: bool

    def parse_element(self, label: str) -> str | None:
        """Return the element that a value in this column stands for, or None."""
        if not label.isdecimal():
            return parse_species_label(label)
        if self.has_atomic_numbers and len(label) < 4 and 1 <= int(label) <= _MAX_ATOMIC_NUMBER:
            import gemmi

            return gemmi.Element(int(label)).name
        return None


def recognises(document: Document) -> bool:
    """Return whether the document starts with a number of atoms and a comment with a Lattice."""
    return bool(_SIGNATURE.match(document.preview))


def _parse_comment(comment: str) -> dict[str, str]:
    """Return the values in a frame's comment line, by their keys in lower case.

    If two keys differ only in case, the one that is spelled as in the specification wins.
    """
    fields: dict[str, str] = {}
    for quoted_key, value in _KEY_VALUE.findall(comment):
        key = quoted_key.strip('"')
        if value and (key in ("Lattice", "Properties", "pbc") or key.lower() not in fields):
            fields[key.lower()] = value
    return fields


def _split_value(value: str) -> list[str]:
    """Return the words of a value, without quotes, braces or brackets. A matrix is flattened."""
    return re.findall(r"""[^\s,"'\[\]{}]+""", value)


def _get_word(words: list[str], index: int) -> str:
    return words[index] if index < len(words) else ""


def _parse_layout(properties: str) -> dict[str, _Columns]:
    """Return the columns of each per-atom property, by its name in lower case.

    `properties` is a series of name:type:width triplets. Parsing stops at the first invalid one.
    """
    if not properties:
        return _DEFAULT_LAYOUT
    parts = "".join(_split_value(properties)).lower().split(":")
    layout = {}
    start = 0
    for name, width in zip(parts[::3], parts[2::3], strict=False):
        if not width.isdecimal() or len(width) > 4:
            break
        layout[name] = _Columns(start, int(width))
        start += int(width)
    return layout


def _find_element_column(layout: dict[str, _Columns]) -> _ElementColumn | None:
    for name in ("species", "element", "z", "numbers"):
        if name in layout:
            has_atomic_numbers = layout is _DEFAULT_LAYOUT or name in ("z", "numbers")
            return _ElementColumn(layout[name].start, has_atomic_numbers)
    return None


def _parse_ase_occupancies(value: str) -> dict[str, dict[str, float]]:
    """Return the occupancy of each element on each kind of site, from ASE's `occupancy` key.

    For a site that several elements share, ASE writes one atom line, and puts the site's contents
    in the comment as JSON. Raise ValueError if that JSON is malformed.
    """
    if not value.startswith('"_JSON'):
        return {}
    occupancies = {}
    try:
        for kind, contents in json.loads(json.loads(value).removeprefix("_JSON")).items():
            occupancies[kind] = {element: float(share) for element, share in contents.items()}
    except (AttributeError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(value) from error
    return occupancies


class _AtomParser:
    """A parser for the atom lines of one frame, whose comment line holds `fields`."""

    def __init__(self, fields: Mapping[str, str]) -> None:
        layout = _parse_layout(fields.get("properties", ""))
        self._positions = layout.get("pos") or layout.get("positions")
        self._elements = _find_element_column(layout)
        self._kinds = layout.get("spacegroup_kinds") or layout.get("tags")
        self._occupancies = layout.get("occupancy")
        #: Why the contents of the sites are unknown, if they are.
        self._problem = None if self._elements else "no column names the elements"
        try:
            self._contents_by_kind = _parse_ase_occupancies(fields.get("occupancy", ""))
        except ValueError:
            self._contents_by_kind = {}
            self._problem = "the occupancies cannot be read"

    def _select_words(self, index: int, words: list[str]) -> _SiteWords:
        """Return the words that give the contents of the site with an index, counted from 0."""
        label = _get_word(words, self._elements.start) if self._elements else ""
        occupancy = _get_word(words, self._occupancies.start) if self._occupancies else "1"
        if not self._contents_by_kind:
            return label, "", occupancy
        return label, _get_word(words, self._kinds.start) if self._kinds else str(index), occupancy

    def _parse_contents(self, label: str, kind: str, occupancy: str) -> Mapping[str, float | None]:
        """Return the occupancy of each element on a site."""
        element = (self._elements and self._elements.parse_element(label)) or label
        contents = self._contents_by_kind.get(kind, {})
        return contents if element in contents else {element: parse_quantity(occupancy)}

    def count_sites(self, rows: Iterable[str]) -> Counter[_SiteWords]:
        """Return the number of sites with each content."""
        return Counter(self._select_words(index, row.split()) for index, row in enumerate(rows))

    def compute_formula(self, site_counts: Counter[_SiteWords]) -> str | None:
        """Return the formula of the counted sites, or None unless all their contents are known."""
        amounts: defaultdict[str, float] = defaultdict(float)
        for words, count in site_counts.items():
            for element, occupancy in self._parse_contents(*words).items():
                if self._problem or element not in ELEMENTS or occupancy is None or occupancy < 0:
                    return None
                amounts[element] += count * occupancy
        return format_hill_formula(amounts)

    def read_cartesian_sites(self, rows: list[str], atom_count: int) -> Sites | Fault | None:
        """Return the sites with positions in Å, the reason they are unusable, or None if absent."""
        if not rows or not self._positions:
            return None
        if self._problem:
            return Fault(Cause.SITES_IGNORED, self._problem)
        if atom_count > MAX_SITES:
            return TOO_MANY_SITES
        if len(rows) < atom_count:
            return Fault(Cause.SITES_IGNORED, f"{len(rows):,} sites are listed, not {atom_count:,}")
        start, width = self._positions
        sites = []
        for index, words in enumerate(map(str.split, rows)):
            position = [parse_quantity(word) for word in words[start : start + width]]
            contents = self._parse_contents(*self._select_words(index, words))
            sites += [ListedSite(element, position, share) for element, share in contents.items()]
        return gather_sites(sites)


def _build_items(
    name: str, line: int, fields: dict[str, str], formula: str | None, sites: Sites | Fault | None
) -> Iterator[Item]:
    """Yield the notes and the record of one frame, whose comment line holds `fields`."""
    words = _split_value(fields.get("lattice", ""))
    if not words:
        yield make_skip(name, line, Cause.NO_CELL, "the frame has no Lattice")
        return
    values = [value for value in map(parse_quantity, words) if value is not None]
    if len(values) != len(words) or len(values) not in (3, 9):
        yield make_skip(name, line, Cause.INCOMPLETE_CELL, "Lattice needs nine numbers")
        return

    flags = [flag.strip(".").lower() for flag in _split_value(fields.get("pbc", ""))] or ["t"]
    if all(flag in _BOOLEANS for flag in flags):
        periodic = [_BOOLEANS[flag] for flag in flags]
        yield from check_periodicity(name, line, periodic)
        if not any(periodic):
            return
    else:
        detail = f"pbc={fields['pbc'][:40]!r} is not made of T and F"
        yield make_warning(name, line, Cause.CELL_UNCERTAIN, detail)

    cell: Sequence[float | None]
    if len(values) == 3:
        # Three numbers are the diagonal of the matrix. The specification is unclear about this
        # form, so the angles are left absent, which produces a warning.
        vectors = [[values[0], 0, 0], [0, values[1], 0], [0, 0, values[2]]]
        cell = [*values, None, None, None]
    else:
        vectors = [values[:3], values[3:6], values[6:]]
        cell = compute_cell_parameters(vectors)
    sites = express_sites_in_cell(sites, vectors, is_cartesian=True)
    yield from attach_sites(build_record(name, line, cell, PRIMITIVE, formula), sites)


def read(document: Document) -> Iterator[Item]:
    """Yield the notes and the record of each frame in an extended XYZ file."""
    lines = enumerate(document.lines(), 1)
    frame_count = 0
    for line_number, line in lines:
        count_text = line.strip()
        if not count_text:
            continue
        frame_count += 1
        name = document.make_cell_name(frame_count)
        if not count_text.isdecimal() or len(count_text) > 12:
            detail = f"{count_text[:40]!r} is not a number of atoms"
            yield make_skip(name, line_number, Cause.NOT_XYZ, detail)
            return
        atom_count = int(count_text)
        _, comment = next(lines, (0, ""))
        fields = _parse_comment(comment)
        parser = _AtomParser(fields)

        # Only the rows that may become sites are held in memory. The others are just counted.
        rows = (row for _, row in islice(lines, atom_count))
        kept_rows = list(islice(rows, MAX_SITES if document.options.atoms else 0))
        site_counts = parser.count_sites(chain(kept_rows, rows))
        is_whole = site_counts.total() == atom_count
        if not is_whole:
            detail = f"it ends after {site_counts.total():,} of the frame's {atom_count:,} atoms"
            yield make_warning(name, line_number, Cause.CUT_SHORT, detail)
        formula = parser.compute_formula(site_counts) if is_whole else None
        sites = parser.read_cartesian_sites(kept_rows, atom_count)
        yield from _build_items(name, line_number + 1, fields, formula, sites)
