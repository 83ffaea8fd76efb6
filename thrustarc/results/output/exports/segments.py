"""Cuts a path at its impulses and switches, and samples each part for a reader to interpolate."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from ....engine.piecewise import Side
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
_MAX_BISECTIONS, _PIECES_AT_ONCE, _STEPS_AT_ONCE = 16, 2000, 4096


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

    @property
    def center(self) -> str | None:
        return self.placed.centre_of(self.pieces[0])

    def states(self, seconds: Array) -> Array:
        """A file rounds its times, and needs the states at the times that it holds."""
        return _states(self.placed, np.array([self.pieces[0], self.pieces[-1]]), seconds)


class _Span(NamedTuple):
    """A segment's `first` piece, the `pieces` that hold its states, and its seconds."""

    first: int
    pieces: range
    start: float
    end: float


def segments_of(placed: Placement) -> Iterator[Segment]:
    path = placed.solution.trajectory
    breaks, start = path.breaks * path.scales.time_s, 0.0
    cuts = 1 + np.flatnonzero(path.jumps(_MIN_THRUST_STEP, _MIN_IMPULSE))
    spans = []
    for first, last in itertools.pairwise([0, *cuts, len(path.thrusting)]):
        if breaks[last] - start >= _SHORTEST_S:
            # A piece of no length has no derivative, so it cannot be extrapolated.
            usable = first + np.flatnonzero(np.diff(path.breaks[first : last + 1]))
            spans.append(_Span(first, range(usable[0], usable[-1] + 1), start, breaks[last]))
            start = breaks[last]
    masses = path.masses[:, 0] * path.scales.mass_kg
    for _, group in itertools.groupby(spans, lambda span: span.first // _PIECES_AT_ONCE):
        batch = list(group)
        for (first, pieces, *_), seconds in zip(batch, _sample_times(placed, batch), strict=True):
            is_on, mass = bool(path.thrusting[first]), float(masses[first])
            yield Segment(placed, pieces, seconds, is_on, mass, impulse_at(placed, first))


def impulse_at(placed: Placement, piece: int) -> Array:
    """That at the start of a piece, in m/s and J2000 axes."""
    path = placed.solution.trajectory
    if path.impulses is None or path.impulse_sizes[piece] < _MIN_IMPULSE:
        return np.zeros(3)
    both = np.array([np.zeros(6), [0, 0, 0, *path.impulses[piece]]])
    before, after = placed.inertial(path.breaks[:-1][[piece, piece]], both)[:, 3:]
    return np.asarray(1000 * (after - before))


def _states(placed: Placement, bounds: Array, seconds: Array) -> Array:
    """Each from a piece that is within its `bounds`."""
    path = placed.solution.trajectory
    own = np.searchsorted(path.breaks, seconds / path.scales.time_s, "right") - 1
    return placed.states(np.clip(own, bounds[..., 0], bounds[..., 1]), seconds)


def _sample_times(placed: Placement, spans: list[_Span]) -> list[Array]:
    """Halves steps until Lagrange's polynomial meets the path between each two samples.

    The samples of all spans are in one array, and `owners` has the span of each.
    """
    bounds = np.array([(span.pieces[0], span.pieces[-1]) for span in spans])
    units = placed.units(bounds[:, 0])
    # The integrator's own steps are the first measure of how fast the path turns.
    counts = [1 + DEGREE * 2 ** max(0, int(np.log2(len(span.pieces) / DEGREE))) for span in spans]
    seconds = np.concatenate(
        [np.linspace(span.start, span.end, n) for span, n in zip(spans, counts, strict=True)]
    )
    owners = np.repeat(np.arange(len(spans)), counts)
    for _ in range(_MAX_BISECTIONS):
        steps = np.flatnonzero((np.diff(owners) == 0) & (np.diff(seconds) > _SHORTEST_S))
        samples = _states(placed, bounds[owners], seconds) / units[owners]
        is_long = [steps[:0] > 0]
        for first in range(0, len(steps), _STEPS_AT_ONCE):
            part = steps[first : first + _STEPS_AT_ONCE]
            middles = (seconds[part] + seconds[part + 1]) / 2
            wanted = _states(placed, bounds[owners[part]], middles) / units[owners[part]]
            errors = np.abs(_interpolate_midpoints(seconds, owners, samples, part) - wanted)
            is_long.append((errors > _TOLERANCE * np.repeat([1, 10], 3)).any(axis=1))
        if not len(long := steps[np.concatenate(is_long)]):
            break
        while len(long):
            seconds = np.insert(seconds, long + 1, (seconds[long] + seconds[long + 1]) / 2)
            owners = np.insert(owners, long + 1, owners[long])
            long = _uneven_steps(seconds, owners)
    return np.split(seconds, 1 + np.flatnonzero(np.diff(owners)))


def _uneven_steps(seconds: Array, owners: Array) -> Array:
    """Those over 2.5 times a nearby one: uneven nodes make a polynomial oscillate."""
    steps = np.flatnonzero(np.diff(owners) == 0)
    widths, own = np.diff(seconds)[steps], owners[steps]
    near, theirs = (
        np.lib.stride_tricks.sliding_window_view(np.pad(each, 3, mode="edge"), 7)
        for each in (widths, own)
    )
    return np.asarray(
        steps[widths > 2.5 * near.min(1, where=theirs == own[:, None], initial=np.inf)]
    )


def _interpolate_midpoints(seconds: Array, owners: Array, states: Array, steps: Array) -> Array:
    """Lagrange interpolation of its span's nearest samples, at the middle of each of `steps`."""
    lowest, past = (np.searchsorted(owners, owners[steps], side) for side in get_args(Side))
    near = np.clip(steps - DEGREE // 2, lowest, past - DEGREE - 1)[:, None] + np.arange(DEGREE + 1)
    starts, ends = seconds[steps, None], seconds[steps + 1, None]
    offsets = (seconds[near] - starts) / (ends - starts) - 0.5
    gaps = offsets[:, None, :] - offsets[:, :, None] + np.eye(DEGREE + 1)
    weights = offsets.prod(axis=1, keepdims=True) / offsets / gaps.prod(axis=2)
    return np.asarray(np.einsum("nk,nkc->nc", weights, states[near]))
