"""Prints docs/commands.md, from the commands themselves."""

import inspect
from collections import Counter
from enum import Enum

from typer.main import get_command

from cellindex.cli.app import app
from cellindex.cli.commands.compare import Method
from cellindex.cli.commands.fetch import Provider
from cellindex.cli.options import Format

COMMANDS = get_command(app).commands
CHOICES = {"form": Format, "method": Method, "service": Provider}
PREFACE = """# Commands

`make reference` writes this page from the commands' own help.

- Results go to standard output; progress and warnings go to standard error.
- The exit status is 0 on success (no match is a success), 1 on failure and 2 on wrong usage.
- A **CELL** is six numbers (a b γ in 2D), as separate arguments or in one string, perhaps followed by a
  centring or a space group. It can also be a [file](formats.md), or `-` for standard input.
- A **STRAIN** is written `2%` or `0.02`. JSON and CSV hold fractions at full precision.
- In CSV, text that starts like a formula gets a `'` in front, which `ingest` takes off an export again.
- Filters apply before any limit. An entry must pass all that are given.
"""


def _label(parameter):
    value = "|".join(CHOICES.get(parameter.name, ())) or parameter.metavar or ""
    return (
        value if parameter.param_type_name == "argument" else f"{parameter.opts[0]} {value}"
    ).strip()


def _row(parameter):
    default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    label = _label(parameter).replace("|", "\\|")
    text = parameter.help + f" Default: {default}." * bool(default)
    return (
        f"| `{label}` | {text}"
        + f" Also read from `{parameter.envvar}`." * bool(parameter.envvar)
        + " |"
    )


def _table(rows):
    return "\n".join(["| Argument | Meaning |", "| --- | --- |", *rows, ""])


def reference():
    uses = Counter(
        _row(p)
        for command in COMMANDS.values()
        for p in command.params
        if p.param_type_name == "option"
    )
    shared = [row for row, count in uses.items() if count > 2]
    parts = [PREFACE, "## Options of several commands\n", _table(shared)]
    for name, command in COMMANDS.items():
        text, _, example = inspect.cleandoc(command.help).partition("Example: ")
        own = [_row(p) for p in command.params if _row(p) not in shared]
        common = ", ".join(f"`{p.opts[0]}`" for p in command.params if _row(p) in shared)
        parts += [
            f"## {name}\n",
            f"{text}```sh\n{example}\n```\n",
            *[_table(own)] * bool(own),
            f"Also {common}.\n",
        ]
    return "\n".join(parts)


if __name__ == "__main__":
    print(reference(), end="")
