"""What a later description takes away from a released one."""

#: Defaults that became None so that an empty value can be told from none. Leaving them out means what it did.
_ONCE_EMPTY = {("Database", "members", "remove", "defaults", "ids")}


def _is_default_tolerance(path):
    return any(key in ("default", "defaults") for key in path) and any(
        key in ("tolerance", "--tolerance", "query tolerance") for key in path
    )


def losses(released, now, path=()):
    """A mapping may gain keys, a list may grow at its end, and a list named "required" may only shrink.

    A default tolerance may become None, since its effect is pinned by `outputs.default_tolerances`.
    """
    place = " > ".join(map(str, path))
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key in now:
                yield from losses(value, now[key], (*path, key))
            else:
                yield f"{place}: {key} is gone"
    elif isinstance(released, list) and isinstance(now, list):
        if path[-1:] == ("required",):
            yield from (f"{place}: {name} is new" for name in now if name not in released)
        else:
            yield from losses(dict(enumerate(released)), dict(enumerate(now)), path)
    elif released != now and not (
        now is None and (_is_default_tolerance(path) or path in _ONCE_EMPTY)
    ):
        yield f"{place}: {released!r} became {now!r}"
