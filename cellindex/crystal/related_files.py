"""The several files of one structure: `x.p4p`, `x.ins`, `x.res`, `x.cif` and `x.fcf`, side by side in one folder."""

import re
from collections.abc import Iterable, Sequence

#: From the most complete to the least.
_KINDS = ("cif", "res", "ins", "fcf", "hkl", "cif_od", "sum", "p4p")
_FILE = re.compile(
    rf"(.+)\.({'|'.join(_KINDS)})(?:\.(?:gz|bz2|xz|zst))?", re.IGNORECASE | re.DOTALL
)
#: The strain by which they may differ: the cell from indexing is not quite the refined one.
DRIFT = 0.02


def kind_of(source: str) -> str | None:
    """The ending of a file that may have siblings."""
    parts = _FILE.fullmatch(source)
    return parts[2].lower() if parts else None


def families(
    collections: Iterable[str], sources: Sequence[str], atoms: Sequence[int | None]
) -> list[list[int]]:
    """Among entries, those from files that differ only in their ending, each list led by the most complete.

    Whether their lattices agree is for the caller to see. If one of the files gave two of these entries, nothing
    says which of them the others belong to, and there is no family.
    """
    if len(set(sources)) < 2:
        return []
    by_stem: dict[tuple[str, str], list[tuple[bool, int, int]]] = {}
    for row, (collection, source) in enumerate(zip(collections, sources, strict=True)):
        if parts := _FILE.fullmatch(source):
            folder, slash, stem = parts[1].replace("\\", "/").rpartition("/")
            member = (not atoms[row], _KINDS.index(parts[2].lower()), row)
            by_stem.setdefault((collection, folder + slash + stem.casefold()), []).append(member)
    found = []
    for members in by_stem.values():
        rows = [row for _, _, row in sorted(members)]
        if len(rows) > 1 and len({sources[row] for row in rows}) == len(rows):
            found.append(rows)
    return found
