"""Giving a record its sites. Bad or missing ones never cost it its cell."""

from collections.abc import Iterable, Iterator, Sequence

from ..crystal.sites.model import Sites, placed
from ..errors import Fault
from .records import Item, Note, Record


def with_sites(items: Iterable[Item], sites: Sites | Fault | None) -> Iterator[Item]:
    """The items, whose record carries what `gather_sites` gave, or else follows a warning of why it does not."""
    for item in items:
        if not isinstance(item, Record) or sites is None:
            yield item
        elif isinstance(sites, Fault):
            yield Note(False, item.name, item.line, sites)
            yield item
        else:
            yield item._replace(sites=sites)


def in_vectors(
    sites: Sites | Fault | None, vectors: Sequence[Sequence[float]], is_cartesian: bool
) -> Sites | Fault | None:
    """What `gather_sites` gave, for a format whose cell is three vectors."""
    return placed(sites, vectors, is_cartesian) if isinstance(sites, Sites) else sites
