"""The exceptions of cellindex, and the causes of skipped records and warnings.

Every message states the problem and then, where there is one, the remedy.
"""

from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    """The category of a skipped source or record, or of a warning.

    The value is the heading in a report, where `{}` stands for `Fault.subject`. Databases store the
    names and scripts read the values as JSON keys, so neither may change.
    """

    # A source that cannot be reached or opened
    DOWNLOAD_FAILED = "download failed"
    UNREADABLE = "cannot be read"
    DAMAGED = "damaged or cut short"
    TOO_LARGE = "over the size limit"
    TOO_DEEP = "over the nesting limit"
    UNKNOWN_FORMAT = "unknown format"
    MISSING_EXTRA = "an extra is not installed"

    # A file that breaks the rules of its format
    WRONG_ENCODING = "not {} text"
    READER_FAILED = "cannot be read as {}"
    INVALID_JSON = "invalid JSON"
    NOT_MTZ = "not an MTZ file"
    NOT_POSCAR = "not a POSCAR"
    NOT_XYZ = "not XYZ from here on"

    # A table, or one of its rows
    NO_CELL_COLUMNS = "no cell columns"
    AMBIGUOUS_TABLE = "ambiguous table"
    DAMAGED_TABLE = "damaged table"
    UNKNOWN_UNIT = "unknown unit"
    TOO_MANY_FIELDS = "too many fields"
    NOT_A_NUMBER = "not a number"
    AMBIGUOUS_NUMBER = "ambiguous number"

    # A record that gives no cell to store
    NO_CELL = "no cell"
    NOT_A_CELL = "not a cell"
    INCOMPLETE_CELL = "incomplete cell"
    PLACEHOLDER = "placeholder cell"
    UNUSABLE_SYMMETRY = "unusable symmetry"
    UNUSABLE_METADATA = "unusable metadata"
    DUPLICATE = "duplicate"

    # An impossible cell
    NOT_FINITE = "a parameter is not a finite number"
    ANGLE_OUT_OF_RANGE = "an angle is not between 0° and 180°"
    EDGE_NOT_POSITIVE = "an edge is not positive"
    EDGE_OUT_OF_RANGE = "an edge is outside 1e-06 to 1e+09 Å"
    NO_PARALLELOGRAM = "the angles close no parallelogram"
    NO_PARALLELEPIPED = "the angles close no parallelepiped"
    TOO_ELONGATED = "the reduced edges are more than 1,000 to 1"
    TOO_OBLIQUE = "the reduction does not settle"

    # Warnings about a file
    NOT_UTF8 = "not UTF-8"
    INVALID_CIF = "invalid CIF, read as far as possible"
    COMMENTED_ROW = "a row starts with #"
    THREE_NUMBERS = "three numbers"
    EARLIER_KEPT = "earlier entries are kept"
    EARLIER_REMOVED = "earlier entries are removed"
    OPTIONS_UNKNOWN = "its earlier options are not known"
    MISSING = "a file is missing"
    NOT_PRUNED = "nothing is pruned below a folder"
    OWN_EXPORT = "an export of this database is passed over"
    SHRUNK = "fewer entries than before"
    NAMES_LOST = "titles and accessions removed"
    UNIT_DROPPED = "the new columns have no unit"
    INCLUDE_UNREAD = "an included file is not read"
    UNCLOSED_QUOTE = "a quote is not closed"
    CUT_SHORT = "the file seems to be cut short"

    # Warnings about a record
    ANGLES_ABSENT = "angles are absent"
    NO_SYMMETRY = "no symmetry"
    UNKNOWN_SPACE_GROUP = "unknown space group"
    OPERATORS_IGNORED = "operators ignored"
    CENTRINGS_DISAGREE = "operators and symbol disagree"
    LACKS_SYMMETRY = "the cell lacks the symmetry of its space group"
    VOLUME_OFF = "the declared volume is more than 1% off"
    PARTLY_PERIODIC = "not periodic along every axis"
    FORMULA_IGNORED = "the formula is ignored"
    SETTING_GUESSED = "the setting is a guess"
    CELL_UNCERTAIN = "the cell is in doubt"
    SITES_IGNORED = "the atoms are not kept"
    SITES_DISAGREE = "the atoms do not give the formula"
    OCCUPANCIES_SCALED = "the scale of the occupancies is a guess"
    TOO_MANY_SITES = "too many sites"
    NAME_TOO_LONG = "the name is too long"
    SITES_LOST = "an updated entry has lost its atoms"
    KEPT_OUT_BY_NAME = "a changed record is kept out"


#: Plainer headings for people. Reports for scripts keep the values of `Cause`.
_PLAIN_HEADINGS: dict[str, str] = {
    Cause.NO_PARALLELOGRAM: "this angle cannot form a 2D cell",
    Cause.NO_PARALLELEPIPED: "these angles cannot form a unit cell",
}


def reword_cause(text: str) -> str:
    """Return a heading, or a message that starts with a heading, as people are shown it."""
    heading, colon, detail = text.partition(":")
    return _PLAIN_HEADINGS.get(heading, heading) + colon + detail


class Fault(NamedTuple):
    """The reason for a skipped source or record, or for a warning. `str()` is for scripts."""

    cause: Cause
    #: The part of the message that follows the heading.
    detail: str = ""
    #: The name of the encoding or the format, for a cause whose heading contains `{}`.
    subject: str = ""

    @property
    def heading(self) -> str:
        """The heading under which a summary counts this fault: the cause, with any subject."""
        return self.cause.format(self.subject) if self.subject else self.cause

    @property
    def message(self) -> str:
        """The fault as people are shown it."""
        return reword_cause(str(self))

    def __str__(self) -> str:
        return f"{self.heading}: {self.detail}"


class CellIndexError(Exception):
    """The base class of every error that cellindex raises on purpose.

    The first argument is either a message or a `Fault`.
    """

    #: The cause to report if the error was given a message and no `Fault`.
    _default_cause = Cause.UNREADABLE
    _fault: Fault | None = None

    def __init__(self, *args: object) -> None:
        if args and isinstance(args[0], Fault):
            self._fault = args[0]
            args = (args[0].message, *args[1:])
        super().__init__(*args)

    @property
    def fault(self) -> Fault:
        """The error as a `Fault`, for reporting why a source or a record was skipped."""
        return self._fault or Fault(self._default_cause, str(self))


class InputError(CellIndexError, ValueError):
    """An invalid argument, such as a tolerance, a filter or a limit."""


class CellError(InputError):
    """An impossible cell, or text that does not describe a cell."""

    _default_cause = Cause.NOT_A_CELL


class ReadError(CellIndexError):
    """A file that cannot be read."""


class FetchError(ReadError):
    """A download that failed, or that returned something other than what was requested."""

    _default_cause = Cause.DOWNLOAD_FAILED


class StoreError(CellIndexError):
    """A database that is missing, damaged, unreachable, or from another program or release."""


class MissingExtraError(CellIndexError, ImportError):
    """An optional dependency that is not installed."""

    def __init__(self, purpose: str, extra: str) -> None:
        super().__init__(
            f"{purpose} needs the '{extra}' extra: run pip install 'cellindex[{extra}]' "
            f"(in a clone, pip install '.[{extra}]')"
        )
        self._arguments = (purpose, extra)

    def __reduce__(self) -> tuple[object, ...]:
        # By default, unpickling would call the constructor with the message alone.
        return type(self), self._arguments, self.__dict__
