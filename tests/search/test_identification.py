"""Crystal forms, the verdict on the best match, and the contaminant alarm."""

import numpy as np
import pytest

from cellindex import Cell, Database, InputError
from cellindex.report.best_match_text import describe_best_match

from ..support import CUBE, names, write_table

LYSOZYME_CELL = (79, 79, 38, 90, 90, 90)
LYSOZYME_NAME = "Lysozyme C (Gallus gallus)"
FUSION_CELL = (50, 60, 70, 90, 100, 90)


@pytest.fixture(scope="module")
def proteins(tmp_path_factory):
    rows = {
        "lysozyme": (LYSOZYME_CELL, "P43212", "P00698"),
        "enantiomorph": ((79.1, 79.1, 38, 90, 90, 90), "P41212", "P00698"),
        "shrunk": ((78.5, 78.5, 37.5, 90, 90, 90), "P 43 21 2", "p00698"),
        "unrelated": ((80, 80, 38.5, 90, 90, 90), "P43212", "Q99999"),
        "unknown": ((80.2, 80.2, 38.5, 90, 90, 90), "", ""),
        "fusion": (FUSION_CELL, "P21", "P0AEY0 Q88888"),
    }
    cells, symbols, accessions = zip(*rows.values(), strict=True)
    folder = tmp_path_factory.mktemp("proteins")
    table = write_table(
        folder / "p.csv", cells, name=list(rows), space_group=symbols, uniprot=accessions
    )
    with Database(folder / "cells.db") as database:
        database.ingest(table)
        yield database


def test_a_form_has_one_space_group_and_one_compound(proteins):
    matches = proteins.query(LYSOZYME_CELL, chance=True)

    assert [(match.entry.name, match.form) for match in matches] == [
        ("lysozyme", 1),
        ("enantiomorph", 2),
        ("shrunk", 1),
        ("unrelated", 3),
        ("unknown", 4),
    ]


def test_forms_count_the_matches_beyond_the_limit(proteins):
    identification = proteins.query(LYSOZYME_CELL, limit=2, chance=True).identification

    forms = [(form.number, form.count, form.nearest.entry.name) for form in identification.forms]
    assert forms == [(1, 2, "lysozyme"), (2, 1, "enantiomorph")]
    assert identification.form_count == 4


def test_a_form_can_be_chosen_by_its_number(proteins):
    matches = proteins.query(LYSOZYME_CELL, form=1)

    assert names(matches) == ["lysozyme", "shrunk"]


def test_a_form_that_does_not_exist_is_rejected(proteins):
    with pytest.raises(InputError, match="no form 9"):
        proteins.query(LYSOZYME_CELL, form=9)


@pytest.mark.parametrize("symbol", [None, "P43212", "P422", "P4212", "P1"])
def test_a_strong_match_to_a_contaminant_raises_the_alarm(proteins, symbol):
    cell = Cell(*LYSOZYME_CELL, space_group=symbol)

    identification = proteins.query(cell, chance=True).identification

    assert identification.verdict == "strong"
    assert identification.alarm == LYSOZYME_NAME


def test_a_distant_match_to_a_contaminant_raises_no_alarm(proteins):
    identification = proteins.query((77, 77, 37, 90, 90, 90), chance=True).identification

    assert identification.best.contaminant == LYSOZYME_NAME
    assert identification.verdict == "nothing"
    assert identification.alarm is None


def test_a_fusion_with_a_contaminant_is_flagged_but_raises_no_alarm(proteins):
    matches = proteins.query(FUSION_CELL, chance=True)

    assert matches[0].contaminant.startswith("Maltose")
    assert matches.identification.alarm is None


def test_a_stored_entry_is_not_evidence_for_itself(proteins):
    matches = proteins.query(entry="fusion", chance=True)

    assert names(matches) == ["fusion"]
    assert matches.identification.verdict == "none"


@pytest.mark.parametrize("chance", [False, True])
def test_same_space_group_accepts_any_setting_and_the_enantiomorph(proteins, chance):
    cell = Cell(*LYSOZYME_CELL, space_group="No. 96")

    matches = proteins.query(cell, same_space_group=True, chance=chance)

    assert names(matches) == ["lysozyme", "enantiomorph", "shrunk", "unrelated"]
    assert matches.unjudged == 1


def test_same_space_group_needs_a_query_with_a_space_group(proteins):
    with pytest.raises(InputError, match="no space group"):
        proteins.query(LYSOZYME_CELL, same_space_group=True)


def test_a_cubic_cell_among_many_others_is_too_common_to_identify(db, tmp_path):
    cubes = [(a, a, a, 90, 90, 90) for a in np.arange(4.705, 5.3, 0.01)]
    db.ingest(write_table(tmp_path / "cubes.csv", cubes))

    matches = db.query(CUBE, chance=True)

    assert matches.identification.verdict == "common"


@pytest.fixture(scope="module")
def dominated_db(tmp_path_factory):
    """An unknown protein, 30 lysozyme entries around it, and a larger form that is farther away."""
    edges = [79.0, *np.linspace(78.6, 79.5, 30), *np.linspace(81, 81.5, 80)]
    accessions = ["", *["P00698"] * 30, *["Q99999"] * 80]
    cells = [(a, a, 37.9, 90, 90, 90) for a in edges]
    labels = [f"e{number}" for number in range(len(cells))]
    folder = tmp_path_factory.mktemp("dominated")
    table = write_table(
        folder / "c.csv", cells, name=labels, space_group="P43212", uniprot=accessions
    )
    with Database(folder / "cells.db") as database:
        database.ingest(table)
        yield database


@pytest.mark.parametrize("limit", [0, 1])
def test_a_dominant_contaminant_is_named_when_the_best_match_is_unknown(dominated_db, limit):
    matches = dominated_db.query((79, 79, 37.9, 90, 90, 90), limit=limit, chance=True)
    summary = describe_best_match(matches)

    identification = matches.identification
    assert identification.verdict == "strong"
    assert identification.best.entry.name == "e0"
    assert identification.alarm is None
    assert identification.dominant.number == 2
    assert identification.dominant.count == 30
    assert f"{LYSOZYME_NAME}. It is a known contaminant." in summary
    assert "e0 has no UniProt accession" in summary


@pytest.mark.parametrize("c", [38.0, 38.15])
def test_the_summary_of_a_match_with_a_high_chance_says_that_its_form_dominates(dominated_db, c):
    matches = dominated_db.query((79.3, 79.3, c, 90, 90, 90), chance=True)

    assert matches.identification.verdict != "strong"
    assert "This is the most common form" in describe_best_match(matches)


def test_a_form_more_than_one_percent_away_does_not_dominate(dominated_db):
    matches = dominated_db.query((79.3, 79.3, 38.6, 90, 90, 90), chance=True)

    assert matches.identification.dominant is None


def test_the_query_entry_does_not_represent_the_dominant_form(dominated_db):
    matches = dominated_db.query(entry="e20", chance=True)

    assert matches.identification.dominant.nearest.entry.name != "e20"


def test_the_text_filter_finds_the_name_of_a_contaminant(dominated_db):
    entries = list(dominated_db.export(text="lysozyme gallus"))

    assert len(entries) == 30
