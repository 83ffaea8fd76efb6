"""Data that vary with time, as polynomials that CasADi expressions and every engine can use.

An expression looks its coefficients up by the `floor` of the time. A Taylor step holds each such
floor, and ends at an event where it would change.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import casadi as ca
import numpy as np
from casadi import SX
from numpy.polynomial import chebyshev

from ..support.arrays import Array
from .piecewise import DEGREE, Piecewise, node_times

_LOOKUP = "table_lookup"
# A record is used this far past its ends, so that a flight never starts on its own event.
OVERLAP = 1e-6
# Halfway between a record's nodes, as shares of its width.
_BETWEEN = np.convolve(node_times(np.arange(2.0))[0], [0.5, 0.5], "valid")


@dataclass(frozen=True, eq=False)
class Table:
    """`count` records of equal `width` from `start`. Outside, the nearest is extended.

    `errors` has each record's greatest error in each value, as measured between its nodes.
    """

    start: float
    width: float
    count: int
    size: int
    lookup: ca.Function
    errors: Array

    @classmethod
    def fit(
        cls,
        sample: Callable[[Array], Array],
        breaks: Array,
        tolerance: Array | float,
        most_records: int,
    ) -> Table:
        """Halves the evenly spaced `breaks` until the fit is within `tolerance`, if it can be.

        It cannot be across a jump, so the caller must judge the `errors`.
        """
        while True:
            series = Piecewise.through(breaks, sample(node_times(breaks).ravel())).series
            tails = np.cumsum(np.abs(series[:, ::-1]), axis=1).max(axis=0)[::-1]
            needed = np.flatnonzero((tails > tolerance).any(axis=1)).max(initial=0) + 1
            if needed <= DEGREE or 2 * len(series) > most_records:
                break
            breaks = np.linspace(breaks[0], breaks[-1], 2 * len(series) + 1)
        fitted, count = Piecewise(breaks, series[:, :needed]), len(series)
        # Where the series have converged, two points are enough to show that it is no accident.
        shares = _BETWEEN[[3, 6]] if needed <= DEGREE else _BETWEEN
        times = (breaks[:-1, None] + np.diff(breaks)[:, None] * shares).ravel()
        errors = np.abs(fitted(times) - sample(times)).reshape(count, len(shares), -1).max(axis=1)
        # In a Taylor step, shared powers of the time cost far less than a recurrence.
        powers = np.einsum("rkc,kj->rjc", series[:, :needed], chebyshev_in_powers(needed))
        width = (breaks[-1] - breaks[0]) / count
        return cls(breaks[0], width, count, series.shape[2], _lookup(powers), errors)

    @classmethod
    def linear(cls, start: float, width: float, rows: Array) -> Table:
        """Straight lines through `rows`, which are `width` apart. Past the last, it holds."""
        rows = np.vstack([rows, rows[-1:]])
        powers = np.stack([rows[1:] + rows[:-1], rows[1:] - rows[:-1]], axis=1) / 2
        errors = np.zeros_like(rows[1:])
        return cls(start, width, len(powers), rows.shape[1], _lookup(powers), errors)

    def at(self, time: SX, origin: float, unit: float) -> SX:
        """The values at `origin + unit * time`."""
        place = (origin - self.start) / self.width + time * (unit / self.width)
        index = ca.fmin(ca.fmax(ca.floor(place), 0), self.count - 1)
        local, coefficients = 2 * (place - index) - 1, ca.reshape(self.lookup(index), self.size, -1)
        return coefficients @ powers_of(local, coefficients.shape[1])


def _lookup(powers: Array) -> ca.Function:
    """From an index to that record's coefficients, which are `(records, powers, values)`."""
    records, last = np.vstack([powers, powers[-1:]]), len(powers) - 1
    grid = [np.arange(len(records), dtype=float).tolist()]
    rows = ca.interpolant(
        "rows", "linear", grid, records.ravel().tolist(), {"lookup_mode": ["exact"]}
    )
    index = ca.MX.sym("index")
    # The default is the last index, so that the function alone tells how many records it has.
    options = {"never_inline": True, "default_in": [last]}
    return ca.Function(_LOOKUP, [index], [rows(ca.fmin(ca.fmax(index, 0), last))], options)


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


def is_lookup(function: ca.Function) -> bool:
    return bool(function.name() == _LOOKUP)


def is_lookup_derivative(function: ca.Function) -> bool:
    """These are zero, as the index is a floor."""
    return bool(function.name().endswith(f"_{_LOOKUP}"))


def numbers_in_tables(function: ca.Function) -> int:
    """How many are in the tables that it looks up."""
    lookups = filter(is_lookup, function.find_functions(0))
    return sum((int(each.default_in(0)) + 1) * each.nnz_out(0) for each in lookups)


def records_of(lookup: ca.Function) -> Array:
    """All that a table's `lookup` can give, a row for each index."""
    return _records(_Identity(hash(lookup), lookup))


@dataclass(frozen=True)
class _Identity:
    """CasADi wraps one function in many objects. Holding one keeps its `address` from reuse."""

    address: int
    function: ca.Function = field(compare=False)


@functools.lru_cache(maxsize=32)
def _records(identity: _Identity) -> Array:
    count = int(identity.function.default_in(0)) + 1
    return np.ascontiguousarray(identity.function.map(count)(np.arange(count)).full().T)
