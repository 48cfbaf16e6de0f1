"""Cells that are read from standard input."""

import io
import sys

import pytest

from cellindex import Cell
from cellindex.cli.cell_argument import read_cell_argument

PASTED_CELLS = [
    "a = 5.43 Å, Fd-3m",
    "a = b = 4.913(1) Å, c = 5.405(2) Å, P3221",
    "Space group P21/c\na = 5.151 Å\nb = 5.212 Å\nc = 5.317 Å\nβ = 99.23°",
    "a=5.1 b=5.2 c=5.3 alpha=90 beta=99 gamma=90",
]


@pytest.fixture
def pipe(cli, examples_db, monkeypatch):
    """Run a command with `-` as its CELL, and the given bytes on standard input."""

    def run_command(data, *words):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        return cli(*words, "-")

    return run_command


@pytest.mark.parametrize("text", PASTED_CELLS)
@pytest.mark.parametrize("words", [["query"], ["bravais", "--format", "json"]])
def test_piped_text_gives_the_same_result_as_an_argument(cli, pipe, text, words):
    cli(*words, text)  # The first run may also print a notice about compiling kernels.
    expected = cli(*words, text)

    from_utf8 = pipe(f"{text}\r\n".encode(), *words)
    from_utf16 = pipe(f"{text}\r\n".encode("utf-16"), *words)

    assert expected.status == 0
    assert from_utf8 == expected
    assert from_utf16 == expected


def test_piped_table_is_read_as_a_file_not_as_pasted_text(pipe):
    table = b"name,a,b,c,alpha,beta,gamma\none,5,5,5,90,90,90\ntwo,6,6,6,90,90,90\n"

    result = pipe(table, "reduce")

    assert "two: 6 6 6" in result.out


def test_incomplete_piped_cell_gives_the_same_reason_as_an_argument(cli, pipe):
    text = "a = 5.43 Å, P21/c"
    reason = cli("query", text).err.removeprefix("error: ")

    result = pipe(text.encode(), "query")

    assert result.status == 1
    assert result.err.endswith(reason)


@pytest.mark.parametrize("data", [b"Dear all", b"\0\1\2 a = 5\0\0\0\7"])
def test_prose_and_binary_data_are_an_unknown_format(pipe, data):
    result = pipe(data, "query")

    assert "unknown format: " in result.err


XDS_HEADER = (
    "  LATTICE-  BRAVAIS-   QUALITY  UNIT CELL CONSTANTS (ANGSTROEM & DEGREES)\n"
    " CHARACTER  LATTICE     OF FIT      a      b      c   alpha  beta gamma\n\n"
)


@pytest.mark.parametrize(
    "text",
    [
        f"{XDS_HEADER}    14  mC  3.2  98.3  61.4  47.2  90.0 107.5  90.0",
        f"{XDS_HEADER} *  14  mC  3.2  98.3  61.4  47.2  90.0 107.5  90.0",
        "78.1 78.1 37.2 P43212",
        "P43212 78.1 78.1 37.2",
        "C-centred monoclinic, 19.431 15.221 10.884 90 104.21 90",
        "unit cell 5 6 7 90 100 90\nmonoclinic C",
        "a b c alpha beta gamma\n5 6 7 90 100 90\nSpace group: C2/c",
    ],
)
def test_piped_text_that_resembles_a_table_is_read_as_pasted(monkeypatch, text):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))

    (cell,) = read_cell_argument(["-"], None, None).cells

    assert cell.dimension == 3
    assert cell == Cell.parse(text)


def test_piped_list_of_one_cell_keeps_its_name(pipe):
    result = pipe(b"lysozyme 78.1 78.1 37.2 90 90 90 P43212\n", "reduce")

    assert "lysozyme" in result.out


@pytest.mark.parametrize(
    ("text", "is_stated"),
    [("5 6 7 90 90 90", False), ("5 6 7 90 90 90 P", True), ("P-lattice, 5 6 7 90 90 90", True)],
)
def test_primitive_centring_is_stated_only_if_the_text_gives_it(text, is_stated):
    argument = read_cell_argument([text], None, None)

    assert argument.centring_is_stated == is_stated
