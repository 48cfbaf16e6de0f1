"""The cleaning of log files, which may have been captured from a terminal or a web page."""

import re
from collections.abc import Iterator

from ...text.quantities import normalise_characters
from ..document import Document

_ANSI_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def read_log_lines(document: Document) -> Iterator[str]:
    """Yield each line of a log without terminal colour codes or surrounding white space.

    Look-alike characters, such as non-breaking spaces, are replaced by their ordinary forms.
    """
    for line in document.lines():
        yield normalise_characters(_ANSI_COLOUR.sub("", line))
