"""What a reader is told: the user's options, and the limits on size."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError

MIB, GIB = 1 << 20, 1 << 30
#: Raise it in a release whose readers give any file other entries: the next ingest then reads every source again.
READER_VERSION = 1
#: What a column of a table can hold.
ROLES = (
    *("a", "b", "c", "alpha", "beta", "gamma", "cell"),
    *("name", "space_group", "hall", "number", "centring", "formula", "cif"),
)


@dataclass(frozen=True, slots=True)
class Limits:
    """Sizes in bytes, far above those of real files."""

    #: One line of text.
    line: int = 64 * MIB
    #: A file that is read whole, once unpacked: a workbook, one JSON value, a zip inside an archive.
    #: A CIF may be of any size: what is left after skimming is held to the lesser of this and `skimming.MAX_KEPT`.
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
    #: Whether the user gave each, if only as empty. A source keeps its own for one that was not given.
    columns_given: bool = False
    encoding_given: bool = False
    #: Whether records are to carry their sites.
    atoms: bool = True
    #: Whether records are to carry the uncertainties of their cells. A database does not keep them.
    uncertainties: bool = False

    @classmethod
    def of(
        cls, columns: str | Mapping[str, str | int] | None, encoding: str | None
    ) -> "ReadOptions":
        if isinstance(columns, str):
            columns = (
                dict(pair.partition("=")[::2] for pair in columns.split(",")) if columns else {}
            )
        pairs = sorted(
            (role.strip().lower().replace("-", "_"), str(at).strip())
            for role, at in (columns or {}).items()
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
            raise InputError(
                f"unknown encoding {encoding!r}: give one such as cp1252 or shift_jis"
            ) from None
        codec = codecs.lookup(encoding).name if encoding else None
        return cls(
            tuple(pairs),
            codec,
            columns_given=columns is not None,
            encoding_given=encoding is not None,
        )
