"""Lambert's problem: the conic that joins two positions in a given time.

Both solvers rest on Gauss's time equation, in a form that has no branch for the kind of conic.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ..support import checks
from ..support.arrays import Array
from ..support.errors import ProblemError

_HALVINGS, _SERIES_TERMS, _NEWTON_STEPS = 5, 7, 6
# Positions that are collinear to this angle define no plane.
_COLLINEAR = 1e-12


def _segment(cosine: Any) -> Any:
    """`(2x - sin 2x) / sin^3 x` from `cos(x / 2)`, which is above one on a hyperbola.

    Halving the angle leaves a short series, and loses no digits on the way back.
    """
    cosines = [cosine]
    for _ in range(_HALVINGS):
        cosines.append(((1 + cosines[-1]) / 2) ** 0.5)
    sine_squared, series = 1 - cosines.pop() ** 2, 1.0
    for n in reversed(range(_SERIES_TERMS - 1)):
        series = 1 + series * sine_squared * ((n + 3) / (n + 2.5))
    value = series * (4 / 3)
    for half in reversed(cosines):
        value = (value / 4 + half) / (half * half**2)
    return value


class ShortArc:
    """An arc of under half a turn, as CasADi expressions. GM is one.

    All depends on a `root`, which is a function of the two numbers in `shape` alone.
    """

    def __init__(self, start: SX, end: SX, span: SX) -> None:
        self._start, self._end = start, end
        self._radii = ca.norm_2(start), ca.norm_2(end)
        self._product = self._radii[0] * self._radii[1]
        self._mean = ca.sqrt((self._product + ca.dot(start, end)) / 2)
        self._size = sum(self._radii) + 2 * self._mean
        self._time_unit = self._size * ca.sqrt(self._size / 8)
        self.shape = ca.vertcat(4 * self._mean / self._size, span / self._time_unit)

    @staticmethod
    def time_equation(shape: SX, root: SX) -> SX:
        """Zero at the root. It is convex in the root's logarithm, with a slope from 1 to 3."""
        return ca.log(_scaled_time(shape[0], root) / shape[1])

    @classmethod
    def root(cls, shape: SX) -> SX:
        symbol = SX.sym("root")
        residual = cls.time_equation(shape, symbol)
        improved = symbol * ca.exp(-residual / (symbol * ca.jacobian(residual, symbol)))
        root = shape[1] / shape[0]
        for _ in range(_NEWTON_STEPS):
            root = ca.substitute(improved, symbol, root)
        return root

    def velocities(self, root: SX) -> SX:
        """At the start and at the end, by Lagrange's coefficients."""
        sag = self._size * root**2 / (1 + root**2)
        chord = self._end - self._start
        leaving = chord + self._start * (sag / self._radii[0])
        arriving = chord - self._end * (sag / self._radii[1])
        return ca.vertcat(leaving, arriving) / (self._mean * ca.sqrt(2 * sag))

    def span_for(self, latus: SX) -> SX:
        """The time in which the conic of this semi-latus rectum joins the positions."""
        cross_squared = ca.sumsqr(ca.cross(self._start, self._end))
        sag = cross_squared / (2 * self._mean**2 * latus)
        return self._time_unit * _scaled_time(self.shape[0], ca.sqrt(sag / (self._size - sag)))


def _scaled_time(openness: SX, root: SX) -> SX:
    secant = ca.sqrt(1 + root**2)
    sine = root / secant
    return sine * (openness + sine**2 * _segment(1 / (secant * ca.sqrt(openness))))


def _size(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1, keepdims=True))


def _dot(first: Array, second: Array) -> Array:
    return np.asarray((first * second).sum(axis=-1, keepdims=True))


def arc_normals(first: Array, second: Array, pole: Any) -> Array:
    """The direction of each arc's angular momentum."""
    first, second = first / _size(first), second / _size(second)
    normals = np.cross(first, second)
    is_collinear = _size(normals) < _COLLINEAR
    if (is_collinear & (_dot(first, second) > 0)).any():
        raise ProblemError("end is on the same ray as start, so no arc joins them; move one.")
    if pole is not None:
        if np.shape(pole) != (3,):
            raise ProblemError(f"pole is {checks.shown(pole)}; give three numbers, as [0, 0, 1].")
        pole = np.array([checks.number(part, "pole") for part in pole])
        if not pole.any():
            raise ProblemError("pole is zero; give a direction, as [0, 0, 1].")
        pole /= _size(pole)
        normals *= np.where(_dot(normals, pole) < -_COLLINEAR * _size(normals), -1, 1)
        normals = np.where(is_collinear, pole - first * _dot(first, pole), normals)
    if (_size(normals) < _COLLINEAR).any():
        raise ProblemError(
            "end is 180 degrees from start, so the plane is undefined; "
            "give a pole across the line between them, as [0, 0, 1]."
        )
    return np.asarray(normals / _size(normals))


def any_arc(first: Array, second: Array, spans: Array, normals: Array) -> list[Array]:
    """In Lancaster and Blanchard's variables, which are regular at 180 degrees. GM is one."""
    radii, chord = (_size(first), _size(second)), _size(second - first)
    outward = first / radii[0], second / radii[1]
    mean, semiperimeter = np.sqrt(radii[0] * radii[1]), (sum(radii) + chord) / 2
    way = np.where(_dot(np.cross(first, second), normals) < 0, -1, 1)
    lam = way * mean * _size(outward[0] + outward[1]) / (2 * semiperimeter)
    wanted, rest = spans * np.sqrt(2 / semiperimeter**3), chord / semiperimeter

    # The time falls steadily with x, so bisection cannot fail.
    low, high = np.full_like(lam, -25.0), np.full_like(lam, 25.0)
    for _ in range(62):
        middle = (low + high) / 2
        x = np.expm1(middle)
        y = np.sqrt(rest + (lam * x) ** 2)
        total = y + np.abs(lam * x)
        eta = np.where(lam * x > 0, rest / total, total)
        cosine = np.sqrt(np.maximum(1 + lam + x * eta, 1e-100) / 2)
        is_slow = eta * (eta**2 * _segment(cosine) / 2 + 2 * lam) > wanted
        low, high = np.where(is_slow, middle, low), np.where(is_slow, high, middle)

    speed, rise = np.sqrt(semiperimeter / 2), (radii[0] - radii[1]) / chord
    momentum = speed * mean * _size(outward[0] - outward[1]) / chord * rest / eta
    radial = [speed * (sign * (lam * y - x) - rise * (lam * y + x)) for sign in (1, -1)]
    return [
        (along * out + momentum * np.cross(normals, out)) / radius
        for along, out, radius in zip(radial, outward, radii, strict=True)
    ]
