"""Tests of taking structures and results out of a database: files, records and notebook tables."""

import csv
import io
import json
import pickle

import ase.io
import gemmi
import pytest

from cellindex import Database, InputError
from cellindex.report import serialise

from ..support import CUBE, cif, names, sql, write_table

SITES = """loop_
_atom_site_label
_atom_site_type_symbol
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_occupancy
NaA Na 0 0 0 0.7
KA K 0 0 0 0.3
O1 O {x} 0.5 0.5 1
H1 H 0.5 0.5 0.7 1
"""


@pytest.fixture
def folder(tmp_path):
    """A structure, its copy, another structure on the same lattice, and two equal bare cells."""
    folder = tmp_path / "in"
    folder.mkdir()
    for file, name, x in (("a", "x", 0.5), ("b", "x", 0.5), ("c", "other", 0.1)):
        (folder / f"{file}.cif").write_text(cif(name=name, more=SITES.format(x=x)))
    write_table(folder / "d.csv", [CUBE, CUBE], name=["bare", "bare2"])
    return folder


def test_structure_has_labels_hydrogen_and_mixed_sites(any_db, folder):
    any_db.ingest(folder)
    (entry,) = any_db.show("other")

    structure = any_db.structure(entry)

    assert structure.elements == ("Na", "K", "O", "H")
    assert structure.occupancies == (0.7, 0.3, 1, 1)
    assert "NaA Na" in structure.to_cif()
    assert any_db.structure(entry.id) == structure


def test_missing_structure_is_explained(db, folder, tmp_path):
    db.ingest(folder)
    sql(tmp_path / "cells.db", "UPDATE structures SET full_sites = NULL")
    (entry,) = db.show("other")

    with pytest.raises(InputError, match=r"'other'.*original file again"):
        db.structure(entry)
    with pytest.raises(InputError, match=r"'bare'.*no atoms"):
        db.structure(db.show("bare")[0])
    with pytest.raises(InputError, match="not an entry"):
        db.structure("other")
    db.remove("other")
    with pytest.raises(InputError, match="removed"):
        db.structure(entry)


def test_entry_of_another_database_is_refused(db, folder, tmp_path):
    db.ingest(folder)
    with Database(tmp_path / "other.db") as other:
        other.ingest(folder / "c.cif")
        (entry,) = other.export()

    with pytest.raises(InputError, match="another database"):
        db.structure(entry)


def test_cif_and_xyz_hold_whole_structures_and_name_the_rest(cli, folder):
    cli("ingest", folder)

    as_cif = cli("export", "--format", "cif")
    as_xyz = cli("export", "--format", "extxyz")

    assert [block.name for block in gemmi.cif.read_string(as_cif.out)] == ["x", "x_2", "other"]
    assert list(map(len, ase.io.read(io.StringIO(as_xyz.out), ":", format="extxyz"))) == [3] * 3
    assert "bare2 (id" in as_cif.err
    assert "bare2 (id" in as_xyz.err
    assert cli("export", "--format", "cif", "--name", "bare").status == 1


def test_unique_keeps_each_structure_of_a_lattice_and_dismissed_entries(db, folder):
    db.ingest(folder)
    assert sorted(entry.name for entry in db.export(unique=True)) == ["bare", "other", "x"]

    db.dismiss(entry.id for entry in db.show("x"))

    assert sorted(entry.name for entry in db.export(unique=True)) == ["bare", "other", "x", "x"]
    assert len(list(db.export_structures(unique=True))) == 3


def test_json_export_and_ingest_lose_nothing(cli, folder, tmp_path):
    cli("ingest", folder)
    exported = cli("export", "--format", "json")
    (tmp_path / "all.json").write_text(exported.out)

    cli("ingest", "all.json", "--db", "new.db")

    again = cli("export", "--format", "json", "--db", "new.db").json
    for key in ("sites", "full_sites", "metadata"):
        assert [item[key] for item in again] == [item[key] for item in exported.json]
    as_cif = cli("export", "--format", "cif", "--db", "new.db")
    assert as_cif.out == cli("export", "--format", "cif").out


def test_damaged_full_sites_are_reported_and_matching_still_works(cli, db, folder, tmp_path):
    cli("ingest", folder / "c.cif")
    (item,) = cli("export", "--format", "json").json
    item["full_sites"]["operators"] = ["nonsense"]
    (tmp_path / "bad.json").write_text(json.dumps([item]))

    report = db.ingest(tmp_path / "bad.json")

    assert len(report.warnings) == 1
    assert db.show("other")[0].atoms == item["atoms"]
    assert list(db.export_structures()) == []


def test_records_are_flat_and_tables_are_escaped(db, tmp_path):
    name = "<script>$x$</script>"
    write_table(tmp_path / "a.csv", [CUBE, CUBE], name=[name, "plain"])
    db.ingest(tmp_path / "a.csv")

    for results in (db.query(CUBE), db.duplicates()):
        assert isinstance(results, list)
        assert [(row["name"], row["a"]) for row in results.to_records()] == [
            (name, 5),
            ("plain", 5),
        ]
        assert "&lt;script&gt;<span>$</span>x" in results._repr_html_()
        assert "<script>" not in results._repr_html_()
    assert names(pickle.loads(pickle.dumps(db.query(CUBE)))) == [name, "plain"]


def test_verdict_row_does_not_count_a_stored_query_as_its_own_duplicate(db, folder):
    db.ingest(folder)
    first, second = db.show("x")
    (other,) = db.show("other")
    results = db.query_many([first, other], atoms=True)

    same = serialise.serialise_verdict(1, results[0], first.id)
    alone = serialise.serialise_verdict(2, results[1], other.id)

    assert tuple(same) == serialise.VERDICT_CSV_FIELDS
    assert (same["novelty"], same["same_total"], same["closest_id"]) == ("same", 1, second.id)
    assert alone["novelty"] != "same"
    assert alone["same_total"] == 0
    assert len(results[1].similar.to_records()) == alone["similar_total"]


def test_summary_has_a_csv_row_for_every_structure(cli, folder):
    cli("ingest", folder / "a.cif")

    result = cli("query", folder, "--atoms", "--summary", "--format", "csv")

    verdicts = [row["novelty"] for row in csv.DictReader(io.StringIO(result.out))]
    assert verdicts == ["same", "same", "new", "undecided", "undecided"]
    assert "--summary" in cli("query", folder, "--atoms", "--format", "csv").err
