"""Where the main engine's thrust may point, and how fast it may turn."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
from casadi import SX

from ...support import checks, units
from ...support.errors import ProblemError
from ...support.record import Record
from ...support.units import ANGLE, ANGULAR_RATE, Quantity, Scales
from ..dynamics.force_model import ForceModel

_DIRECTIONS = ("sun", "velocity", "nadir")
# A control is a polynomial between its points, which needs some room to stay inside a cone.
_NARROWEST_DEG = 0.1


@dataclass(frozen=True, eq=False)
class Cone:
    """The thrust must be from `least` to `most` radians from the unit vector `axis`."""

    name: str
    axis: SX
    least: float
    most: float

    def margins(self, vector: SX, size: SX, room: SX | float = 0.0) -> SX:
        """Not negative if a `vector` of this `size` is inside, with an angle of `room` to spare.

        They are linear in both, and so stay well behaved where the engine is off.
        """
        along, margins = ca.dot(self.axis, vector), []
        if self.least > 0:
            margins.append((size * ca.cos(self.least + room) - along) / math.sin(self.least))
        if self.most < math.pi:
            margins.append((along - size * ca.cos(self.most - room)) / math.sin(self.most))
        return ca.vertcat(SX(0, 1), *margins)

    def angle_to(self, vector: SX) -> SX:
        across = ca.sqrt(ca.sumsqr(ca.cross(self.axis, vector)) + 1e-300)
        return ca.atan2(across, ca.dot(self.axis, vector))

    def efficiency(self, vector: SX) -> SX:
        """The cosine of the angle from a vector to the nearest direction that is allowed."""
        angle = self.angle_to(vector)
        return ca.cos(angle - ca.fmin(ca.fmax(angle, self.least), self.most))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pointing(Record):
    """Limits on the direction of the main engine's thrust. A range is a dict of `min` and `max`.

    Args:
        sun: The range of the angle between the thrust and the direction of the Sun.
        velocity: That from the velocity, about the leg's centre and in its model's frame.
        nadir: That from the direction of the leg's central body.
        rate: The fastest that the thrust may turn in inertial axes, across coasts too, such as
            "60 deg/h".

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    sun: Any = None
    velocity: Any = None
    nadir: Any = None
    rate: Quantity = None

    def __post_init__(self) -> None:
        checks.settle(self, rate=units.optional(self.rate, ANGULAR_RATE, "rate", "positive"))
        for key in _DIRECTIONS:
            if (given := getattr(self, key)) is None:
                continue
            checks.settle(self, **{key: units.bounds(given, ANGLE, key, "not negative")})
            least, most = units.extent(getattr(self, key), "deg", most=180.0)
            if max(least, most) > 180 + 1e-9:
                raise ProblemError(f"{key} must be from 0 to 180 deg.")
            if most - least < _NARROWEST_DEG * (1 - 1e-9):
                raise ProblemError(
                    f"{key} leaves the thrust no room; give min and max, at least "
                    f"{_NARROWEST_DEG:g} deg apart."
                )

    @property
    def angles(self) -> dict[str, tuple[float, float]]:
        """In radians, for each direction from which the angle is limited."""
        ranges = {
            key: units.extent(getattr(self, key), "rad", most=math.pi)
            for key in _DIRECTIONS
            if getattr(self, key) is not None
        }
        whole_turn = math.pi * (1 - 1e-12)
        return {key: (low, high) for key, (low, high) in ranges.items() if high - low < whole_turn}

    def most_rate(self, scales: Scales) -> float:
        """In radians for each unit of time; infinite if there is no limit."""
        return math.inf if self.rate is None else float(self.rate.m_as("rad/s") * scales.time_s)

    def cones(self, forces: ForceModel, time: SX, state: SX) -> tuple[Cone, ...]:
        """Those at this time and state, in the model's axes."""
        cones = []
        for name, (least, most) in self.angles.items():
            if name == "sun":
                axis = -forces.from_sun(time, state, "pointing.sun")
            elif name == "nadir":
                axis = forces.attractors(time)[0].position - state[:3]
            else:
                axis = state[3:6]
            cones.append(Cone(name, axis / ca.norm_2(axis), least, most))
        return tuple(cones)
