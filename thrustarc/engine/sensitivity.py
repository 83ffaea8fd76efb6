"""Exact derivatives of a flow, through its switches."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from ..support.arrays import Array
from .flow import MAX_STEPS, Flights
from .flows import make_flow
from .system import OdeSystem


def with_tangent(system: OdeSystem, varied: SX) -> OdeSystem:
    """The system with one tangent vector after its state, and a change in `varied` parameters."""
    tangent, change = SX.sym("dx", system.state.numel()), SX.sym("dp", varied.numel())

    def variation(expression: SX) -> SX:
        return ca.jtimes(expression, ca.vertcat(system.state, varied), ca.vertcat(tangent, change))

    def jump(index: int) -> SX:
        # A neighbouring flight switches `delay` later, and spends that time on the old rate.
        switch, side, after = system.switches[index], system.sides[index], system.state_after(index)
        delay = -variation(switch) / system.rate_of(switch)
        old = ca.vertcat(system.state, side)
        new_rate = ca.substitute(system.rate, old, ca.vertcat(after, 1 - side))
        return ca.vertcat(after, variation(after) + (system.rate_of(after) - new_rate) * delay)

    return replace(
        system,
        state=ca.vertcat(system.state, tangent),
        rate=ca.vertcat(system.rate, variation(system.rate)),
        parameters=ca.vertcat(system.parameters, change),
        jumps=tuple(jump(index) for index in range(system.switches.numel())),
    )


class Sensitivity:
    """A flow that also carries directions of change. Each direction takes a SIMD lane."""

    def __init__(
        self,
        system: OdeSystem,
        tolerance: float = 1e-15,
        varied: SX | None = None,
        compact: bool = False,
    ) -> None:
        self._size, self._parameters = system.state.numel(), system.parameters.numel()
        extended = with_tangent(system, SX(0, 1) if varied is None else varied)
        self._flow = make_flow(extended, tolerance, compact=compact)

    def propagate(
        self,
        states: ArrayLike,
        parameters: ArrayLike,
        start: ArrayLike,
        end: ArrayLike,
        directions: Array,
        max_steps: int = MAX_STEPS,
    ) -> tuple[Flights, Array]:
        """The flights, and the change in each final state for each direction, at fixed times.

        `directions` is `(flights, state + varied parameters, count)`, or one such matrix for all;
        the changes are `(flights, state, count)`.
        """
        states = np.atleast_2d(states)
        rows, count, size = len(states), directions.shape[-1], self._size
        directions = np.broadcast_to(directions, (rows, *directions.shape[-2:]))
        lanes = directions.transpose(0, 2, 1).reshape(rows * count, directions.shape[1])

        def each(values: ArrayLike, *shape: int) -> Array:
            return np.repeat(np.broadcast_to(values, (rows, *shape)), count, axis=0)

        flown = self._flow.propagate(
            np.hstack([each(states, size), lanes[:, :size]]),
            np.hstack([each(parameters, self._parameters), lanes[:, size:]]),
            each(start),
            each(end),
            max_steps,
        )
        # A flight takes the outcome of its first unfinished lane, if it has one.
        worst = np.arange(rows) * count + np.argmin(flown.finished.reshape(rows, count), axis=1)
        flights = Flights(
            flown.times[worst],
            flown.states[worst, :size],
            flown.parameters[worst, : self._parameters],
            flown.sides[worst],
            flown.outcomes[worst],
        )
        return flights, flown.states[:, size:].reshape(rows, count, size).transpose(0, 2, 1)
