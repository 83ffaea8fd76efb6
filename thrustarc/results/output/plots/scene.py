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
from .orbits import few_mean_orbits, few_orbits, has_many


def scene_of(solution: Result, frame: str = "model", every_orbit: bool = False) -> Scene:
    """Of many revolutions it has only a few, unless `every_orbit`."""
    path, problem = solution.trajectory, solution.problem
    is_wide = path.scales.length_km > 2e7
    unit, km = ("au", BODIES["Earth"].distance) if is_wide else ("1000 km", 1e3)
    factor, shown = path.scales.length_km / km, frame_named(frame, problem)

    def placed(positions: Array, times: Array | float = path.duration) -> Array:
        return shown.place(np.asarray(times), positions[..., :3]) * factor

    pieces, note = np.arange(len(path.thrusting)), ""
    if solution.is_estimate:
        if not shown.is_model:
            solution.require_flown(f'a path in the frame "{frame}"')
        points, note = placed(few_mean_orbits(path)), "mean orbits, evenly spread in time"
        pieces, kinds = pieces[:0], {"mean orbit": np.ones(len(points), bool)}
    else:
        if has_many(solution) and not every_orbit:
            pieces = few_orbits(path)
            note = f"a few of {solution.revolutions:,} orbits, evenly spread in time"
        nodes = path.states.components(slice(3)).at_nodes()[pieces]
        points = placed(nodes, node_times(path.breaks)[pieces])
        kinds = {"coast": ~path.thrusting[pieces], "thrust": path.thrusting[pieces]}
    relative_sizes = path.impulse_sizes[pieces] / (path.impulse_sizes.max() or 1.0)
    fired = np.flatnonzero(relative_sizes > 1e-3)
    arrival = problem.ends.arrival.when(path.duration)
    reached = placed(arrival.at(arrival.nearest(path.last_state)))
    ends = {"departure": points[0, 0], "arrival": reached}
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
        ends={} if solution.is_estimate else ends,
        bodies=bodies,
        is_dense=bool(note) or len(points) >= 500 or len(path.thrust_arcs()) >= 20,
        note=note,
    )


def _join_with_nan(pieces: Array) -> Array:
    return np.pad(pieces, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3)
