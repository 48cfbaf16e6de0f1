"""Helpers shared by the ingest tests."""

from ..readers.sources.archive_files import make_zip
from ..support import cif

MONOCLINIC = (6, 7, 8, 90, 100, 90)


def get_counts(report):
    """Return the report's counts of added, replaced and unchanged entries, without the zeros."""
    counts = {"added": report.added, "replaced": report.replaced, "unchanged": report.unchanged}
    return {outcome: count for outcome, count in counts.items() if count}


def get_names(database):
    return sorted(entry.name for entry in database.export())


def get_ids_by_name(database):
    return {entry.name: entry.id for entry in database.export()}


def get_ids_by_source_and_name(database):
    return {(entry.source, entry.name): entry.id for entry in database.export()}


def write_zip_of_cifs(path, names):
    """Write an archive with a CIF for each name. The entry in `x.cif` is called `x`."""
    path.write_bytes(make_zip({f"{name}.cif": cif(name=name) for name in names}))
