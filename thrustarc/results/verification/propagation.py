"""Flies a trajectory's thrust again, in Cartesian coordinates, with no help from the engine."""

from __future__ import annotations

import math
import warnings

import casadi as ca
import numpy as np
from casadi import SX

from ...engine.evaluate import BoundCall
from ...models import Ocp
from ...support.arrays import Array
from ...support.stopping import check
from ..trajectory import Trajectory

_TOLERANCE = 1e-14


class Propagator:
    """`integrator` is "DOP853" or "LSODA". Each piece of the thrust is integrated apart."""

    def __init__(self, problem: Ocp, trajectory: Trajectory, integrator: str) -> None:
        # SciPy's `ode` steps in compiled code, and restarts ten times sooner than `solve_ivp`.
        from scipy.integrate import ode

        self._trajectory, self._propulsion = trajectory, problem.propulsion
        self._stored = trajectory.states.at_nodes()[:, -1]
        self._call = BoundCall(_thrusting_rate(problem, trajectory.thrust.series.shape[1]))
        share_in, state_in = self._call.inputs[:2]
        (rate_out,), run = self._call.outputs, self._call.run

        def rate(share: float, state: Array) -> Array:
            share_in[0], state_in[...] = share, state
            run()
            return rate_out.copy()

        tolerance = _TOLERANCE if integrator == "DOP853" else 5 * _TOLERANCE
        self._ode = ode(rate).set_integrator(
            integrator.lower(), rtol=tolerance, atol=tolerance / 10, nsteps=20_000, first_step=0.25
        )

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
                if np.isnan(state[0]):
                    break
            if piece > first and np.linalg.norm(state - self._stored[piece]) > farthest:
                return reached[: piece - first]
            reached[piece - first] = state
        return reached

    def fly_steady(self, state: Array, start: float, end: float, force: Array) -> Array:
        """Under a constant force, forward or backward in time."""
        series = np.zeros(self._trajectory.thrust.series.shape[1:])
        series[0] = force
        return state if start == end else self._integrate(state, start, end, series)

    def _integrate(self, state: Array, start: float, end: float, series: Array) -> Array:
        check()
        if not np.isfinite(state).all():
            return np.full(7, np.nan)
        self._call.inputs[2][...] = start, end - start
        self._call.inputs[3][...] = series.ravel()
        with warnings.catch_warnings(action="ignore"):
            state = self._ode.set_initial_value(state, 0.0).integrate(1.0).copy()
        return state if self._ode.successful() else np.full(7, np.nan)


def state_rate(problem: Ocp, time: SX, state: SX, thrust: SX) -> SX:
    """That of position, velocity and mass, in Cartesian coordinates."""
    coast = problem.forces.coast_rate(time, state, state[6])
    flow = problem.propulsion.at(time, state).mass_flow(ca.norm_2(thrust))
    return ca.vertcat(coast[:3], coast[3:] + thrust / state[6], -flow)


def _thrusting_rate(problem: Ocp, terms: int) -> ca.Function:
    """The motion under one piece of thrust, against the share of it that is over."""
    share, state, piece = SX.sym("share"), SX.sym("x", 7), SX.sym("piece", 2)
    series = SX.sym("series", 3, terms)
    local = 2 * share - 1
    basis = [SX(1), local]
    while len(basis) < terms:
        basis.append(2 * local * basis[-1] - basis[-2])
    thrust = series @ ca.vertcat(*basis[:terms])
    rate = piece[1] * state_rate(problem, piece[0] + share * piece[1], state, thrust)
    return ca.Function("rate", [share, state, piece, series], [ca.densify(rate)])
