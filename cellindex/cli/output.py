"""Printing of text, tables, JSON, CSV and progress.

Results go to standard output, and everything else to standard error. Control characters in users'
text are escaped before they reach a terminal.
"""

import io
import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from ..report import formatting, serialise
from ..report.serialise import Json
from ..text.escaping import escape_for_terminal
from . import windows_compatibility
from .options import Format

if TYPE_CHECKING:
    from rich.progress import Progress

    from ..crystal.cell import Cell

#: The line width, in characters, when the output is not a terminal. Prose is never wider.
_DEFAULT_WIDTH = 100
#: A table is not squeezed below this width, however narrow the terminal is.
_MIN_TABLE_WIDTH = 60
#: A column of text, or a paragraph, is not squeezed below this width.
_MIN_TEXT_WIDTH = 7
_COLUMN_GAP = "  "


def print_notice(text: str) -> None:
    """Print a line on standard error, with control characters escaped."""
    print(escape_for_terminal(text), file=sys.stderr)


def print_line(text: str = "") -> None:
    """Print a line on standard output, with control characters escaped."""
    print(escape_for_terminal(text))


def _get_line_width() -> int:
    if not sys.stdout.isatty():
        return _DEFAULT_WIDTH
    return shutil.get_terminal_size((_DEFAULT_WIDTH, 0)).columns


def print_paragraph(text: str, indent: int = 0) -> None:
    """Print prose, wrapped to the line width and indented by `indent` spaces."""
    width = max(min(_DEFAULT_WIDTH, _get_line_width()), _MIN_TEXT_WIDTH)
    margin = " " * indent
    wrapped = textwrap.fill(
        escape_for_terminal(text),
        width,
        initial_indent=margin,
        subsequent_indent=margin,
        break_on_hyphens=False,
        break_long_words=False,  # A path or a URL must stay whole to be copied.
    )
    print(wrapped)


def print_footnotes(paragraphs: Sequence[str]) -> None:
    """Print a blank line and then the paragraphs, or nothing if there are none."""
    if paragraphs:
        print_line()
    for paragraph in paragraphs:
        print_paragraph(paragraph)


def print_heading(cell: "Cell", *, centring_is_stated: bool, label: str = "") -> None:
    """Print an input cell above its results, and how it was interpreted if it was pasted text."""
    print_line(label + formatting.format_heading(cell, centring_is_stated=centring_is_stated))
    if cell.understood:
        print_paragraph(f"Understood: {cell.understood}")


def print_parsing_notices(cells: "Iterable[Cell]", output_format: Format) -> None:
    """Say on standard error how pasted cells were interpreted, if the output is JSON or CSV.

    A table needs no notice, because its heading gives this information.
    """
    for cell in cells:
        if cell.understood and output_format is not Format.table:
            print_notice(f"Understood: {cell.understood}")


def write_data(chunks: Iterable[str]) -> None:
    """Write chunks of JSON or CSV text to standard output.

    A file or a pipe gets exact UTF-8, whatever the locale is. Data on a terminal is only looked at,
    so its control characters are escaped.
    """
    if sys.stdout.isatty():
        chunks = ("\n".join(map(escape_for_terminal, chunk.split("\n"))) for chunk in chunks)
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="", errors="backslashreplace")
    sys.stdout.writelines(chunks)


def write_list(
    output_format: Format,
    items: Iterable[Json],
    csv_fields: Sequence[str],
    flatten: Callable[[Iterable[Json]], Iterable[Json]] = iter,
) -> None:
    """Write the items as a JSON array or a CSV table.

    `flatten` converts the items to CSV rows. By default, each item is one row.
    """
    if output_format is Format.json:
        write_data(serialise.stream_json_array(items))
    else:
        write_data(serialise.stream_csv(csv_fields, flatten(items)))


def write_object(output_format: Format, item: Json, csv_row: Json | None = None) -> None:
    """Write one item as a JSON object, or as a CSV table whose one row is `csv_row` or the item."""
    if output_format is Format.json:
        write_data([json.dumps(item) + "\n"])
    else:
        row = csv_row or item
        write_data(serialise.stream_csv(list(row), [row]))


class Column(NamedTuple):
    """The title and layout of a table column."""

    title: str
    #: Numbers are aligned right. Text is aligned left, and is truncated if the table is too wide.
    numeric: bool = False
    #: Whether to truncate the start of the text instead of the end, which suits a path.
    truncate_start: bool = False


def make_parameter_columns(cell: Sequence[float]) -> list[Column]:
    """Return a numeric column for each parameter of a 3D or 2D cell."""
    return [Column(name, numeric=True) for name in formatting.get_parameter_names(cell)]


def _measure(text: str) -> int:
    """Return the width of the text on a terminal, where some characters take two positions."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _pad_or_truncate(text: str, width: int, column: Column) -> str:
    spare_width = width - _measure(text)
    if spare_width >= 0:
        padding = " " * spare_width
        return padding + text if column.numeric else text + padding
    from rich.cells import set_cell_size

    if column.truncate_start:
        return "…" + set_cell_size(text[::-1], width - 1)[::-1]
    return set_cell_size(text, width - 1) + "…"


def get_available_width(column_count: int, indent: int = 0) -> int:
    """Return the total width that a table's columns may take, without the gaps and the indent."""
    gaps = len(_COLUMN_GAP) * (column_count - 1)
    return max(_get_line_width(), _MIN_TABLE_WIDTH) - indent - gaps


def _choose_widths(columns: Sequence[Column], lines: list[list[str]], indent: int) -> list[int]:
    """Return each column's width, narrowing the widest text columns to make the table fit."""
    available = get_available_width(len(columns), indent)
    widths = []
    for index in range(len(columns)):
        needed = max(_measure(line[index]) for line in lines)
        widths.append(min(needed, available))
    text_columns = [index for index, column in enumerate(columns) if not column.numeric]
    while sum(widths) > available:
        widest = max(reversed(text_columns), key=lambda index: widths[index])
        if widths[widest] <= _MIN_TEXT_WIDTH:
            break
        widths[widest] -= 1
    return widths


def print_table(
    columns: Sequence[Column],
    rows: Iterable[Sequence[str | None]],
    links: Sequence[str | None] = (),
    indent: int = 0,
) -> None:
    """Print a table that is fitted to the line width.

    On a terminal, the header is bold, the first field of each row links to the row's URL in
    `links`, and the last columns are left out if they do not fit.

    Rich's tables are not used because they take a millisecond a row, and a list of duplicates can
    have 100,000 rows.
    """
    lines = [[column.title for column in columns]]
    for row in rows:
        lines.append([escape_for_terminal(text or "") for text in row])
    widths = _choose_widths(columns, lines, indent)
    is_terminal = windows_compatibility.supports_escape_codes()
    while is_terminal and len(widths) > 2:
        if sum(widths) <= get_available_width(len(widths), indent):
            break
        widths.pop()

    urls = dict(enumerate(links, 1))  # Line 0 is the header.
    for number, line in enumerate(lines):
        fields = list(map(_pad_or_truncate, line, widths, columns))
        if is_terminal and (url := urls.get(number)):
            fields[0] = f"\x1b]8;;{url}\x1b\\{fields[0]}\x1b]8;;\x1b\\"  # An OSC 8 hyperlink.
        text = " " * indent + _COLUMN_GAP.join(fields).rstrip()
        if is_terminal and number == 0:
            text = f"\x1b[1m{text}\x1b[0m"  # Bold.
        print(text)

    if omitted := columns[len(widths) :]:
        titles = ", ".join(column.title for column in omitted)
        print_paragraph(f"No room for {titles}: widen the terminal.", indent)


def print_used_columns(
    columns: Sequence[Column], rows: list[list[str | None]], links: Sequence[str | None] = ()
) -> None:
    """Print a table without its empty columns."""
    used = [n for n in range(len(columns)) if any(row[n] for row in rows)]
    print_table([columns[n] for n in used], ([row[n] for n in used] for row in rows), links)


def print_facts(facts: Iterable[formatting.Fact]) -> None:
    """Print labels and their values in two aligned columns, omitting values that are None."""
    known = [(escape_for_terminal(label), value) for label, value in facts if value is not None]
    width = max(_measure(label) for label, _ in known)
    for label, value in known:
        padding = " " * (width - _measure(label))
        print_line(f"{label}{padding}{_COLUMN_GAP}{value}")


def make_progress_display(template: str) -> "Progress":
    """Return a temporary status line for standard error, with a spinner and the elapsed time.

    `template` is the text of the line, as a format string in which `task` is Rich's task.
    """
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), template, TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True), transient=True)


@contextmanager
def show_progress(activity: str, unit: str) -> Iterator[Callable[[int], None] | None]:
    """Show a running count on standard error, and yield the function that adds to the count.

    If standard error is not a terminal, show nothing and yield None.
    """
    if not sys.stderr.isatty():
        yield None
        return
    with make_progress_display(f"{activity}: {{task.completed:,.0f}} {unit}") as display:
        task = display.add_task("", total=None)
        yield lambda amount: display.advance(task, amount)
