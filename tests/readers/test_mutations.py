"""Whatever its input, a parser gives cells or a reason to refuse them, and never crashes."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellindex import Cell, InputError
from cellindex.readers.options import ReadOptions
from cellindex.readers.read_cells import read_items
from cellindex.readers.record_types import Note
from cellindex.readers.sources.source import Source

from .samples import READER_FAILURES, SAMPLES

#: Text that tends to break parsers.
AWKWARD_TOKENS = [
    *(b"", b"0", b"-", b"nan", b"1e999", b"9" * 400, b"1/0", b"null"),
    *(b"'", b'"', b"\n", b";", b"[", b"\0", b"\xff"),
]


def mutations(data):
    """Return a strategy for copies of `data` in which up to three tokens have been replaced.

    A token is a word or a run of separators. It is replaced by an awkward token, or by another
    token of the data. A failure shrinks towards the deletion of a single token.
    """
    tokens = re.split(rb"([\s,=:]+)", data)
    replacements = st.sampled_from(AWKWARD_TOKENS) | st.sampled_from(tokens)
    edits = st.tuples(st.integers(0, len(tokens) - 1), replacements)

    def apply_edits(edit_list):
        mutated = tokens.copy()
        for index, replacement in edit_list:
            mutated[index] = replacement
        return b"".join(mutated)

    return st.lists(edits, min_size=1, max_size=3).map(apply_edits)


@pytest.mark.parametrize("name", SAMPLES)
def test_mutated_file_is_stored_or_skipped_with_a_reason(db, name):
    sources = []

    # Hypothesis drives only the reader. The files are then ingested together, which is far faster.
    @settings(max_examples=60)
    @given(mutations(SAMPLES[name].data))
    def check_reader_does_not_crash(data):
        source = Source(str(len(sources)), name, named=True, data=data)
        sources.append(source)

        items = [item for _, item in read_items([source], ReadOptions())]

        faults = [item.fault for item in items if isinstance(item, Note)]
        assert [fault for fault in faults if fault.heading in READER_FAILURES] == []

    check_reader_does_not_crash()
    report = db.ingest(sources)

    stored = {entry.source for entry in db.export()}
    skipped = {notice.source for notice in report.skipped}
    assert len(stored | skipped) == len(sources)
    assert db.check().problems == ()


def test_mutated_typed_cell_is_refused_or_survives_a_round_trip():
    accepted = []

    @settings(max_examples=300)
    @given(mutations("a=5.4(2) Å, b=6.1 c=0.7 nm, α=90° β=101 γ=90 C 1 2/c 1".encode()))
    def check_round_trip(data):
        try:
            cell = Cell.parse(data.decode(errors="replace"))
        except InputError:
            return
        accepted.append(cell)

        reparsed = Cell.parse(str(cell))

        assert reparsed.parameters == cell.parameters

    check_round_trip()

    assert len(accepted) > 5
