"""Rotations from the axes in which people state orbits to J2000's, and from turning axes."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ..support.arrays import Array
from ..support.errors import ProblemError
from ..support.units import DAY_S
from .poles import POLES

FRAMES = ("equatorial", "ecliptic", "body")

# The IAU's value of 1976, which defines the ecliptic of JPL, the MPC and SPICE.
_OBLIQUITY = math.radians(84381.448 / 3600)
_COS, _SIN = math.cos(_OBLIQUITY), math.sin(_OBLIQUITY)
_CENTURY_S = 36525 * DAY_S


def to_j2000(frame: str, body: str | None = None, et: float = 0.0) -> Array:
    """The columns are the axes of one of `FRAMES`. Only "body" needs the `body` and the date."""
    if frame == "body":
        return np.asarray(ca.evalf(equator_axes(body, SX(et))).full())
    ecliptic = np.array([[1, 0, 0], [0, _COS, -_SIN], [0, _SIN, _COS]])
    return {"equatorial": np.eye(3), "ecliptic": ecliptic}[frame]


def equator_axes(body: str | None, et: SX) -> SX:
    """Columns: where the body's equator rises through J2000's, the direction ahead, and its pole.

    The Earth's are J2000's own.
    """
    if body == "Earth":
        return SX.eye(3)
    if body not in POLES:
        raise ProblemError(f'frame is "body", but no pole is known for {body}; use another frame.')
    return pole_axes(*POLES[body].at(et / _CENTURY_S))


def pole_axes(east: SX, north: SX) -> SX:
    """As `equator_axes`, from a pole's right ascension and declination."""
    node = ca.vertcat(-ca.sin(east), ca.cos(east), 0)
    pole = ca.vertcat(ca.cos(north) * ca.cos(east), ca.cos(north) * ca.sin(east), ca.sin(north))
    return ca.horzcat(node, ca.cross(pole, node), pole)


def rotated(axes: Array, states: Array) -> Array:
    """One state or rows of them, from the `axes` in which they are given."""
    return np.asarray((np.reshape(states, (-1, 3)) @ axes.T).reshape(np.shape(states)))


def turned(states: Array, angles: Array, spin: float) -> Array:
    """From axes that turn at `spin` about z, and have turned by `angles`."""
    position = (states[:, 0] + 1j * states[:, 1]) * np.exp(1j * angles)
    velocity = (states[:, 3] + 1j * states[:, 4]) * np.exp(1j * angles) + 1j * spin * position
    parts = position.real, position.imag, states[:, 2], velocity.real, velocity.imag, states[:, 5]
    return np.column_stack(parts)
