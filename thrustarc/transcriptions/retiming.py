"""Resamples a path that was flown against the longitude, so that it can be a function of time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ..engine import Piecewise
from ..engine.piecewise import DEGREE, node_times
from ..support.arrays import Array

# In radians. Elements can be so smooth that one step spans much of an orbit; positions are not.
_WIDEST_PIECE = 0.4
# Pieces of this many radians are tried first, since fewer take less room.
_LONGEST_PIECE = 1.6
# They are halved until their Chebyshev series end in terms of this size.
_TAIL = 1e-10


def at_nodes_in_time(path: Piecewise, time: int, span: float) -> tuple[Array, Array, Array]:
    """Resample `path`, which runs over fractions of `span` radians and has a component `time`.

    Returns, for each new piece, the fractions and values at its nodes in time, and its old piece.
    """
    edges, steps = _cut(path, span)
    elapsed = Piecewise(path.breaks, path.series[..., [time]])
    fractions = _even_in_time(elapsed, edges[:-1], edges[1:])
    return fractions, path.within(np.repeat(steps[:, None], DEGREE + 1, axis=1), fractions), steps


def in_long_pieces(
    path: Piecewise, time: int, sides: Array, describe: Callable[[Array, Array, Array], Array]
) -> tuple[Array, Array]:
    """A path over the longitude, on as few pieces in time as hold it. None spans a change of sides.

    `describe` gives rows of values of size one, from rows of longitudes, of the path's values and
    of `sides`. Returns the time at the end of each piece, and the series of those values on it.
    """
    edges, steps = _cut(path, 1.0)
    changes = 1 + np.flatnonzero(np.diff(sides[steps], axis=0).any(axis=1))
    runs = np.concatenate([[0], changes, [len(steps)]])
    counts = np.minimum(np.ceil(np.diff(edges[runs]) / _LONGEST_PIECE), np.diff(runs))
    counts = np.maximum(np.nan_to_num(counts), 1).astype(int)
    marks = np.unique(np.append(runs, np.searchsorted(edges, _divided(edges[runs], counts)[0])))
    elapsed = Piecewise(path.breaks, path.series[..., [time]])
    firsts = marks[:-1]
    lasts = marks[1:]
    kept = []
    while len(firsts):
        longitudes = _even_in_time(elapsed, edges[firsts], edges[lasts])
        owners = np.searchsorted(path.breaks, longitudes, "right") - 1
        flown = path.within(
            np.clip(owners, steps[firsts, None], steps[lasts - 1, None]), longitudes
        )
        held = np.repeat(sides[steps[firsts]], DEGREE + 1, axis=0)
        values = describe(longitudes.reshape(-1, 1), flown.reshape(len(held), -1), held)
        series = Piecewise.through(np.arange(len(firsts) + 1.0), values).series
        is_rough = (np.abs(series[:, -2:]).max(axis=(1, 2)) > _TAIL) & (lasts - firsts > 1)
        kept.append((firsts[~is_rough], flown[~is_rough, -1, time], series[~is_rough]))
        firsts = firsts[is_rough]
        lasts = lasts[is_rough]
        middles = (firsts + lasts) // 2
        firsts, lasts = np.append(firsts, middles), np.append(middles, lasts)
    places, ends, series = map(np.concatenate, zip(*kept, strict=True))
    order = np.argsort(places)
    return ends[order], series[order]


def breaks_from(ends: Array, duration: float) -> Array:
    """The breaks of a path from the times at which its pieces end. The last is made `duration`, if
    only rounding parts them."""
    breaks = np.maximum.accumulate(np.append(0.0, ends))
    if abs(breaks[-1] / duration - 1) < 1e-9:
        return np.append(np.minimum(breaks[:-1], duration), duration)
    return breaks


def _cut(path: Piecewise, span: float) -> tuple[Array, Array]:
    """The edges of pieces that are narrow enough for any orbit, and the old piece of each."""
    cuts = np.ceil(np.nan_to_num(np.diff(path.breaks) * span) / _WIDEST_PIECE)
    return _divided(path.breaks, np.maximum(cuts, 1).astype(int))


def _divided(breaks: Array, counts: Array) -> tuple[Array, Array]:
    """Each interval cut into its count of equal parts: their edges, and the interval of each."""
    owners = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    edges = breaks[owners] + np.diff(breaks)[owners] * within / counts[owners]
    return np.append(edges, breaks[-1]), owners


def _even_in_time(elapsed: Piecewise, starts: Array, ends: Array) -> Array:
    """For each span, the places at which the time `elapsed` is at its own Chebyshev nodes.

    They are found by Newton's method on the series of the time.
    """
    fractions = node_times(np.array([0.0, 1.0]))

    def places(along: Array) -> Array:
        return np.asarray(starts[:, None] * (1 - along) + ends[:, None] * along)

    times = elapsed(places(fractions))[..., 0]
    times -= times[:, :1]
    clock = Piecewise.through(np.arange(len(times) + 1.0), times).series.transpose(1, 0, 2)
    clock_rate = 2 * chebyshev.chebder(clock)
    wanted = times[:, -1:] * fractions
    along = np.tile(fractions, (len(times), 1))
    for _ in range(6):
        now, rate = (chebyshev.chebval(2 * along - 1, s, tensor=False) for s in (clock, clock_rate))
        along -= np.divide(now - wanted, rate, out=np.zeros_like(now), where=rate > 0)
        along = np.clip(along, 0, 1)
    along[:, 0], along[:, -1] = 0, 1
    return places(along)
