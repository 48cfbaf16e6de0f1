import pytest


@pytest.fixture
def load(db, tmp_path):
    """Ingests some content as a named file. Gives its entries and the report."""

    def ingest(name, content, **options):
        path = tmp_path.resolve() / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        report = db.ingest(path, **options)
        return [entry for entry in db.export() if entry.source.startswith(str(path))], report

    return ingest
