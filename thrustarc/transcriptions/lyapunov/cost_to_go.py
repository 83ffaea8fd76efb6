"""A rough figure for the delta-v that is still to go, by which unfinished flights are ranked."""

from __future__ import annotations

import casadi as ca
from casadi import SX

from ...astro.osculating import Osculating
from ...models.boundaries.targets import Target

# The square of Edelbaum's angle, for a unit of squared change in the arcsine of the eccentricity,
# and in the plane. The second is (pi / 2) squared.
_SHAPE = 0.4
_PLANE = 2.47
# Steady thrust is this much costlier than his optimal variable thrust.
_STEADY = 1.1
# Thrust along the path rounds an orbit as it grows, by about this fraction of what it would alone.
_ROUNDING = 0.6


def delta_v_to_go(target: Target, orbit: Osculating) -> SX:
    """The delta-v to the target, by Edelbaum's law of cosines between the two mean speeds."""
    e = ca.fmin(orbit.e, 0.999)
    speed = ca.sqrt(ca.fmax(1 / orbit.a, 1e-6))
    last_e = e if target.e is None else min(target.e, 0.999)
    last_speed = speed
    if target.size is not None:
        name, value = target.size
        over_axis = {"a": 1, "p": 1 - last_e**2, "periapsis": 1 - last_e, "apoapsis": 1 + last_e}
        last_speed = ca.sqrt(over_axis[name] / abs(value))
    square = SX(0)
    for goal in target.goals(orbit):
        if goal.name in ("plane", "i", "raan", "h", "k"):
            square += _PLANE * (1 - e**2 / 2) * ca.sumsqr(goal.error)
        elif goal.name in ("e", "argp", "f", "g"):
            square += _SHAPE * ca.fmax(ca.sumsqr(goal.error) - (e - last_e) ** 2, 0)
    if target.e is not None:
        # Shapes are compared as they would be on the larger orbit, where change is cheapest.
        slowest = ca.fmin(speed, last_speed)
        first, last = (
            ca.asin(ca.sqrt(1 - (1 - each**2) ** ((slowest / own) ** (2 * _ROUNDING))))
            for each, own in ((e, speed), (last_e, last_speed))
        )
        square += _SHAPE * (first - last) ** 2
    cosine = ca.cos(ca.fmin(ca.sqrt(square), ca.pi))
    return _STEADY * ca.sqrt(ca.fmax(speed**2 + last_speed**2 - 2 * speed * last_speed * cosine, 0))
