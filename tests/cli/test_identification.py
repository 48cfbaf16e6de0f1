"""The verdict of `query` on the best match, and of `bravais` on the likeliest type."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

from cellindex import Database

from ..support import EXAMPLES

LYSOZYME = "79.1 79.1 37.9 90 90 90 P43212"
CIF_TEMPLATE = """\
data_{name}
_cell_length_a 7.1
_cell_length_b 8.2
_cell_length_c 9.3
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
"""
#: The likeliest type of this cell is cP, although more than three other types are nearer.
NEARLY_CUBIC = "10 10.01 10.02 90.05 89.96 90.03"
#: A cell from electron diffraction that was published as C2.
ELECTRON_CELL = "29.798 49.57 51.81 72.83 89.19 73.43"


def write_proteins(path):
    """Write a contaminant's crystal form among unrelated cells, many cubes and a shared name."""
    rng = np.random.default_rng(0)
    rows = []
    for number in range(30):
        a = 79.1 + number / 100
        rows.append(f"lys{number},{a},{a},37.9,P43212,P00698,Hen lysozyme")
    for number in range(25):
        a, b, c = np.array([79.1, 79.1, 37.9]) * (1 + rng.uniform(0.015, 0.028, 3))
        rows.append(f"other{number},{a},{b},{c},P212121,Q{number:05},{'A long title ' * 9}")
    for number in range(40):
        a = 120 + number / 4
        rows.append(f"cube{number},{a},{a},{a},P213,Q1{number:04},")
    rows += ["twice,20,30,40,P222,,", "twice,25,35,45,P222,,"]
    header = "name,a,b,c,space_group,uniprot,title,alpha,beta,gamma\n"
    path.write_text(header + "".join(f"{row},90,90,90\n" for row in rows))


@pytest.fixture(scope="module")
def proteins_path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proteins")
    write_proteins(folder / "proteins.csv")
    with Database(folder / "cells.db") as database:
        database.ingest(folder / "proteins.csv")
    return folder / "cells.db"


@pytest.fixture
def query(cli, proteins_path):
    """Run `query` on the database of proteins."""
    return lambda *words: cli("query", *words, "--db", proteins_path)


def unwrap(text):
    return " ".join(text.split())


def read_table_rows(out):
    """Return the words of each row of the table in a query's output, without the header."""
    table = out.split("\n\n")[1]
    return [line.split() for line in table.splitlines()[1:]]


def read_names(out):
    return [row[0] for row in read_table_rows(out)]


def test_default_output_fits_one_screen(query):
    lines = query(LYSOZYME).out.splitlines()

    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100


def test_summary_names_the_contaminant_and_the_best_match(query):
    out = query(LYSOZYME).out

    assert "Possible contaminant: Lysozyme C" in out
    assert "Best match: lys0, Hen lysozyme." in unwrap(out)
    assert "30 entries share this crystal form." in unwrap(out)
    assert "The database is too small to judge significance." in unwrap(out)


def test_table_row_starts_with_the_name_number_and_size_of_a_form(query):
    rows = read_table_rows(query(LYSOZYME).out)

    assert rows[0][:3] == ["lys0", "1", "30"]


def test_table_omits_uninformative_columns(query):
    out = query(LYSOZYME).out

    assert "α" not in out
    assert "proteins.csv" not in out
    assert "Formula" not in out


def test_explicit_limit_overrides_the_default_number_of_forms(query):
    names = read_names(query(LYSOZYME, "--limit", "20").out)

    assert len(names) == 20


def test_limit_counts_forms_in_a_table_of_forms(query):
    names = read_names(query(LYSOZYME, "--limit", "2").out)

    assert names[1].startswith("other")


@pytest.mark.parametrize("option", ["--expand", "--no-chance"])
def test_limit_counts_matches_in_a_table_of_matches(query, option):
    names = read_names(query(LYSOZYME, "--limit", "2", option).out)

    assert names == ["lys0", "lys1"]


def test_form_option_lists_the_matches_of_that_form(query):
    names = read_names(query(LYSOZYME, "--form", "1", "--limit", "0").out)

    assert len(names) == 30


def test_unknown_form_is_an_error(query):
    result = query(LYSOZYME, "--form", "99")

    assert "form 99" in result.err


def test_same_space_group_option_drops_the_other_forms(query):
    names = read_names(query(LYSOZYME, "--same-space-group").out)

    assert names == ["lys0"]


def test_json_includes_the_identification(query):
    (result,) = query(LYSOZYME, "--format", "json").json

    identification = result["identification"]
    nearest = result["matches"][0]
    assert identification["verdict"] == "strong"
    assert identification["best"] == nearest["id"]
    assert identification["best_count"] == 30
    assert identification["forms"][0] == {"number": 1, "count": 30, "nearest": nearest}
    assert identification["alarm"] == "Lysozyme C (Gallus gallus)"
    assert nearest["contaminant"] == "Lysozyme C (Gallus gallus)"


def test_no_chance_option_gives_the_same_matches_without_an_identification(query):
    (with_chance,) = query(LYSOZYME, "--format", "json").json
    expected_ids = [match["id"] for match in with_chance["matches"]]

    (result,) = query(LYSOZYME, "--format", "json", "--no-chance").json

    assert result["identification"] is None
    assert result["matches"][0]["chance"] is None
    assert [match["id"] for match in result["matches"]] == expected_ids


def test_csv_has_a_row_for_each_match_with_its_chance_and_form(query):
    out = query(LYSOZYME, "--format", "csv").out

    header, *rows = csv.reader(io.StringIO(out))
    assert header[-3:] == ["chance", "form", "contaminant"]
    assert len(rows) == 20


def test_cube_among_many_similar_cubes_is_too_common_to_identify(query):
    out = unwrap(query("125.125 125.125 125.125 90 90 90").out)

    assert "too common to identify the crystal" in out
    assert "Unrelated cubic crystals" in out


def test_distant_matches_do_not_stand_out(query):
    out = unwrap(query("83 83.5 38 90 90 90").out)

    assert "No significant match." in out


def test_summary_says_when_the_space_group_counts_against_a_match(query):
    out = unwrap(query("20 30 40 90 90 90 P21").out)

    assert "Its space group, P222, has a different Patterson symmetry" in out


def test_stored_entry_is_not_its_own_best_match(query):
    result = query("--entry", "lys0")

    assert "Best match: lys1," in result.out


def test_entries_that_share_a_name_are_each_queried(query):
    results = query("--entry", "twice", "--format", "json").json

    assert len(results) == 2


@pytest.mark.parametrize(
    "words",
    [
        pytest.param(["--entry", "absent"], id="unknown entry"),
        pytest.param([], id="neither cell nor entry"),
        pytest.param([LYSOZYME, "--entry", "lys0"], id="both cell and entry"),
        pytest.param(["--entry", "lys0", "--centring", "C"], id="entry with centring"),
        pytest.param([LYSOZYME, "--form", "1", "--no-chance"], id="form without chance"),
    ],
)
def test_invalid_query_options_are_wrong_usage(query, words):
    result = query(*words)

    assert result.status == 2


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["rutile.cif"], "New: no other entry"),
        (["rutile.cif", "turned.cif"], "the same structure as turned"),
    ],
)
def test_stored_structure_does_not_count_as_its_own_match(cli, files, expected):
    cli("ingest", *(EXAMPLES / "rutile" / name for name in files))

    result = cli("query", "--entry", "rutile", "--atoms")

    assert expected in result.out


def test_only_a_generic_block_name_is_followed_by_its_file_name(cli):
    Path("lab").mkdir()
    for stem, name in (("aspirin", "I"), ("second", "global"), ("third", "jk1024")):
        Path(f"lab/{stem}.cif").write_text(CIF_TEMPLATE.format(name=name))
    cli("ingest", "lab")

    matches = cli("query", "7.1 8.2 9.3 90 90 90", "--expand").out
    duplicates = cli("duplicates").out

    for out in (matches, duplicates):
        assert "I (aspirin.cif)" in out
        assert "second.cif" in out
        assert "global" not in out
        assert "jk1024 (" not in out
    assert "third.cif" in matches  # The file is still named, in its own column.


@pytest.mark.parametrize("is_quoted", [False, True])
@pytest.mark.parametrize("text", ["cubic a=5.43 Fd-3m", "a = 5.43(2) Å\nspace group F d -3 m"])
def test_interpretation_of_pasted_text_is_shown(cli, text, is_quoted):
    words = [text] if is_quoted else text.split()

    as_table = cli("bravais", *words)
    as_json = cli("bravais", *words, "--format", "json")

    assert as_table.status == 0
    assert as_table.out.startswith("Cell: 5.43 5.43 5.43 90 90 90")
    assert "Understood: " in as_table.out
    assert "Understood: " in as_json.err


def test_likeliest_type_need_not_have_the_highest_symmetry(cli):
    cell = "10 10.15 14 90 90 90"

    (result,) = cli("bravais", cell, "--format", "json").json
    table = cli("bravais", cell).out

    candidates = result["candidates"]
    assert candidates[0]["type"] == "tP"
    assert [candidate["type"] for candidate in candidates if candidate["likeliest"]] == ["oP"]
    assert "\noP *" in table


@pytest.mark.parametrize("options", [[], ["--all"]])
def test_table_marks_a_likeliest_type_outside_the_tolerance(cli, options):
    out = cli("bravais", NEARLY_CUBIC, "--tolerance", "0.01%", *options).out

    marked_types = [line[:2] for line in out.splitlines() if line[2:4] == " *"]
    assert marked_types == ["cP"]
    assert "The most likely type, cP, is outside the tolerance." in out


@pytest.mark.parametrize("options", [[], ["--all"]])
def test_json_names_a_likeliest_type_outside_the_tolerance(cli, options):
    words = [NEARLY_CUBIC, "--tolerance", "0.01%", *options]

    (result,) = cli("bravais", *words, "--format", "json").json

    assert result["likeliest_type"] == "cP"
    assert [candidate["likeliest"] for candidate in result["candidates"]] == [False]


@pytest.mark.parametrize("options", [[], ["--all"]])
def test_csv_comes_with_a_notice_of_a_likeliest_type_outside_the_tolerance(cli, options):
    result = cli("bravais", NEARLY_CUBIC, "--tolerance", "0.01%", *options, "--format", "csv")

    assert "true" not in result.out.lower()
    assert "cP, is outside" in result.err


def test_a_higher_type_that_would_win_at_a_poor_accuracy_is_mentioned(cli):
    out = unwrap(cli("bravais", ELECTRON_CELL).out)

    assert "Most likely lattice: aP" in out
    assert "mC (C-centred monoclinic) is more likely" in out


@pytest.mark.parametrize(("accuracy", "expected"), [("0.1%", "aP"), ("1%", "mC"), ("0.02", "mC")])
def test_a_stated_accuracy_decides_the_likeliest_type(cli, accuracy, expected):
    result = cli("bravais", ELECTRON_CELL, "--accuracy", accuracy, "--format", "json")

    assert result.json[0]["likeliest_type"] == expected
    assert result.err == ""


@pytest.mark.parametrize(
    "cell", ["10 10.15 14 90 90 90", "29.798(2) 49.57(1) 51.81(1) 72.83(1) 89.19(1) 73.43(1)"]
)
def test_a_constrained_or_precise_cell_gets_no_remark_on_accuracy(cli, cell):
    assert "--accuracy" not in cli("bravais", cell).out


def test_an_accuracy_without_its_percent_sign_is_rejected(cli):
    assert "did you mean 2%" in cli("bravais", ELECTRON_CELL, "--accuracy", "2").err
