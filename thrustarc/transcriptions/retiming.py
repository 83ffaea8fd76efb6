"""Resamples a path that was flown against the longitude, so that it can be a function of time."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from ..engine import Piecewise
from ..engine.piecewise import node_times
from ..support.arrays import Array

# Elements can be so smooth that one step spans much of an orbit, which positions are not.
_WIDEST_PIECE = 0.4


def at_nodes_in_time(path: Piecewise, time: int, span: float) -> tuple[Array, Array, Array]:
    """`path` runs over shares of `span` radians, and has the time as its component `time`.

    Returns, for each new piece, the shares and the values at its nodes in time, and its old piece.
    """
    widths = np.diff(path.breaks)
    cuts = np.maximum(np.ceil(np.nan_to_num(widths * span) / _WIDEST_PIECE), 1).astype(int)
    steps = np.repeat(np.arange(len(widths)), cuts)
    within = np.arange(len(steps)) - np.repeat(np.cumsum(cuts) - cuts, cuts)
    edges = np.append(path.breaks[steps] + widths[steps] * within / cuts[steps], path.breaks[-1])
    elapsed = Piecewise(path.breaks, path.series[..., [time]])
    pace = Piecewise(path.breaks, chebyshev.chebder(elapsed.series, axis=1))
    shares = node_times(edges)
    pieces, wanted = (
        np.repeat(steps[:, None], shares.shape[1], axis=1),
        node_times(elapsed(edges)[:, 0]),
    )
    for _ in range(6):
        slopes = 2 * pace.within(pieces, shares)[..., 0]
        error = (elapsed.within(pieces, shares)[..., 0] - wanted) * widths[pieces]
        shares = shares - np.divide(error, slopes, out=np.zeros_like(error), where=slopes > 0)
        shares = np.clip(shares, edges[:-1, None], edges[1:, None])
    return shares, path.within(pieces, shares), steps


def breaks_from(ends: Array, duration: float) -> Array:
    """From the time at which each piece ends. The last is `duration`, if it is but for rounding."""
    breaks = np.maximum.accumulate(np.append(0.0, ends))
    if abs(breaks[-1] / duration - 1) < 1e-9:
        return np.append(np.minimum(breaks[:-1], duration), duration)
    return breaks
