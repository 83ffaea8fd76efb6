"""The standard figures of a solution."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ....support import checks
from ....support.units import formatted
from ...result import Result
from .figures import Target, render
from .frames import FRAMES
from .plot_histories import draw_controls, draw_eclipses, draw_elements
from .scene import COLOURS, NEUTRAL, THRUST, Scene, scene_of


def plot(solution: Result, file: Target, frame: str, view: str) -> Figure:
    views: dict[str, Callable[[Result, Figure], None]] = {
        "path": functools.partial(_draw_overview, frame=checks.choice(frame, "frame", FRAMES)),
        "elements": draw_elements,
        "eclipses": draw_eclipses,
    }
    draw_view = views[checks.choice(view, "view", views)]

    def draw(figure: Figure) -> None:
        draw_view(solution, figure)
        colour = "black" if solution.verified else THRUST
        figure.suptitle(_title(solution), parse_math=False, color=colour)

    return render(draw, file, (11.5, 6.4))


def _draw_overview(solution: Result, figure: Figure, frame: str) -> None:
    # Fitting the margins to the text would draw it all twice, for every result that is saved.
    figure.set_layout_engine(None)
    left = {"left": 0.075, "right": 0.505, "top": 0.92, "bottom": 0.145, "hspace": 0.27}
    positions, scene = solution.trajectory.states.at_nodes()[..., :3], scene_of(solution, frame)
    if np.abs(positions[..., 2]).max() > 0.02 * np.ptp(positions[..., :2], axis=(0, 1)).max():
        top, side = figure.subplots(2, 1, height_ratios=[3, 2], gridspec_kw=left)
        draw_scene(side, scene, (0, 2))
    else:
        top = figure.subplots(gridspec_kw=left)
    draw_scene(top, scene)
    below: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.29, 0.0),
        "ncols": 5,
        "frameon": False,
    }
    figure.legend(*top.get_legend_handles_labels(), columnspacing=1.2, **below)
    right = {"left": 0.595, "right": 0.99, "top": 0.92, "bottom": 0.08, "hspace": 0.08}
    draw_controls(solution, figure, right)


def _title(solution: Result) -> str:
    spent = f"{solution.delta_v.magnitude:,.1f} m/s in {formatted(solution.duration, '.2f')}"
    if solution.propellant is not None:
        spent = f"{formatted(solution.propellant, '.2f')} of propellant, {spent}"
    verdict = "" if solution.exact else " (not exact)" if solution.verified else " (NOT VERIFIED)"
    return f"{solution.transfer.name or 'Transfer'}: {spent}{verdict}"


def draw_scene(axes: Axes, scene: Scene, plane: tuple[int, int] = (0, 1)) -> None:
    """The path projected on two axes."""
    columns, width = list(plane), 0.5 if scene.is_dense else 1.6
    for label, line in scene.lines.items():
        axes.plot(*line[:, columns].T, color=COLOURS[label], lw=width, label=label)
    if len(scene.impulses):
        x, y = scene.impulses[:, columns].T
        axes.scatter(x, y, s=9 * width * scene.relative_sizes, c=THRUST, zorder=3, label="impulse")
    for orbit in scene.orbits:
        axes.plot(*orbit[:, columns].T, color="0.5", lw=0.8, ls="--", zorder=1)
    axes.plot(*scene.departure[columns], "o", color=NEUTRAL, mfc="white", label="departure")
    axes.plot(*scene.arrival[columns], "*", color=NEUTRAL, ms=10, label="arrival")
    for name, (position, radius) in scene.bodies.items():
        centre = tuple(position[columns])
        axes.add_patch(Circle(centre, radius, color="0.55"))
        axes.plot(*centre, ".", color="0.55")
        axes.annotate(name, centre, (5, 5), textcoords="offset points", fontsize=9)
    across, upward = (f"{'xyz'[column]} [{scene.unit}]" for column in plane)
    axes.set(xlabel=f"{across}, {scene.frame}" if scene.frame else across, ylabel=upward)
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.25)
