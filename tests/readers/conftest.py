import pytest

from cellindex.readers.options import ReadOptions
from cellindex.readers.read_cells import collect_cells
from cellindex.readers.sources.walk import walk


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
