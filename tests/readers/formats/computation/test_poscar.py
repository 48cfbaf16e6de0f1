import pytest

from ...samples import SAMPLES


def test_negative_poscar_scale_is_the_volume(load):
    text = SAMPLES["POSCAR"].content.replace("\n2.0\n", "\n-100\n")

    (entry,), _ = load("POSCAR", text)

    assert entry.volume == pytest.approx(100)


def test_xdatcar_with_a_fixed_cell_gives_every_frame(read_named):
    frames = "".join(f"Direct configuration= {n}\n0 0 0.{n}\n" for n in (1, 2, 3))

    records, faults = read_named("XDATCAR", f"md\n1\n4 0 0\n0 4 0\n0 0 4\nPo\n1\n{frames}\n")

    assert [record.name for record in records] == ["XDATCAR", "XDATCAR#2", "XDATCAR#3"]
    assert [record.sites.positions[2] for record in records] == [0.1, 0.2, 0.3]
    assert faults == []
