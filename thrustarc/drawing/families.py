"""The cost of each local optimum against its duration."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.figure import Figure

from .content import COAST, THRUST
from .figures import Target, render


def draw_families(
    title: str, days: Sequence[float], delta_vs: Sequence[float], file: Target
) -> Figure:
    """They are in order of rank, which labels each."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot(days[1:], delta_vs[1:], "o", color=COAST)
        axes.plot(days[:1], delta_vs[:1], "*", color=THRUST, ms=14)
        for rank, place in enumerate(zip(days, delta_vs, strict=True), start=1):
            # Alternate sides, since many families last as long as they may.
            offset = 12 if rank % 2 else -12, 0
            axes.annotate(
                str(rank), place, offset, "data", "offset points", ha="center", va="center"
            )
        axes.margins(0.08)
        axes.ticklabel_format(useOffset=False)
        if max(days) - min(days) < 0.1 * max(days):
            axes.set_xlim(0.85 * min(days), 1.05 * max(days) or 1.0)
        axes.set(xlabel="duration [d]", ylabel="delta-v [m/s]")
        axes.grid(alpha=0.25)
        figure.suptitle(title, parse_math=False)

    return render(draw, file, (7.0, 5.0))
