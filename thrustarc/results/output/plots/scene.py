"""What figures and reports show of a solution in space."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ....astro.bodies import BODIES
from ....drawing.content import Scene
from ....engine.piecewise import node_times
from ....support.arrays import Array
from ...result import Result
from .frames import frame_named


def scene_of(solution: Result, frame: str = "model") -> Scene:
    path, problem = solution.trajectory, solution.problem
    is_wide = path.scales.length_km > 2e7
    unit, km = ("au", BODIES["Earth"].distance) if is_wide else ("1000 km", 1e3)
    factor, shown = path.scales.length_km / km, frame_named(frame, problem)

    def placed(positions: Array, times: Array | float = path.duration) -> Array:
        return shown.place(np.asarray(times), positions[..., :3]) * factor

    points = placed(path.states.at_nodes(), node_times(path.breaks))
    kinds = {"coast": ~path.thrusting, "thrust": path.thrusting}
    relative_sizes = path.impulse_sizes / (path.impulse_sizes.max() or 1.0)
    fired = relative_sizes > 1e-3
    arrival = problem.ends.arrival.when(path.duration)
    low, high = points.min(axis=(0, 1)), points.max(axis=(0, 1))
    margin, attractors, bodies = (
        0.6 * (high - low).max(),
        problem.forces.attractors(path.duration),
        {},
    )
    for body in attractors:
        centre = placed(ca.evalf(body.position).full()[:, 0])
        if len(attractors) == 1 or ((centre > low - margin) & (centre < high + margin)).all():
            bodies[body.name] = centre, body.radius * factor
    return Scene(
        unit=unit,
        frame=shown.label,
        lines={kind: _join_with_nan(points[own]) for kind, own in kinds.items() if own.any()},
        impulses=points[fired, 0],
        relative_sizes=relative_sizes[fired],
        orbits=[
            placed(boundary.at(np.linspace(0, 2 * np.pi, 400)[:, None]))
            for boundary in problem.ends
            if [variable.is_angle for variable in boundary.variables] == [True] and shown.is_model
        ],
        departure=points[0, 0],
        arrival=placed(arrival.at(arrival.nearest(path.last_state))),
        bodies=bodies,
        is_dense=len(path.thrust_arcs()) >= 20 or len(points) >= 500,
    )


def _join_with_nan(pieces: Array) -> Array:
    return np.pad(pieces, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3)
