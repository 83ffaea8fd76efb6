"""A mean path with sharper throttles, or on a finer mesh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from ..gauss import points_between
from .mean_path import MeanPath
from .model import AveragedModel
from .orbit import SLOW
from .steering import fuel_throttles, level_for

# After the first solve, shadows fade less, and the throttle is sharpened in two steps.
FADE = 0.15
MIDDLE_WIDTH = 0.03
LEAST_WIDTH = 0.01
# A logistic throttle that opens over this fraction of the quadrature's spacing is summed to 1e-3.
_SPACINGS_TO_OPEN = 0.35
# The mesh is refined where the defect between points exceeds this fraction of the whole delta-v.
_MESH_TOLERANCE = 1e-3
_MOST_INTERVALS = 200


def sharpened(path: MeanPath, model: AveragedModel, least: float) -> MeanPath:
    """With each throttle as sharp as the quadrature can sum, and as open as it was."""
    weights = path.controls[:, :SLOW]
    lengths, dwells = model.primer_lengths(path.arguments(model), 4 * model.points)
    changes = np.abs(np.roll(lengths, -1, axis=1) - np.roll(lengths, 1, axis=1)) * 2

    before = fuel_throttles(lengths, path.controls[:, SLOW], path.widths)
    switching = before * (1 - before) + 1e-300
    typical = np.sqrt((switching * changes**2).sum(axis=1) / switching.sum(axis=1))
    widths = np.maximum(_SPACINGS_TO_OPEN * typical / path.controls[:, SLOW], least)

    def duty_at(levels: Array) -> Array:
        return np.asarray((fuel_throttles(lengths, levels, widths) * dwells).mean(axis=1))

    low, high = lengths.min(axis=1) / (1 + 7 * widths), lengths.max(axis=1) * (1 + 7 * widths)
    levels = level_for(duty_at, (before * dwells).mean(axis=1), low, high)
    return replace(path, widths=widths, controls=np.column_stack([weights, levels]))


def refined(path: MeanPath, model: AveragedModel) -> MeanPath:
    """With each interval halved whose polynomials depart from the equations."""
    steps = np.diff(path.breaks)
    fractions = points_between(path.breaks, np.array([0.3, 0.7]))
    arguments = path.arguments(model, fractions)
    rates = model.rates(*arguments)[:, :SLOW] * path.duration
    powered = model.powered_rates(*arguments)[:, :SLOW]
    whole = np.linalg.norm(powered, axis=1).reshape(-1, 2).mean(axis=1) @ steps * path.duration
    defects = np.linalg.norm(rates - path.states_at(fractions, 1)[:, :SLOW], axis=1)
    errors = np.nan_to_num(defects.reshape(-1, 2).mean(axis=1) * steps / whole)
    worst = np.argsort(-errors)[: max(min(_MOST_INTERVALS - len(steps), len(steps) // 2), 0)]
    split = worst[errors[worst] > _MESH_TOLERANCE]
    if not len(split):
        return path
    return path.on(np.sort(np.append(path.breaks, path.breaks[split] + steps[split] / 2)))
