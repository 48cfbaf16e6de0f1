"""The read options stored with each source, and the test of whether a source must be read again.

An unchanged source is detected in four stages. Each stage costs more than the stage before it, and
sees only the sources that the earlier stages let through.

1. Size and timestamps. `FolderSync` compares a file's signature with the stored signature, and
   skips the file without opening it.
2. Content hash. `readers.worker`, or `Pipeline` for a streamed source, compares the digest of the
   content with the stored digest, and skips parsing.
3. Content hash again, under the write lock, because another process may have stored the source
   in the meantime. This is `PendingSource.is_up_to_date`.
4. The resulting entries. If the source had to be read, but gave exactly the entries that it had,
   `PendingSource.has_same_entries` is true. If that holds for all sources of a transaction,
   `Writer` rolls the transaction back.

Every stage also requires that the same content would still give the same records, which
`is_read_as_before` decides. The first three stages further require that the stored source is
complete: none of its entries was removed, or left out as a duplicate.

Database format 0001 stored no read options, only a digest of the options and the content together.
Its rows are recognised by having no reader version.
"""

import json
from contextlib import suppress
from dataclasses import replace
from encodings.aliases import aliases
from functools import cache, lru_cache
from typing import NamedTuple

from ...errors import InputError
from ...readers.decompression import BLOCK_SIZE
from ...readers.file_opening import create_source_hash
from ...readers.options import MIB, READER_VERSION, ReadOptions
from ...readers.sources.source import Source, open_bytes
from ...store.reads import SourceRow

#: Guessing the options of a source of format 0001 hashes its content about a hundred times, so it
#: is tried only for sources of fewer bytes than this.
_MAX_SIZE_FOR_GUESSING = 8 * MIB


class _StoredOptions(NamedTuple):
    """The content of the column `sources.options`."""

    columns: tuple[tuple[str, str], ...]
    encoding: str | None
    named: bool


def encode_options(source: Source) -> str | None:
    """Return the JSON that records how a source was read, or None if it was read by default."""
    options = source.options or ReadOptions()
    values = {"columns": options.columns, "encoding": options.encoding, "named": source.named}
    return json.dumps(values) if any(values.values()) else None


@lru_cache(maxsize=256)
def _decode_options(text: str | None) -> _StoredOptions:
    values = json.loads(text or "{}")
    return _StoredOptions(
        columns=tuple(map(tuple, values.get("columns", ()))),
        encoding=values.get("encoding"),
        named=values.get("named", False),
    )


def _merge_options(given: ReadOptions, earlier: ReadOptions | _StoredOptions) -> ReadOptions:
    """Return the given options, with the earlier columns and encoding where the user gave none."""
    return replace(
        given,
        columns=given.columns if given.columns_given else earlier.columns,
        encoding=given.encoding if given.encoding_given else earlier.encoding,
    )


def apply_stored_options(source: Source, given: ReadOptions, stored: SourceRow | None) -> Source:
    """Return the source with its read options set, unless it already has options of its own.

    Options that the user gave in this run take precedence over the stored options. A file that the
    user once named is read as a named file from then on. Format 0001 did not record which files
    were named, so all of its sources are read as named.
    """
    if source.options is not None:
        return source
    if stored is None or (stored.reader and not stored.options):
        return replace(source, options=given)
    earlier = _decode_options(stored.options)
    named = source.named or earlier.named or stored.reader is None
    return replace(source, options=_merge_options(given, earlier), named=named)


def is_read_as_before(options: ReadOptions | None, stored: SourceRow) -> bool:
    """Return whether unchanged content, read with `options`, would give the stored records.

    This needs the same reader version, columns and encoding. If atoms are wanted, they must have
    been read before too.
    """
    options = options or ReadOptions()
    earlier = _decode_options(stored.options)
    return (
        stored.reader == READER_VERSION
        and options.columns == earlier.columns
        and options.encoding == earlier.encoding
        and bool(stored.with_atoms or not options.atoms)
    )


def can_skip_if_unchanged(given: ReadOptions, stored: SourceRow) -> bool:
    """Return whether a stored file that has not changed can be skipped, given the run's options."""
    # Most files have no stored options, and merging would slow down the scan of a large folder.
    options = _merge_options(given, _decode_options(stored.options)) if stored.options else given
    return stored.complete and is_read_as_before(options, stored)


def get_skippable_digest(source: Source, stored: SourceRow | None) -> str | None:
    """Return the content digest with which a source can be skipped, or None if it must be read.

    The source must already have its read options, from `apply_stored_options`.
    """
    if stored and stored.complete and is_read_as_before(source.options, stored):
        return stored.digest
    return None


def find_dropped_unit(source: Source, stored: SourceRow) -> str | None:
    """Return the length unit of a source's stored column mapping, if the new mapping has none."""
    if source.options and "unit" in dict(source.options.columns):
        return None
    return dict(_decode_options(stored.options).columns).get("unit")


def compute_digest(source: Source, options: ReadOptions | None = None) -> str:
    """Return the content digest of a source that is in a file or in memory.

    With `options`, return the digest that format 0001 stored for a source read with those options.
    """
    digest = create_source_hash(options)
    with open_bytes(source) as file:
        while block := file.read(BLOCK_SIZE):
            digest.update(block)
    return digest.hexdigest()


def recover_format_0001_options(source: Source, stored: SourceRow) -> tuple[Source, bool]:
    """Find the `--columns` and `--encoding` with which release 1.0.0 read a source.

    That release stored only a hash of the content and the options together, so common options are
    tried until the hash matches. Return the source with the options found, and whether its columns
    are known. They are known if the hash matched, or if the user gave `--columns` in this run.
    """
    given = source.options or ReadOptions()
    candidates = [ReadOptions(), given]
    with open_bytes(source) as file:
        if len(file.read(_MAX_SIZE_FOR_GUESSING)) < _MAX_SIZE_FOR_GUESSING:
            candidates += _list_likely_options()
    for candidate in candidates:
        if compute_digest(source, candidate) == stored.digest:
            return replace(source, options=_merge_options(given, candidate)), True
    return source, given.columns_given


@cache
def _list_likely_options() -> list[ReadOptions]:
    """Return the options that set only a length unit, or only an encoding."""
    options = [ReadOptions.parse(f"unit={unit}", None) for unit in ("nm", "pm", "bohr")]
    for encoding in sorted(set(aliases.values())):
        # Some codecs are not text encodings, and some do not exist on this system.
        with suppress(InputError, ValueError):
            options.append(ReadOptions.parse(None, encoding))
    return options
