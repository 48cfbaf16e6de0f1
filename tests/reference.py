"""The script behind `make reference`, which prints docs/commands.md from the commands' help."""

import inspect
import typing
from collections import Counter
from enum import Enum, EnumType

from typer.main import get_command

from cellindex.cli.app import app

#: Each command of the CLI, by name. A subcommand is named like `trash list`.
COMMANDS = {
    f"{group_name} {name}".strip(): command
    for group_name, group in get_command(app).commands.items()
    for name, command in getattr(group, "commands", {"": group}).items()
}
#: An option that at least this many commands have is described once, at the top of the page.
_MIN_SHARED_USES = 3
PREFACE = """# Commands

`make reference` writes this page from the commands' own help.

- Results go to standard output; progress and warnings go to standard error.
- The exit status is 0 on success (no match is a success), 1 on failure and 2 on wrong usage.
- A **CELL** is six numbers (a b γ in 2D), as separate arguments or in one string, perhaps followed by a
  centring or a space group. It can also be a [file](formats.md), or `-` for standard input.
- A **STRAIN** is written `2%` or `0.02`. JSON and CSV hold fractions at full precision.
- In CSV, text that starts like a formula gets a `'` in front, which `ingest` takes off an export again.
- Filters apply before any limit. An entry must pass all that are given.
"""  # noqa: E501


def _list_choices(parameter):
    """Return the values of a parameter whose type is an enumeration, or else an empty list."""
    # Typer keeps them in a Click type or, in its later versions, only in the annotation.
    if hasattr(parameter, "type"):
        return list(map(str, getattr(parameter.type, "choices", ())))
    annotation = parameter.type_descriptor.annotation
    for value_type in (annotation, *typing.get_args(annotation)):
        if isinstance(value_type, EnumType):
            return [member.value for member in value_type]
    return []


def _format_usage(parameter):
    """Return a parameter as it is typed, such as `--limit N`."""
    value = "|".join(_list_choices(parameter)) or parameter.metavar or ""
    if parameter.param_type_name == "argument":
        return value
    return f"{parameter.opts[0]} {value}".strip()


def _format_row(parameter):
    usage = _format_usage(parameter).replace("|", "\\|")
    meaning = parameter.help
    default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    if default:
        meaning += f" Default: {default}."
    if parameter.envvar:
        meaning += f" Also read from `{parameter.envvar}`."
    return f"| `{usage}` | {meaning} |"


def _format_table(rows):
    return "\n".join(["| Argument | Meaning |", "| --- | --- |", *rows, ""])


def format_reference():
    """Return the text of docs/commands.md."""
    uses = Counter(
        _format_row(parameter)
        for command in COMMANDS.values()
        for parameter in command.params
        if parameter.param_type_name == "option"
    )
    shared_rows = [row for row, count in uses.items() if count >= _MIN_SHARED_USES]
    parts = [PREFACE, "## Options of several commands\n", _format_table(shared_rows)]
    for name, command in COMMANDS.items():
        own_rows = []
        shared_options = []
        for parameter in command.params:
            row = _format_row(parameter)
            if row in shared_rows:
                shared_options.append(f"`{parameter.opts[0]}`")
            else:
                own_rows.append(row)
        description, _, example = inspect.cleandoc(command.help).partition("Example: ")
        parts += [f"## {name}\n", f"{description}```sh\n{example}\n```\n"]
        if own_rows:
            parts.append(_format_table(own_rows))
        if shared_options:
            parts.append(f"Also {', '.join(shared_options)}.\n")
    return "\n".join(parts)


if __name__ == "__main__":
    print(format_reference(), end="")
