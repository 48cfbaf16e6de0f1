"""Fetching from a loopback provider that follows versions 1.0 to 1.3 of OPTIMADE."""

import json
from types import SimpleNamespace

import pytest

from cellindex import FetchError, Structure
from cellindex.readers.sources.providers import optimade, optimade_partial_data

from ..loopback import Reply

A, C, U = 4.594, 2.959, 0.305
FRACTIONAL = [
    [0, 0, 0],
    [0.5, 0.5, 0.5],
    [U, U, 0],
    [1 - U, 1 - U, 0],
    [0.5 + U, 0.5 - U, 0.5],
    [0.5 - U, 0.5 + U, 0.5],
]
CARTESIAN = [[A * x, A * y, C * z] for x, y, z in FRACTIONAL]
ELEMENTS = ["Ti", "Ti", "O", "O", "O", "O"]
RUTILE = {
    "lattice_vectors": [[A, 0, 0], [0, A, 0], [0, 0, C]],
    "dimension_types": [1, 1, 1],
    "nperiodic_dimensions": 3,
    "chemical_formula_reduced": "O2Ti",
    "chemical_formula_hill": None,
    "chemical_formula_descriptive": "TiO2",
    "cartesian_site_positions": CARTESIAN,
    "species_at_sites": ELEMENTS,
    "species": [{"name": x, "chemical_symbols": [x], "concentration": [1.0]} for x in ("Ti", "O")],
    "structure_features": [],
}
ASYMMETRIC_UNIT = {
    "site_coordinate_span": "asymmetric_unit",
    "cartesian_site_positions": [CARTESIAN[0], CARTESIAN[2]],
    "species_at_sites": ["Ti", "O"],
}
OPERATORS = (
    "x,y,z -x,-y,z -y+1/2,x+1/2,z+1/2 y+1/2,-x+1/2,z+1/2 -x+1/2,y+1/2,-z+1/2 x+1/2,-y+1/2,-z+1/2 "
    "y,x,-z -y,-x,-z -x,-y,-z x,y,-z y+1/2,-x+1/2,-z+1/2 -y+1/2,x+1/2,-z+1/2 x+1/2,-y+1/2,z+1/2 "
    "-x+1/2,y+1/2,z+1/2 -y,-x,z y,x,z"
)
FIELDS_1_2 = {
    *RUTILE,
    "space_group_symmetry_operations_xyz",
    "space_group_symbol_hall",
    "space_group_symbol_hermann_mauguin",
    "space_group_symbol_hermann_mauguin_extended",
    "space_group_it_number",
}
FIELDS_OF_VERSION = {
    "1.0.0": set(RUTILE),
    "1.1.0": set(RUTILE),
    "1.2.0": FIELDS_1_2,
    "1.3.0": FIELDS_1_2 | {"fractional_site_positions", "site_coordinate_span"},
}
END = ["PARTIAL-DATA-END", [""]]


def make_error(status, detail):
    return Reply(json.dumps({"errors": [{"status": str(status), "detail": detail}]}), status)


def serve(server, changes=None, *, version="1.3.0", links=None, meta=None, pages=1, named=None):
    """Serve rutile on each page. An error names the first `named` unknown fields, or all."""

    def answer(parameters):
        fields = parameters["response_fields"].split(",")
        if unknown := [field for field in fields if field not in FIELDS_OF_VERSION[version]]:
            return make_error(400, f"Unknown properties: {unknown[:named]}")
        number = int(parameters.get("page_number", 1))
        attributes = RUTILE | (changes or {})
        structure = {
            "type": "structures",
            "id": f"example.db:structs:{number:04}",
            "attributes": {field: attributes.get(field) for field in fields},
            "meta": {"partial_data_links": links} if links else {},
        }
        next_link = f"?response_fields={','.join(fields)}&page_number={number + 1}"
        counts = {"data_returned": pages, "more_data_available": number < pages}
        page = {
            "data": [structure],
            "links": {"next": next_link if number < pages else None},
            "meta": {"api_version": version} | counts | (meta or {}),
        }
        return Reply(json.dumps(page))

    server.routes["/v1/structures"] = answer


def make_partial_data(*lines, layout="dense", **header):
    header = {"optimade-partial-data": {"format": "1.2.0"}, "layout": layout, **header}
    return Reply("".join(json.dumps(line) + "\n" for line in (header, *lines)))


def serve_linked_positions(server, replies, link_format="jsonlines"):
    links = [
        {"format": "_exmpl_hdf5", "link": f"{server.url}/hdf5"},
        {"format": link_format, "link": f"{server.url}/1"},
    ]
    serve(server, {"cartesian_site_positions": None}, links={"cartesian_site_positions": links})
    for number, reply in enumerate(replies, 1):
        server.routes[f"/{number}"] = reply


def count_rutile(db):
    """Return the number of entries that have the whole structure of rutile."""
    rutile = Structure((A, A, C, 90, 90, 90), ELEMENTS, FRACTIONAL)
    return len(db.query(rutile, atoms=True))


@pytest.fixture
def pauses(monkeypatch):
    """The seconds for which the client would have waited between pages."""
    seconds = []
    monkeypatch.setattr(optimade, "time", SimpleNamespace(sleep=seconds.append))
    return seconds


@pytest.mark.parametrize("named", [None, 1], ids=["all named", "first named"])
@pytest.mark.parametrize("version", FIELDS_OF_VERSION)
def test_provider_of_each_version_keeps_its_atoms(db, server, version, named):
    serve(server, version=version, named=named)

    db.fetch("optimade", server.url)

    assert count_rutile(db) == 1
    _, parameters = server.requests[-1]
    assert set(parameters["response_fields"].split(",")) == FIELDS_OF_VERSION[version]


@pytest.mark.parametrize(
    "error",
    [
        make_error(500, "could not load cartesian_site_positions"),
        make_error(501, "cartesian_site_positions"),
        make_error(429, "too many requests for cartesian_site_positions"),
        make_error(400, "bad request"),
        make_error(400, "bad request: response_fields=lattice_vectors,cartesian_site_positions"),
    ],
)
def test_only_a_client_error_that_names_a_field_drops_it(db, server, error):
    serve(server)
    db.fetch("optimade", server.url)
    answer = server.routes["/v1/structures"]
    server.routes["/v1/structures"] = lambda parameters: (
        error if "cartesian" in parameters["response_fields"] else answer(parameters)
    )

    with pytest.raises(FetchError, match=str(error.status)):
        db.fetch("optimade", server.url)

    assert count_rutile(db) == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"space_group_symmetry_operations_xyz": OPERATORS.split()},
        {"space_group_symbol_hall": "-P 4n 2n", "site_coordinate_span": "fundamental_domain"},
        {"space_group_symbol_hermann_mauguin": "P 42/m n m"},
        {"space_group_it_number": 136},
    ],
)
def test_asymmetric_unit_is_expanded(db, server, changes):
    serve(server, ASYMMETRIC_UNIT | changes)

    report = db.fetch("optimade", server.url)

    assert report.warnings == ()
    assert count_rutile(db) == 1


def test_asymmetric_unit_does_not_refute_the_centring(db, server):
    serve(server, ASYMMETRIC_UNIT | {"space_group_symbol_hall": "-I 4 2"})

    db.fetch("optimade", server.url)

    assert [entry.centring for entry in db.export()] == ["I"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({}, "not known"),
        ({"space_group_symbol_hermann_mauguin": "P 4/n m m"}, "not known"),
        ({"space_group_it_number": 14}, "not known"),
        ({"space_group_symmetry_operations_xyz": ["x,y,z", "x,y"]}, "not known"),
        ({"space_group_it_number": 221}, "do not fit"),
        ({"site_coordinate_span": "supercell", "space_group_it_number": 136}, "one cell"),
        ({"site_coordinate_span": "other"}, "one cell"),
    ],
)
def test_sites_that_cannot_be_completed_leave_the_cell_with_a_warning(db, server, changes, reason):
    serve(server, ASYMMETRIC_UNIT | changes)

    report = db.fetch("optimade", server.url)

    assert report.added == 1
    assert reason in report.warnings[0].reason


def test_fractional_positions_are_read(db, server):
    serve(server, {"cartesian_site_positions": None, "fractional_site_positions": FRACTIONAL})

    db.fetch("optimade", server.url)

    assert count_rutile(db) == 1


PARTIAL_DATA = {
    "dense": [make_partial_data(*CARTESIAN, END)],
    "continued": [
        make_partial_data(*CARTESIAN[:4], ["PARTIAL-DATA-NEXT", ["/2"]]),
        make_partial_data(*CARTESIAN[4:], END),
    ],
    "interleaved ranges": [
        make_partial_data(
            *CARTESIAN[1::2],
            ["PARTIAL-DATA-NEXT", ["/2"]],
            returned_ranges=[{"start": 1, "stop": 5, "step": 2}],
        ),
        make_partial_data(
            *CARTESIAN[::2], END, returned_ranges=[{"start": 0, "stop": 4, "step": 2}]
        ),
    ],
    "reference": [
        make_partial_data(*CARTESIAN[:5], ["PARTIAL-DATA-REF", ["/2"]], END, has_references=True),
        make_partial_data(*CARTESIAN[5], END),
    ],
    "sparse": [
        make_partial_data(
            *([i, j, CARTESIAN[i][j]] for j in range(3) for i in range(6)), END, layout="sparse"
        )
    ],
}


@pytest.mark.parametrize("replies", PARTIAL_DATA.values(), ids=list(PARTIAL_DATA))
def test_partial_data_links_are_followed(db, server, replies):
    serve_linked_positions(server, replies)

    db.fetch("optimade", server.url)

    assert count_rutile(db) == 1


@pytest.mark.parametrize(
    "reply",
    [
        pytest.param(make_partial_data(*CARTESIAN[:3]), id="cut short"),
        pytest.param(make_partial_data(["PARTIAL-DATA-NEXT", ["/1"]]), id="endless"),
        pytest.param(make_partial_data([0, 0, 0], ["PARTIAL-DATA-NEXT", ["/1"]]), id="circular"),
        pytest.param(make_partial_data(["PARTIAL-DATA-REF", ["/1"]], END), id="self-reference"),
        pytest.param(make_error(500, "unavailable"), id="server error"),
    ],
)
def test_broken_partial_data_replaces_nothing(db, server, reply):
    serve(server)
    db.fetch("optimade", server.url)
    serve_linked_positions(server, [reply])

    with pytest.raises(FetchError):
        db.fetch("optimade", server.url)

    assert count_rutile(db) == 1


@pytest.mark.parametrize("link_format", ["jsonlines", "_exmpl_bzip2_jsonlines"])
def test_partial_data_that_is_too_long_or_in_another_format_gets_a_warning(
    db, server, monkeypatch, link_format
):
    monkeypatch.setattr(optimade_partial_data, "_MAX_ITEMS", 5)
    serve_linked_positions(server, PARTIAL_DATA["dense"], link_format)

    report = db.fetch("optimade", server.url)

    assert report.added == 1
    assert "only as a link" in report.warnings[0].reason


def test_request_delay_is_kept_between_pages(db, server, pauses):
    serve(server, meta={"request_delay": 1.5}, pages=3)

    db.fetch("optimade", server.url)

    assert pauses == [1.5, 1.5]


def test_excessive_request_delay_fails_at_once(db, server, pauses):
    serve(server, meta={"request_delay": 86400}, pages=2)

    with pytest.raises(FetchError, match="between requests"):
        db.fetch("optimade", server.url)

    assert pauses == []


def test_each_warning_of_the_provider_is_logged_once_as_plain_text(db, server, caplog):
    warning = {"type": "warning", "title": "Deprecation Warning", "detail": "it is\x1b deprecated"}
    serve(server, meta={"warnings": [warning]}, pages=3)

    db.fetch("optimade", server.url)

    assert caplog.text.count("warns: it is deprecated") == 1


def test_structure_with_implicit_atoms_gets_a_warning(db, server):
    serve(server, {"structure_features": ["implicit_atoms"]})

    report = db.fetch("optimade", server.url)

    assert "some atoms have no site" in report.warnings[0].reason
    assert count_rutile(db) == 1
