"""The options and size limits that control how files are read."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError

MIB = 1 << 20
GIB = 1 << 30
#: Raise this in any release whose readers produce different entries from some file. The next
#: ingest then reads every source again.
READER_VERSION = 2
#: The quantities that `--columns` can assign to the columns of a table.
_COLUMN_ROLES = (
    *("a", "b", "c", "alpha", "beta", "gamma", "cell"),
    *("name", "space_group", "hall", "number", "centring", "formula", "cif"),
)


@dataclass(frozen=True, slots=True)
class Limits:
    """The limits beyond which a file is refused. The defaults are far above any real file."""

    #: The maximum length of one line of text, in bytes.
    line: int = 64 * MIB
    #: The maximum decompressed size, in bytes, of data that must be held in memory at once: a
    #: workbook, one JSON value, or a zip inside an archive. A CIF may have any size, but the text
    #: that its prefilter keeps must fit both this limit and `prefilter.MAX_KEPT_SIZE`.
    whole: int = GIB
    #: The decompressed size, in bytes, above which `ratio` is enforced.
    unpacked: int = 512 * MIB
    #: The maximum compression ratio. Text seldom exceeds 20, and Deflate cannot exceed 1,032.
    ratio: int = 250
    #: The maximum depth of archives within archives, and of layers of compression on one file.
    nesting: int = 4


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """The settings that a reader receives with each file."""

    #: For tables, pairs of a role and its column. A column is a header or a position from 1.
    columns: tuple[tuple[str, str], ...] = ()
    #: The encoding of text that has no byte-order mark.
    encoding: str | None = None
    limits: Limits = Limits()
    #: Whether the user gave each option, even as an empty value. If an option was not given, a
    #: stored source keeps the value that it was last read with.
    columns_given: bool = False
    encoding_given: bool = False
    #: Whether records should include their atom sites.
    atoms: bool = True
    #: Whether records should include the uncertainties of their cells. A database does not store
    #: uncertainties.
    uncertainties: bool = False

    @classmethod
    def parse(
        cls, columns: str | Mapping[str, str | int] | None, encoding: str | None
    ) -> "ReadOptions":
        """Return the options for the user's `--columns` and `--encoding`, after validating them.

        `columns` is a mapping from roles to columns, or text such as "a=len_a,name=1". A role is
        the kind of value that a column holds, such as `a`, `beta` or `name`.

        Raises:
            InputError: A role or the encoding is unknown, or a role has no column.
        """
        return cls(
            columns=_parse_columns(columns) if columns else (),
            encoding=_normalise_encoding(encoding) if encoding else None,
            columns_given=columns is not None,
            encoding_given=encoding is not None,
        )


def _parse_columns(columns: str | Mapping[str, str | int]) -> tuple[tuple[str, str], ...]:
    """Return a column mapping as sorted pairs of a role and its column.

    A role is the kind of value that a column holds, such as `a`, `beta` or `name`.
    """
    if isinstance(columns, str):
        assignments = (text.partition("=") for text in columns.split(","))
        columns = {role: column for role, _, column in assignments}
    pairs = sorted(
        (role.strip().lower().replace("-", "_"), str(column).strip())
        for role, column in columns.items()
    )
    for role, column in pairs:
        if role not in (*_COLUMN_ROLES, "unit") or not column:
            raise InputError(
                f"{role!r} is not a column mapping. Write ROLE=HEADER or ROLE=NUMBER, where ROLE "
                f"is one of {', '.join(_COLUMN_ROLES)}. To set the unit of length, write unit=nm."
            )
    return tuple(pairs)


def _normalise_encoding(encoding: str) -> str:
    """Return Python's canonical name for a text encoding."""
    try:
        # Unlike `codecs.lookup`, decoding also rejects codecs that are not for text, such as hex.
        b"a".decode(encoding, "ignore")
    except LookupError:
        raise InputError(
            f"unknown encoding {encoding!r}. Give a name such as cp1252 or shift_jis."
        ) from None
    return codecs.lookup(encoding).name
