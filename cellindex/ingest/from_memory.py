"""Turning cells and structures that are held in memory into sources for the writer.

Each structure is a source of its own, and its location is made from a hash of its content. So a
later addition never replaces an earlier one, and a repeated addition changes nothing.
"""

import hashlib
import json
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from numbers import Real
from typing import Any

from ..analysis.structure_folding import compute_formula
from ..crystal.cell import Cell, as_cell
from ..crystal.entry import Entry
from ..crystal.sites import binary
from ..crystal.structure import Structure
from ..errors import Cause, CellError, InputError
from ..readers.record_builder import encode_metadata
from ..readers.record_types import Item, Record, make_skip, make_warning
from ..readers.sources.source import Source
from ..readers.worker import SourceContent
from .pending_source import PendingSource
from .record_preparation import prepare_contents

#: The number of structures that are stored in one transaction.
_GROUP_SIZE = 1000
#: An object that has one of these attributes holds a cell, even if the cell proves to be unusable.
_CELL_ATTRIBUTES = ("cell", "lattice", "unit_cell", "parameters", "cellpar", "entry", "grid")


def holds_cell(value: object) -> bool:
    """Return whether a value is an object with a cell, such as a `Cell` or ASE `Atoms`."""
    return any(hasattr(value, attribute) for attribute in _CELL_ATTRIBUTES)


def _require_cell_like(value: Any, position: int) -> None:
    """Raise InputError unless a value is an object with a cell, or a cell's text or numbers."""
    if holds_cell(value):
        return
    if isinstance(value, os.PathLike) or (isinstance(value, str) and os.path.lexists(value)):
        raise InputError(f"{os.fspath(value)} is a path: use db.ingest for files and folders")
    try:
        as_cell(value)
    except CellError as error:
        raise InputError(f"structures[{position}] cannot be added: {error}") from None


def pair_with_names(
    structures: Any, names: str | Iterable[str] | None
) -> list[tuple[Any, str | None]]:
    """Check the arguments of `Database.add`, and return each structure with its given name."""
    if isinstance(structures, Mapping) and names is None:
        names = list(structures)
        structures = structures.values()
    is_single = isinstance(structures, str) or not isinstance(structures, Iterable)
    values = [structures] if is_single or holds_cell(structures) else list(structures)
    if values and all(isinstance(value, Real) for value in values):
        values = [values]  # The parameters of one cell.
    for position, value in enumerate(values):
        _require_cell_like(value, position)
    if names is None:
        return [(value, None) for value in values]
    given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if len(given) != len(values):
        raise InputError(
            f"the number of names is {len(given):,}, but the number of structures is "
            f"{len(values):,}: give one name for each"
        )
    texts = ["" if name is None else str(name).strip() for name in given]
    return [(value, text or None) for value, text in zip(values, texts, strict=True)]


def _collect_metadata(value: Any, cell: Cell) -> dict[str, Any]:
    """Return the metadata of a cellindex object, or the scalar properties of another structure."""
    if own := (value.metadata if isinstance(value, Structure) else cell.metadata):
        return dict(own)
    properties = getattr(value, "info", None) or getattr(value, "properties", None)
    if not isinstance(properties, dict):
        return {}
    metadata = {}
    for key, item in properties.items():
        scalar = item.item() if getattr(item, "ndim", None) == 0 else item  # A NumPy scalar.
        if isinstance(scalar, str | int) or (isinstance(scalar, float) and math.isfinite(scalar)):
            metadata[str(key)] = scalar
    return metadata


def _find_formula(value: Any, cell: Cell) -> str | None:
    """Return the formula that a cellindex object declares, or else the content of the cell."""
    holder = getattr(value, "entry", value)
    if isinstance(holder, Entry | Structure) and holder.formula:
        return holder.formula
    if cell.sites is None:
        return None
    # Unusable sites are reported when they are folded.
    with suppress(CellError, InputError):
        return compute_formula(cell, cell.sites)
    return None


def _convert(value: Any, name: str | None, position: int) -> Iterator[Item]:
    """Yield the notes and the record of a structure. A record that has no name is named ""."""
    label = name or f"structures[{position}]"
    try:
        cell = as_cell(value)
    except CellError as error:
        yield make_skip(label, None, Cause.NO_CELL, str(error))
        return
    try:
        cell = as_cell(value, atoms=True)
    except InputError as error:
        yield make_warning(label, None, Cause.SITES_IGNORED, str(error).partition(": ")[2])
    periodic = getattr(value, "pbc", getattr(getattr(value, "lattice", None), "pbc", ()))
    if not all(periodic):
        yield make_warning(label, None, Cause.PARTLY_PERIODIC, "the cell includes any empty space")
    metadata = _collect_metadata(value, cell)
    own_name = cell.name or getattr(value, "name", None) or metadata.get("name")
    yield Record(
        name=name or str(own_name or "").strip(),
        cell=cell.parameters,
        centring=cell.centring,
        space_group=cell.space_group,
        formula=_find_formula(value, cell),
        metadata=encode_metadata(metadata),
        sites=cell.sites,
    )


def _hash_record(record: Record) -> str:
    """Return a hash of what identifies a record. Its metadata may change, and so is left out."""
    identity = [record.name, record.cell, record.centring, record.space_group, record.formula]
    digest = hashlib.sha256(json.dumps(identity).encode())
    if record.sites:
        digest.update(binary.to_bytes(record.sites))
    return digest.hexdigest()


def _read_structures(
    named: Iterable[tuple[Any, str | None]],
) -> Iterator[tuple[Source, SourceContent]]:
    counts: Counter[str] = Counter()
    for position, (value, name) in enumerate(named):
        *notes, last = _convert(value, name, position)
        location = f"memory:{position}"
        digest = ""
        if isinstance(last, Record):
            identity = _hash_record(last)[:24]
            # Equal structures in one call are separate entries, as equal rows of a table are.
            counts[identity] += 1
            suffix = f"#{counts[identity]}" if counts[identity] > 1 else ""
            location = f"memory:{identity}{suffix}"
            digest = hashlib.sha256(f"{identity} {last.metadata}".encode()).hexdigest()
            if not last.name:
                stem = (last.formula or "cell").replace(" ", "")
                last = last._replace(name=f"{stem}-{identity[:8]}{suffix}")
        yield Source(location, location, named=False), SourceContent(digest, [*notes, last])


def prepare_structures(named: Iterable[tuple[Any, str | None]]) -> Iterator[list[PendingSource]]:
    """Yield the sources of each transaction, given the pairs that `pair_with_names` returns."""
    remaining = _read_structures(named)
    while group := list(islice(remaining, _GROUP_SIZE)):
        contents = prepare_contents([content for _, content in group])
        pairs = zip(group, contents, strict=True)
        yield [PendingSource.from_prepared(source, content) for (source, _), content in pairs]
