"""The form that the maximum principle gives the thrust round one orbit.

Five `weights` stand for the co-states of the slow elements. The thrust points along their primer
vector. For least fuel it is on where that is longer than a `level`, and for least energy it is
the `level` times that vector.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...models.spacecraft.pointing import Cone
from ...support.arrays import Array

RADIAL_LEAN = SX([3e-3, 0, 0])
"""Added to a primer that is flown, so that it swings round zero and never passes through it."""

# Where the primer reverses through zero, the averaged thrust is rounded off over this length.
_CORNER = 0.05
_SATURATION = 16
# In radians: the rounding of a cone's edge, which costs a quarter of its square.
_EDGE = 0.02
# A flown primer is pushed this far off a cone's axis, in a direction that no axis will have.
_SIDEWAYS = 3e-3
_ANY_DIRECTION = SX([0.48, 0.6, 0.64])
# The range of efficiency over which a quickest spiral's thrust is cut, as it turns against it.
_FORWARD_WIDTH = 0.1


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


def biased(vector: SX, shape: SX, longitude: SX, bias: SX) -> SX:
    """A primer vector, turned as a limit on the rate of turn needs.

    The `bias` is fixed in the orbit's own axes, and counts most at periapsis, where the primer
    turns fastest. Against the best of all steerings at that rate, this form loses under 1% on a
    transfer orbit. With a large bias the thrust keeps one direction in space.
    """
    cos, sin = ca.cos(longitude), ca.sin(longitude)
    closeness = 1 + shape[0] * cos + shape[1] * sin
    local = ca.vertcat(bias[0] * cos + bias[1] * sin, bias[1] * cos - bias[0] * sin, bias[2])
    return vector + closeness * local


def into_cone(vector: SX, cones: tuple[Cone, ...], is_flown: bool) -> SX:
    """The vector turned into the one cone that there may be.

    The cone's edges are rounded off on their inner side, so the turned vector is smooth and never
    leaves it. Along the axis any side would do: a plan takes their mean, and a flight swings round.
    """
    if not cones:
        return vector
    (cone,) = cones
    along = ca.dot(cone.axis, vector)
    length = ca.sqrt(ca.sumsqr(vector) + 1e-12)
    across = vector - along * cone.axis
    if is_flown:
        across += _SIDEWAYS * length * ca.cross(cone.axis, _ANY_DIRECTION)
    breadth = ca.sqrt(ca.sumsqr(across) + (not is_flown) * (_CORNER * length) ** 2)
    angle = turned = ca.atan2(breadth, along)
    rounding = min(_EDGE, (cone.most - cone.least) / 6)
    for edge, sign in ((cone.least, 1), (cone.most, -1)):
        if 0 < edge < math.pi:
            turned += (
                sign * (ca.sqrt((angle - edge) ** 2 + rounding**2) - sign * (angle - edge)) / 2
            )
    direction = ca.cos(turned) * cone.axis + ca.sin(turned) * across / breadth
    return length * direction


def reach_of(vector: SX, steered: SX) -> SX:
    """How far a primer vector reaches along the direction of another, over that one's length."""
    return ca.dot(vector, steered) / (ca.sumsqr(steered) + _CORNER**2 / 10)


def smooth_control(
    objective: str, vector: SX, level: SX, width: SX, is_limited: bool, efficiency: SX
) -> tuple[SX, SX, SX]:
    """The control, smooth enough for a fixed quadrature; its size; and a penalty on that size.

    The primer `vector` has been turned as its pointing needs. `efficiency` is its `reach_of`.
    A fuel-optimal throttle opens as the primer grows by the fraction `width`. The penalty is that
    for which this is optimal. Without it an optimizer would bend the weights to sharpen it.
    """
    square = ca.sumsqr(vector) + _CORNER**2
    length = ca.sqrt(square)
    direction = vector * ((square + _CORNER**2 / 2) / (square * length))
    # Like the direction, this is right to the fourth power of the corner.
    length = (length - _CORNER**2 / (2 * length)) * efficiency
    throttle, penalty = SX(1), SX(0)
    if objective == "fuel":
        odds = (length / level - 1) / width
        throttle = (1 + ca.tanh(odds / 2)) / 2
        softplus = ca.fmax(odds, 0) + ca.log1p(ca.exp(-ca.fabs(odds)))
        penalty = width * (odds * throttle - softplus)
    elif objective == "energy":
        throttle = saturated(level * length * _forward(efficiency), is_limited)
    elif objective == "time":
        throttle = _forward(efficiency)
    return direction * throttle, throttle, penalty


def _forward(efficiency: SX) -> SX:
    """One where thrust that is turned into its cone still helps, and zero where it hinders."""
    return SX(1) if efficiency.is_one() else (1 + ca.tanh(efficiency / _FORWARD_WIDTH)) / 2


def fuel_throttles(lengths: Array, levels: Array, widths: Array) -> Array:
    """The throttles of `smooth_control`, for rows of primer lengths."""
    return np.asarray(1 + np.tanh((lengths / levels[:, None] - 1) / (2 * widths[:, None]))) / 2


def level_for(duty_at: Callable[[Array], Array], duties: Array, low: Array, high: Array) -> Array:
    """By bisection, for each row."""
    for _ in range(24):
        middle = (low + high) / 2
        is_open = duty_at(middle) > duties
        low, high = np.where(is_open, middle, low), np.where(is_open, high, middle)
    return np.asarray((low + high) / 2)
