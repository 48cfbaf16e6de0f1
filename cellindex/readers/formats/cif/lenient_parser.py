"""A forgiving CIF parser, for CIF 2.0 and for the files that gemmi refuses.

It passes over text before `data_`, closes an open quote at the end of its line, reads a miscounted loop
line by line, and splits a block in which a second cell shows that a header was lost.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .blocks import CELL_TAGS, Block, key_of

WORD = re.compile(r"""'(?:.*?'(?=\s|$)|.*)|"(?:.*?"(?=\s|$)|.*)|#.*|\S+""")
_TRIPLE = re.compile(r"""(?:^|(?<=[\s\[{:]))('{3}|"{3})""")
_LONE_TAG = re.compile(r"\s*_\S+\s*")
_STRUCTURE = re.compile(r"(?i)\s*(?:_\w|loop_\s*$)")
_CURLY = str.maketrans("‘’“”", "''\"\"")


class _Item(NamedTuple):
    key: str
    line: int
    values: list[str]


def _end_of_text_field(lines: list[str], start: int) -> tuple[int, bool]:
    """The line after the text of the field that opens at `start`, and whether that line closes it."""
    end = next((i for i in range(start + 1, len(lines)) if lines[i].startswith(";")), len(lines))
    last = next((lines[i] for i in range(end - 1, start, -1) if lines[i].strip()), "")
    # After a lone tag, a semicolon opens the next field: this one was never closed.
    if end < len(lines) and not _LONE_TAG.fullmatch(last):
        return end, True
    return next((i for i in range(start + 1, end) if _STRUCTURE.match(lines[i])), end), False


def _words(text: str, version_2: bool) -> Iterator[tuple[int, str]]:
    """Each word with its line number. Values that were quoted in any way come in single quotes."""
    lines, i = text.translate(_CURLY).split("\n"), 0
    while i < len(lines):
        line, number = lines[i], i + 1
        if line.startswith(";"):
            end, closed = _end_of_text_field(lines, i)
            yield number, "'" + " ".join(" ".join([line[1:], *lines[i + 1 : end]]).split()) + "'"
            if closed:
                lines[end] = " " + lines[end][1:]
            i = end
            continue
        long_value = None
        if version_2 and not line.lstrip().startswith("#") and (triple := _TRIPLE.search(line)):
            line, parts = line[: triple.start()], [line[triple.end() :]]
            while triple[1] not in parts[-1] and i + 1 < len(lines):
                i += 1
                parts.append(lines[i])
            parts[-1], _, after = parts[-1].partition(triple[1])
            long_value, lines[i] = " ".join(parts), " " + after
        for word in WORD.findall(line):
            if word[0] in "'\"":
                yield number, "'" + word[1:].removesuffix(word[0]) + "'"
            elif word[0] != "#":
                yield number, word
        if long_value is None:
            i += 1
        else:
            yield number, f"'{long_value}'"


def _joined(words: list[str]) -> str:
    """One value from words that should have been in quotes."""
    return words[0] if len(words) == 1 or words[0][0] == "'" else f"'{' '.join(words)}'"


def _items(
    tags: list[tuple[int, str]], values: list[tuple[int, str]], looped: bool
) -> Iterator[_Item]:
    """The items of one tag or one loop, from the words that follow it."""
    keys = [key_of(tag) for _, tag in tags]
    if not values or not any(keys):
        return
    by_line: dict[int, list[str]] = {}
    for number, word in values:
        by_line.setdefault(number, []).append(word)
    width, lines = len(tags), list(by_line.values())
    if not looped:
        rows = [[_joined(lines[0])]]
    elif len(values) % width == 0 and not any(word.endswith(",") for _, word in values):
        rows = [
            [word for _, word in values[start : start + width]]
            for start in range(0, len(values), width)
        ]
    else:
        rows = [
            [*words[: width - 1], _joined(words[width - 1 :])]
            for words in lines
            if len(words) >= width
        ]
    for column, key in enumerate(keys):
        if key:
            yield _Item(key, tags[column][0], [row[column] for row in rows])


def _blocks(name: str, items: list[_Item]) -> Iterator[Block]:
    """One block, or several if the cell is given again with other values."""
    seen: dict[str, list[str]] = {}
    starts, repeat = [0], None
    for position, (key, _, values) in enumerate(items):
        if key in seen and repeat is None and CELL_TAGS[0] in seen:
            repeat = position  # If another structure follows, it starts here.
        if (
            key in CELL_TAGS
            and seen.get(key, values) not in (values, ["?"], ["."])
            and values != ["?"]
        ):
            starts.append(position if repeat is None else repeat)
            seen, repeat = {item.key: item.values for item in items[starts[-1] : position]}, None
        seen[key] = values
    for start, stop in zip(starts, [*starts[1:], len(items)], strict=True):
        block = Block(name)
        for key, line, values in items[start:stop]:
            if not block.values(key):
                block.columns[key] = values
                block.line = line if key == CELL_TAGS[0] else block.line
        yield block


def recover(text: str, version_2: bool) -> list[Block]:
    blocks: list[Block] = []
    name, items = "", list[_Item]()
    tags: list[tuple[int, str]] = []
    values: list[tuple[int, str]] = []
    looped = in_frame = wanted = False
    for number, word in _words(text + "\n", version_2):
        start = word[:5].lower()
        keyword = start in ("data_", "save_") or word.lower() in ("loop_", "stop_", "global_")
        if not keyword and word[0] != "_":
            if wanted:
                values.append((number, word))
            looped = looped and wanted
            continue
        if keyword or values or not looped:
            items += () if in_frame else _items(tags, values, looped)
            tags, values, looped, wanted = [], [], start == "loop_", False
        if not keyword:
            tags.append((number, word))
            wanted = wanted or key_of(word) is not None
        elif start == "save_":
            in_frame = len(word) > 5
        elif start == "data_":
            blocks += _blocks(name, items)
            name, items, in_frame = word[5:], [], False
    items += () if in_frame else _items(tags, values, looped)
    return [*blocks, *_blocks(name, items)]
