"""Flights by SciPy's integrators: the engine of last resort."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from ..support.arrays import Array
from ..support.stopping import check
from .evaluate import BoundCall
from .flow import Flights, Flow, Steps
from .outcome import Outcome
from .piecewise import Piecewise, node_times
from .system import OdeSystem

_TIGHTEST_TOLERANCE = 2.5e-14
_UNIT_STEP = np.array([0.0, 1.0])
_FRACTIONS = node_times(_UNIT_STEP)[0]


class PortableFlow(Flow):
    """Steps with one of SciPy's `OdeSolver` classes, by name.

    SciPy's own events look only at the ends of a step, and miss a brief one. Here the event
    functions are integrated with the state, so that steps resolve them, and each step's
    interpolant is searched for all their roots.
    """

    integrator = "DOP853"

    def __init__(self, system: OdeSystem, tolerance: float, method: str = "DOP853") -> None:
        super().__init__(system, tolerance)
        self._method = method
        self._size, self._switches = system.state.numel(), system.switches.numel()
        events = ca.vertcat(system.switches, system.stops)
        self._rate = system.function(ca.vertcat(system.rate, system.rate_of(events)))
        self._jumps = [system.function(system.state_after(i)) for i in range(self._switches)]

    def _advance(self, flights: Flights, ends: Array, max_steps: int) -> None:
        for row in np.flatnonzero(flights.outcomes == Outcome.UNDER_WAY).tolist():
            flights.outcomes[row] = self._fly(flights, row, ends[row], max_steps, None)

    def _record(self, flight: Flights, end: float, max_steps: int) -> Steps:
        steps: list[Any] = []
        flight.outcomes[0] = self._fly(flight, 0, end, max_steps, steps)
        return Steps.of(steps)

    def _fly(
        self, flights: Flights, row: int, end: float, max_steps: int, steps: list[Any] | None
    ) -> int:
        import scipy.integrate  # half a second to import, and the compiled engine may not need it

        state, parameters, sides = flights.states[row], flights.parameters[row], flights.sides[row]
        tolerance = max(self.tolerance, _TIGHTEST_TOLERANCE)
        solver = None
        for _ in range(max_steps):
            check()
            start = flights.times[row]
            if start == end:
                return Outcome.FINISHED
            if solver is None:
                rate = self._bind(parameters, sides)
                extended = np.concatenate(
                    [state, *self._events.one(start, state, parameters, sides)]
                )
                if not np.isfinite(rate(start, extended)).all():
                    return Outcome.NOT_FINITE
                stepper = getattr(scipy.integrate, self._method)
                solver = stepper(rate, start, extended, end, rtol=tolerance, atol=tolerance / 10)
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                return Outcome.NOT_FINITE
            time, event = solver.t, None
            state[:] = solver.y[: self._size]
            if steps is not None or len(solver.y) > self._size:
                dense = solver.dense_output()
                time, event = self._first_event(dense, start, time, parameters, sides)
                if event is not None:
                    state[:] = dense(time)[: self._size]
                if steps is not None and time != start:
                    samples = dense(start + (time - start) * _FRACTIONS)[: self._size].T
                    steps.append((time, samples, sides.copy()))
            flights.times[row] = time
            if event is not None:
                if event >= self._switches:
                    return event - self._switches
                state[:] = self._jumps[event](time, state, parameters, sides).full()[:, 0]
                sides[event] = 1 - sides[event]
                solver = None
        return Outcome.FINISHED if flights.times[row] == end else Outcome.STEP_LIMIT

    def _bind(self, parameters: Array, sides: Array) -> Callable[[float, Array], Array]:
        call = BoundCall(self._rate)
        time_in, state_in, parameters_in, sides_in = call.inputs
        parameters_in[:], sides_in[:] = parameters, sides

        def rate(time: float, extended: Array) -> Array:
            time_in[0], state_in[:] = time, extended[: self._size]
            call.run()
            return call.outputs[0].copy()

        return rate

    def _first_event(
        self,
        dense: Callable[[Array], Array],
        start: float,
        end: float,
        parameters: Array,
        sides: Array,
    ) -> tuple[float, int | None]:
        """The first time in a step at which an event function leaves its side, and which."""
        times = start + (end - start) * _FRACTIONS
        states = dense(times)[: self._size].T
        switches, stops = self._events(times[:, None], states, parameters, sides)
        margins = np.hstack([switches * (2 * sides - 1), stops])
        if not margins.size or not np.isfinite(margins).all():
            return end, None
        series = Piecewise.through(_UNIT_STEP, margins).series[0].T
        near_zero = series[:, 0] <= np.abs(series[:, 1:]).sum(axis=1)
        falls = [
            (_first_downward_zero(series[event]), int(event)) for event in np.flatnonzero(near_zero)
        ]
        local, event = min(falls, default=(np.inf, 0))
        return (end, None) if local > 1 else (start + (end - start) * (local + 1) / 2, event)


def _first_downward_zero(series: Array) -> float:
    """Where on [-1, 1] a Chebyshev series first falls through zero, or infinity."""
    from scipy.optimize import brentq

    slope = chebyshev.chebder(series)
    turns = chebyshev.chebroots(chebyshev.chebtrim(slope, 1e-14 * np.abs(slope).max()))
    # The series is monotonic between these points.
    points = np.sort(np.concatenate([[-1.0, 1.0], turns.real[np.abs(turns.real) < 1]]))
    values = chebyshev.chebval(points, series)
    for i in np.flatnonzero((values[1:] < 0) & (values[1:] < values[:-1])):
        if values[i] <= 0:
            return float(points[i])
        return float(brentq(chebyshev.chebval, points[i], points[i + 1], (series,), xtol=1e-15))
    return np.inf
