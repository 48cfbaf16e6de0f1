import pytest

from cellindex.readers.options import ReadOptions
from cellindex.readers.read_cells import read_items
from cellindex.readers.record_types import Record
from cellindex.readers.sources.find_sources import walk


@pytest.fixture
def read(tmp_path):
    """Return a function that reads a file found in a folder, and gives its records and faults."""

    def read_file(name, text):
        (tmp_path / name).write_text(text)
        options = ReadOptions()
        items = [item for _, item in read_items(walk([tmp_path], options.limits), options)]
        records = [item for item in items if isinstance(item, Record)]
        faults = [item.fault for item in items if not isinstance(item, Record)]
        return records, faults

    return read_file
