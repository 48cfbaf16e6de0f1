"""Normalisation of pasted text: markup and program keywords become the wording of a paper."""

import re

from ...errors import CellError
from ...text.number_parsing import normalise_characters
from .typed_cell import add_implied_right_angles

#: The centring for each value of SHELX's LATT instruction.
_SHELX_CENTRINGS = dict(enumerate("PIRFABC", start=1))
#: Six numbers at the end of a line.
_SIX_NUMBERS = r"((?:[ \t]+[0-9.]+){6})[ \t]*$"
#: Three numbers after a label, which may have a unit.
_THREE_NUMBERS = r"(?: ?\(\D{1,8}\))?[ :=(\[]*[0-9][0-9.()°]*(?:[ ,]+[0-9][0-9.()°]*){2}"
#: A lookahead for an equals sign and a value in degrees.
_EQUALS_ANGLE = r"(?= ?= ?[0-9.]{1,12}(?: ?\([0-9]{1,4}\))? ?°)"
#: An angle in degrees and minutes, as in older papers.
_DEGREES_AND_MINUTES = re.compile(
    r"(?<![0-9.])([0-9]{1,3}) ?° ?([0-5]?[0-9](?:\.[0-9]{1,3})?) ?['′’](?!['′’]| ?[0-9])"
)
#: An uncertainty as TOPAS appends it to a value.
_APPENDED_UNCERTAINTY = re.compile(r"(?<=[0-9])`?_([0-9]\.[0-9]+(?:e-[0-9]+)?|[0-9]e-[0-9]+)")
#: Patterns and their replacements, applied in this order.
_REPLACEMENTS = tuple(
    (re.compile(pattern, re.IGNORECASE | re.MULTILINE), replacement)
    for pattern, replacement in (
        # Line ends, overbars and raised decimal points.
        (r"\r\n?", "\n"),
        (r"([1-6]) ?[\u0304\u0305]", r"-\1"),
        (r" \u0304(?=[1-6])", "-"),
        (r"(?<=[0-9])[·∙](?=[0-9])", "."),
        # Lists of atoms, in which an element could be read as a label or a space group.
        (r"^[ \t]*(?:site |PeriodicSite:).*|^Sites \([0-9]+\)(?:\n[ \t]*[-#0-9].*)*", ""),
        (r"\bsymbols='[^']*'", ""),
        # TOPAS marks refined values, and may name them.
        (r"_(?:LIMIT_M(?:IN|AX)_[-0-9.e]+|SVD_ERR)", ""),
        (r"^([ \t]*(?-i:[abc]|al|be|ga))[ \t]+!?(?:lp\w*|[a-z]+_\w+)(?=[ \t]+[0-9])", r"\1"),
        (r"(?<=[(,]) *!?(?:lp\w*|[a-z]+_\w+) *,? +(?=[0-9]+\.)", " "),
        (r"[@`]", " "),
        # Numbers and nested lists as Python and NumPy print them.
        (r"np\.float[0-9]+\(([^()]*)\)", r"\1"),
        (r"(?<=[0-9])\.(?= *[,\]]| +-[0-9])", ""),
        (r"(?<=[0-9]) *\],?\s*\[(?= *-?[0-9])", ", "),
        # Markdown, LaTeX and HTML markup.
        (r"(?<![a-z])\*([a-z]{1,4})\*", r"\1"),
        (r"\\(?:bar|overline) ?\{?([1-6])\}?", r"-\1"),
        (r"\\AA\b", "Å"),
        (r"\^?\{?\\circ\}?", "°"),
        (r"\\pm\b", "±"),
        (r"</?(?:su[bp]|i|em|b)>|_(?=\{|[1-5])|[${}\\^]", ""),
        # The columns of a table are separated by exactly two spaces.
        (r"[|\t\"]", "  "),
        (r" {3,}", "  "),
        (r"\n\s+", "\n"),
        # Greek letters that lost their font when they were copied.
        (r"ß", "β"),
        (rf"\ba{_EQUALS_ANGLE}", "α"),
        (rf"\bb{_EQUALS_ANGLE}", "β"),
        (rf"\bg{_EQUALS_ANGLE}", "γ"),
        # Labels such as a0, atomic units, and the abbreviations of common lattices.
        (r"\b(?-i:([abc])[0o])(?= ?=)", r"\1"),
        (r"(?<=[0-9)] )(?-i:a\.u\.|au\b)|(?<=[(\[])(?-i:a\.u\.|au\b)", "bohr"),
        (r"\babc\b(?= *[:=(])", "a, b, c"),
        (rf"(?:(?:cell|lattice)[ _]|(?<![a-z] )\b)angles(?={_THREE_NUMBERS})", "; α, β, γ"),
        (r"\bisometric\b", "cubic"),
        (r"\bfcc\b", "cubic centring F;"),
        (r"\bbcc\b", "cubic centring I;"),
        (r"\bhcp\b", "hexagonal centring P;"),
        # CIF items. Those that give neither the cell nor its symmetry are removed.
        (r"^ *_cell[._](?:length|angle)_([a-z]+) +", r"\1 = "),
        (r"^ *_cell[._]volume +", "V = "),
        (r"^ *_\w+[._](?:name_H-M(?:_alt|_full)?|Int_Tables_number|IT_number)\s+", "space group "),
        (r"^ *_\w+[._](?:cell_setting|crystal_system) +", ""),
        (r"^ *(?:_|data_|loop_).*|^space group ['?. ]*$", ""),
        # PDB records and SHELX instructions.
        (r"^ *REMARK +[0-9]+", ""),
        (r"^ *CRYST1((?: +[0-9.]+){6}) +([A-Z].{0,10}).*", r"cell \1; space group \2;"),
        (rf"^ *CELL +([0-2]?\.[0-9]+){_SIX_NUMBERS}", r"λ = \1; cell \2;"),
        (rf"^ *ZERR +([0-9.]+){_SIX_NUMBERS}", r"Z = \1; uncertainties \2;"),
        (r"^ *(?:SYMM|SFAC|UNIT(?= +[0-9])) .*", ""),
        # Logs and tables. Reciprocal cells, formulae, axial ratios and point groups are removed.
        (r"E\.S\.D\. OF CELL PARAMETERS", "uncertainties"),
        (r"^.*\breciprocal\b.*|^ *(?:\w+ )?formula\b.*|^ *[abc]star\b.*", ""),
        (r"\b[abc](?: ?: ?[abc]){1,2}\b[ =:]*[0-9.()]*(?: ?: ?[0-9.()]+)*", ""),
        (r"\b(?:laue|point|patterson) (?:group|class)(?:(?!\. |space.?group| a ?=)[^\n,;])*", ""),
        # A decimal comma in a number that has a unit.
        (r"(?<![0-9.,(])([0-9]+),([0-9]+)(?= ?(?:\([0-9]+\) ?)?(?:Å|nm|pm|°))", r"\1.\2"),
    )
)


def _format_decimal_degrees(match: re.Match[str]) -> str:
    degrees, minutes = match.groups()
    return f"{int(degrees) + float(minutes) / 60:.4f}°"


def _format_shelx_centring(match: re.Match[str]) -> str:
    centring = _SHELX_CENTRINGS.get(int(match[1]))
    if centring is None:
        raise CellError(f"LATT must be from 1 to 7, not {match[1]}")
    return f"centring {centring};"


def normalise_pasted_text(text: str) -> str:
    """Rewrite pasted text so that each label and unit has one spelling.

    Lines that could be mistaken for the cell or its space group are removed.
    """
    text = add_implied_right_angles(normalise_characters(text))
    text = _DEGREES_AND_MINUTES.sub(_format_decimal_degrees, text)
    text = _APPENDED_UNCERTAINTY.sub(lambda match: f" ± {float(match[1]):.12f}", text)
    for pattern, replacement in _REPLACEMENTS:
        text = pattern.sub(replacement, text)
    return re.sub(r"(?m)^ *LATT +-?([0-9]{1,3})\b", _format_shelx_centring, text)
