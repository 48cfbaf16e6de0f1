import csv

import pytest

from .samples import HEADER, TABLE


@pytest.fixture
def restore_field_size_limit():
    limit = csv.field_size_limit()
    yield
    csv.field_size_limit(limit)


def test_stray_quote_is_distinguished_from_a_field_of_two_lines(load):
    rest_of_row = ",5,6,7,90,90,90,P1,flux\n"
    text = f'{HEADER}\n"two\nlines"{rest_of_row}"stray{rest_of_row}last{rest_of_row}'

    entries, report = load("t.csv", text)

    assert [entry.name.split() for entry in entries] == [["two", "lines"], ["stray"], ["last"]]
    assert [notice.line for notice in report.warnings] == [4]


@pytest.mark.usefixtures("restore_field_size_limit")
@pytest.mark.parametrize("limit", [131_072, 2**30])
def test_long_field_is_read_without_lowering_the_csv_limit(load, limit):
    csv.field_size_limit(limit)

    entries, _ = load("t.csv", TABLE.replace("flux", "x" * 200_000))

    assert len(entries[1].metadata["grown by"]) == 200_000
    assert csv.field_size_limit() >= limit


@pytest.mark.parametrize("mark", ["*", " "])
def test_row_that_is_shifted_against_a_header_of_several_words_is_skipped(read_named, mark):
    header = "CHARACTER  LATTICE  OF FIT  a  b  c  alpha  beta gamma"
    row = f"{mark} 14  mC  3.2  98.3  61.4  47.2  90.0  107.5  90.0"

    records, faults = read_named("lattices.txt", f"{header}\n{row}\n")

    assert records == []
    assert "do not line up" in faults[0].detail
