"""The content of the pages: identification, pasted text, browsing, paging and related files."""

import html
import mimetypes
import re

import pytest
from fastapi.testclient import TestClient

from cellindex import Cell, Database
from cellindex.crystal.parsing.pasted import MAX_PASTED
from cellindex.report import best_match_text
from cellindex.web import limits
from cellindex.web.app import create_app
from cellindex.web.pages import browse
from cellindex.web.pages.form_conversion import format_cell_input

from ..cli.test_related_files import write_structure_files
from ..support import cif, write_table
from .structures import POSITIONS, REFERENCE, STRUCTURES, make_poscar

LYSOZYME = "78.1 78.1 37.2 90 90 90 P43212"
HEN_NAMES = [f"hen-{n}" for n in range(30)]
MARKUP = "</title><b x='\"'>&"
#: How a row shows the four files that `write_structure_files` writes.
RELATED_FILES = "abc.cif + .res .ins .p4p"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("pages")


@pytest.fixture(scope="module")
def proteins(folder):
    """A database with 30 lysozyme entries of one crystal form, and 30 forms of one entry each."""
    hen_cells = [(78.1 + n / 100, 78.1 + n / 100, 37.2, 90, 90, 90) for n in range(30)]
    hen = write_table(folder / "hen.csv", hen_cells, space_group="P 43 21 2", uniprot="P00698")
    other = write_table(
        folder / "other.csv",
        [(79, 80, 37 + n / 100, 90, 90, 90) for n in range(30)],
        space_group="P 21 21 21",
        compound=[f"protein {n}" for n in range(30)],
    )
    with Database(folder / "cells.db") as database:
        database.ingest(hen, collection="hen")
        database.ingest(other, collection="x")
        yield database


@pytest.fixture(scope="module")
def client(proteins):
    with TestClient(create_app(proteins.info().location)) as client:
        yield client


def extract_text(response):
    """Return the text of a page, without tags and with single spaces."""
    return " ".join(html.unescape(re.sub("<[^>]+>", "", response.text)).split())


def list_names(response):
    """Return the entry name in each table row, except in the subrows of crystal forms."""
    pattern = r'<tr>\s*<th scope="row" class="what">\s*<a [^>]+><bdi>([^<]+)'
    return re.findall(pattern, response.text)


def follow_link(client, response, label):
    url = re.search(rf'href="([^"]+)"[^>]*>{label}', response.text)[1]
    return client.get(html.unescape(url))


@pytest.mark.parametrize("url", ["/", "/duplicates", f"/?cell={LYSOZYME}"])
def test_empty_database_says_how_to_add_entries(db_client, url):
    response = db_client.get(url)

    assert "cellindex ingest FOLDER" in response.text
    assert "cellindex fetch minerals" in response.text


def test_search_shows_the_same_identification_as_the_command(client, proteins):
    matches = proteins.query(LYSOZYME, chance=True)

    text = extract_text(client.get("/", params={"cell": LYSOZYME}))

    assert best_match_text.describe_best_match(matches) in text
    assert best_match_text.describe_contaminant(matches) in text
    assert "60 matches in 31 crystal forms" in text


def test_search_marks_the_likeliest_bravais_type(client):
    response = client.get("/", params={"cell": LYSOZYME})

    assert "tP most likely" in extract_text(response)


def test_search_mentions_the_type_of_a_less_accurate_cell(client):
    response = client.get("/", params={"cell": "29.798 49.57 51.81 72.83 89.19 73.43"})

    assert "as in electron diffraction, mC" in response.text


def test_cell_without_its_centring_links_to_the_centred_search(db, db_client, tmp_path):
    cells = [(5.431, 5.431, 5.431, 90, 90, 90)]
    db.ingest(write_table(tmp_path / "t.csv", cells, name="silicon", centring="F"))

    response = db_client.post("/search", data={"cell": "5.431 5.431 5.431 90 90 90"})

    assert "The centring may be missing" in response.text
    assert "The crystal may be new" not in response.text
    assert list_names(follow_link(db_client, response, "Search with F")) == ["silicon"]


def test_columns_with_nothing_to_show_are_left_out(client):
    response = client.get("/", params={"cell": LYSOZYME, "collection": "hen"})

    assert "sort=volume" not in response.text
    assert "sort=collection" not in response.text


def test_paging_reaches_every_crystal_form(client):
    first_page = client.get("/", params={"cell": LYSOZYME})
    second_page = follow_link(client, first_page, "Next")

    names = list_names(first_page) + list_names(second_page)
    assert sorted(names) == sorted(["hen-0", *(f"other-{n}" for n in range(30))])


def test_paging_reaches_every_entry_of_a_crystal_form(client):
    all_forms = client.get("/", params={"cell": LYSOZYME})

    first_page = follow_link(client, all_forms, "All 30 entries of form 1")
    second_page = follow_link(client, first_page, "Next")

    assert list_names(first_page) + list_names(second_page) == HEN_NAMES


@pytest.mark.parametrize(
    ("parameter", "message"),
    [("page=3", "past the end of the list"), ("form=99", "There is no form 99")],
)
def test_page_or_form_beyond_the_last_is_explained(client, parameter, message):
    response = client.get(f"/?cell={LYSOZYME}&{parameter}")

    assert message in response.text


@pytest.mark.parametrize("path", ["/", "/entries", "/duplicates"])
def test_page_zero_is_refused(client, path):
    response = client.get(f"{path}?cell={LYSOZYME}&page=0")

    assert response.status_code == 422


def test_search_can_be_limited_to_the_same_space_group(client):
    response = client.post("/search", data={"cell": LYSOZYME, "same_space_group": "true"})

    assert list_names(response) == ["hen-0"]


def test_named_entry_is_not_its_own_best_match(client):
    response = client.get("/?entry=hen-0")

    assert "match: hen-1," in extract_text(response)


def test_linked_entry_is_not_its_own_best_match(client, proteins):
    (entry,) = proteins.show("hen-0")
    entry_page = client.get(f"/entries/{entry.id}")

    response = follow_link(client, entry_page, "Search with")

    assert "match: hen-1," in extract_text(response)


def test_entry_that_only_matches_itself_has_no_plot(client):
    response = client.get("/?entry=hen-0&tolerance=0.001%25")

    assert "No other entry matches" in response.text
    assert 'class="plot"' not in response.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 78.1 Å\r\nc = 37.2 Å\r\nspace group P43212", "Understood: "),
        ("é " * (MAX_PASTED // 2 - 30) + "\na = 78.1 Å, c = 37.2 Å, P43212", "Understood: "),
        (f"{LYSOZYME}\n5 5 5 130 130 130", "line 2: these angles cannot form a unit cell"),
        (f"10 11 12 90 90 90\n{LYSOZYME}", "Cell: 78.1 78.1 37.2"),
        (
            cif((78.1, 78.1, 37.2, 90, 90, 90), more="# remark\n" * MAX_PASTED),
            "Read 1 cell from pasted text",
        ),
    ],
    ids=["several lines", "too long for a URL", "list with a bad cell", "list", "whole file"],
)
def test_pasted_text_is_searched(client, text, message):
    response = client.post("/search", data={"cell": text})

    assert response.status_code == 200
    assert message in extract_text(response)
    assert "hen-0" in list_names(response)


def test_pasted_text_that_lacks_an_angle_is_refused(client):
    response = client.post("/search", data={"cell": "monoclinic\na = 10.1, b = 7.4, c = 12.7"})

    assert response.status_code == 422
    assert "β" in extract_text(response)
    assert list_names(response) == []


def test_cell_keeps_its_uncertainties_in_the_search_box():
    cell = Cell.parse("10.120(12) 7.456(1) 120(2) 90 101.2(1) 90 C2/c")

    reparsed = Cell.parse(format_cell_input(cell))

    assert reparsed.parameters == cell.parameters
    assert reparsed.centring == "C"
    assert reparsed.uncertainties == pytest.approx(cell.uncertainties)


@pytest.mark.parametrize("path", ["/", "/entries", "/duplicates"])
def test_unknown_parameter_gets_a_warning(client, path):
    text = extract_text(client.get(f"{path}?element=O"))

    assert "unknown parameter 'element'. Did you mean 'elements'?" in text


@pytest.mark.parametrize("path", ["/", "/entries", "/duplicates"])
def test_known_parameters_get_no_warning(client, path):
    response = client.get(f"{path}?elements=O&page=1")

    assert "unknown parameter" not in response.text


def test_csv_download_names_an_unknown_parameter_in_a_header(client):
    response = client.get(f"/search.csv?cell={LYSOZYME}&element=O")

    assert "'element'" in response.headers["X-Notes"]


def test_paging_reaches_every_stored_entry(client):
    first_page = client.get("/entries")
    second_page = follow_link(client, first_page, "Next")

    assert "Entries 1–50 of 60" in extract_text(first_page)
    assert len({*list_names(first_page), *list_names(second_page)}) == 60


def test_entries_are_listed_with_their_sources(client, folder):
    response = client.get("/entries")

    assert str(folder / "hen.csv") in extract_text(response)


def test_search_with_only_a_filter_lists_entries(client):
    response = client.post("/search", data={"text": "other-29"})

    assert list_names(response) == ["other-29"]


def test_entries_can_be_limited_to_a_collection(client):
    response = client.get("/entries?collection=hen")

    assert list_names(response) == HEN_NAMES


def test_filter_that_no_entry_passes_is_explained(client):
    response = client.get("/entries?text=absent")

    assert "No entry matches" in response.text


def test_unknown_collection_is_refused(client):
    response = client.get("/entries?collection=absent")

    assert response.status_code == 422


@pytest.mark.parametrize(
    "url",
    [
        "/?cell=7.099 8.2 9.3 90 101 90",
        "/?cell=7.1 8.2 9.3 90 101 90&form=1",
        "/entries?collection=lab",
    ],
)
def test_files_of_one_structure_share_a_row(db, db_client, tmp_path, url):
    write_structure_files(tmp_path / "lab" / "2004")
    db.ingest(tmp_path / "lab", collection="lab")

    response = db_client.get(url)

    assert list_names(response) == ["abc"]
    assert RELATED_FILES in extract_text(response)
    assert 'class="member"' not in response.text


def test_group_of_only_the_files_of_one_structure_is_hidden(db, db_client, tmp_path):
    write_structure_files(tmp_path / "lab" / "2004")
    db.ingest(tmp_path / "lab", collection="lab")

    default_page = db_client.get("/duplicates?collection=lab")
    expanded_page = follow_link(db_client, default_page, "List every file")

    assert "1 group that" in default_page.text
    assert list_names(default_page) == []
    assert len(list_names(expanded_page)) == 4


def test_second_copy_of_a_structure_appears_as_a_second_row(db, db_client, tmp_path):
    write_structure_files(tmp_path / "lab" / "2004")
    db.ingest(tmp_path / "lab", collection="lab")
    db_client.get("/duplicates?collection=lab")  # The next ingest must invalidate this scan.
    write_structure_files(tmp_path / "lab" / "2011")
    db.ingest(tmp_path / "lab", collection="lab")

    response = db_client.get("/duplicates?collection=lab")

    assert extract_text(response).count(RELATED_FILES) == 2


def test_names_titles_paths_and_collections_are_escaped(db, db_client, tmp_path):
    cells = [(9, 10, 11, 90, 90, 90)] * 2
    db.ingest(write_table(tmp_path / "t.csv", cells, name=MARKUP, title=MARKUP * 2))
    write_structure_files(tmp_path / "<b x='\"'>")
    db.ingest(tmp_path / "<b x='\"'>", collection="<b x=y>")

    responses = [
        db_client.get("/", params={"cell": "9 10 11 90 90 90", "text": MARKUP}),
        db_client.get("/", params={"cell": "7.1 8.2 9.3 90 101 90"}),
        db_client.get("/", params={"entry": MARKUP}),
        db_client.get("/entries", params={"page": 1, MARKUP: 1}),
        db_client.get("/duplicates", params={"expand": "true"}),
    ]

    for response in responses:
        assert response.status_code == 200, response.url
        assert "&lt;b x=&#39;&#34;&#39;&gt;" in response.text, response.url
        assert "<b " not in response.text, response.url


def read_all_pages(client, first_page):
    """Return the names on a page and on every page after it."""
    names = list_names(first_page)
    if 'rel="next"' in first_page.text:
        names += read_all_pages(client, follow_link(client, first_page, "Next"))
    return names


def test_crystal_forms_are_sorted_over_all_pages(client):
    first_page = client.get("/", params={"cell": LYSOZYME, "sort": "-name"})

    names = read_all_pages(client, first_page)

    assert names == [*(f"other-{n}" for n in reversed(range(30))), "hen-0"]


def test_entries_of_a_crystal_form_are_sorted_over_all_pages(client):
    first_page = client.get("/", params={"cell": LYSOZYME, "form": 1, "sort": "-a"})

    assert read_all_pages(client, first_page) == HEN_NAMES[::-1]


def test_sorting_reaches_forms_beyond_the_limit_of_an_unsorted_search(client, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LIST", 5)

    response = client.get("/", params={"cell": LYSOZYME, "sort": "-strain"})

    assert list_names(response)[0] == "other-0"


def test_sorting_says_when_it_cannot_reach_every_form(client, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MATCHES", 28)

    response = client.get("/", params={"cell": LYSOZYME, "sort": "name"})

    assert "Only the closest 28 crystal forms are sorted" in response.text


def test_entries_are_sorted_over_all_pages(client):
    names = read_all_pages(client, client.get("/entries?sort=-c"))

    assert names[:9] == [f"other-{n}" for n in range(29, 20, -1)]
    assert names[-3:] == ["other-2", "other-1", "other-0"]
    assert len(set(names)) == 60


def test_too_many_entries_are_not_sorted(client, monkeypatch):
    monkeypatch.setattr(browse, "_MAX_ENTRIES", 55)

    response = client.get("/entries?sort=name")

    assert "sorts at most 55 entries" in response.text


@pytest.mark.parametrize("path", ["/?cell=9 10 11 90 90 90&", "/entries?", "/duplicates?"])
@pytest.mark.parametrize(
    ("sort", "expected"),
    [("temperature", ["cold", "warm", "unknown"]), ("-temperature", ["warm", "cold", "unknown"])],
)
def test_unknown_values_sort_last(db, db_client, tmp_path, path, sort, expected):
    cells = [(9, 10, 11, 90, 90, 90)] * 3
    names = ["unknown", "warm", "cold"]
    groups = ["P 2 2 2", "P m m m", "P m m 2"]  # Each entry is then a crystal form of its own.
    table = write_table(
        tmp_path / "t.csv", cells, name=names, temperature=["", 293, 90], space_group=groups
    )
    db.ingest(table)

    response = db_client.get(f"{path}sort={sort}")

    assert list_names(response) == expected


@pytest.mark.parametrize("url", [f"/?cell={LYSOZYME}", "/entries", "/entries/1", "/duplicates"])
def test_every_column_header_sorts_by_its_column(client, url):
    headers = re.findall(r'<th scope="col"[^>]*><a href="([^"#]+)', client.get(url).text)

    assert len(set(headers)) >= 9
    for link in map(html.unescape, set(headers)):
        page = client.get(link).text
        direction = "descending" if "sort=-" in link else "ascending"
        column = link.rpartition("=")[2].lstrip("-")
        assert re.search(rf'aria-sort="{direction}"><a href="[^"]+sort=-?{column}#', page), link


@pytest.mark.parametrize("path", ["/", "/entries", "/entries/1", "/duplicates"])
def test_unknown_column_is_refused(client, path):
    response = client.get(f"{path}?cell={LYSOZYME}&sort=colour")

    assert response.status_code == 422
    assert "no column 'colour': sort by one of name" in extract_text(response)


def test_list_with_2d_and_3d_cells_keeps_each_value_in_its_column(db, db_client, tmp_path):
    (tmp_path / "flat.csv").write_text("name,a,b,gamma\nflat,3,4,100\n")
    db.ingest(tmp_path / "flat.csv")
    db.ingest(write_table(tmp_path / "solid.csv", [(5, 6, 7, 90, 90, 90)]))

    page = db_client.get("/entries").text

    assert re.findall(r'data-label="c">([^<]*)', page) == ["", "7.000"]
    assert re.findall(r'data-label="γ">([^<]*)', page) == ["100.00", "90.00"]


def test_formulae_are_shown_as_chemists_write_them(db, db_client, tmp_path):
    db.ingest(write_table(tmp_path / "t.csv", [(5, 6, 7, 90, 90, 90)], formula="O2 Ti"))

    text = extract_text(db_client.get("/entries"))

    assert "TiO2" in text
    assert "O2 Ti" not in text


def test_entry_shows_its_conditions_reference_and_database(db, db_client, tmp_path):
    table = write_table(
        tmp_path / "t.csv",
        [(5, 6, 7, 90, 90, 90)],
        database="AMCSD",
        database_code="0000789",
        conditions="T = 500 C",
        reference="Made up 1 (2000) 1-2",
    )
    db.ingest(table)

    response = db_client.get("/entries/1")

    assert "T = 500 C" in response.text
    assert "Made up 1 (2000) 1-2" in response.text
    assert re.search(r'href="https://[^"]+0000789[^"]*">Open at the AMCSD', response.text)


@pytest.mark.parametrize(
    ("name", "media_type"),
    [("viewer.js", "text/javascript"), ("style.css", "text/css"), ("icon.svg", "image/svg+xml")],
)
def test_static_files_ignore_the_media_types_of_the_system(client, monkeypatch, name, media_type):
    mimetypes.guess_type(name)  # The first call loads the system's table.
    monkeypatch.setitem(mimetypes.types_map, name[name.index(".") :], "text/plain")
    assert mimetypes.guess_type(name)[0] == "text/plain"

    response = client.get(f"/static/{name}")

    assert response.headers["content-type"].partition(";")[0] == media_type


@pytest.fixture
def search_file(db, db_client, tmp_path):
    """A function that posts a file to the search page of a database with one structure."""
    (tmp_path / "base.vasp").write_text(REFERENCE)
    db.ingest(tmp_path / "base.vasp")
    return lambda text, **form: db_client.post("/search", data=form, files={"file": ("x", text)})


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (STRUCTURES["supercell"], "Not new: the same structure as"),
        (make_poscar((4.4, 5.6, 6.75), "Ti O", "1 2", POSITIONS), "Similar to"),
        (STRUCTURES["substituted"], "New:"),
    ],
    ids=["same", "similar", "new"],
)
def test_file_with_atoms_is_called_same_similar_or_new(search_file, text, verdict):
    page = extract_text(search_file(text))

    assert f"Structure {verdict}" in page
    assert "The crystal may be new" not in page


def test_verdict_on_a_structure_respects_the_filters(search_file):
    page = extract_text(search_file(REFERENCE, elements="Zr"))

    assert "Structure New:" in page
    assert "filter" in page.partition("Structure New:")[2].partition(".")[0]


def test_file_without_atoms_is_searched_by_its_url(search_file):
    response = search_file(cif((4.1, 5.2, 6.3, 90, 90, 90)))

    assert "cell" in response.url.params
    assert 'class="novelty"' not in response.text


def test_atoms_that_cannot_be_compared_get_no_verdict(search_file):
    sites = "loop_\n_atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n"
    sites += "_atom_site_fract_z\n_atom_site_occupancy\nTi1 0 0 0 0.3\n"

    response = search_file(cif((4.1, 5.2, 6.3, 90, 90, 90), more=sites))

    assert "The atoms were not compared" in response.text
    assert len(list_names(response)) == 1


def test_pair_of_similar_structures_is_called_similar(db, db_client, search_file, tmp_path):
    (tmp_path / "hot.vasp").write_text(make_poscar((4.4, 5.6, 6.75), "Ti O", "1 2", POSITIONS))
    db.ingest(tmp_path / "hot.vasp")

    duplicates_page = db_client.get("/duplicates?similar=true")

    assert "Similar structures." in follow_link(db_client, duplicates_page, "similar").text


def test_sorted_list_is_read_once_until_the_next_write(db, db_client, tmp_path, monkeypatch):
    db.ingest(write_table(tmp_path / "t.csv", [(a, 8, 9, 90, 90, 90) for a in (5, 4, 6)]))
    ascending = list_names(db_client.get("/entries?sort=a"))

    with monkeypatch.context() as patch:
        patch.setattr(type(db), "export", None)
        descending = list_names(db_client.get("/entries?sort=-a"))
    db.remove(ids=[2])

    assert descending == ascending[::-1]
    assert "of 2" in extract_text(db_client.get("/entries?sort=a"))
    assert list_names(db_client.get("/entries?sort=a&name=absent")) == []


def test_hint_on_accuracy_leads_to_the_other_bravais_type(db, db_client, tmp_path):
    db.ingest(write_table(tmp_path / "t.csv", [(29.798, 49.57, 51.81, 72.83, 89.19, 73.43)]))

    search = follow_link(db_client, db_client.get("/entries/1"), "See the possible Bravais")
    inaccurate = follow_link(db_client, search, "Assume errors of 1%")

    assert "aP most likely" in extract_text(search)
    assert "mC most likely" in extract_text(inaccurate)


def test_file_from_electron_diffraction_sets_the_accuracy(db_client):
    text = cif((29.798, 49.57, 51.81, 72.83, 89.19, 73.43)) + "_diffrn_radiation_probe electron\n"

    response = db_client.post("/search", files={"file": ("ed.cif", text)})

    assert "an accuracy of 2% is assumed" in response.text
    assert "mC most likely" in extract_text(response)


def test_pasted_cif_gets_a_verdict_on_its_atoms(db, db_client, tmp_path):
    text = cif((5, 6, 7, 90, 90, 90)) + (
        "loop_ _atom_site_label _atom_site_fract_x _atom_site_fract_y _atom_site_fract_z\n"
        "Na1 0 0 0\nCl1 0.5 0.5 0.5\n"
    )
    (tmp_path / "salt.cif").write_text(text)
    db.ingest(tmp_path / "salt.cif")

    response = db_client.post("/search", data={"cell": text})

    assert 'aria-label="Closest structures"' in response.text
