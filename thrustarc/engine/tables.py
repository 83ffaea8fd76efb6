"""Data that vary with time, as polynomials that CasADi expressions and both engines can use.

An expression looks its coefficients up by the `floor` of the time. The compiled engine holds each
such floor, and all that follows from it, as runtime parameters, and renews them at an event.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX
from numpy.polynomial import chebyshev

from ..support.arrays import Array
from .piecewise import DEGREE, Piecewise, node_times

_LOOKUP = "table_lookup"
# A record serves this far past its ends, so that a flight never starts on its own event.
_OVERLAP = 1e-6


@dataclass(frozen=True, eq=False)
class Table:
    """`count` records of equal `width` from `start`. Outside them the values mean nothing."""

    start: float
    width: float
    count: int
    size: int
    lookup: ca.Function

    @classmethod
    def fit(
        cls,
        sample: Callable[[Array], Array],
        breaks: Array,
        tolerance: Array | float,
        most_records: int,
    ) -> Table:
        """Halves the evenly spaced `breaks` until the fit is within `tolerance`, if it can be."""
        while True:
            series = Piecewise.through(breaks, sample(node_times(breaks).ravel())).series
            tails = np.cumsum(np.abs(series[:, ::-1]), axis=1).max(axis=0)[::-1]
            needed = np.flatnonzero((tails > tolerance).any(axis=1)).max(initial=0) + 1
            if needed <= DEGREE or 2 * len(series) > most_records:
                break
            breaks = np.linspace(breaks[0], breaks[-1], 2 * len(series) + 1)
        # In a Taylor step, shared powers of the time cost far less than a recurrence.
        powers = np.einsum("rkc,kj->rjc", series[:, :needed], chebyshev_in_powers(needed))
        records = np.vstack([powers, powers[-1:]])
        grid = [np.arange(len(records), dtype=float).tolist()]
        rows = ca.interpolant(
            "rows", "linear", grid, records.ravel().tolist(), {"lookup_mode": ["exact"]}
        )
        index = ca.MX.sym("index")
        clamped = ca.fmin(ca.fmax(index, 0), len(series) - 1)
        lookup = ca.Function(_LOOKUP, [index], [rows(clamped)], {"never_inline": True})
        count, _, size = series.shape
        return cls(breaks[0], (breaks[-1] - breaks[0]) / count, count, size, lookup)

    def at(self, time: SX, origin: float, unit: float) -> SX:
        """The values at `origin + unit * time`."""
        place = (origin - self.start) / self.width + time * (unit / self.width)
        # The squeeze keeps both ends of the table inside it, however they were rounded.
        index = ca.floor(place * (1 - 2e-4 / self.count) + 1e-4)
        local, coefficients = 2 * (place - index) - 1, ca.reshape(self.lookup(index), self.size, -1)
        return coefficients @ powers_of(local, coefficients.shape[1])


def powers_of(value: SX, count: int) -> SX:
    """From the zeroth, each by one product of two lower ones."""
    powers = [SX(1), value]
    for k in range(2, count):
        powers.append(powers[k // 2] * powers[k - k // 2])
    return ca.vertcat(*powers[:count])


def chebyshev_in_powers(count: int) -> Array:
    """A row of coefficients for each of Chebyshev's polynomials."""
    rows = (chebyshev.cheb2poly(np.eye(k + 1)[k]) for k in range(count))
    return np.array([np.pad(row, (0, count - len(row))) for row in rows])


@dataclass(frozen=True, eq=False)
class Held:
    """An `expression` in which symbols stand for the `floors`. Each holds while its `margin` is
    positive."""

    expression: SX
    symbols: SX
    floors: SX
    margins: SX


def hold_floors(expression: SX) -> Held:
    inputs = ca.vertcat(SX(0, 1), *ca.symvar(expression))
    function = ca.Function("f", [inputs], [expression], {"cse": True})
    steps = range(function.n_instructions())
    if not any(function.instruction_id(step) == ca.OP_CALL for step in steps):
        return Held(expression, SX(0, 1), SX(0, 1), SX(0, 1))
    nodes, result = function.instructions_sx(), SX.zeros(expression.numel())
    values: dict[int, SX] = {}
    symbols, arguments = list[SX](), list[SX]()
    for step in steps:
        operation, targets = function.instruction_id(step), function.instruction_output(step)
        sources = function.instruction_input(step)
        if operation == ca.OP_OUTPUT:
            result[targets[1]] = values[sources[0]]
        elif operation == ca.OP_INPUT:
            values[targets[0]] = inputs[sources[1]]
        elif operation == ca.OP_CONST:
            values[targets[0]] = SX(function.instruction_constant(step))
        elif operation == ca.OP_FLOOR:
            arguments.append(values[sources[0]])
            symbols.append(SX.sym("record"))
            values[targets[0]] = symbols[-1]
        elif operation == ca.OP_CALL:
            called, index = nodes[step].which_function(), values[sources[0]]
            # Any other call is a derivative of a lookup, which is zero.
            outputs = called(index) if called.name() == _LOOKUP else SX.zeros(len(targets))
            values |= {target: outputs[i] for i, target in enumerate(targets) if target >= 0}
        else:
            build = SX.unary if len(sources) == 1 else SX.binary
            values[targets[0]] = build(operation, *(values[source] for source in sources))
    held, places = ca.vertcat(*symbols), ca.vertcat(*arguments)
    margins = (places - held + _OVERLAP) * (held + 1 + _OVERLAP - places)
    return Held(result, held, ca.floor(places), margins)
