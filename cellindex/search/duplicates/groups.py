"""Why the entries of a group are together: what they share, and where they differ."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...crystal.composition import composition, same_composition
from ...crystal.entry import Entry
from ...crystal.related_files import DRIFT, families, kind_of
from ...crystal.spacegroups import space_group_type
from ...lattice.arrays import Flags, Floats, Integers
from ...lattice.distance.hencky import direct_strains
from ...lattice.distance.strain import strains
from ...lattice.metrics import to_metrics
from ...lattice.reduction.primitive import pad
from ...store.reads import Reading
from ...text.quantities import quantity
from .compare_members import Verdict, against_firsts
from .criteria import Sameness

#: Up to this many entries, the spread comes from every pair. Beyond, the cost of that would be quadratic.
_EXACT_SPREAD = 16


@dataclass(frozen=True, slots=True)
class Member:
    """An entry in a group of duplicates.

    Attributes:
        entry: What is stored.
        strain: To the group's first entry, as a fraction.
        relation: To that entry: `first`, `identical content`, `identical cell`, `near cell` or `another setting`.
        copy_of: The id of an earlier member, if this one comes from a byte-for-byte copy of its file.
        structure: Against that entry's atoms: `same`, `different`, or None if it is not known.
        displacement: With `atoms`: the farthest that one is from its partner in that entry, in Å. None for the far
            end of a long chain.
        exchanged: With `ignore_formula`: each element of that entry that has another in its place here, with that one.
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
    """Entries that are linked, directly or through others.

    Attributes:
        entries: The members, in the order of their names.
        spread: The strain across the group, as a fraction. More than the tolerance means a chain.
        shared: Which of `content`, `cell`, `setting`, `space group`, `composition`, `temperature` and `pressure`
            all the entries share.
        differs: Which of them differ. One that is not known is in neither.
        siblings: Whether the entries are only the several files of one structure, such as `x.res` and `x.cif`.
    """

    entries: tuple[Member, ...]
    spread: float
    shared: tuple[str, ...]
    differs: tuple[str, ...]
    siblings: bool = False


def order_of(entry: Entry) -> tuple[str, str, str, tuple[float, ...], str, str]:
    """An order that does not depend on the order of ingest."""
    return (
        entry.name,
        entry.collection,
        entry.source,
        entry.cell,
        entry.centring,
        entry.formula or "",
    )


def _spreads(
    metrics: Floats, starts: Integers, owners: Integers, to_first: Floats, planar: bool
) -> Floats:
    """The largest strain within each group. For a large one, that from the member farthest from the first."""
    rows, sizes = np.arange(len(metrics)), np.diff(starts)
    large = sizes[owners] > _EXACT_SPREAD
    farthest = np.lexsort((to_first.round(9), owners))[starts[1:] - 1]
    left, right = [farthest[owners[large]]], [rows[large]]
    for gap in range(1, _EXACT_SPREAD):
        left.append(rows[~large & (rows > starts[owners]) & (rows + gap < starts[owners + 1])])
        right.append(left[-1] + gap)
    i, j = np.concatenate(left), np.concatenate(right)
    spreads: Floats = np.maximum.reduceat(to_first, starts[:-1])
    np.maximum.at(spreads, owners[i], strains(metrics, i, metrics, j, planar))
    return spreads


def _other_settings(
    entries: Sequence[Entry], firsts: Integers, to_first: Floats, tolerance: float
) -> Flags:
    """Whether each cell, as written, is much further from its group's first than its lattice is."""
    written = to_metrics(np.array([pad(entry.cell) for entry in entries]))
    centrings = np.array([entry.centring for entry in entries])
    other: Flags = direct_strains(written[firsts], written) > to_first + max(tolerance, 1e-6)
    return other | (centrings != centrings[firsts])  # type: ignore[no-any-return]


def _compositions(formulae: set[str | None]) -> set[Hashable]:
    """The formulae, with all those that have the composition of the first as one."""
    known = sorted(filter(None, formulae))
    if len(known) < 2 or not (first := composition(known[0])):
        return set(formulae)
    return {
        known[0] if text and same_composition(first, composition(text) or ()) else text
        for text in formulae
    }


def sibling_sets(members: Sequence[Member]) -> list[list[int]]:
    """The members that are files of one structure, each list led by the most complete."""
    entries = [member.entry for member in members]
    found = families(
        (e.collection for e in entries), [e.source for e in entries], [e.atoms for e in entries]
    )
    return [family for family in found if _agree([members[row] for row in family], 0 in family)]


def _agree(members: list[Member], has_first: bool) -> bool:
    verdicts = {member.structure for member in members if member.relation != "first"} - {None}
    if len(verdicts | {"same"} if has_first else verdicts) > 1:
        return False
    return (
        max(member.strain for member in members) - min(member.strain for member in members) <= DRIFT
    )


def _group(
    entries: Sequence[Entry],
    origins: Sequence[tuple[int, str]],
    to_first: list[float],
    other: list[bool],
    verdicts: list[Verdict],
    spread: float,
) -> Group:
    first, members = entries[0], []
    originals: dict[Hashable, tuple[int, int]] = {}
    for entry, (source, digest), strain, moved, verdict in zip(
        entries, origins, to_first, other, verdicts, strict=True
    ):
        original = originals.setdefault((digest, entry.cell), (source, entry.id))
        copy_of = original[1] if original[0] != source else None
        if entry is first or copy_of == first.id:
            relation = "first" if entry is first else "identical content"
        else:
            relation = (
                "another setting"
                if moved
                else "identical cell"
                if entry.cell == first.cell
                else "near cell"
            )
        members.append(Member(entry, strain, relation, copy_of, *verdict))

    relations = {member.relation for member in members[1:]}
    traits: dict[str, set[Hashable]] = {
        "cell": {(entry.cell, entry.centring) for entry in entries},
        "setting": set(other),
        "space group": {
            symbol and space_group_type(symbol)
            for symbol in {entry.space_group for entry in entries}
        },
        "composition": _compositions({entry.formula for entry in entries}),
    }
    for name in ("temperature", "pressure"):
        traits[name] = {
            quantity(str(entry.metadata[name])) if name in entry.metadata else None
            for entry in entries
        }
    shared = ["content"] * (relations == {"identical content"})
    shared += [name for name, values in traits.items() if len(values) == 1 and None not in values]
    differs = [name for name, values in traits.items() if len(values) - (None in values) > 1]
    siblings = kind_of(first.source) is not None and list(map(len, sibling_sets(members))) == [
        len(members)
    ]
    return Group(tuple(members), spread, tuple(shared), tuple(differs), siblings)


def describe(
    rows: Reading,
    ids: Integers,
    metrics: Floats,
    labels: Integers,
    planar: bool,
    sameness: Sameness,
) -> list[Group]:
    """The groups of entries with equal labels."""
    columns = rows.columns(("source_id", "digest"), ids.tolist())
    entries, origins = (
        rows.entries(ids.tolist()),
        list(zip(columns["source_id"], columns["digest"], strict=True)),
    )
    keys = list(map(order_of, entries))
    by_name = np.array(sorted(range(len(keys)), key=keys.__getitem__))
    order = by_name[np.argsort(labels[by_name], kind="stable")]
    positions, metrics = order.tolist(), metrics[order]
    entries, origins = [entries[i] for i in positions], [origins[i] for i in positions]

    _, starts, owners = np.unique(labels[order], return_index=True, return_inverse=True)
    firsts, starts = starts[owners], np.append(starts, len(order))
    verdicts = against_firsts(
        rows, entries, firsts, sameness.test(), metrics if sameness.atoms else None
    )
    to_first = strains(metrics, firsts, metrics, np.arange(len(order)), planar)
    to_first[starts[:-1]] = 0
    other = _other_settings(entries, firsts, to_first, sameness.tolerance).tolist()
    spreads, strains_list = (
        _spreads(metrics, starts, owners, to_first, planar).tolist(),
        to_first.tolist(),
    )
    return [
        _group(entries[a:b], origins[a:b], strains_list[a:b], other[a:b], verdicts[a:b], spread)
        for (a, b), spread in zip(pairwise(starts.tolist()), spreads, strict=True)
    ]
