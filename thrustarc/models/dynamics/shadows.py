"""Shadows in which the engine cannot run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca
from casadi import SX

from ...astro.bodies import BODIES, named_bodies
from ...astro.ephemeris_context import EphemerisContext
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.record import Record
from ...support.units import TIME, Quantity


@dataclass(frozen=True, eq=False, repr=False)
class Eclipses(Record):
    """No thrust in the penumbra of any of `bodies`, and no eclipse over `longest`.

    Shadows that overlap are one eclipse.
    """

    bodies: Any
    longest: Quantity = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            bodies=named_bodies(self.bodies, "bodies"),
            longest=units.optional(self.longest, TIME, "longest", "not negative"),
        )
        if not self.bodies or "Sun" in self.bodies:
            raise ProblemError('bodies must name what casts a shadow, as ["Earth", "Moon"].')


def sunlight(position: SX, sun: SX, radius: float, sun_radius: float) -> SX:
    """Positive outside a body's penumbra and negative in it. Positions are from that body.

    It is smooth on the day side too, but not defined inside the body.
    """
    distance, square = ca.norm_2(sun), ca.sumsqr(position)
    sine = (radius + sun_radius) / distance
    tangent = ca.sqrt((square - radius**2) * (1 - sine**2))
    return (ca.dot(position, sun) / distance - radius * sine + tangent) / ca.sqrt(square)


def sunlight_among(
    bodies: tuple[str, ...], ephemerides: EphemerisContext, time: SX, position: SX
) -> SX:
    """`sunlight` for each of the bodies."""
    sun, unit, parts = ephemerides.position("Sun", time), ephemerides.scales.length_km, []
    for name in bodies:
        centre, radii = (
            ephemerides.position(name, time),
            (BODIES[name].radius, BODIES["Sun"].radius),
        )
        parts.append(sunlight(position - centre, sun - centre, *(km / unit for km in radii)))
    return ca.vertcat(*parts)
