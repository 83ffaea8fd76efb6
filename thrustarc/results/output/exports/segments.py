"""Cuts a path at its impulses and switches, and samples each part for a reader to interpolate."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....support.arrays import Array
from .placement import Placement

DEGREE = 7
# Of the problem's units: 2 mm in Earth orbit and 15 m between planets. Readers choose their
# windows in different ways, so this is far inside what the docs promise.
_TOLERANCE = 1e-10
# A smaller impulse, or step in thrust as a share of the greatest, is left to the sampling.
_MIN_IMPULSE, _MIN_THRUST_STEP = 1e-11, 1e-3
# Files hold microseconds, and a segment needs eight distinct times.
_SHORTEST_S = 1e-4
_MAX_BISECTIONS = 16


@dataclass(frozen=True, eq=False)
class Segment:
    """A smooth part of the path, to be sampled at about `seconds` after departure.

    `impulse_m_s` is the impulse at its start, in J2000 axes.
    """

    placed: Placement
    pieces: range
    seconds: Array
    is_thrusting: bool
    mass_kg: float
    impulse_m_s: Array

    def states(self, seconds: Array) -> Array:
        """A file rounds its times, and needs the states at the times that it holds."""
        return _states(self.placed, self.pieces, seconds)


def segments_of(placed: Placement) -> Iterator[Segment]:
    path = placed.solution.trajectory
    breaks, start = path.breaks * path.scales.time_s, 0.0
    cuts = 1 + np.flatnonzero(path.jumps(_MIN_THRUST_STEP, _MIN_IMPULSE))
    for first, last in itertools.pairwise([0, *cuts, len(path.thrusting)]):
        if breaks[last] - start < _SHORTEST_S:
            continue
        pieces = range(first, last)
        seconds = _sample_times(placed, pieces, start, breaks[last])
        mass = path.states.within(np.array(first), path.breaks[first])[6] * path.scales.mass_kg
        is_on = bool(path.thrusting[first])
        yield Segment(placed, pieces, seconds, is_on, float(mass), impulse_at(placed, first))
        start = breaks[last]


def impulse_at(placed: Placement, piece: int) -> Array:
    """That at the start of a piece, in m/s and J2000 axes."""
    path = placed.solution.trajectory
    if path.impulses is None or path.impulse_sizes[piece] < _MIN_IMPULSE:
        return np.zeros(3)
    both = np.array([np.zeros(6), [0, 0, 0, *path.impulses[piece]]])
    before, after = placed.inertial(path.breaks[:-1][[piece, piece]], both)[:, 3:]
    return np.asarray(1000 * (after - before))


def _states(placed: Placement, pieces: range, seconds: Array) -> Array:
    path = placed.solution.trajectory
    inner = path.breaks[pieces.start + 1 : pieces.stop] * path.scales.time_s
    # A piece of no length has no derivative, so it cannot be extrapolated.
    usable = pieces.start + np.flatnonzero(np.diff(path.breaks[pieces.start : pieces.stop + 1]))
    own = pieces.start + np.searchsorted(inner, seconds, "right")
    return placed.states(np.clip(own, usable[0], usable[-1]), seconds)


def _sample_times(placed: Placement, pieces: range, start: float, end: float) -> Array:
    """Halves steps until Lagrange's polynomial meets the path between each two samples."""
    unit = placed.solution.trajectory.scales.state[:6]
    # The integrator's own steps are the first measure of how fast the path turns.
    count = DEGREE * 2 ** max(0, int(np.log2(len(pieces) / DEGREE)))
    seconds = np.linspace(start, end, count + 1)
    for _ in range(_MAX_BISECTIONS):
        middles, steps = (seconds[1:] + seconds[:-1]) / 2, np.diff(seconds)
        samples, wanted = (_states(placed, pieces, at) / unit for at in (seconds, middles))
        errors = np.abs(_interpolate_midpoints(seconds, samples) - wanted)
        is_long = (errors[:, :3].max(axis=1) > _TOLERANCE) | (errors.max(axis=1) > 10 * _TOLERANCE)
        is_long &= steps > _SHORTEST_S
        if not is_long.any():
            break
        seconds = _limit_step_ratio(np.union1d(seconds, middles[is_long]))
    return seconds


def _limit_step_ratio(seconds: Array) -> Array:
    """Bisects any step over 2.5 times a nearby one: uneven nodes make a polynomial oscillate."""
    while True:
        steps = np.diff(seconds)
        near = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, mode="edge"), 7)
        if not (is_long := steps > 2.5 * near.min(axis=1)).any():
            return seconds
        seconds = np.union1d(seconds, (seconds[:-1] + steps / 2)[is_long])


def _interpolate_midpoints(seconds: Array, states: Array) -> Array:
    """Lagrange interpolation of the nearest samples, at the middle of each step."""
    firsts = np.clip(np.arange(len(seconds) - 1) - DEGREE // 2, 0, len(seconds) - DEGREE - 1)
    near = firsts[:, None] + np.arange(DEGREE + 1)
    offsets = (seconds[near] - seconds[:-1, None]) / np.diff(seconds)[:, None] - 0.5
    gaps = offsets[:, None, :] - offsets[:, :, None] + np.eye(DEGREE + 1)
    weights = offsets.prod(axis=1, keepdims=True) / offsets / gaps.prod(axis=2)
    return np.asarray(np.einsum("nk,nkc->nc", weights, states[near]))
