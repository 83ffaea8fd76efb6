"""The cost of each sequence or target against its duration."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from .content import COAST, THRUST
from .figures import Target, render

# In points: the places that are tried for a name, nearest first.
_OFFSETS = [(side * 7, rise) for rise in (0, 10, -10, 20, -20, 30, -30) for side in (1, -1)]


def draw_choices(
    title: str, cost_label: str, points: Sequence[tuple[float, float, str, bool]], file: Target
) -> Figure:
    """Each point has its days, its cost, its name and whether it is verified. Where there is no
    room for every name, the first have theirs."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for is_verified, label, colour in ((False, "estimate", COAST), (True, "verified", THRUST)):
            if own := [point[:2] for point in points if point[3] == is_verified]:
                face = colour if is_verified else "none"
                axes.plot(*zip(*own, strict=True), "o", color=colour, mfc=face, label=label)
        axes.margins(0.15, 0.08)
        axes.ticklabel_format(useOffset=False)
        axes.set(xlabel="duration [d]", ylabel=cost_label)
        axes.grid(alpha=0.25)
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
        figure.suptitle(title, parse_math=False)
        figure.draw_without_rendering()
        taken = [
            Bbox([each - 5, each + 5]) for each in axes.transData.transform([p[:2] for p in points])
        ]
        for days, cost, name, _ in points:
            for offset in _OFFSETS:
                line = {"arrowstyle": "-", "lw": 0.4, "color": COAST} if offset[1] else None
                text = axes.annotate(
                    name,
                    (days, cost),
                    offset,
                    "data",
                    "offset points",
                    line,
                    ha="left" if offset[0] > 0 else "right",
                    va="center",
                    size=8,
                    parse_math=False,
                )
                # This places the name. Its own extent would count the line that leads to it.
                text.get_window_extent()
                box = Text.get_window_extent(text)
                if not box.count_overlaps(taken):
                    taken.append(box)
                    break
                text.remove()

    return render(draw, file, (8.0, 5.5))
