import pytest

from cellindex.readers.formats.cif.blocks import parse_with_gemmi

LINE_COUNT = 1000
LONG_FIELD = ";" + "word\n" * LINE_COUNT + ";\n"


def test_lines_of_a_long_unused_field_are_counted():
    (block,) = parse_with_gemmi(f"data_a\n_shelx_hkl_file\n{LONG_FIELD}_cell_length_a 5\n")

    assert block.line == LINE_COUNT + 4


@pytest.mark.parametrize(
    "item",
    [
        pytest.param(f"_struct_title\n{LONG_FIELD}", id="alone"),
        pytest.param(f"_unused 1 _struct_title\n{LONG_FIELD}", id="after an unused item"),
        pytest.param(f"loop_\n_struct_title\n_unused\n{LONG_FIELD}# _note\n1\n", id="in a loop"),
    ],
)
def test_long_field_that_is_used_keeps_its_text(item):
    (block,) = parse_with_gemmi(f"data_a\n{item}_cell_length_a 5\n")

    assert block.get_value("struct_title").split() == ["word"] * LINE_COUNT
