"""Protein identifiers: PDB ids, UniProt accessions, and the accessions of known contaminants."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

#: A PDB id in its short form (`1ABC`) or its extended form (`pdb_00001abc`). Requiring a digit
#: after the prefix excludes names such as `pdb_template`.
PDB_CODE = re.compile(r"pdb_[0-9][0-9a-z]{7}|[1-9][0-9a-z]{3}", re.IGNORECASE | re.ASCII)
#: The prefix that turns a four-character PDB id into an extended id of twelve characters.
_EXTENDED_PREFIX = "pdb_0000"
#: A UniProt accession of six or ten characters, optionally followed by an isoform number.
_ACCESSION = re.compile(r"([A-Z][0-9][A-Z0-9]{4}(?:[A-Z0-9]{4})?)(?:-[0-9]+)?")
#: A stricter pattern, for finding accessions among other text.
_ACCESSION_IN_TEXT = re.compile(r"\b[A-Z][0-9][A-Z0-9]{3}[0-9](?:[A-Z][A-Z0-9]{2}[0-9])?\b")
#: The metadata keys that may hold accessions. For a table, the key is the heading of a column.
_ACCESSION_KEYS = ("uniprot", "UniProt", "Uniprot", "UNIPROT")

#: Proteins that often crystallise by accident: host proteins, tags, and the enzymes used in a
#: preparation. The accessions are those listed by ContaBase (Hungler and others, J. Appl. Cryst.
#: 49, 2252, 2016), and the names are from UniProt.
CONTAMINANTS = {
    "A0A140N6S1": "Protein CsiD (Escherichia coli)",
    "A0A318P833": "Glycerol dehydrogenase (Serratia plymuthica)",
    "A0A5Q0TYV1": "Glutathione S-transferase GST sigma (Spodoptera frugiperda)",
    "A8GBZ7": "Cyanate hydratase (Serratia proteamaculans)",
    "B1XB85": "Triosephosphate isomerase (Escherichia coli)",
    "B4SL31": "Alkaline phosphatase (Stenotrophomonas maltophilia)",
    "P00330": "Alcohol dehydrogenase 1 (Saccharomyces cerevisiae)",
    "P00490": "Maltodextrin phosphorylase (Escherichia coli)",
    "P00639": "Deoxyribonuclease-1 (Bos taurus)",
    "P00698": "Lysozyme C (Gallus gallus)",
    "P00735": "Prothrombin (Bos taurus)",
    "P00742": "Coagulation factor X (Homo sapiens)",
    "P00760": "Cationic trypsin (Bos taurus)",
    "P00766": "Chymotrypsinogen A (Bos taurus)",
    "P00791": "Pepsin A (Sus scrofa)",
    "P00800": "Thermolysin (Bacillus thermoproteolyticus)",
    "P00957": "Alanine--tRNA ligase (Escherichia coli)",
    "P02931": "Outer membrane protein F (Escherichia coli)",
    "P03023": "Lactose operon repressor (Escherichia coli)",
    "P03303": "Genome polyprotein (Human rhinovirus 14)",
    "P04517": "Genome polyprotein (Tobacco etch virus)",
    "P06720": "Alpha-galactosidase (Escherichia coli)",
    "P06873": "Proteinase K (Engyodontium album)",
    "P08200": "Isocitrate dehydrogenase [NADP] (Escherichia coli)",
    "P08246": "Neutrophil elastase (Homo sapiens)",
    "P08515": "Glutathione S-transferase class-mu 26 kDa isozyme (Schistosoma japonicum)",
    "P0A3G3": "Haloalkane dehalogenase (Rhodococcus sp.)",
    "P0A6F5": "60 kDa chaperonin (Escherichia coli)",
    "P0A6U8": "Glycogen synthase (Escherichia coli)",
    "P0A6X3": "RNA-binding protein Hfq (Escherichia coli)",
    "P0A715": "2-dehydro-3-deoxyphosphooctonate aldolase (Escherichia coli)",
    "P0A759": "Glucosamine-6-phosphate deaminase (Escherichia coli)",
    "P0A7A9": "Inorganic pyrophosphatase (Escherichia coli)",
    "P0A858": "Triosephosphate isomerase (Escherichia coli)",
    "P0A8N5": "Lysine--tRNA ligase, heat inducible (Escherichia coli)",
    "P0A9A9": "Ferric uptake regulation protein (Escherichia coli)",
    "P0A9B2": "Glyceraldehyde-3-phosphate dehydrogenase A (Escherichia coli)",
    "P0A9K9": "FKBP-type peptidyl-prolyl cis-trans isomerase SlyD (Escherichia coli)",
    "P0A9Q1": "Aerobic respiration control protein ArcA (Escherichia coli)",
    "P0A9S3": "Galactitol-1-phosphate 5-dehydrogenase (Escherichia coli)",
    "P0AA25": "Thioredoxin-1 (Escherichia coli)",
    "P0ABD3": "Bacterioferritin (Escherichia coli)",
    "P0ABD8": "Biotin carboxyl carrier protein of acetyl-CoA carboxylase (Escherichia coli)",
    "P0ABT2": "DNA protection during starvation protein (Escherichia coli)",
    "P0AC53": "Glucose-6-phosphate 1-dehydrogenase (Escherichia coli)",
    "P0ACJ8": "cAMP-activated global transcriptional regulator CRP (Escherichia coli)",
    "P0AD61": "Pyruvate kinase I (Escherichia coli)",
    "P0ADZ4": "30S ribosomal protein S15 (Escherichia coli)",
    "P0AEE3": "Serine endoprotease DegS (Escherichia coli)",
    "P0AEY0": "Maltose-binding periplasmic protein (Escherichia coli)",
    "P0AFF6": "Transcription termination/antitermination protein NusA (Escherichia coli)",
    "P0AFG0": "Transcription termination/antitermination protein NusG (Escherichia coli)",
    "P0AFG3": "2-oxoglutarate dehydrogenase E1 component (Escherichia coli)",
    "P0AFG6": "dihydrolipoyl succinyltransferase (SucB) (Escherichia coli)",
    "P0AGD1": "Superoxide dismutase [Cu-Zn] (Escherichia coli)",
    "P13029": "Catalase-peroxidase (Escherichia coli)",
    "P17169": "Glutamine--fructose-6-phosphate aminotransferase [isomerizing] (Escherichia coli)",
    "P21179": "Catalase HPII (Escherichia coli)",
    "P21367": "Uncharacterized protein YcaC (Escherichia coli)",
    "P23908": "Acetylornithine deacetylase (Escherichia coli)",
    "P27302": "Transketolase 1 (Escherichia coli)",
    "P31224": "Multidrug efflux pump subunit AcrB (Escherichia coli)",
    "P53184": "Nicotinamidase (Saccharomyces cerevisiae)",
    "P61517": "Carbonic anhydrase 2 (Escherichia coli)",
    "P62577": "Chloramphenicol acetyltransferase (Escherichia coli)",
    "P63165": "Small ubiquitin-related modifier 1 (Homo sapiens)",
    "P69054": "Succinate dehydrogenase cytochrome b556 subunit (Escherichia coli)",
    "P76116": "Uncharacterized protein YncE (Escherichia coli)",
    "P76344": "Metal-binding protein ZinT (Escherichia coli)",
    "P77398": "Bifunctional polymyxin resistance protein ArnA (Escherichia coli)",
    "P81054": "Peptidyl-Lys metalloendopeptidase (Grifola frondosa)",
    "P83696": "Glyceraldehyde-3-phosphate dehydrogenase (Alcaligenes xylosoxydans)",
    "P85173": "Phosphate-binding protein",
    "P98072": "Enteropeptidase (Bos taurus)",
    "Q02724": "Ubiquitin-like-specific protease 1 (Saccharomyces cerevisiae)",
    "Q7M135": "Lysyl endopeptidase (Lysobacter enzymogenes)",
    "Q9HNN4": "Putative heme-binding protein VNG_2021C (Halobacterium salinarum)",
    "Q9I4D6": "Probable hydrolase (Pseudomonas aeruginosa)",
}


def is_extended_pdb_id(name: str) -> bool:
    """Return whether a name is a PDB id of twelve characters, such as `pdb_00001abc`."""
    return name[:4].lower() == "pdb_" and bool(PDB_CODE.fullmatch(name))


def normalise_pdb_id(name: str) -> str:
    """Return a PDB id in its extended form and in lower case. Return any other name unchanged."""
    if not PDB_CODE.fullmatch(name):
        return name
    return name.lower() if "_" in name else _EXTENDED_PREFIX + name.lower()


def list_pdb_id_spellings(name: str) -> list[str]:
    """Return a name and, if it is a PDB id, the id's other form (short or extended) in each case.

    For example, `pdb_00001abc` gives itself, `1abc` and `1ABC`.
    """
    if not PDB_CODE.fullmatch(name):
        return [name]
    extended = normalise_pdb_id(name)
    if not is_extended_pdb_id(name):
        return [name, extended, extended.upper(), _EXTENDED_PREFIX + name.upper()]
    short = extended.removeprefix(_EXTENDED_PREFIX)
    if short != extended and PDB_CODE.fullmatch(short):
        return [name, short, short.upper()]
    return [name]


def format_accessions(accessions: Iterable[str | None]) -> str | None:
    """Format UniProt accessions as the `uniprot` value of an entry's metadata.

    The value lists the distinct valid accessions, sorted and separated by spaces. The result is
    None if no accession is valid.
    """
    matches = (_ACCESSION.fullmatch(text.strip().upper()) for text in accessions if text)
    return " ".join(sorted({match[1] for match in matches if match})) or None


def get_accessions(metadata: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the distinct UniProt accessions in an entry's metadata, sorted.

    The metadata may hold them as text or as a list. Isoform numbers are dropped.
    """
    for key in _ACCESSION_KEYS:
        if value := metadata.get(key):
            return _find_accessions(str(value))
    return ()


@lru_cache(maxsize=65536)
def _find_accessions(text: str) -> tuple[str, ...]:
    return tuple(sorted(set(_ACCESSION_IN_TEXT.findall(text.upper()))))


def find_contaminant(metadata: Mapping[str, Any]) -> str | None:
    """Return the name of a known contaminant among an entry's proteins, or None."""
    for accession in get_accessions(metadata):
        if accession in CONTAMINANTS:
            return CONTAMINANTS[accession]
    return None


def has_only_contaminants(metadata: Mapping[str, Any]) -> bool:
    """Return whether an entry has UniProt accessions, and all of them are known contaminants.

    A fusion with a tag, or a complex with a contaminant, also holds a protein that was studied on
    purpose, so the result is False for such an entry.
    """
    accessions = get_accessions(metadata)
    return bool(accessions) and all(accession in CONTAMINANTS for accession in accessions)
