"""DIALS experiment lists: a cell for each crystal model."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ....crystal.spacegroups import hall_operators
from ....errors import Cause, Fault, ReadError
from ...document import Document
from ...record_builder import Declared, cell_of_vectors, crystal
from ...records import Item, skip

_SIGN = re.compile(r'"__id__"\s*:\s*"(?:ExperimentList|crystal)"')


def recognises(document: Document) -> bool:
    return document.preview.lstrip().startswith("{") and bool(_SIGN.search(document.preview))


def _is_numbers(value: Any, count: int) -> bool:
    return (
        isinstance(value, list)
        and len(value) == count
        and all(type(x) in (int, float) for x in value)
    )


def _tabulated_symbol(hall: str) -> str | None:
    """None for a setting that the tables lack, such as the primitive cell of a centred group."""
    import gemmi

    group = gemmi.find_spacegroup_by_ops(gemmi.symops_from_hall(hall))
    return group.xhm() if group else None


def _model(name: str, model: Any) -> Iterator[Item]:
    if not isinstance(model, dict):
        yield skip(name, None, Cause.NO_CELL, "the crystal model is not in this file")
        return
    vectors: list[Any] = [model.get(f"real_space_{axis}") for axis in "abc"]
    hall = str(model.get("space_group_hall_symbol") or "").strip()
    if not all(_is_numbers(vector, 3) for vector in vectors):
        yield skip(
            name, None, Cause.INCOMPLETE_CELL, "real_space_a, _b and _c need three numbers each"
        )
    elif not hall or not hall_operators(hall):
        yield skip(name, None, Cause.UNUSABLE_SYMMETRY, f"{hall[:60]!r} is no Hall symbol")
    else:
        # dials.two_theta_refine leaves the vectors as they were. DIALS itself then prefers its cell.
        refined: Any = model.get("recalculated_unit_cell")
        cell = [float(x) for x in refined] if _is_numbers(refined, 6) else cell_of_vectors(vectors)
        yield from crystal(name, None, cell, Declared(hall=hall, symbol=_tabulated_symbol(hall)))


def read(document: Document) -> Iterator[Item]:
    try:
        content = json.loads(document.text())
    except (ValueError, RecursionError) as error:
        raise ReadError(
            Fault(Cause.DAMAGED, f"the experiment list is not valid JSON: {error}")
        ) from None
    if not isinstance(content, dict):
        return
    models = [content] if content.get("__id__") == "crystal" else content.get("crystal")
    # Before indexing, the list is empty.
    for count, model in enumerate(models if isinstance(models, list) else [], 1):
        yield from _model(document.numbered(count), model)
