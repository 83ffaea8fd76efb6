"""The small functions from which every NLP of one phase of impulses is built."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Ocp
from ...models.problem.limits import constraint_margins
from ...solvers.nlp import Expression
from ...support.arrays import Array
from ..coasts import coast_in


class ImpulseModel:
    """A node is a position, a velocity and a time.

    If it `follows_mass`, the cost is the total impulse, and the end has the mass that is left.
    Otherwise the cost is the delta-v, which does not depend on the mass.

    Attributes:
        local: From a state and a time, the Sundman rate and the distance to each body.
        half_span: Minus half the time that a step in Sundman's variable takes at a node's rate.
        margins: Those of the user's constraints along the path at a node, if there are any.
        log_periapses: For each body, the logarithm of the periapsis of a node's conic about it.
        least_radii: For each body, the least distance that is allowed.
    """

    def __init__(self, problem: Ocp, follows_mass: bool = False) -> None:
        self.problem, self.follows_mass = problem, follows_mass
        self.coast = coast_in(problem.forces)
        self._add_cost_and_ends()
        self._add_nodes()

    def sundman_rates(self, times: Array, states: Array) -> Array:
        return self.local(states, times[:, None])[0][:, 0]

    def _add_cost_and_ends(self) -> None:
        departure, engine = self.problem.ends.departure, self.problem.propulsion
        impulse, leak, unit = SX.sym("impulse", 3), SX.sym("leak"), SX.sym("unit")
        size = ca.sqrt(ca.sumsqr(impulse) + leak**2) / unit
        self.size = Expression(impulse, size, ca.vertcat(leak, unit))
        first_free, delta_v = SX.sym("first", departure.size), SX.sym("delta_v")
        first_mass = departure.mass(first_free) if departure.mass is not None else 1.0
        spending = ca.vertcat(first_free, delta_v)
        impulse = -first_mass * engine.total_impulse(-delta_v * unit)
        self.total_impulse = Expression(spending, impulse / unit, unit)
        self.ends, self.ports = list[Expression](), list[ca.Function]()
        for sign, end in zip((1, -1), self.problem.ends, strict=True):
            free, time = SX.sym("free", end.size), SX.sym("t")
            inputs = ca.vertcat(free, time)
            state = end.state(free, time)
            mass = 1.0 if end.mass is None else end.mass(free)
            self.ends.append(Expression(inputs, sign * state))
            if self.follows_mass and sign < 0:
                inputs = ca.vertcat(spending, inputs)
                mass = first_mass * engine.mass_ratio(delta_v * unit)
            outputs = [ca.vertcat(state, mass, time), free]
            self.ports.append(ca.Function("port", [inputs, unit], outputs))

    def _add_nodes(self) -> None:
        forces = self.problem.forces
        state = SX.sym("x", 6)
        time = SX.sym("t")
        node = ca.vertcat(state, time)
        bodies = [body for body in forces.attractors(time) if body.gm]
        sundman_rate = forces.local_scales(time, state[:3])[1]
        distances = ca.vertcat(SX(0, 1), *(ca.norm_2(state[:3] - b.position) for b in bodies))
        self.local = Evaluator.of([state, time], [sundman_rate, distances])
        step, weight = SX.sym("step"), SX.sym("weight")
        half_span = -weight * step / (2 * sundman_rate)
        self.half_span = Expression(ca.vertcat(node, step), half_span, weight)

        margins = constraint_margins(self.problem, time, ca.vertcat(state, 1.0))
        self.margin_count = margins.numel()
        self.margins = Expression(node, margins) if self.margin_count else None
        self.least_radii = np.array([body.radius for body in bodies]) + self.problem.least_altitude
        self.log_periapses = []
        for body in bodies:
            offset = state[:3] - body.position
            velocity = state[3:] - ca.jacobian(body.position, time)
            velocity += forces.spin * ca.vertcat(-offset[1], offset[0], 0)
            latus = ca.sumsqr(ca.cross(offset, velocity)) / body.gm
            energy = ca.sumsqr(velocity) / body.gm - 2 / ca.norm_2(offset)
            eccentricity = ca.sqrt(1 + latus * energy + 1e-12)
            self.log_periapses.append(Expression(node, ca.log(latus / (1 + eccentricity))))
