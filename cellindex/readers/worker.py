"""What a worker does: read a chunk of sources, and send back their records."""

import os
import signal
import threading
import time
from dataclasses import dataclass

from ..errors import ReadError
from .opened_source import Opened, UnrelatedError
from .options import ReadOptions
from .records import Item, weight
from .sources.source import Failure, Source, raw_bytes

#: The weight of what a worker sends back for one chunk, about 100 MB. A larger source is streamed by the writer.
MAX_ITEMS = 200_000


@dataclass(frozen=True, slots=True)
class Content:
    location: str
    digest: str
    #: None if the digest is the one that is already stored.
    items: list[Item] | None
    #: That of all the items.
    weight: int = 0


#: None is an unrelated file. A Source is one that was too large, and comes back unread.
Outcome = Content | Failure | Source | None


def _read(source: Source, options: ReadOptions, stored_digest: str | None, room: int) -> Outcome:
    try:
        with raw_bytes(source) as raw:
            opened = Opened(source, raw, options)
            assert opened.digest  # Workers get no streams.
            if opened.digest == stored_digest:
                return Content(source.location, opened.digest, None)
            items, total = [], 0
            for item in opened.items():
                items.append(item)
                if (total := total + weight(item)) > room:
                    return source
            return Content(source.location, opened.digest, items, total)
    except UnrelatedError:
        return None
    except ReadError as error:
        return Failure(source.location, error.fault)


def read_chunk(tasks: list[tuple[Source, str | None]], options: ReadOptions) -> list[Outcome]:
    """Each task is a source, and the digest that is stored for it."""
    outcomes, room = [], MAX_ITEMS
    for source, stored_digest in tasks:
        outcomes.append(outcome := _read(source, options, stored_digest, room))
        room -= outcome.weight if isinstance(outcome, Content) else 0
    return outcomes


def serve(parent: int) -> None:
    """In a new local worker: leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if (
        os.name == "posix"
    ):  # On Windows the parent's id outlives it, and an idle worker times out instead.
        threading.Thread(target=watch, daemon=True).start()
