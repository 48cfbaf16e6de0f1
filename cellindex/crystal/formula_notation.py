"""The symbols of chemical formulae, and one spelling for the many ways in which they are written."""

import re
import unicodedata

from ..text.quantities import tidy

#: In the order of their atomic numbers, from 1.
SYMBOLS = tuple(
    re.findall(
        "[A-Z][a-z]?",
        "HHeLiBeBCNOFNeNaMgAlSiPSClArKCaScTiVCrMnFeCoNiCuZnGaGeAsSeBrKrRbSrYZrNbMoTcRuRhPdAgCdInSnSbTeIXe"
        "CsBaLaCePrNdPmSmEuGdTbDyHoErTmYbLuHfTaWReOsIrPtAuHgTlPbBiPoAtRnFrRaAcThPaUNpPuAmCmBkCfEsFmMdNoLr"
        "RfDbSgBhHsMtDsRgCnNhFlMcLvTsOg",
    )
)
ELEMENTS = frozenset((*SYMBOLS, "D"))
#: Stands for a group or a metal that the text does not spell out.
UNNAMED = "L"

#: A pattern for each abbreviation that has one meaning, and its atoms. Ac, Pr and Ts are elements elsewhere.
_ABBREVIATIONS = {
    r"OAc|(?<=[(\[])AcO(?=[)\]])|AcO(?=H$|H[^a-z]|Et)": "C2H3O2",
    r"(?<![A-Z])[in]-?Pr|(?<=[(\[]O)[in]?Pr(?=[)\]])|(?<=[(\[]N)Pr(?=4[)\]])|(?<=[(\[])Pr(?=4N[)\]])": "C3H7",
    r"(?<![A-Z])[inst]-?Bu|(?<=O)[nt]Bu|Bu": "C4H9",
    r"(?<=[(\[])OTs": "C7H7O3S",
    r"Cp\*": "C10H15",
    "Cp": "C5H5",
    "Cy": "C6H11",
    "Et": "C2H5",
    "Me": "CH3",
    "Ph(?!en)": "C6H5",
    "Tf": "CF3O2S",
}
#: Ligands and solvents, which are written in either case.
_LIGANDS = {
    "acac": "C5H7O2",
    "bdc": "C8H4O4",
    "bipy": "C10H8N2",
    "bpy": "C10H8N2",
    "btc": "C9H3O6",
    "dien": "C4H13N3",
    "dmf": "C3H7NO",
    "dmso": "C2H6OS",
    "dppe": "C26H24P2",
    "edta": "C10H12N2O8",
    "en": "C2H8N2",
    "ox": "C2O4",
    "phen": "C12H8N2",
    "py": "C5H5N",
    "terpy": "C15H11N3",
    "thf": "C4H8O",
    "tmeda": "C6H16N2",
}
_LIGAND = re.compile(r"(?<![A-Za-z])(?:[2-4],[2-4]['′]?-)?(H?)([A-Za-z]{2,5})(?![A-Za-z])")
_GROUP = re.compile("|".join(f"({pattern})" for pattern in _ABBREVIATIONS))
#: `Me` is any metal in `MeFe2O4`, and `(Ac)` is acetate, acetyl or actinium.
_AMBIGUOUS = re.compile(r"^Me(?=[0-9.]*(?:[A-Z][a-z][0-9.]*)*O[0-9.]*$)|(?<=\()Ac(?=\))")

_GREEK = "alpha|beta|gamma|delta|epsilon|kappa"
_PREFIX = re.compile(
    rf"^(?:(?:[α-ω]|\\[a-z]|(?i:{_GREEK}))[0-9]?['′\"]*[- ]\s*"
    r"|(?:cis|trans|fac|mer|rac|catena|poly|[achmortw]|DL?|L|[0-9]{1,2}[CHMORT][0-9]?['′]*)-(?=[A-Za-z(\[{]))+"
)
_BONDING = re.compile(r"[μηκ][0-9]?-|\((?:s|l|g|aq|cr|I{2,3}|IV|VI{1,3})\)")
_SUPERSCRIPT_CHARGE = re.compile(r"[⁰¹²³⁴-⁹ⁿ]*[⁺⁻]|\^\{?[0-9]?[-+][0-9]?[}^]?")
# `Fe3+` and `Fe+3` are one iron; in `SO4 2-`, `SO42-`, `NH4+` and `[CN]4-3` the 4 is a count.
_CHARGE = re.compile(
    r"(?:^|(?<=[-+\s(\[,]))([A-Z][a-z]?)[0-9][-+]|(?<=[\s0-9)\]])[0-9][-+](?![0-9](?![0-9.A-Z(]))"
    r"|(?<=[A-Za-z0-9)\]])[-+][0-9](?![0-9A-Z])|(?<=\s)[0-9]?n[-+]|[-+]"
)
#: Amounts that are left open: `1-n`, `2n+2`, `7-delta`, and the ranges `0.9-1.0` and `·2-3H2O`.
_OPEN_AMOUNT = re.compile(
    r"(?<=[0-9])[-+][0-9]?n(?![A-Za-z(])|(?<=[0-9)])n[-+][0-9]|\\d|delta|(?<=[0-9])[-+±]d(?![a-z])|±[0-9.]*"
    r"|(?<=[0-9])-[0-9]+\.[0-9]+|(?<=\.[0-9])-[0-9]+|(?<=[·.][0-9])-[0-9]+(?=\s?H2)"
)

_COEFFICIENT = r"(?:[0-9]{1,2}(?:\.[0-9]+|/[0-9])?)?"
_WATER = re.compile(rf"{_COEFFICIENT}\s?\(?[HD]2\s?O\)?(?=$|[.·,\]}}])")
#: Molecules that crystals take up whole.
_ADDUCT = re.compile(
    rf"{_COEFFICIENT}\(?(?:H(?:F|Cl|Br|I|NO3|ClO4)|H2O2|H2SO4|H3PO4|NH3|CO2|CS2|CH3OH|CH4O|C2H5OH|CH3CN|CH2Cl2|CHCl3"
    r"|CCl4|C6H6|C7H8|Me(?:OH|CN)|Et(?:OH|2O)|(?i:dmf|dmso|thf))\)?(?=$|[.·,\]}])"
)
_OXIDE = r"[0-9]{0,2}[A-Z][a-z]?[0-9]?O[0-9]?"
_SALT = r"[0-9]{0,2}[A-Z][a-z]?[0-9]?(?:\(?(?:[CSPN]O[34]|OH)\)?|F|Cl|Br|I|S)[0-9]?"
_TIMES = re.compile(
    r"(?<=[A-Za-z0-9)\]])(?: [xX] ?(?=[0-9][0-9./]* ?[A-Z(])|x(?=[0-9][0-9./]* ?H2 ?O))"
)
_OTHER_DOT = re.compile(r"\s\.\s|\.(?=[A-Z(\[]|[nmxy]\s?[A-Z(])|(?<=[a-zA-Z])\.\s")


def _separates(before: str, after: str) -> bool:
    """Whether a full stop between these, with no space beside it, parts two compounds or is a decimal point."""
    if re.search(r"(?<![0-9])0$|^[A-Z][a-z]?[0-9]+$", before):  # `Li0.5H2O`
        return False
    if water := _WATER.match(after):
        return not (" " in before and " " in water[0])  # `K Na1.5 H2 O`
    if re.match(r"[0-9]+\.[0-9]", after):  # No number has two points.
        return True
    if re.search(
        r"\.|(?<![0-9])1$", before
    ):  # Decimals are in use, or a count of 1 would have been left out.
        return False
    if _ADDUCT.match(after):
        return True
    return any(
        re.fullmatch(kind, before) and re.match(rf"{kind}(?=$|[.·])", after)
        for kind in (_OXIDE, _SALT)
    )


def _with_raised_dots(text: str) -> str:
    """Put `·` for each full stop or `x` that parts two compounds."""
    text = _OTHER_DOT.sub("·", _TIMES.sub("·", text))
    for dot in re.finditer(r"(?<=[A-Za-z0-9)\]])\s?\.\s?", text):
        before, after = text[: dot.start()].rpartition("·")[2], text[dot.end() :]
        if _separates(before, after) if dot[0] == "." else _WATER.match(after):
            text = text[: dot.start()] + "·".ljust(len(dot[0])) + after
    return text


def _ligand(match: re.Match[str]) -> str:
    proton, name = match.groups()
    atoms = _LIGANDS.get(name.lower())
    if atoms is None or name == "Ox":  # That is oxygen, with an open amount.
        return match[0]
    return f"({proton}{atoms})"


def _spelled_out(text: str) -> str:
    """Abbreviations as bracketed atoms. One that stands alone is taken for a word."""
    if text.lower() in _LIGANDS or _GROUP.fullmatch(text):
        return text
    atoms = list(_ABBREVIATIONS.values())
    text = _LIGAND.sub(_ligand, _AMBIGUOUS.sub(UNNAMED, text))
    return _GROUP.sub(lambda match: f"({atoms[(match.lastindex or 1) - 1]})", text)


def _fraction(match: re.Match[str]) -> str:
    return f"{int(match[1] or 0) + unicodedata.numeric(match[2]):.6f}"


def _in_title_case(match: re.Match[str]) -> str:
    """In `TI O2` a word that is no run of elements is one in capitals."""
    word = match[0]
    return word.title() if word.title() in ELEMENTS and not set(word) <= ELEMENTS else word


def standard_spelling(formula: str) -> str:
    """Without charges, prefixes, markup and abbreviations, and with a full stop only in decimals."""
    text = re.sub("[•∙⋅×・]", "·", _SUPERSCRIPT_CHARGE.sub("", formula))
    text = re.sub(r"(?<=[^.·])\.(?=[¼-¾⅐-⅞])", "·", text)
    text = re.sub(r"((?<=[·\s])[0-9])?([¼-¾⅐-⅞])", _fraction, text)
    text = tidy(text).replace("⁄", "/").replace("∞", "n").strip("- '\"")
    text = _BONDING.sub("", _PREFIX.sub("", re.sub(r"[~_$]|</?sub>", "", text)))
    text = re.sub(r"(?<=[0-9])\([0-9]{1,2}\)", "", text)  # uncertainties
    text = re.sub(r"(?<=[0-9]) (?=\.[0-9])", "", text)  # `Cu1 .07`
    if re.search(r"(?<![0-9])(?<![0-9]\.)0,[0-9]", text):  # decimal commas
        text = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)
    text = re.sub(r"^C([nm])(?=\s?H)", r"C \1", text)  # `CnH2n` has no copernicium.
    text = re.sub(r"(?<![A-Za-z])([in])-(?=Pr)|(?<=O)(i)-?(?=Pr)", r" \1\2", text)
    text = _with_raised_dots(
        _CHARGE.sub(lambda match: match[1] or "", _OPEN_AMOUNT.sub(" x", text))
    )
    if not re.search("[a-z]", text):
        text = re.sub(r"\b[A-Z]{2}(?![A-Z])", _in_title_case, text)
    return _spelled_out(text)
