"""The verifier's integrator: Gauss-Legendre collocation, in Runge-Kutta-Nystrom form.

An error in the energy of an orbit grows into one of phase with the square of the revolutions. This
scheme is symplectic, so over thousands of them only its rounding adds up, and that at random.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import casadi as ca
import numpy as np
from casadi import DM, SX
from numpy.polynomial import chebyshev, legendre

from ...engine.evaluate import BoundCall
from ...support.arrays import Array
from ...support.stopping import check

NAME = "Gauss-Legendre"
_STAGES = 12
# A step stands if the series of its rates ends in terms of this share. Its order is twice their
# degree, so it errs by less than the square of that.
_TAIL = 3e-8
# The stages are iterated to rounding, which is coarser close to a body that is off the origin.
_ROUNDING, _COARSEST_ROUNDING = 1e-15, 1e-11
_MOST_ITERATIONS, _MOST_STEPS, _SHORTEST_STEP = 24, 20_000, 2.0**-50

_NODES, _WEIGHTS = legendre.leggauss(_STAGES)


class GaussIntegrator:
    """Flies position, velocity and mass under a thrust that is a Chebyshev series in time."""

    def __init__(self, rate: Callable[[SX, SX, SX], SX]) -> None:
        """`rate` is that of the state, from the time, the state and the thrust."""
        places, self._to_stages = _coefficients()
        self._stages, self._step = BoundCall(_stage_gains(rate, places)), BoundCall(_step(places))
        _, _, self._thrusts, self._sums, self._given = (
            array.reshape(shape)
            for array, shape in zip(
                self._stages.inputs, [7, 2, (-1, 3), (-1, 4), (-1, 4)], strict=True
            )
        )
        self._gains = self._stages.outputs[0].reshape(-1, 4)

    def fly(self, state: Array, start: float, end: float, thrust: Array) -> Array:
        """The state at `end`, or NaN. `thrust` is `(terms, 3)`. Steps are halved as they need."""
        state_in, span_in = self._stages.inputs[:2]
        done, step, span = 0.0, 1.0, end - start
        for _ in range(_MOST_STEPS):
            check()
            state_in[:], span_in[0], span_in[1] = state, start + done * span, step * span
            self._thrusts[:] = _basis(done, step, len(thrust)) @ thrust
            reached, roughness = self._step.outputs
            if self._takes_step() and roughness[0] <= 1:
                state, done = reached.copy(), done + step
                if done == 1:
                    return state
                if roughness[0] < 0.01 and not done % (2 * step):
                    step *= 2
            elif (step := step / 2) < _SHORTEST_STEP:
                break
        return np.full(7, np.nan)

    def _takes_step(self) -> bool:
        """Whether the stages' gains converge. If so, the step is made from them."""
        run, to_stages, changes = self._stages.run, self._to_stages.dot, self._stages.outputs[1]
        given, gains, sums, before = self._given, self._gains, self._sums, math.inf
        given[:] = sums[:] = 0.0
        for _ in range(_MOST_ITERATIONS):
            run()
            if not _ROUNDING < (change := changes[0]) < before:
                break
            given[:], before = gains, change
            to_stages(gains, sums)
        else:
            return False
        if not change < _COARSEST_ROUNDING:
            return False
        state_in, span_in, gains_in = self._step.inputs
        state_in[:], span_in[:] = self._stages.inputs[:2]
        gains_in[:] = self._stages.outputs[0]
        self._step.run()
        return True


@functools.lru_cache(maxsize=256)
def _basis(done: float, step: float, terms: int) -> Array:
    """From a series on a whole span to its values at the stages of a step, in shares of it."""
    return np.asarray(chebyshev.chebvander(2 * done + step * (_NODES + 1) - 1, terms - 1))


@functools.cache
def _coefficients() -> tuple[Array, Array]:
    """The stages' places, and what each one's gain adds to their positions, then velocities."""
    integrals = legendre.legint(np.linalg.inv(legendre.legvander(_NODES, _STAGES - 1)), lbnd=-1)
    once = legendre.legvander(_NODES, _STAGES) @ integrals / 2
    to_velocity, to_position = once / (_WEIGHTS / 2), once @ once / (_WEIGHTS / 2)
    # On one binary grid, the condition for a symplectic step holds with no rounding.
    places, upper = (
        np.round(each * 2.0**52) / 2.0**52 for each in ((_NODES + 1) / 2, np.triu(to_position))
    )
    to_position = upper + np.tril(upper.T + (places[:, None] - places), -1)
    return places, np.vstack([to_position, to_velocity])


def _stage_gains(rate: Callable[[SX, SX, SX], SX], places: Array) -> ca.Function:
    """What each stage adds to the velocity and mass, from the sums of those `given` before."""
    state, span, thrusts = SX.sym("x", 7), SX.sym("span", 2), SX.sym("thrust", 3, _STAGES)
    sums, given = SX.sym("sums", 4, 2 * _STAGES), SX.sym("gains", 4, _STAGES)
    point = SX.sym("t"), SX.sym("x", 7), SX.sym("thrust", 3)
    rates = ca.Function("rate", list(point), [ca.densify(rate(*point))[3:]], {"cse": True})
    start, step, shares = span[0], span[1], DM(places).T
    positions = state[:3] + step * (state[3:6] @ shares + sums[:3, :_STAGES])
    stages = ca.vertcat(positions, state[3:] + sums[:, _STAGES:])
    gains = rates(start + step * shares, stages, thrusts) @ ca.diag(step * DM(_WEIGHTS / 2))
    outputs = [ca.densify(gains), ca.norm_1(gains - given)]
    return ca.Function("gains", [state, span, thrusts, sums, given], outputs)


def _step(places: Array) -> ca.Function:
    """The state after a step, and the step's roughness, which must not exceed one."""
    state, span, gains = SX.sym("x", 7), SX.sym("span", 2), SX.sym("gains", 4, _STAGES)
    moved = span[1] * (state[3:6] + gains[:3, :] @ DM(1 - places))
    degrees = np.arange(_STAGES - 2, _STAGES)
    tail = gains @ DM(legendre.legvander(_NODES, _STAGES - 1)[:, degrees] * (2 * degrees + 1))
    roughness = sum(
        ca.norm_1(tail[rows, :]) / (_TAIL * ca.norm_1(gains[rows, :]) + _ROUNDING)
        for rows in (slice(0, 3), slice(3, 4))
    )
    reached = state + ca.vertcat(moved, ca.sum2(gains))
    return ca.Function("step", [state, span, gains], [reached, roughness])
