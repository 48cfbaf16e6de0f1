"""Benchmark of the verdicts same, similar and new, against pymatgen's StructureMatcher.

It uses measured phases (AMCSD) and computed structures (Materials Project) of the same compounds,
and random orderings of an alloy. Times are processor times, with compiled kernels.
"""

import argparse
import csv
import itertools
import tarfile
import tempfile
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import cellindex
from cellindex.database import warm

from .common import SEED, format_duration, get_data_path, print_table, silence_warnings

Result = TypeVar("Result")
Row = tuple[str, str]
#: Pairs of the codes of a measured phase and a computed structure.
Pairs = set[tuple[str, str]]

#: The number of measured phases on which StructureMatcher is timed.
_SAMPLE_SIZE = 100
_HALF_COUNT = 1000
#: The most pairs of different symmetry that may be accepted, as a multiple of StructureMatcher's.
_MAX_WRONG_RATIO = 1.3
_FCC_SITES = ((0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0))
#: The edge of the alloy's cubic cell of four atoms, in Å.
_ALLOY_EDGE = 3.8


def _time(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.process_time()
    result = work()
    return result, time.process_time() - start


def _read_table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def _read_measured(folder: Path, codes: list[str]) -> list[cellindex.Cell]:
    return [cellindex.read_cells(folder / "measured" / f"{code}.cif")[0] for code in codes]


def _get_code(entry: cellindex.Entry) -> str:
    return Path(entry.source).stem


def _read_with_pymatgen(path: Path) -> Any:
    """Return the structure in a CIF, or None if pymatgen cannot read it."""
    from pymatgen.core import Structure

    try:
        return Structure.from_file(path)
    except ValueError:
        return None


def _time_structure_matcher(folder: Path, pairs: list[dict[str, str]]) -> float:
    """Return the seconds that StructureMatcher takes on these pairs, without reading the files.

    A pair that pymatgen cannot read costs it no time.
    """
    from pymatgen.analysis.structure_matcher import StructureMatcher

    with warnings.catch_warnings(action="ignore"):
        structures = {
            code: _read_with_pymatgen(folder / side / f"{code}.cif")
            for side in ("measured", "computed")
            for code in {pair[side] for pair in pairs}
        }
        loaded = [(structures[pair["measured"]], structures[pair["computed"]]) for pair in pairs]
        fit = StructureMatcher().fit
        _, seconds = _time(lambda: [fit(a, b) for a, b in loaded if a and b])
    return seconds


def _split_by_symmetry(pairs: list[dict[str, str]]) -> tuple[Pairs, Pairs]:
    """Return the pairs of equal symmetry, and the pairs of different symmetry."""
    twins = {(p["measured"], p["computed"]) for p in pairs if p["symmetry"] == "same"}
    return twins, {(p["measured"], p["computed"]) for p in pairs} - twins


def _score_random_halves(pairs: list[dict[str, str]], ours: Pairs, theirs: Pairs) -> Iterator[Row]:
    """Yield how the comparison with StructureMatcher varies over random halves of the phases."""
    twins, others = _split_by_symmetry(pairs)
    codes = sorted({pair["measured"] for pair in pairs})
    # For each method, a row of phases that were found and a row of accepted wrong pairs.
    rows = []
    for accepted in (ours, theirs):
        found = {code for code, _ in twins & accepted}
        wrong = Counter(code for code, _ in others & accepted)
        rows += [[code in found for code in codes], [wrong[code] for code in codes]]
    halves = np.random.default_rng(SEED).random((len(codes), _HALF_COUNT)) < 0.5
    our_found, our_wrong, their_found, their_wrong = np.array(rows) @ halves
    leads = our_found - their_found
    ratios = our_wrong / their_wrong
    yield (
        f"{_HALF_COUNT:,} random halves: at least as many phases as StructureMatcher",
        f"{(leads >= 0).mean():.1%} (lead {leads.min()} to {leads.max()})",
    )
    yield (
        f"… at most {_MAX_WRONG_RATIO} times its pairs of different symmetry",
        f"{(ratios <= _MAX_WRONG_RATIO).mean():.1%} ({ratios.min():.2f} to {ratios.max():.2f})",
    )


def _score(label: str, pairs: list[dict[str, str]], accepted: Pairs) -> Iterator[Row]:
    """Yield the share of known phases that are found, and of wrong pairs that are accepted."""
    twins, others = _split_by_symmetry(pairs)
    known = len({code for code, _ in twins})
    found = len({code for code, _ in twins & accepted})
    wrong = len(others & accepted)
    yield f"{label}: known phases found", f"{found:,} of {known:,} ({found / known:.1%})"
    share = f"{wrong:,} of {len(others):,} ({wrong / len(others):.1%})"
    yield f"{label}: pairs of different symmetry accepted", share


def _measure_known_phases(folder: Path) -> Iterator[Row]:
    pairs = _read_table(folder / "pairs.tsv")
    codes = sorted({pair["measured"] for pair in pairs})
    cells = dict(zip(codes, _read_measured(folder, codes), strict=True))
    sample = set(np.random.default_rng(SEED).choice(codes, _SAMPLE_SIZE, replace=False).tolist())
    with cellindex.scratch_database() as database:
        warm(database)
        _, ingest_time = _time(lambda: database.ingest(folder / "computed", workers=1))
        results, our_time = _time(lambda: database.query_many(cells.values(), limit=0, atoms=True))
        _, sample_time = _time(
            lambda: database.query_many([cells[code] for code in sample], limit=0, atoms=True)
        )
    accepted = {
        (code, _get_code(match.entry))
        for code, matches in zip(codes, results, strict=True)
        for match in (*matches, *matches.similar)
    }
    yield "Verdicts", str(dict(Counter(matches.novelty for matches in results)))
    yield from _score("Same or similar", pairs, accepted)
    theirs = {(p["measured"], p["computed"]) for p in pairs if p["structure_matcher"] == "match"}
    yield from _score("StructureMatcher", pairs, theirs)
    yield from _score_random_halves(pairs, accepted, theirs)

    sampled_pairs = [pair for pair in pairs if pair["measured"] in sample]
    their_time = _time_structure_matcher(folder, sampled_pairs)
    estimate = their_time * len(pairs) / len(sampled_pairs)
    yield "Ingest of the computed structures", format_duration(ingest_time)
    yield f"Query of all {len(codes):,} phases", format_duration(our_time)
    yield f"Query of {_SAMPLE_SIZE} phases", format_duration(sample_time)
    yield f"StructureMatcher on their {len(sampled_pairs)} pairs", format_duration(their_time)
    yield "… over ours (at least 5)", f"{their_time / sample_time:.1f}"
    yield f"… estimated for all {len(pairs):,} pairs, over ours", f"{estimate / our_time:.1f}"


def _measure_agreement(folder: Path) -> Iterator[Row]:
    """Yield the number of pairs of one mineral name on which the three commands agree."""
    by_name = defaultdict(list)
    for row in _read_table(folder / "names.tsv"):
        by_name[row["name"]].append(row["measured"])
    codes = [code for group in by_name.values() if len(group) > 1 for code in group]
    cells = dict(zip(codes, _read_measured(folder, codes), strict=True))
    with cellindex.scratch_database() as database:
        database.ingest([folder / "measured" / f"{code}.cif" for code in codes])
        results = database.query_many(cells.values(), limit=0, atoms=True)
        by_duplicates = {
            frozenset(map(_get_code, (pair.first, pair.second))): pair.structure
            for pair in database.duplicate_pairs(similar=True)
        }
    by_query: dict[tuple[str, str], str] = {}
    for code, matches in zip(codes, results, strict=True):
        by_query |= {(code, _get_code(match.entry)): "same" for match in matches}
        by_query |= {(code, _get_code(match.entry)): "similar" for match in matches.similar}

    verdicts: Counter[str | None] = Counter()
    agreed = 0
    for group in by_name.values():
        for a, b in itertools.combinations(group, 2):
            structure = cellindex.compare(cells[a], cells[b]).structure
            verdict = structure.verdict if structure else None
            verdicts[verdict] += 1
            links = {
                by_query.get((a, b)),
                by_query.get((b, a)),
                by_duplicates.get(frozenset((a, b))),
            }
            agreed += links == {None if verdict == "different" else verdict}
    yield "Pairs of one mineral name", str(dict(verdicts))
    yield "… on which compare, query and duplicates agree", f"{agreed:,} of {verdicts.total():,}"


def _write_orderings(path: Path, count: int) -> Path:
    """Write random orderings of Cu16Au16 on one fcc lattice as extended XYZ."""
    rng = np.random.default_rng([SEED, count])
    origins = np.array(list(np.ndindex(2, 2, 2)))
    positions = _ALLOY_EDGE * (origins[:, None] + _FCC_SITES).reshape(-1, 3)
    edge = 2 * _ALLOY_EDGE
    with path.open("w") as file:
        for _ in range(count):
            file.write(f'32\nLattice="{edge} 0 0 0 {edge} 0 0 0 {edge}"\n')
            elements = rng.permutation(["Cu", "Au"] * 16)
            for element, (x, y, z) in zip(elements, positions, strict=True):
                file.write(f"{element} {x:.4f} {y:.4f} {z:.4f}\n")
    return path


def _measure_orderings(folder: Path, count: int) -> Iterator[Row]:
    path = _write_orderings(folder / f"orderings{count}.xyz", count)
    with cellindex.scratch_database() as database:
        warm(database)
        _, ingest_time = _time(lambda: database.ingest(path, workers=1))
        _, group_time = _time(lambda: database.duplicates(atoms=True))
    yield f"{count:,} orderings: ingest", format_duration(ingest_time)
    yield f"{count:,} orderings: `duplicates --atoms`", format_duration(group_time)
    yield "… over the ingest", f"{group_time / ingest_time:.1f}"
    with cellindex.scratch_database() as database:
        _, skip_time = _time(lambda: database.ingest(path, workers=1, skip_duplicates=True))
    yield f"{count:,} orderings: `ingest --skip-duplicates`", format_duration(skip_time)
    yield "… over the ingest", f"{skip_time / ingest_time:.1f}"


def _measure(parts: list[str], phases: Path | None, scratch: Path) -> Iterator[Row]:
    if phases is None and {"phases", "agreement"} & set(parts):
        with tarfile.open(get_data_path("phases.tar.xz")) as archive:
            archive.extractall(scratch, filter="data")
    if "phases" in parts:
        yield from _measure_known_phases(phases or scratch / "phases")
    if "agreement" in parts:
        yield from _measure_agreement(phases or scratch / "phases")
    for part in filter(str.isdigit, parts):
        yield from _measure_orderings(scratch, int(part))


def main() -> None:
    """Run the benchmark and print its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        default=["phases", "agreement", "600", "6000"],
        help="any of: phases, agreement, or a number of alloy orderings",
    )
    parser.add_argument("--folder", type=Path, help="phases.tar.xz, already unpacked")
    arguments = parser.parse_args()
    for part in arguments.parts:
        if part not in ("phases", "agreement") and not part.isdigit():
            parser.error(f"{part!r} is not a part of this benchmark")
    silence_warnings()
    with tempfile.TemporaryDirectory() as scratch:
        print_table(("Work", "Result"), _measure(arguments.parts, arguments.folder, Path(scratch)))


if __name__ == "__main__":
    main()
