"""The MkDocs hook that lists every public name on the page of the API reference."""

import inspect

import cellindex


def on_page_markdown(markdown, *, page, **_):
    """Append a mkdocstrings block for each public class and function."""
    if page.file.src_uri != "api.md":
        return markdown
    for name in sorted(cellindex.__all__):
        value = getattr(cellindex, name)
        if inspect.isclass(value) or inspect.isfunction(value):
            markdown += f"\n\n::: {value.__module__}.{value.__name__}"
    return markdown
