"""The coast between two nodes, as an element of an NLP."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Arcs
from ...models import Ocp
from ...solvers.nlp import Element, remember_last
from ...support.arrays import Array

# For each arc, when it has to be algebra. Verification checks what these errors add up to.
_ALGEBRAIC_ERROR = 1e-13


def components(is_planar: bool) -> list[int]:
    """The parts of position and velocity that vary."""
    return [0, 1, 3, 4] if is_planar else [0, 1, 2, 3, 4, 5]


class Coast(Element):
    """`sign` times the state at the end of a coast.

    Inputs are the state and the transfer's duration. Data are when the coast starts and how long
    it lasts, as shares of that duration; a negative share flies backward.
    """

    def __init__(self, problem: Ocp, is_planar: bool, sign: float = 1.0) -> None:
        varied, time = components(is_planar), SX.sym("t")
        state, whole = SX.sym("x", len(varied)), SX.zeros(6)
        whole[varied] = state
        rate = problem.forces.coast_rate(time, whole)[varied]
        self._size, self._sign, self._is_timed = len(varied), sign, ca.depends_on(rate, time)
        if self._is_timed:
            state, rate = ca.vertcat(state, time), ca.vertcat(rate, 1)
        self._arcs = Arcs(state, rate)
        self._arc_jacobians = remember_last(self._arcs.jacobians)
        rows, columns = np.indices((self._size, self._size + 1)).reshape(2, -1)
        self.jacobian_pattern = rows, columns
        self.hessian_pattern = np.triu_indices(self._size + 1)

    def values(self, inputs: Array, data: Array) -> Array:
        return self._sign * self._arcs.ends(*self._arguments(inputs, data))[:, : self._size]

    def jacobians(self, inputs: Array, data: Array) -> Array:
        jacobians = self._arc_jacobians(*self._arguments(inputs, data))[:, : self._size]
        return np.reshape(self._sign * jacobians @ self._chain(data), (len(inputs), -1))

    def hessians(self, inputs: Array, data: Array, weights: Array) -> Array:
        arguments, chain = self._arguments(inputs, data), self._chain(data)
        weights = np.pad(self._sign * weights, ((0, 0), (0, int(self._is_timed))))
        hessians = self._arcs.hessians(*arguments, weights, self._arc_jacobians(*arguments))
        return np.asarray((chain.transpose(0, 2, 1) @ hessians @ chain)[:, *self.hessian_pattern])

    def algebraic(self, inputs: Array, data: Array) -> ca.Function:
        steps = self._arcs.steps_for(*self._arguments(inputs, data), _ALGEBRAIC_ERROR)
        symbols, shares = SX.sym("inputs", self._size + 1), SX.sym("shares", 2)
        start = ca.vertcat(symbols[:-1], *[shares[0] * symbols[-1]] * self._is_timed)
        end = self._arcs.fixed_step(steps)(start, shares[1] * symbols[-1])[: self._size]
        return ca.Function("coast", [symbols, shares], [self._sign * end])

    def _arguments(self, inputs: Array, data: Array) -> tuple[Array, Array]:
        times = data * inputs[:, -1:]
        return np.hstack([inputs[:, :-1], times[:, : int(self._is_timed)]]), times[:, 1]

    def _chain(self, data: Array) -> Array:
        """The derivative of the arcs' arguments in the inputs."""
        size, shares = self._size, data[:, 1 - int(self._is_timed) :]
        chain = np.zeros((len(data), size + shares.shape[1], size + 1))
        chain[:, :size, :size], chain[:, size:, size] = np.eye(size), shares
        return chain
