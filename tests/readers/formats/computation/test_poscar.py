import pytest

from ...samples import SAMPLES


def test_negative_poscar_scale_is_the_volume(load):
    text = SAMPLES["POSCAR"].content.replace("\n2.0\n", "\n-100\n")

    (entry,), _ = load("POSCAR", text)

    assert entry.volume == pytest.approx(100)
