"""The standard figure of a solution: its path beside its controls."""

from __future__ import annotations

import functools
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from .content import COLOURS, DAYS, NEUTRAL, SWITCHING, THRUST, Overview, Scene, Title, is_thrust
from .figures import Target, default_style, render

SIZE = (11.5, 6.4)
# As fractions of the figure: the height of a line of the title, and the width of a digit.
_TITLE_LINE = 0.03
_DIGIT = 0.008
# The margin beside the controls has room for this many characters.
_USUAL_TICK_LENGTH = 5
_DISC = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": NEUTRAL, "alpha": 0.85}
_END_STYLES: dict[str, dict[str, Any]] = {
    "departure": {"marker": "o", "mfc": "white"},
    "arrival": {"marker": "*", "ms": 10},
}


def save_overview(overview: Overview, file: Target) -> None:
    """As a result folder holds it."""
    with default_style():
        render(functools.partial(draw_overview, overview), file, SIZE)


def draw_title(title: Title, figure: Figure) -> None:
    figure.suptitle(title.text, parse_math=False, color=THRUST if title.is_warning else "black")


def draw_overview(overview: Overview, figure: Figure) -> None:
    # Fitting the margins to the text would draw it all twice, for every result that is saved.
    figure.set_layout_engine(None)
    ceiling = 0.92 - _TITLE_LINE * overview.title.text.count("\n")
    left = {"left": 0.075, "right": 0.505, "top": ceiling, "bottom": 0.145, "hspace": 0.27}
    scene = overview.scene
    if overview.centres:
        top = _draw_centres(overview.centres, figure, left)
    elif not overview.is_flat:
        top, side = figure.subplots(2, 1, height_ratios=[3, 2], gridspec_kw=left)
        draw_scene(side, scene, (0, 2))
    else:
        top = figure.subplots(gridspec_kw=left)
    draw_scene(top, scene)
    top.text(0.01, 0.99, scene.note, va="top", fontsize=9, transform=top.transAxes)
    if scene.events:
        dated = [f"{n}  {label}".replace("$", r"\$") for n, label in enumerate(scene.events, 1)]
        blank = [Circle((0, 0), visible=False)] * len(dated)
        top.legend(blank, dated, fontsize=8, handlelength=0, handletextpad=0, labelspacing=0.25)
    below: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.29, 0.0),
        "ncols": 5,
        "frameon": False,
    }
    figure.legend(*top.get_legend_handles_labels(), columnspacing=1.2, **below)
    right = {"left": 0.595, "right": 0.99, "top": ceiling, "bottom": 0.08, "hspace": 0.08}
    _draw_controls(overview, figure, right)
    draw_title(overview.title, figure)


def _draw_centres(centres: dict[str, Scene], figure: Figure, margins: dict[str, float]) -> Axes:
    """In a row, under the panel of the whole path, which is returned."""
    grid = figure.add_gridspec(2, len(centres), height_ratios=[5, 4], wspace=0.4, **margins)
    for place, (name, scene) in enumerate(centres.items()):
        draw_scene(axes := figure.add_subplot(grid[1, place]), scene)
        words = "\n".join(filter(None, [f"about {name}", textwrap.fill(scene.note, 24)]))
        axes.text(0.01, 0.98, words, va="top", fontsize=8, transform=axes.transAxes)
    return figure.add_subplot(grid[0, :])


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
    for label, position in () if scene.events else scene.ends.items():
        axes.plot(*position[columns], ls="", color=NEUTRAL, label=label, **_END_STYLES[label])
    for name, (position, radius) in scene.bodies.items():
        centre = tuple(position[columns])
        axes.add_patch(Circle(centre, radius, color="0.55"))
        axes.plot(*centre, ".", color="0.55")
        axes.annotate(name, centre, (5, 5), textcoords="offset points", fontsize=9)
    for number, position in enumerate(scene.events.values(), 1):
        axes.text(
            position[plane[0]],
            position[plane[1]],
            str(number),
            size=8,
            ha="center",
            va="center",
            bbox=_DISC,
        )
    across, upward = (f"{'xyz'[column]} [{scene.unit}]" for column in plane)
    axes.set(xlabel=f"{across}, {scene.frame}" if scene.frame else across, ylabel=upward)
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.25)


def _draw_controls(overview: Overview, figure: Figure, margins: dict[str, float]) -> None:
    days, curves = overview.controls
    panels = figure.subplots(len(curves), 1, sharex=True, gridspec_kw=margins)
    width, is_crowded = 1.4 if overview.thrust_arcs < 20 else 0.6, len(curves) > 3
    for axes, (label, values) in zip(panels, curves.items(), strict=True):
        axes.plot(days, values, color=THRUST if is_thrust(label) else NEUTRAL, lw=width)
        axes.set_ylabel(textwrap.fill(label, 12) if is_crowded else label)
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.25)
        if label == SWITCHING:
            axes.axhline(0, color=THRUST, lw=0.8, ls="--")
        if is_thrust(label):
            axes.fill_between(days, values, color=THRUST, alpha=0.15, lw=0)
        if is_crowded:
            axes.tick_params(axis="y", labelsize=8)
            axes.yaxis.label.set_fontsize(9)
    panels[-1].set_xlabel(DAYS)
    _make_room_for_ticks(panels)
    figure.align_ylabels(panels)


def _make_room_for_ticks(panels: Sequence[Axes]) -> None:
    """A mass that hardly changes has long numbers on its axis."""
    labels = (
        label
        for axes in panels
        for label in axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
    )
    extra = _DIGIT * max(max(map(len, labels)) - _USUAL_TICK_LENGTH, 0)
    for axes in panels:
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left + extra, bottom, width - extra, height))
