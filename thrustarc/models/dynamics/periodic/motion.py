"""Coasting in the CR3BP, in the forms that the work on periodic orbits needs."""

from __future__ import annotations

import functools

import casadi as ca
import numpy as np
from casadi import SX

from ....engine import Arcs, Evaluator, OdeSystem, engine_name, make_flow
from ....support.arrays import Array
from ....support.errors import ProblemError
from ....support.units import Scales
from ..cr3bp import CR3BP


class Motion:
    def __init__(self, dynamics: CR3BP) -> None:
        if not isinstance(dynamics, CR3BP) or dynamics.model != CR3BP.model:
            raise ProblemError(f"dynamics is {dynamics}; periodic orbits need a CR3BP.")
        self.scales = Scales(*dynamics.natural_units(), 1.0)
        time, state = SX.sym("t"), SX.sym("x", 6)
        self.bodies = dynamics.attractors(time, self.scales)
        self.state = state
        self.rate = ca.vertcat(
            state[3:], dynamics.acceleration(time, state[:3], state[3:], self.scales)
        )
        self.arcs = Arcs(state, self.rate)
        distances = [ca.sqrt(ca.sumsqr(state[:3] - body.position)) for body in self.bodies]
        pairs = list(zip(self.bodies, distances, strict=True))
        potential = ca.sumsqr(state[:2]) + 2 * sum(body.gm / distance for body, distance in pairs)
        jacobi = potential - ca.sumsqr(state[3:])
        # The pace is high near a body, so an angle that advances at it resolves close passes.
        pace = ca.sqrt(1 + sum(body.gm / distance**3 for body, distance in pairs))
        self._figures = Evaluator.of(
            [state], [jacobi, pace, ca.vertcat(*distances), self.rate, ca.gradient(jacobi, state)]
        )
        self.surfaces = ca.vertcat(*(distance - body.radius for body, distance in pairs))
        with_angle = OdeSystem(ca.vertcat(state, SX.sym("angle")), ca.vertcat(self.rate, pace))
        self.paced = make_flow(with_angle, 1e-16, compact=True)

    def jacobi(self, states: Array) -> Array:
        return self._figures(states)[0][:, 0]

    def jacobi_slope(self, state: Array) -> Array:
        return self._figures.one(state)[4]

    def pace(self, states: Array) -> Array:
        return self._figures(states)[1][:, 0]

    def closest_approaches(self, states: Array) -> Array:
        return np.asarray(self._figures(states)[2].min(axis=0))

    def rates(self, states: Array) -> Array:
        return self._figures(states)[3]


@functools.lru_cache(maxsize=8)
def _motion(dynamics: CR3BP, engine: str) -> Motion:
    return Motion(dynamics)


def motion_in(dynamics: CR3BP) -> Motion:
    return _motion(dynamics, engine_name())
