"""The co-states and the switching function against the time."""

from __future__ import annotations

from matplotlib.figure import Figure

from ....drawing.content import COAST, THRUST
from ....support.errors import ProblemError
from ....support.units import DAY_S
from ...result import Result
from ..table import sample

_PANELS = {"of position": slice(0, 3), "of velocity": slice(3, 6), "of mass": slice(6, 7)}


def draw_costates(solution: Result, figure: Figure) -> None:
    if (path := solution.trajectory).costates is None:
        raise ProblemError(
            "this solution has no co-states; they are stored for a transfer of one leg, by the "
            "indirect, collocation, convex and primer methods."
        )
    pieces, times = sample(path)
    days, costates = times * path.scales.time_s / DAY_S, path.costates.within(pieces, times)
    panels = figure.subplots(len(_PANELS) + (path.switching is not None), sharex=True)
    for axes, (label, columns) in zip(panels, _PANELS.items(), strict=False):
        axes.plot(days, costates[:, columns], label=list("xyz")[: columns.stop - columns.start])
        axes.set_ylabel(f"co-state\n{label}")
    panels[0].legend(ncols=3, frameon=False)
    if path.switching is not None:
        panels[-1].plot(days, path.switching.within(pieces, times), color=COAST)
        panels[-1].axhline(0, color="k", lw=0.6)
        panels[-1].set_ylabel("switching\nfunction")
    for axes in panels:
        for start, end, _ in path.thrust_arcs():
            axes.axvspan(
                *(t * path.scales.time_s / DAY_S for t in (start, end)),
                color=THRUST,
                alpha=0.12,
                lw=0,
            )
        axes.grid(alpha=0.25)
    panels[-1].set_xlabel("time [d]; burns are shaded")
