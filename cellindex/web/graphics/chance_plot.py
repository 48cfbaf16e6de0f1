"""The geometry of the plot of matches against what luck would give. The template turns it into SVG."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from ...report.entry_labels import display_name
from ...search.results import Identification, Matches
from ...text.formatting import percent, round_percent

#: The edges of the plot's area in pixels, on a canvas of 310 by 170.
_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 298, 8, 146
#: The power of ten at the foot of the axis of counts. Less than a hundredth of an entry is as good as none.
_FOOT = -2
_STRAIN_STEPS = 5


@dataclass(frozen=True, slots=True)
class ChancePlot:
    """Counts within each strain, on a logarithmic axis. Everything is in pixels."""

    #: The points of two SVG polylines.
    found: str
    expected: str
    #: The place of the best match, and its title.
    best: tuple[float, float, str] | None
    #: A place along the axis, and its label.
    strain_ticks: list[tuple[float, str]]
    count_ticks: list[tuple[float, str]]
    left: int = _LEFT
    right: int = _RIGHT
    bottom: int = _BOTTOM


def chance_plot(matches: Matches, found: Identification, own: Collection[int]) -> ChancePlot:
    """`own` has the ids of a stored query and of its other files, which are no evidence."""
    others = [match for match in matches if match.entry.id not in own]
    reach = max(found.expected[-1][0], matches[-1].strain, 1e-6)
    head = math.ceil(math.log10(max(matches.total, found.expected[-1][1], 10)))

    def across(strain: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * strain / reach, 1)

    def up(count: float) -> float:
        power = math.log10(max(count, 10.0**_FOOT))
        return round(_BOTTOM - (_BOTTOM - _TOP) * (power - _FOOT) / (head - _FOOT), 1)

    def line(points: list[tuple[float, float]]) -> str:
        return " ".join(dict.fromkeys(f"{across(strain)},{up(count)}" for strain, count in points))

    steps: list[tuple[float, float]] = []
    best = None
    for before, match in enumerate(others):
        steps += [(match.strain, before), (match.strain, before + 1)]
        if found.best and match.entry.id == found.best.entry.id:
            best = (
                across(match.strain),
                up(before + 1),
                f"{display_name(match.entry)}, {percent(match.strain)}",
            )
    steps.append((reach, matches.total - len(own)))
    strains = [reach * step / _STRAIN_STEPS for step in range(_STRAIN_STEPS + 1)]
    counts = [10.0**power for power in range(_FOOT, head + 1)]
    return ChancePlot(
        line(steps),
        line(list(found.expected)),
        best,
        [(across(strain), round_percent(float(f"{strain:.2g}"))) for strain in strains],
        [(up(count), f"{count:,g}") for count in counts],
    )
