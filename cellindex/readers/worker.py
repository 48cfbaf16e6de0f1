"""The first step of a worker process during an ingest: reading a chunk of sources."""

import os
import signal
import threading
import time
from dataclasses import dataclass

from ..errors import ReadError
from .cell_records import Item, estimate_weight
from .opened_source import OpenedSource, UnrelatedFileError
from .options import ReadOptions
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


def _read_source(
    source: Source, options: ReadOptions, stored_digest: str | None, max_weight: int
) -> ReadOutcome:
    try:
        with open_bytes(source) as raw:
            opened = OpenedSource(source, raw, options)
            assert opened.digest  # Only a stream can lack a digest, and workers get no streams.
            if opened.digest == stored_digest:
                return SourceContent(opened.digest, items=None)
            items = []
            total_weight = 0
            for item in opened.items():
                items.append(item)
                total_weight += estimate_weight(item)
                if total_weight > max_weight:
                    return source
            return SourceContent(opened.digest, items, total_weight)
    except UnrelatedFileError:
        return None
    except ReadError as error:
        return Failure(source.location, error.fault)


def read_chunk(tasks: list[tuple[Source, str | None]], options: ReadOptions) -> list[ReadOutcome]:
    """Read several sources, and return the outcome of each in the same order.

    Each task is a source and the digest that the database holds for it, if any.
    """
    outcomes = []
    remaining_weight = _MAX_CHUNK_WEIGHT
    for source, stored_digest in tasks:
        outcome = _read_source(source, options, stored_digest, remaining_weight)
        outcomes.append(outcome)
        if isinstance(outcome, SourceContent):
            remaining_weight -= outcome.weight
    return outcomes


def initialise_worker(parent: int) -> None:
    """Make a new local worker ignore Ctrl-C, which its parent handles, and exit with its parent.

    `parent` is the id of the parent process.
    """

    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows, `getppid` does not change when the parent exits. An idle worker times out instead.
    if os.name == "posix":
        threading.Thread(target=exit_with_parent, daemon=True).start()
