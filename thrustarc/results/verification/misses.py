"""How far the second integrator's flight ends from the problem's own ends."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ...astro.osculating import Osculating
from ...models import Ocp
from ...models.boundaries.sets import BoundarySet
from ...support.arrays import Array
from ..trajectory import Trajectory
from .measurements import MISS_TOLERANCE, PATH_TOLERANCE
from .propagation import Propagator

# A flight is split only if an error of this size, which no solver avoids, would fail it.
_ROUNDING = 1e-11
_MOST_PIECES = 64


@dataclass(frozen=True, eq=False)
class End:
    """The path's `state` at an end, and the nearest that the end allows. Both have the mass.

    An end that `is_neared` is judged by `orbit_miss`, and flights are held to the path's own state.
    """

    boundary: BoundarySet
    state: Array
    nearest: Array
    is_neared: bool

    @classmethod
    def of(cls, boundary: BoundarySet, state: Array, is_neared: bool) -> End:
        free = boundary.nearest(np.nan_to_num(state))
        mass = boundary.mass_at(free)
        nearest = np.append(boundary.at(free), state[6] if mass is None else mass)
        return cls(boundary, state, nearest, is_neared and boundary.target is not None)

    @property
    def held_to(self) -> Array:
        return np.append(self.state[:6], self.nearest[6]) if self.is_neared else self.nearest

    @property
    def orbit_miss(self) -> float:
        assert self.boundary.target is not None
        errors = self.boundary.target.errors(Osculating.of(ca.SX(self.state)))
        return float(ca.evalf(ca.norm_2(errors)))


def ends_of(problem: Ocp, trajectory: Trajectory) -> list[End]:
    boundaries = problem.ends.departure, problem.ends.arrival.when(trajectory.duration)
    states = trajectory.first_state, trajectory.states.series[-1].sum(axis=0)
    return list(map(End.of, boundaries, states, map(bool, trajectory.end_tolerances)))


@dataclass(frozen=True, eq=False)
class Misses:
    """The summed `gaps` of some `flights`, in position, velocity and mass.

    `stray` is the farthest that they get from the stored path.
    """

    flights: int
    gaps: Array
    stray: float

    @property
    def passes(self) -> bool:
        return bool(self.gaps.max() <= MISS_TOLERANCE and self.stray <= PATH_TOLERANCE)


def flown_misses(trajectory: Trajectory, ends: list[End], propagator: Propagator) -> Misses:
    """Of one flight, or of several where instability lets no integrator fly it in one."""
    stored, (start, goal) = propagator.stored, (end.held_to for end in ends)
    count, waypoints = len(stored), np.vstack([stored[:-1], goal])

    def measured(flights: list[Array]) -> Misses:
        lasts = np.cumsum([len(flight) for flight in flights]) - 1
        gaps = sizes(np.array([flight[-1] for flight in flights]) - waypoints[lasts]).sum(axis=0)
        errors = np.vstack([ends[0].state - start, np.vstack(flights) - stored[: lasts[-1] + 1]])
        return Misses(len(flights), gaps, float(sizes(errors).max()))

    flown = propagator.fly(start, 0, count)
    if (whole := measured([flown])).passes:
        return whole
    nudge = _ROUNDING * np.array([0.6, -0.3, 0.4, 0.5, 0.3, -0.2, 0.0])
    amplified = sizes(propagator.fly(start + nudge, 0, count)[-1:] - flown[-1:]).max()
    # Splitting is no excuse for a miss that is far more than rounding explains.
    if amplified < MISS_TOLERANCE / 100 or whole.gaps.max() > 1000 * amplified:
        return whole
    flights = _split(flown, waypoints, propagator)
    is_whole = sum(map(len, flights)) == count
    return split if is_whole and (split := measured(flights)).passes else whole


def _split(whole: Array, waypoints: Array, propagator: Propagator) -> list[Array]:
    """Flights in turn, of which the first is a part of the `whole` one.

    Each ends at the last place where it is within its share of the tolerance that is left. An
    error that swells in a close pass and then subsides does not end it.
    """
    flights, first, left, flight = list[Array](), 0, MISS_TOLERANCE, whole
    while len(flights) < _MOST_PIECES and left > 0:
        errors = np.linalg.norm(flight - waypoints[first : first + len(flight)], axis=1)
        is_near = np.logical_and.accumulate(errors <= PATH_TOLERANCE / 2)
        shares = np.arange(1, len(flight) + 1) / (len(waypoints) - first)
        allowed = left * np.maximum(shares, 1 / (_MOST_PIECES - len(flights)))
        last = np.flatnonzero(is_near & (errors <= allowed)).max(initial=0)
        flights.append(flight[: last + 1])
        left -= errors[last]
        if (first := first + last + 1) == len(waypoints):
            break
        flight = propagator.fly(waypoints[first - 1], first, len(waypoints), PATH_TOLERANCE / 2)
    return flights


def burn_misses(
    problem: Ocp, trajectory: Trajectory, ends: list[End], propagator: Propagator
) -> tuple[Array, float]:
    """The gaps when each impulse is flown as the steady burn that it stands for, and the time by
    which burns reach outside the transfer. The craft coasts to and from those that do."""
    assert trajectory.impulses is not None
    assert trajectory.windows is not None
    fired = trajectory.impulse_sizes > 0
    thrusts = trajectory.impulse_thrusts(problem.propulsion.consumption)[fired, None]
    forces = thrusts * trajectory.impulses[fired] / trajectory.impulse_sizes[fired, None]
    windows, state, now = trajectory.windows[fired], ends[0].held_to, 0.0
    for (start, end), force in zip(windows, forces, strict=True):
        state = propagator.fly_steady(state, now, start, np.zeros(3))
        state, now = propagator.fly_steady(state, start, end, force), end
    state = propagator.fly_steady(state, now, trajectory.duration, np.zeros(3))
    reached = End.of(ends[1].boundary, state, False)
    overrun = max(-windows[0, 0], now - trajectory.duration, 0.0)
    return sizes((reached.state - reached.nearest)[None])[0], float(overrun)


def sizes(differences: Array) -> Array:
    """The sizes of the position, velocity and mass parts of each row."""
    parts = np.split(differences, [3, 6], axis=1)
    return np.stack([np.linalg.norm(part, axis=1) for part in parts], axis=1)
