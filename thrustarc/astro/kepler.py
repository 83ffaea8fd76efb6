"""Kepler's equation for every conic, on arrays. Angles are in radians.

The mean anomaly is `E - e sin E` on an ellipse, `e sinh H - H` on a hyperbola, and Barker's
`D + D^3 / 3` on a parabola, where `D` is the tangent of half the true anomaly.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array
from ..support.units import TURN

# Of (sinh x - x) / x^3 in x^2, highest first; enough for |x| < 1.
_SERIES = [1 / math.factorial(n) for n in range(19, 2, -2)]
_MOST_STEPS = 50


def mean_motion(periapsis: float, e: float, gm: float) -> float:
    """The rate of the mean anomaly, from the distance at periapsis."""
    return math.sqrt(gm / periapsis**3 * (0.5 if e == 1 else abs(1 - e) ** 3))


def true_anomaly(mean_anomaly: ArrayLike, e: float) -> Array:
    """Between minus and plus half a turn."""
    mean = np.asarray(mean_anomaly, dtype=float)
    if e == 1:
        return np.asarray(2 * np.arctan(2 * np.sinh(np.arcsinh(1.5 * mean) / 3)))
    if e < 1:
        mean = mean - TURN * np.round(mean / TURN)
    half = np.copysign(_eccentric_anomaly(np.abs(mean), e), mean) / 2
    across, along = (np.sin(half), np.cos(half)) if e < 1 else (np.tanh(half), 1.0)
    return np.asarray(2 * np.arctan2(math.sqrt(1 + e) * across, math.sqrt(abs(1 - e)) * along))


def mean_anomaly(true_anomaly: float, e: float) -> float:
    """On an ellipse, between minus and plus half a turn."""
    tangent = math.tan(true_anomaly / 2)
    if e == 1:
        return tangent + tangent**3 / 3
    x = 2 * (math.atan if e < 1 else math.atanh)(math.sqrt(abs(1 - e) / (1 + e)) * tangent)
    sign, sine = math.copysign(1, e - 1), math.sin if e < 1 else math.sinh
    cubic = x**3 * np.polyval(_SERIES, sign * x**2) if abs(x) < 1 else sign * (sine(x) - x)
    return float(abs(1 - e) * x + e * cubic)


def _eccentric_anomaly(mean: Array, e: float) -> Array:
    """By Newton's method from above, which cannot overshoot because the equation is convex.

    The equation is written as a sum of positive terms, so that nothing cancels near `e = 1`.
    """
    gap, sign, sine = abs(1 - e), math.copysign(1, e - 1), np.sin if e < 1 else np.sinh
    x = np.minimum(mean / gap, np.cbrt(math.pi**2 * mean / e)) if e else mean
    x = np.minimum(x, math.pi) if e < 1 else np.arcsinh((mean + x) / e)
    for _ in range(_MOST_STEPS):
        cubic = np.where(x < 1, x**3 * np.polyval(_SERIES, sign * x**2), sign * (sine(x) - x))
        step = (gap * x + e * cubic - mean) / (gap + 2 * e * sine(x / 2) ** 2)
        x = x - step
        if np.all(np.abs(step) <= 1e-14 * x):
            break
    return np.asarray(x)
