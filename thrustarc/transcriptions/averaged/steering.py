"""The form that the maximum principle gives the thrust round one orbit.

Five `weights` stand for the co-states of the slow elements. The thrust points along their primer
vector. For least fuel it is on where that is longer than a `level`, and for least energy it is
the `level` times that vector.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...support.arrays import Array
from ...support.units import TURN

RADIAL_LEAN = SX([3e-3, 0, 0])
"""Added to a primer that is flown, so that it swings round zero and never passes through it."""

# Where the primer reverses through zero, the averaged thrust is rounded off over this length.
_CORNER = 0.05
_SATURATION = 16


def costate_scales(h: Any, k: Any) -> list[Any]:
    """Co-states over weights, but for a common factor. On a circle each unit weight then gives a
    primer of about unit length."""
    plane = 2 * math.sqrt(2) / (1 + h**2 + k**2)
    return [0.5, 1 / math.sqrt(2.5), 1 / math.sqrt(2.5), plane, plane]


def primer(shape: SX, longitude: SX, weights: SX) -> SX:
    """Radial, transverse and normal, on the orbit whose `shape` is `(f, g, h, k)`."""
    f, g, h, k = ca.vertsplit(shape)
    of_p, of_f, of_g, of_h, of_k = ca.vertsplit(weights * ca.vertcat(*costate_scales(h, k)))
    cos, sin = ca.cos(longitude), ca.sin(longitude)
    lever, along = 1 / (1 + f * cos + g * sin), of_f * cos + of_g * sin
    twist = (of_g * f - of_f * g) * (h * sin - k * cos)
    return ca.vertcat(
        of_f * sin - of_g * cos,
        along + lever * (2 * of_p + along + of_f * f + of_g * g),
        lever * (twist + (1 + h**2 + k**2) / 2 * (of_h * cos + of_k * sin)),
    )


def saturated(throttle: SX, is_limited: bool) -> SX:
    """For least energy the throttle bends smoothly under its limit."""
    return throttle * (1 + throttle**_SATURATION) ** (-1 / _SATURATION) if is_limited else throttle


def smooth_control(
    objective: str, vector: SX, level: SX, width: SX, is_limited: bool
) -> tuple[SX, SX, SX]:
    """The control, smooth enough for a fixed quadrature; its size; and a penalty on that size.

    A fuel-optimal throttle opens as the primer grows by the fraction `width`. The penalty is that
    for which this is optimal. Without it an optimizer would bend the weights to sharpen it.
    """
    square = ca.sumsqr(vector) + _CORNER**2
    length = ca.sqrt(square)
    direction = vector * ((square + _CORNER**2 / 2) / (square * length))
    # Like the direction, this is right to the fourth power of the corner.
    length -= _CORNER**2 / (2 * length)
    throttle, penalty = SX(1), SX(0)
    if objective == "fuel":
        odds = (length / level - 1) / width
        throttle = (1 + ca.tanh(odds / 2)) / 2
        softplus = ca.fmax(odds, 0) + ca.log1p(ca.exp(-ca.fabs(odds)))
        penalty = width * (odds * throttle - softplus)
    elif objective == "energy":
        throttle = saturated(level * length, is_limited)
    return direction * throttle, throttle, penalty


def fuel_throttles(lengths: Array, levels: Array, widths: Array) -> Array:
    """Those of `smooth_control`, for rows of primer lengths."""
    return np.asarray(1 + np.tanh((lengths / levels[:, None] - 1) / (2 * widths[:, None]))) / 2


def primer_lengths(shapes: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """For each row, at `count` even longitudes; and the time at each over the average."""
    longitudes = np.tile(np.arange(count) * TURN / count, len(shapes))[:, None]
    shapes, weights = (np.repeat(part, count, axis=0) for part in (shapes, weights))
    lengths, dwells = (part.reshape(-1, count) for part in _lengths()(shapes, longitudes, weights))
    return lengths, dwells / dwells.mean(axis=1, keepdims=True)


@functools.cache
def _lengths() -> Evaluator:
    shape, longitude, weights = SX.sym("shape", 4), SX.sym("L"), SX.sym("w", 5)
    length = ca.norm_2(primer(shape, longitude, weights) + RADIAL_LEAN)
    closeness = 1 + shape[0] * ca.cos(longitude) + shape[1] * ca.sin(longitude)
    return Evaluator.of([shape, longitude, weights], [length, closeness**-2])


def level_for(duty_at: Callable[[Array], Array], duties: Array, low: Array, high: Array) -> Array:
    """By bisection, for each row."""
    for _ in range(24):
        middle = (low + high) / 2
        is_open = duty_at(middle) > duties
        low, high = np.where(is_open, middle, low), np.where(is_open, high, middle)
    return np.asarray((low + high) / 2)
