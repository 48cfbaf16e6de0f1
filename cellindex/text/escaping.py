"""Users' text, made safe to keep and to show.

Text that a spreadsheet must not take for a formula.
"""

import re

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
#: Control characters, and those that reorder the text around them.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def _spelled_out(match: re.Match[str]) -> str:
    return match[0].encode("unicode_escape").decode()


def storable(text: str) -> str:
    """With the two things that a database refuses spelled out: NUL, and a file name's undecodable bytes."""
    return _UNSTORABLE.sub(_spelled_out, text)


def printable(text: str) -> str:
    """With everything that a terminal would act on spelled out."""
    return _UNPRINTABLE.sub(_spelled_out, text)


_ACTIVE = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@＝＋－＠])")


def escape(text: str) -> str:
    """Put an apostrophe before text that starts like a formula."""
    return "'" + text if _ACTIVE.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _ACTIVE.match(text) else text


def remove_login(url: str, *, malformed: bool = False) -> str:
    """Return the URL without its user name and password.

    With `malformed`, everything up to the last `@` is removed, in case the password contains an
    unescaped `/`, `?` or `#`. Otherwise an `@` in the path or the query is kept.
    """
    login = r"(?s)(?<=//).*@" if malformed else r"(?<=://)[^/?#]*@"
    return re.sub(login, "", url, count=1)
