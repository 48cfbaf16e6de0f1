"""The metadata of a CIF block: its names, conditions of measurement, DOI and database codes."""

from typing import Any

from ....crystal.protein_identifiers import format_accessions, is_extended_pdb_id
from ....text.number_parsing import parse_quantity
from ...record_builder import identify_radiation
from .blocks import Block

#: For each metadata field, the CIF items that may supply it, in order of preference.
_TEXT_FIELDS = {
    "compound": (
        "chemical_name_mineral",
        "chemical_name_common",
        "chemical_name_systematic",
        "pd_phase_name",
    ),
    "title": ("struct_title",),
    "doi": ("journal_paper_doi",),
}
_NUMBER_FIELDS = {
    "z": ("cell_formula_units_z", "cell_z_pdb"),
    "temperature": (
        "cell_measurement_temperature",
        "cell_measurement_temp",
        "diffrn_ambient_temperature",
        "diffrn_ambient_temp",
    ),
    "pressure": ("cell_measurement_pressure", "diffrn_ambient_pressure"),
}
_RADIATION_KEYS = (
    "diffrn_radiation_probe",
    "diffrn_radiation_type",
    "diffrn_radiation_pdbx_scattering_type",
    "exptl_method",
)
_CITATION_DOI_KEYS = ("citation_pdbx_database_id_doi", "citation_doi")
#: The database whose code each CIF item holds, in order of preference.
_DATABASES = {
    "cod_database_code": "COD",
    "database_code_cod": "COD",
    "database_code_pdb": "PDB",
    "database_code_csd": "CSD",
    "database_code_depnum_ccdc_archive": "CCDC",
    "database_code_icsd": "ICSD",
    "database_code_amcsd": "AMCSD",
}


def _find_primary_doi(block: Block) -> str | None:
    """Return the DOI of the citation that is marked as primary, or else of the first citation.

    The other citations refer to earlier work.
    """
    citation_ids = [(text or "").lower() for text in block.get_column("citation_id")]
    row = citation_ids.index("primary") if "primary" in citation_ids else 0
    return block.get_meaningful_value(_CITATION_DOI_KEYS, row)


def _read_number(block: Block, field: str) -> float | None:
    """Return the first plausible value for one of the `_NUMBER_FIELDS`, as an int if whole."""
    for key in _NUMBER_FIELDS[field]:
        if key not in block.columns:
            continue
        value = parse_quantity(block.get_value(key) or "", units={"k": 1.0})
        # A Z or a temperature of 0 means "not measured", but a pressure of 0 is real.
        if value is not None and (0 < value < 1e15 or (value == 0 and field == "pressure")):
            return int(value) if value.is_integer() else value
    return None


def _select_values(block: Block, key: str, *, where: str, equals: str) -> list[str]:
    """Return the known values of a column in the rows where another column has a given value.

    `where` is the normalised tag of the other column. `equals` is in upper case, and matches any
    case.
    """
    rows = zip(block.get_column(where), block.get_column(key), strict=False)
    return [value for label, value in rows if value and (label or "").upper() == equals]


def _find_database_code(block: Block) -> tuple[str | None, str | None]:
    """Return the database that holds the structure and its code there, or None for both."""
    for key, database in _DATABASES.items():
        if key in block.columns and (code := block.get_meaningful_value([key])):
            return database, code
    databases = block.get_column("database_2_database_id")
    codes = block.get_column("database_2_database_code")
    for database_id, code in zip(databases, codes, strict=False):
        if database_id == "PDB" and code:
            return "PDB", code
    # A twelve-character PDB id may appear only as an accession, or as the name of the block.
    accessions = _select_values(
        block, "database_2_pdbx_database_accession", where="database_2_database_id", equals="PDB"
    )
    for code in (*accessions, block.name):
        if is_extended_pdb_id(code):
            return "PDB", code
    return None, None


def read_metadata(block: Block) -> dict[str, Any]:
    """Return the metadata for a block's record. A field that the block does not give is None."""
    metadata: dict[str, Any] = {
        field: block.get_meaningful_value(keys) for field, keys in _TEXT_FIELDS.items()
    }
    metadata["doi"] = metadata["doi"] or _find_primary_doi(block)
    for field in _NUMBER_FIELDS:
        metadata[field] = _read_number(block, field)
    metadata["database"], metadata["database_code"] = _find_database_code(block)
    accessions = _select_values(
        block, "struct_ref_pdbx_db_accession", where="struct_ref_db_name", equals="UNP"
    )
    metadata["uniprot"] = format_accessions(accessions)
    # A default such as `x-ray` is often left in one item when another has been corrected.
    radiations = (identify_radiation(block.get_column(key)) for key in _RADIATION_KEYS)
    metadata["radiation"] = next(filter(None, radiations), None)
    return metadata
