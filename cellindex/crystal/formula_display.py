"""The display of a formula as chemists write it. Stored and exported formulae are not changed."""

import re
from collections.abc import Mapping
from functools import lru_cache

from .composition import count_atoms

_NON_METALS = ("B", "Si", "C", "As", "P", "N", "H", "D", "Te", "Se", "S", "O", "I", "Br", "Cl", "F")
#: The order of the elements in an inorganic formula. It is roughly that of electronegativity, but
#: large cations of low charge come before small cations of high charge, as in PbTiO3 and FeWO4.
_ORDER = re.findall(
    "[A-Z][a-z]?",
    "HeNeArKrXeRn FrCsRbKNaLi RaBaSrCa LaCePrNdPmSmEuGdTbDyHoErTmYbLuYSc AcThPaUNpPuAmCm TlPbBi"
    "AgCuHgCdZnMgBe NiCoMnFe PdPtAuRhIrRuOs InGaAl CrZrHfTiVNbTaMoWTcRe SnGeSb",
) + list(_NON_METALS)
_RANKS = {symbol: float(rank) for rank, symbol in enumerate(_ORDER)}
#: The number of oxygen atoms in carbonate, phosphate, arsenate, sulfate and selenate.
_OXYGEN_PER_CENTRE = {"C": 3, "P": 4, "As": 4, "S": 4, "Se": 4}
_TERM = re.compile(r"([A-Z][a-z]?)([0-9]*\.[0-9]+|[0-9]*)")
#: A formula of only elements, counts and round brackets, in which a space never precedes a count.
_PLAIN_FORMULA = re.compile(r"(?:(?:[A-Z][a-z]?+|\))(?:[0-9]*\.[0-9]+|[0-9]*+) *+|\( *+)++")


def _sort_hill(counts: Mapping[str, float]) -> list[str]:
    leading = ("C", "H", "D") if "C" in counts else ()
    return sorted(counts, key=lambda s: (leading.index(s) if s in leading else len(leading), s))


def _is_organic(counts: Mapping[str, float]) -> bool:
    """Return whether a compound has carbon and hydrogen, and too little oxygen for a carbonate."""
    has_hydrogen = "H" in counts or "D" in counts
    return has_hydrogen and counts.get("O", 0) < 3 * counts.get("C", 0)


def _is_acid_salt(counts: Mapping[str, float]) -> bool:
    """Return whether one kind of oxyanion holds all the oxygen, so that none is OH or water."""
    centres = counts.keys() & _OXYGEN_PER_CENTRE.keys()
    return len(centres) == 1 and any(
        counts["O"] == _OXYGEN_PER_CENTRE[centre] * counts[centre] for centre in centres
    )


def _sort_conventionally(counts: Mapping[str, float]) -> list[str]:
    """Return the elements of a compound in the order in which chemists write them."""
    non_metals = counts.keys() & _NON_METALS
    if _is_organic(counts) or not non_metals:
        return _sort_hill(counts)
    ranks = dict(_RANKS)
    if "O" in counts:
        # Hydrogen leads an acid (HNO3), and follows the oxygen of a hydroxide (NaOH).
        is_acid = len(non_metals) == len(counts)
        ranks["H"] = ranks["D"] = -1 if is_acid else ranks["O"] + 0.5
        if _is_acid_salt(counts):
            # Hydrogen stands between the cation and the anion: KH2PO4, NaHCO3, NH4HSO4.
            ranks["N"] = ranks["B"] - 0.5
            ranks["H"] = ranks["D"] = ranks["B"] - 0.25
        # A halogen is the centre of an oxyanion (KClO4) if no other element can be.
        for halogen in ("Cl", "Br", "I"):
            is_only_centre = non_metals - {"H", "D", "O"} == {halogen}
            if is_only_centre and counts["O"] >= 3 * counts[halogen]:
                ranks[halogen] = ranks["O"] - 0.5
    return sorted(counts, key=lambda symbol: ranks.get(symbol, 0))


def _format_term(symbol: str, count: str) -> str:
    if "." in count:
        whole, _, decimals = count.partition(".")
        count = f"{whole or 0}.{decimals}".rstrip("0").removesuffix(".")
    return symbol if count == "1" else symbol + count


@lru_cache(maxsize=4096)
def format_formula(formula: str | None) -> str | None:
    """Return a formula as chemists write it: `O2 Ti` gives `TiO2`, and `C Ca O3` gives `CaCO3`.

    Only elements that a program has sorted, in Hill or alphabetical order or with oxygen before a
    metal, are reordered. Organic compounds get Hill order. An author's own order and brackets are
    kept, as in `Mg(OH)2`. Any text whose composition is unknown, or would be read differently
    afterwards, is left unchanged.
    """
    counts = count_atoms(formula or "")
    if not formula or counts is None or not _PLAIN_FORMULA.fullmatch(formula):
        return formula
    terms = _TERM.findall(formula)
    symbols = [symbol for symbol, _ in terms]
    is_sorted = symbols in (sorted(counts), _sort_hill(counts))
    has_metal = bool(counts.keys() - _NON_METALS)
    oxygen_leads = symbols[0] == "O" and has_metal and len(symbols) == len(counts)
    if "(" not in formula and (is_sorted or oxygen_leads):
        written_counts = dict(terms)
        parts = [_format_term(s, written_counts[s]) for s in _sort_conventionally(counts)]
    else:
        parts = _TERM.sub(lambda term: _format_term(term[1], term[2]), formula).split()
    # Without its spaces, `Ca S O4.5 H2 O` would be read as a hydrate.
    candidates = ("".join(parts), " ".join(parts))
    return next((text for text in candidates if count_atoms(text) == counts), formula)
