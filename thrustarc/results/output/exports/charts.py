"""The report's interactive figures, as HTML."""

from __future__ import annotations

from html import escape
from typing import Any

import numpy as np
from plotly import graph_objects as go
from plotly.offline import get_plotlyjs
from plotly.subplots import make_subplots

from ....drawing.content import COLOURS, DAYS, NEUTRAL, THRUST, Histories, Scene
from ....support.arrays import Array
from ...result import Result
from ..plots.histories import (
    control_histories,
    eclipse_history,
    element_histories,
    needs_log_scale,
)
from ..plots.scene import scene_of, scenes_of_centres

_CONFIG = {"displaylogo": False, "showSendToCloud": False, "responsive": True}
_GREY = "#8c8c8c"
_END_SYMBOLS = {"departure": "circle-open", "arrival": "diamond"}


def library() -> str:
    """Goes before any chart."""
    return f"<script>{get_plotlyjs()}</script>"


def path_chart(solution: Result) -> str:
    return _scene_chart(scene_of(solution), "path")


def centre_charts(solution: Result) -> dict[str, str]:
    """Under its title, one for each other body about which a part of the path was solved."""
    scenes = scenes_of_centres(solution).items()
    return {f"Path about {name}": _scene_chart(scene, f"path-{name}") for name, scene in scenes}


def _scene_chart(scene: Scene, identifier: str) -> str:
    figure = go.Figure()

    def add(points: Array, name: str | None, mode: str = "lines", **style: Any) -> None:
        x, y, z = np.atleast_2d(points).astype(np.float32).T
        figure.add_scatter3d(x=x, y=y, z=z, name=name, mode=mode, showlegend=bool(name), **style)

    for label, line in scene.lines.items():
        add(line, label, line={"color": COLOURS[label], "width": 2 if scene.is_dense else 5})
    if len(scene.impulses):
        sizes = (3 if scene.is_dense else 8) * np.sqrt(scene.relative_sizes)
        marker = {"color": THRUST, "size": sizes, "line": {"width": 0}}
        add(scene.impulses, "impulse", "markers", marker=marker)
    for orbit in scene.orbits:
        add(orbit, None, line={"color": _GREY, "width": 2}, hoverinfo="skip")
    for label, position in scene.ends.items():
        add(position, label, "markers", marker={"color": NEUTRAL, "symbol": _END_SYMBOLS[label]})
    for label, position in scene.events.items():
        add(position, None, "markers+text", text=[escape(label)], marker={"color": NEUTRAL})
    figure.update_traces(marker_size=5, selector=lambda trace: len(trace.x) == 1)
    east, north = np.meshgrid(np.linspace(0, 2 * np.pi, 25), np.linspace(-np.pi / 2, np.pi / 2, 13))
    sphere = np.array([np.cos(east) * np.cos(north), np.sin(east) * np.cos(north), np.sin(north)])
    for name, (centre, radius) in scene.bodies.items():
        add(centre, None, "markers+text", text=[name], marker={"color": _GREY, "size": 3})
        x, y, z = centre[:, None, None] + radius * sphere
        colours = [[0, _GREY], [1, _GREY]]
        figure.add_surface(x=x, y=y, z=z, colorscale=colours, showscale=False, hoverinfo="skip")
    marks = [centre + side * radius for centre, radius in scene.bodies.values() for side in (-1, 1)]
    points = np.vstack([*scene.lines.values(), *scene.orbits, *scene.ends.values(), *marks])
    figure.update_layout(
        scene=_equal_aspect(points, scene.unit), title=scene.frame or scene.note or None
    )
    return _html(figure, identifier, 640)


def _equal_aspect(points: Array, unit: str) -> dict[str, Any]:
    """One scale on all axes, in a box that is never too flat to rotate."""
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    spans = 1.05 * np.maximum(high - low, 0.25 * (high - low).max() or 1.0)
    axes = {
        f"{axis}axis": {"title": f"{axis} [{unit}]", "range": [mid - span / 2, mid + span / 2]}
        for axis, mid, span in zip("xyz", (low + high) / 2, spans, strict=True)
    }
    return axes | {"aspectratio": dict(zip("xyz", 1.6 * spans / spans.max(), strict=True))}


def control_chart(solution: Result) -> str:
    figure = _stacked(control_histories(solution), THRUST)
    return _html(figure, "controls", max(520, 130 * len(figure.data)))


def element_chart(solution: Result) -> str:
    figure = _stacked(histories := element_histories(solution), NEUTRAL)
    for row, (label, values) in enumerate(histories[1].items(), start=1):
        if needs_log_scale(label, values):
            figure.update_yaxes(type="log", row=row, col=1)
    return _html(figure, "elements", 60 + 170 * len(figure.data))


def eclipse_chart(solution: Result) -> str:
    figure, asked = go.Figure(), solution.transfer.eclipses
    for bodies, (days, minutes) in eclipse_history(solution).items():
        figure.add_scatter(x=days, y=minutes, name=bodies, mode="markers", showlegend=True)
    if not figure.data:
        return "<p>The path meets no shadow.</p>"
    if asked is not None and asked.longest is not None:
        figure.add_hline(asked.longest.m_as("min"), line={"color": THRUST, "dash": "dash"})
    figure.update_xaxes(title=DAYS, range=[0, solution.duration.m_as("d")])
    figure.update_yaxes(title="eclipse duration [min]", rangemode="tozero")
    return _html(figure, "eclipses", 340)


def _stacked(histories: Histories, first_colour: str) -> Any:
    days, curves = histories
    figure = make_subplots(len(curves), 1, shared_xaxes=True, vertical_spacing=0.04)
    for row, (label, values) in enumerate(curves.items(), start=1):
        line = {"color": first_colour if row == 1 else NEUTRAL, "width": 1.3}
        figure.add_scatter(x=days, y=values, name=label, mode="lines", line=line, row=row, col=1)
        figure.update_yaxes(title=label.replace(" [", "<br>["), row=row, col=1)
    figure.update_xaxes(title=DAYS, row=len(curves), col=1)
    return figure.update_layout(showlegend=False)


def _html(figure: Any, name: str, height: int) -> str:
    margin = {"l": 70, "r": 10, "t": 35, "b": 45}
    figure.update_layout(template="plotly_white", height=height, margin=margin)
    return figure.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=_CONFIG)
