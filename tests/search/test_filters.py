import pytest
from fastapi.testclient import TestClient

from cellindex import Filters
from cellindex.web.app import create_app

from ..reference import COMMANDS
from ..support import EXAMPLES, cif


@pytest.mark.parametrize("command", ["query", "duplicates", "export"])
def test_every_filter_is_an_option(command):
    options = {option for parameter in COMMANDS[command].params for option in parameter.opts}
    assert {f"--{name.replace('_', '-')}" for name in Filters.__annotations__} <= options


def test_every_filter_is_a_parameter_and_a_field(db):
    db.ingest(EXAMPLES)
    db.ingest(EXAMPLES, collection="other")  # With one collection, the page offers no choice.
    with TestClient(create_app(db.info().location)) as client:
        paths, page = client.get("/openapi.json").json()["paths"], client.get("/").text
    for route in ("query", "entries", "duplicates"):
        assert Filters.__annotations__.keys() <= {
            p["name"] for p in paths[f"/api/v1/{route}"]["get"]["parameters"]
        }
    assert [name for name in Filters.__annotations__ if f'name="{name}"' not in page] == []


def test_a_misspelt_filter_is_refused(db):
    with pytest.raises(TypeError, match="element"):
        list(db.export(element="Fe"))


@pytest.mark.parametrize(
    ("text", "expected"), [("TiO2", ["x"]), ("TiO₂ x.cif", ["x"]), ("Ti2O3", []), ("Ti8", [])]
)
def test_text_finds_a_formula_in_any_order(db, tmp_path, text, expected):
    (tmp_path / "x.cif").write_text(cif(name="x", more="_chemical_formula_sum 'O2 Ti'"))
    db.ingest(tmp_path / "x.cif")
    assert [entry.name for entry in db.export(text=text)] == expected
