import pytest

from cellindex.readers.formats.cif import prefilter

from ....support import cif
from .support import read_block

COD_ITEMS = """_chemical_name_common quartz
_cell_formula_units_Z 3
_diffrn_ambient_temperature 100(2)
_diffrn_ambient_pressure 101.3
_cod_database_code 1234567
_journal_paper_doi 10.0/x
"""
PLACEHOLDER_ITEMS = """_chemical_name_common unknown
_chemical_formula_sum 'N/A'
_cell_formula_units_Z 0
_cell_measurement.temp 100
"""
CITATIONS = """loop_
_citation.id
_citation.pdbx_database_id_DOI
1 10.0/old
primary ?
"""
MMCIF = """data_PDB_10021ABC
_cell.length_a 79.1
_cell.length_b 79.1
_cell.length_c 37.9
loop_
_struct_ref.db_name
_struct_ref.pdbx_db_accession
UNP P00698
GB U12345
UNP ?
UNP A0A0B4J2F0
UNP P00698-2
"""


@pytest.fixture(params=[1, 10_000], ids=["filtered", "unfiltered"])
def with_and_without_prefilter(request, monkeypatch):
    monkeypatch.setattr(prefilter, "MAX_UNFILTERED_SIZE", request.param)


def test_entry_keeps_the_metadata_of_its_block(load):
    (entry,), _ = load("a.cif", cif(more=COD_ITEMS))

    assert entry.metadata == {
        "compound": "quartz",
        "z": 3,
        "temperature": 100,
        "pressure": 101.3,
        "database": "COD",
        "database_code": "1234567",
        "doi": "10.0/x",
    }
    assert entry.url == "https://www.crystallography.net/cod/1234567.html"


def test_placeholders_are_not_kept():
    record, _ = read_block("P 1", PLACEHOLDER_ITEMS)

    assert record.formula is None
    assert record.metadata == '{"temperature":100}'


def test_doi_of_a_secondary_citation_is_not_kept():
    record, _ = read_block("P 1", CITATIONS)

    assert record.metadata is None


@pytest.mark.usefixtures("with_and_without_prefilter")
def test_struct_ref_gives_uniprot_accessions(load):
    (entry,), _ = load("x.cif", MMCIF)

    assert entry.metadata["uniprot"] == "A0A0B4J2F0 P00698"


@pytest.mark.usefixtures("with_and_without_prefilter")
def test_block_name_gives_a_twelve_character_pdb_id(db, load):
    load("x.cif", MMCIF)

    (entry,) = db.show("pdb_10021abc")

    assert entry.url == "https://www.rcsb.org/structure/pdb_10021abc"
    assert not db.show("1ABC")
