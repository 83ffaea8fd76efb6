"""Launches, flybys and captures whose hyperbolas are flown, on legs about their own bodies.

Each is at the periapsis, and its v-infinity is that of the osculating conic there. The phases at
either side have any state at that end, in scales in which the body's GM is one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import hyperbolas
from ...astro.state_sets import FreeVariable
from ...support import checks
from ...support.arrays import Array
from ...support.units import SPEED
from ..problem.frames import Frame
from .event_links import EventLink, Launch
from .links import Condition, Junction, Point


class AtPeriapsis(EventLink):
    """By itself, an arrival that passes by."""

    @property
    def _frame(self) -> Frame:
        frame = self.frames[0]
        assert frame is not None
        return frame

    @property
    def _speed_unit(self) -> float:
        return self._frame.length / self._frame.time

    def v_infinity(self, point: Point) -> Any:
        return hyperbolas.v_infinity(SX(point.state), self.before is None) * self._speed_unit

    def _c3(self, junction: Junction) -> SX:
        """It is smooth where an optimizer passes through an ellipse."""
        state = SX(junction.before.state)
        return (ca.sumsqr(state[3:]) - 2 / ca.norm_2(state[:3])) * self._speed_unit**2

    def conditions(self, junction: Junction) -> list[Condition]:
        position, velocity = junction.before.state[:3], junction.before.state[3:]
        radius, speed = ca.norm_2(position), ca.norm_2(velocity)
        assert self.event.periapses is not None
        least, most = np.log(np.divide(self.event.periapses, self._frame.length))
        km = (radius * self._frame.length - self.event.radius) * self.problem.scales.length_km
        climb = ca.dot(position, velocity) / (radius * speed)
        return [
            *super().conditions(junction),
            Condition(climb, failure="it is off periapsis", scale=1 / radius),
            Condition(ca.log(radius), least, most, "the altitude is {:.8g} km", km, 1 / radius),
            *self._held_plane(junction),
        ]

    def _held_plane(self, junction: Junction) -> list[Condition]:
        """At an end, any plane that holds the asymptote would do as well."""
        if len(self.sides) == 2:
            return []
        state = junction.before.state
        across = ca.cross(SX(self.event.equator[:, 2]), self.asymptote(junction))
        pole = ca.cross(state[:3], state[3:])
        return [Condition.unchanged(ca.dot(pole, across) / (ca.norm_2(pole) * ca.norm_2(across)))]


class FlownLaunch(AtPeriapsis, Launch):
    """The launcher leaves the craft at the periapsis."""


@dataclass(frozen=True, eq=False)
class PaidLaunch(FlownLaunch):
    """Any v-infinity over what is free is paid for as an impulse, as in patched conics."""

    def __post_init__(self) -> None:
        # The bound keeps clear of the limit on the v-infinity, which it would only repeat.
        least = max((self.event.speeds or (0.0,))[0] - self.event.free_speed, 0.0)
        checks.settle(self, variables=(FreeVariable("burn", least, least / 2),))

    def conditions(self, junction: Junction) -> list[Condition]:
        speed = junction.own[0] + self.event.free_speed
        paid = Condition(speed - self._c3(junction) / (speed + 1e-12), most=math.inf)
        return [*super().conditions(junction), paid]

    def burn(self, junction: Junction) -> SX:
        return junction.own[0]

    def own_values(self, junction: Junction) -> Array:
        speed = math.sqrt(max(float(ca.evalf(self._c3(junction))), 0.0))
        return np.array([max(speed - self.event.free_speed, 0.0)])


class FlownArrival(AtPeriapsis):
    """One burn along the velocity leaves the craft on the loosest orbit that is allowed."""

    def burn(self, junction: Junction) -> SX:
        assert self.event.capture is not None
        state = SX(junction.before.state)
        wanted = ca.sqrt((1 + self.event.capture[1]) / ca.norm_2(state[:3]))
        return (ca.norm_2(state[3:]) - wanted) * self._speed_unit


class FlownFlyby(AtPeriapsis):
    """The state carries over."""

    def _gain(self, junction: Junction) -> Any:
        """In speed, in the phases' scales."""
        return 0.0

    def conditions(self, junction: Junction) -> list[Condition]:
        before, after = junction.before.state, junction.after.state
        radius, speed = ca.norm_2(before[:3]), ca.norm_2(before[3:])
        velocity = before[3:] * (1 + self._gain(junction) / speed)
        m_s = (
            1000
            * ca.norm_2(after[3:] - velocity)
            * self._speed_unit
            * self.problem.scales.of(SPEED)
        )
        gaps = ca.vertsplit((after[:3] - before[:3]) / radius)
        jumps = ca.vertsplit((after[3:] - velocity) / speed)
        return [
            *super().conditions(junction),
            *(Condition(each, failure="the path jumps", scale=1 / radius) for each in gaps),
            *(Condition(each, 0, 0, "the velocity jumps by {:.3g} m/s", m_s) for each in jumps),
        ]


def _change_of_speed(junction: Junction) -> float:
    before, after = (np.linalg.norm(each.state[3:]) for each in (junction.before, junction.after))
    return float(after - before)


@dataclass(frozen=True, eq=False)
class FlownPoweredFlyby(FlownFlyby):
    """With a burn along the velocity. Its size is a variable that must be at least the `gain` in
    speed and at least the loss."""

    variables: tuple[FreeVariable, ...] = field(
        default=(FreeVariable("burn"), FreeVariable("gain")), init=False
    )

    def _gain(self, junction: Junction) -> Any:
        return junction.own[1] / self._speed_unit

    def conditions(self, junction: Junction) -> list[Condition]:
        burn, gain = junction.own[0], junction.own[1]
        sizes = [Condition(burn - gain, most=math.inf), Condition(burn + gain, most=math.inf)]
        return super().conditions(junction) + sizes

    def burn(self, junction: Junction) -> SX:
        return junction.own[0]

    def own_values(self, junction: Junction) -> Array:
        gain = _change_of_speed(junction) * self._speed_unit
        return np.array([abs(gain), gain])


@dataclass(frozen=True, eq=False)
class FlownInsertion(FlownFlyby):
    """A capture on the way, by a burn against the velocity."""

    variables: tuple[FreeVariable, ...] = field(default=(FreeVariable("burn"),), init=False)

    def _gain(self, junction: Junction) -> Any:
        return -junction.own[0] / self._speed_unit

    def conditions(self, junction: Junction) -> list[Condition]:
        assert self.event.capture_ranges is not None
        state = junction.after.state
        e = ca.norm_2(state[:3]) * ca.sumsqr(state[3:]) - 1
        shape = Condition(e, *self.event.capture_ranges[1], "the eccentricity is {:.8g}", e, None)
        return [*super().conditions(junction), shape]

    def burn(self, junction: Junction) -> SX:
        return junction.own[0]

    def own_values(self, junction: Junction) -> Array:
        return np.array([-_change_of_speed(junction) * self._speed_unit])
