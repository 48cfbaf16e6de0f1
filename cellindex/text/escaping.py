"""Escaping of untrusted text for databases, terminals and spreadsheets, and hiding of passwords."""

import re

#: NUL, and the surrogates that stand for the undecodable bytes of a file name.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
#: Control characters, characters that reorder the text around them, and surrogates.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
#: The start of text that a spreadsheet could run as a formula. Leading apostrophes are skipped, so
#: that escaping can always be undone.
_FORMULA_START = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@＝＋－＠])")


def _to_escape_sequence(match: re.Match[str]) -> str:
    return match[0].encode("unicode_escape").decode()


def escape_for_database(text: str) -> str:
    """Replace the characters that a database refuses with backslash escapes.

    These are NUL and the undecodable bytes of a file name.
    """
    return _UNSTORABLE.sub(_to_escape_sequence, text)


def escape_for_terminal(text: str) -> str:
    """Replace every character that a terminal would act on with a backslash escape."""
    return _UNPRINTABLE.sub(_to_escape_sequence, text)


def escape_for_spreadsheet(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA_START.match(text) else text


def unescape_from_spreadsheet(text: str) -> str:
    """Remove the apostrophe that `escape_for_spreadsheet` added, if there is one."""
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text


def remove_login(url: str, *, malformed: bool = False) -> str:
    """Return the URL without its user name and password.

    With `malformed`, everything up to the last `@` is removed, in case the password contains an
    unescaped `/`, `?` or `#`. Otherwise an `@` in the path or the query is kept.
    """
    login = r"(?s)(?<=//).*@" if malformed else r"(?<=://)[^/?#]*@"
    return re.sub(login, "", url, count=1)
