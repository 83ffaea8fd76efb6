"""Figures of a solution against time: its orbital elements and its eclipses."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ....drawing.content import DAYS, NEUTRAL, THRUST
from ....support.errors import ProblemError
from ...result import Result
from .histories import eclipse_history, element_histories, needs_log_scale


def draw_elements(solution: Result, figure: Figure) -> None:
    days, curves = element_histories(solution)
    panels = figure.subplots(len(curves), 1, sharex=True)
    for axes, (label, values) in zip(panels, curves.items(), strict=True):
        axes.plot(days, values, color=NEUTRAL, lw=0.8)
        axes.set_ylabel(label.replace(" [", "\n["), fontsize=9)
        axes.set_yscale("log" if needs_log_scale(label, values) else "linear")
        axes.grid(alpha=0.25)
    low, high = panels[1].get_ylim()
    panels[1].set_ylim(max(low, 0), min(high, 1.1 * max(1, *curves["eccentricity"][[0, -1]])))
    if solution.trajectory.guidance is not None:
        rates = np.abs(curves["its rate [1/d]"])
        panels[-1].set_yscale("symlog", linthresh=float(np.median(rates) or 1), linscale=2)
        largest = 10 ** np.floor(np.log10(rates.max() or 1))
        panels[-1].set_yticks([-largest, 0, largest])
    panels[-1].set_xlabel(DAYS)
    figure.align_ylabels(panels)


def draw_eclipses(solution: Result, figure: Figure) -> None:
    if (asked := solution.transfer.eclipses) is None:
        raise ProblemError('view is "eclipses", but the transfer has none; add [eclipses].')
    axes = figure.subplots()
    for bodies, points in eclipse_history(solution).items():
        axes.plot(*points, "o", ms=3.5 if points.shape[1] < 1000 else 1.5, label=bodies)
    if asked.longest is not None:
        axes.axhline(asked.longest.m_as("min"), color=THRUST, ls="--", label="limit")
    axes.set(xlabel=DAYS, ylabel="eclipse duration [min]", xlim=(0, solution.duration.m_as("d")))
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
