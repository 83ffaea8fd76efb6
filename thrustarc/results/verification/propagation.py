"""Flies a trajectory's thrust again, in Cartesian coordinates, with no help from the engine."""

from __future__ import annotations

import functools
import math

import casadi as ca
import numpy as np
from casadi import SX

from ...models import Ocp
from ...support.arrays import Array
from ..trajectory import Trajectory
from .gauss import GaussIntegrator


class Propagator:
    """Each piece of the thrust is integrated apart. `stored` has the path's state after each."""

    def __init__(self, problem: Ocp, trajectory: Trajectory) -> None:
        self._trajectory, self._propulsion = trajectory, problem.burn_engine
        self.stored = trajectory.states.series.sum(axis=1)
        self._integrate = GaussIntegrator(functools.partial(state_rate, problem)).fly

    def fly(self, state: Array, first: int, last: int, farthest: float = math.inf) -> Array:
        """From `state` at the start of piece `first`, the state at the end of each until `last`.

        Rows are NaN from where the integrator fails. They end before the first that is further than
        `farthest` from the stored path, though there is always one.
        """
        breaks, series = self._trajectory.breaks, self._trajectory.thrust.series
        impulses = self._trajectory.impulses
        reached = np.full((last - first, 7), np.nan)
        for piece in range(first, last):
            if (size := self._trajectory.impulse_sizes[piece]) and impulses is not None:
                mass = state[6] * self._propulsion.mass_ratio(size)
                state = np.concatenate([state[:3], state[3:6] + impulses[piece], [mass]])
            if breaks[piece + 1] > breaks[piece]:
                state = self._integrate(state, breaks[piece], breaks[piece + 1], series[piece])
                if math.isnan(state[0]):
                    break
            if piece > first and math.dist(state.tolist(), self.stored[piece].tolist()) > farthest:
                return reached[: piece - first]
            reached[piece - first] = state
        return reached

    def fly_steady(self, state: Array, start: float, end: float, force: Array) -> Array:
        """Under a constant force, forward or backward in time."""
        return state if start == end else self._integrate(state, start, end, force[None])


def state_rate(problem: Ocp, time: SX, state: SX, thrust: SX) -> SX:
    """That of position, velocity and mass, in Cartesian coordinates."""
    coast = problem.forces.coast_rate(time, state, state[6])
    flow = problem.propulsion.at(time, state).mass_flow(ca.norm_2(thrust))
    return ca.vertcat(coast[:3], coast[3:] + thrust / state[6], -flow)
