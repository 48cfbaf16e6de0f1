"""A lenient CIF parser, for CIF 2.0 and for the invalid files that gemmi rejects.

The parser ignores text before `data_`, closes an open quote at the end of its line, and reads a
loop with the wrong number of values line by line. It also splits a block that has two different
cells, since the `data_` line between them must have been lost.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .blocks import CELL_KEYS, Block, normalise_tag

#: One token within a line: a quoted value (whose quote may be left open), a comment or a bare word.
TOKEN = re.compile(r"""'(?:.*?'(?=\s|$)|.*)|"(?:.*?"(?=\s|$)|.*)|#.*|\S+""")
#: The opening of a CIF 2.0 triple-quoted value.
_TRIPLE_QUOTE = re.compile(r"""(?:^|(?<=[\s\[{:]))('{3}|"{3})""")
_LONE_TAG = re.compile(r"\s*_\S+\s*")
_TAG_OR_LOOP = re.compile(r"(?i)\s*(?:_\w|loop_\s*$)")
_STRAIGHTEN_QUOTES = str.maketrans("‘’“”", "''\"\"")

#: A line number, and a token on that line.
_Token = tuple[int, str]


class _Column(NamedTuple):
    """The values of one tag, and the line number of the tag."""

    key: str
    line: int
    values: list[str]


def _find_text_field_end(lines: list[str], start: int) -> tuple[int, bool]:
    """Return the index of the line after a text field's text, and whether that line closes it.

    `start` is the index of the line that opens the field. A field that is never closed ends
    before its first line that looks like a tag or a loop.
    """
    end = next((i for i in range(start + 1, len(lines)) if lines[i].startswith(";")), len(lines))
    last_line = next((lines[i] for i in range(end - 1, start, -1) if lines[i].strip()), "")
    # After a lone tag, the semicolon opens the next field instead of closing this field.
    if end < len(lines) and not _LONE_TAG.fullmatch(last_line):
        return end, True
    end = next((i for i in range(start + 1, end) if _TAG_OR_LOOP.match(lines[i])), end)
    return end, False


def _tokenise(text: str, *, is_cif2: bool) -> Iterator[_Token]:
    """Yield the tokens of a CIF, without comments. Any delimited value comes in single quotes."""
    lines = text.translate(_STRAIGHTEN_QUOTES).split("\n")
    index = 0
    while index < len(lines):
        line = lines[index]
        line_number = index + 1
        if line.startswith(";"):
            end, is_closed = _find_text_field_end(lines, index)
            words = " ".join([line[1:], *lines[index + 1 : end]]).split()
            yield line_number, f"'{' '.join(words)}'"
            if is_closed:
                # The next pass reads whatever follows the closing semicolon.
                lines[end] = " " + lines[end][1:]
            index = end
            continue

        triple_quoted = None
        if is_cif2 and not line.lstrip().startswith("#") and (quote := _TRIPLE_QUOTE.search(line)):
            parts = [line[quote.end() :]]
            line = line[: quote.start()]
            while quote[1] not in parts[-1] and index + 1 < len(lines):
                index += 1
                parts.append(lines[index])
            parts[-1], _, remainder = parts[-1].partition(quote[1])
            triple_quoted = " ".join(parts)
            # The next pass reads whatever follows the closing quotes.
            lines[index] = " " + remainder

        for token in TOKEN.findall(line):
            if token[0] in "'\"":
                yield line_number, f"'{token[1:].removesuffix(token[0])}'"
            elif token[0] != "#":
                yield line_number, token
        if triple_quoted is None:
            index += 1
        else:
            yield line_number, f"'{triple_quoted}'"


def _join_unquoted(words: list[str]) -> str:
    """Return one value from several words that should have been written in quotes."""
    if len(words) == 1 or words[0].startswith("'"):
        return words[0]
    return f"'{' '.join(words)}'"


def _build_columns(tags: list[_Token], values: list[_Token], *, is_loop: bool) -> Iterator[_Column]:
    """Yield the used columns of a loop or of a single item, from its tags and its values."""
    keys = [normalise_tag(tag) for _, tag in tags]
    if not values or not any(keys):
        return
    words_by_line: dict[int, list[str]] = {}
    for line_number, word in values:
        words_by_line.setdefault(line_number, []).append(word)
    lines = list(words_by_line.values())
    all_words = [word for _, word in values]
    width = len(tags)

    if not is_loop:
        rows = [[_join_unquoted(lines[0])]]
    elif len(all_words) % width == 0 and not any(word.endswith(",") for word in all_words):
        rows = [all_words[start : start + width] for start in range(0, len(all_words), width)]
    else:
        # The count is wrong, or an operator such as `x, y, z` lacks quotes. Take each full line as
        # a row, whose last column gets any extra words.
        rows = [
            [*words[: width - 1], _join_unquoted(words[width - 1 :])]
            for words in lines
            if len(words) >= width
        ]
    for index, (key, (line_number, _)) in enumerate(zip(keys, tags, strict=True)):
        if key:
            yield _Column(key, line_number, [row[index] for row in rows])


def _find_structure_starts(columns: list[_Column]) -> list[int]:
    """Return the index of the first column of each structure within one data block.

    There is a further structure if a cell parameter is given again with a different value. That
    structure starts at the first tag that is repeated after the previous cell.
    """
    starts = [0]
    seen: dict[str, list[str]] = {}
    first_repeat = None
    for index, (key, _, values) in enumerate(columns):
        if key in seen and first_repeat is None and CELL_KEYS[0] in seen:
            first_repeat = index
        conflicts = seen.get(key, values) not in (values, ["?"], ["."]) and values != ["?"]
        if key in CELL_KEYS and conflicts:
            starts.append(index if first_repeat is None else first_repeat)
            seen = {column.key: column.values for column in columns[starts[-1] : index]}
            first_repeat = None
        seen[key] = values
    return starts


def _build_blocks(name: str, columns: list[_Column]) -> Iterator[Block]:
    """Yield a block for each structure in the columns. A repeated tag keeps its first value."""
    starts = _find_structure_starts(columns)
    for start, stop in zip(starts, [*starts[1:], len(columns)], strict=True):
        block = Block(name)
        for key, line, values in columns[start:stop]:
            if not block.get_column(key):
                block.columns[key] = values
                if key == CELL_KEYS[0]:
                    block.line = line
        yield block


def parse_leniently(text: str, *, is_cif2: bool) -> list[Block]:
    """Return the data blocks of a CIF, however invalid the text is. Save frames are ignored."""
    blocks: list[Block] = []
    block_name = ""
    columns: list[_Column] = []
    in_save_frame = False
    # The loop or single item that is being read. Its values are kept only if a tag is used.
    tags: list[_Token] = []
    values: list[_Token] = []
    is_loop = False
    is_used = False

    for line_number, token in _tokenise(text + "\n", is_cif2=is_cif2):
        prefix = token[:5].lower()
        is_keyword = prefix in ("data_", "save_") or token.lower() in ("loop_", "stop_", "global_")
        if not is_keyword and token[0] != "_":
            if is_used:
                values.append((line_number, token))
            else:
                is_loop = False  # The header of this unused loop is over.
            continue

        extends_loop_header = is_loop and not is_keyword and not values
        if not extends_loop_header:
            if not in_save_frame:
                columns += _build_columns(tags, values, is_loop=is_loop)
            tags = []
            values = []
            is_loop = prefix == "loop_"
            is_used = False

        if not is_keyword:
            tags.append((line_number, token))
            is_used = is_used or normalise_tag(token) is not None
        elif prefix == "save_":
            in_save_frame = len(token) > len(prefix)  # A bare `save_` closes the frame.
        elif prefix == "data_":
            blocks += _build_blocks(block_name, columns)
            block_name = token[len(prefix) :]
            columns = []
            in_save_frame = False

    if not in_save_frame:
        columns += _build_columns(tags, values, is_loop=is_loop)
    blocks += _build_blocks(block_name, columns)
    return blocks
