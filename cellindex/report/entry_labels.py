"""Display names, descriptions and file paths of stored entries."""

import os
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..crystal.formula_display import format_formula
from ..crystal.protein_identifiers import find_contaminant, get_accessions
from ..crystal.related_files import (
    get_related_extension,
)

if TYPE_CHECKING:
    from ..crystal.cell import Cell
    from ..crystal.entry import Entry

#: The names that programs and journals give to a data block that nobody named. A number of three or
#: more digits is not generic: it is a database code, as in the COD.
_GENERIC_NAME = re.compile(
    r"(?:global|shelx[a-z]?|olex2?|image|default|unnamed|untitled|unknown|noname|none|data|block"
    r"|cif|crystal|cell|structure|compound|complex|sample|phase|frame|model|new|test|temp|tmp|exp"
    r"|publ|general|x+|vesta_phase)[-_ ]?\d*"
    r"|[ivx]{1,4}[a-z]?|\d{1,2}[a-z]?|[a-z]|",
    re.IGNORECASE,
)
#: The generic names that tell the blocks of one file apart, such as `II`, `b` and `phase2`.
_NUMBERED_NAME = re.compile(r"[ivx]{1,4}[a-z]?|[a-z]|.*\d[a-z]?", re.IGNORECASE)
#: The extensions of files that list many cells. Such a file's path does not identify an entry.
_TABLE_EXTENSION = re.compile(
    r"\.(?:csv|tsv|tab|idx|json|jsonl|ndjson|xlsx|ods)(?:\.(?:gz|bz2|xz|zst))?$", re.IGNORECASE
)
#: The characters of a title that a sentence quotes, so that the sentence stays within a few lines.
_MAX_TITLE_LENGTH = 60


def get_file_name(entry: "Entry") -> str:
    """Return the last component of the entry's source path or URL."""
    return entry.source.replace("\\", "/").rpartition("/")[2]


def _has_own_file(entry: "Entry") -> bool:
    """Return whether the entry comes from a structure file, not a table, a pipe or a program."""
    # Cells from a pipe or a program have a label as their source, such as `-` or `<cells>`.
    is_label = entry.source in ("", "-") or entry.source.startswith("<")
    return not is_label and not _TABLE_EXTENSION.search(entry.source)


def _name_by_file(generic_name: str, file_name: str) -> str:
    """Return the name of a block's file, with the block's own name only if that is a number."""
    is_numbered = _NUMBERED_NAME.fullmatch(generic_name.strip("()_ "))
    return f"{generic_name} ({file_name})" if is_numbered else file_name


def get_display_name(entry: "Entry") -> str:
    """Return the entry's name or, if that is generic, its file: `a.cif` or `II (a.cif)`."""
    file_name = get_file_name(entry)
    is_generic = _GENERIC_NAME.fullmatch(entry.name.strip("()_ ")) is not None
    is_named_after_file = entry.name in (file_name, file_name.partition(".")[0])
    # A public database's names are its own, such as V for vanadium. The AMCSD names no block.
    is_public = bool(entry.metadata.get("database")) and entry.name != "global"
    if is_generic and _has_own_file(entry) and not (is_named_after_file or is_public):
        return _name_by_file(entry.name, file_name)
    return entry.name


def get_cell_name(cell: "Cell") -> str | None:
    """Return the name of an input cell, or its file's name if its own name is generic."""
    source = cell.source
    if not source or source == "-" or _TABLE_EXTENSION.search(source):
        return cell.name
    if not _GENERIC_NAME.fullmatch((cell.name or "").strip("()_ ")):
        return cell.name
    file_name = source.replace("\\", "/").rpartition("/")[2]
    return _name_by_file(cell.name or "", file_name)


def describe_substance(entry: "Entry") -> str | None:
    """Return a description of the substance in an entry, or None if its metadata gives none.

    The description is the first of these that is known: the compound name, the title, the name of
    a known contaminant protein, the UniProt accessions.
    """
    for key in ("compound", "title"):
        text = " ".join(str(entry.metadata.get(key) or "").split())
        if text:
            return text
    codes = get_accessions(entry.metadata)
    if contaminant := find_contaminant(entry.metadata):
        return contaminant if len(codes) == 1 else f"{contaminant} with another protein"
    return f"UniProt {', '.join(codes)}" if codes else None


def get_substance_label(entry: "Entry") -> str | None:
    """Return the description of an entry's substance, unless it only repeats the entry's name."""
    description = describe_substance(entry)
    name = entry.name.casefold()
    if description and description.casefold() in (name, name.rpartition(".")[0]):
        return None
    return description


def get_conditions(entry: "Entry") -> str | None:
    """Return the conditions of an entry's measurement, such as `P = 38.4 GPa`, if it has any."""
    return " ".join(str(entry.metadata.get("conditions") or "").split()) or None


def get_subtitle(entry: "Entry") -> str | None:
    """Return what to show beside an entry's name: its substance, and any conditions."""
    return ", ".join(filter(None, (get_substance_label(entry), get_conditions(entry)))) or None


def _shorten_title(title: str) -> str:
    shortened = textwrap.shorten(title, _MAX_TITLE_LENGTH, placeholder="…")
    if shortened == "…":  # The first word alone is too long.
        return title[:_MAX_TITLE_LENGTH] + "…"
    return shortened


def _is_same_text(formula: str, name: str) -> bool:
    """Return whether a name is a formula, apart from spaces and zeros as in `Al.5` for `Al0.5`."""
    first, second = (re.sub(r"\s|(?<!\d)0(?=\.)", "", text) for text in (formula, name))
    return first == second


def describe_entry(entry: "Entry") -> str:
    """Return an entry as a sentence names it: `Silicon, Si, P = 38.4 GPa`.

    The name is followed by the substance, the formula and the conditions, where they add to it.
    """
    substance = get_substance_label(entry)
    formula = format_formula(entry.formula)
    if formula and any(_is_same_text(formula, text) for text in (entry.name, substance or "")):
        formula = None
    details = filter(None, (substance, formula, get_conditions(entry)))
    return ", ".join([get_display_name(entry), *map(_shorten_title, details)])


def list_references(entry: "Entry") -> list[str]:
    """Return the publication and the web page of an entry, where they are known."""
    publication = " ".join(str(entry.metadata.get("reference") or "").split())
    return [text for text in (publication, entry.url) if text]


def get_local_path(entry: "Entry") -> str | None:
    """Return the path of the user's own structure file that the entry was read from.

    An entry from a public database, a URL, a table or a pipe has no such file, and gives None.
    """
    is_url = entry.source.lower().startswith(("http://", "https://"))
    if is_url or entry.metadata.get("database") or not _has_own_file(entry):
        return None
    return entry.source


def format_related_extensions(related: "Iterable[Entry]") -> str:
    """Return the extensions of a structure's other files, as in ` + .res .ins`.

    The text is meant to follow the path of the structure's most complete file.
    """
    extensions = " ".join(f".{get_related_extension(entry.source)}" for entry in related)
    return f" + {extensions}" if extensions else ""


def _count_common_parts(paths: list[list[str]]) -> int:
    return len(os.path.commonprefix(paths))  # noqa: RUF071


def shorten_paths(sources: Iterable[str]) -> dict[str, str]:
    """Return a short label for each source: its file name, and the folders that tell it apart.

    `/data/run1/relax/POSCAR` and `/data/run2/relax/POSCAR` become `run1/…/POSCAR` and
    `run2/…/POSCAR`.
    """
    by_name: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for source in sources:
        *folders, name = source.replace("\\", "/").split("/")
        by_name[name][source] = folders[::-1]
    labels = {}
    for name, paths in by_name.items():
        # The folders run from the innermost outwards. Those that all paths share are skipped.
        start = _count_common_parts(list(paths.values()))
        stop = start
        longest = max(map(len, paths.values()))
        while stop < longest and len({tuple(path[:stop]) for path in paths.values()}) < len(paths):
            stop += 1
        gap = ["…"] if 0 < start < stop else []
        for source, folders in paths.items():
            labels[source] = "/".join([*reversed(folders[start:stop]), *gap, name])
    return labels
