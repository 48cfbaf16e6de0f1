"""The spellings of typesetters and programs, rewritten as the words that a paper would use."""

import re

from ...errors import CellError
from ...text.quantities import tidy

_SHELX_LATTICES = dict(enumerate("PIRFABC", start=1))
_SIX = r"((?:[ \t]+[0-9.]+){6})[ \t]*$"
_IN_DEGREES = r"(?= ?= ?[0-9.]{1,12}(?: ?\([0-9]{1,4}\))? ?°)"
#: An angle in degrees and minutes, as older papers give it.
_MINUTES = re.compile(
    r"(?<![0-9.])([0-9]{1,3}) ?° ?([0-5]?[0-9](?:\.[0-9]{1,3})?) ?['′’](?!['′’]| ?[0-9])"
)
_REWRITES = tuple(
    (re.compile(pattern, re.IGNORECASE | re.MULTILINE), replacement)
    for pattern, replacement in (
        # Typesetting
        (r"\r\n?", "\n"),
        (r"([1-6]) ?[\u0304\u0305]", r"-\1"),
        (r" \u0304(?=[1-6])", "-"),
        (r"(?<=[0-9])[·∙](?=[0-9])", "."),
        (r"(?<![a-z])\*([a-z]{1,4})\*", r"\1"),
        (r"\\(?:bar|overline) ?\{?([1-6])\}?", r"-\1"),
        (r"\\AA\b", "Å"),
        (r"\^?\{?\\circ\}?", "°"),
        (r"\\pm\b", "±"),
        (r"</?(?:su[bp]|i|em|b)>|_(?=\{|[1-5])|[${}\\^]", ""),
        (r"[|\t\"]", "  "),
        (r" {3,}", "  "),
        (r"\n\s+", "\n"),
        # Greek that lost its font, and other labels and units
        (r"ß", "β"),
        (rf"\ba{_IN_DEGREES}", "α"),
        (rf"\bb{_IN_DEGREES}", "β"),
        (rf"\bg{_IN_DEGREES}", "γ"),
        (r"\b(?-i:([abc])[0o])(?= ?=)", r"\1"),
        (r"(?<=[0-9)] )(?-i:a\.u\.|au\b)|(?<=[(\[])(?-i:a\.u\.|au\b)", "bohr"),
        (r"\bfcc\b", "cubic centring F;"),
        (r"\bbcc\b", "cubic centring I;"),
        (r"\bhcp\b", "hexagonal centring P;"),
        # CIF
        (r"^ *_cell[._](?:length|angle)_([a-z]+) +", r"\1 = "),
        (r"^ *_cell[._]volume +", "V = "),
        (r"^ *_\w+[._](?:name_H-M(?:_alt|_full)?|Int_Tables_number|IT_number)\s+", "space group "),
        (r"^ *_\w+[._](?:cell_setting|crystal_system) +", ""),
        (r"^ *(?:_|data_|loop_).*|^space group ['?. ]*$", ""),
        # PDB and SHELX
        (r"^ *REMARK +[0-9]+", ""),
        (r"^ *CRYST1((?: +[0-9.]+){6}) +([A-Z].{0,10}).*", r"cell \1; space group \2;"),
        (rf"^ *CELL +([0-2]?\.[0-9]+){_SIX}", r"λ = \1; cell \2;"),
        (rf"^ *ZERR +([0-9.]+){_SIX}", r"Z = \1; uncertainties \2;"),
        (r"^ *(?:SYMM|SFAC|UNIT(?= +[0-9])|SCALE[123]|ORIGX[123]) .*", ""),
        # Logs and tables
        (r"E\.S\.D\. OF CELL PARAMETERS", "uncertainties"),
        (r"^.*\breciprocal\b.*|^ *(?:\w+ )?formula\b.*|^ *[abc]star\b.*", ""),
        (r"\b(?:laue|point|patterson) (?:group|class)[^\n,;]*", ""),
        (r"(?<![0-9.,(])([0-9]+),([0-9]+)(?= ?(?:\([0-9]+\) ?)?(?:Å|nm|pm|°))", r"\1.\2"),
    )
)


def _shelx_lattice(match: re.Match[str]) -> str:
    if int(match[1]) not in _SHELX_LATTICES:
        raise CellError(f"LATT is from 1 to 7, not {match[1]}")
    return f"centring {_SHELX_LATTICES[int(match[1])]};"


def in_plain_words(text: str) -> str:
    """The text with one spelling for each label, and without the lines that only look like a cell or a symbol."""
    text = _MINUTES.sub(lambda angle: f"{int(angle[1]) + float(angle[2]) / 60:.4f}°", tidy(text))
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return re.sub(r"(?m)^ *LATT +-?([0-9]{1,3})\b", _shelx_lattice, text)
