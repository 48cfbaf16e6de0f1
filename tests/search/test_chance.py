"""Chance, crystal forms and the verdict."""

import numpy as np
import pytest

from cellindex import Cell, InputError, bravais
from cellindex.report.identification import sentence

from ..lattices import scrambled, strained
from ..support import CUBE, EXAMPLES, names, write_table

FREE = {"a": 6, "m": 4, "o": 3, "t": 2, "h": 2, "c": 1}
TETRAGONAL = (79, 79, 38, 90, 90, 90)


def plain_chance(database, cell, match, group=None):
    """The definition, an entry at a time."""
    offsets = {candidate.type: candidate.strain for candidate in bravais(cell, 0.08)}

    def odds(other):
        rho = min(offsets.get(other.entry.bravais, 1), other.strain)
        room = max(
            match.strain**2 - rho**2, 1e-8 if other.entry.bravais == match.entry.bravais else 0
        )
        return (room / (0.08**2 - rho**2)) ** (FREE[other.entry.bravais[0]] / 2)

    around = database.query(cell, 0.08, 0)
    if group and match.entry.space_group in group:
        return sum(odds(other) for other in around if other.entry.space_group in group) + odds(
            match
        )
    return sum(map(odds, around)) + odds(match) + bool(group)


@pytest.mark.parametrize("symbol", [None, "P 41 21 2"])
def test_chance_is_its_definition_in_any_basis(any_db, tmp_path, symbol):
    rng = np.random.default_rng(140)
    a, b, c = 20 * rng.uniform(0.95, 1.05, (3, 20))
    cells = [(x, x, x, 90, 90, 90) for x in a] + [
        (x, x, z, 90, 90, 90) for x, z in zip(b, c, strict=True)
    ]
    cells += [(*edges, 90, 90, 90) for edges in zip(a, b, c, strict=True)]
    cells += [strained(rng, (20, 20, 20, 90, 90, 90), amount) for amount in rng.uniform(0, 0.1, 20)]
    symbols = ["P23"] * 20 + ["P43212", "P41212", "P4", "P4"] * 5 + ["P222"] * 20 + ["P1"] * 20
    any_db.ingest(write_table(tmp_path / "t.csv", cells, space_group=symbols))
    cell = strained(rng, (20, 20, 20.2, 90, 90, 90), 0.003)
    matches = any_db.query(Cell(*cell, space_group=symbol), limit=0, chance=True)
    expected = [
        plain_chance(any_db, cell, match, symbol and ("P43212", "P41212")) for match in matches
    ]
    assert len(matches) > 20
    assert [match.chance for match in matches] == pytest.approx(expected, rel=1e-5, abs=1e-9)
    assert names(matches) == names(any_db.query(cell, limit=0))
    assert matches.identification.best.chance == pytest.approx(min(expected), rel=1e-5)
    for options in ({"limit": 3}, {"nearest": 3}):
        few = any_db.query(Cell(*scrambled(rng, cell), space_group=symbol), chance=True, **options)
        assert [match.chance for match in few] == pytest.approx(expected[:3], rel=1e-4, abs=1e-9)
    assert any_db.query(cell)[0].chance is None


def test_more_lattices_looked_up_give_more_chance(db):
    db.ingest(EXAMPLES)
    cell = "5.44 5.44 5.44 90 90 90 F"
    alone, related = (
        db.query(cell, chance=True, supercells=n, formula="Si")[0].chance for n in (1, 4)
    )
    assert alone == pytest.approx(related)
    alone, related = (db.query(cell, "5%", 0, chance=True, supercells=n) for n in (1, 4))
    assert related[-1].chance > alone[-1].chance
    windowed = db.query(cell, length_tolerance="0.3%", chance=True)
    assert (names(windowed), windowed[0].chance) == (["silicon"], pytest.approx(alone[0].chance))


@pytest.fixture
def proteins(db, tmp_path):
    rows = {
        "lysozyme": (TETRAGONAL, "P43212", "P00698"),
        "other hand": ((79.1, 79.1, 38, 90, 90, 90), "P41212", "P00698"),
        "shrunk": ((78.5, 78.5, 37.5, 90, 90, 90), "P 43 21 2", "p00698"),
        "stranger": ((80, 80, 38.5, 90, 90, 90), "P43212", "Q99999"),
        "unplaced": ((80.2, 80.2, 38.5, 90, 90, 90), "", ""),
        "fusion": ((50, 60, 70, 90, 100, 90), "P21", "P0AEY0 Q88888"),
    }
    cells, symbols, codes = zip(*rows.values(), strict=True)
    db.ingest(
        write_table(tmp_path / "p.csv", cells, name=list(rows), space_group=symbols, uniprot=codes)
    )
    return db


def test_forms_count_every_match_whatever_the_limit(proteins):
    matches = proteins.query(TETRAGONAL, chance=True)
    assert [(m.entry.name, m.form) for m in matches] == [
        ("lysozyme", 1),
        ("other hand", 2),
        ("shrunk", 1),
        ("stranger", 3),
        ("unplaced", 4),
    ]
    found = proteins.query(TETRAGONAL, limit=2, chance=True).identification
    assert ([(f.number, f.count, f.nearest.entry.name) for f in found.forms], found.form_count) == (
        [(1, 2, "lysozyme"), (2, 1, "other hand")],
        4,
    )
    assert names(proteins.query(TETRAGONAL, form=1)) == ["lysozyme", "shrunk"]
    with pytest.raises(InputError, match="no form 9"):
        proteins.query(TETRAGONAL, form=9)


def test_the_alarm_needs_a_contaminant_alone_and_a_low_chance(proteins):
    found = proteins.query(TETRAGONAL, chance=True).identification
    assert (found.verdict, found.alarm) == ("strong", "Lysozyme C (Gallus gallus)")
    distant = proteins.query((77, 77, 37, 90, 90, 90), chance=True).identification
    assert (distant.best.contaminant, distant.verdict, distant.alarm) == (
        found.alarm,
        "nothing",
        None,
    )
    fusion = proteins.query(entry="fusion", chance=True)
    assert (fusion[0].contaminant[:7], fusion.identification.verdict) == ("Maltose", "none")
    assert proteins.query((50, 60, 70, 90, 100, 90), chance=True).identification.alarm is None


def test_a_crowded_cubic_cell_is_too_common_to_tell(db, tmp_path):
    db.ingest(
        write_table(
            tmp_path / "c.csv", [(x, x, x, 90, 90, 90) for x in np.arange(4.705, 5.3, 0.01)]
        )
    )
    assert db.query(CUBE, chance=True).identification.verdict == "common"


def test_same_space_group_takes_any_setting_and_the_enantiomorph(proteins):
    for chance in (False, True):
        matches = proteins.query(
            Cell(*TETRAGONAL, space_group="No. 96"), same_space_group=True, chance=chance
        )
        assert (names(matches), matches.unjudged) == (
            ["lysozyme", "other hand", "shrunk", "stranger"],
            1,
        )
    with pytest.raises(InputError, match="no space group"):
        proteins.query(TETRAGONAL, same_space_group=True)


@pytest.fixture
def crowd(db, tmp_path):
    """One entry of unknown protein, a well-known form around it, and a larger form that is farther off."""
    edges = [79.0, *np.linspace(78.6, 79.5, 30), *np.linspace(81, 81.5, 80)]
    codes = ["", *["P00698"] * 30, *["Q99999"] * 80]
    cells = [(a, a, 37.9, 90, 90, 90) for a in edges]
    labels = [f"e{number}" for number in range(len(cells))]
    db.ingest(
        write_table(tmp_path / "c.csv", cells, name=labels, space_group="P43212", uniprot=codes)
    )
    return db


@pytest.mark.parametrize("limit", [0, 1])
def test_a_dominant_contaminant_is_named_behind_an_unknown_best_match(crowd, limit):
    matches = crowd.query((79, 79, 37.9, 90, 90, 90), limit=limit, chance=True)
    found, said = matches.identification, sentence(matches)
    assert (found.verdict, found.best.entry.name, found.alarm) == ("strong", "e0", None)
    assert (found.dominant.number, found.dominant.count) == (2, 30)
    assert "Lysozyme C (Gallus gallus), dominates here and is a known contaminant" in said
    assert "e0 has no UniProt accession" in said


def test_a_match_in_a_dominant_form_is_not_called_luck_or_new(crowd):
    for c in (38.0, 38.15):
        matches = crowd.query((79.3, 79.3, c, 90, 90, 90), chance=True)
        assert matches.identification.verdict != "strong"
        assert "That form dominates" in sentence(matches)
    assert crowd.query((79.3, 79.3, 38.6, 90, 90, 90), chance=True).identification.dominant is None
    assert crowd.query(entry="e20", chance=True).identification.dominant.nearest.entry.name != "e20"


def test_text_finds_the_name_that_a_contaminant_is_shown_by(crowd):
    assert len(list(crowd.export(text="lysozyme gallus"))) == 30
