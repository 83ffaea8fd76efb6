"""The machine code that takes a queue of flights through their steps and switches.

Flights differ tenfold in their number of steps, so a lane takes the next as soon as its own ends.
"""

from __future__ import annotations

from collections.abc import Iterator

from llvmlite import ir

from ..outcome import Outcome
from .builder import INT, Builder, Cell, Value
from .interpreter import emit_interpreter, read_fields
from .jobs import FlightJob, FlightQueue, Lane
from .taylor import TaylorStep

# A flight that switches this often with no time between is sliding along a switch.
_MOST_STALLS, _STALL = 100, 1e-9


def emit_stepper(module: ir.Module, width: int) -> None:
    """`(job, workspace, queue, most steps, record)` gives the steps taken. Call again if all were.

    With one lane, a `record` that is not null gets a row for each step: its length, its end, the
    sides, and the series of the states.
    """
    interpret = emit_interpreter(module, width)
    _Stepper(Builder(module, "entry", 5, width), interpret).emit()


class _Stepper:
    def __init__(self, b: Builder, interpret: ir.Function) -> None:
        job, self._work, self._counter, self._budget, self._record = b.arguments
        self._b, self._interpret = b, interpret
        self._job: FlightJob[Value] = read_fields(b, FlightJob, job)
        self._queue: FlightQueue[Value] = read_fields(b, FlightQueue, self._counter)
        self._taylor = TaylorStep(b, self._job, self._work)
        self._first_side = self._job.state_count + self._job.parameter_count + 1

    def emit(self) -> None:
        b, job = self._b, self._job
        is_drained = b.variable(b.integer(0))
        with b.loop(0, self._budget) as count:
            with b.when((self._kept(Lane.ROW).value < 0).any() & is_drained.value.equals(0)):
                self._refill(is_drained)
            active = self._kept(Lane.ROW).value >= 0
            with b.when(~active.any()):
                b.give(count)
            b.invoke(self._interpret, self._work, job.code, job.code_end, job.library, job.tables)
            self._taylor.expand()
            length, event, outcome = self._step(active)
            if b.width == 1:
                with b.when(self._record.differs(0)):
                    self._write_record(count, length)
            switched = active & (event >= 0) & (event < b.splat(job.switch_count))
            with b.when(switched.any()):
                self._switch(event.where(switched, -1))
            ended = active & outcome.differs(Outcome.UNDER_WAY)
            with b.when(ended.any()):
                self._finish(outcome.where(ended, Outcome.UNDER_WAY))
        b.give(self._budget)

    def _step(self, active: Value) -> tuple[Value, Value, Value]:
        """Move each lane on. Gives the length of its step, its event and its outcome."""
        b, job = self._b, self._job
        time, error, end = b.slot(self._work, 0), self._kept(Lane.TIME_ERROR), self._kept(Lane.END)
        left = (end.value - time.value) - error.value
        whole = self._taylor.length().at_most(abs(left)).intrinsic("copysign", left)
        share, event = self._taylor.first_event(whole, active)
        length = whole * share
        is_finite = self._taylor.move(length)
        arrived = length.equals(left)
        # Knuth's exact sum keeps the time from drifting over many steps.
        start, change = time.value, length + error.value
        moved = start + change
        taken = moved - start
        error.value = (start - (moved - taken)) + (change - taken)
        time.value = end.value.where(arrived, moved.where(is_finite, start))
        steps, stalls = self._kept(Lane.STEPS), self._kept(Lane.STALLS)
        steps.value += 1
        stalls.value = (stalls.value + 1).where(share < _STALL, 0)
        is_spent = (steps.value >= b.splat(self._queue.max_steps)) | (stalls.value > _MOST_STALLS)
        stop = event - b.splat(job.switch_count)
        outcome = b.splat(Outcome.STEP_LIMIT).where(is_spent, Outcome.UNDER_WAY)
        outcome = b.splat(Outcome.FINISHED).where(arrived, outcome)
        outcome = stop.where((stop >= 0) & (stop < b.splat(job.stop_count)), outcome)
        return length, event, outcome.where(is_finite, Outcome.NOT_FINITE)

    def _switch(self, events: Value) -> None:
        b, job = self._b, self._job
        has_jumps = job.jump_code < job.jump_code_end
        b.invoke(
            self._interpret, self._work, job.jump_code, job.jump_code_end, job.library, job.tables
        )
        with b.loop(0, b.width) as lane:
            event = events.lane(lane).cast("fptosi", INT)
            with b.when(event >= 0):
                with b.loop(0, job.state_count.where(has_jumps, 0)) as i:
                    after = b.int32(job.jump_results, event * job.state_count + i)
                    self._of(lane, i + 1).value = self._of(lane, after).value
                side = self._of(lane, self._first_side + event)
                side.value = 1 - side.value

    def _refill(self, is_drained: Cell) -> None:
        b, queue, lanes = self._b, self._queue, self._job.lanes
        with b.loop(0, b.width) as lane, b.when(self._of(lane, lanes + Lane.ROW).value < 0):
            place = b.int64(self._counter, 0).take_next()
            is_drained.value = (place >= queue.row_count).cast("zext", INT)
            with b.when(place < queue.row_count):
                row = b.int64(queue.rows, place).value
                for kept, stored in self._fields(lane, row):
                    kept.value = stored.value
                self._of(lane, lanes + Lane.ROW).value = b.splat(row).lane(lane)
                self._of(lane, lanes + Lane.END).value = b.double(queue.ends, row).value
                for name in (Lane.TIME_ERROR, Lane.STEPS, Lane.STALLS):
                    self._of(lane, lanes + name).value = 0

    def _finish(self, outcomes: Value) -> None:
        b = self._b
        with b.loop(0, b.width) as lane:
            outcome = outcomes.lane(lane).cast("fptosi", INT)
            with b.when(outcome.differs(Outcome.UNDER_WAY)):
                held = self._of(lane, self._job.lanes + Lane.ROW)
                row = held.value.cast("fptosi", INT)
                for kept, stored in self._fields(lane, row):
                    stored.value = kept.value
                b.int64(self._queue.outcomes, row).value = outcome
                held.value = -1

    def _fields(self, lane: Value, row: Value) -> Iterator[tuple[Cell, Cell]]:
        """Each number of a flight, in its lane and in its row."""
        b, job, queue = self._b, self._job, self._queue
        first = b.integer(0)
        for array, count in (
            (queue.times, b.integer(1)),
            (queue.states, job.state_count),
            (queue.parameters, job.parameter_count),
            (queue.sides, job.switch_count),
        ):
            with b.loop(0, count) as i:
                yield self._of(lane, first + i), b.double(array, row * count + i)
            first += count

    def _write_record(self, count: Value, length: Value) -> None:
        b, job, work = self._b, self._job, self._work
        series = job.state_count * job.stride
        row = b.address(self._record, count * (job.switch_count + series + 2))
        b.slot(row, 0).value, b.slot(row, 1).value = length, b.slot(work, 0).value
        with b.loop(0, job.switch_count) as i:
            b.slot(row, i + 2).value = b.slot(work, self._first_side + i).value
        with b.loop(0, series) as i:
            b.slot(row, job.switch_count + i + 2).value = b.slot(work, job.series + i).value

    def _kept(self, name: Lane) -> Cell:
        return self._b.slot(self._work, self._job.lanes + name)

    def _of(self, lane: Value, slot: Value) -> Cell:
        return self._b.double(self._b.address(self._work, slot), lane)
