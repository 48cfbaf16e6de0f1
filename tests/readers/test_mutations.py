"""Whatever the bytes, a reader gives cells or a reason of its own, and never an accident."""

import random
import re

import pytest

from cellindex import Cell, InputError
from cellindex.readers.sources.source import Source

from .samples import FORMATS, READER_FAILURES

SCRAPS = [
    b"",
    b"0",
    b"-",
    b"nan",
    b"1e999",
    b"9" * 400,
    b"'",
    b'"',
    b"\n",
    b";",
    b"[",
    b"\0",
    b"\xff",
    b"1/0",
    b"null",
]


def mutated(data, rng):
    pieces = re.split(rb"([\s,=:]+)", data)
    for _ in range(rng.randint(1, 3)):
        pieces[rng.randrange(len(pieces))] = rng.choice([*SCRAPS, *rng.choices(pieces, k=5)])
    return b"".join(pieces)


@pytest.mark.parametrize(
    ("name", "content"), [sample[:2] for sample in FORMATS], ids=[name for name, *_ in FORMATS]
)
def test_a_mutated_file(db, name, content):
    rng, data = random.Random(name), content.encode() if isinstance(content, str) else content
    report = db.ingest(
        [Source(str(i), name, named=True, data=mutated(data, rng)) for i in range(150)]
    )
    assert [notice.reason for notice in report.skipped if notice.cause in READER_FAILURES] == []
    assert (
        len({entry.source for entry in db.export()} | {notice.source for notice in report.skipped})
        == 150
    )
    assert db.check().problems == ()


def test_a_mutated_typed_cell():
    rng, accepted = random.Random(100), 0
    for _ in range(2000):
        text = mutated(
            "a=5.4(2) Å, b=6.1 c=0.7 nm, α=90° β=101 γ=90 C 1 2/c 1".encode(), rng
        ).decode(errors="replace")
        try:
            cell = Cell.parse(text)
        except InputError:
            continue
        accepted += 1
        assert Cell.parse(str(cell)).parameters == cell.parameters
    assert accepted > 20
