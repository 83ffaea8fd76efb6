"""The loops that drive one heyoka integrator through a queue of flights.

All that runs here holds the GIL, and so bounds the gain from threads: keep it lean.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import heyoka as hy
import numpy as np

from ...support.arrays import Array
from ...support.stopping import check
from ..evaluate import BoundCall
from ..flow import Flights, Steps
from ..outcome import Outcome
from ..piecewise import node_times
from .kernel import Integrator

_UNDER_WAY = int(Outcome.UNDER_WAY)
_STEPS_BETWEEN_CHECKS = 1000
_OUT_OF_STEPS = int(hy.taylor_outcome.step_limit)
_OUTCOMES = {
    int(hy.taylor_outcome.success): _UNDER_WAY,
    _OUT_OF_STEPS: _UNDER_WAY,
    int(hy.taylor_outcome.time_limit): int(Outcome.FINISHED),
    int(hy.taylor_outcome.err_nf_state): int(Outcome.NOT_FINITE),
}


@dataclass(frozen=True, eq=False)
class FlightBatch:
    """Flights, with heyoka's parameters for each and the functions that apply the switches."""

    flights: Flights
    ends: Array
    pars: Array
    crossings: list[ca.Function]
    reads_state: bool


class _Driver:
    def __init__(self, integrator: Integrator, batch: FlightBatch) -> None:
        self._taylor, self._batch, self._flights = integrator.taylor, batch, batch.flights
        self._states, self._pars = integrator.states.T, integrator.pars.T
        # A batch shows its times as a live array, and a scalar integrator as a float.
        self._times = integrator.taylor.time if integrator.lanes > 1 else None
        self._rows = [0] * integrator.lanes
        # heyoka reports event i as i if the flight goes on, and as -1 - i if it stops.
        switches = len(integrator.callbacks)
        self._outcomes = _OUTCOMES | dict.fromkeys(range(switches), _UNDER_WAY)
        self._outcomes |= {-1 - switches - stop: stop for stop in range(integrator.stops)}
        self._has_events = integrator.taylor.with_events
        # heyoka drops trailing parameters that nothing uses, such as exponents.
        self._used = len(integrator.pars)
        self._backward = (batch.ends < batch.flights.times).tolist()
        for switch, callback in enumerate(integrator.callbacks):
            call = BoundCall(batch.crossings[switch])
            new_pars = call.outputs[1][: self._used]
            callback.target = functools.partial(self._cross, switch, call, new_pars)

    def _cross(
        self, switch: int, call: BoundCall, new_pars: Array, direction: int, lane: int
    ) -> bool:
        row = self._rows[lane]
        # heyoka's direction is the sign of d/dt, even when time runs backward.
        side = (direction > 0) != self._backward[row]
        sides = self._flights.sides[row]
        # Past the switches come the ends of tables' records, which have no side.
        if switch >= len(sides) or sides.item(switch) != side:
            sides[switch : switch + 1] = side
            inputs = call.inputs
            inputs[2][...] = self._flights.parameters[row]
            inputs[3][...] = sides
            if self._batch.reads_state:
                inputs[0][0] = self._times[lane] if self._times is not None else self._taylor.time
                inputs[1][...] = self._states[lane]
                call.run()
                self._states[lane] = call.outputs[0]
            else:
                call.run()
            self._pars[lane] = new_pars
        return True


class ScalarDriver(_Driver):
    def fly(self, queue: Iterator[int], max_steps: int) -> None:
        for row in queue:
            self._load(row)
            end, left, outcome = self._batch.ends[row], max_steps, _UNDER_WAY
            while outcome == _UNDER_WAY and left > 0:
                check()
                steps = min(left, _STEPS_BETWEEN_CHECKS)
                code = self._taylor.propagate_until(end, max_steps=steps)[0]
                outcome, left = self._outcomes[code.value], left - steps
            self._store(row, outcome)

    def record(self, max_steps: int) -> Steps:
        """Fly the first flight, and return its steps."""
        taylor, end = self._taylor, self._batch.ends[0]
        powers, fractions = np.arange(taylor.order + 1), node_times(np.array([0.0, 1.0])).T
        steps: list[tuple[float, Array, Array]] = []
        outcome = _UNDER_WAY
        self._load(0)
        for _ in range(max_steps):
            check()
            start, sides = taylor.time, self._flights.sides[0].copy()
            code, width = taylor.step((end - start) - taylor.dtime[1], write_tc=True)
            outcome = self._outcomes[code.value]
            if outcome != Outcome.NOT_FINITE and taylor.time > start:
                states = (width * fractions) ** powers @ taylor.tc.T
                steps.append((end if outcome == Outcome.FINISHED else taylor.time, states, sides))
            if outcome != _UNDER_WAY:
                break
        self._store(0, outcome)
        return Steps.of(steps)

    def _load(self, row: int) -> None:
        self._rows[0] = row
        self._states[0] = self._flights.states[row]
        self._pars[0] = self._batch.pars[row, : self._used]
        self._taylor.time = self._flights.times[row]
        if self._has_events:
            self._taylor.reset_cooldowns()

    def _store(self, row: int, outcome: int) -> None:
        self._flights.states[row], self._flights.times[row] = self._states[0], self._taylor.time
        self._flights.outcomes[row] = Outcome.STEP_LIMIT if outcome == _UNDER_WAY else outcome


class BatchDriver(_Driver):
    """Refills lanes as their flights end, since flights differ tenfold in their number of steps."""

    def fly(self, queue: Iterator[int], max_steps: int) -> None:
        taylor, flights, rows, states = self._taylor, self._flights, self._rows, self._states
        all_pars = self._batch.pars[:, : self._used]
        width, outcomes = len(rows), self._outcomes
        high, low, ends, steps = [0.0] * width, [0.0] * width, [0.0] * width, [0] * width
        live_high, live_low = taylor.dtime
        free, busy = list(range(width)), []
        while True:
            check()
            if free:
                fresh = list(itertools.islice(queue, len(free)))
                busy += free[: len(fresh)]
                if not busy:
                    return
                for lane, row in itertools.zip_longest(free, fresh):
                    low[lane] = 0.0
                    if row is None:
                        # An idle lane takes steps of zero length from a state known to be finite.
                        states[lane], self._pars[lane] = states[busy[0]], self._pars[busy[0]]
                        high[lane] = ends[lane] = high[busy[0]]
                        continue
                    rows[lane], steps[lane] = row, 0
                    states[lane], self._pars[lane] = flights.states[row], all_pars[row]
                    high[lane], ends[lane] = flights.times.item(row), self._batch.ends.item(row)
                    if self._has_events:
                        taylor.reset_cooldowns(lane)
                taylor.set_dtime(high, low)
            # This many steps between refills balances idle lanes against time spent in Python.
            taylor.propagate_until(ends, max_steps=32 + 4 * math.isqrt(max(steps)))
            results = taylor.propagate_res
            high, low = live_high.tolist(), live_low.tolist()
            free = []
            for lane in busy:
                code, _, _, taken = results[lane]
                # heyoka does not count steps of no length, which at a singular point never end.
                steps[lane] += taken or 1
                outcome = outcomes[code.value]
                # When a call runs out of steps, it says so even of lanes that have arrived.
                if outcome == _UNDER_WAY and high[lane] == ends[lane]:
                    outcome = Outcome.FINISHED
                elif steps[lane] > max_steps or (not taken and code.value == _OUT_OF_STEPS):
                    outcome = Outcome.STEP_LIMIT
                if outcome != _UNDER_WAY:
                    row = rows[lane]
                    flights.states[row], flights.times[row] = states[lane], high[lane]
                    flights.outcomes[row] = outcome
                    free.append(lane)
            for lane in free:
                busy.remove(lane)
