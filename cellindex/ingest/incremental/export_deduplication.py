"""Matching entries that came in an export with their original files, so that none is doubled."""

from collections import Counter
from collections.abc import Sequence

from ...crystal.entry import FieldColumns
from ...store.reads import ReadTransaction


class ImportedEntries:
    """The entries of one collection that an earlier run ingested from exports.

    Create it before the run stores any entry.
    """

    def __init__(self, reading: ReadTransaction, collection: str) -> None:
        self._collection = collection
        self._stop_id = reading.stamp().next_id
        self._origins = reading.origins(collection)

    def find_ids(self, reading: ReadTransaction, locations: list[str]) -> dict[str, list[int]]:
        """Return the sorted ids of the entries that were first read from each of the locations."""
        origins = list(self._origins.intersection(locations))
        return reading.ids_of_origins(origins, self._collection, self._stop_id) if origins else {}


def find_superseded(reading: ReadTransaction, new: FieldColumns, rows: Sequence[int]) -> list[int]:
    """Return the rows of an export whose entries are now stored from their original files.

    `new` has the columns `origin`, `collection` and `name`.
    """
    originals = reading.sources_at(list({new["origin"][row] for row in rows}))
    ids_by_source = reading.ids_of_sources([source.id for source in originals])
    ids = [entry_id for source_ids in ids_by_source.values() for entry_id in source_ids]
    stored = reading.columns(("source", "collection", "name"), ids)
    counts = Counter(zip(stored["source"], stored["collection"], stored["name"], strict=True))
    superseded = []
    for row in rows:
        key = (new["origin"][row], new["collection"][row], new["name"][row])
        if counts[key]:
            counts[key] -= 1
            superseded.append(row)
    return superseded
