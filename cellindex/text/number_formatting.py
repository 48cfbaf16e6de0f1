"""Formatting of percentages and counts for messages and tables."""


def format_strain(strain: float) -> str:
    """Format a strain as a percentage with three decimals: 0.0123 gives `1.230%`."""
    return f"{strain:.3%}"


def format_percent(fraction: float) -> str:
    """Format a fraction as a percentage with at most four significant digits: 0.05 gives `5%`."""
    return f"{100 * fraction:.4g}%"


def format_count(number: int, singular: str, plural: str | None = None) -> str:
    """Format a number with its noun, as in `1 file` or `1,200 files`.

    The default plural is the singular followed by `s`.
    """
    plural = plural or f"{singular}s"
    return f"{number:,} {singular if number == 1 else plural}"
