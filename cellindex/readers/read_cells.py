"""The cells in a file, for the commands that need no database or that query one."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..crystal.cell import Cell, settled_cell
from ..errors import ReadError
from ..lattice.validation import impossibility
from .opened_source import Opened, UnrelatedError
from .options import ReadOptions
from .records import Note, Record
from .sources.source import Failure, Found, raw_bytes
from .sources.walk import Spec, require_present, walk

#: Skips and warnings that are logged for one call. The rest are counted.
_LOGGED = 10


def _items(sources: Iterable[Found], options: ReadOptions) -> Iterator[tuple[str, Record | Note]]:
    for found in sources:
        try:
            if isinstance(found, Failure):
                raise ReadError(found.fault)
            with raw_bytes(found) as raw:
                for item in Opened(found, raw, options).items():
                    if isinstance(item, Record) and (fault := impossibility(item.cell)):
                        yield found.location, Note(True, item.name, item.line, fault)
                    else:
                        yield found.location, item
        except UnrelatedError:
            continue
        except ReadError as error:
            yield found.location, Note(True, None, None, error.fault)


def cells_in(
    sources: Iterable[Found], options: ReadOptions, most: int | None = None
) -> tuple[list[Cell], list[str]]:
    """The cells, each with its name, and the skips and warnings. Raises ReadError if there is no cell."""
    cells, skips, warnings = [], list[str](), list[str]()
    for location, item in _items(sources, replace(options, uncertainties=True)):
        if isinstance(item, Record):
            cells.append(
                settled_cell(
                    item.cell,
                    item.centring,
                    item.space_group,
                    item.name,
                    item.sites,
                    uncertainties=item.uncertainties,
                )
            )
            if most is not None and len(cells) > most:
                raise ReadError(
                    f"{location}: over the size limit: it holds more than {most:,} cells"
                )
        else:
            place = location + f", line {item.line}" * bool(item.line)
            (skips if item.skipped else warnings).append(f"{place}: {item.fault}")
    if not cells:
        raise ReadError(
            skips[0] if skips else "no cell: nothing there is in a format that cellindex reads"
        )
    notes = [f"skipped {text}" for text in skips] + warnings
    return cells, notes[:_LOGGED] + [f"… and {len(notes) - _LOGGED:,} more"] * (
        len(notes) > _LOGGED
    )


def read_cells(
    source: Spec, *, columns: str | None = None, encoding: str | None = None
) -> list[Cell]:
    """Read cells without storing them. Skips and warnings go to the `cellindex` logger.

    Args:
        source: A file, folder, archive or URL, or `-` for standard input.
        columns: For tables, the header or position (from 1) of each role, as "a=len_a,name=1".
        encoding: Of text with no byte-order mark, such as "cp1252". By default it is detected.

    Returns:
        The cells, in Å and degrees, each with its name, and with the uncertainties that a CIF, SHELX, p4p,
        CrysAlisPro or xia2 file gives.

    Raises:
        ReadError: The source is missing or holds no usable cell.
        InputError: An option cannot be used.

    Example:
        >>> cell = read_cells("examples/phases.csv")[0]
        >>> cell.name, str(cell)
        ('silicon', '5.431 5.431 5.431 90 90 90 F')
    """
    require_present([source])
    options = ReadOptions.of(columns, encoding)
    cells, notes = cells_in(walk([source], options.limits), options)
    for note in notes:
        logging.getLogger("cellindex").warning("%s", note)
    return cells
