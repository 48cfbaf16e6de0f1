"""The reading of cells from files without storing them, for queries and calculations."""

import json
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..crystal.cell import Cell, make_unchecked_cell
from ..errors import ReadError
from ..lattice.validation import find_cell_fault
from .file_opening import OpenedSource, UnrelatedFileError
from .options import ReadOptions
from .record_types import Item, Note, Record
from .sources.find_sources import SourceSpec, require_present, walk
from .sources.source import Failure, SourceOrFailure, open_bytes

#: The number of skips and warnings that one call reports in full. The rest are only counted.
_MAX_MESSAGES = 10


def read_items(
    sources: Iterable[SourceOrFailure], options: ReadOptions
) -> Iterator[tuple[str, Item]]:
    """Yield each record and note of the sources, paired with the location of its source.

    An unreadable source or an impossible cell becomes a skip. Unrelated files yield nothing.
    """
    for source in sources:
        try:
            if isinstance(source, Failure):
                raise ReadError(source.fault)
            with open_bytes(source) as raw:
                for item in OpenedSource(source, raw, options).items():
                    if isinstance(item, Record) and (fault := find_cell_fault(item.cell)):
                        item = Note(skipped=True, record=item.name, line=item.line, fault=fault)
                    yield source.location, item
        except UnrelatedFileError:
            continue
        except ReadError as error:
            yield source.location, Note(skipped=True, record=None, line=None, fault=error.fault)


def collect_cells(
    sources: Iterable[SourceOrFailure], options: ReadOptions, max_cells: int | None = None
) -> tuple[list[Cell], list[str]]:
    """Return the named cells in the sources, and messages that describe any skips and warnings.

    Raises:
        ReadError: The sources hold no usable cell, or more than `max_cells` cells.
    """
    cells = []
    skips: list[str] = []
    warnings: list[str] = []
    for location, item in read_items(sources, replace(options, uncertainties=True)):
        if isinstance(item, Note):
            place = f"{location}, line {item.line}" if item.line else location
            messages = skips if item.skipped else warnings
            messages.append(f"{place}: {item.fault.message}")
            continue
        cell = make_unchecked_cell(
            item.cell,
            item.centring,
            item.space_group,
            item.name,
            item.sites and item.sites._replace(formula=item.formula),
            uncertainties=item.uncertainties,
            metadata=json.loads(item.metadata or "{}"),
            source=location,
            formula=item.formula,
        )
        cells.append(cell)
        if max_cells is not None and len(cells) > max_cells:
            raise ReadError(
                f"{location}: over the size limit: it holds more than {max_cells:,} cells"
            )
    if not cells:
        raise ReadError(skips[0] if skips else "no cell: no file is in a format that can be read")

    messages = [f"skipped {text}" for text in skips] + warnings
    if len(messages) > _MAX_MESSAGES:
        messages[_MAX_MESSAGES:] = [f"… and {len(messages) - _MAX_MESSAGES:,} more"]
    return cells, messages


def read_cells(
    source: SourceSpec, *, columns: str | None = None, encoding: str | None = None
) -> list[Cell]:
    """Read the cells in a file without storing them.

    Skips and warnings go to the `cellindex` logger.

    Args:
        source: A file, folder, archive or URL, or `-` for standard input.
        columns: For tables, the header or position (from 1) of the column for each kind of value,
            such as "a=len_a,name=1".
        encoding: The encoding of text that has no byte-order mark, such as "cp1252". By default
            it is detected.

    Returns:
        The cells, in Å and degrees, each with its name. A cell from a CIF, SHELX, p4p,
        CrysAlisPro or xia2 file also has the uncertainties that the file gives.

    Raises:
        ReadError: The source is missing or holds no usable cell.
        InputError: An option cannot be used.

    Examples:
        >>> cell = read_cells("examples/phases.csv")[0]
        >>> cell.name, str(cell)
        ('silicon', '5.431 5.431 5.431 90 90 90 F')
    """
    require_present([source])
    options = ReadOptions.parse(columns, encoding)
    cells, messages = collect_cells(walk([source], options.limits), options)
    for message in messages:
        logging.getLogger("cellindex").warning("%s", message)
    return cells
