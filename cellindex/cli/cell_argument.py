"""Reading of the CELL argument, which holds numbers, pasted text, paths, URLs or `-`."""

import logging
import os
import re
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..crystal.cell import Cell, override_symmetry
from ..errors import CellError, InputError, ReadError
from .windows_compatibility import expand_wildcards

if TYPE_CHECKING:
    from ..readers.options import ReadOptions

#: The longest character in any supported encoding.
_MAX_CHARACTER_BYTES = 4
#: A word such as `--name`, `--name=value` or `-n`, but not a number such as `-5` or `-inf`.
_OPTION = re.compile(r"(?is)(?:--|-(?!inf|nan))[a-z][^\s=]*(?:=.*)?")


class CellArgument(NamedTuple):
    """The cells that a CELL argument gives."""

    cells: list[Cell]
    #: False for a typed cell that is taken as primitive only because nothing gave its centring.
    centring_is_stated: bool


def _is_source(word: str) -> bool:
    """Return whether a word names standard input, a URL or an existing path."""
    return word == "-" or word.lower().startswith(("http://", "https://")) or os.path.lexists(word)


def _can_reread(source: str) -> bool:
    """Return whether a source is a regular file or a folder, and so may be read twice.

    A pipe cannot be read twice, and a URL should not be downloaded twice.
    """
    if source == "-" or not os.path.lexists(source):
        return False
    return Path(source).is_file() or Path(source).is_dir()


def _reject_unknown_options(words: list[str]) -> None:
    for word in words:
        if _OPTION.fullmatch(word):
            option = word.partition("=")[0]
            raise InputError(f"there is no option {option}. Use --help to list the options.")


def _looks_like_cell(text: str) -> bool:
    """Return whether the text contains an equals sign or at least two separate numbers."""
    return bool(re.search(r"=|[0-9][^0-9\s,;]*[\s,;][^0-9]*[0-9]", text))


def _log_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        logging.getLogger("cellindex").warning("%s", warning)


def _read_sources(sources: list[str], options: "ReadOptions", *, warn: bool) -> list[Cell]:
    """Return the cells in the sources, and log any warnings if `warn` is true."""
    from ..readers.read_cells import collect_cells
    from ..readers.sources.find_sources import walk

    cells = []
    for source in sources:
        source_cells, warnings = collect_cells(walk([source], options.limits), options)
        cells += source_cells
        if warn:
            _log_warnings(warnings)
    return cells


def _read_stdin(options: "ReadOptions") -> list[Cell] | str:
    """Return the cells on standard input, or its text if that should be parsed as a pasted cell.

    A program's output often resembles a table or a list of cells. It counts as pasted if it cannot
    be read as one, or if reading it as a list of one cell would miss something that it states.
    """
    from ..crystal.parsing.pasted import MAX_PASTED
    from ..readers.file_opening import peek_short_text
    from ..readers.read_cells import collect_cells
    from ..readers.sources.find_sources import walk
    from ..readers.sources.source import Source

    files = walk(["-"], options.limits)
    peeked = list(islice(files, 1))
    text = ""
    format_title = None
    if peeked and isinstance(peeked[0], Source):
        text, format_title = peek_short_text(peeked[0], options, _MAX_CHARACTER_BYTES * MAX_PASTED)
    if format_title is None and "\0" not in text and _looks_like_cell(text):
        return text.strip()
    pasted = None
    if format_title in ("table", "list of cells") and not options.columns:
        with suppress(CellError):
            pasted = Cell.parse(text.strip())
    try:
        cells, warnings = collect_cells(chain(peeked, files), options)
    except ReadError:
        if pasted:
            return text.strip()
        raise
    if pasted and format_title == "list of cells" and len(cells) == 1:
        # Text with labels is the same as an argument, unless the list gives the cell a name.
        has_labels = "=" in text or pasted.understood
        is_unnamed_text = has_labels and (cells[0].name or "") not in text
        if is_unnamed_text or str(pasted) != str(cells[0]):
            return text.strip()
    _log_warnings(warnings)
    return cells


def _parse_cell(words: list[str], centring: str | None, space_group: str | None) -> Cell:
    """Parse typed or pasted words as a cell, or report a missing file if they look like a path.

    A path is a single argument that has a letter, but neither two numbers nor an equals sign.
    """
    text = " ".join(words)
    may_be_path = len(words) == 1 and re.search("[A-Za-z]", text) and not _looks_like_cell(text)
    if not may_be_path:
        return Cell.parse(text, centring, space_group)
    if len(text.split()) > 1:  # Text with spaces may still be a cell.
        with suppress(CellError):
            return Cell.parse(text, centring, space_group)
    raise ReadError(
        f"{text}: there is no such file. Give an existing file, or a cell as a b c α β γ."
    )


def _read_typed_cell(
    words: list[str], centring: str | None, space_group: str | None
) -> CellArgument:
    cell = _parse_cell(words, centring, space_group)
    return CellArgument([cell], cell.centring_is_stated)


def read_cell_argument(
    words: list[str],
    centring: str | None,
    space_group: str | None,
    columns: str | None = None,
    encoding: str | None = None,
    *,
    atoms: bool = False,
    atoms_up_to: int = 0,
) -> CellArgument:
    """Return the cell that the words spell out, or the cells in the sources that they name.

    Args:
        words: The command-line words of the CELL argument.
        centring: The value of `--centring`, which overrides the centring in a file.
        space_group: The value of `--space-group`, which overrides the space group in a file.
        columns: The value of `--columns`.
        encoding: The value of `--encoding`.
        atoms: Whether to read the atoms of every cell.
        atoms_up_to: Read the atoms even without `atoms`, if there are at most this many cells.
    """
    _reject_unknown_options(words)
    words = expand_wildcards(words)
    if not all(map(_is_source, words)):
        return _read_typed_cell(words, centring, space_group)
    from ..readers.options import ReadOptions
    from ..readers.sources.find_sources import require_present

    require_present(words)
    # The number of cells is known only after a first pass, and some sources allow no second pass.
    atoms_in_first_pass = atoms or (atoms_up_to > 0 and not all(map(_can_reread, words)))
    options = replace(ReadOptions.parse(columns, encoding), atoms=atoms_in_first_pass)
    cells = _read_stdin(options) if words == ["-"] else _read_sources(words, options, warn=True)
    if isinstance(cells, str):
        try:
            return _read_typed_cell([cells], centring, space_group)
        except CellError as error:
            raise CellError(
                f"standard input is in an unknown format, and cannot be read as a cell: {error}"
            ) from None
    if not atoms_in_first_pass and len(cells) <= atoms_up_to:
        cells = _read_sources(words, replace(options, atoms=True), warn=False)
    cells = [override_symmetry(cell, centring, space_group) for cell in cells]
    return CellArgument(cells, centring_is_stated=True)


def _is_cell_or_source(words: list[str]) -> bool:
    if len(words) == 1 and _is_source(words[0]):
        return True
    try:
        Cell.parse(" ".join(words))
    except CellError:
        return False
    return True


def split_two_cells(words: list[str]) -> tuple[list[str], list[str]]:
    """Split the arguments of `compare` into the words of the first cell and of the second."""
    _reject_unknown_options(words)
    splits = [
        index
        for index in range(1, len(words))
        if _is_cell_or_source(words[:index]) and _is_cell_or_source(words[index:])
    ]
    if not splits and len(words) in (2, 12):
        splits = [len(words) // 2]  # Reading each half then gives a more specific error.
    if len(splits) != 1:
        raise InputError(
            "compare needs exactly two cells. Give each in quotes or as a file, as in: "
            "compare '5 5 5 90 90 90' other.cif"
        )
    return words[: splits[0]], words[splits[0] :]
