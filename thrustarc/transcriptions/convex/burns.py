"""Reads the burns off a sharp path: as impulses, or as arcs of full thrust."""

from __future__ import annotations

import numpy as np

from ...support.arrays import Array
from ..humps import DIP, FAINT_THROTTLE, full_burns, humps
from ..optimizer import Nodes
from ..wide_search.model import DELAY, TIME
from ..wide_search.paths import Path

# A strong engine's faint throttle is part of a burn if it gives this fraction of the delta-v.
_FAINT_STAGE = 1e-3
# A burn with under this fraction of the delta-v is one of nothing.
_FAINT_BURN = 3e-4


def with_impulses(path: Path, mass: float) -> Nodes:
    """Each burn as one impulse at its centre, or at the end of the path if it is there."""
    times = path.nodes[:, TIME] + path.nodes[:, DELAY:].sum(axis=1)
    gains = path.accelerations[:-1] * np.diff(times)[:, None]
    delta_vs = path.delta_vs
    states = path.nodes[:, :6].copy()
    impulses = np.zeros((len(times), 3))
    for hump in _burning(delta_vs):
        middles = np.arange(hump.start, hump.stop) + 0.5
        node = round(float(np.average(middles, weights=delta_vs[hump])))
        node = 0 if node <= 1 else path.stages if node >= path.stages - 1 else node
        impulses[node] += gains[hump].sum(axis=0)
        # The velocity now changes all at once.
        states[hump.start + 1 : hump.stop, 3:] -= np.cumsum(gains[hump], axis=0)[:-1]
        states[node : hump.stop, 3:] += gains[hump].sum(axis=0)
    states = np.column_stack([states, np.full(len(times), mass)])
    return Nodes(times, states, np.zeros_like(impulses), impulses)


def burns_of(path: Path, most: Array) -> Array:
    """Rows of start and end: for each hump, a burn of equal delta-v at each stage's `most`
    acceleration."""
    times = path.nodes[:, TIME]
    delta_vs = path.delta_vs
    throttles = delta_vs / most / np.diff(times)
    is_off = (throttles < FAINT_THROTTLE) & (delta_vs < _FAINT_STAGE * delta_vs.sum())
    parts = [part for part in _burning(delta_vs, throttles < DIP) if not is_off[part].all()]
    return full_burns(times, throttles, parts).clip(0.0, path.duration)


def _burning(delta_vs: Array, may_part: Array | bool = True) -> list[slice]:
    """The stages of each hump that is not too faint."""
    least = _FAINT_BURN * delta_vs.sum()
    return [hump for hump in humps(delta_vs, may_part) if delta_vs[hump].sum() > least]
