"""Modified equinoctial elements `(p, f, g, h, k, L)`, as CasADi expressions.

They are regular for circular and equatorial orbits, and singular at an inclination of 180 degrees.
`frame_between` gives axes in which a transfer stays clear of that.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from ..support.arrays import Array


def orbit_axes(h: SX, k: SX) -> SX:
    """Columns: the direction from which `L` is measured, the one ahead of it, and the pole."""
    rows = [
        [1 + h**2 - k**2, 2 * h * k, 2 * k],
        [2 * h * k, 1 - h**2 + k**2, -2 * h],
        [-2 * k, 2 * h, 1 - h**2 - k**2],
    ]
    return ca.blockcat(rows) / (1 + h**2 + k**2)


def node_axes(i: SX, raan: SX) -> SX:
    """Columns: the ascending node, and the direction ahead of it."""
    node = ca.vertcat(ca.cos(raan), ca.sin(raan), 0)
    return ca.horzcat(node, ca.vertcat(-node[1] * ca.cos(i), node[0] * ca.cos(i), ca.sin(i)))


def state_on_conic(axes: SX, p: SX, f: SX, g: SX, angle: SX, gm: float = 1.0) -> SX:
    """Position and velocity; the angle and the eccentricity `(f, g)` are in the plane of `axes`."""
    cos, sin = ca.cos(angle), ca.sin(angle)
    position = ca.vertcat(cos, sin) * (p / (1 + f * cos + g * sin))
    velocity = ca.vertcat(-g - sin, f + cos) * ca.sqrt(gm / p)
    return ca.vertcat(axes[:, :2] @ position, axes[:, :2] @ velocity)


def to_cartesian(elements: SX, gm: float = 1.0) -> SX:
    p, f, g, h, k, longitude = ca.vertsplit(elements)
    return state_on_conic(orbit_axes(h, k), p, f, g, longitude, gm)


def from_cartesian(state: SX, gm: float = 1.0) -> SX:
    """`L` comes back between minus and plus half a turn."""
    position, velocity = state[:3], state[3:6]
    momentum = ca.cross(position, velocity)
    pole = momentum / ca.norm_2(momentum)
    h, k = -pole[1] / (1 + pole[2]), pole[0] / (1 + pole[2])
    into_plane = orbit_axes(h, k)[:, :2].T
    eccentricity = into_plane @ (ca.cross(velocity, momentum) / gm - position / ca.norm_2(position))
    x, y = ca.vertsplit(into_plane @ position)
    return ca.vertcat(ca.sumsqr(momentum) / gm, eccentricity, h, k, ca.atan2(y, x))


def frame_between(first: Array, second: Array) -> Array:
    """A rotation whose columns are axes with z midway between the poles of two states."""
    poles = [np.cross(state[:3], state[3:6]) for state in (first, second)]
    z = np.sum([pole / (np.linalg.norm(pole) or 1.0) for pole in poles], axis=0)
    if np.linalg.norm(z) < 1e-3:
        # Opposite poles: any direction across them will do.
        z = np.cross(poles[0], first[:3]) if poles[0].any() else np.array([0.0, 0.0, 1.0])
    z /= np.linalg.norm(z)
    x = np.eye(3)[0 if abs(z[0]) < 0.9 else 1]
    x = x - (x @ z) * z
    x /= np.linalg.norm(x)
    return np.column_stack([x, np.cross(z, x), z])
