"""Detection of the files of one structure, such as `x.ins`, `x.res` and `x.cif` in one folder."""

import re
from collections.abc import Iterable, Sequence

#: The extensions of the files of a structure determination, from the most complete to the least.
_EXTENSIONS = ("cif", "res", "ins", "fcf", "hkl", "cif_od", "sum", "p4p")
#: A path with one of these extensions, possibly compressed. The groups are the path without its
#: extension, and the extension.
_RELATED_FILE = re.compile(
    rf"(.+)\.({'|'.join(_EXTENSIONS)})(?:\.(?:gz|bz2|xz|zst))?", re.IGNORECASE | re.DOTALL
)
#: The strain by which the cells of related files may differ. The cell from indexing is not exactly
#: the refined cell.
RELATED_FILE_TOLERANCE = 0.02


def get_related_extension(source: str) -> str | None:
    """Return a source's extension in lower case, or None if its type has no related files."""
    match = _RELATED_FILE.fullmatch(source)
    return match[2].lower() if match else None


def group_related_files(
    collections: Iterable[str], sources: Sequence[str], atoms: Sequence[int | None]
) -> list[list[int]]:
    """Group the entries of a collection whose source files differ only in their extension.

    The arguments are columns that give each entry's collection, source and number of sites. Each
    group is a list of row numbers, starting with the most complete file. The caller must check
    whether the lattices of a group agree.

    If one file contributed two entries, it is not known which entry the other files belong to, and
    no group is formed.
    """
    if len(set(sources)) < 2:
        return []
    members_by_stem: dict[tuple[str, str], list[tuple[bool, int, int]]] = {}
    for row, (collection, source) in enumerate(zip(collections, sources, strict=True)):
        if match := _RELATED_FILE.fullmatch(source):
            folder, slash, stem = match[1].replace("\\", "/").rpartition("/")
            key = (collection, folder + slash + stem.casefold())
            # Entries with atoms sort first, and then entries from the more complete type of file.
            member = (not atoms[row], _EXTENSIONS.index(match[2].lower()), row)
            members_by_stem.setdefault(key, []).append(member)

    groups = []
    for members in members_by_stem.values():
        rows = [row for _, _, row in sorted(members)]
        if len(rows) > 1 and len({sources[row] for row in rows}) == len(rows):
            groups.append(rows)
    return groups
