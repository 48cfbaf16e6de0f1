"""Which files of a folder or an archive the user wants."""

import re
from collections.abc import Iterable
from fnmatch import translate


def _compiled(globs: str | Iterable[str] | None) -> re.Pattern[str] | None:
    """A glob fits a file if it fits the end of its path, from any slash on, or a folder above it."""
    if globs is None:
        return None
    plain = [
        re.sub(r"^(?:\./|\*\*/)+", "", glob.replace("\\", "/")).rstrip("/")
        for glob in ([globs] if isinstance(globs, str) else globs)
    ]
    spellings = [
        spelling for glob in plain for spelling in {glob, glob.replace("/**/", "/")} if spelling
    ]
    return re.compile("|".join(map(translate, spellings)) or "(?!)", re.IGNORECASE)


def _fits(pattern: re.Pattern[str], root: str, path: str) -> bool:
    parts = re.split(r"[/\\!]", path.removeprefix(root).lstrip("/\\!"))
    for stop in range(len(parts), 0, -1):
        whole = "/".join([root.replace("\\", "/"), *parts[:stop]])
        if any(pattern.match("/".join(parts[start:stop])) for start in range(stop)):
            return True
        if (
            whole.startswith("/") and pattern.match(whole) and not pattern.match("x" + whole)
        ):  # an absolute glob
            return True
    return False


class Globs:
    """In any letter case. An empty list to include matches nothing."""

    def __init__(
        self, exclude: str | Iterable[str] | None = None, include: str | Iterable[str] | None = None
    ) -> None:
        self._exclude, self._include = _compiled(exclude), _compiled(include)

    def excludes(self, root: str, path: str) -> bool:
        """`root` is what the user named, and `path` lies below it."""
        return self._exclude is not None and _fits(self._exclude, root, path)

    def includes(self, root: str, path: str) -> bool:
        return self._include is None or _fits(self._include, root, path)
