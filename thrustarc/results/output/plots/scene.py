"""What figures and reports show of a solution in space."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ....astro.bodies import AU_KM
from ....drawing.content import Scene
from ....engine.piecewise import node_times
from ....support.arrays import Array
from ....support.units import TIME
from ...events import MissionEvent
from ...result import Result
from .frames import frame_named
from .orbits import few_mean_orbits, few_orbits, has_many


def scene_of(solution: Result, frame: str = "model", every_orbit: bool = False) -> Scene:
    """Of many revolutions it has only a few, unless `every_orbit`."""
    path, problem = solution.trajectory, solution.problem
    unit, km = _unit_for(path.scales.length_km)
    factor, shown = path.scales.length_km / km, frame_named(frame, problem)

    def placed(positions: Array, times: Array | float = path.duration) -> Array:
        return shown.place(np.asarray(times), positions[..., :3]) * factor

    pieces, note = np.arange(len(path.thrusting)), ""
    if solution.is_estimate:
        if not shown.is_fixed:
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
    orbits = [
        boundary.at(np.linspace(0, 2 * np.pi, 400)[:, None])
        for boundary in problem.ends
        if [variable.is_angle for variable in boundary.variables] == [True]
    ]
    marks, has_bodies = {}, shown.is_fixed and not (solution.is_estimate or problem.forces.spin)
    if has_bodies and (problem.events or shown.label == "ecliptic"):
        events = solution.events
        orbits += _orbits_of_bodies(solution, events)
        for event in events:
            time = path.scales.strip(event.time, TIME)
            words = event.body, str(event.epoch or "")[:10]
            label = ", ".join(filter(None, words)) or event.event
            marks[label] = placed(path.states(min(time, path.duration)), time)
    return Scene(
        unit=unit,
        frame=shown.label,
        lines={kind: _join_with_nan(points[own]) for kind, own in kinds.items() if own.any()},
        impulses=points[fired, 0],
        relative_sizes=relative_sizes[fired],
        orbits=[placed(orbit) for orbit in orbits if shown.is_fixed],
        ends={} if solution.is_estimate else ends,
        bodies=bodies,
        is_dense=bool(note) or len(points) >= 500 or len(path.thrust_arcs()) >= 20,
        note=note,
        events=marks,
    )


def _orbits_of_bodies(solution: Result, events: list[MissionEvent]) -> list[Array]:
    """The osculating ellipse of each, once."""
    problem, found = solution.problem, {}
    sets = [event.states for event in problem.events] or list(problem.ends)
    for event, own in zip(events, sets if len(sets) == len(events) else (), strict=False):
        if event.body is None or own.size:
            continue
        state = own.when(solution.trajectory.scales.strip(event.time, TIME)).at(np.zeros(0))
        momentum, outward = np.cross(state[:3], state[3:]), state[:3] / np.linalg.norm(state[:3])
        apse, angles = np.cross(state[3:], momentum) - outward, np.linspace(0, 2 * np.pi, 400)
        ahead = np.cross(momentum, outward) / np.linalg.norm(momentum)
        rays = np.outer(np.cos(angles), outward) + np.outer(np.sin(angles), ahead)
        if apse @ apse < 0.9:
            size = momentum @ momentum
            found[event.body, f"{size:.1e}"] = rays * (size / (1 + rays @ apse))[:, None]
    return list(found.values())


def _join_with_nan(pieces: Array) -> Array:
    return np.pad(pieces, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3)


def _unit_for(size_km: float) -> tuple[str, float]:
    """The name and the km of a unit in which a path of this size has short numbers."""
    if size_km > 2e7:
        return "au", AU_KM
    return ("1000 km", 1e3) if size_km >= 1e3 else ("km", 1.0)
