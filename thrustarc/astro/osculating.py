"""The osculating orbit of a state. GM is one."""

from __future__ import annotations

import casadi as ca
from casadi import SX

# Exactly circular or equatorial, an orbit would see no way to become otherwise.
_NUDGE = 1e-6


class Osculating:
    """Orbital elements as non-dimensional CasADi expressions; angles are in radians.

    The vectors are `momentum`, `eccentricity`, `pole` and `node`, and the numbers `h`, `p`, `e`,
    `a`, `i`, `periapsis` and `apoapsis`.
    """

    def __init__(self, momentum: SX, eccentricity: SX, nudge: float = _NUDGE) -> None:
        self.momentum, self.eccentricity, self._nudge = momentum, eccentricity, nudge
        self.p = ca.sumsqr(momentum)
        self.h = ca.sqrt(self.p)
        self.pole = momentum / self.h
        self.e = ca.sqrt(ca.sumsqr(eccentricity + nudge * SX([0.6, 0.6, 0.5])) + nudge**2 / 100)
        self.roundness = 1 - ca.sumsqr(eccentricity)
        self.a = self.p / self.roundness
        self.periapsis, self.apoapsis = self.p / (1 + self.e), self.p / (1 - self.e)
        node = ca.vertcat(nudge - self.pole[1], self.pole[0], 0)
        self.sin_i = ca.sqrt(ca.sumsqr(node) + nudge**2 / 100)
        self.node, self.i = node / self.sin_i, ca.atan2(self.sin_i, self.pole[2])

    def in_axes(self, axes: SX) -> Osculating:
        """The same orbit, measured in the columns of `axes`."""
        return Osculating(axes.T @ self.momentum, axes.T @ self.eccentricity, self._nudge)

    @staticmethod
    def vectors(state: SX) -> SX:
        """The angular momentum and the eccentricity vector."""
        position, velocity = state[:3], state[3:6]
        momentum = ca.cross(position, velocity)
        return ca.vertcat(momentum, ca.cross(velocity, momentum) - position / ca.norm_2(position))

    @classmethod
    def of(cls, state: SX, nudge: float = _NUDGE) -> Osculating:
        return cls(cls.vectors(state)[:3], cls.vectors(state)[3:], nudge)
