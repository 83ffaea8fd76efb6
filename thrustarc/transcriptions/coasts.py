"""The coast between two nodes, as an element of an NLP."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable

import casadi as ca
import numpy as np
from casadi import SX

from ..engine import Arcs, engine_name
from ..models.dynamics.force_model import ForceModel
from ..solvers.nlp import Element, Term, remember_last
from ..support.arrays import Array

# For each arc, when it has to be algebra. Verification checks what these errors add up to.
_ALGEBRAIC_ERROR = 1e-13
# The factors on two clocks with which a coast starts at the first and lasts until the second.
_START_AND_END = 1.0, 0.0, -1.0, 1.0


def components(is_planar: bool) -> list[int]:
    """The parts of position and velocity that vary."""
    return [0, 1, 3, 4] if is_planar else [0, 1, 2, 3, 4, 5]


# The legs of a mission often have the same forces, whose derivatives take long to prepare.
_ARCS: dict[tuple[str, str], Arcs] = {}
_MOST_KEPT = 8


def _arcs_of(text: str, state: SX, rate: SX) -> Arcs:
    key = hashlib.sha256(text.encode()).hexdigest(), engine_name()
    if key not in _ARCS:
        if len(_ARCS) >= _MOST_KEPT:
            _ARCS.clear()
        _ARCS[key] = Arcs(state, rate)
    return _ARCS[key]


class Coast(Element):
    """`sign` times the state at the end of a coast.

    Inputs are the state and some times, the `clocks`. Data are the factors on those that give when
    the coast starts, and then those for how long it lasts. A negative span flies backward.
    """

    def __init__(self, forces: ForceModel, is_planar: bool, sign: float, clocks: int) -> None:
        self._clocks = clocks
        varied = components(is_planar)
        time = SX.sym("t")
        state = SX.sym("x", len(varied))
        whole = SX.zeros(6)
        whole[varied] = state
        rate = forces.coast_rate(time, whole)[varied]
        self._size = len(varied)
        self._sign = sign
        self._is_timed = ca.depends_on(rate, time)
        if self._is_timed:
            state, rate = ca.vertcat(state, time), ca.vertcat(rate, 1)
        self._arcs = _arcs_of(ca.Function("rate", [state], [rate]).serialize(), state, rate)
        self._arc_jacobians = remember_last(self._arcs.jacobians)
        rows, columns = np.indices((self._size, self._size + clocks)).reshape(2, -1)
        self.jacobian_pattern = rows, columns
        self.hessian_pattern = np.triu_indices(self._size + clocks)

    def values(self, inputs: Array, data: Array) -> Array:
        return self._sign * self._arcs.ends(*self._arguments(inputs, data))[:, : self._size]

    def jacobians(self, inputs: Array, data: Array) -> Array:
        jacobians = self._arc_jacobians(*self._arguments(inputs, data))[:, : self._size]
        return np.reshape(self._sign * jacobians @ self._chain(data), (len(inputs), -1))

    def hessians(self, inputs: Array, data: Array, weights: Array) -> Array:
        arguments = self._arguments(inputs, data)
        chain = self._chain(data)
        weights = np.pad(self._sign * weights, ((0, 0), (0, int(self._is_timed))))
        hessians = self._arcs.hessians(*arguments, weights, self._arc_jacobians(*arguments))
        return np.asarray((chain.transpose(0, 2, 1) @ hessians @ chain)[:, *self.hessian_pattern])

    def algebraic(self, inputs: Array, data: Array) -> ca.Function:
        steps = self._arcs.steps_for(*self._arguments(inputs, data), _ALGEBRAIC_ERROR)
        size, count = self._size, self._clocks
        symbols, factors = SX.sym("inputs", size + count), SX.sym("factors", 2 * count)
        time, span = (ca.dot(part, symbols[size:]) for part in ca.vertsplit(factors, count))
        start = ca.vertcat(symbols[:size], *[time] * self._is_timed)
        end = self._arcs.fixed_step(steps)(start, span)[:size]
        return ca.Function("coast", [symbols, factors], [self._sign * end])

    def between_times(self, columns: Array, rows: Array) -> Term:
        """For `coast_in`: each row of `columns` has a state, its time and that of the end."""
        return Term(self, columns, rows, np.tile(_START_AND_END, (len(columns), 1)))

    def transitions(self, states: Array, starts: Array, ends: Array) -> Array:
        """The state transition matrix of each coast between these times."""
        points = np.column_stack([states, *[starts] * self._is_timed])
        return self._arc_jacobians(points, ends - starts)[:, : self._size, : self._size]

    def flown(self, states: Array, starts: Array, ends: Array) -> Array:
        """The states after coasting between these times, in either direction."""
        points = np.column_stack([states, *[starts] * self._is_timed])
        return self._arcs.ends(points, ends - starts)[:, : self._size]

    def through(self, times: Array, states: Array) -> Callable[[Array], Array]:
        """The states at any times, each flown from the last of these nodes before it."""

        def flown(at: Array) -> Array:
            before = np.maximum(np.searchsorted(times, at, "right") - 1, 0)
            return self.flown(states[before], times[before], at)

        return flown

    def _arguments(self, inputs: Array, data: Array) -> tuple[Array, Array]:
        states, clocks = inputs[:, : self._size], inputs[:, None, self._size :]
        times = (data.reshape(len(data), 2, -1) * clocks).sum(axis=2)
        return np.hstack([states, times[:, : int(self._is_timed)]]), times[:, 1]

    def _chain(self, data: Array) -> Array:
        """The derivative of the arcs' arguments in the inputs."""
        size, factors = self._size, data.reshape(len(data), 2, -1)[:, 1 - int(self._is_timed) :]
        chain = np.zeros((len(data), size + factors.shape[1], size + self._clocks))
        chain[:, :size, :size], chain[:, size:, size:] = np.eye(size), factors
        return chain


@functools.lru_cache(maxsize=8)
def coast_in(
    forces: ForceModel, is_planar: bool = False, sign: float = 1.0, clocks: int = 2
) -> Coast:
    """Phases under the same forces share one element, so that their coasts are flown together."""
    return Coast(forces, is_planar, sign, clocks)
