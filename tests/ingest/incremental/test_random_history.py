"""After any series of changes to a folder, repeated ingests give the result of a fresh ingest."""

import random
import shutil
import subprocess
import time

import pytest

from cellindex import Database, scratch_database

from ...support import COMMAND, CUBE, cif, contents, write_table
from ..helpers import get_ids_by_source_and_name

ACTIONS = ["add", "add", "move", "copy", "edit", "delete", "rename folder"]


def write_random_file(path, rng):
    cells = [(rng.randint(500, 5000) / 100, 9, 11, 90, 90, 90) for _ in range(3)]
    if path.suffix == ".cif":
        path.write_text(cif(cells[0]))
    else:
        write_table(path, cells, name=["x", "y", "z"])


def move_ids(ids, old_path, new_path):
    """Return `ids` with the sources at or below `old_path` moved to `new_path`."""
    moved = {}
    for (source, name), entry_id in ids.items():
        new_source = f"{source}/".replace(f"{old_path}/", f"{new_path}/").removesuffix("/")
        moved[new_source, name] = entry_id
    return moved


def make_random_change(folder, step, ids, rng):
    """Change a file or a subfolder. Return the ids that must survive, by source and name."""
    files = sorted(folder.glob("*/*.c*"))
    action = rng.choice(ACTIONS) if files else "add"
    file = rng.choice(files or [None])
    subfolder = rng.choice(sorted(path for path in folder.iterdir() if path.is_dir()))
    if action == "add":
        suffix = rng.choice([".cif", ".csv"])
        write_random_file(subfolder / f"{step}{suffix}", rng)
    elif action == "edit":
        write_random_file(file, rng)
    elif action == "copy":
        shutil.copy(file, subfolder / f"{step}{file.suffix}")
    elif action == "delete":
        file.unlink()
        return {(source, name): ids[source, name] for source, name in ids if source != str(file)}
    elif action == "move":
        new_path = file.rename(subfolder / f"{step}{file.suffix}")
        return move_ids(ids, file, new_path)
    else:
        new_path = subfolder.rename(folder / f"folder{step}")
        return move_ids(ids, subfolder, new_path)
    return ids


def start_ingest_and_kill_it(address, folder, seconds):
    command = [*COMMAND, "ingest", folder, "--prune", "--db", address]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        time.sleep(seconds)
        process.kill()


@pytest.mark.parametrize("seed", range(2))
def test_any_history_equals_a_fresh_ingest_and_keeps_its_ids(address, folder, seed):
    rng = random.Random(seed)
    for name in ("p", "q"):
        (folder / name).mkdir()
        (folder / name / "README").touch()  # Nothing is pruned below an empty folder.
    write_table(folder / "first.csv", [CUBE])
    ids = {}

    with Database(address) as database:
        for step in range(40):
            surviving_ids = make_random_change(folder, step, ids, rng)
            if step % 13 == 12:
                start_ingest_and_kill_it(address, folder, seconds=rng.uniform(0.5, 2))

            database.ingest(folder, prune=True)

            with scratch_database() as fresh:
                fresh.ingest(folder)
                assert contents(database) == contents(fresh)
            ids = get_ids_by_source_and_name(database)
            assert surviving_ids.items() <= ids.items()
            for entry in database.export():
                matches = database.query(entry, tolerance=1e-6, limit=0)
                assert entry.id in [match.entry.id for match in matches]
        assert database.check().problems == ()
