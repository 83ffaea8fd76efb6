"""From the averaged optimum's smooth throttle to one that is off or full for most of an orbit."""

from __future__ import annotations

import math

import numpy as np

from ...support.arrays import Array
from ...support.units import TURN
from .mean_path import MeanPath
from .model import AveragedModel
from .orbit import SLOW
from .steering import fuel_throttles, level_for

_LONGITUDES = 256
_RAMPS = np.geomspace(2e-3, 0.5, 9)
# As fractions of the mean duty and of an orbit: a burn or a coast that is shorter is left out.
_LEAST_BURN = 0.02
_LEAST_COAST = 0.003
# The most by which a steeper ramp may move the thrust round the orbit, relative to its mean.
_MOST_SHIFT = 0.05


def sharp_throttles(
    model: AveragedModel, path: MeanPath, fractions: Array, is_cautious: bool
) -> Array:
    """At each of `fractions`, a level, a ramp and a depth, with which it burns as long as planned.

    The throttle opens as the primer grows from a ramp under the level to a ramp over it. Lowering
    the level by the depth lengthens the burns by a good part. Unless it `is_cautious`, the ramp is
    steep everywhere.
    """
    lengths, dwells = model.primer_lengths(path.arguments(model), _LONGITUDES)
    planned = fuel_throttles(lengths, path.controls[:, SLOW], path.widths)
    ramps = _ramps(lengths, dwells, planned) if is_cautious else np.full(len(planned), _RAMPS[0])
    ramps = np.exp(np.interp(fractions, path.fractions, np.log(ramps)))
    # Each point stands for its weight in time, so the total is kept.
    duties = (planned * dwells).mean(axis=1)
    cells, burnt = (np.append(0.0, np.cumsum(path.weights * each)) for each in (1.0, duties))
    before, after = (np.clip(fractions + way / len(cells), 0, 1) for way in (-0.25, 0.25))
    duties = (np.interp(after, cells, burnt) - np.interp(before, cells, burnt)) / (after - before)
    is_off, is_on = duties < _LEAST_BURN * burnt[-1], duties > 1 - _LEAST_COAST

    lengths, dwells = model.primer_lengths(path.arguments(model, fractions), _LONGITUDES)
    odds = duties / np.maximum(1 - duties, 1e-9)
    less, levels, more = (
        _levels(lengths, dwells, ramps, changed / (1 + changed))
        for changed in (odds / math.sqrt(math.e), odds, odds * math.sqrt(math.e))
    )
    # Between the samples the primer may pass their extremes a little.
    margins = 1.05 * ramps + 0.01 * np.ptp(lengths, axis=1)
    shut, wide = lengths.max(axis=1) + margins, lengths.min(axis=1) - margins
    levels = np.select([is_off, is_on], [shut, wide], levels)
    return np.column_stack([levels, ramps, np.where(is_off | is_on, 0.0, less - more)])


def _ramps(lengths: Array, dwells: Array, planned: Array) -> Array:
    """The steepest that gains more than it disturbs.

    Gathering the thrust gains as much as the primer varies round the orbit. It also changes the
    shape and plane in another way than planned, which a correction must then undo. So where the
    primer hardly varies, the engine stays throttled.
    """
    duties = (planned * dwells).mean(axis=1)
    waves = np.exp(1j * np.outer(np.arange(_LONGITUDES) * TURN / _LONGITUDES, [1, 2]))
    shifts = []
    for ramp in _RAMPS:
        ramps = np.full(len(duties), ramp)
        change = _throttles(lengths, _levels(lengths, dwells, ramps, duties), ramps) - planned
        shifts.append(np.abs((change * dwells) @ waves).max(axis=1) / (duties + 1e-4) / _LONGITUDES)
    allowed = np.minimum(np.ptp(lengths, axis=1) / lengths.max(axis=1) / 4, _MOST_SHIFT) + 2e-3
    return np.asarray(_RAMPS[np.argmin(np.maximum(shifts, allowed), axis=0)])


def _throttles(lengths: Array, levels: Array, ramps: Array) -> Array:
    return np.asarray(np.clip((lengths - levels[:, None]) / (2 * ramps[:, None]) + 0.5, 0, 1))


def _levels(lengths: Array, dwells: Array, ramps: Array, duties: Array) -> Array:
    low, high = lengths.min(axis=1) - ramps, lengths.max(axis=1) + ramps
    return level_for(
        lambda levels: (_throttles(lengths, levels, ramps) * dwells).mean(axis=1), duties, low, high
    )
