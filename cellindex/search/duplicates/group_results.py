"""Groups of duplicates, with a description of what their entries share and how they differ."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from ...crystal.composition import is_same_composition, parse_composition
from ...crystal.entry import Entry
from ...crystal.related_files import (
    RELATED_FILE_TOLERANCE,
    get_related_extension,
    group_related_files,
)
from ...crystal.spacegroups import identify_space_group
from ...lattice.array_types import Flags, Floats, Integers
from ...lattice.distance.fixed_basis_strain import compute_fixed_basis_strains
from ...lattice.distance.strain import compute_strains
from ...lattice.metric_tensors import to_metrics
from ...lattice.reduction.batch_niggli import pad_to_3d
from ...store.reads import ReadTransaction
from ...text import html_table
from ...text.number_parsing import parse_quantity
from ..results import make_record, make_table_row
from .compare_with_first import MemberComparison, compare_with_firsts
from .criteria import DuplicateCriteria

#: The largest group whose spread is computed from every pair. The cost of that is quadratic.
_MAX_EXACT_SPREAD_SIZE = 16


@dataclass(frozen=True, slots=True)
class Member:
    """An entry in a group of duplicates, with its relation to the group's first entry.

    Attributes:
        entry: The stored entry.
        strain: The strain to the first entry, as a fraction.
        relation: The relation to the first entry: `first`, `identical content`, `identical cell`,
            `near cell` or `another setting`.
        copy_of: The id of an earlier member, if this member's file is a byte-for-byte copy of that
            member's file.
        structure: `same` or `different`, from a comparison with the first entry's atoms. None if
            that is not known. In a scan with `similar`, it can also be `similar`.
        displacement: In a scan with `atoms`, the largest distance between an atom and its partner
            in the first entry, in Å. None for a member at the far end of a long chain of links.
        exchanged: In a scan with `ignore_formula`, pairs of an element of the first entry and the
            different element that takes its place in this member.
    """

    entry: Entry
    strain: float
    relation: str
    copy_of: int | None
    structure: str | None = None
    displacement: float | None = None
    exchanged: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, slots=True)
class Group:
    """Entries that are duplicates of each other, directly or through a chain of other entries.

    Attributes:
        entries: The members, sorted by name. In a tight group, the entry to which all others are
            linked comes first.
        spread: The largest strain between members, as a fraction. A spread above the tolerance
            means that the group is a chain.
        shared: The properties that all entries share, among `content`, `cell`, `setting`,
            `space group`, `composition`, `temperature` and `pressure`.
        differs: The properties that differ. A property that is not known is in neither list.
        siblings: Whether the entries are just the files of one structure, such as `x.res` and
            `x.cif`.
        dismissed: Whether every link in the group was dismissed with `Database.dismiss`.
    """

    entries: tuple[Member, ...]
    spread: float
    shared: tuple[str, ...]
    differs: tuple[str, ...]
    siblings: bool = False
    dismissed: bool = False


class Groups(list[Group]):
    """The list of the groups of duplicates, largest first.

    Attributes:
        hidden: The number of dismissed groups that were left out.
    """

    def __init__(self, groups: Iterable[Group] = (), hidden: int = 0) -> None:
        super().__init__(groups)
        self.hidden = hidden

    def to_records(self) -> list[dict[str, Any]]:
        """Convert the groups to dictionaries, which `pandas.DataFrame` accepts.

        Returns:
            For each member of each group: the group's number from 1 as `group`, and the fields of
            the member, its entry and its group. A cell takes six keys, in Å and degrees.

        Examples:
            >>> with scratch_database() as db:
            ...     report = db.ingest("examples")
            ...     records = db.duplicates(formula="Al2O3").to_records()
            >>> [record["group"] for record in records]
            [1, 1]
        """
        records = []
        for number, group in enumerate(self, 1):
            shared = {f.name: getattr(group, f.name) for f in fields(group) if f.name != "entries"}
            for member in group.entries:
                records.append({"group": number} | make_record(member) | shared)
        return records

    def _repr_html_(self) -> str:
        heading = f"Groups of duplicates: {len(self):,}."
        if self.hidden:
            heading += f" Dismissed groups not shown: {self.hidden:,}."
        rows = (
            {"Group": f"{number} (dismissed)" if group.dismissed else str(number)}
            | make_table_row(member.entry, member.entry.cell, member.strain, member.displacement)
            | {"Relation": member.relation, "Structure": member.structure}
            | {"Source": member.entry.source}
            for number, group in enumerate(self, 1)
            for member in group.entries
        )
        row_count = sum(len(group.entries) for group in self)
        return html_table.format_paragraphs([heading]) + html_table.format_table(rows, row_count)


def get_sort_key(entry: Entry) -> tuple[str, str, str, tuple[float, ...], str, str]:
    """Return a sort key that orders entries by name, and does not depend on the order of ingest."""
    return (
        entry.name,
        entry.collection,
        entry.source,
        entry.cell,
        entry.centring,
        entry.formula or "",
    )


def _compute_spreads(
    metrics: Floats, starts: Integers, groups: Integers, strains_to_first: Floats, *, planar: bool
) -> Floats:
    """Return the largest strain within each group.

    Group g has the rows starts[g]:starts[g + 1], and `groups` has the group of each row. A large
    group is measured only from its first member and from the member farthest from the first.
    """
    rows = np.arange(len(metrics))
    in_large_group = np.diff(starts)[groups] > _MAX_EXACT_SPREAD_SIZE
    farthest = np.lexsort((strains_to_first.round(9), groups))[starts[1:] - 1]
    left = [farthest[groups[in_large_group]]]
    right = [rows[in_large_group]]

    # In a small group, add every pair except those with the first member, whose strains are known.
    is_paired = ~in_large_group & (rows > starts[groups])
    stops = starts[groups + 1]
    for gap in range(1, _MAX_EXACT_SPREAD_SIZE):
        earlier = rows[is_paired & (rows + gap < stops)]
        left.append(earlier)
        right.append(earlier + gap)

    i = np.concatenate(left)
    j = np.concatenate(right)
    spreads: Floats = np.maximum.reduceat(strains_to_first, starts[:-1])
    np.maximum.at(spreads, groups[i], compute_strains(metrics, i, metrics, j, planar=planar))
    return spreads


def _detect_other_settings(
    entries: Sequence[Entry], firsts: Integers, strains_to_first: Floats, tolerance: float
) -> Flags:
    """Return whether each entry is written in a different setting from its group's first entry.

    This is so if the centrings differ, or if the cells as written are much further apart than the
    lattices are.
    """
    written = to_metrics(np.array([pad_to_3d(entry.cell) for entry in entries]))
    centrings = np.array([entry.centring for entry in entries])
    written_strains = compute_fixed_basis_strains(written[firsts], written)
    has_other_axes = written_strains > strains_to_first + max(tolerance, 1e-6)
    in_other_setting: Flags = has_other_axes | (centrings != centrings[firsts])
    return in_other_setting


def _merge_equal_formulae(formulae: set[str | None]) -> set[Hashable]:
    """Return the formulae, with all spellings of the first formula's composition counted as one."""
    known = sorted(filter(None, formulae))
    reference = parse_composition(known[0]) if len(known) > 1 else None
    if not reference:
        return set(formulae)
    others = {
        text for text in known if not is_same_composition(reference, parse_composition(text) or ())
    }
    missing = formulae.difference(known)
    return {known[0], *others, *missing}


def _could_be_one_structure(members: list[Member], *, includes_first: bool) -> bool:
    """Return whether members of a duplicate group could be the files of one structure.

    They must have the same verdict on their atoms, and nearly the same strain, against the first
    entry.
    """
    verdicts = {member.structure for member in members if member.relation != "first"} - {None}
    if includes_first:
        verdicts.add("same")
    member_strains = [member.strain for member in members]
    return (
        len(verdicts) <= 1 and max(member_strains) - min(member_strains) <= RELATED_FILE_TOLERANCE
    )


def find_sibling_sets(members: Sequence[Member]) -> list[list[int]]:
    """Return the sets of members that are files of one structure, such as `x.res` and `x.cif`.

    Each set is a list of indices into `members`, starting with the most complete file.
    """
    candidates = group_related_files(
        [member.entry.collection for member in members],
        [member.entry.source for member in members],
        [member.entry.atoms for member in members],
    )
    return [
        positions
        for positions in candidates
        if _could_be_one_structure([members[i] for i in positions], includes_first=0 in positions)
    ]


def _build_members(
    entries: Sequence[Entry],
    sources: Sequence[tuple[int, str]],
    strains_to_first: list[float],
    in_other_setting: list[bool],
    comparisons: list[MemberComparison],
) -> list[Member]:
    """Return the members of one group. `sources` has the id and digest of each entry's source."""
    first = entries[0]
    # For each file content and cell: the source id and entry id with which it first appeared.
    originals: dict[Hashable, tuple[int, int]] = {}
    members = []
    for i, entry in enumerate(entries):
        source_id, digest = sources[i]
        original_source_id, original_id = originals.setdefault(
            (digest, entry.cell), (source_id, entry.id)
        )
        copy_of = original_id if original_source_id != source_id else None
        if entry is first:
            relation = "first"
        elif copy_of == first.id:
            relation = "identical content"
        elif in_other_setting[i]:
            relation = "another setting"
        elif entry.cell == first.cell:
            relation = "identical cell"
        else:
            relation = "near cell"
        members.append(Member(entry, strains_to_first[i], relation, copy_of, *comparisons[i]))
    return members


def _build_group(members: list[Member], in_other_setting: list[bool], spread: float) -> Group:
    """Return the group of these members, with the properties that they share and do not share."""
    entries = [member.entry for member in members]
    symbols = {entry.space_group for entry in entries}
    # The distinct values of each property. None stands for an unknown value.
    properties: dict[str, set[Hashable]] = {
        "cell": {(entry.cell, entry.centring) for entry in entries},
        "setting": set(in_other_setting),
        "space group": {symbol and identify_space_group(symbol) for symbol in symbols},
        "composition": _merge_equal_formulae({entry.formula for entry in entries}),
    }
    for name in ("temperature", "pressure"):
        properties[name] = {
            parse_quantity(str(entry.metadata[name])) if name in entry.metadata else None
            for entry in entries
        }
    shared = [
        name for name, values in properties.items() if len(values) == 1 and None not in values
    ]
    if all(member.relation == "identical content" for member in members[1:]):
        shared.insert(0, "content")
    differs = [name for name, values in properties.items() if len(values - {None}) > 1]

    sibling_positions = (
        find_sibling_sets(members) if get_related_extension(entries[0].source) else []
    )
    are_siblings = any(len(positions) == len(members) for positions in sibling_positions)
    return Group(tuple(members), spread, tuple(shared), tuple(differs), are_siblings)


def build_groups(
    transaction: ReadTransaction,
    ids: Integers,
    metrics: Floats,
    labels: Integers,
    criteria: DuplicateCriteria,
    *,
    planar: bool,
) -> list[Group]:
    """Load N entries, and return a `Group` for each set of entries with the same label.

    `metrics` has their reduced metrics, with shape (N, 6). Each label must occur at least twice.
    For tight groups, the label is the id of the group's leader, the entry of which every other
    member is a direct duplicate.
    """
    columns = transaction.columns(("source_id", "digest"), ids.tolist())
    sources = list(zip(columns["source_id"], columns["digest"], strict=True))
    entries = transaction.entries(ids.tolist())

    # Sort by group, and within each group by name, after any leader.
    sort_keys = list(map(get_sort_key, entries))
    by_name = np.array(sorted(range(len(entries)), key=sort_keys.__getitem__))
    is_follower = (labels != ids) & criteria.tight
    order = by_name[np.lexsort((is_follower[by_name], labels[by_name]))]
    entries = [entries[i] for i in order.tolist()]
    sources = [sources[i] for i in order.tolist()]
    metrics = metrics[order]
    _, starts, group_numbers = np.unique(labels[order], return_index=True, return_inverse=True)
    firsts = starts[group_numbers]
    starts = np.append(starts, len(order))

    # In a scan by atoms this step changes `metrics`, so it must come before the strains.
    comparisons = compare_with_firsts(
        transaction,
        entries,
        firsts,
        criteria.build_match_options(),
        metrics if criteria.atoms else None,
        similar=criteria.similar,
    )
    strains_to_first = compute_strains(
        metrics, firsts, metrics, np.arange(len(order)), planar=planar
    )
    strains_to_first[starts[:-1]] = 0
    in_other_setting = _detect_other_settings(entries, firsts, strains_to_first, criteria.tolerance)
    spreads = _compute_spreads(metrics, starts, group_numbers, strains_to_first, planar=planar)

    groups = []
    for (start, stop), spread in zip(pairwise(starts.tolist()), spreads.tolist(), strict=True):
        span = slice(start, stop)
        settings = in_other_setting[span].tolist()
        member_strains = strains_to_first[span].tolist()
        members = _build_members(
            entries[span], sources[span], member_strains, settings, comparisons[span]
        )
        groups.append(_build_group(members, settings, spread))
    return groups
