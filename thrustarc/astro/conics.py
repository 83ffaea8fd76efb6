"""A body on a conic of any kind, as a function of the date. In km, s, radians and J2000 axes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array
from ..support.errors import ProblemError
from . import kepler

# Below this, the rounding of the eccentricity would move a body by over 1e-7 of its distance.
_NARROWEST = 1e-9


@dataclass(frozen=True, eq=False)
class Conic:
    """The rows of `axes` point to periapsis and a quarter turn ahead. `mean_anomaly` is at `et`."""

    gm: float
    periapsis: float
    e: float
    axes: Array
    et: float = 0.0
    mean_anomaly: float = 0.0

    @classmethod
    def of(cls, gm: float, periapsis: float, e: float, i: float, raan: float, argp: float) -> Self:
        """At periapsis at ET zero, until `at` says otherwise."""
        if not (periapsis > 0 and e >= 0):
            raise ProblemError("the elements are of no conic; check the size and the eccentricity.")
        node = np.array([math.cos(raan), math.sin(raan), 0])
        ahead = np.array([-node[1] * math.cos(i), node[0] * math.cos(i), math.sin(i)])
        turn = np.array([[math.cos(argp), math.sin(argp)], [-math.sin(argp), math.cos(argp)]])
        return cls(gm, periapsis, e, turn @ [node, ahead])

    @classmethod
    def through(cls, gm: float, state: Array, et: float) -> Self:
        position, velocity = state[:3], state[3:]
        momentum, distance = np.cross(position, velocity), float(np.linalg.norm(position))
        if (p := float(momentum @ momentum) / gm) <= _NARROWEST * distance:
            raise ProblemError(
                "velocity is along the line to the centre, so there is no orbit; check the state."
            )
        along, across = p / distance - 1, math.sqrt(p / gm) * float(position @ velocity) / distance
        e, angle = math.hypot(along, across), math.atan2(across, along)
        out = position / distance
        turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
        axes = turn @ [out, np.cross(momentum, out) / math.sqrt(p * gm)]
        return cls(gm, p / (1 + e), e, axes, et, kepler.mean_anomaly(angle, e))

    def at(self, et: float, mean_anomaly: float = 0.0) -> Self:
        return replace(self, et=et, mean_anomaly=mean_anomaly)

    def rotated(self, axes: Array) -> Self:
        """From the `axes` in which it was given."""
        return replace(self, axes=self.axes @ axes.T)

    def states(self, ets: Array) -> Array:
        rate = kepler.mean_motion(self.periapsis, self.e, self.gm)
        mean = self.mean_anomaly + rate * (ets - self.et)
        return self.states_at(kepler.true_anomaly(mean, self.e))

    def states_at(self, true_anomaly: ArrayLike) -> Array:
        angle, p = np.reshape(true_anomaly, (-1, 1)), self.periapsis * (1 + self.e)
        cos, sin, (apse, ahead) = np.cos(angle), np.sin(angle), self.axes
        position = p / (1 + self.e * cos) * (cos * apse + sin * ahead)
        return np.hstack([position, math.sqrt(self.gm / p) * ((self.e + cos) * ahead - sin * apse)])
