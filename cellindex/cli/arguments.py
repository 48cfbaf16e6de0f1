"""From the words of a CELL argument to cells."""

import logging
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..crystal.cell import Cell, overruled
from ..errors import CellError, InputError, ReadError
from .console import with_wildcards

if TYPE_CHECKING:
    from ..readers.options import ReadOptions
    from ..readers.sources.source import Found

#: The most bytes that a character takes, in any encoding.
_CHARACTER = 4


class Given(NamedTuple):
    cells: list[Cell]
    #: False if nothing said what the centring is.
    stated: bool


def _is_source(word: str) -> bool:
    return word == "-" or word.lower().startswith(("http://", "https://")) or os.path.lexists(word)


def _can_reread(source: str) -> bool:
    """A pipe can be read only once, and a URL should be."""
    return (
        source != "-"
        and os.path.lexists(source)
        and (Path(source).is_file() or Path(source).is_dir())
    )


def _refuse_options(words: list[str]) -> None:
    for word in words:
        if re.fullmatch(r"(?is)(?:--|-(?!inf|nan))[a-z][^\s=]*(?:=.*)?", word):
            raise InputError(f"there is no option {word.partition('=')[0]}: see --help")


def _has_numbers(text: str) -> bool:
    return bool(re.search(r"=|[0-9][^0-9\s,;]*[\s,;][^0-9]*[0-9]", text))


def _cells_in(found: "Iterable[Found]", options: "ReadOptions", warn: bool = True) -> list[Cell]:
    from ..readers.read_cells import cells_in

    cells, notes = cells_in(found, options)
    for note in notes if warn else ():
        logging.getLogger("cellindex").warning("%s", note)
    return cells


def _cells_of(sources: list[str], options: "ReadOptions", warn: bool = True) -> list[Cell]:
    from ..readers.sources.walk import walk

    return [
        cell
        for source in sources
        for cell in _cells_in(walk([source], options.limits), options, warn)
    ]


def _piped(options: "ReadOptions") -> list[Cell] | str:
    """The cells on standard input, or its text if that is in no file format and may be a pasted cell."""
    from ..crystal.parsing.pasted import MAX_PASTED
    from ..readers.opened_source import formless_text
    from ..readers.sources.source import Source
    from ..readers.sources.walk import walk

    found = walk(["-"], options.limits)
    first = list(islice(found, 1))
    most = _CHARACTER * MAX_PASTED
    text = (
        formless_text(first[0], options, most) if first and isinstance(first[0], Source) else None
    )
    if text and "\0" not in text and _has_numbers(text):
        return text.strip()
    return _cells_in(chain(first, found), options)


def _parsed(words: list[str], centring: str | None, space_group: str | None) -> Cell:
    """One word that cannot be read, and holds neither two numbers nor an `=`, was meant as a file."""
    text = " ".join(words)
    if len(words) > 1 or _has_numbers(text) or not re.search("[A-Za-z]", text):
        return Cell.parse(text, centring, space_group)
    if len(text.split()) > 1:
        with suppress(CellError):
            return Cell.parse(text, centring, space_group)
    raise ReadError(f"{text}: there is no such file, and it is not a cell (a b c α β γ)")


def _typed(words: list[str], centring: str | None, space_group: str | None) -> Given:
    cell = _parsed(words, centring, space_group)
    ends_in_letter = " ".join(words).rstrip()[-1] in "PpRr"
    return Given(
        [cell], bool(centring or cell.space_group or cell.centring != "P" or ends_in_letter)
    )


def read(
    words: list[str],
    centring: str | None,
    space_group: str | None,
    columns: str | None = None,
    encoding: str | None = None,
    atoms: bool = False,
    atoms_of_few: int = 0,
) -> Given:
    """The atoms are read if `atoms`, or if there are no more cells than `atoms_of_few`."""
    _refuse_options(words)
    words = with_wildcards(words)
    if not all(map(_is_source, words)):
        return _typed(words, centring, space_group)
    from ..readers.options import ReadOptions
    from ..readers.sources.walk import require_present

    require_present(words)
    at_once = atoms or (atoms_of_few > 0 and not all(map(_can_reread, words)))
    options = replace(ReadOptions.of(columns, encoding), atoms=at_once)
    cells = _piped(options) if words == ["-"] else _cells_of(words, options)
    if isinstance(cells, str):
        try:
            return _typed([cells], centring, space_group)
        except CellError as error:
            raise CellError(
                f"standard input has an unknown format, and is no pasted cell: {error}"
            ) from None
    if not at_once and len(cells) <= atoms_of_few:
        cells = _cells_of(words, replace(options, atoms=True), warn=False)
    return Given([overruled(cell, centring, space_group) for cell in cells], True)


def _could_be_cell(words: list[str]) -> bool:
    try:
        return (len(words) == 1 and _is_source(words[0])) or bool(Cell.parse(" ".join(words)))
    except CellError:
        return False


def two_cells(words: list[str]) -> tuple[list[str], list[str]]:
    """The words of the first cell and of the second."""
    _refuse_options(words)
    cuts = [
        n for n in range(1, len(words)) if _could_be_cell(words[:n]) and _could_be_cell(words[n:])
    ]
    if not cuts and len(words) in (2, 12):
        cuts = [len(words) // 2]  # Reading them will say what is wrong.
    if len(cuts) != 1:
        raise InputError(
            "give two cells, each in quotes or as a file: compare '5 5 5 90 90 90' other.cif"
        )
    return words[: cuts[0]], words[cuts[0] :]
