from cellindex.readers.formats.cif import prefilter

from ....support import cif
from .support import HALITE, LARGE_CUBE, make_site_loop


def test_reflections_are_dropped_and_lines_keep_their_numbers(load, monkeypatch):
    monkeypatch.setattr(prefilter, "MAX_KEPT_SIZE", 100_000)
    reflections = "1 2 3 45.6\n" * 250_000
    unused_block = (
        "data_r\nloop_\n_refln_index_h _refln_index_k\n_refln_index_l\n_refln_F_meas\n"
        f"{reflections}"
        # A text field within the loop holds what looks like a tag.
        "1 2 3\n;\n_cell_length_a 1\n;\n"
        # The next item starts on the last line of the loop.
        f"1 2 3 4 _shelx_hkl_file\n;\n{reflections};\n"
    )
    incomplete_block = cif((5, "?", 5, 90, 90, 90))
    complete_block = cif(LARGE_CUBE, "Fm-3m", name="salt", more=make_site_loop(HALITE))

    (entry,), report = load("a.cif", unused_block + incomplete_block + complete_block)

    assert entry.name == "salt"
    assert entry.formula == "Cl Na"
    assert report.warnings_by_reason == {}
    assert report.skipped[0].line == unused_block.count("\n") + 2
