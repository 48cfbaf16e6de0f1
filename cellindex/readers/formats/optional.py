"""Calling the optional libraries. They are imported only once a file is known to need them."""

import importlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ...crystal.composition import element_of
from ...crystal.sites.model import ListedSite
from ...errors import Cause, Fault, MissingExtraError, ReadError
from ..document import Document
from ..records import Item, warning
from .atomistic import Configuration


def require(module: str, extra: str, title: str) -> None:
    try:
        importlib.import_module(module)
    except ImportError:
        raise ReadError(
            Fault(Cause.MISSING_EXTRA, str(MissingExtraError(f"reading {title}", extra)))
        ) from None


def through_ase(
    document: Document, title: str, parse: Callable[[Document], Configuration]
) -> Iterator[Item]:
    """The items of a file whose `parse` calls ASE. Its warnings are about matters that we do not read."""
    require("ase", "ase", title)
    with warnings.catch_warnings(action="ignore"):
        try:
            found = parse(document)
        except StopIteration:
            raise ReadError(
                Fault(Cause.DAMAGED, "it ends within a list of vectors or atoms")
            ) from None
    yield from items_of(document, found)


def items_of(document: Document, found: Configuration) -> Iterator[Item]:
    if found.is_unfinished:
        detail = "the run stopped early or did not converge, so this is its last step"
        yield warning(document.name, None, Cause.CELL_UNCERTAIN, detail)
    if found.assumption and document.options.atoms:
        yield warning(document.name, None, Cause.SETTING_GUESSED, found.assumption)
    yield from found.items(document.name, None, document.options.atoms)


def site_of(label: str, position: Any, occupancy: float = 1.0) -> ListedSite:
    return ListedSite(element_of(label) or label, [float(x) for x in position], occupancy)


def cartesian_sites(atoms: Any) -> list[ListedSite]:
    """Of an `ase.Atoms`."""
    return [
        ListedSite(*pair)
        for pair in zip(atoms.get_chemical_symbols(), atoms.positions.tolist(), strict=True)
    ]
