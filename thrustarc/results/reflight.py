"""Flies a trajectory's thrust again, in Cartesian coordinates, with no help from the engine."""

from __future__ import annotations

import warnings

import casadi as ca
import numpy as np
from casadi import SX

from ..arrays import Array
from ..engine.evaluate import BoundCall
from ..models import ScaledTransfer
from .trajectory import Trajectory

_TOLERANCE = 1e-14


class Reflight:
    """`integrator` is "DOP853" or "LSODA". Each piece of the thrust is integrated apart."""

    def __init__(self, problem: ScaledTransfer, trajectory: Trajectory, integrator: str) -> None:
        # SciPy's `ode` steps in compiled code, and restarts ten times sooner than `solve_ivp`.
        from scipy.integrate import ode

        self._trajectory, self._consumption = trajectory, problem.consumption
        self._call = BoundCall(_thrusting_rate(problem, trajectory.thrust.series.shape[1]))
        elapsed_in, state_in = self._call.inputs[:2]
        (rate_out,), run = self._call.outputs, self._call.run

        def rate(elapsed: float, state: Array) -> Array:
            elapsed_in[0], state_in[...] = elapsed, state
            run()
            return rate_out.copy()

        tolerance = _TOLERANCE if integrator == "DOP853" else 5 * _TOLERANCE
        self._ode = ode(rate).set_integrator(
            integrator.lower(), rtol=tolerance, atol=tolerance / 10, nsteps=20_000
        )

    def fly(self, state: Array, first: int, last: int) -> Array:
        """From `state` at the start of piece `first`, the state at the end of each until `last`.

        Rows are NaN from where the integrator fails.
        """
        breaks, series = self._trajectory.breaks, self._trajectory.thrust.series
        impulses = self._trajectory.impulses
        reached = np.full((last - first, 7), np.nan)
        for piece in range(first, last):
            if (size := self._trajectory.impulse_sizes[piece]) and impulses is not None:
                mass = state[6] * np.exp(-self._consumption * size)
                state = np.concatenate([state[:3], state[3:6] + impulses[piece], [mass]])
            span = breaks[piece + 1] - breaks[piece]
            if span > 0:
                self._call.inputs[2][...] = breaks[piece], span
                self._call.inputs[3][...] = series[piece].ravel()
                with warnings.catch_warnings(action="ignore"):
                    state = self._ode.set_initial_value(state, 0.0).integrate(span).copy()
                if not self._ode.successful():
                    break
            reached[piece - first] = state
        return reached


def _thrusting_rate(problem: ScaledTransfer, terms: int) -> ca.Function:
    """The equations of motion under one piece of thrust, timed from the start of that piece."""
    elapsed, state, piece = SX.sym("t"), SX.sym("x", 7), SX.sym("piece", 2)
    series = SX.sym("series", 3, terms)
    local = 2 * elapsed / piece[1] - 1
    basis = [SX(1), local]
    while len(basis) < terms:
        basis.append(2 * local * basis[-1] - basis[-2])
    thrust = series @ ca.vertcat(*basis[:terms])
    coast = problem.coast_rate(piece[0] + elapsed, state)
    flow = problem.consumption * ca.norm_2(thrust)
    rate = ca.vertcat(coast[:3], coast[3:] + thrust / state[6], -flow)
    return ca.Function("rate", [elapsed, state, piece, series], [ca.densify(rate)])
