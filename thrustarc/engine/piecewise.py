"""Vector functions of time, as one Chebyshev series a piece."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ..support.arrays import Array

Side: TypeAlias = Literal["left", "right"]

# Over one step of a high-order integrator this degree interpolates to rounding error.
DEGREE = 12
_NODES = chebyshev.chebpts2(DEGREE + 1)
_ROWS_AT_ONCE = 4096
_VALUES_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))


def node_times(breaks: Array) -> Array:
    """The times at which each piece is sampled, ends included: `(pieces, DEGREE + 1)`."""
    fraction = (_NODES + 1) / 2
    return breaks[:-1, None] * (1 - fraction) + breaks[1:, None] * fraction


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A function that may jump at its `breaks`. `series` is `(pieces, terms, components)`."""

    breaks: Array
    series: Array

    @classmethod
    def through(cls, breaks: Array, values: Array) -> Piecewise:
        """The interpolant of `values`, given at `node_times(breaks)`."""
        values = values.reshape(len(breaks) - 1, DEGREE + 1, -1)
        # Fitting the change from the first sample keeps a constant exactly constant.
        series = _VALUES_TO_SERIES @ (values - values[:, :1])
        series[:, 0] += values[:, 0]
        return cls(breaks, series)

    @classmethod
    def joined(cls, parts: Sequence[Piecewise]) -> Piecewise:
        """One function from several, each of which starts where the one before ends."""
        breaks = np.concatenate([parts[0].breaks[:1], *(part.breaks[1:] for part in parts)])
        terms = max(part.series.shape[1] for part in parts)
        series = [np.pad(p.series, ((0, 0), (0, terms - p.series.shape[1]), (0, 0))) for p in parts]
        return cls(breaks, np.concatenate(series))

    def __call__(self, times: ArrayLike, side: Side = "right") -> Array:
        """Values at `times`; at a break, the limit from `side`."""
        times = np.asarray(times, dtype=float)
        last = len(self.series) - 1
        return self.within(np.clip(np.searchsorted(self.breaks, times, side) - 1, 0, last), times)

    def within(self, pieces: Array, times: Array) -> Array:
        """Values at `times`, each taken from the matching one of `pieces`."""
        if np.size(pieces) > _ROWS_AT_ONCE and np.shape(pieces) == np.shape(times):
            # Each time takes a copy of its whole series.
            count = -(-pieces.size // _ROWS_AT_ONCE)
            parts = map(self.within, *(np.array_split(a.ravel(), count) for a in (pieces, times)))
            return np.concatenate(list(parts)).reshape(*pieces.shape, -1)
        start, end = self.breaks[pieces], self.breaks[pieces + 1]
        local = 2 * (times - start) / np.where(end != start, end - start, 1.0) - 1
        basis = chebyshev.chebvander(local, self.series.shape[1] - 1).reshape(*local.shape, -1)
        return np.asarray(np.einsum("...k,...kc->...c", basis, self.series[pieces]))

    def at_nodes(self) -> Array:
        """Values at `node_times(breaks)`: `(pieces, DEGREE + 1, components)`."""
        return self.at_places(_NODES)

    def at_places(self, places: Array) -> Array:
        """Values at the same `places` in each piece, which runs from -1 to 1."""
        return np.asarray(chebyshev.chebvander(places, self.series.shape[1] - 1) @ self.series)

    def part(self, first: int, last: int) -> Piecewise:
        """The pieces from `first`, and before `last`."""
        return Piecewise(self.breaks[first : last + 1], self.series[first:last])

    def between(self, start: float, end: float) -> Piecewise:
        """The same values, with the first piece made to begin at `start` and the last to end at
        `end`."""
        breaks = np.concatenate([[start], self.breaks[1:-1], [end]])
        series, places = self.series.copy(), chebyshev.chebpts1(self.series.shape[1])
        fit = np.linalg.inv(chebyshev.chebvander(places, len(places) - 1))
        for piece in {0, len(series) - 1}:
            own = slice(piece, piece + 2)
            if not np.array_equal(breaks[own], self.breaks[own]):
                times = np.interp(places, [-1, 1], breaks[own])
                values = self.within(np.full(len(times), piece), times)
                series[piece] = fit @ (values - values[:1])
                series[piece, 0] += values[0]
        return Piecewise(breaks, series)

    def plus(self, other: Piecewise) -> Piecewise:
        """With a function on the same breaks added to its first components."""
        _, terms, width = other.series.shape
        series = np.pad(self.series, ((0, 0), (0, max(terms - self.series.shape[1], 0)), (0, 0)))
        series[:, :terms, :width] += other.series
        return Piecewise(self.breaks, series)

    def components(self, which: slice) -> Piecewise:
        return Piecewise(self.breaks, self.series[..., which])

    def integrals(self) -> Array:
        """The integral over each piece: `(pieces, components)`."""
        even = np.arange(0, self.series.shape[1], 2)
        mean = np.einsum("k,pkc->pc", 1 / (1 - even**2), self.series[:, even])
        return np.asarray(mean * np.diff(self.breaks)[:, None])
