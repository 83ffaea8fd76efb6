"""Coasts that are flown backward from the arrival, and what each would cost as a transfer.

A shot is a row of fractions: of the arrival's window, of its free variables, and three for its
impulse. It is flown until it falls near the departure's body, where a conic takes it on.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator, OdeSystem, make_flow
from ...models import BoundarySet, Ocp
from ...models.phases import Phase
from ...support.arrays import Array
from ...support.units import TURN
from ..coasts import coast_in
from ..ends import free_variables
from ..nodes import Nodes

# An orbit is a parking orbit if the other body, or Hill's sphere, is so many times as far.
_DEEP = 10.0
# As a fraction of the bodies' distance: how near a shot must fall to be judged by its conic.
_NEAR = 0.35
# A miss in angular momentum is priced as an impulse at the bodies' distance, times this. That is
# more than it would cost to mend, so that the best shots need no mending.
_FOR_A_MISS = 1.5
# In the bodies' own units: the price of a radian outside the dates.
_FOR_LATENESS = 0.05
# The energies of a capture, in the body's GM over the radius of Hill's sphere.
_LEAST_ENERGY = -1.5
_MOST_ENERGY = 6.0
# The impulse onto an orbit that is no parking orbit, as fractions of the bodies' speed.
_LEAST_IMPULSE = 1e-3
_MOST_IMPULSE = 0.2
_TOLERANCE = 1e-11
_MOST_STEPS = 1500
_POLES = 512


@dataclass(frozen=True, eq=False)
class Pair:
    """The numbers, among a model's attractors, of the body that is left and of its moon; their
    `distance`, and their `rate` of turn."""

    planet: int
    moon: int
    distance: float
    rate: float

    @classmethod
    def of(cls, problem: Ocp) -> Pair | None:
        """`None` unless it leaves a parking orbit of a body that has a lighter one."""
        departure = problem.ends.departure
        bodies = problem.forces.attractors()
        if not departure.has_angle or len(bodies) < 2:
            return None
        places = np.array([ca.evalf(body.position).full()[:, 0] for body in bodies])
        radii = np.linalg.norm(departure.at(departure.spread(16))[:, None, :3] - places, axis=2)
        planet = int(radii.max(axis=0).argmin())
        apart = np.linalg.norm(places - places[planet], axis=1)
        lighter = [n for n, body in enumerate(bodies) if 0 < body.gm < bodies[planet].gm]
        moon = min(lighter, key=apart.__getitem__, default=None)
        if moon is None or _DEEP * radii[:, planet].max() > apart[moon]:
            return None
        return cls(planet, moon, apart[moon], math.sqrt(bodies[planet].gm / apart[moon] ** 3))


class Shots:
    """For one `phase` of impulses. Costs are delta-v."""

    def __init__(self, phase: Phase, pair: Pair) -> None:
        self._phase, self._pair, self._forces = phase, pair, phase.problem.forces
        self._departure, self._arrival = phase.problem.ends
        self._gms = [body.gm for body in self._forces.attractors()]
        self.size = 4 + self._arrival.size
        self.dates = (
            max(phase.starts[0] + phase.duration[0], phase.ends[0]),
            min(phase.starts[1] + phase.duration[1], phase.ends[1]),
        )
        time, state = SX.sym("t"), SX.sym("x", 6)
        self._from = [
            Evaluator.of([time, state], [self._relative(body, time, state)])
            for body in (pair.planet, pair.moon)
        ]
        near = (
            ca.sumsqr(self._relative(pair.planet, time, state)[:3]) - (_NEAR * pair.distance) ** 2
        )
        stops = ca.vertcat(near, self._forces.clearances(time, state[:3]))
        system = OdeSystem(state, self._forces.coast_rate(time, state), time=time, stops=stops)
        self._flow = make_flow(system, _TOLERANCE)
        self._parking = self._spread_about(self._departure, 0)
        hill = pair.distance * (self._gms[pair.moon] / self._gms[pair.planet] / 3) ** (1 / 3)
        furthest = np.linalg.norm(self._spread_about(self._arrival, 1)[:, :3], axis=1).max()
        is_parked = self._arrival.has_angle and _DEEP * furthest < hill
        self._unit_energy = self._gms[pair.moon] / hill if is_parked else None

    def _relative(self, body: int, time: SX, state: SX) -> SX:
        """From a body, with the velocity in axes that do not turn."""
        place = self._forces.attractors(time)[body].position
        offset = state[:3] - place
        turning = self._forces.spin * ca.vertcat(-offset[1], offset[0], 0)
        return ca.vertcat(offset, state[3:] - ca.jacobian(place, time) + turning)

    def _spread_about(self, end: BoundarySet, body: int) -> Array:
        return self._from[body]([end.time], end.at(end.spread(_POLES)))[0]

    def _ends(self, shots: Array) -> tuple[Array, Array, Array]:
        """The times of arrival, the states just before the last impulse, and those impulses."""
        times = self.dates[0] + shots[:, 0] * np.ptp(self.dates)
        states = self._arrival.at(free_variables(self._arrival, shots[:, 4:]), times)
        relative = self._from[1](times[:, None], states)[0]
        radii, speeds = np.linalg.norm(relative.reshape(-1, 2, 3), axis=2).T[..., None]
        if self._unit_energy is None:
            unit = self._pair.rate * self._pair.distance
            sizes = unit * _LEAST_IMPULSE * (_MOST_IMPULSE / _LEAST_IMPULSE) ** shots[:, 1]
            up, around = 2 * shots[:, 2] - 1, TURN * shots[:, 3]
            level = np.sqrt(1 - up**2)
            impulses = (sizes * [level * np.cos(around), level * np.sin(around), up]).T
        else:
            # The cheap captures are a narrow band, and get most of the shots.
            energies = _LEAST_ENERGY + (_MOST_ENERGY - _LEAST_ENERGY) * shots[:, 1:2] ** 3
            wanted = np.sqrt(
                2 * (self._unit_energy * energies + self._gms[self._pair.moon] / radii)
            )
            impulses = relative[:, 3:] * (1 - wanted / speeds)
        return times, states - np.pad(impulses, ((0, 0), (3, 0))), impulses

    def costs(self, shots: Array) -> tuple[Array, Array]:
        """Infinite for one that never falls near; and the duration of each."""
        from scipy.spatial import KDTree

        phase, gm = self._phase, self._gms[self._pair.planet]
        times, states, impulses = self._ends(shots)
        flights = self._flow.propagate(states, [], times, times - phase.duration[1], _MOST_STEPS)
        fell = np.flatnonzero(flights.outcomes == 0)
        costs = np.full(len(shots), np.inf)
        durations = times - flights.times
        if not len(fell):
            return costs, durations
        own = self._from[0](flights.times[fell, None], flights.states[fell])[0]
        energies = (own[:, 3:] ** 2).sum(axis=1) / 2 - gm / np.linalg.norm(own[:, :3], axis=1)
        poles = np.cross(self._parking[:, :3], self._parking[:, 3:])
        lowest = self._parking[np.linalg.norm(self._parking[:, :3], axis=1).argmin()]
        radius, parked = np.linalg.norm(lowest.reshape(2, 3), axis=1)
        speeds = np.sqrt(np.maximum(2 * (energies + gm / radius), 1e-9))
        momenta = np.cross(own[:, :3], own[:, 3:]) / (radius * speeds[:, None])
        misses = KDTree(np.unique((poles / (radius * parked)).round(9), axis=0)).query(momenta)[0]
        mending = _FOR_A_MISS * misses * radius * speeds / self._pair.distance
        starts = flights.times[fell] - self._time_to_fall(own, energies)
        late = np.abs(starts - np.clip(starts, *phase.starts))
        late += np.abs(times[fell] - starts - np.clip(times[fell] - starts, *phase.duration))
        costs[fell] = np.linalg.norm(impulses[fell], axis=1) + np.abs(speeds - parked) + mending
        costs[fell] += _FOR_LATENESS * late * self._pair.rate**2 * self._pair.distance
        return np.nan_to_num(costs, nan=np.inf), durations

    def _time_to_fall(self, states: Array, energies: Array) -> Array:
        """From the periapsis, by a series about the parabola along a line."""
        gm = self._gms[self._pair.planet]
        radii = np.linalg.norm(states[:, :3], axis=1)
        return np.asarray(np.sqrt(2 * radii**3 / gm) / 3 * (1.08 - 0.4 * energies * radii / gm))

    def guess(self, shot: Array) -> Nodes:
        """Its coast from the periapsis, with an impulse at each end."""
        (time,), (state,), (last,) = self._ends(shot[None])
        coast = coast_in(self._phase.problem.forces)
        times = [time]
        states = [state]
        is_near = False
        for _ in range(20 * _MOST_STEPS):
            own = self._from[0].one(times[-1], states[-1])[0]
            is_near |= bool(np.linalg.norm(own[:3]) < _NEAR * self._pair.distance)
            climb = own[:3] @ own[3:] / (own[3:] @ own[3:])
            sundman_rate = self._forces.paces(np.array(times[-1:]), states[-1][None, :3])[0]
            step = 0.1 / (sundman_rate + self._pair.rate)
            if is_near and (step := min(step, climb)) < 1e-3 / sundman_rate:
                break
            times.append(times[-1] - step)
            states.append(coast.flown(states[-1][None], *np.array(times[-2:])[:, None])[0])
        departure = self._departure.when(times[-1])
        parked = states[-1].copy()
        lowest = np.linalg.norm(self._parking[:, 3:], axis=1).max()
        parked[3:] -= own[3:] * (1 - lowest / np.linalg.norm(own[3:]))
        impulses = np.zeros((len(times), 3))
        impulses[0] = states[-1][3:] - departure.at(departure.nearest(parked))[3:]
        impulses[-1] = last
        rows = np.column_stack(
            [states[::-1], np.full(len(times), self._phase.problem.ends.initial_mass)]
        )
        rows[-1, 3:6] += last
        return Nodes(np.array(times[::-1]), rows, np.zeros_like(impulses), impulses)
