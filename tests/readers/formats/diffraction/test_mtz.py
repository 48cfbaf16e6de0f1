import gemmi
import numpy as np

from ...samples import SAMPLES


def test_mtz_written_by_gemmi_is_read(load, tmp_path):
    mtz = gemmi.Mtz(with_base=True)
    mtz.spacegroup = gemmi.SpaceGroup("I 41")
    mtz.set_cell_for_all(gemmi.UnitCell(50, 50, 70, 90, 90, 90))
    mtz.set_data(np.ones((9, 3), dtype=np.float32))
    mtz.write_to_file(str(tmp_path / "written"))

    (entry,), _ = load("gemmi.mtz", (tmp_path / "written").read_bytes())

    assert entry.cell[:3] == (50, 50, 70)
    assert entry.centring == "I"


def test_mtz_without_its_end_record_is_reported_as_cut_short(load):
    _, report = load("cut.mtz", SAMPLES["a.mtz"].data[:-80])

    assert "cut short" in report.skipped[0].reason
