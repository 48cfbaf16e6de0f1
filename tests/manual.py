"""The pages of the manual, and the examples in them."""

import re

from .support import ROOT

#: The path of each page, by its file name.
PAGES = {
    path.name: path
    for path in [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
}


def read_page(page):
    return PAGES[page].read_text(encoding="utf-8")


def list_code_blocks(page, language):
    """Return the text of each of a page's code blocks in one language."""
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", read_page(page))


def find_code_block(page, language, text):
    """Return the page's only code block in this language that contains `text`."""
    (block,) = (block for block in list_code_blocks(page, language) if text in block)
    return block
