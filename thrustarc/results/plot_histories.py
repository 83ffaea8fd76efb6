"""Figures of a solution against time: its orbital elements, and its eclipses."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np
from casadi import SX
from matplotlib.figure import Figure

from ..arrays import Array
from ..engine import Evaluator
from ..engine.piecewise import node_times
from ..errors import ProblemError
from ..models.charts import EquinoctialChart
from ..models.goals import Osculating

if TYPE_CHECKING:
    from .solution import Solution

THRUST, COAST, NEUTRAL = "#d1495b", "#00798c", "#444444"
_DAYS = "time since departure [d]"


def element_histories(solution: Solution, times: Array) -> dict[str, Array]:
    """Osculating about the central body, at non-dimensional `times`."""
    path, chart, state = (
        solution.trajectory,
        EquinoctialChart(solution.problem, np.eye(3)),
        SX.sym("x", 6),
    )
    inertial = chart.relative(state)
    orbit = Osculating.of(ca.vertcat(inertial[:3], inertial[3:] / math.sqrt(chart.gm or 1.0)))
    values = Evaluator.of([state], [ca.vertcat(orbit.p, orbit.e, orbit.i)])(
        path.states(times)[:, :6]
    )
    p, e, i = values[0].T
    return {
        "semi-latus rectum [km]": p * path.scales.length_km,
        "eccentricity": e,
        "inclination [deg]": np.degrees(i),
    }


def draw_elements(solution: Solution, figure: Figure) -> None:
    path = solution.trajectory
    times = node_times(path.breaks)[:, :: 1 if len(path.breaks) < 2000 else 6].ravel()
    curves, days = element_histories(solution, times), path.scales.time_s / 86400
    if path.guidance is not None:
        value, rate = path.guidance(times).T
        curves |= {"Lyapunov function": value, "its rate [1/d]": rate / days}
    panels = figure.subplots(len(curves), 1, sharex=True)
    for axes, (label, values) in zip(panels, curves.items(), strict=True):
        axes.plot(times * days, values, color=NEUTRAL, lw=0.8)
        axes.set_ylabel(label.replace(" [", "\n["), fontsize=9)
        axes.grid(alpha=0.25)
    # Near a second body the elements swing so far that they would hide the rest.
    if np.ptp(np.log10(curves["semi-latus rectum [km]"])) > 1:
        panels[0].set_yscale("log")
    panels[1].set_ylim(
        top=min(panels[1].get_ylim()[1], 1.1 * max(1, *curves["eccentricity"][[0, -1]]))
    )
    panels[1].set_ylim(bottom=max(panels[1].get_ylim()[0], 0))
    if path.guidance is not None:
        panels[-2].set_yscale("log")
        panels[-1].set_yscale(
            "symlog", linthresh=float(np.median(np.abs(rate)) / days or 1), linscale=2
        )
        largest = 10 ** np.floor(np.log10(np.abs(rate).max() / days or 1))
        panels[-1].set_yticks([-largest, 0, largest])
    panels[-1].set_xlabel(_DAYS)
    figure.align_ylabels(panels)


def draw_eclipses(solution: Solution, figure: Figure) -> None:
    if (asked := solution.transfer.eclipses) is None:
        raise ProblemError('view is "eclipses", but the transfer has none; add [eclipses].')
    axes, eclipses = figure.subplots(), solution.eclipses
    for bodies in sorted({eclipse.bodies for eclipse in eclipses}):
        cast = [(e.start.m_as("d"), e.duration.m_as("min")) for e in eclipses if e.bodies == bodies]
        axes.plot(*np.transpose(cast), "o", ms=3.5, label=" and ".join(bodies))
    if asked.longest is not None:
        axes.axhline(asked.longest.m_as("min"), color=THRUST, ls="--", label="limit")
    axes.set(xlabel=_DAYS, ylabel="eclipse duration [min]", xlim=(0, solution.duration.m_as("d")))
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
