"""Whether an exported CIF has the same cell contents as the original, when gemmi reads both.

Each COD file goes through the reader, the stored bytes, a `Structure` and `to_cif`.

Run: python -m benchmarks.export [FOLDER]. The default is the COD sample in corpus.tar.xz.
"""

import sys
import tarfile
import tempfile
import time
from collections import Counter
from pathlib import Path

import gemmi
import numpy as np

import cellindex
from cellindex.crystal.cell import make_unchecked_cell
from cellindex.crystal.sites import binary
from cellindex.crystal.structure import make_structure

from .common import get_data_path, print_table, silence_warnings

SAME = "same contents"
#: The largest difference in an atom's position, in Å. Export moves an atom onto a special position
#: that the file gives only roughly, and gemmi allows 0.4 Å between the images of such an atom.
_MAX_DISTANCE = 0.25
_MAX_OCCUPANCY_ERROR = 1e-3


def export_through_bytes(cell: cellindex.Cell) -> str:
    """Return the CIF of a cell whose sites have been serialised and restored."""
    sites = cell.sites and binary.from_bytes(binary.to_bytes(cell.sites))
    stored = make_unchecked_cell(cell.parameters, cell.centring, cell.space_group, cell.name, sites)
    return make_structure(stored).to_cif()


def _list_atoms(structure: gemmi.SmallStructure) -> dict[str, np.ndarray]:
    """Return x, y, z and the occupancy of every atom in the cell, by element."""
    rows: dict[str, list[list[float]]] = {}
    for site in structure.get_all_unit_cell_sites():
        if site.occ > 0:
            rows.setdefault(site.element.name, []).append([*site.fract.tolist(), site.occ])
    return {element: np.array(values) for element, values in rows.items()}


def _is_covered(atoms: np.ndarray, others: np.ndarray, vectors: np.ndarray) -> bool:
    """Return whether each atom has one of the others at its position."""
    for atom in atoms:
        offsets = others[:, :3] - atom[:3]
        offsets -= np.rint(offsets)
        if np.square(offsets @ vectors).sum(axis=1).min() > _MAX_DISTANCE**2:
            return False
    return True


def compare_contents(original: gemmi.SmallStructure, exported: gemmi.SmallStructure) -> str:
    """Return `SAME`, or the first way in which the contents of two cells differ."""
    if not np.allclose(original.cell.parameters, exported.cell.parameters):
        return "another cell"
    before = _list_atoms(original)
    after = _list_atoms(exported)
    if "X" in before:
        return "gemmi does not recognise an element of the original"
    if before.keys() != after.keys():
        return "other elements"
    vectors = np.array(original.cell.orth.mat.tolist()).T
    for element, atoms in before.items():
        others = after[element]
        if abs(atoms[:, 3].sum() - others[:, 3].sum()) > _MAX_OCCUPANCY_ERROR:
            return "other amounts"
        if not (_is_covered(atoms, others, vectors) and _is_covered(others, atoms, vectors)):
            return "other positions"
    return SAME


def check_file(path: Path) -> str:
    """Return `SAME`, or the reason why the export of a file with one structure is not the same."""
    try:
        cell = cellindex.read_cells(path)[0]
    except cellindex.ReadError:
        return "cellindex reads no cell"
    try:
        original = gemmi.read_small_structure(str(path))
    except (ValueError, RuntimeError):
        return "gemmi cannot read the original"
    if cell.sites is None:
        has_atoms = any(np.isfinite(site.fract.x) for site in original.sites)
        return "cellindex reads no atoms" if has_atoms else "the original has no atoms"
    block = gemmi.cif.read_string(export_through_bytes(cell)).sole_block()
    return compare_contents(original, gemmi.make_small_structure_from_block(block))


def report(folder: Path) -> None:
    """Print the outcome for the CIFs in a folder, and the cost of serialising their sites."""
    outcomes = {path.name: check_file(path) for path in sorted(folder.rglob("*.cif"))}
    rows = []
    for outcome, count in Counter(outcomes.values()).most_common():
        examples = [name for name, found in outcomes.items() if found == outcome][:3]
        rows.append([outcome, f"{count:,}", f"{count / len(outcomes):.1%}", " ".join(examples)])
    print_table(["Outcome", "Files", "Share", "Examples"], rows)

    start = time.process_time()
    all_sites = [cell.sites for cell in cellindex.read_cells(folder) if cell.sites]
    reading = time.process_time() - start
    start = time.process_time()
    sizes = [len(binary.to_bytes(sites)) for sites in all_sites]
    packing = time.process_time() - start
    print(
        f"Serialising takes {packing / len(sizes) * 1e6:.0f} µs for each structure, which is "
        f"{packing / reading:.1%} of the time to read it, and gives {np.mean(sizes):.0f} bytes."
    )


def main() -> None:
    """Run the benchmark."""
    silence_warnings()
    if len(sys.argv) > 1:
        report(Path(sys.argv[1]))
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(get_data_path("corpus.tar.xz")) as archive:
            archive.extractall(folder, filter="data")
        report(Path(folder) / "corpus" / "cif" / "cod")


if __name__ == "__main__":
    main()
