PDB_FILE = f"""{"HEADER    HYDROLASE":62}pdb_10021abc
DBREF  1ABC A    1   129  UNP    P00698   LYSC_CHICK      19    147
DBREF  1ABC B    1   129  GB     U12345   U12345           1    129
DBREF1 1ABC C    1   129  UNP                  A0A0B4J2F0_HUMAN
DBREF2 1ABC C     A0A0B4J2F0                          1         129
CRYST1   79.100   79.100   37.900  90.00  90.00  90.00 P 43 21 2     8
"""


def test_dbref_records_give_uniprot_accessions(load):
    (entry,), _ = load("x.pdb", PDB_FILE)

    assert entry.metadata["uniprot"] == "A0A0B4J2F0 P00698"


def test_header_gives_a_twelve_character_id(db, load):
    load("x.pdb", PDB_FILE)

    (entry,) = db.show("pdb_10021abc")

    assert entry.url == "https://www.rcsb.org/structure/pdb_10021abc"
    assert not db.show("1ABC")
