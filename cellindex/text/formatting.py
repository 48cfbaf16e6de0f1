"""Numbers in words."""


def percent(strain: float) -> str:
    return f"{strain:.3%}"


def round_percent(fraction: float) -> str:
    return f"{100 * fraction:.4g}%"


def counted(number: int, singular: str, plural: str | None = None) -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"
