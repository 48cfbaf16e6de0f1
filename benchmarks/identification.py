"""How well `chance` tells a true match from luck: python -m benchmarks.identification [QUERIES]

Each query is a PDB entry under 0.3% noise, left out of the database. docs/performance.md gives the method.
"""

import csv
import logging
import lzma
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import cellindex
from cellindex import Cell, Entry, Match
from cellindex.crystal.cell import settled_cell
from cellindex.crystal.proteins import CONTAMINANTS
from cellindex.lattice.arrays import Flags, Floats
from cellindex.search import cell_query
from cellindex.search.filters import Filter
from cellindex.search.options import Search
from cellindex.search.view import Views
from cellindex.store.connection import Store

from .common import SEED, data, duration, print_table, race, strained

NOISE = 0.003
_BINS = (0, 0.001, 0.01, 0.05, 0.3, 1, np.inf)


@dataclass(frozen=True)
class Protein:
    accessions: frozenset[str] = frozenset()
    families: frozenset[str] = frozenset()

    def is_akin(self, other: "Protein") -> bool:
        return bool(self.accessions & other.accessions or self.families & other.families)


def proteins() -> dict[str, Protein]:
    with lzma.open(data("pdb-proteins.tsv.xz"), "rt") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return {
            row["id"]: Protein(
                frozenset(row["uniprot"].split()), frozenset(row["families"].split())
            )
            for row in rows
        }


def labelled_pdb(folder: Path, known: dict[str, Protein]) -> Path:
    """A database of the cells whose protein is known, with its accessions."""
    with (table := folder / "pdb.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["name", "a", "b", "c", "alpha", "beta", "gamma", "centring", "space_group", "uniprot"]
        )
        for cell in cellindex.read_cells(data("crystal.idx.bz2")):
            if protein := known.get(cell.name or ""):
                writer.writerow(
                    [
                        cell.name,
                        *cell,
                        cell.centring,
                        cell.space_group,
                        " ".join(sorted(protein.accessions)),
                    ]
                )
    with cellindex.Database(path := folder / "pdb.db") as database:
        database.ingest(table)
    return path


def auc(scores: Floats, true: Flags) -> float:
    """The odds that a true match has a lower score than a false one."""
    false = np.sort(scores[~true])
    below, up_to = (np.searchsorted(false, scores[true], side) for side in ("left", "right"))
    return float(1 - (below + up_to).mean() / 2 / len(false))


class Trial:
    def __init__(self, path: Path, known: dict[str, Protein], count: int) -> None:
        rng, self._known, self._path = np.random.default_rng(SEED), known, path
        with cellindex.Database(path) as database:
            self.entries = database.entries(
                rng.choice(database.info().entries, count, replace=False) + 1
            )
        self._noisy = strained(
            rng, np.array([entry.cell for entry in self.entries]), np.full(count, NOISE)
        ).tolist()

    def cells(self, with_group: bool) -> list[Cell]:
        pairs = zip(self.entries, self._noisy, strict=True)
        return [
            settled_cell(cell, e.centring, e.space_group if with_group else None, None)
            for e, cell in pairs
        ]

    def _without(self, entry: Entry, is_new: bool) -> Filter:
        own = self._known[entry.name]
        return Filter(
            {},
            (
                ("name",),
                lambda name: name != entry.name and not (is_new and own.is_akin(self._known[name])),
            ),
        )

    def answers(self, with_group: bool, is_new: bool) -> list[cellindex.Matches]:
        """With the entry left out, or with every entry of its protein and its family."""
        found = []
        with closing(Store(self._path, False)) as store, Views(store).latest() as view:
            for entry, cell in zip(self.entries, self.cells(with_group), strict=True):
                search = Search.of(None, 1, None, 1, None, None, self._without(entry, is_new))
                found += cell_query.query(
                    view, [cell], search.identifying(True, None, False), [None]
                )
        return found

    def is_true(self, entry: Entry, match: Match) -> bool:
        return bool(self._known[entry.name].accessions & self._known[match.entry.name].accessions)

    def nearest(self, answers: list[cellindex.Matches]) -> tuple[Floats, Floats, Flags]:
        """The strain, the chance and the truth of the nearest match of each query that has one."""
        pairs = [
            (entry, matches[0])
            for entry, matches in zip(self.entries, answers, strict=True)
            if matches
        ]
        strains, chances = np.array([(match.strain, match.chance) for _, match in pairs]).T
        return strains, chances, np.array([self.is_true(*pair) for pair in pairs])

    def alarms(self, answers: list[cellindex.Matches]) -> tuple[Flags, Flags]:
        """Whether each query that is a contaminant alone, and each that holds none, raised the alarm."""
        raised = np.array(
            [bool(matches.identification and matches.identification.alarm) for matches in answers]
        )
        held = [
            [code in CONTAMINANTS for code in self._known[entry.name].accessions]
            for entry in self.entries
        ]
        return raised[list(map(all, held))], raised[[not any(flags) for flags in held]]


def least_chances(answers: list[cellindex.Matches]) -> Floats:
    """That of the best match of each query, or infinity."""
    best = [matches.identification and matches.identification.best for matches in answers]
    return np.array([match.chance if match else np.inf for match in best])


def _rows(trial: Trial, calibration: dict[str, list[str]]) -> Iterator[tuple[str, ...]]:
    for label, with_group in (("`chance`", False), ("`chance`, with the space group", True)):
        answers, new = (
            trial.answers(with_group, False),
            least_chances(trial.answers(with_group, True)),
        )
        strains, chances, true = trial.nearest(answers)
        if not with_group:
            yield "Strain alone", f"{auc(strains, true):.3f}", "", ""
        caught, false = trial.alarms(answers)
        alarms = f"{caught.sum()} of {len(caught)}; {false.sum()} of {len(false):,}"
        yield (
            label,
            f"{auc(chances, true):.3f}",
            ", ".join(f"{(new < x).mean():.1%}" for x in (0.01, 0.05, 0.1)),
            alarms,
        )
        bins = np.digitize(chances, _BINS)
        calibration[label] = [
            f"{true[bins == k].mean():.0%} of {(bins == k).sum():,}" for k in range(1, len(_BINS))
        ]


def main() -> None:
    logging.getLogger("cellindex").setLevel(logging.ERROR)
    known = proteins()
    with tempfile.TemporaryDirectory() as folder:
        path, calibration = labelled_pdb(Path(folder), known), dict[str, list[str]]()
        trial = Trial(path, known, int(sys.argv[1]) if sys.argv[1:] else 3000)
        header = (
            "",
            "AUC",
            "New proteins with a chance under 0.01, 0.05, 0.1",
            "Alarms: contaminants; others",
        )
        print_table(header, _rows(trial, calibration))
        limits = [f"under {limit:g}" for limit in _BINS[1:-1]]
        print_table(
            ("The nearest match is the same protein", *limits, "more"),
            ((k, *v) for k, v in calibration.items()),
        )
        with cellindex.Database(path) as database:
            cells = trial.cells(True)[:500]
            own, plain = race(
                lambda: [len(database.query(cell, chance=True)) for cell in cells],
                lambda: [len(database.query(cell)) for cell in cells],
            )
        row = (duration(own / len(cells)), duration(plain / len(cells)), f"{own / plain:.2f}")
        print_table(("A query with `chance`", "Without", "Ratio (at most 5)"), [row])


if __name__ == "__main__":
    main()
