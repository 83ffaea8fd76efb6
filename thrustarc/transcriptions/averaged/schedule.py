"""The averaged optimum's steering, tabulated in time, with the ways to correct it."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...engine.tables import Table
from ...support.arrays import Array
from .mean_path import MeanPath
from .model import INPUTS, AveragedModel
from .orbit import MASS, PHASE, SLOW, STATE
from .steering import costate_scales
from .throttles import sharp_throttles

CORRECTIONS = SLOW + 1
"""One for each slow element at arrival, and the last for the phase."""

_RECORDS_A_POINT = 8


@dataclass(frozen=True, eq=False)
class Steering:
    """At one time. `corrections` has a change of the `weights` in each column.

    For least fuel, the primer is measured on the mean orbit of this `shape`; the `level`, `ramp`
    and `depth` are as `sharp_throttles` gives them.
    """

    weights: SX
    corrections: SX
    level: SX
    ramp: SX
    depth: SX
    shape: SX
    bias: SX


class Schedule:
    def __init__(self, model: AveragedModel, path: MeanPath, is_cautious: bool) -> None:
        fractions = np.linspace(0, 1, _RECORDS_A_POINT * len(path.fractions) + 1)
        controls = path.controls_at(fractions)
        shapes = path.states_at(fractions)[:, 1:SLOW]
        throttles = np.column_stack(
            [np.maximum(controls[:, SLOW], 0.0), np.zeros((len(fractions), 2))]
        )
        if model.throttle_law == "fuel":
            throttles = sharp_throttles(model, path, fractions, is_cautious)
        corrections = _corrections(model, path, fractions).reshape(len(fractions), -1)
        rows = np.column_stack(
            [controls[:, :SLOW], throttles, shapes, path.biases_at(fractions), corrections]
        )
        self._table = Table.linear(0.0, float(fractions[1]), rows)

    def at(self, fraction: SX) -> Steering:
        """Past the end it holds."""
        row = self._table.at(fraction, 0.0, 1.0)
        weights, throttle, shape, bias, corrections = ca.vertsplit(
            row, [0, 5, 8, 12, 15, row.numel()]
        )
        level, ramp, depth = ca.vertsplit(throttle)
        return Steering(
            weights, corrections.reshape((SLOW, CORRECTIONS)), level, ramp, depth, shape, bias
        )


def _corrections(model: AveragedModel, path: MeanPath, fractions: Array) -> Array:
    """`(fractions, corrections, weights)`, orthonormal over time.

    The cheapest way to move an end is to add that end's adjoint to the co-states. These are the
    adjoints under the natural forces, so they turn as the orbit does.
    """
    from scipy.linalg import expm

    middles = (fractions[1:] + fractions[:-1]) / 2
    jacobians = np.zeros((len(middles), STATE + 1, INPUTS))
    jacobians[:, *model.natural.jacobian_pattern] = model.natural.jacobians(
        *path.arguments(model, middles)
    )
    jacobians[:, :, MASS:] = 0.0
    steps = expm(jacobians[:, :STATE, :STATE] * (fractions[1] * path.duration))
    adjoints = [np.eye(STATE)[[*range(SLOW), PHASE]]]
    for step in steps[::-1]:
        adjoints.append(adjoints[-1] @ step)
    states = path.states_at(fractions)
    scales = np.column_stack(np.broadcast_arrays(*costate_scales(states[:, 3], states[:, 4])))
    ease = np.exp(states[:, :1] / 2) / states[:, MASS, None]
    changes = np.array(adjoints[::-1])[..., :SLOW] * (ease / scales)[:, None]
    columns = np.linalg.qr(changes.transpose(0, 2, 1).reshape(-1, CORRECTIONS))[0]
    return np.asarray(
        columns.reshape(-1, SLOW, CORRECTIONS).transpose(0, 2, 1) * len(fractions) ** 0.5
    )
