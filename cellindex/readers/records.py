"""What a reader is told, and what it yields. There can be millions of these, so they are tuples."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError

MIB, GIB = 1 << 20, 1 << 30


class Record(NamedTuple):
    name: str
    #: Six numbers, or three in 2D. They have not yet been checked to be a possible cell.
    cell: tuple[float, ...]
    centring: str
    space_group: str | None = None
    #: The Bravais types, one of which the space group declares.
    declared: tuple[str, ...] = ()
    formula: str | None = None
    #: A JSON object.
    metadata: str | None = None
    line: int | None = None
    #: Only our own exports have these two.
    collection: str | None = None
    origin: str | None = None


class Note(NamedTuple):
    """A skip or a warning. Its reason is a kind, which summaries count, then a colon and the details."""

    skipped: bool
    record: str | None
    line: int | None
    reason: str


Item = Record | Note


def skip(record: str | None, line: int | None, reason: str) -> Note:
    return Note(True, record, line, reason)


def warning(record: str | None, line: int | None, reason: str) -> Note:
    return Note(False, record, line, reason)


@dataclass(frozen=True, slots=True)
class Limits:
    """Sizes in bytes, far above those of real files."""

    #: One line of text.
    line: int = 64 * MIB
    #: A file that is read whole, once unpacked: a CIF, a workbook, one JSON value, a zip inside an archive.
    whole: int = GIB
    #: Compressed data is refused once it has passed this size at more than `ratio` times its packed size.
    unpacked: int = 512 * MIB
    #: Text seldom packs better than 20 to 1. Deflate cannot pass 1,032.
    ratio: int = 250
    #: Archives within archives, and layers of compression on one file.
    nesting: int = 4


@dataclass(frozen=True, slots=True)
class ReadOptions:
    #: For tables: the header, or the position from 1, of the column that has each role.
    columns: tuple[tuple[str, str], ...] = ()
    #: For text with no byte-order mark.
    encoding: str | None = None
    limits: Limits = Limits()

    @classmethod
    def of(cls, columns: str | Mapping[str, str | int] | None, encoding: str | None) -> "ReadOptions":
        from .columns import ROLES

        if isinstance(columns, str):
            columns = dict(pair.partition("=")[::2] for pair in columns.split(","))
        pairs = sorted(
            (role.strip().lower().replace("-", "_"), str(at).strip()) for role, at in (columns or {}).items()
        )
        for role, column in pairs:
            if role not in (*ROLES, "unit") or not column:
                raise InputError(
                    f"{role!r} is not a column mapping: write ROLE=HEADER or ROLE=NUMBER, "
                    f"with the roles {', '.join(ROLES)}, and unit=nm"
                )
        try:
            b"a".decode(encoding or "ascii", "ignore")
        except LookupError:
            raise InputError(f"unknown encoding {encoding!r}: give one such as cp1252 or shift_jis") from None
        return cls(tuple(pairs), codecs.lookup(encoding).name if encoding else None)
