"""Flights by the engine's own Taylor integrator, in SIMD lanes and on threads."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from ...support.arrays import Array
from ...support.stopping import check
from ..flow import Flights, Flow, Steps
from ..listing import Listing
from ..outcome import Outcome
from ..piecewise import node_times
from ..system import OdeSystem
from ..threads import in_parallel, thread_count
from .jobs import FlightJob, FlightQueue, Lane
from .machine import entry_point, library_addresses
from .probe import compiles
from .recurrences import Jet, Recurrences
from .series import Schedule
from .tape import Tape, translate
from .workspace import Workspaces, address, extent, packed

LANES = 8
"""More than most processors' registers hold, which shares out the cost of interpreting."""

_FRACTIONS = node_times(np.array([0.0, 1.0]))[0]
_LEAST_ORDER = 4
# In operations on a vector: about 20 ms between checks of the deadline, and 0.2 ms of work
# before another thread is worth waking.
_BETWEEN_CHECKS, _BEFORE_THREADS = 20_000_000, 200_000
_MOST_RECORDED = 2**17


class TaylorFlow(Flow):
    """A flight's result does not depend on its lane, on the `lanes` or on the threads."""

    integrator = "Taylor"

    def __init__(self, system: OdeSystem, tolerance: float, lanes: int | None = None) -> None:
        super().__init__(system, tolerance)
        self._lanes = lanes or LANES
        self._order = order = max(math.ceil(1 - math.log(tolerance) / 2), _LEAST_ORDER)
        states = system.state.numel()
        inputs = ca.vertcat(system.time, system.state, system.parameters, system.sides)
        tape = Tape(inputs.numel())
        outputs, schedule = _expand(system, inputs, tape)
        jumps = Listing.of_expression(inputs, ca.vertcat(ca.SX(0, 1), *system.jumps))
        jumped = translate(jumps, tape.operations(), range(tape.inputs))
        # A jump overwrites the states one by one, so no result may be a state's own slot.
        copies = [tape.apply("copy", value) for value in jumped]
        assembly = self._assembly = tape.assemble(schedule.values, copies)
        program = self._program = schedule.program(assembly.results[0], assembly.size, order)
        job = FlightJob(
            *(address(library_addresses()), address(assembly.tables)),
            *extent(assembly.codes[0]),
            *extent(assembly.codes[1]),
            address(assembly.results[1]),
            *extent(program.products),
            *extent(program.squares),
            *extent(program.weighted),
            *extent(program.sums),
            *(address(program.outputs), order, program.series, program.stride, program.lanes),
            *(states, system.parameters.numel(), system.switches.numel(), system.stops.numel()),
            outputs - states,
        )
        self._job = packed(job)
        initial = np.pad(assembly.initial, (0, program.size - len(assembly.initial)))
        initial[program.time + 1], initial[program.lanes + Lane.ROW] = 1, -1
        self._workspaces = Workspaces(initial)
        convolutions = len(program.products) + len(program.squares) + len(program.weighted)
        self._step_cost = 200 + order * (order * convolutions + program.sums.size + states) // 2

    def _advance(self, flights: Flights, ends: Array, max_steps: int) -> None:
        rows = np.flatnonzero(flights.outcomes == Outcome.UNDER_WAY)
        if not rows.size:
            return
        width = self._lanes if rows.size > 1 and compiles("stepper", self._lanes) else 1
        queue = _queue(flights, ends, rows, max_steps)
        entry, job, shared = entry_point("stepper", width), address(self._job), address(queue)

        def fly_for(work: Array, cost: int) -> bool:
            check()
            steps = 1 + cost // self._step_cost
            return entry(job, address(work), shared, steps, 0) == steps

        def fly(work: Array) -> None:
            while fly_for(work, _BETWEEN_CHECKS):
                pass

        def help_out() -> None:
            with self._workspaces.borrow(width) as other:
                fly(other)

        with self._workspaces.borrow(width) as own:
            if fly_for(own, _BEFORE_THREADS):
                waiting = max(rows.size - int(queue[0]), 0)
                helpers = min(thread_count() - 1, math.ceil(waiting / width))
                in_parallel(lambda: fly(own), [help_out] * helpers)

    def _record(self, flight: Flights, end: float, max_steps: int) -> Steps:
        ends, rows = np.array([end], dtype=float), np.zeros(1, np.int64)
        queue, entry = _queue(flight, ends, rows, max_steps), entry_point("stepper", 1)
        states, sides = flight.states.shape[1], flight.sides.shape[1]
        columns = 2 + sides + states * self._program.stride
        most = 1 + min(_BETWEEN_CHECKS // self._step_cost, _MOST_RECORDED // columns)
        record, orders = np.empty((most, columns)), np.arange(self._order + 1)
        basis, parts, taken = _FRACTIONS[:, None] ** orders, list[Steps](), most
        time = flight.times[0]
        with self._workspaces.borrow(1) as work:
            while taken == most:
                check()
                taken = entry(
                    address(self._job), address(work), address(queue), most, address(record)
                )
                times = np.append(time, record[:taken, 1])
                steps, time = record[:taken][times[1:] > times[:-1]], times[-1]
                series = steps[:, 2 + sides :].reshape(len(steps), states, self._program.stride)
                with np.errstate(all="ignore"):
                    scaled = series[:, :, : len(orders)] * steps[:, :1, None] ** orders
                    samples = basis @ scaled.transpose(0, 2, 1)
                parts.append(Steps(steps[:, 1].copy(), samples, steps[:, 2 : 2 + sides].copy()))
        return Steps.joined(parts)


def _expand(system: OdeSystem, inputs: ca.SX, tape: Tape) -> tuple[int, Schedule]:
    """The count of rates and margins, and what computes their series."""
    states = system.state.numel()
    margins = ca.vertcat(system.switches * (2 * system.sides - 1), system.stops)
    listing = Listing.of_expression(inputs, ca.vertcat(system.rate, margins))
    recurrences = Recurrences(tape, states + 2, ca.OP_CALL in listing.operations)
    jets = [Jet(0, tape.one, states), *(Jet(i + 1, tape.one, i) for i in range(states))]
    jets += map(Jet, range(states + 1, tape.inputs))
    outputs = translate(listing, recurrences.operations(), jets) + recurrences.margins
    return len(outputs), Schedule(recurrences, outputs, states)


def _queue(flights: Flights, ends: Array, rows: Array, max_steps: int) -> Array:
    """Valid as long as its arguments live."""
    arrays = (rows, flights.times, ends, flights.states, flights.parameters, flights.sides)
    places = [address(array) for array in (*arrays, flights.outcomes)]
    fields = [0, rows.size, *places, max_steps]
    return packed(FlightQueue(*fields))
