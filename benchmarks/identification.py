"""Benchmark of how well `chance` separates matches of the same protein from coincidences.

Each query is a PDB entry under a strain of 0.3%, and that entry is left out of the search. The
table of verdicts uses 0.2%, and each table gives the cells no symbol, the point group that data
processing would, their space group, and a space group with wrongly guessed screw axes.
docs/performance.md describes the method.
"""

import argparse
import csv
import lzma
import tempfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import gemmi
import numpy as np

import cellindex
from cellindex import Cell, Entry, Matches
from cellindex.crystal.cell import make_unchecked_cell
from cellindex.crystal.protein_identifiers import CONTAMINANTS
from cellindex.crystal.spacegroups import (
    identify_group_or_enantiomorph,
    identify_patterson_group,
    identify_space_group,
    is_symmorphic,
)
from cellindex.lattice import jit
from cellindex.lattice.array_types import Flags, Floats
from cellindex.search import cell_query
from cellindex.search.database_view import ViewProvider
from cellindex.search.filters import Filter
from cellindex.search.identification import STRONG_CHANCE
from cellindex.search.options import SearchOptions
from cellindex.store.connection import Store

from .common import (
    SEED,
    apply_random_strains,
    format_duration,
    get_data_path,
    print_table,
    silence_warnings,
    time_alternately,
)

#: The strain that is applied to each query cell.
_NOISE = 0.003
#: The strain and the largest number of queries for the table of verdicts.
_VERDICT_NOISE = 0.002
_VERDICT_QUERIES = 1000
#: The edges of the bins of `chance` in the calibration table.
_BIN_EDGES = (0, 0.001, 0.01, 0.05, 0.3, 1, np.inf)


@dataclass(frozen=True)
class Protein:
    """The UniProt accessions and the sequence families of the proteins in a PDB entry."""

    accessions: frozenset[str]
    families: frozenset[str]

    def is_related_to(self, other: "Protein") -> bool:
        """Return whether two entries share an accession or a sequence family."""
        return bool(self.accessions & other.accessions or self.families & other.families)


def _read_proteins() -> dict[str, Protein]:
    """Return the proteins of each PDB entry for which they are known, by PDB id."""
    proteins = {}
    with lzma.open(get_data_path("pdb-proteins.tsv.xz"), "rt") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            accessions = frozenset(row["uniprot"].split())
            proteins[row["id"]] = Protein(accessions, frozenset(row["families"].split()))
    return proteins


def _create_database(folder: Path, proteins: dict[str, Protein]) -> Path:
    """Store the PDB cells of known proteins with their accessions. Return the database's path."""
    table = folder / "pdb.csv"
    with table.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["name", "a", "b", "c", "alpha", "beta", "gamma", "centring", "space_group", "uniprot"]
        )
        for cell in cellindex.read_cells(get_data_path("crystal.idx.bz2")):
            protein = proteins.get(cell.name or "")
            if protein:
                accessions = " ".join(sorted(protein.accessions))
                writer.writerow([cell.name, *cell, cell.centring, cell.space_group, accessions])
    path = folder / "pdb.db"
    with cellindex.Database(path) as database:
        database.ingest(table)
    return path


#: A function from an entry's space group to the symbol that its query is given.
SymbolChoice = Callable[[str | None], str | None]


def _remove_screw_axes(symbol: str | None) -> str | None:
    """Return the symbol that data processing gives before the screw axes are known: P422."""
    key = identify_space_group(symbol or "")
    if not key.isdecimal():
        return symbol
    letter, *directions = gemmi.find_spacegroup_by_number(int(key)).hm.split()
    return " ".join([letter, *(part[0] if part.isdecimal() else part for part in directions)])


@cache
def _guess_screw_axes_wrongly(symbol: str | None) -> str | None:
    """Return a symbol with the same Patterson symmetry and other screw axes: P4212 for P43212.

    A group that has no such alternative, such as C2, is returned unchanged.
    """
    for number in range(1, 231):
        group = gemmi.find_spacegroup_by_number(number)
        if (
            group.is_sohncke()
            and not is_symmorphic(group.hm)
            and identify_patterson_group(group.hm) == identify_patterson_group(symbol)
            and identify_group_or_enantiomorph(group.hm) != identify_group_or_enantiomorph(symbol)
        ):
            return group.hm
    return symbol


_SYMBOL_CHOICES: dict[str, SymbolChoice] = {
    "no symbol": lambda _: None,
    "the point group": _remove_screw_axes,
    "the space group": lambda symbol: symbol,
    "wrong screw axes": _guess_screw_axes_wrongly,
}


def _compute_auc(scores: Floats, is_true: Flags) -> float:
    """Return the probability that a true match has a lower score than a false match.

    This is the area under the ROC curve. A tie counts as one half.
    """
    false_scores = np.sort(scores[~is_true])
    below = np.searchsorted(false_scores, scores[is_true], side="left")
    below_or_equal = np.searchsorted(false_scores, scores[is_true], side="right")
    return float(1 - (below + below_or_equal).mean() / 2 / len(false_scores))


class LeaveOneOutTrial:
    """A random sample of PDB entries, each of which is searched for among the other entries."""

    def __init__(self, path: Path, proteins: dict[str, Protein], count: int, noise: float) -> None:
        self._path = path
        self._proteins = proteins
        rng = np.random.default_rng(SEED)
        with cellindex.Database(path) as database:
            ids = rng.choice(database.info().entries, count, replace=False) + 1
            self._entries = database.entries(ids)
        exact = np.array([entry.cell for entry in self._entries])
        self._noisy_cells = apply_random_strains(rng, exact, np.full(count, noise)).tolist()

    def make_cells(self, choose_symbol: SymbolChoice) -> list[Cell]:
        """Return the noisy query cell of each sampled entry."""
        cells = []
        for entry, parameters in zip(self._entries, self._noisy_cells, strict=True):
            space_group = choose_symbol(entry.space_group)
            cells.append(make_unchecked_cell(parameters, entry.centring, space_group, name=None))
        return cells

    def _make_filter(self, entry: Entry, *, as_new_protein: bool) -> Filter:
        protein = self._proteins[entry.name]

        def is_searched(name: str) -> bool:
            if as_new_protein and protein.is_related_to(self._proteins[name]):
                return False
            return name != entry.name

        return Filter({}, (("name",), is_searched))

    def search(self, choose_symbol: SymbolChoice, *, as_new_protein: bool) -> list[Matches]:
        """Return the matches of each sampled entry, with that entry left out of the search.

        With `as_new_protein`, every entry that shares an accession or a family is left out too.
        """
        cells = self.make_cells(choose_symbol)
        results = []
        with (
            closing(Store(self._path, create=False)) as store,
            ViewProvider(store).open_latest() as view,
        ):
            for entry, cell in zip(self._entries, cells, strict=True):
                options = SearchOptions.parse(
                    tolerance=None,
                    limit=1,
                    nearest=None,
                    supercells=1,
                    length=None,
                    angle=None,
                    where=self._make_filter(entry, as_new_protein=as_new_protein),
                ).add_identification_options(chance=True, form=None, same_space_group=False)
                results += cell_query.query(view, [cell], options, [None])
        return results

    def score_nearest_matches(self, results: list[Matches]) -> tuple[Floats, Floats, Flags]:
        """Return the strain, chance and truth of the nearest match of each query that has a match.

        A match is true if it shares a UniProt accession with the query.
        """
        scores = []
        is_true = []
        for entry, matches in zip(self._entries, results, strict=True):
            if matches:
                nearest = matches[0]
                wanted = self._proteins[entry.name].accessions
                scores.append((nearest.strain, nearest.chance))
                is_true.append(bool(wanted & self._proteins[nearest.entry.name].accessions))
        strains, chances = np.array(scores).T
        return strains, chances, np.array(is_true)

    def count_identified(self, results: list[Matches]) -> int:
        """Return the number of queries whose best match shares a UniProt accession with them."""
        count = 0
        for entry, matches in zip(self._entries, results, strict=True):
            if best := matches.identification and matches.identification.best:
                wanted = self._proteins[entry.name].accessions
                count += bool(wanted & self._proteins[best.entry.name].accessions)
        return count

    def describe_alarms(self, results: list[Matches]) -> str:
        """Return, as text, how many queries raised the contaminant alarm.

        The first count is among entries that hold only contaminants, and the second is among
        entries that hold none.
        """
        contaminants = []
        others = []
        for entry, matches in zip(self._entries, results, strict=True):
            has_alarm = bool(matches.identification and matches.identification.alarm)
            accessions = self._proteins[entry.name].accessions
            if accessions.issubset(CONTAMINANTS):
                contaminants.append(has_alarm)
            if accessions.isdisjoint(CONTAMINANTS):
                others.append(has_alarm)
        return f"{sum(contaminants)} of {len(contaminants)}; {sum(others)} of {len(others):,}"


def _get_lowest_chances(results: list[Matches]) -> Floats:
    """Return the chance of each query's best match, or infinity if the query has no match."""
    best = [matches.identification and matches.identification.best for matches in results]
    return np.array([match.chance if match else np.inf for match in best])


def _describe_calibration(chances: Floats, is_true: Flags) -> list[str]:
    """Return the share of true matches in each bin of `chance`, as text."""
    bins = np.digitize(chances, _BIN_EDGES)
    return [
        f"{is_true[bins == k].mean():.0%} of {(bins == k).sum():,}"
        for k in range(1, len(_BIN_EDGES))
    ]


def _print_accuracy(trial: LeaveOneOutTrial) -> None:
    score_rows: list[tuple[str, ...]] = []
    calibration_rows = []
    for given, choose_symbol in _SYMBOL_CHOICES.items():
        label = f"`chance`, with {given}"
        results = trial.search(choose_symbol, as_new_protein=False)
        strains, chances, is_true = trial.score_nearest_matches(results)
        if not score_rows:
            score_rows.append(("Strain alone", f"{_compute_auc(strains, is_true):.3f}", "", "", ""))
        new_results = trial.search(choose_symbol, as_new_protein=True)
        new_chances = _get_lowest_chances(new_results)
        shares = ", ".join(f"{(new_chances < limit).mean():.1%}" for limit in (0.01, 0.05, 0.1))
        auc = f"{_compute_auc(chances, is_true):.3f}"
        identified = f"{trial.count_identified(results):,}"
        score_rows.append((label, auc, identified, shares, trial.describe_alarms(results)))
        calibration_rows.append((label, *_describe_calibration(chances, is_true)))
    print_table(
        (
            "",
            "AUC",
            "Best match is the same protein",
            "New proteins with a chance under 0.01, 0.05, 0.1",
            "Alarms: contaminants; others",
        ),
        score_rows,
    )
    bin_labels = [f"under {edge:g}" for edge in _BIN_EDGES[1:-1]]
    print_table(("The nearest match is the same protein", *bin_labels, "more"), calibration_rows)


def _print_verdicts(trial: LeaveOneOutTrial) -> None:
    rows = []
    for given, choose_symbol in _SYMBOL_CHOICES.items():
        shares = []
        for as_new_protein in (False, True):
            chances = _get_lowest_chances(
                trial.search(choose_symbol, as_new_protein=as_new_protein)
            )
            shares.append(f"{(chances < STRONG_CHANCE).mean():.1%}")
        rows.append((f"With {given}", *shares))
    print_table(("Strong verdicts", "Only the entry left out", "New proteins (at most 8%)"), rows)


def _print_speed(path: Path, cells: list[Cell]) -> None:
    with cellindex.Database(path) as database:
        with_chance, without = time_alternately(
            lambda: [len(database.query(cell, chance=True)) for cell in cells],
            lambda: [len(database.query(cell)) for cell in cells],
        )
    row = (
        format_duration(with_chance / len(cells)),
        format_duration(without / len(cells)),
        f"{with_chance / without:.2f}",
    )
    print_table(("A query with `chance`", "Without", "Ratio (at most 5)"), [row])


def main() -> None:
    """Run the benchmark and print its tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("queries", nargs="?", type=int, default=3000, help="entries to search for")
    query_count = parser.parse_args().queries
    silence_warnings()
    jit.use_compiled_kernels()
    proteins = _read_proteins()
    with tempfile.TemporaryDirectory() as folder:
        path = _create_database(Path(folder), proteins)
        trial = LeaveOneOutTrial(path, proteins, query_count, _NOISE)
        _print_accuracy(trial)
        verdict_count = min(query_count, _VERDICT_QUERIES)
        _print_verdicts(LeaveOneOutTrial(path, proteins, verdict_count, _VERDICT_NOISE))
        _print_speed(path, trial.make_cells(_SYMBOL_CHOICES["the space group"])[:500])


if __name__ == "__main__":
    main()
