"""Escaped HTML tables, with which results show themselves in a notebook."""

import html
from collections.abc import Iterable, Sequence
from itertools import islice

from .escaping import escape_for_terminal

#: A notebook saves its output in its file, so a long table is cut off.
_MAX_ROWS = 60


def _escape(text: str) -> str:
    # Notebooks typeset text between dollar signs as mathematics, but not across elements.
    return html.escape(escape_for_terminal(text)).replace("$", "<span>$</span>")


def format_paragraphs(texts: Iterable[str]) -> str:
    """Return each text as an HTML paragraph."""
    return "".join(f"<p>{_escape(text)}</p>" for text in texts)


def format_table(rows: Iterable[dict[str, str | None]], row_count: int) -> str:
    """Return the first rows as an HTML table, without the columns that are empty in all of them.

    Args:
        rows: The text of each row, by column title.
        row_count: The number of rows, including any that do not fit.
    """
    shown = list(islice(rows, _MAX_ROWS))
    if not shown:
        return ""
    titles = [title for title in shown[0] if any(row[title] for row in shown)]

    def format_row(tag: str, texts: Sequence[str | None]) -> str:
        fields = "".join(f"<{tag}>{_escape(text or '')}</{tag}>" for text in texts)
        return f"<tr>{fields}</tr>"

    body = "".join(format_row("td", [row[title] for title in titles]) for row in shown)
    table = f"<table><thead>{format_row('th', titles)}</thead><tbody>{body}</tbody></table>"
    if row_count > len(shown):
        remark = f"These are the first {len(shown)} of {row_count:,} rows. to_records() gives all."
        table += format_paragraphs([remark])
    return table
