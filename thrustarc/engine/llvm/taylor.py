"""The machine code of one Taylor step: its coefficients, its length, and its first event.

The order and the length follow Jorba and Zou, Experimental Mathematics 14 (2005).
"""

from __future__ import annotations

import math

from .builder import DOUBLE, INT, INT32, Builder, Cell, Value
from .jobs import BLOCK, FlightJob

_ROUNDING = 2.3e-16
_LEAST_ADVANCE = 1e-12
_MOST_ADVANCES = 100


class TaylorStep:
    """Emits code that works on the series of the states and then the events, by their index."""

    def __init__(self, b: Builder, job: FlightJob[Value], work: Value) -> None:
        self._b, self._job, self._work = b, job, work
        self._outputs = job.state_count + job.event_count

    def coefficient(self, index: Value, order: Value | int) -> Cell:
        return self._b.slot(self._work, self._job.series + index * self._job.stride + order)

    def expand(self) -> None:
        """Given the values, the coefficients: of states to the order, and of events to one less."""
        b, job, work = self._b, self._job, self._work
        with b.loop(0, self._outputs) as i:
            # An output is a state's rate, which gives its next coefficient, or an event's margin.
            is_state = (i < job.state_count).cast("zext", INT)
            self.coefficient(i, 0).value = b.slot(work, (i + 1) * is_state).value
            self.coefficient(i, is_state).value = b.slot(work, b.int32(job.outputs, i * 3)).value
        with b.loop(1, job.order) as k:
            # Seen from here, a series' slot holds its coefficient of order k.
            now = b.address(work, k)
            self._products(k, now)
            self._squares(k, now)
            self._weighted(k, now)
            self._sums(now)

            def output(i: Value) -> Value:
                factor, series = (b.int32(job.outputs, i * 3 + part) for part in (1, 2))
                return b.slot(work, factor).value * b.slot(now, series).value

            inverse = 1 / b.splat(k + 1)
            with b.loop(0, job.state_count) as i:
                self.coefficient(i, k + 1).value = output(i) * inverse
            with b.loop(job.state_count, self._outputs) as i:
                self.coefficient(i, k).value = output(i)

    def _products(self, k: Value, now: Value) -> None:
        """Entries of result, x and y give the sum of `x[j] y[k - j]` for j from 1 to k - 1."""
        b, job = self._b, self._job
        with b.loop(job.products, job.products_end, 12 * BLOCK) as entries:
            xs = [b.address(self._work, b.int32(entries, 3 * i + 1)) for i in range(BLOCK)]
            ys = [b.address(now, b.int32(entries, 3 * i + 2)) for i in range(BLOCK)]
            for i, total in enumerate(self._convolve(xs, ys, k)):
                b.slot(now, b.int32(entries, 3 * i)).value = total

    def _squares(self, k: Value, now: Value) -> None:
        """The same for entries of result and x, where the sum is symmetric."""
        b, job = self._b, self._job
        has_middle = (k & 1).equals(0)
        with b.loop(job.squares, job.squares_end, 8 * BLOCK) as entries:
            slots = [b.int32(entries, 2 * i + 1) for i in range(BLOCK)]
            xs, ys = ([b.address(base, slot) for slot in slots] for base in (self._work, now))
            for i, half in enumerate(self._convolve(xs, ys, (k + 1) >> 1)):
                middle = b.slot(xs[i], k >> 1).value.where(has_middle, 0)
                b.slot(now, b.int32(entries, 2 * i)).value = middle.times_plus(middle, half + half)

    def _convolve(self, xs: list[Value], ys: list[Value], stop: Value) -> list[Value]:
        b = self._b
        totals, size = [b.variable(b.splat(0)) for _ in xs], 8 * b.width
        with b.loop(size, stop * size, size) as offset:
            for x, y, total in zip(xs, ys, totals, strict=True):
                rising, falling = b.slot(x + offset, 0).value, b.slot(y - offset, 0).value
                total.value = rising.times_plus(falling, total.value)
        return [total.value for total in totals]

    def _weighted(self, k: Value, now: Value) -> None:
        """As a product, and in the next slot the same sum with each term times j / k."""
        b, job = self._b, self._job
        inverse = 1 / b.splat(k)
        with b.loop(job.weighted, job.weighted_end, 12) as entry:
            x, y = b.address(self._work, b.int32(entry, 1)), b.address(now, b.int32(entry, 2))
            plain, weighted = b.variable(b.splat(0)), b.variable(b.splat(0))
            # Summing the partial sums from the top counts term j just j times.
            with b.loop(k - 1, 0, -1) as j:
                total = b.slot(x, j).value.times_plus(b.slot(y, 0 - j).value, plain.value)
                plain.value, weighted.value = total, weighted.value + total
            result = b.int32(entry, 0)
            b.slot(now, result).value = plain.value
            b.slot(now, result + 1).value = weighted.value * inverse

    def _sums(self, now: Value) -> None:
        """Entries of result, count, and that many pairs of a factor and a series."""
        b, job = self._b, self._job
        cursor = b.variable(job.sums)

        def term(pair: Value) -> tuple[Value, Value]:
            return b.slot(self._work, b.int32(pair, 0)).value, b.slot(now, b.int32(pair, 1)).value

        with b.when(job.sums < job.sums_end), b.repeat() as again:
            entry = cursor.value
            end = entry + (b.int32(entry, 1) + 1) * 8
            factor, series = term(entry + 8)
            total = b.variable(factor * series)
            with b.loop(entry + 16, end, 8) as pair:
                factor, series = term(pair)
                total.value = factor.times_plus(series, total.value)
            b.slot(now, b.int32(entry, 0)).value = total.value
            cursor.value, again.value = end, end < job.sums_end

    def length(self) -> Value:
        """A fixed share of the radius of convergence that the last coefficients suggest."""
        b, job = self._b, self._job
        none = b.integer(0)

        def log_norm(first: Value, stop: Value, order: Value, least: float) -> Value:
            norm = b.variable(b.splat(least))
            with b.loop(first, stop) as i:
                norm.value = abs(self.coefficient(i, order).value).at_least(norm.value)
            return _rough_log2(norm.value)

        size = log_norm(none, self._outputs, none, 1)
        radius = b.splat(1000)
        for first, stop, order in (
            (none, job.state_count, job.order),
            (none, self._outputs, job.order - 1),
            (job.state_count, self._outputs, job.order - 2),
        ):
            radius = radius.at_most((size - log_norm(first, stop, order, 0)) / b.splat(order))
        return _rough_exp2(radius - (0.7 / b.splat(job.order - 1) + 2) * math.log2(math.e))

    def first_event(self, length: Value, active: Value) -> tuple[Value, Value]:
        """The share of the step before a margin first falls through zero, and which, or -1.

        The share is NaN if a margin is.
        """
        b, job = self._b, self._job
        share, event, total = (b.variable(b.splat(value)) for value in (1, -1, 0))
        with b.loop(job.state_count, self._outputs) as i:
            power, least = b.variable(b.splat(1)), b.variable(self.coefficient(i, 0).value)
            with b.loop(1, job.order) as k:
                power.value *= length
                term = self.coefficient(i, k).value * power.value
                self.coefficient(i, k).value = term
                least.value += term.where(~(term > 0), 0)
            total.value += least.value
            may_fall = active & (least.value <= 0)
            with b.when(may_fall.any()):
                self._seek_fall(i, may_fall, share, event)
        return share.value + total.value * 0, event.value

    def _seek_fall(self, index: Value, lanes: Value, share: Cell, event: Cell) -> None:
        """Advance as far as a parabola under the margin stays positive, so that no dip is missed.

        Near a simple zero this is Newton's method.
        """
        b, job = self._b, self._job
        at, window, busy = b.variable(b.splat(0)), b.variable(b.splat(1)), b.variable(lanes)
        count = b.variable(b.integer(0))
        with b.repeat() as again:
            value, slope, bend = (b.variable(b.splat(0)) for _ in range(3))
            far = at.value + window.value
            with b.loop(job.order - 1, -1, -1) as k:
                term = self.coefficient(index, k).value
                slope.value = slope.value.times_plus(at.value, value.value)
                value.value = value.value.times_plus(at.value, term)
                downward = (-term).at_least(0) * b.splat(k * (k - 1))
                bend.value = bend.value.times_plus(far, downward).where(k > 1, bend.value)
            height, falls = value.value.at_least(0), slope.value < 0
            root = (slope.value * slope.value + bend.value * height * 2).intrinsic("sqrt")
            rise = ((slope.value + root) / bend.value).at_most(1).at_least(_LEAST_ADVANCE)
            advance = (height * 2 / (root - slope.value)).where(falls, rise)
            has_fallen = falls & (advance <= _ROUNDING)
            advance = advance.at_most(window.value)
            at.value += advance
            window.value = (advance * 4).at_most(1).at_least(_LEAST_ADVANCE)
            count.value += 1
            is_early = busy.value & (at.value < share.value)
            # A search that will not end shortens the step to the part that it has cleared.
            ends = is_early & (has_fallen | (b.splat(count.value) >= _MOST_ADVANCES))
            which = b.splat(index - job.state_count).where(has_fallen, -1)
            share.value = at.value.where(ends, share.value)
            event.value = which.where(ends, event.value)
            busy.value = is_early & ~ends
            again.value = busy.value.any()

    def move(self, length: Value) -> Value:
        """Put the states at the end of the step in their slots. Gives where all are finite."""
        b, job = self._b, self._job
        zero = b.variable(b.splat(0))
        with b.loop(0, job.state_count) as i:
            total = b.variable(self.coefficient(i, job.order).value)
            with b.loop(job.order - 1, -1, -1) as k:
                total.value = total.value.times_plus(length, self.coefficient(i, k).value)
            b.slot(self._work, i + 1).value = total.value
            zero.value += total.value * 0
        return zero.value.equals(0)


def _rough_log2(x: Value) -> Value:
    """To within 0.05, from the bits of a double. A step's length needs no more."""
    leading = (x.cast("bitcast", INT) >> 32).cast("trunc", INT32)
    return leading.cast("sitofp", DOUBLE) * 2.0**-20 - 1022.957


def _rough_exp2(x: Value) -> Value:
    """To within 0.3%."""
    x = x.at_least(-1000)
    # Quicker than an exact floor. At a whole x it may be one less, which gives the same result.
    whole = (x - 0.5).rounded()
    part = x - whole
    exponent = (whole + 1023).cast("fptosi", INT32).cast("zext", INT)
    return (exponent << 52).cast("bitcast", DOUBLE) * (part + 1 - part * (1 - part) * 0.34)
