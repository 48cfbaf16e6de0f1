"""An export that was saved inside the folder that it came from, and would double every entry."""

import re
from collections.abc import Sequence

from ...errors import ReadError
from ...readers.records import Item, Record
from ...readers.sources.source import Source, raw_bytes
from ...store.connection import Store
from ...store.reads import SourceRow

#: Items at the start of a file from which it is judged.
SAMPLE = 200
#: The heads of the tables that `export` and `query` print for people. They round cells, and may leave out angles.
_PRINTED = re.compile(
    r"(?m)^\W*Name +(?:a +b +(?:c +α +β +)?γ +Centring +Type|(?:Form +)?(?:Count +)?Strain .* a +b) "
)
#: One of these columns of theirs ends up in the metadata, which spares all other files a second look.
_TELLING = re.compile(r'"(?:Type|Strain)"')


def _is_printed(source: Source) -> bool:
    if source.stream is not None:
        return False
    try:
        with raw_bytes(source) as raw:
            head = raw.read(2000)
    except ReadError:
        return False
    encoding = (
        "utf-16" if head.startswith(b"\xff\xfe") else "utf-8"
    )  # PowerShell redirects to the first.
    return bool(_PRINTED.search(head.decode(encoding, errors="replace")))


def is_own_export(
    store: Store,
    source: Source,
    items: Sequence[Item],
    digest: str | None,
    stored: SourceRow | None,
) -> bool:
    """By the identity in it. An export or a saved answer that has none is ours if its entries are.

    Entries that came from this very file, at this path or another, are no evidence of that.
    """
    records = [item for item in items[:SAMPLE] if isinstance(item, Record)]
    is_printed = any(
        _TELLING.search(record.metadata or "") for record in records[:1]
    ) and _is_printed(source)
    records = [record for record in records if is_printed or record.origin]
    if not records:
        return False
    with store.reading() as rows:
        if identities := {record.exported_from for record in records if record.exported_from}:
            return identities == {rows.identity()}
        itself = [row.id for row in (stored, *rows.sources_with_digests([digest or ""])) if row]
        ids = set(rows.find_ids({record.name for record in records})).difference(
            *rows.ids_of_sources(itself).values()
        )
        entries = rows.entries(sorted(ids))
    if is_printed:
        return bool(entries)  # Many of the names may be cut or adorned.
    known = {(entry.name, entry.collection, entry.source) for entry in entries}
    return 2 * sum(
        (record.name, record.collection, record.origin) in known for record in records
    ) > len(records)
