"""What is remembered of a source: how to read it again, and whether that is needed."""

import json
from dataclasses import replace
from encodings.aliases import aliases
from functools import cache, lru_cache

from ...errors import InputError
from ...readers.opened_source import new_hash
from ...readers.options import MIB, READER_VERSION, ReadOptions
from ...readers.sources.source import Source, raw_bytes
from ...readers.streams import BLOCK
from ...store.reads import SourceRow

#: Bytes above which a source is not digested a hundred times over to find its earlier options.
_MOST_TRIED = 8 * MIB


def encoded_options(source: Source) -> str | None:
    options = source.options or ReadOptions()
    kept = {"columns": options.columns, "encoding": options.encoding, "named": source.named}
    return json.dumps(kept) if any(kept.values()) else None


@lru_cache(maxsize=256)
def _decoded(text: str | None) -> tuple[tuple[tuple[str, str], ...], str | None, bool]:
    kept = json.loads(text or "{}")
    return (
        tuple(map(tuple, kept.get("columns", ()))),
        kept.get("encoding"),
        kept.get("named", False),
    )


def _overlaid(
    given: ReadOptions, columns: tuple[tuple[str, str], ...], encoding: str | None
) -> ReadOptions:
    return replace(
        given,
        columns=given.columns if given.columns_given else columns,
        encoding=given.encoding if given.encoding_given else encoding,
    )


def recalled(source: Source, given: ReadOptions, stored: SourceRow | None) -> Source:
    """The source with the options that were given, and its earlier ones for the rest.

    A file that was named once is read as named ever after. In format 0001 any may have been.
    """
    if source.options is not None:
        return source
    if stored is None or (stored.reader and not stored.options):
        return replace(source, options=given)
    columns, encoding, named = _decoded(stored.options)
    options = _overlaid(given, columns, encoding)
    return replace(source, options=options, named=source.named or named or stored.reader is None)


def is_read_alike(source: Source, stored: SourceRow) -> bool:
    """Whether the same content would give the same records as it did."""
    options = source.options or ReadOptions()
    if stored.reader != READER_VERSION or (options.atoms and not stored.with_atoms):
        return False
    return _decoded(stored.options)[:2] == (options.columns, options.encoding)


def is_current(given: ReadOptions, stored: SourceRow) -> bool:
    """Whether a source whose content has not changed needs no new reading."""
    columns, encoding, _ = _decoded(stored.options)
    if (given.columns_given and given.columns != columns) or (
        given.encoding_given and given.encoding != encoding
    ):
        return False
    return stored.reader == READER_VERSION and bool(
        stored.complete and (stored.with_atoms or not given.atoms)
    )


def dropped_unit(source: Source, stored: SourceRow) -> str | None:
    """The unit that a source had, if the columns that take the place of its own say nothing of one."""
    new = dict(source.options.columns if source.options else ())
    return None if "unit" in new else dict(_decoded(stored.options)[0]).get("unit")


def reusable_digest(source: Source, stored: SourceRow | None) -> str | None:
    """The digest with which a source would need no new reading."""
    return stored.digest if stored and stored.complete and is_read_alike(source, stored) else None


def digest_of(source: Source, options: ReadOptions | None = None) -> str:
    """For a source that is in a file or in memory."""
    digest = new_hash(options)
    with raw_bytes(source) as raw:
        while block := raw.read(BLOCK):
            digest.update(block)
    return digest.hexdigest()


@cache
def _likely_options() -> list[ReadOptions]:
    found = [ReadOptions.of(f"unit={unit}", None) for unit in ("nm", "pm", "bohr")]
    for encoding in sorted(set(aliases.values())):
        try:
            found.append(ReadOptions.of(None, encoding))
        except (InputError, ValueError):  # It is no text encoding, or not one of this system.
            continue
    return found


def with_earlier_options(source: Source, stored: SourceRow) -> tuple[Source, bool]:
    """A source of format 0001, which kept only a digest of the options and the content, with those options.

    Also whether its columns are now known. They are not if the content has changed, or if they were unusual.
    """
    given = source.options or ReadOptions()
    with raw_bytes(source) as raw:
        is_small = len(raw.read(_MOST_TRIED)) < _MOST_TRIED
    for earlier in (ReadOptions(), given, *(_likely_options() if is_small else ())):
        if digest_of(source, earlier) == stored.digest:
            return replace(
                source, options=_overlaid(given, earlier.columns, earlier.encoding)
            ), True
    return source, given.columns_given
