"""The averaged optimum's steering, tabulated in time, with the ways to correct it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from casadi import SX

from ...engine.tables import Table
from ...support.arrays import Array
from .mean_path import MeanPath
from .model import INPUTS, AveragedModel
from .orbit import MASS, PHASE, SLOW, STATE
from .steering import costate_scales, fuel_throttles, level_for, primer_lengths

CORRECTIONS = SLOW + 1
"""One for each slow element at arrival, and the last for the phase."""

RAMP = 2e-3
"""In the primer's length. Where that hardly varies round an orbit, the engine is throttled."""

_RECORDS_A_POINT, _LONGITUDES = 8, 256
# As shares of the mean duty and of an orbit: a burn or a coast that is shorter is left out.
_LEAST_BURN, _LEAST_COAST = 0.02, 0.003


@dataclass(frozen=True, eq=False)
class Steering:
    """At one time. `corrections` has a change of the `weights` in each column.

    For least fuel, the primer is measured on the mean orbit of this `shape`, and lowering the
    `level` by `depth` lengthens the burns by a good part.
    """

    weights: SX
    corrections: SX
    level: SX
    depth: SX
    shape: SX


class Schedule:
    def __init__(self, model: AveragedModel, path: MeanPath) -> None:
        shares = np.linspace(0, 1, _RECORDS_A_POINT * len(path.shares) + 1)
        controls, shapes = path.controls_at(shares), path.states_at(shares)[:, 1:SLOW]
        levels, depths = np.maximum(controls[:, SLOW], 0.0), np.zeros(len(shares))
        if model.throttle_law == "fuel":
            levels, depths = _gates(path, shares, shapes, controls[:, :SLOW])
        corrections = _corrections(model, path, shares).reshape(len(shares), -1)
        rows = np.column_stack([controls[:, :SLOW], levels, depths, shapes, corrections])
        self._table = Table.linear(0.0, float(shares[1]), rows)

    def at(self, share: SX) -> Steering:
        """Past the end it holds."""
        row = self._table.at(share, 0.0, 1.0)
        corrections = row[SLOW + 6 :].reshape((SLOW, CORRECTIONS))
        return Steering(row[:SLOW], corrections, row[SLOW], row[SLOW + 1], row[SLOW + 2 : SLOW + 6])


def _gates(path: MeanPath, shares: Array, shapes: Array, weights: Array) -> tuple[Array, Array]:
    """Levels at which a sharp throttle burns as long as the optimum's smooth one; and depths."""
    lengths, dwells = primer_lengths(path.states[:, 1:SLOW], path.controls[:, :SLOW], _LONGITUDES)
    duties = (fuel_throttles(lengths, path.controls[:, SLOW], path.widths) * dwells).mean(axis=1)
    # Each point stands for its weight in time, so the total is kept.
    cells, burnt = (np.append(0.0, np.cumsum(path.weights * each)) for each in (1.0, duties))
    before, after = (np.clip(shares + way / len(cells), 0, 1) for way in (-0.25, 0.25))
    duties = (np.interp(after, cells, burnt) - np.interp(before, cells, burnt)) / (after - before)
    is_off, is_on = duties < _LEAST_BURN * burnt[-1], duties > 1 - _LEAST_COAST

    lengths, dwells = primer_lengths(shapes, weights, _LONGITUDES)

    def duty_at(levels: Array) -> Array:
        throttles = np.clip((lengths - levels[:, None]) / (2 * RAMP) + 0.5, 0, 1)
        return np.asarray((throttles * dwells).mean(axis=1))

    low, high = lengths.min(axis=1) - 2 * RAMP, lengths.max(axis=1) + 2 * RAMP
    odds = duties / np.maximum(1 - duties, 1e-9)
    less, levels, more = (
        level_for(duty_at, changed / (1 + changed), low, high)
        for changed in (odds / math.sqrt(math.e), odds, odds * math.sqrt(math.e))
    )
    # Between the samples the primer may pass their extremes a little.
    margin = 0.01 * (high - low)
    levels = np.select([is_off, is_on], [high + margin, low - margin], levels)
    return levels, np.where(is_off | is_on, 0.0, less - more)


def _corrections(model: AveragedModel, path: MeanPath, shares: Array) -> Array:
    """`(shares, corrections, weights)`, orthonormal over time.

    The cheapest way to move an end is to add that end's adjoint to the co-states. These are the
    adjoints under the natural forces, so they turn as the orbit does.
    """
    from scipy.linalg import expm

    middles = (shares[1:] + shares[:-1]) / 2
    slopes = np.zeros((len(middles), STATE + 1, INPUTS))
    slopes[:, *model.natural.jacobian_pattern] = model.natural.jacobians(
        *path.arguments(model, middles)
    )
    slopes[:, :, MASS:] = 0.0
    steps = expm(slopes[:, :STATE, :STATE] * (shares[1] * path.duration))
    adjoints = [np.eye(STATE)[[*range(SLOW), PHASE]]]
    for step in steps[::-1]:
        adjoints.append(adjoints[-1] @ step)
    states = path.states_at(shares)
    scales = np.column_stack(np.broadcast_arrays(*costate_scales(states[:, 3], states[:, 4])))
    ease = np.exp(states[:, :1] / 2) / states[:, MASS, None]
    changes = np.array(adjoints[::-1])[..., :SLOW] * (ease / scales)[:, None]
    columns = np.linalg.qr(changes.transpose(0, 2, 1).reshape(-1, CORRECTIONS))[0]
    return np.asarray(
        columns.reshape(-1, SLOW, CORRECTIONS).transpose(0, 2, 1) * len(shares) ** 0.5
    )
