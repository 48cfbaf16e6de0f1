import numpy as np
import pytest

from cellindex import scratch_database

from ..lattices import conventional
from ..support import cif, contents, write_table


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """A folder with enough files for workers to start, and tables that take several commits."""
    folder, rng = tmp_path_factory.mktemp("lab"), np.random.default_rng(50)
    for i in range(600):
        (folder / f"{i:03}.cif").write_text(cif(conventional(rng, "aP", 4), name=f"s{i}"))
        if i % 100 == 50:
            write_table(
                folder / f"{i:03}.csv",
                (rng.uniform(0.9, 1.1, (4500, 6)) * (9, 14, 20, 90, 90, 90)).round(3),
            )
    return folder


@pytest.fixture(scope="session")
def undisturbed(lab):
    with scratch_database() as database:
        database.ingest(lab, workers=1)
        return contents(database)
