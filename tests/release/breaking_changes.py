"""The comparison of a frozen description of an interface with the current description."""

#: Defaults that changed from an empty value to None, so that passing an empty value can be told
#: from passing nothing. Leaving the argument out has the same effect as before.
_DEFAULTS_CHANGED_TO_NONE = {("Database", "members", "remove", "defaults", "ids")}


def _may_become_none(path):
    is_default = any(key in ("default", "defaults") for key in path)
    is_tolerance = any(key in ("tolerance", "--tolerance", "query tolerance") for key in path)
    return (is_default and is_tolerance) or path in _DEFAULTS_CHANGED_TO_NONE


def list_breaking_changes(released, current, path=()):
    """Return a message for each change between two JSON descriptions that could break a user.

    These changes are allowed:

    - A mapping may gain keys.
    - A list may grow at its end, except that a list named "required" may only shrink.
    - A default tolerance may become None, since `outputs.probe_default_tolerances` pins its effect.

    `path` holds the keys that lead to the two values, and starts each message.
    """
    location = " > ".join(map(str, path))
    if isinstance(released, dict) and isinstance(current, dict):
        changes = []
        for key, value in released.items():
            if key in current:
                changes += list_breaking_changes(value, current[key], (*path, key))
            else:
                changes.append(f"{location}: {key} is gone")
        return changes
    if isinstance(released, list) and isinstance(current, list):
        if path[-1:] == ("required",):
            return [f"{location}: {name} is new" for name in current if name not in released]
        return list_breaking_changes(dict(enumerate(released)), dict(enumerate(current)), path)
    if released == current or (current is None and _may_become_none(path)):
        return []
    return [f"{location}: {released!r} became {current!r}"]
