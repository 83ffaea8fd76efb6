"""Links at which a mission may change its centre: a capture, an escape and a handover.

A phase about the body has any state at that end, in scales in which the body's GM is one. These
conditions put that state on the hyperbola whose v-infinity the other phase has.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...support.units import SPEED
from ..problem.events import Range
from ..problem.frames import Frame
from .event_links import EventLink
from .links import Condition, Junction


def _speed_unit(frame: Frame | None) -> float:
    assert frame is not None
    return frame.length / frame.time


class Insertion(EventLink):
    """A capture on the way. One burn along the velocity, at the hyperbola's periapsis, leaves the
    craft at the periapsis of the next phase's orbit."""

    def conditions(self, junction: Junction) -> list[Condition]:
        frame, ranges = self.frames[1], self.event.capture_ranges
        assert frame is not None
        assert ranges is not None
        position, velocity = junction.after.state[:3], junction.after.state[3:]
        radius, speed = ca.norm_2(position), ca.norm_2(velocity)
        v_infinity = self.asymptote(junction) / _speed_unit(frame)
        along, ahead = (ca.dot(v_infinity, axis) for axis in (position / radius, velocity / speed))
        across = ca.dot(v_infinity, ca.cross(position / radius, velocity / speed))
        # The angle from the periapsis to the incoming asymptote, on that hyperbola.
        angle = ca.acos(1 / (1 + radius * ca.sumsqr(v_infinity)))
        size = ca.norm_2(v_infinity)
        # A direction is known only as well as the v-infinity, which has the transfer's scales.
        scale = 1 + 1 / ca.norm_2(self.asymptote(junction))
        off_asymptote = "the orbit does not follow from the asymptote"
        periapses: Range = (ranges[0][0] / frame.length, ranges[0][1] / frame.length)
        km, e = radius * frame.length * self.problem.scales.length_km, radius * speed**2 - 1
        return [
            *super().conditions(junction),
            Condition(
                ca.dot(position, velocity) / (radius * speed), failure="the burn is off periapsis"
            ),
            Condition(across / size, failure=off_asymptote, scale=scale),
            Condition(ca.atan2(ahead, along) - angle, failure=off_asymptote, scale=scale),
            Condition(radius, *periapses, "the periapsis is {:.8g} km", km),
            Condition(e, *ranges[1], "the eccentricity is {:.8g}", e),
        ]

    def burn(self, junction: Junction) -> SX:
        unit, state = _speed_unit(self.frames[1]), junction.after.state
        square = ca.sumsqr(self.asymptote(junction) / unit) + 2 / ca.norm_2(state[:3])
        return (ca.sqrt(square) - ca.norm_2(state[3:])) * unit


class Escape(EventLink):
    """The phase about the body ends on a hyperbola, and the next leaves with its v-infinity."""

    def asymptote(self, junction: Junction) -> Any:
        return self.v_infinity(junction.after)

    def conditions(self, junction: Junction) -> list[Condition]:
        """The eccentricity vector is the same at the end of the phase and at infinity. Unlike the
        v-infinity of a state, that is defined on an ellipse too."""
        position, velocity = junction.before.state[:3], junction.before.state[3:]
        unit = _speed_unit(self.frames[0])
        v_infinity, momentum = self.asymptote(junction) / unit, ca.cross(position, velocity)
        gap = ca.cross(velocity - v_infinity, momentum)
        gap += v_infinity / ca.norm_2(v_infinity) - position / ca.norm_2(position)
        # How much the gap grows with the v-infinity, in the transfer's scales.
        scale = (ca.norm_2(momentum) + 1 / ca.norm_2(v_infinity)) / unit
        m_s = 1000 * ca.norm_2(gap) / scale * self.problem.scales.of(SPEED)
        failure = "the hyperbola misses the v-infinity by about {:.3g} m/s"
        return super().conditions(junction) + [
            Condition(part / scale / unit, failure=failure, figure=m_s, scale=1 + 1 / unit)
            for part in ca.vertsplit(gap)
        ]


class Handover(EventLink):
    """The state carries over, to another engine or to other dynamics."""

    def conditions(self, junction: Junction) -> list[Condition]:
        first, second = self.frames
        if (first and first.centre) == (second and second.centre):
            gaps = junction.before.state - junction.after.state
        else:
            gaps = junction.before.in_whole(first).state - junction.after.in_whole(second).state
            units = [np.ones(8) if frame is None else frame.units for frame in self.frames]
            gaps /= max(units, key=lambda each: each[0])[:6]
        jumps = [Condition(gap, failure="the path jumps") for gap in ca.vertsplit(gaps)]
        return super().conditions(junction) + jumps
