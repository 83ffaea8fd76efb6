"""What figures and reports show of a solution in space."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np

from ....astro.bodies import AU_KM, BODIES
from ....drawing.content import Scene
from ....engine import Piecewise
from ....engine.piecewise import node_times
from ....support.arrays import Array
from ....support.units import TIME
from ...events import MissionEvent
from ...legs import FlownLeg
from ...result import Result
from ...trajectory import Trajectory
from .frames import frame_named
from .orbits import MANY_REVOLUTIONS, few_mean_orbits, few_orbits, has_many, turns_of

Placing = Callable[[Array, Array], Array]
"""From positions in the model's frame, and their times, to those that are drawn."""

_PIECES_AFAR = 40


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
        drawn = _Drawn({"mean orbit": points}, note="mean orbits, evenly spread in time")
    else:
        may_thin = has_many(solution) and not every_orbit
        drawn = _Drawn.together(
            _drawn_from_afar(path, leg.pieces, placed)
            if leg is not None and leg.frame is not None
            else _drawn(path, path.states, pieces, placed, may_thin)
            for pieces, leg in _legs_and_stays(solution)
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
        drawn = _Drawn.together(
            _drawn(path, path.local_states, range(first, last), placed, not every_orbit)
            for first, last in edges
        )
        first, last = path.local_states.at_places(np.array([-1.0, 1.0]))[is_own][[0, -1], [0, 1]]
        radius = BODIES[centre].radius / km if centre in BODIES else 0.0
        scenes[centre] = drawn.scene(
            unit=unit,
            frame="rotating frame" if solution.problem.forces.spin else "",
            orbits=[],
            ends={"departure": placed(first), "arrival": placed(last)},
            bodies={centre: (np.zeros(3), radius)},
        )
    return scenes


@dataclass(frozen=True, eq=False)
class _Drawn:
    """Under each kind of line, the points of its pieces. Each impulse is a place and a size."""

    lines: dict[str, Array]
    impulses: Array = field(default_factory=lambda: np.zeros((0, 4)))
    note: str = ""
    is_dense: bool = False

    @classmethod
    def together(cls, given: Iterable[_Drawn]) -> _Drawn:
        parts = list(given)
        return cls(
            {kind: np.concatenate([part.lines[kind] for part in parts]) for kind in parts[0].lines},
            np.concatenate([part.impulses for part in parts]),
            next(filter(None, (part.note for part in parts)), ""),
            any(part.is_dense for part in parts),
        )

    def scene(self, **rest: Any) -> Scene:
        sizes = self.impulses[:, 3] / (self.impulses[:, 3].max(initial=0.0) or 1.0)
        return Scene(
            lines={kind: _join_with_nan(own) for kind, own in self.lines.items() if len(own)},
            impulses=self.impulses[sizes > 1e-3, :3],
            relative_sizes=sizes[sizes > 1e-3],
            is_dense=self.is_dense or bool(self.note),
            note=self.note,
            **rest,
        )


def _legs_and_stays(solution: Result) -> Iterator[tuple[range, FlownLeg | None]]:
    done = 0
    for leg in solution.flown_legs:
        if leg.pieces.start > done:
            yield range(done, leg.pieces.start), None
        yield leg.pieces, leg
        done = leg.pieces.stop


def _drawn(
    path: Trajectory, states: Piecewise, own: range, placed: Placing, may_thin: bool
) -> _Drawn:
    """Some pieces of the path, with these `states`."""
    part, pieces, note = path.part(own.start, own.stop), np.array(own), ""
    if may_thin and (turns := turns_of(part)) >= MANY_REVOLUTIONS:
        pieces = own.start + few_orbits(part)
        note = f"a few of {math.floor(turns):,} orbits, evenly spread in time"
    fired = own.start + np.flatnonzero(part.impulse_sizes)
    positions, times = states.components(slice(3)), node_times(path.breaks)
    points, is_on = placed(positions.at_nodes()[pieces], times[pieces]), path.thrusting[pieces]
    places = placed(positions.at_places(np.array([-1.0]))[fired, 0], path.breaks[fired])
    return _Drawn(
        {"coast": points[~is_on], "thrust": points[is_on]},
        np.column_stack([places, path.impulse_sizes[fired]]),
        note,
        len(points) >= 500 or len(part.thrust_arcs()) >= 20,
    )


def _drawn_from_afar(path: Trajectory, own: range, placed: Placing) -> _Drawn:
    """A leg about another body, which from here only follows that body."""
    times = node_times(np.linspace(path.breaks[own.start], path.breaks[own.stop], _PIECES_AFAR))
    points = placed(path.states(times.ravel()).reshape(*times.shape, -1), times)
    count = len(points) * bool(path.thrusting[own].any())
    return _Drawn({"coast": points[count:], "thrust": points[:count]})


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
        momentum, outward = np.cross(state[:3], state[3:]), state[:3] / np.linalg.norm(state[:3])
        apse, angles = np.cross(state[3:], momentum) - outward, np.linspace(0, 2 * np.pi, 400)
        ahead = np.cross(momentum, outward) / np.linalg.norm(momentum)
        rays = np.outer(np.cos(angles), outward) + np.outer(np.sin(angles), ahead)
        if apse @ apse < 0.9:
            size = momentum @ momentum
            found[event.label, f"{size:.1e}"] = rays * (size / (1 + rays @ apse))[:, None]
    return list(found.values())


def _join_with_nan(pieces: Array) -> Array:
    return np.pad(pieces, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3)


def _unit_for(size_km: float) -> tuple[str, float]:
    """The name and the km of a unit in which a path of this size has short numbers."""
    if size_km > 2e7:
        return "au", AU_KM
    return ("1000 km", 1e3) if size_km >= 1e3 else ("km", 1.0)
