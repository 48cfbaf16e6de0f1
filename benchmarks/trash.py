"""The time to remove, restore and back up the PDB, as a ratio to the time to ingest it.

    python -m benchmarks.trash [POSTGRESQL_URL]

The URL must name a database with no tables. Without it, a temporary SQLite file is used.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from cellindex import Database
from cellindex.lattice import jit

from .common import format_duration, get_data_path, print_table, silence_warnings, time_call


def measure(database: Database, folder: Path) -> Iterator[list[str]]:
    """Yield a table row for each step. The steps that add entries include building the index."""
    pdb = get_data_path("crystal.idx.bz2")
    steps: dict[str, Callable[[], object]] = {
        "ingest": lambda: database.ingest(pdb, collection="pdb"),
        "remove": lambda: database.remove(collection="pdb"),
        "trash restore": database.trash_restore,
        "backup": lambda: database.backup(folder / "pdb.backup"),
        "restore": lambda: database.restore(folder / "pdb.backup"),
    }
    times = {}
    for name, step in steps.items():
        times[name] = time_call(step)
        ratio = times[name] / times["ingest"]
        yield [name, format_duration(times[name]), f"{ratio:.2f}", f"{database.info().entries:,}"]


def main() -> None:
    """Run the benchmark, and print its table."""
    silence_warnings()
    jit.use_compiled_kernels()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Database(folder / "warm.db") as database:  # Load the kernels before timing.
            database.ingest(Path(__file__).parents[1] / "examples" / "phases.csv")
        with Database(sys.argv[1] if len(sys.argv) > 1 else folder / "pdb.db") as database:
            if database.info().entries:
                sys.exit("The database has entries. Name an empty one.")
            header = ["Step", "Time", "Ratio to ingest", "Entries afterwards"]
            print_table(header, measure(database, folder))


if __name__ == "__main__":
    main()
