"""The `examples` command."""

from ..support import EXAMPLES


def read_files(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_every_example_is_copied(cli, tmp_path):
    result = cli("examples")

    assert result.status == 0
    assert read_files(tmp_path / "examples") == read_files(EXAMPLES)


def test_existing_file_is_not_overwritten(cli, tmp_path):
    own_table = tmp_path / "examples" / "phases.csv"
    own_table.parent.mkdir()
    own_table.write_text("mine")

    result = cli("examples")

    assert own_table.read_text() == "mine"
    assert "Copied 8 of 9" in result.out


def test_file_in_place_of_the_folder_is_an_error(cli, tmp_path):
    (tmp_path / "examples").write_text("mine")

    result = cli("examples")

    assert result.status == 2
    assert "cannot write" in result.err
