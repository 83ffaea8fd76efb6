"""What figures and reports show of a solution in space."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from ....astro.bodies import AU_KM, BODIES
from ....drawing.content import Scene
from ....support.arrays import Array
from ....support.units import TIME
from ...events import MissionEvent
from ...result import Result
from .frames import frame_named
from .lines import Drawn, drawn_from_afar, drawn_near, legs_and_stays
from .orbits import (
    ellipse_through,
    few_mean_orbits,
    has_many,
)


def scene_of(solution: Result, frame: str = "model", every_orbit: bool = False) -> Scene:
    """Of many revolutions it has only a few, unless `every_orbit`."""
    path, problem = solution.trajectory, solution.problem
    unit, km = _unit_for(path.scales.length_km)
    factor, shown = path.scales.length_km / km, frame_named(frame, problem)

    def placed(positions: Array, times: Array | float = path.duration) -> Array:
        return shown.place(np.asarray(times), positions[..., :3]) * factor

    if solution.is_estimate:
        if not shown.is_fixed:
            solution.require_flown(f'a path in the frame "{frame}"')
        points = placed(few_mean_orbits(path))
        drawn = Drawn({"mean orbit": points}, note="mean orbits, evenly spread in time")
    else:
        may_thin = has_many(solution) and not every_orbit
        drawn = Drawn.together(
            drawn_from_afar(path, leg.pieces, placed)
            if leg is not None and leg.frame is not None
            else drawn_near(path, path.states, pieces, placed, may_thin)
            for pieces, leg in legs_and_stays(solution)
        )
    points = np.concatenate(list(drawn.lines.values()))
    arrival = problem.ends.arrival.when(path.duration)
    reached = placed(arrival.at(arrival.nearest(path.last_state)))
    ends = {"departure": placed(path.first_state, 0.0), "arrival": reached}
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
    legs = solution.flown_legs
    orbits = [
        boundary.at(np.linspace(0, 2 * np.pi, 400)[:, None])
        for boundary, leg in zip(problem.ends, (legs[0], legs[-1]), strict=True)
        if [variable.is_angle for variable in boundary.variables] == [True] and leg.frame is None
    ]
    marks, has_bodies = {}, shown.is_fixed and not (solution.is_estimate or problem.forces.spin)
    if has_bodies and (problem.events or shown.label == "ecliptic"):
        events = solution.events
        orbits += _orbits_of_bodies(solution, events)
        for event in events:
            time = path.scales.strip(event.time, TIME)
            marks[_label(event)] = placed(path.states(min(time, path.duration)), time)
    return drawn.scene(
        unit=unit,
        frame=shown.label,
        orbits=[placed(orbit) for orbit in orbits if shown.is_fixed],
        ends={} if solution.is_estimate else ends,
        bodies=bodies,
        events=marks,
    )


def scenes_of_centres(solution: Result, every_orbit: bool = False) -> dict[str, Scene]:
    """For each other body about which a part of the path was solved, that part as seen from it."""
    path, scenes = solution.trajectory, {}
    if path.centres is None or path.local_states is None:
        return {}
    for centre in filter(None, dict.fromkeys(path.centres.tolist())):
        is_own = path.centres == centre
        size = np.abs(path.local_states.at_places(np.zeros(1))[is_own, 0, :3]).max()
        unit, km = _unit_for(size * path.scales.length_km)
        factor = path.scales.length_km / km

        def placed(positions: Array, _: Array | float = 0.0, factor: float = factor) -> Array:
            return positions[..., :3] * factor

        edges = np.flatnonzero(np.diff(is_own, prepend=False, append=False)).reshape(-1, 2)
        drawn = Drawn.together(
            drawn_near(path, path.local_states, range(first, last), placed, not every_orbit)
            for first, last in edges
        )
        first, last = path.local_states.at_places(np.array([-1.0, 1.0]))[is_own][[0, -1], [0, 1]]
        radius = BODIES[centre].radius / km if centre in BODIES else 0.0
        scenes[centre] = drawn.scene(
            unit=unit,
            frame="rotating frame" if solution.problem.forces.spin else "",
            orbits=[placed(each) for each in _ellipses_about(solution, centre, [first, last])],
            ends={"departure": placed(first), "arrival": placed(last)},
            bodies={centre: (np.zeros(3), radius)},
        )
    return scenes


def _ellipses_about(solution: Result, centre: str, states: list[Array]) -> list[Array]:
    """The orbits of those states about that body, if they are closed."""
    scales = solution.trajectory.scales
    if centre not in BODIES or solution.problem.forces.spin:
        return []
    root = math.sqrt(BODIES[centre].gm / scales.length_km**3) * scales.time_s
    ellipses = (ellipse_through(np.append(state[:3], state[3:6] / root)) for state in states)
    return [each for each in ellipses if each is not None]


def _label(event: MissionEvent) -> str:
    """Captures and escapes are named, since the body alone would suggest a flyby."""
    kind = event.event if event.event in ("capture", "escape") or not event.label else None
    return ", ".join(filter(None, (event.label, kind, str(event.epoch or "")[:10])))


def _orbits_of_bodies(solution: Result, events: list[MissionEvent]) -> list[Array]:
    """The osculating ellipse of each, once."""
    problem, found = solution.problem, {}
    sets = [event.states for event in problem.events] or list(problem.ends)
    for event, own in zip(events, sets if len(sets) == len(events) else (), strict=False):
        if event.label is None or own.size:
            continue
        state = own.when(solution.trajectory.scales.strip(event.time, TIME)).at(np.zeros(0))
        if (ellipse := ellipse_through(state)) is not None:
            found[event.label, f"{np.sum(np.cross(state[:3], state[3:]) ** 2):.1e}"] = ellipse
    return list(found.values())


def _unit_for(size_km: float) -> tuple[str, float]:
    """The name and the km of a unit in which a path of this size has short numbers."""
    if size_km > 2e7:
        return "au", AU_KM
    return ("1000 km", 1e3) if size_km >= 1e3 else ("km", 1.0)
