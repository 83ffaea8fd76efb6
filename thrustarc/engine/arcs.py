"""Many short arcs of one smooth system, with first and second derivatives."""

from __future__ import annotations

import functools

import casadi as ca
import numpy as np
from casadi import SX

from ..support.arrays import Array
from .evaluate import Evaluator
from .flow import Flow
from .flows import make_flow
from .system import OdeSystem

# Each order of derivative needs fewer digits for Newton's method to converge all the same.
_TOLERANCES = (1e-16, 1e-12, 1e-7)
_MOST_STEPS = 2000


class Arcs:
    """The end of an arc of `d state / d time = rate`, as a function of its start and its span.

    Arguments have a row for each arc. Derivatives are in the start and then the span. An arc that
    cannot be flown gives NaN.
    """

    def __init__(self, state: SX, rate: SX) -> None:
        self._state, self._rate, self._size = state, rate, state.numel()
        self._jacobian = ca.jacobian(rate, state)
        self._at_end = Evaluator.of([state], [rate, self._jacobian])

    def ends(self, starts: Array, spans: Array) -> Array:
        return _fly(self._plain, starts, spans)

    def jacobians(self, starts: Array, spans: Array) -> Array:
        flown = _fly(self._first_order, np.hstack([starts, self._identities(len(starts))]), spans)
        rates = self._at_end(flown[:, : self._size])[0].reshape(len(starts), self._size, 1)
        return np.concatenate([self._matrices(flown[:, self._size :]), rates], axis=2)

    def hessians(self, starts: Array, spans: Array, weights: Array, jacobians: Array) -> Array:
        """The Hessian of `weights @ end`.

        An adjoint that ends at `weights` starts at the gradient. Varying the start while holding
        that adjoint gives the Hessian from first-order equations alone.
        """
        size, rows = self._size, len(starts)
        transition = jacobians[..., :size]
        gradients = np.einsum("ni,nij->nj", weights, transition)
        # The adjoint is linear, and at unit size it does not disturb the step control.
        scale = np.abs(gradients).max(axis=1, keepdims=True) + 1e-300
        blocks = [starts, gradients / scale, self._identities(rows), np.zeros((rows, size**2))]
        flown = _fly(self._second_order, np.hstack(blocks), spans)
        varied = self._matrices(flown[:, -(size**2) :]) * scale[..., None]
        _, rate_jacobians = self._at_end(flown[:, :size])
        weighted = np.einsum("ni,nij->nj", weights, rate_jacobians.reshape(rows, size, size))
        hessians = np.empty((rows, size + 1, size + 1))
        hessians[:, :size, :size] = -transition.transpose(0, 2, 1) @ varied
        hessians[:, size] = hessians[:, :, size] = np.einsum("ni,nij->nj", weighted, jacobians)
        return np.asarray(hessians + hessians.transpose(0, 2, 1)) / 2

    def fixed_step(self, steps: int) -> ca.Function:
        """`(start, span) -> end` in algebra alone: equal steps of an eighth-order Runge-Kutta."""
        from scipy.integrate import DOP853

        rate = ca.Function("rate", [self._state], [self._rate])
        span, state = SX.sym("span"), self._state
        for _ in range(steps):
            stages: list[SX] = []
            for row in (*DOP853.A, DOP853.B):
                change = sum((a * k for a, k in zip(row.tolist(), stages, strict=False)), SX(0))
                stages.append(rate(state + span / steps * change))
            state = state + span / steps * change
        return ca.Function("arc", [self._state, span], [state])

    def steps_for(self, starts: Array, spans: Array, error: float, most: int = 64) -> int:
        """The fewest steps with which `fixed_step` flies these arcs to within `error`."""
        ends, step = self.ends(starts, spans), Evaluator(self.fixed_step(1))
        for steps in range(1, most):
            states = starts
            for _ in range(steps):
                (states,) = step(states, spans[:, None] / steps)
            if not np.abs(states - ends).max() > error:
                return steps
        return most

    @functools.cached_property
    def _plain(self) -> Flow:
        return make_flow(OdeSystem(self._state, self._rate), _TOLERANCES[0])

    @functools.cached_property
    def _first_order(self) -> Flow:
        transition = SX.sym("transition", self._size, self._size)
        state = ca.veccat(self._state, transition)
        rate = ca.veccat(self._rate, self._jacobian @ transition)
        return make_flow(OdeSystem(state, rate), _TOLERANCES[1], compact=True)

    @functools.cached_property
    def _second_order(self) -> Flow:
        size, jacobian = self._size, self._jacobian
        adjoint = SX.sym("adjoint", size)
        transition, varied = SX.sym("transition", size, size), SX.sym("varied", size, size)
        curvature, gradient = ca.hessian(ca.dot(adjoint, self._rate), self._state)
        state = ca.veccat(self._state, adjoint, transition, varied)
        varied_rate = -curvature @ transition - jacobian.T @ varied
        rate = ca.veccat(self._rate, -gradient, jacobian @ transition, varied_rate)
        return make_flow(OdeSystem(state, rate), _TOLERANCES[2], compact=True)

    def _identities(self, rows: int) -> Array:
        return np.tile(np.eye(self._size).ravel(), (rows, 1))

    def _matrices(self, columns_in_turn: Array) -> Array:
        return columns_in_turn.reshape(-1, self._size, self._size).transpose(0, 2, 1)


def _fly(flow: Flow, states: Array, spans: Array) -> Array:
    flights = flow.propagate(states, [], 0.0, spans, _MOST_STEPS)
    return np.where(flights.finished[:, None], flights.states, np.nan)
