"""Helpers for the readers that parse a computed structure with ASE."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ....crystal.sites.model import ListedSite
from ....errors import Cause, Fault, ReadError
from ...decompression import DAMAGE_ERRORS
from ...reader_input import Document
from ...record_types import Item, make_warning
from ..optional_imports import require_extra
from ..vectors_and_atoms import Configuration, parse_species_label


def read_with_ase(
    document: Document, title: str, parse: Callable[[Document], Configuration]
) -> Iterator[Item]:
    """Yield the record and notes of a file, using a `parse` function that calls ASE.

    `title` names the format. ASE's warnings are silenced, because they concern data that
    cellindex does not use.
    """
    require_extra("ase", "ase", title)
    with warnings.catch_warnings(action="ignore"):
        try:
            configuration = parse(document)
        except StopIteration:
            detail = "the file ends within a list of vectors or atoms"
            raise ReadError(Fault(Cause.DAMAGED, detail)) from None
        except (ReadError, MemoryError, *DAMAGE_ERRORS):
            raise
        except Exception as error:
            # ASE has no error of its own for bad input, and its messages describe its code.
            detail = f"a number, keyword or line of the {title} structure is missing or invalid"
            raise ReadError(Fault(Cause.DAMAGED, detail)) from error
    yield from build_configuration_items(document, configuration)


def build_configuration_items(document: Document, configuration: Configuration) -> Iterator[Item]:
    """Yield the record and notes of a file that holds a single computed structure."""
    name = document.name
    if configuration.is_unfinished:
        detail = "the run stopped early or did not converge, so this is its last step"
        yield make_warning(name, line=None, cause=Cause.CELL_UNCERTAIN, detail=detail)
    if configuration.ends_in_number:
        yield make_warning(name, None, Cause.CUT_SHORT, "no line break follows its last number")
    if configuration.assumption and document.options.atoms:
        detail = configuration.assumption
        yield make_warning(name, line=None, cause=Cause.SETTING_GUESSED, detail=detail)
    yield from configuration.items(name, line=None, atoms=document.options.atoms)


def make_labelled_site(label: str, position: Any, occupancy: float = 1.0) -> ListedSite:
    """Return a site whose element is taken from a label such as `Fe1`.

    A label that names no element is kept, so that a warning can quote it.
    """
    return ListedSite(parse_species_label(label) or label, [float(x) for x in position], occupancy)


def list_cartesian_sites(atoms: Any) -> list[ListedSite]:
    """Return the sites of an `ase.Atoms` object, with Cartesian positions in Å."""
    pairs = zip(atoms.get_chemical_symbols(), atoms.positions.tolist(), strict=True)
    return [ListedSite(element, position) for element, position in pairs]
