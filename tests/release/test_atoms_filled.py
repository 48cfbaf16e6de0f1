"""Entries that a release stored get their atoms when their sources are read again."""

import pytest

from cellindex import Database

from .databases import INGESTS
from .test_sources_again import lab  # noqa: F401


@pytest.mark.parametrize("release", ["b538df0"])
def test_the_atoms_are_filled_in_and_the_note_goes(release, released, lab):  # noqa: F811
    with Database(released) as database:
        (before,) = database.export(collection="oxides")
        for name, options in INGESTS[release].items():
            database.ingest(lab / name, **options)
        (after,) = database.export(collection="oxides")
        assert (before.atoms, after.atoms, after.id) == (None, 6, before.id)
        found = database.query(database.with_atoms([after])[0], atoms=True)
        assert before.id in [match.entry.id for match in found]
        assert "never read" not in str(found.notes)
