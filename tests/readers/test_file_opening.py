import pytest


@pytest.mark.parametrize(("name", "content"), [("a.stream", ""), ("blank", " \n")])
def test_empty_file_is_reported_as_empty(load, name, content):
    _, report = load(name, content)

    assert report.skipped[0].reason == "no cell: the file is empty"
