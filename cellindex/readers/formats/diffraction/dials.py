"""The reader for DIALS experiment lists (`.expt`), which have a cell for each crystal model."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ....crystal.spacegroups import get_hall_operators
from ....errors import Cause, Fault, ReadError
from ...reader_input import Document
from ...record_builder import (
    DeclaredSymmetry,
    build_record,
    compute_cell_parameters,
    identify_radiation,
)
from ...record_types import Item, make_skip

_DIALS_ID = re.compile(r'"__id__"\s*:\s*"(?:ExperimentList|crystal)"')


def recognises(document: Document) -> bool:
    """Return whether the document is JSON for a DIALS experiment list or crystal model."""
    return document.preview.lstrip().startswith("{") and bool(_DIALS_ID.search(document.preview))


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each crystal model. Before indexing, an experiment list has none."""
    try:
        content = json.loads(document.text())
    except (ValueError, RecursionError) as error:
        detail = f"the experiment list is not valid JSON: {error}"
        raise ReadError(Fault(Cause.DAMAGED, detail)) from None
    if not isinstance(content, dict):
        return
    models = [content] if content.get("__id__") == "crystal" else content.get("crystal")
    beams = content.get("beam")
    probes = (
        [str(beam.get("probe")) for beam in beams if isinstance(beam, dict)]
        if isinstance(beams, list)
        else []
    )
    if isinstance(models, list):
        for count, model in enumerate(models, 1):
            yield from _read_crystal_model(
                document.make_cell_name(count), model, identify_radiation(probes)
            )


def _read_crystal_model(name: str, model: Any, radiation: str | None) -> Iterator[Item]:
    if not isinstance(model, dict):
        yield make_skip(name, None, Cause.NO_CELL, "the crystal model is not in this file")
        return
    vectors: list[Any] = [model.get(f"real_space_{axis}") for axis in "abc"]
    hall = str(model.get("space_group_hall_symbol") or "").strip()
    if not all(_is_list_of_numbers(vector, length=3) for vector in vectors):
        detail = "real_space_a, real_space_b and real_space_c need three numbers each"
        yield make_skip(name, None, Cause.INCOMPLETE_CELL, detail)
    elif not hall or not get_hall_operators(hall):
        yield make_skip(name, None, Cause.UNUSABLE_SYMMETRY, f"{hall[:60]!r} is not a Hall symbol")
    else:
        # dials.two_theta_refine stores its refined cell separately, and leaves the vectors
        # unchanged. DIALS itself then prefers the refined cell.
        refined: Any = model.get("recalculated_unit_cell")
        is_refined = _is_list_of_numbers(refined, length=6)
        cell = [float(x) for x in refined] if is_refined else compute_cell_parameters(vectors)
        declared = DeclaredSymmetry(hall=hall, symbol=_find_hermann_mauguin_symbol(hall))
        yield from build_record(name, None, cell, declared, metadata={"radiation": radiation})


def _is_list_of_numbers(value: Any, length: int) -> bool:
    return (
        isinstance(value, list)
        and len(value) == length
        and all(type(item) in (int, float) for item in value)
    )


def _find_hermann_mauguin_symbol(hall: str) -> str | None:
    """Return the Hermann–Mauguin symbol for a Hall symbol, or None if the setting is not tabulated.

    The primitive cell of a centred group is an example of a setting that the tables lack.
    """
    import gemmi

    group = gemmi.find_spacegroup_by_ops(gemmi.symops_from_hall(hall))
    return group.xhm() if group else None
