"""Gauss's points on an interval from zero to one, and the polynomial through them."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre, polynomial

from ..support.arrays import Array


def gauss_points(count: int) -> Array:
    """Rows of a place from zero to one and its weight."""
    places, weights = legendre.leggauss(count)
    return np.column_stack([places + 1, weights]) / 2


# Unlike Radau's, Gauss collocation does not damp a rotation. A plane that turns under J2 would
# lose its tilt for nothing.
DEGREE = 3
PLACES, WEIGHTS = gauss_points(DEGREE).T
_TO_POWERS = np.linalg.inv(polynomial.polyvander(np.append(0.0, PLACES), DEGREE))


def basis(places: Array, order: int = 0) -> Array:
    """From an interval's start and points to its values, or a derivative, at `places` in it."""
    powers = polynomial.polyder(_TO_POWERS, order)
    return np.asarray(polynomial.polyvander(places, len(powers) - 1) @ powers)


def points_between(breaks: Array, places: Array = PLACES) -> Array:
    """The points at these `places` of each interval, in one row."""
    return np.asarray(breaks[:-1, None] + np.diff(breaks)[:, None] * places).ravel()
