"""The first step of a worker process during an ingest: reading a chunk of sources."""

from dataclasses import dataclass

from ..errors import ReadError
from .file_opening import OpenedSource, UnrelatedFileError
from .options import ReadOptions
from .record_types import Item, estimate_weight
from .sources.source import Failure, Source, open_bytes

#: The maximum total weight (see `estimate_weight`) of the items that a worker returns for one
#: chunk, which is about 100 MB. The writing process streams any source that does not fit.
_MAX_CHUNK_WEIGHT = 200_000


@dataclass(frozen=True, slots=True)
class SourceContent:
    """The digest and the items of a source that a worker has read."""

    digest: str
    #: None if the digest equals the stored digest, in which case the source was not parsed.
    items: list[Item] | None
    #: The sum of `estimate_weight` over the items.
    weight: int = 0


#: The result of reading one source. A source that is too large is returned unread, as a Source.
#: None stands for a file that has nothing to do with cells.
ReadOutcome = SourceContent | Failure | Source | None


def _collect_items(source: Source, opened: OpenedSource, max_weight: int) -> SourceContent | Source:
    assert opened.digest  # Only a stream can lack a digest, and workers get no streams.
    items = []
    total_weight = 0
    for item in opened.items():
        items.append(item)
        total_weight += estimate_weight(item)
        if total_weight > max_weight:
            return source
    return SourceContent(opened.digest, items, total_weight)


def _start_source(
    source: Source, stored_digest: str | None, options: ReadOptions, max_weight: int
) -> ReadOutcome | OpenedSource:
    """Read a source. A short source is only parsed, and its items are left to be collected."""
    with open_bytes(source) as raw:
        opened = OpenedSource(source, raw, options)
        if stored_digest and opened.digest == stored_digest:
            return SourceContent(stored_digest, items=None)
        return opened if opened.parse_if_short() else _collect_items(source, opened, max_weight)


def read_chunk(tasks: list[tuple[Source, str | None]], options: ReadOptions) -> list[ReadOutcome]:
    """Read several sources, and return the outcome of each in the same order.

    Each task is a source and the digest that the database holds for it, if any.
    """
    outcomes: list[ReadOutcome] = [None] * len(tasks)
    remaining_weight = _MAX_CHUNK_WEIGHT
    # A short source joins the queue again once it is parsed. Doing one step for all sources and
    # then the next is faster, because the code of a step stays in the processor's caches.
    queue: list[tuple[int, OpenedSource | None]] = [(index, None) for index in range(len(tasks))]
    for index, opened in queue:
        source, stored_digest = tasks[index]
        try:
            result = (
                _collect_items(source, opened, remaining_weight)
                if opened
                else _start_source(source, stored_digest, options, remaining_weight)
            )
        except UnrelatedFileError:
            continue
        except ReadError as error:
            result = Failure(source.location, error.fault)
        if isinstance(result, OpenedSource):
            queue.append((index, result))
            continue
        outcomes[index] = result
        if isinstance(result, SourceContent):
            remaining_weight -= result.weight
    return outcomes
