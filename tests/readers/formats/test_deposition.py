import pytest

from cellindex.readers.formats.cif import prefilter

PDB = f"""{"HEADER    HYDROLASE":62}pdb_10021abc
DBREF  1ABC A    1   129  UNP    P00698   LYSC_CHICK      19    147
DBREF  1ABC B    1   129  GB     U12345   U12345           1    129
DBREF1 1ABC C    1   129  UNP                  A0A0B4J2F0_HUMAN
DBREF2 1ABC C     A0A0B4J2F0                          1         129
CRYST1   79.100   79.100   37.900  90.00  90.00  90.00 P 43 21 2     8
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


@pytest.mark.parametrize(("name", "text"), [("x.pdb", PDB), ("x.cif", MMCIF)], ids=["pdb", "mmcif"])
@pytest.mark.parametrize("skim_above", [1, 10_000])
def test_files_give_accessions_and_long_ids(db, tmp_path, monkeypatch, name, text, skim_above):
    monkeypatch.setattr(prefilter, "SKIM_ABOVE", skim_above)
    (tmp_path / name).write_text(text)
    db.ingest(tmp_path / name)
    (entry,) = db.show("pdb_10021abc")
    assert entry.metadata["uniprot"] == "A0A0B4J2F0 P00698"
    assert entry.url == "https://www.rcsb.org/structure/pdb_10021abc"
    assert not db.show("1ABC")
