"""The north poles of the named bodies, by the IAU's rotational elements."""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
from casadi import SX

_DEGREE = math.pi / 180


@dataclass(frozen=True)
class Pole:
    """In degrees. Each of `terms` is an angle at J2000, its rate a century, and the amplitudes of
    its sine in right ascension and of its cosine in declination."""

    right_ascension: float
    declination: float
    terms: tuple[tuple[float, float, float, float], ...] = ()

    def at(self, centuries: SX) -> tuple[SX, SX]:
        """Right ascension and declination in radians, at a time since J2000."""
        east, north = SX(self.right_ascension), SX(self.declination)
        for start, rate, in_east, in_north in self.terms:
            angle = (start + rate * centuries) * _DEGREE
            east, north = east + in_east * ca.sin(angle), north + in_north * ca.cos(angle)
        return east * _DEGREE, north * _DEGREE


# Planets' poles are held as at J2000. Those of moons circle in years: the Moon's keeps 1.5 degrees
# from its mean place. Terms that move a pole by under 0.001 degrees are left out.
POLES = {
    "Sun": Pole(286.13, 63.87),
    "Mercury": Pole(281.0103, 61.4155),
    "Venus": Pole(272.76, 67.16),
    "Earth": Pole(0.0, 90.0),
    "Moon": Pole(
        269.9949,
        66.5392,
        (
            (125.045, -1935.5364525, -3.8787, 1.5419),
            (250.089, -3871.072905, -0.1204, 0.0239),
            (260.008, 475263.3328725, 0.0700, -0.0278),
            (176.625, 487269.629985, -0.0172, 0.0068),
            (311.589, 964468.49931, 0.0072, -0.0029),
            (15.134, -5806.6093575, -0.0052, 0.0008),
            (25.053, 473327.79642, 0.0043, -0.0009),
        ),
    ),
    "Mars": Pole(317.68143, 52.8865),
    "Jupiter": Pole(268.056595, 64.495303),
    "Europa": Pole(
        268.08,
        64.51,
        (
            (355.80, 1191.3, 1.086, 0.468),
            (119.90, 262.1, 0.060, 0.026),
            (229.80, 64.3, 0.015, 0.007),
            (352.25, 2382.6, 0.009, 0.002),
        ),
    ),
    "Ganymede": Pole(
        268.20,
        64.57,
        (
            (355.80, 1191.3, -0.037, -0.016),
            (119.90, 262.1, 0.431, 0.186),
            (229.80, 64.3, 0.091, 0.039),
        ),
    ),
    "Saturn": Pole(40.589, 83.537),
    "Titan": Pole(39.4827, 83.4279),
    "Uranus": Pole(257.311, -15.175),
    "Neptune": Pole(299.3337, 42.9504),
}
