"""The `--include` and `--exclude` patterns, which select files in folders and archives."""

import fnmatch
import re
from collections.abc import Iterable

_MATCH_NOTHING = "(?!)"


class Globs:
    """Case-insensitive patterns for the files to exclude and to include.

    A pattern matches a file if it matches the end of the file's path, from any slash on, or the end
    of the path of a folder or archive above the file. If `include` is None, every file is included.
    If it is an empty list, no file is.

    In both methods, `root` is the path that the user named, and `path` lies below it.
    """

    def __init__(
        self, exclude: str | Iterable[str] | None = None, include: str | Iterable[str] | None = None
    ) -> None:
        self._exclude = _compile_globs(exclude)
        self._include = _compile_globs(include)

    def excludes(self, root: str, path: str) -> bool:
        """Return whether a path matches an `exclude` pattern."""
        return self._exclude is not None and _matches(self._exclude, root, path)

    def includes(self, root: str, path: str) -> bool:
        """Return whether a path matches an `include` pattern, or `include` is None."""
        return self._include is None or _matches(self._include, root, path)


def _compile_globs(globs: str | Iterable[str] | None) -> re.Pattern[str] | None:
    """Return a regular expression that matches any of the globs, or None if `globs` is None."""
    if globs is None:
        return None
    variants = set()
    for glob in [globs] if isinstance(globs, str) else globs:
        # A glob may match from any slash on, so a leading `./` or `**/` adds nothing.
        trimmed = re.sub(r"^(?:\./|\*\*/)+", "", glob.replace("\\", "/")).rstrip("/")
        if trimmed:
            # `a/**/b` also matches `a/b`.
            variants |= {trimmed, trimmed.replace("/**/", "/")}
    expression = "|".join(map(fnmatch.translate, variants))
    return re.compile(expression or _MATCH_NOTHING, re.IGNORECASE)


def _matches(pattern: re.Pattern[str], root: str, path: str) -> bool:
    """Return whether the pattern matches consecutive components of `path` below `root`.

    Only an absolute glob is also compared with `root` itself.
    """
    parts = re.split(r"[/\\!]", path.removeprefix(root).lstrip("/\\!"))
    for stop in range(len(parts), 0, -1):
        if any(pattern.match("/".join(parts[start:stop])) for start in range(stop)):
            return True
        absolute = "/".join([root.replace("\\", "/"), *parts[:stop]])
        # A glob that still matches with a letter in front starts with a wildcard, not with `/`.
        if (
            absolute.startswith("/")
            and pattern.match(absolute)
            and not pattern.match("x" + absolute)
        ):
            return True
    return False
