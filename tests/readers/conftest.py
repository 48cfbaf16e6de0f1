import pytest

from cellindex.readers.options import ReadOptions
from cellindex.readers.read_cells import collect_cells, read_items
from cellindex.readers.record_types import Record
from cellindex.readers.sources.find_sources import walk
from cellindex.readers.sources.source import Source


@pytest.fixture
def load(db, tmp_path):
    """A function that ingests text or bytes as a named file, and returns the entries and report."""

    def ingest(name, content, **options):
        path = tmp_path.resolve() / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        report = db.ingest(path, **options)
        entries = [entry for entry in db.export() if entry.source.startswith(str(path))]
        return entries, report

    return ingest


@pytest.fixture
def read_sites(tmp_path):
    """A function that reads text with one cell as a file, and returns the sites and messages."""

    def read(name, text, *, atoms=True):
        path = tmp_path / name
        path.write_text(text)
        options = ReadOptions(atoms=atoms)
        (cell,), messages = collect_cells(walk([path], options.limits), options)
        return cell.sites, messages

    return read


@pytest.fixture
def read_named():
    """A function that reads text or bytes as a named file, and returns the records and faults."""

    def read(name, content, **options):
        data = content.encode() if isinstance(content, str) else content
        source = Source(name, name, named=True, data=data)
        items = [item for _, item in read_items([source], ReadOptions(**options))]
        records = [item for item in items if isinstance(item, Record)]
        return records, [item.fault for item in items if not isinstance(item, Record)]

    return read
