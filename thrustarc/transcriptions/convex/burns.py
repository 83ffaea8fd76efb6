"""Reads the burns off a sharp path: as impulses, or as arcs of full thrust."""

from __future__ import annotations

import itertools

import numpy as np

from ...support.arrays import Array
from ..optimizer import Nodes
from ..wide_search.model import DELAY, TIME
from ..wide_search.paths import Path

# A stage is part of a burn if it has this share of the engine's thrust, or of the delta-v.
_FAINT_THROTTLE, _FAINT_STAGE = 0.03, 1e-3
# A burn with under this share of the delta-v is one of nothing.
_FAINT_BURN = 3e-4
# Two humps of thrust are two burns if it falls under this share of the engine's between them.
_DIP = 0.8


def _humps(delta_vs: Array, throttles: Array | None = None) -> list[slice]:
    """The stages of each burn. With no limit to the thrust there are no `throttles`, and a hump
    counts however thinly it is spread."""
    padded, is_off = np.pad(delta_vs, 1), np.zeros(len(delta_vs), dtype=bool)
    is_dip = (delta_vs <= padded[:-2]) & (delta_vs < padded[2:])
    if throttles is not None:
        is_off = (throttles < _FAINT_THROTTLE) & (delta_vs < _FAINT_STAGE * delta_vs.sum())
        is_dip &= throttles < _DIP
    cuts = np.unique([0, *np.flatnonzero(is_dip), len(delta_vs)])
    humps = []
    for first, last in itertools.pairwise(cuts.tolist()):
        is_burn = delta_vs[first:last].sum() > _FAINT_BURN * delta_vs.sum()
        if is_burn and not is_off[first:last].all():
            humps.append(slice(first, last))
    return humps


def with_impulses(path: Path, mass: float) -> Nodes:
    """Each burn as one impulse at its centre, or at the end of the path if it is there."""
    times = path.nodes[:, TIME] + path.nodes[:, DELAY:].sum(axis=1)
    gains, delta_vs = path.accelerations[:-1] * np.diff(times)[:, None], path.delta_vs
    states, impulses = path.nodes[:, :6].copy(), np.zeros((len(times), 3))
    for hump in _humps(delta_vs):
        middles = np.arange(hump.start, hump.stop) + 0.5
        node = round(float(np.average(middles, weights=delta_vs[hump])))
        node = 0 if node <= 1 else path.stages if node >= path.stages - 1 else node
        impulses[node] += gains[hump].sum(axis=0)
        # The velocity now changes all at once.
        states[hump.start + 1 : hump.stop, 3:] -= np.cumsum(gains[hump], axis=0)[:-1]
        states[node : hump.stop, 3:] += gains[hump].sum(axis=0)
    states = np.column_stack([states, np.full(len(times), mass)])
    return Nodes(times, states, np.zeros_like(impulses), impulses)


def full_burns(path: Path, most: Array) -> Array:
    """Rows of start and end: for each hump, a burn of equal delta-v at each stage's `most`
    acceleration."""
    times, delta_vs = path.nodes[:, TIME], path.delta_vs
    burning, middles = delta_vs / most, (times[1:] + times[:-1]) / 2
    burns = []
    for hump in _humps(delta_vs, burning / np.diff(times)):
        length = min(burning[hump].sum(), path.duration)
        start = np.average(middles[hump], weights=burning[hump]) - length / 2
        start = min(max(start, 0.0), path.duration - length)
        burns.append((start, start + length))
    return np.array(burns).reshape(-1, 2)
