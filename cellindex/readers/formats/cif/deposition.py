"""What an mmCIF block says of its proteins, and of its twelve-character PDB id."""

from ....crystal.proteins import is_extended, uniprot_text
from .blocks import Block


def _where(block: Block, key: str, label_key: str, label: str) -> list[str]:
    """The known values of one column, in the rows where another has this label."""
    rows = zip(block.values(label_key), block.values(key), strict=False)
    return [value for found, value in rows if value and (found or "").upper() == label]


def deposited(block: Block, database: str | None) -> dict[str, str | None]:
    """Further metadata. `database` is the one that the block's other items name."""
    found = {"uniprot": uniprot_text(_where(block, "struct_ref_pdbx_db_accession", "struct_ref_db_name", "UNP"))}
    if database is None:
        codes = _where(block, "database_2_pdbx_database_accession", "database_2_database_id", "PDB")
        if code := next(filter(is_extended, [*codes, block.name]), None):
            found |= {"database": "PDB", "database_code": code}
    return found
