"""Reading the members of zip and tar archives, without extracting them to disk."""

import io
import re
import tarfile
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO

from ...errors import Cause, Fault, ReadError
from ..decompression import (
    BLOCK_SIZE,
    DAMAGE_ERRORS,
    PeekableStream,
    check_compression_ratio,
    decompress_stream,
    make_damage_error,
    simplify_file_name,
)
from ..options import MIB, Limits
from .source import Failure, Source, SourceOrFailure, open_bytes

#: A member of up to this many bytes is read into memory, so that it can be sent to a worker.
_MAX_IN_MEMORY = 32 * MIB
_ARCHIVE_NAME = re.compile(r"(?i).*\.(zip|tar|tgz|tbz2?|txz)")
_WORKBOOK_NAME = re.compile(r"(?i).*\.xls[xm]")


def expand_archives(
    source: Source, limits: Limits, on_archive_end: Callable[[str], None], depth: int = 0
) -> Iterator[SourceOrFailure]:
    """Yield the members of an archive and of any archives in it, or the source if it is no archive.

    A source that the user named is recognised as an archive by its content too. In a folder only
    the file name counts, because files such as `.docx` are also zip archives.

    `on_archive_end` is called with the location of each archive that has been read to its end.
    `depth` is the number of archives that contain `source`.
    """
    name = simplify_file_name(source.name)
    check_content = source.named and not _WORKBOOK_NAME.fullmatch(name)
    if not (_ARCHIVE_NAME.fullmatch(name) or check_content):
        yield source
        return
    if depth >= limits.nesting:
        detail = f"archives are nested more than {limits.nesting} deep; extract the outer archive"
        yield Failure(source.location, Fault(Cause.TOO_DEEP, detail))
        return
    try:
        for member in _number_repeated_names(_read_members(source, limits)):
            if member is source:
                yield source
                return
            if isinstance(member, Failure):
                yield member
            else:
                yield from expand_archives(member, limits, on_archive_end, depth + 1)
        on_archive_end(source.location)
    except ReadError as error:
        yield Failure(source.location, error.fault)
    except Exception as error:
        # One bad archive must not stop a run, whatever zipfile or tarfile raises for it.
        yield Failure(source.location, make_damage_error(error).fault)


def _number_repeated_names(members: Iterator[SourceOrFailure]) -> Iterator[SourceOrFailure]:
    """Yield the members, adding " (2)", " (3)" and so on to a location that has already occurred.

    An archive can contain a name twice, and the later member must not replace the earlier.
    """
    seen: set[str] = set()
    repeats: Counter[str] = Counter()
    for member in members:
        location = member.location
        while location in seen:
            repeats[member.location] += 1
            location = f"{member.location} ({repeats[member.location] + 1})"
        seen.add(location)
        yield member if location == member.location else replace(member, location=location)


def _read_members(source: Source, limits: Limits) -> Iterator[SourceOrFailure]:
    """Yield the direct members of a zip or tar archive, or the source if it is neither."""
    has_archive_name = _ARCHIVE_NAME.fullmatch(simplify_file_name(source.name))
    with open_bytes(source) as file:
        compressed = PeekableStream(file)
        stream = decompress_stream(compressed, limits)
        head = stream.head
        # An Excel workbook is a zip file too, but it has a reader of its own.
        has_zip_content = head.startswith(b"PK\3\4") and b"xl/work" not in head
        if has_zip_content or (has_archive_name and head.startswith(b"PK")):
            # zipfile needs random access.
            can_seek = source.seekable and stream is compressed
            zip_file = file if can_seek else io.BytesIO(stream.read_all(limits.whole))
            yield from _read_zip_members(source, zip_file, limits)
        elif has_archive_name or head[257:262] == b"ustar":
            yield from _read_tar_members(source, stream, limits)
        else:
            file.seek(0)
            yield source


def _read_zip_members(source: Source, file: IO[bytes], limits: Limits) -> Iterator[SourceOrFailure]:
    compressed_size = file.seek(0, io.SEEK_END)
    with zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        check_compression_ratio(
            sum(member.file_size for member in members), compressed_size, limits
        )
        for member in members:
            try:
                with archive.open(member) as content:
                    yield _make_member_source(source, member.filename, member.file_size, content)
            except (*DAMAGE_ERRORS, ValueError) as error:
                yield Failure(
                    _locate_member(source, member.filename), make_damage_error(error).fault
                )
            except RuntimeError:
                detail = (
                    "the file is encrypted, or compressed by a method that Python does not "
                    "support; extract it with another program"
                )
                fault = Fault(Cause.UNREADABLE, detail)
                yield Failure(_locate_member(source, member.filename), fault)


def _read_tar_members(
    source: Source, stream: PeekableStream, limits: Limits
) -> Iterator[SourceOrFailure]:
    with tarfile.open(fileobj=stream, mode="r|") as archive:  # type: ignore[call-overload]
        while member := archive.next():
            archive.members.clear()  # Otherwise tarfile keeps every header in memory.
            if member.issparse():
                check_compression_ratio(member.size, 0, limits)
            if member.isfile():
                content = archive.extractfile(member)
                yield _make_member_source(source, member.name, member.size, content)
        # tarfile treats a damaged or missing header as the end of the archive. A complete archive
        # ends in blocks of zeros.
        last_block = archive.fileobj.read(tarfile.BLOCKSIZE)
        if archive.fileobj.tell() < archive.offset + tarfile.BLOCKSIZE or any(last_block):
            raise ReadError(Fault(Cause.DAMAGED, "the archive cannot be read to its end"))
    # The checksum of a compressed archive comes last, and is verified only when it is read.
    while stream.read(BLOCK_SIZE):
        pass


def _make_member_source(archive: Source, name: str, size: int, content: IO[bytes]) -> Source:
    location = _locate_member(archive, name)
    if size <= _MAX_IN_MEMORY:
        return Source(location, name, named=False, data=content.read(size + 1))
    return Source(location, name, named=False, stream=content, seekable=False)


def _locate_member(archive: Source, name: str) -> str:
    return f"{archive.location}!{name.removeprefix('./')}"
