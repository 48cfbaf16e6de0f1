"""Detecting a file that was exported from the database that it is about to be ingested into.

An export that is saved in an ingested folder would otherwise double every entry on the next run.
"""

import re
from collections.abc import Sequence

from ...errors import ReadError
from ...readers.record_types import Item, Record
from ...readers.sources.source import Source, open_bytes
from ...store.connection import Store
from ...store.reads import SourceRow

#: The number of items at the start of a file that are examined.
SAMPLE_SIZE = 200
#: The header of a table that `export` or `query` prints for people. Such a table rounds the cells,
#: and may leave out angles.
_PRINTED_HEADER = re.compile(
    r"(?m)^\W*Name +(?:a +b +(?:c +α +β +)?γ +Centring +Type"
    r"|(?:Form +)?(?:(?:Count|Entries) +)?Strain .* a +b) "
)
#: Reading a printed table puts one of these columns in each record's metadata. Testing for the
#: column first avoids opening all other files a second time.
_PRINTED_COLUMN = re.compile(r'"(?:Type|Strain)"')


def is_own_export(
    store: Store,
    source: Source,
    items: Sequence[Item],
    digest: str | None,
    stored: SourceRow | None,
) -> bool:
    """Return whether a source is an export, or a saved query result, of the database in `store`.

    If the file records the identity of a database, the identity decides. Otherwise the file is an
    export of this database if its records match entries of this database. Entries that were
    ingested from the file itself, at this path or another, do not count as matches.

    `items` are the first items read from the source, `digest` is the digest of its content, and
    `stored` is its row from an earlier run.
    """
    records = [item for item in items[:SAMPLE_SIZE] if isinstance(item, Record)]
    if not records:
        return False
    is_printed = _PRINTED_COLUMN.search(records[0].metadata or "") and _has_printed_header(source)
    if not is_printed:
        records = [record for record in records if record.origin]
        if not records:
            return False
    with store.reading() as reading:
        identities = {record.exported_from for record in records if record.exported_from}
        if identities:
            return identities == {reading.identity()}
        rows_of_file = [stored, *reading.sources_with_digests([digest or ""])]
        ids_from_file = reading.ids_of_sources([row.id for row in rows_of_file if row])
        ids_by_name = set(reading.find_ids({record.name for record in records}))
        entries = reading.entries(sorted(ids_by_name.difference(*ids_from_file.values())))
    if is_printed:
        # A printed table may shorten or mark many of the names, so one match is enough.
        return bool(entries)
    known = {(entry.name, entry.collection, entry.source) for entry in entries}
    matches = sum((record.name, record.collection, record.origin) in known for record in records)
    return 2 * matches > len(records)


def _has_printed_header(source: Source) -> bool:
    if source.stream is not None:
        return False
    try:
        with open_bytes(source) as file:
            head = file.read(2000)
    except ReadError:
        return False
    # PowerShell writes redirected output as UTF-16.
    encoding = "utf-16" if head.startswith(b"\xff\xfe") else "utf-8"
    return bool(_PRINTED_HEADER.search(head.decode(encoding, errors="replace")))
