"""Results to standard output, and everything else to standard error. Users' text never reaches a terminal raw."""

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
from ..text.escaping import printable
from . import console
from .options import Format

if TYPE_CHECKING:
    from ..crystal.cell import Cell

#: Columns that a table fits in where there is no terminal, and the fewest that it is squeezed into.
WIDTH, _LEAST_WIDTH = 100, 60
_NARROWEST = 7


def notice(text: str) -> None:
    print(printable(text), file=sys.stderr)


def say(text: str = "") -> None:
    print(printable(text))


def _line_width() -> int:
    return shutil.get_terminal_size((WIDTH, 0)).columns if sys.stdout.isatty() else WIDTH


def paragraph(text: str, indent: int = 0) -> None:
    """Prose, folded to the width of a table."""
    width, margin = max(min(WIDTH, _line_width()), _NARROWEST), " " * indent
    print(
        textwrap.fill(
            printable(text),
            width,
            initial_indent=margin,
            subsequent_indent=margin,
            break_on_hyphens=False,
        )
    )


def heading(cell: "Cell", stated: bool) -> None:
    say(formatting.heading(cell, stated))
    if cell.understood:
        paragraph(f"Understood: {cell.understood}")


def note_understood(cells: "Iterable[Cell]", form: Format) -> None:
    """JSON and CSV have no heading to say how pasted text was read."""
    for cell in cells:
        if cell.understood and form is not Format.table:
            notice(f"Understood: {cell.understood}")


def write(pieces: Iterable[str]) -> None:
    """Data is UTF-8 whatever the terminal's encoding is. On a terminal it is only looked at, so it is made safe."""
    if sys.stdout.isatty():
        pieces = ("\n".join(map(printable, piece.split("\n"))) for piece in pieces)
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="", errors="backslashreplace")
    sys.stdout.writelines(pieces)


def write_list(
    form: Format,
    items: Iterable[Json],
    fields: Sequence[str],
    rows: Callable[[Iterable[Json]], Iterable[Json]] = iter,
) -> None:
    write(
        serialise.json_array(items)
        if form is Format.json
        else serialise.csv_lines(fields, rows(items))
    )


def write_object(form: Format, item: Json, row: Json | None = None) -> None:
    row = row or item
    write(
        [json.dumps(item) + "\n"] if form is Format.json else serialise.csv_lines(list(row), [row])
    )


class Column(NamedTuple):
    title: str
    #: Numbers go to the right. Text goes to the left, and is cut short if the table is too wide.
    numeric: bool = False
    #: A path is cut at its start instead.
    keeps_end: bool = False


def cell_columns(cell: Sequence[float]) -> list[Column]:
    return [Column(name, True) for name in formatting.parameter_names(cell)]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _fitted(text: str, width: int, numeric: bool, keeps_end: bool = False) -> str:
    if _width(text) > width:
        from rich.cells import set_cell_size

        if keeps_end:
            return "…" + set_cell_size(text[::-1], width - 1)[::-1]
        return set_cell_size(text, width - 1) + "…"
    padding = " " * (width - _width(text))
    return padding + text if numeric else text + padding


def room(columns: int, indent: int = 0) -> int:
    """The characters that a table of so many columns has for its text."""
    return max(_line_width(), _LEAST_WIDTH) - indent - 2 * (columns - 1)


def table(
    columns: Sequence[Column],
    rows: Iterable[Sequence[str | None]],
    links: Sequence[str | None] = (),
    indent: int = 0,
) -> None:
    """Print a table. On a terminal, `links` make the first column's text lead to web pages.

    Rich's own tables take a millisecond a row, and a list of duplicates can have 100,000.
    """
    lines = [
        [column.title for column in columns],
        *([printable(text or "") for text in row] for row in rows),
    ]
    widths = [max(_width(line[i]) for line in lines) for i in range(len(columns))]
    terminal = console.takes_escapes()
    space = room(len(columns), indent)
    widths = [min(width, space) for width in widths]
    flexible = [i for i, column in enumerate(columns) if not column.numeric]
    while (
        sum(widths) > space
        and widths[widest := max(reversed(flexible), key=widths.__getitem__)] > _NARROWEST
    ):
        widths[widest] -= 1
    kept = len(columns)
    while terminal and kept > 2 and sum(widths[:kept]) > room(kept, indent):
        kept -= 1
    for number, line in enumerate(lines):
        texts = [
            _fitted(text, width, column.numeric, column.keeps_end)
            for text, width, column in zip(line[:kept], widths, columns, strict=False)
        ]
        if terminal and 0 < number <= len(links) and links[number - 1]:
            texts[0] = f"\x1b]8;;{links[number - 1]}\x1b\\{texts[0]}\x1b]8;;\x1b\\"
        text = " " * indent + "  ".join(texts).rstrip()
        print(f"\x1b[1m{text}\x1b[0m" if terminal and not number else text)
    if kept < len(columns):
        paragraph(
            f"No room for {', '.join(column.title for column in columns[kept:])}: widen the terminal.",
            indent,
        )


def facts(pairs: Iterable[tuple[str, object]]) -> None:
    known = [(printable(key), value) for key, value in pairs if value is not None]
    width = max(_width(key) for key, _ in known)
    for key, value in known:
        say(f"{_fitted(key, width, False)}  {value}")


@contextmanager
def progress(doing: str, unit: str, per_unit: int = 1) -> Iterator[Callable[[int], None] | None]:
    """A running count, on a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), f"{doing}: {{task.completed:,.0f}} {unit}", TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("", total=None)
        yield lambda amount: display.advance(task, amount / per_unit)
