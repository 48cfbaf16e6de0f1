"""The plot of the number of matches within each strain, against the number expected by chance."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from ...report.entry_labels import get_display_name
from ...search.results import Identification, Matches
from ...text.number_formatting import format_percent, format_strain

#: The edges of the plot area in pixels, on a canvas that is 310 wide and 170 high.
_LEFT = 44
_RIGHT = 298
_TOP = 8
_BOTTOM = 146
#: The power of ten at the bottom of the count axis. Less than 0.01 entries is as good as none.
_MIN_EXPONENT = -2
#: The number of intervals between the ticks of the strain axis.
_STRAIN_STEPS = 5


@dataclass(frozen=True, slots=True)
class ChancePlot:
    """The pixel coordinates of a plot of cumulative counts (logarithmic) against strain."""

    #: The `points` attribute of the SVG polyline for the matches that were found.
    found: str
    #: The `points` attribute of the SVG polyline for the number expected by chance.
    expected: str
    #: The x, y and tooltip of the marker on the best match.
    best: tuple[float, float, str] | None
    #: The x and the label of each tick.
    strain_ticks: list[tuple[float, str]]
    #: The y and the label of each tick.
    count_ticks: list[tuple[float, str]]
    left: int = _LEFT
    right: int = _RIGHT
    bottom: int = _BOTTOM


def draw_chance_plot(
    matches: Matches, identification: Identification, excluded_ids: Collection[int]
) -> ChancePlot:
    """Return the plot of a query's matches against the number expected by chance.

    When the query is a stored entry, `excluded_ids` holds its id and those of the other files of
    its structure. They are left out, because they are no evidence for an identification.
    """
    last_strain, last_expected = identification.expected[-1]
    max_strain = max(last_strain, matches[-1].strain, 1e-6)
    max_exponent = math.ceil(math.log10(max(matches.total, last_expected, 10)))

    def to_x(strain: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * strain / max_strain, 1)

    def to_y(count: float) -> float:
        decades = math.log10(max(count, 10.0**_MIN_EXPONENT)) - _MIN_EXPONENT
        return round(_BOTTOM - (_BOTTOM - _TOP) * decades / (max_exponent - _MIN_EXPONENT), 1)

    def format_polyline(points: Iterable[tuple[float, float]]) -> str:
        distinct = dict.fromkeys(f"{to_x(strain)},{to_y(count)}" for strain, count in points)
        return " ".join(distinct)

    plotted = [match for match in matches if match.entry.id not in excluded_ids]
    steps: list[tuple[float, float]] = []
    best = None
    for count, match in enumerate(plotted, 1):
        steps += [(match.strain, count - 1), (match.strain, count)]
        if identification.best and match.entry.id == identification.best.entry.id:
            tooltip = f"{get_display_name(match.entry)}, {format_strain(match.strain)}"
            best = (to_x(match.strain), to_y(count), tooltip)
    steps.append((max_strain, matches.total - len(excluded_ids)))
    strains = [max_strain * step / _STRAIN_STEPS for step in range(_STRAIN_STEPS + 1)]
    counts = [10.0**exponent for exponent in range(_MIN_EXPONENT, max_exponent + 1)]
    return ChancePlot(
        found=format_polyline(steps),
        expected=format_polyline(identification.expected),
        best=best,
        strain_ticks=[(to_x(strain), format_percent(float(f"{strain:.2g}"))) for strain in strains],
        count_ticks=[(to_y(count), f"{count:,g}") for count in counts],
    )
