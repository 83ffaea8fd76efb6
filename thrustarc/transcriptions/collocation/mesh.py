"""Intervals of the independent variable, each with its Radau points and a rule for the engine."""

from __future__ import annotations

import enum
import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...support.arrays import Array

MOST_DEGREE = 9
_LEAST_DEGREE = 3

# As a fraction of an interval.
_BESIDE = 0.02
# On a coarser Cartesian mesh, the optimizer gains by the mesh's errors and leaves a sensitive path.
_CARTESIAN_INTERVALS_A_RADIAN = 2.5
LEAST_INTERVALS = 24
"""Enough to show each burn of a short transfer."""


def cartesian_intervals(radians: float) -> int:
    """How many keep to a guess that sweeps so much of Sundman's variable."""
    return max(round(_CARTESIAN_INTERVALS_A_RADIAN * radians), LEAST_INTERVALS)


class Mode(enum.IntEnum):
    OFF = 0
    FULL = 1
    FREE = 2


@dataclass(frozen=True, eq=False)
class RadauRule:
    """On [0, 1], with a point at 0. `derivative` differentiates values at the points and at 1.

    `states` and `controls` turn values into Chebyshev series, the first with a value at 1 too.
    """

    points: Array
    weights: Array
    derivative: Array
    states: Array
    controls: Array


@functools.cache
def radau(degree: int) -> RadauRule:
    points = np.sort(legendre.legroots([0] * (degree - 1) + [1, 1]).real)
    points[0] = -1.0
    weights = (1 - points) / (degree * legendre.legval(points, [0] * (degree - 1) + [1])) ** 2
    states = np.linalg.inv(chebyshev.chebvander(np.append(points, 1), degree))
    derivative = 2 * chebyshev.chebvander(points, degree - 1) @ chebyshev.chebder(states)
    controls = np.linalg.inv(chebyshev.chebvander(points, degree - 1))
    return RadauRule((points + 1) / 2, weights / 2, derivative, states, controls)


@dataclass(frozen=True, eq=False)
class Mesh:
    """An arc is a run of intervals that stretch together; `arcs` gives each interval's.

    `reach` has a row for each arc: the first and the last place at which it may end. `edges`
    lists the arcs whose end must be in sunlight.
    """

    breaks: Array
    degrees: Array
    modes: Array
    arcs: Array
    reach: Array
    edges: Array

    @classmethod
    def of(cls, ends: Array, modes: Array, density: Array, degree: int) -> Mesh:
        """Arcs between `ends`. `density` has rows of places, and of intervals wanted until each."""
        wanted = np.interp(ends, *density)
        breaks = [ends[:1]]
        degrees = []
        arcs = []
        for arc, need in enumerate(np.diff(wanted)):
            count = max(math.ceil(need - 0.2), 1)
            inner = np.interp(
                np.linspace(wanted[arc], wanted[arc + 1], count + 1)[1:-1], *density[::-1]
            )
            breaks.append(np.append(inner, ends[arc + 1]))
            # An arc that needs a small part of one interval needs fewer points in it.
            spare_points = int(need <= 0.5) + int(need < 0.2)
            degrees += [max(degree - spare_points, _LEAST_DEGREE)] * count
            arcs += [arc] * count
        reach = np.tile([-np.inf, np.inf], (len(modes), 1))
        none = np.zeros(0, dtype=int)
        return cls(
            np.concatenate(breaks), np.array(degrees), modes[arcs], np.array(arcs), reach, none
        )

    @property
    def widths(self) -> Array:
        return np.diff(self.breaks)

    @functools.cached_property
    def firsts(self) -> Array:
        """The number of each interval's first point, and then that of the end."""
        return np.append(0, np.cumsum(self.degrees))

    @property
    def middles(self) -> Array:
        """The number of a point near the middle of each interval."""
        return np.asarray(self.firsts[:-1] + self.degrees // 2)

    @functools.cached_property
    def owners(self) -> Array:
        """The interval of each point."""
        return np.repeat(np.arange(len(self.degrees)), self.degrees)

    @functools.cached_property
    def weights(self) -> Array:
        return np.concatenate([radau(degree).weights for degree in self.degrees])

    @functools.cached_property
    def grid(self) -> Array:
        """At each point, and at the end."""
        fractions = np.concatenate([radau(degree).points for degree in self.degrees])
        return np.append(
            self.breaks[self.owners] + fractions * self.widths[self.owners], self.breaks[-1]
        )

    @property
    def arc_ends(self) -> Array:
        """The interval that follows each arc."""
        return np.searchsorted(self.arcs, np.arange(len(self.reach)), "right")

    def series(self, values: Array) -> Array:
        """A Chebyshev series on each interval. `values` are at the points, and perhaps the end."""
        has_end = len(values) > self.firsts[-1]
        series = np.zeros((len(self.degrees), MOST_DEGREE + has_end, values.shape[1]))
        for degree in np.unique(self.degrees):
            chosen = self.degrees == degree
            size = degree + has_end
            fit = radau(degree).states if has_end else radau(degree).controls
            series[chosen, :size] = fit @ values[self.firsts[:-1][chosen, None] + np.arange(size)]
        return series

    def with_free_throttle_at(self, places: Array) -> Mesh:
        """In the burn that holds each of these places; and with a break there or close beside."""
        mesh = self
        for place in places:
            interval = int(
                np.clip(np.searchsorted(mesh.breaks, place) - 1, 0, len(mesh.degrees) - 1)
            )
            if _BESIDE < (place - mesh.breaks[interval]) / mesh.widths[interval] < 1 - _BESIDE:
                doubled = {
                    key: np.insert(getattr(mesh, key), interval, getattr(mesh, key)[interval])
                    for key in ("degrees", "modes", "arcs")
                }
                mesh = replace(mesh, breaks=np.insert(mesh.breaks, interval + 1, place), **doubled)
        owners = np.searchsorted(mesh.breaks[1:-1], places[:, None] + [-1e-6, 1e-6])
        is_freed = np.isin(mesh.arcs, mesh.arcs[owners]) & (mesh.modes == Mode.FULL)
        return replace(mesh, modes=np.where(is_freed, Mode.FREE, mesh.modes))

    def refined(self, excess: Array) -> Mesh:
        """Each interval's error is `excess` times too large. A degree gains about a digit."""
        more = np.ceil(np.log10(np.clip(excess, 1, 1e12))).astype(int)
        is_split = (self.degrees + more > MOST_DEGREE) | (more > 3)
        parts = np.where(is_split, 2 + (more > 5), 1)
        breaks = [
            np.linspace(self.breaks[i], self.breaks[i + 1], count + 1)[1:]
            for i, count in enumerate(parts)
        ]
        degrees = np.where(is_split, np.clip(self.degrees, 5, 7), self.degrees + more)
        return replace(
            self,
            breaks=np.concatenate([self.breaks[:1], *breaks]),
            degrees=np.repeat(degrees, parts),
            modes=np.repeat(self.modes, parts),
            arcs=np.repeat(self.arcs, parts),
        )
