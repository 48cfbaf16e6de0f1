import pytest

from cellindex.errors import Cause

from .samples import castep_lattice, castep_positions

BODY_CENTRING = "%block symmetry_ops\n1 0 0\n0 1 0\n0 0 1\n0.5 0.5 0.5\n%endblock symmetry_ops\n"


def test_unknown_unit_is_skipped(read):
    records, (fault,) = read("a.cell", castep_lattice(unit="furlong"))

    assert records == []
    assert fault.cause == Cause.UNKNOWN_UNIT


def test_onetep_file_is_skipped(read):
    text = castep_lattice(unit="") + "%block species\nO1 O 8 4 8.0\n%endblock species\n"

    records, (fault,) = read("onetep.dat", text)

    assert records == []
    assert fault.cause == Cause.UNKNOWN_FORMAT


def test_unclosed_positions_block_gives_no_formula(read):
    cut_short = castep_positions().partition("Cl")[0]

    (record,), (fault,) = read("a.cell", castep_lattice() + cut_short)

    assert record.formula is None
    assert fault.cause == Cause.SITES_IGNORED


def test_components_of_a_mixture_have_partial_occupancies(read):
    positions = castep_positions("Si 0 0 0 MIXTURE:( 1 0.25)\nGe 0 0 0 MIXTURE=(1 0.75)")

    (record,), _ = read("a.cell", castep_lattice() + positions)

    assert record.formula == "Ge0.75 Si0.25"
    assert record.sites.occupancies == [0.25, 0.75]


def test_symmetry_ops_give_the_centring(read):
    text = castep_lattice() + castep_positions("W 0 0 0\nW .5 .5 .5") + BODY_CENTRING

    (record,), faults = read("a.cell", text)

    assert record.centring == "I"
    assert record.formula == "W2"
    assert faults == []


def test_atoms_are_dropped_if_symmetry_ops_generate_unlisted_atoms(read):
    text = castep_lattice() + castep_positions("W 0 0 0") + BODY_CENTRING

    (record,), (fault,) = read("a.cell", text)

    assert record.centring == "I"
    assert record.formula is None
    assert fault.cause == Cause.SITES_IGNORED


@pytest.mark.parametrize(
    ("angles", "causes"), [("90 90 90", []), ("90 105 90", [Cause.SETTING_GUESSED])]
)
def test_cartesian_positions_warn_of_the_orientation_only_in_an_oblique_cell(read, angles, causes):
    positions = "%block positions_abs\nCs 0 0 0\nCl 2 2 2\n%endblock positions_abs\n"

    records, faults = read("a.cell", castep_lattice(angles=angles) + positions)

    assert len(records) == 1
    assert [fault.cause for fault in faults] == causes
