"""The lines of a log, which may have been captured from a terminal or copied from a page."""

import re
from collections.abc import Iterator

from ...text.quantities import tidy
from ..document import Document

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def log_lines(document: Document) -> Iterator[str]:
    """Each line without its colours or margins, and with ordinary spaces."""
    for line in document.lines():
        yield tidy(_COLOUR.sub("", line))
