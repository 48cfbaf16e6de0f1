"""The members of zip and tar archives, streamed and never unpacked to disk."""

import io
import re
import tarfile
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO

from ...errors import Cause, Fault, ReadError
from ..options import MIB, Limits
from ..streams import BLOCK, DAMAGE, Stream, check_ratio, damaged, plain_name, unpacked
from .source import Failure, Found, Source, raw_bytes

#: A member up to this size is held in memory, so that a worker can be given it.
_HELD = 32 * MIB
_ARCHIVE = re.compile(r"(?i).*\.(zip|tar|tgz|tbz2?|txz)")
_WORKBOOK = re.compile(r"(?i).*\.xls[xm]")


def _location(archive: Source, name: str) -> str:
    return f"{archive.location}!{name.removeprefix('./')}"


def _member(archive: Source, name: str, size: int, file: IO[bytes]) -> Source:
    member = Source(_location(archive, name), name, named=False)
    return (
        replace(member, data=file.read(size + 1))
        if size <= _HELD
        else replace(member, stream=file, rewinds=False)
    )


def _zip_members(source: Source, file: IO[bytes], limits: Limits) -> Iterator[Found]:
    size = file.seek(0, io.SEEK_END)
    with zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        check_ratio(sum(member.file_size for member in members), size, limits)
        for member in members:
            try:
                with archive.open(member) as content:
                    yield _member(source, member.filename, member.file_size, content)
            except (*DAMAGE, ValueError) as error:
                yield Failure(_location(source, member.filename), damaged(error).fault)
            except RuntimeError:
                fault = Fault(
                    Cause.UNREADABLE, "it is encrypted, or packed by a method that Python lacks"
                )
                yield Failure(_location(source, member.filename), fault)


def _tar_members(source: Source, stream: Stream, limits: Limits) -> Iterator[Found]:
    with tarfile.open(fileobj=stream, mode="r|") as archive:  # type: ignore[call-overload]
        while member := archive.next():
            archive.members.clear()  # It would keep them all.
            if member.issparse():
                check_ratio(member.size, 0, limits)
            if member.isfile():
                yield _member(source, member.name, member.size, archive.extractfile(member))
        # tarfile takes a damaged or missing header for the end. A whole archive ends in blocks of zeros.
        ending = archive.fileobj.read(tarfile.BLOCKSIZE)
        if archive.fileobj.tell() < archive.offset + tarfile.BLOCKSIZE or any(ending):
            raise ReadError(Fault(Cause.DAMAGED, "the archive does not reach its end"))
    while stream.read(BLOCK):  # The compression's checksum comes last.
        pass


def _members(source: Source, limits: Limits) -> Iterator[Found]:
    """The members, or the source itself if it is no archive."""
    by_name = _ARCHIVE.fullmatch(plain_name(source.name))
    with raw_bytes(source) as raw:
        packed = Stream(raw)
        stream = unpacked(packed, limits)
        if stream.head.startswith(b"PK") and (
            by_name or (stream.head[2:4] == b"\3\4" and b"xl/work" not in stream.head)
        ):
            in_place = source.rewinds and stream is packed
            yield from _zip_members(
                source, raw if in_place else io.BytesIO(stream.read_all(limits.whole)), limits
            )
        elif by_name or stream.head[257:262] == b"ustar":
            yield from _tar_members(source, stream, limits)
        else:
            raw.seek(0)
            yield source


def _told_apart(members: Iterator[Found]) -> Iterator[Found]:
    """An archive can hold one name twice. The later members of that name get a number, so none replaces another."""
    seen: set[str] = set()
    repeats: Counter[str] = Counter()
    for member in members:
        location = member.location
        while location in seen:
            repeats[member.location] += 1
            location = f"{member.location} ({repeats[member.location] + 1})"
        seen.add(location)
        yield member if location == member.location else replace(member, location=location)


def expanded(
    source: Source, limits: Limits, done: Callable[[str], None], depth: int = 0
) -> Iterator[Found]:
    """A source, or all that is in it. In a folder only the name marks an archive: a .docx is a zip too.

    `done` is given the location of each archive that has been read to its end.
    """
    name = plain_name(source.name)
    if not (_ARCHIVE.fullmatch(name) or (source.named and not _WORKBOOK.fullmatch(name))):
        yield source
    elif depth >= limits.nesting:
        yield Failure(
            source.location, Fault(Cause.TOO_DEEP, f"archives go more than {limits.nesting} deep")
        )
    else:
        try:
            for found in _told_apart(_members(source, limits)):
                if found is source:
                    yield source
                    return
                yield from (
                    [found]
                    if isinstance(found, Failure)
                    else expanded(found, limits, done, depth + 1)
                )
            done(source.location)
        except ReadError as error:
            yield Failure(source.location, error.fault)
        except (
            Exception
        ) as error:  # One archive must not stop a run, whatever its library makes of it.
            yield Failure(source.location, damaged(error).fault)
