"""What an entry is, and what to call it."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..crystal.proteins import accessions, contaminant_in
from ..crystal.related_files import kind_of

if TYPE_CHECKING:
    from ..crystal.entry import Entry

#: What programs and journals call a block that nobody named. A longer number is a code, as the COD's are.
_BLANK_NAME = re.compile(
    r"(?:global|shelx[a-z]?|olex2?|image|default|unnamed|untitled|unknown|noname|none|data|block|cif|crystal|cell"
    r"|structure|compound|complex|sample|phase|frame|model|new|test|temp|tmp|exp|publ|general|x+|vesta_phase)[-_ ]?\d*"
    r"|[ivx]{1,4}[a-z]?|\d{1,2}[a-z]?|[a-z]|",
    re.IGNORECASE,
)
#: Files that list many cells, so that their path says nothing of any one.
_INDEX = re.compile(
    r"\.(?:csv|tsv|tab|idx|json|jsonl|ndjson|xlsx|ods)(?:\.(?:gz|bz2|xz|zst))?$", re.IGNORECASE
)


def file_name(entry: "Entry") -> str:
    return entry.source.replace("\\", "/").rpartition("/")[2]


def _has_own_file(entry: "Entry") -> bool:
    """Cells from a pipe or a program have a label for a source, such as `-` or `<cells>`."""
    return (
        entry.source not in ("", "-")
        and not entry.source.startswith("<")
        and not _INDEX.search(entry.source)
    )


def display_name(entry: "Entry") -> str:
    """Its name, with its file's where the name says nothing: `I (aspirin.cif)`."""
    file = file_name(entry)
    is_blank = _BLANK_NAME.fullmatch(entry.name.strip("()_ ")) is not None
    if is_blank and _has_own_file(entry) and entry.name not in (file, file.partition(".")[0]):
        return f"{entry.name} ({file})"
    return entry.name


def substance(entry: "Entry") -> str | None:
    """Its compound or title; else the name of its contaminant, or its accessions."""
    for key in ("compound", "title"):
        if text := " ".join(str(entry.metadata.get(key) or "").split()):
            return text
    codes = accessions(entry.metadata)
    if contaminant := contaminant_in(entry.metadata):
        return contaminant if len(codes) == 1 else f"{contaminant} with another protein"
    return f"UniProt {', '.join(codes)}" if codes else None


def beyond_name(entry: "Entry") -> str | None:
    """Its `substance`, unless that only repeats its name."""
    text, name = substance(entry), entry.name.casefold()
    return None if text and text.casefold() in (name, name.rpartition(".")[0]) else text


def own_path(entry: "Entry") -> str | None:
    """The path of a lab's own file. An entry of a public database, or a row of an index, has none."""
    is_public = entry.metadata.get("database") or entry.source.lower().startswith(
        ("http://", "https://")
    )
    return entry.source if _has_own_file(entry) and not is_public else None


def description(entry: "Entry") -> str | None:
    """What the entry is, and for a lab's own file where it is."""
    return "; ".join(filter(None, (substance(entry), own_path(entry)))) or None


def other_files(siblings: "Iterable[Entry]") -> str:
    """What follows the path of a structure's most complete file: ` + .res .ins`."""
    endings = " ".join(f".{kind_of(entry.source)}" for entry in siblings)
    return f" + {endings}" if endings else ""
