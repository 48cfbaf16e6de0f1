"""What `query` says the crystal is, and what `bravais` says is likeliest."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from ..support import EXAMPLES

LYSOZYME = "79.1 79.1 37.9 90 90 90 P43212"
BLOCK = "data_{}\n_cell_length_a 7.1\n_cell_length_b 8.2\n_cell_length_c 9.3\n" + "".join(
    f"_cell_angle_{name} 90\n" for name in ("alpha", "beta", "gamma")
)


@pytest.fixture
def proteins(cli):
    """A contaminant's form among unrelated neighbours, a crowd of cubes, and a name that is used twice."""
    random = np.random.default_rng(0)
    rows = [
        f"lys{n},{79.1 + n / 100},{79.1 + n / 100},37.9,P43212,P00698,Hen lysozyme"
        for n in range(30)
    ]
    for n in range(25):
        a, b, c = np.array([79.1, 79.1, 37.9]) * (1 + random.uniform(0.015, 0.028, 3))
        rows.append(f"other{n},{a},{b},{c},P212121,Q{n:05},{'A long title ' * 9}")
    rows += [f"cube{n},{120 + n / 4},{120 + n / 4},{120 + n / 4},P213,Q1{n:04}," for n in range(40)]
    rows += ["twice,20,30,40,P222,,", "twice,25,35,45,P222,,"]
    lines = [
        "name,a,b,c,space_group,uniprot,title,alpha,beta,gamma",
        *(f"{row},90,90,90" for row in rows),
    ]
    Path("proteins.csv").write_text("\n".join(lines))
    assert cli("ingest", "proteins.csv")[0] == 0


def prose(out):
    return " ".join(out.split())


def test_a_contaminant_fits_one_screen(cli, proteins):
    out = cli("query", LYSOZYME)[1]
    lines = out.splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100
    assert "Possible contaminant: Lysozyme C" in out
    assert "The best match is lys0, Hen lysozyme" in prose(out)
    assert "one of 30 in its form" in prose(out)
    assert lines[lines.index("") + 2].split()[:3] == ["lys0", "1", "30"]
    assert ("α" in out, "proteins.csv" in out, "Formula" in out) == (False, False, False)


def test_the_limit_counts_forms_in_the_table_and_matches_elsewhere(cli, proteins):
    def names(*options):
        return [
            line.split()[0]
            for line in cli("query", LYSOZYME, *options)[1].split("\n\n")[1].splitlines()[1:]
        ]

    assert len(names("--limit", "20")) == 20
    assert names("--limit", "2")[1].startswith("other")
    assert (
        names("--limit", "2", "--expand")
        == names("--limit", "2", "--no-chance")
        == ["lys0", "lys1"]
    )
    assert len(names("--form", "1", "--limit", "0")) == 30
    assert names("--same-space-group") == ["lys0"]
    assert "form 99" in cli("query", LYSOZYME, "--form", "99")[2]


def test_json_and_csv(cli, proteins):
    (answer,) = json.loads(cli("query", LYSOZYME, "--format", "json")[1])
    found, first = answer["identification"], answer["matches"][0]
    assert (found["verdict"], found["best"], found["best_count"]) == ("strong", first["id"], 30)
    assert found["forms"][0] == {"number": 1, "count": 30, "nearest": first}
    assert found["alarm"] == first["contaminant"] == "Lysozyme C (Gallus gallus)"
    (plain,) = json.loads(cli("query", LYSOZYME, "--format", "json", "--no-chance")[1])
    assert (plain["identification"], plain["matches"][0]["chance"]) == (None, None)
    assert [match["id"] for match in plain["matches"]] == [
        match["id"] for match in answer["matches"]
    ]
    header, *rows = csv.reader(io.StringIO(cli("query", LYSOZYME, "--format", "csv")[1]))
    assert (header[-3:], len(rows)) == (["chance", "form", "contaminant"], 20)


def test_a_crowded_cube_and_a_far_match(cli, proteins):
    cube = prose(cli("query", "125.125 125.125 125.125 90 90 90")[1])
    assert "too common a cell to tell" in cube
    assert "A cubic cell" in cube
    assert "a low chance says little" in cube
    assert "nothing stands out" in prose(cli("query", "83 83.5 38 90 90 90")[1])


def test_a_stored_entry(cli, proteins):
    assert "The best match is lys1," in cli("query", "--entry", "lys0")[1]
    assert len(json.loads(cli("query", "--entry", "twice", "--format", "json")[1])) == 2
    for words in (
        ["--entry", "absent"],
        [],
        [LYSOZYME, "--entry", "lys0"],
        ["--entry", "lys0", "--centring", "C"],
    ):
        assert cli("query", *words)[0] == 2


def test_a_stored_entry_is_no_evidence_against_itself(cli):
    cli("ingest", str(EXAMPLES / "rutile" / "rutile.cif"))
    assert "New: no other entry" in cli("query", "--entry", "rutile", "--atoms")[1]
    cli("ingest", str(EXAMPLES / "rutile" / "turned.cif"))
    assert "the same structure as 1 other entry" in cli("query", "--entry", "rutile", "--atoms")[1]


def test_a_block_with_no_real_name_shows_its_file(cli):
    Path("lab").mkdir()
    for file, block in (("aspirin", "I"), ("second", "global"), ("third", "jk1024")):
        Path(f"lab/{file}.cif").write_text(BLOCK.format(block))
    cli("ingest", "lab")
    for out in (cli("query", "7.1 8.2 9.3 90 90 90", "--expand")[1], cli("duplicates")[1]):
        assert ("I (aspirin.cif)" in out, "global (second.cif)" in out, "jk1024 (" in out) == (
            True,
            True,
            False,
        )
    assert "third.cif" in cli("query", "7.1 8.2 9.3 90 90 90", "--expand")[1]


@pytest.mark.parametrize("split", [str.split, lambda text: [text]])
@pytest.mark.parametrize("text", ["cubic a=5.43 Fd-3m", "a = 5.43(2) Å\nspace group F d -3 m"])
def test_pasted_text_is_echoed(cli, text, split):
    status, out, _ = cli("bravais", *split(text))
    assert status == 0
    assert out.startswith("Cell: 5.43 5.43 5.43 90 90 90")
    assert "Understood: " in out
    assert "Understood: " in cli("bravais", *split(text), "--format", "json")[2]


def test_the_likeliest_type_need_not_be_the_first(cli):
    cell = "10 10.15 14 90 90 90"
    candidates = json.loads(cli("bravais", cell, "--format", "json")[1])[0]["candidates"]
    assert candidates[0]["type"] == "tP"
    assert [one["type"] for one in candidates if one["likeliest"]] == ["oP"]
    assert "\noP *" in cli("bravais", cell)[1]


@pytest.mark.parametrize("more", [[], ["--all"]])
def test_the_likeliest_type_may_lie_outside_the_tolerance(cli, more):
    """More than three other types are nearer than the cubic one."""
    words = ("bravais", "10 10.01 10.02 90.05 89.96 90.03", "--tolerance", "0.01%", *more)
    table = cli(*words).out
    assert [line[:4] for line in table.splitlines() if line[2:4] == " *"] == ["cP *"]
    assert "The likeliest type, cP, lies outside the tolerance." in table
    (answer,) = json.loads(cli(*words, "--format", "json").out)
    assert answer["likeliest_type"] == "cP"
    assert [one["likeliest"] for one in answer["candidates"]] == [False]
    _, out, err = cli(*words, "--format", "csv")
    assert "true" not in out.lower()
    assert "cP, lies outside" in err
