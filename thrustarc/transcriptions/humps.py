"""Reads burns off a thrust that is smooth: each of its humps becomes one."""

from __future__ import annotations

import itertools

import numpy as np

from ..support.arrays import Array

FAINT_THROTTLE = 0.03
"""An interior-point solver leaves a throttle that should be off at up to this."""
DIP = 0.8
"""Two humps are two burns only if the throttle falls under this between them."""


def humps(sizes: Array, may_part: Array | bool = True, is_cut: Array | bool = False) -> list[slice]:
    """The rows of each. One begins at each minimum that `may_part` two, and where it `is_cut`."""
    padded = np.pad(sizes, 1)
    is_dip = (sizes <= padded[:-2]) & (sizes < padded[2:]) & may_part
    cuts = np.unique([0, *np.flatnonzero(is_dip | is_cut), len(sizes)])
    return list(itertools.starmap(slice, itertools.pairwise(cuts.tolist())))


def full_burns(edges: Array, throttles: Array, chosen: list[slice]) -> Array:
    """Rows of start and end: for each `chosen` hump, a full burn with the same area and centre.

    The `throttles` are those of the cells between `edges`. A burn that is on at an end stays there.
    """
    areas, middles = throttles * np.diff(edges), (edges[1:] + edges[:-1]) / 2
    burns = []
    for hump in chosen:
        area = areas[hump].sum()
        start = areas[hump] @ middles[hump] / area - area / 2
        is_first = hump.start == 0 and throttles[0] > 0.5
        is_last = hump.stop == len(areas) and throttles[-1] > 0.5
        if is_first or is_last:
            start = edges[0] if is_first else edges[-1] - area
        burns.append((start, edges[-1] if is_last else start + area))
    return np.array(burns).reshape(-1, 2)
