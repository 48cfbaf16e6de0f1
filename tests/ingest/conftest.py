import numpy as np
import pytest

from cellindex import scratch_database

from ..lattices import random_conventional_cell
from ..support import cif, contents, write_table


@pytest.fixture
def folder(tmp_path):
    """An empty folder, with links resolved as they are in stored locations."""
    path = tmp_path.resolve() / "lab"
    path.mkdir()
    return path


@pytest.fixture
def lab(folder):
    """A folder with four CIFs. Their entries are called a, b, c and d, and have a = 5 to 8 Å."""
    for edge, name in enumerate(("2004/a.cif", "2004/b.cif", "2019/c.cif", "d.cif"), start=5):
        path = folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(cif((edge, 9, 11, 90, 90, 90), name=path.stem))
    return folder


@pytest.fixture(scope="session")
def large_folder(tmp_path_factory):
    """A folder with enough files for workers to start, and tables that take several commits."""
    path = tmp_path_factory.mktemp("large")
    rng = np.random.default_rng(50)
    for number in range(600):
        cell = random_conventional_cell(rng, "aP", 4)
        (path / f"{number:03}.cif").write_text(cif(cell, name=f"s{number}"))
        if number % 100 == 50:
            cells = rng.uniform(0.9, 1.1, (4500, 6)) * (9, 14, 20, 90, 90, 90)
            write_table(path / f"{number:03}.csv", cells.round(3))
    return path


@pytest.fixture(scope="session")
def expected_entries(large_folder):
    """The entries that an uninterrupted ingest of `large_folder` gives, without workers."""
    with scratch_database() as database:
        database.ingest(large_folder, workers=1)
        return contents(database)
