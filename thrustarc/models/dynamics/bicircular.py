"""The CR3BP, with a Sun that circles both bodies in their plane."""

from __future__ import annotations

import copy
import functools
import math
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Self

import casadi as ca
from casadi import SX

from ...astro.bodies import BODIES, SYSTEMS
from ...astro.ephemeris_context import EphemerisContext
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.record import Record
from ...support.units import ANGLE, Scales
from .cr3bp import CR3BP
from .gravity import Attractor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sun(Record):
    """The third body of the bicircular model, in the units of its CR3BP.

    Args:
        mass: Over that of the two bodies.
        distance: From their barycentre.
        rate: Of its angle in the rotating frame, where it is negative.
        angle: From the x axis at the departure: radians, or an angle. Without it, it is optimized.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    mass: float | None = None
    distance: float | None = None
    rate: float | None = None
    angle: Any = None

    def __post_init__(self) -> None:
        bounds = {"mass": (0, 1e12), "distance": (2, 1e9), "rate": (-100, 100)}
        for key, (least, most) in bounds.items():
            if (value := getattr(self, key)) is not None:
                checks.settle(self, **{key: checks.number(value, key, least, most)})
        if checks.is_number(self.angle):
            checks.settle(self, angle=checks.number(self.angle, "angle"))
        elif self.angle is not None:
            checks.settle(self, angle=float(units.quantity(self.angle, ANGLE, "angle").m_as("rad")))


@dataclass(frozen=True, eq=False, repr=False)
class Bicircular(CR3BP):
    """The bicircular restricted four-body problem, in the frame of its `CR3BP`.

    Args:
        sun: A `Sun`. With the `system` of a planet and its moon, it is known but for its angle.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    model = "bicircular"

    _: KW_ONLY
    sun: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.sun, Sun | None):
            checks.settle(self, sun=checks.build(Sun, self.sun, "sun"))
        for key in ("mass", "distance", "rate"):
            if getattr(self.whole_sun, key) is None:
                raise ProblemError(
                    f"sun.{key} is missing; add it, or name a planet and its moon as system."
                )

    @functools.cached_property
    def whole_sun(self) -> Any:
        """`sun`, with what it leaves out from the `system`."""
        stated = self.sun or Sun()
        if self.system is None or (planet := SYSTEMS[self.system][0]) == "Sun":
            return stated
        mass = BODIES["Sun"].gm / sum(self._system_gms)
        distance = BODIES[planet].distance / self.natural_units()[0]
        known = Sun(mass=mass, distance=distance, rate=math.sqrt((1 + mass) / distance**3) - 1)
        return replace(known, **stated.entries())

    @property
    def has_free_angle(self) -> bool:
        return self.whole_sun.angle is None

    @property
    def without_sun(self) -> CR3BP:
        return CR3BP(**{each.name: getattr(self, each.name) for each in fields(CR3BP)})

    def with_angle(self, angle: float) -> Self:
        return replace(self, sun=replace(self.sun or Sun(), angle=angle))

    def angle_at(self, et: float) -> float:
        """A free angle is searched as a date of departure, and is zero at J2000."""
        return float(self.whole_sun.rate * et / self.natural_units()[1] % math.tau)

    def dated(self, ephemerides: EphemerisContext | None) -> Self:
        dated = copy.copy(self)
        checks.settle(dated, _epoch=0.0 if ephemerides is None else ephemerides.epoch)
        return dated

    def perturbation(self, time: SX, position: SX, velocity: SX, scales: Scales) -> SX:
        sun = self.whole_sun
        first = self.angle_at(vars(self).get("_epoch", 0.0)) if sun.angle is None else sun.angle
        angle = first + sun.rate * time
        place = sun.distance * ca.vertcat(ca.cos(angle), ca.sin(angle), 0)
        tide = Attractor("Sun", sun.mass, 0.0, place).tide(position)
        return super().perturbation(time, position, velocity, scales) + tide
