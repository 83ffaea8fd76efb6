"""The standard figure of a solution."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from .. import checks
from ..arrays import Array
from ..engine.piecewise import node_times
from ..units import FORCE, SPEED
from .frames import FRAMES, frame_named
from .plot_histories import COAST, NEUTRAL, THRUST, draw_eclipses, draw_elements
from .table import sample

if TYPE_CHECKING:
    from .solution import Solution

_AU_KM = 149597870.7


def plot(solution: Solution, file: str | os.PathLike[str] | None, frame: str, view: str) -> Figure:
    views: dict[str, Callable[[Solution, Figure], None]] = {
        "path": functools.partial(_draw_overview, frame=checks.choice(frame, "frame", FRAMES)),
        "elements": draw_elements,
        "eclipses": draw_eclipses,
    }
    draw = views[checks.choice(view, "view", views)]
    layout: dict[str, Any] = {"figsize": (11.5, 6.4), "layout": "constrained"}
    if file is None:
        from matplotlib import pyplot
    figure = pyplot.figure(**layout) if file is None else Figure(**layout)
    draw(solution, figure)
    colour = "black" if solution.verified else THRUST
    figure.suptitle(_title(solution), parse_math=False, color=colour)
    if file is not None:
        figure.savefig(file, dpi=110)
    elif figure.canvas.required_interactive_framework:
        pyplot.show()
    return figure


def _draw_overview(solution: Solution, figure: Figure, frame: str) -> None:
    left, right = np.ravel(np.array(figure.subfigures(1, 2, width_ratios=[1.1, 1])))
    positions = solution.trajectory.states.at_nodes()[..., :3]
    if np.abs(positions[..., 2]).max() > 0.02 * np.ptp(positions[..., :2], axis=(0, 1)).max():
        top, side = left.subplots(2, 1, height_ratios=[3, 2])
        draw_path(side, solution, (0, 2), frame)
    else:
        top = left.subplots()
    draw_path(top, solution, (0, 1), frame)
    left.legend(
        *top.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    _draw_histories(right, solution)


def _title(solution: Solution) -> str:
    spent = f"{solution.delta_v.magnitude:,.1f} m/s in {solution.duration:.2f~}"
    if solution.propellant is not None:
        spent = f"{solution.propellant:.2f~} of propellant, {spent}"
    verdict = "" if solution.verified else " (NOT VERIFIED)"
    return f"{solution.transfer.name or 'Transfer'}: {spent}{verdict}"


def draw_path(
    axes: Axes, solution: Solution, plane: tuple[int, int] = (0, 1), frame: str = "model"
) -> None:
    """The path projected on two axes, with the bodies that are near it as they are at arrival."""
    path, problem = solution.trajectory, solution.problem
    unit, km = ("au", _AU_KM) if path.scales.length_km > 2e7 else ("1000 km", 1e3)
    factor, columns = path.scales.length_km / km, list(plane)
    shown = frame_named(frame, problem)

    def placed(positions: Array, times: Array | float = path.duration) -> Array:
        return shown.place(np.asarray(times), positions[..., :3])[..., columns] * factor

    points = placed(path.states.at_nodes(), node_times(path.breaks))
    width = 1.6 if len(path.thrust_arcs()) < 20 and len(points) < 500 else 0.5
    for label, colour, chosen in (
        ("coast", COAST, ~path.thrusting),
        ("thrust", THRUST, path.thrusting),
    ):
        if chosen.any():
            axes.plot(*_broken_line(points[chosen]).T, color=colour, lw=width, label=label)
    if path.impulses is not None:
        sizes = path.impulse_sizes / (path.impulse_sizes.max() or 1.0)
        fired = sizes > 1e-3
        x, y = points[fired, 0].T
        axes.scatter(x, y, s=9 * width * sizes[fired], c=THRUST, zorder=3, label="impulse")
    for locus in (problem.departure, problem.arrival):
        if [freedom.is_angle for freedom in locus.freedoms] == [True] and shown.is_model:
            orbit = placed(locus.at(np.linspace(0, 2 * np.pi, 400)[:, None]))
            axes.plot(*orbit.T, color="0.5", lw=0.8, ls="--", zorder=1)
    arrival = problem.arrival.when(path.duration)
    goal = placed(arrival.at(arrival.nearest(path.last_state)))
    axes.plot(*points[0, 0], "o", color=NEUTRAL, mfc="white", label="departure")
    axes.plot(*goal, "*", color=NEUTRAL, ms=10, label="arrival")

    low, high = points.min(axis=(0, 1)), points.max(axis=(0, 1))
    margin = 0.6 * (high - low).max()
    for body in problem.attractors(path.duration):
        centre = placed(ca.evalf(body.position).full()[:, 0])
        if (
            len(problem.attractors()) == 1
            or ((centre > low - margin) & (centre < high + margin)).all()
        ):
            axes.add_patch(Circle(tuple(centre), body.radius * factor, color="0.55"))
            axes.plot(*centre, ".", color="0.55")
            axes.annotate(body.name, tuple(centre), (5, 5), textcoords="offset points", fontsize=9)
    note = f", {shown.label}" if shown.label else ""
    axes.set(xlabel=f"{'xyz'[plane[0]]} [{unit}]{note}", ylabel=f"{'xyz'[plane[1]]} [{unit}]")
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.25)


def _broken_line(pieces: Array) -> Array:
    """One line for all pieces, with NaN between them."""
    return np.pad(pieces, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)


def _draw_histories(figure: Any, solution: Solution) -> None:
    path, problem = solution.trajectory, solution.transfer.scaled
    pieces, times = sample(path)
    thrust = np.linalg.norm(path.thrust.within(pieces, times), axis=1)
    if path.windows is not None:
        fired = np.flatnonzero(path.impulse_sizes)
        steps = np.pad(
            np.repeat(path.impulse_thrusts(problem.consumption)[fired, None], 2, 1),
            [(0, 0), (1, 1)],
        )
        edges = np.repeat(path.windows[fired], 2, axis=1)
        thrust = np.interp(times, np.append(-path.duration, edges), np.append(0.0, steps))
    curves = {}
    if math.isfinite(problem.thrust):
        curves["throttle"] = thrust / problem.thrust
    else:
        curves["thrust [N]"] = thrust * path.scales.of(FORCE)
    if path.switching is not None:
        curves["switching function"] = path.switching.within(pieces, times)[:, 0]
    if problem.consumption:
        curves["mass [kg]"] = path.states.within(pieces, times)[:, 6] * path.scales.mass_kg
    else:
        spent = np.interp(times, path.breaks, np.append(0, np.cumsum(path.piece_delta_v)))
        curves["delta-v [m/s]"] = spent * 1000 * path.scales.of(SPEED)

    days = times * path.scales.time_s / 86400
    panels = figure.subplots(len(curves), 1, sharex=True)
    width = 1.4 if len(path.thrust_arcs()) < 20 else 0.6
    for axes, (label, values) in zip(panels, curves.items(), strict=True):
        axes.plot(days, values, color=THRUST if axes is panels[0] else NEUTRAL, lw=width)
        axes.set_ylabel(label)
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.25)
        if label == "switching function":
            axes.axhline(0, color=THRUST, lw=0.8, ls="--")
    panels[0].fill_between(days, next(iter(curves.values())), color=THRUST, alpha=0.15, lw=0)
    panels[-1].set_xlabel("time since departure [d]")
    figure.align_ylabels(panels)
