"""A problem in the terms of the convex method: nodes, the stage between two, and local scales."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Ocp
from ...models.dynamics.gravity import Attractor
from ...models.problem.limits import path_margins
from ...results import Trajectory
from ...support.arrays import Array
from ..guesses.estimate import estimate

# The entries of a node, after its position and velocity. `TIME` counts from the departure, and
# `STEP` is the stage's length in Sundman's variable. Only a window of departure adds the `DELAY`.
TIME = 6
STEP = 7
DELAY = 8

NOMINAL_STEP = 0.2
"""That of a start, in radians of a circular orbit. A stage then errs by a few millionths."""

# Far from every body, the longest duration still spans so many radians, and so has 20 stages.
_LEAST_RADIANS = 4
# With no bound, durations are searched up to this many times the likely one.
_OPEN_HORIZON = 3
# Ends that meet have a likely duration of zero.
_LEAST_HORIZON = 1e-6
# A path keeps this fraction of a body's radius above it, so that it is clear between nodes too.
_CLEARANCE = 0.02
# A point mass is kept clear of as if it were about as dense as a planet in the Earth-Moon system.
_RADIUS_OF_UNIT_MASS = 0.015
# In least time, the delta-v is charged at this fraction, which keeps the control law smooth.
_FUEL_WEIGHT_IN_LEAST_TIME = 0.05


@dataclass(frozen=True)
class Model:
    """Two are equal if they have the very same problem."""

    problem: Ocp

    @property
    def size(self) -> int:
        """The count of a node's entries."""
        return DELAY + bool(self.problem.ends.latest_start)

    @functools.cached_property
    def dated(self) -> Ocp:
        """The problem with its departure held at the first date."""
        return self.problem.leaving_at(self.problem.timing.epoch)

    @functools.cached_property
    def longest(self) -> float:
        """The longest duration that a path may have. With no bound, a longer one often costs less
        for ever, so only least time may pass the `horizon`."""
        return self._stated_longest if self.problem.objective == "time" else self.horizon

    @property
    def _stated_longest(self) -> float:
        timing = self.problem.timing
        return min(timing.longest, timing.last_time, self.problem.ends.arrival.window[1])

    @property
    def limits_duration(self) -> bool:
        """Whether `longest` is less than the problem allows."""
        return self.longest < self._stated_longest

    @functools.cached_property
    def horizon(self) -> float:
        """The longest duration that a start may have."""
        is_bounded = self._stated_longest < self.problem.timing.last_time
        if is_bounded and self.problem.objective != "time":
            return self._stated_longest
        return min(
            self._stated_longest, _OPEN_HORIZON * estimate(self.dated).duration + _LEAST_HORIZON
        )

    @property
    def time_scale(self) -> float:
        """A change in time that is like one of a local length in position."""
        return self.horizon / 8

    @functools.cached_property
    def is_timeless(self) -> bool:
        """Whether a part of a path may be flown at any time."""
        problem = self.problem
        return problem.forces.is_autonomous and not any(end.moves for end in problem.ends)

    @property
    def rated_acceleration(self) -> float:
        """It may be infinite."""
        return self.problem.propulsion.rated_thrust / self.problem.ends.initial_mass

    @functools.cached_property
    def typical_acceleration(self) -> float:
        return estimate(self.dated).thrust / self.problem.ends.initial_mass

    @property
    def fuel_weight(self) -> float:
        return _FUEL_WEIGHT_IN_LEAST_TIME if self.problem.objective == "time" else 1.0

    @property
    def time_weight(self) -> float:
        """The cost of a unit of time, as a delta-v."""
        return self.typical_acceleration if self.problem.objective == "time" else 0.0

    def merit_of(self, path: Trajectory) -> float:
        """The cost of a finished path, as the descent counts it."""
        if self.problem.objective == "time":
            return self.fuel_weight * path.delta_v + self.time_weight * path.duration
        cost = path.cost(self.problem)
        return cost if self.problem.objective == "fuel" else cost / (2 * self.typical_acceleration)

    def clock(self, node: SX) -> SX:
        """The time on the transfer's own clock."""
        return node[TIME] + node[DELAY] if self.size > DELAY else node[TIME]

    def _started(self, node: SX) -> Ocp:
        """The problem, with forces and an engine that age from this node's departure."""
        problem = self.problem
        if self.size == DELAY or not problem.ages:
            return problem
        parameters = (*problem.forces.parameters, node[DELAY])
        return problem.with_forces(parameters=parameters, starts_at_parameter=True)

    def bodies(self, node: SX) -> list[Attractor]:
        return [body for body in self.problem.forces.attractors(self.clock(node)) if body.gm]

    def _local_scales(self, node: SX) -> tuple[SX, SX]:
        least_rate = _LEAST_RADIANS / self.horizon
        return self.problem.forces.local_scales(self.clock(node), node[:3], least_rate)

    def sundman_rate(self, node: SX) -> SX:
        """The rate of Sundman's variable in time."""
        return self._local_scales(node)[1]

    def local_scales(self, node: SX) -> SX:
        """A length and a speed over which the forces change."""
        length, sundman_rate = self._local_scales(node)
        return ca.vertcat(length, length * sundman_rate)

    def sizes(self, node: SX, scales: SX) -> SX:
        """The natural size of a change in each entry of a node."""
        length, speed = ca.vertsplit(scales)
        sizes = [length] * 3 + [speed] * 3 + [self.time_scale, node[STEP], self.time_scale]
        return ca.vertcat(*sizes[: self.size])

    def stage(self, node: SX, acceleration: SX, mass: SX, fraction: SX | float = 1.0) -> SX:
        """The node after a `fraction` of one stage, by Runge and Kutta's classical method."""
        forces = self._started(node).forces

        def change(at: SX) -> SX:
            rate = forces.coast_rate(self.clock(at), at[:6], mass)
            rate = ca.vertcat(rate[:3], rate[3:] + acceleration, 1, SX(self.size - STEP, 1))
            return rate * (fraction * node[STEP] / self.sundman_rate(at))

        first = change(node)
        second = change(node + first / 2)
        third = change(node + second / 2)
        return node + (first + 2 * (second + third) + change(node + third)) / 6

    def engine(self, node: SX, mass: SX) -> tuple[SX, SX]:
        """The most acceleration that it gives, and the price in fuel of each unit of delta-v."""
        problem = self._started(node)
        clock = self.clock(node)
        if not problem.propulsion.is_limited:
            return SX(math.inf), SX(1)
        point = problem.propulsion.softened().at(clock, ca.vertcat(node[:6], mass))
        thrust = point.thrust
        for light in ca.vertsplit(problem.eclipses.sunlight(clock, node[:3])):
            thrust *= light > 0
        return thrust / mass, SX(point.price)

    def intrusion(self, node: SX, mass: SX) -> tuple[SX, SX]:
        """How far the node is past the limit that it breaks the most, or zero; and the gradient
        of that limit's margin in the position and velocity."""
        depth, normal = SX(0), SX(6, 1)
        for margin in ca.vertsplit(self._margins(node, mass) - SX(self._clearances)):
            is_deeper = -margin > depth
            normal = ca.if_else(is_deeper, ca.gradient(margin, node)[:6], normal)
            depth = ca.fmax(-margin, depth)
        return depth, ca.sparsify(normal)

    def _margins(self, node: SX, mass: SX) -> SX:
        problem = self._started(node)
        margins = [path_margins(problem, self.clock(node), ca.vertcat(node[:6], mass))]
        for body in self.bodies(node):
            if not (body.radius or problem.least_altitude):
                radius = _RADIUS_OF_UNIT_MASS * body.gm ** (1 / 3)
                margins.append(ca.log(ca.sumsqr(node[:3] - body.position) / radius**2) / 2)
        return ca.vertcat(*margins)

    @functools.cached_property
    def _clearances(self) -> Array:
        """The room in each margin. It allows for the ends, which may be close to a limit."""
        node = SX.sym("node", self.size)
        margins = self._margins(node, SX(self.problem.ends.initial_mass))
        if not margins.numel():
            return np.zeros(0)
        at_ends = Evaluator.of([node], [margins])(self.end_nodes)[0].min(axis=0)
        return np.asarray(np.minimum(_CLEARANCE, at_ends - np.abs(at_ends) / 2))

    @functools.cached_property
    def end_nodes(self) -> Array:
        """A departure and an arrival that are close together."""
        nodes = np.zeros((2, self.size))
        nodes[:, :6], nodes[:, STEP] = self.dated.ends.nearest(), NOMINAL_STEP
        nodes[1, TIME] = self.dated.ends.arrival.time
        return nodes
