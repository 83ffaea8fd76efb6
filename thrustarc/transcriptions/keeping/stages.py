"""The time in a slot as stages, in each of which the thrust is steady in inertial axes."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator, OdeSystem, Piecewise, make_flow
from ...models import Ocp
from ...models.problem.limits import constraint_margins
from ...results import Trajectory
from ...support.arrays import Array
from ...support.units import TURN
from ..coasts import coast_in

# Each stage is checked for shadows at so many times.
_SHADOW_SAMPLES = 9
# It is kept this far from one, in radians, which covers the time between those.
_NEAR_SHADOW = 0.04
# With no limit, a stage may give this fraction of the orbit's speed, which crosses any slot.
_STRONG = 0.01


class Stages:
    """A control is the thrust as a fraction of `thrust`. `states` have no mass."""

    def __init__(self, problem: Ocp, a_turn: int) -> None:
        self.problem, duration = problem, problem.timing.shortest
        slot = problem.ends.arrival
        turns = duration / (TURN * np.linalg.norm(slot.at(slot.start)[:3]) ** 1.5)
        self.times = np.linspace(0, duration, max(math.ceil(a_turn * turns), a_turn) + 1)
        self.step = self.times[1]
        engine = problem.propulsion
        self.thrust = min(engine.rated_thrust, _STRONG / self.step)
        self.centres = self._centres_at(self.times)

        time, state, control = SX.sym("t"), SX.sym("x", 7), SX.sym("control", 4)
        point = engine.at(time, state, self.thrust)
        push = ca.vertcat(SX(3, 1), point.acceleration(control[:3]))
        motion = problem.forces.coast_rate(time, state, state[6]) + push
        rate = ca.vertcat(motion, -point.mass_flow(point.thrust * control[3]), SX(4, 1))
        self._flow = make_flow(OdeSystem(ca.vertcat(state, control), rate, time=time), 1e-16)
        self._force = Evaluator.of([time, state, control], [point.force(control[:3])])
        margins = constraint_margins(problem, time, state)
        self._margins = Evaluator.of([time, state], [margins, ca.jacobian(margins, state[:6])])
        self._coast = coast_in(problem.forces)

    def _centres_at(self, times: Array) -> Array:
        slot = self.problem.ends.arrival
        return slot.at(np.tile(slot.start, (len(times), 1)), times)

    def margins(self, states: Array) -> tuple[Array, Array]:
        """At each node, how far inside each side of the box it is; and the Jacobians of those."""
        values, gradients = self._margins(
            self.times[:, None], np.pad(states, ((0, 0), (0, 1)), constant_values=1)
        )
        return values, gradients.reshape(len(states), -1, 6)

    @property
    def are_lit(self) -> Array:
        if not self.problem.eclipses.bodies:
            return np.ones(len(self.times) - 1, bool)
        times = np.linspace(self.times[:-1], self.times[1:], _SHADOW_SAMPLES, axis=1).ravel()
        time, position = SX.sym("t"), SX.sym("r", 3)
        light = Evaluator.of([time, position], [self.problem.eclipses.sunlight(time, position)])
        values = light(times[:, None], self._centres_at(times)[:, :3])[0]
        return np.asarray(values.reshape(len(self.times) - 1, -1).min(axis=1) > _NEAR_SHADOW)

    def _starts(self, states: Array, controls: Array) -> Array:
        sizes = np.linalg.norm(controls, axis=1)
        engine = self.problem.propulsion
        burnt = np.cumsum(sizes * self.thrust * self.step * engine.consumption)
        masses = self.problem.ends.initial_mass - np.append(0.0, burnt[:-1])
        return np.column_stack([states[:-1], masses, controls, sizes])

    def gaps(self, states: Array, controls: Array) -> Array:
        """By how much each stage, flown from its node, misses the next."""
        flights = self._flow.propagate(
            self._starts(states, controls), [], self.times[:-1], self.times[1:]
        )
        return np.asarray(flights.states[:, :6] - states[1:])

    def jacobians(self, states: Array) -> tuple[Array, Array]:
        """The Jacobians of each stage's end in its start, and by Simpson's rule in its control."""
        first, last = self.times[:-1], self.times[1:]
        middle = (first + last) / 2
        halfway = self._coast.flown(states[:-1], first, middle)
        early = self._coast.transitions(states[:-1], first, middle)
        late = self._coast.transitions(halfway, middle, last)
        whole, push = late @ early, self.thrust / self.problem.ends.initial_mass
        return whole, (whole + 4 * late + np.eye(6))[..., 3:] * (push * self.step / 6)

    def flown(self, states: Array, controls: Array) -> tuple[Trajectory, str]:
        path = self._flow.trace_arcs(self._starts(states, controls), self.times)[0]
        rows = path.at_nodes().reshape(-1, 11)
        own = np.repeat(path.series[:, 0, 7:], len(rows) // len(path.series), axis=0)
        times = np.repeat(path.breaks[:-1], len(rows) // len(path.series))[:, None]
        forces = self._force(times, rows[:, :7], own)[0].reshape(len(path.series), -1, 3)[:, :1]
        thrust = Piecewise(path.breaks, forces)
        flown = Trajectory(
            self.problem.scales,
            path.components(slice(7)),
            thrust,
            np.asarray(forces.any(axis=(1, 2))),
        )
        return flown, self._flow.integrator
