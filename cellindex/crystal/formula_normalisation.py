"""The element symbols, and normalisation of the many notations for chemical formulae."""

import re
import unicodedata

from ..text.number_parsing import normalise_characters

#: The element symbols in order of atomic number, starting with hydrogen.
SYMBOLS = tuple(
    re.findall(
        "[A-Z][a-z]?",
        "HHe"
        "LiBeBCNOFNe"
        "NaMgAlSiPSClAr"
        "KCaScTiVCrMnFeCoNiCuZnGaGeAsSeBrKr"
        "RbSrYZrNbMoTcRuRhPdAgCdInSnSbTeIXe"
        "CsBaLaCePrNdPmSmEuGdTbDyHoErTmYbLuHfTaWReOsIrPtAuHgTlPbBiPoAtRn"
        "FrRaAcThPaUNpPuAmCmBkCfEsFmMdNoLrRfDbSgBhHsMtDsRgCnNhFlMcLvTsOg",
    )
)
#: The element symbols, and D for deuterium.
ELEMENTS = frozenset((*SYMBOLS, "D"))
#: The symbol that replaces a group or a metal whose atoms the formula does not specify.
PLACEHOLDER = "L"

_PROPYL = (
    r"(?<![A-Z])[in]-?Pr"  # iPr, n-Pr
    r"|(?<=[(\[]O)[in]?Pr(?=[)\]])"  # (OPr), (OiPr)
    r"|(?<=[(\[]N)Pr(?=4[)\]])"  # (NPr4)
    r"|(?<=[(\[])Pr(?=4N[)\]])"  # (Pr4N)
)
#: The pattern of each unambiguous abbreviation, and the atoms that it stands for. Ac, Pr and Ts
#: are element symbols except in the contexts that are listed here.
_ABBREVIATIONS = {
    r"OAc|(?<=[(\[])AcO(?=[)\]])|AcO(?=H$|H[^a-z]|Et)": "C2H3O2",
    _PROPYL: "C3H7",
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
#: Any abbreviation. The number of the group that matches is its position in `_ABBREVIATIONS`.
_ABBREVIATION = re.compile("|".join(f"({pattern})" for pattern in _ABBREVIATIONS))
#: `Me` means any metal in `MeFe2O4`, and `(Ac)` may be acetate, acetyl or actinium.
_AMBIGUOUS_ABBREVIATION = re.compile(
    r"^Me(?=[0-9.]*(?:[A-Z][a-z][0-9.]*)*O[0-9.]*$)|(?<=\()Ac(?=\))"
)
#: The atoms of common ligands and solvents, whose names may be in upper or lower case.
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
#: A word that may name a ligand, with optional locants (`2,2'-`) and an optional acidic proton.
_LIGAND = re.compile(r"(?<![A-Za-z])(?:[2-4],[2-4]['′]?-)?(H?)([A-Za-z]{2,5})(?![A-Za-z])")

_GREEK = "alpha|beta|gamma|delta|epsilon|kappa"
#: Prefixes for a phase (`α-`, `h-`), an isomer (`cis-`, `DL-`), a polymer or a polytype (`2H-`).
_PREFIX = re.compile(
    rf"^(?:(?:[α-ω]|\\[a-z]|(?i:{_GREEK}))[0-9]?['′\"]*[- ]\s*"
    r"|(?:cis|trans|fac|mer|rac|catena|poly|[achmortw]|DL?|L|[0-9]{1,2}[CHMORT][0-9]?['′]*)"
    r"-(?=[A-Za-z(\[{]))+"
)
#: A bonding mode (`μ2-`), a state of matter (`(aq)`) or an oxidation state (`(III)`).
_ANNOTATION = re.compile(r"[μηκ][0-9]?-|\((?:s|l|g|aq|cr|I{2,3}|IV|VI{1,3})\)")
_SUPERSCRIPT_CHARGE = re.compile(r"[⁰¹²³⁴-⁹ⁿ]*[⁺⁻]|\^\{?[0-9]?[-+][0-9]?[}^]?")
#: A charge in plain text. `Fe3+` and `Fe+3` are one iron atom, but the 4 is a count in `SO4 2-`,
#: `SO42-`, `NH4+` and `[CN]4-3`. The group captures the element of a monatomic ion.
_CHARGE = re.compile(
    r"(?:^|(?<=[-+\s(\[,]))([A-Z][a-z]?)[0-9][-+]"  # Fe3+
    r"|(?<=[\s0-9)\]])[0-9][-+](?![0-9](?![0-9.A-Z(]))"  # The 2- of SO4 2-
    r"|(?<=[A-Za-z0-9)\]])[-+][0-9](?![0-9A-Z])"  # The +3 of Fe+3
    r"|(?<=\s)[0-9]?n[-+]"  # The 2n- of a polymer
    r"|[-+]"
)
#: The part of an amount that makes the amount variable or a range.
_VARIABLE_AMOUNT = re.compile(
    r"(?<=[0-9])[-+][0-9]?n(?![A-Za-z(])"  # 1-n
    r"|(?<=[0-9)])n[-+][0-9]"  # 2n+2
    r"|\\d|delta|(?<=[0-9])[-+±]d(?![a-z])"  # 7-delta, 7-d
    r"|±[0-9.]*"
    r"|(?<=[0-9])-[0-9]+\.[0-9]+|(?<=\.[0-9])-[0-9]+"  # 0.9-1.0, 0.9-1
    r"|(?<=[·.][0-9])-[0-9]+(?=\s?H2)"  # ·2-3H2O
)

_COEFFICIENT = r"(?:[0-9]{1,2}(?:\.[0-9]+|/[0-9])?)?"
_WATER = re.compile(rf"{_COEFFICIENT}\s?\(?[HD]2\s?O\)?(?=$|[.·,\]}}])")
#: Other molecules that crystals commonly include whole.
_ADDUCT = re.compile(
    rf"{_COEFFICIENT}\(?(?:H(?:F|Cl|Br|I|NO3|ClO4)|H2O2|H2SO4|H3PO4|NH3|CO2|CS2|CH3OH|CH4O|C2H5OH"
    r"|CH3CN|CH2Cl2|CHCl3|CCl4|C6H6|C7H8|Me(?:OH|CN)|Et(?:OH|2O)|(?i:dmf|dmso|thf))"
    r"\)?(?=$|[.·,\]}])"
)
_OXIDE = r"[0-9]{0,2}[A-Z][a-z]?[0-9]?O[0-9]?"
_SALT = r"[0-9]{0,2}[A-Z][a-z]?[0-9]?(?:\(?(?:[CSPN]O[34]|OH)\)?|F|Cl|Br|I|S)[0-9]?"
#: An `x` that separates two compounds, as in `CaCl2 x 2H2O`.
_SEPARATING_X = re.compile(
    r"(?<=[A-Za-z0-9)\]])(?: [xX] ?(?=[0-9][0-9./]* ?[A-Z(])|x(?=[0-9][0-9./]* ?H2 ?O))"
)
#: A full stop that cannot be a decimal point, and therefore separates two compounds.
_SEPARATING_FULL_STOP = re.compile(r"\s\.\s|\.(?=[A-Z(\[]|[nmxy]\s?[A-Z(])|(?<=[a-zA-Z])\.\s")


def _full_stop_separates(before: str, after: str) -> bool:
    """Return whether a full stop separates two compounds, rather than being a decimal point.

    `before` is the compound before the full stop, and `after` is the rest of the formula. There is
    no space on either side of the full stop.
    """
    if re.search(r"(?<![0-9])0$|^[A-Z][a-z]?[0-9]+$", before):  # As in `Li0.5H2O`.
        return False
    if water := _WATER.match(after):
        return not (" " in before and " " in water[0])  # `K Na1.5 H2 O` has a decimal point.
    if re.match(r"[0-9]+\.[0-9]", after):  # A number cannot have two decimal points.
        return True
    # Either the compound already has decimals, or it ends in a 1, which a whole count would omit.
    if re.search(r"\.|(?<![0-9])1$", before):
        return False
    if _ADDUCT.match(after):
        return True
    # Two oxides or two salts, as in `Al2O3.2SiO2`.
    return any(
        re.fullmatch(compound, before) and re.match(rf"{compound}(?=$|[.·])", after)
        for compound in (_OXIDE, _SALT)
    )


def _normalise_separators(text: str) -> str:
    """Replace each full stop or `x` that separates two compounds with `·`."""
    text = _SEPARATING_X.sub("·", text)
    text = _SEPARATING_FULL_STOP.sub("·", text)
    for full_stop in re.finditer(r"(?<=[A-Za-z0-9)\]])\s?\.\s?", text):
        before = text[: full_stop.start()]
        after = text[full_stop.end() :]
        if full_stop[0] == ".":
            is_separator = _full_stop_separates(before.rpartition("·")[2], after)
        else:
            is_separator = bool(_WATER.match(after))
        if is_separator:
            # The padding keeps the positions of the remaining matches valid.
            text = before + "·".ljust(len(full_stop[0])) + after
    return text


def _expand_ligand(match: re.Match[str]) -> str:
    proton, name = match.groups()
    atoms = _LIGANDS.get(name.lower())
    if atoms is None or name == "Ox":  # `Ox` is oxygen with a variable amount, and not oxalate.
        return match[0]
    return f"({proton}{atoms})"


def _expand_abbreviations(text: str) -> str:
    """Replace abbreviations and ligand names with their atoms in brackets.

    Text that consists of a single abbreviation is more likely a word, and is left unchanged.
    """
    if text.lower() in _LIGANDS or _ABBREVIATION.fullmatch(text):
        return text
    text = _AMBIGUOUS_ABBREVIATION.sub(PLACEHOLDER, text)
    text = _LIGAND.sub(_expand_ligand, text)
    expansions = list(_ABBREVIATIONS.values())
    return _ABBREVIATION.sub(lambda match: f"({expansions[(match.lastindex or 1) - 1]})", text)


def _format_mixed_number(match: re.Match[str]) -> str:
    """Return a number such as `½` or `1½` as a decimal."""
    whole, fraction = match.groups()
    return f"{int(whole or 0) + unicodedata.numeric(fraction):.6f}"


def _restore_element_case(match: re.Match[str]) -> str:
    """Return `Ti` for `TI`, but keep two capitals that are both elements, such as `CO`."""
    word = match[0]
    return word.title() if word.title() in ELEMENTS and not set(word) <= ELEMENTS else word


def normalise_formula(formula: str) -> str:
    """Rewrite a chemical formula in the one notation that the formula parser reads.

    Charges, prefixes, uncertainties and markup are removed, and abbreviations are expanded.
    Compounds are separated by `·`, a full stop is always a decimal point, and a variable amount is
    marked with `x`.
    """
    # Superscripts and fraction characters come first, because `tidy` turns them into digits.
    text = _SUPERSCRIPT_CHARGE.sub("", formula)
    text = re.sub("[•∙⋅×・]", "·", text)
    text = re.sub(r"(?<=[^.·])\.(?=[¼-¾⅐-⅞])", "·", text)
    text = re.sub(r"((?<=[·\s])[0-9])?([¼-¾⅐-⅞])", _format_mixed_number, text)
    text = normalise_characters(text).replace("⁄", "/").replace("∞", "n").strip("- '\"")

    text = re.sub(r"[~_$]|</?sub>", "", text)  # Subscript markup.
    text = _PREFIX.sub("", text)
    text = _ANNOTATION.sub("", text)
    text = re.sub(r"(?<=[0-9])\([0-9]{1,2}\)", "", text)  # Uncertainties.
    text = re.sub(r"(?<=[0-9]) (?=\.[0-9])", "", text)  # A space inside a number: `Cu1 .07`.
    if re.search(r"(?<![0-9])(?<![0-9]\.)0,[0-9]", text):  # Decimal commas are in use.
        text = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)
    text = re.sub(r"^C([nm])(?=\s?H)", r"C \1", text)  # `CnH2n` contains no copernicium.
    # Write `i-Pr` as ` iPr`, so that its hyphen is not removed as a charge.
    text = re.sub(r"(?<![A-Za-z])([in])-(?=Pr)|(?<=O)(i)-?(?=Pr)", r" \1\2", text)

    text = _VARIABLE_AMOUNT.sub(" x", text)
    text = _CHARGE.sub(lambda match: match[1] or "", text)
    text = _normalise_separators(text)
    if not re.search("[a-z]", text):
        text = re.sub(r"\b[A-Z]{2}(?![A-Z])", _restore_element_case, text)
    return _expand_abbreviations(text)
