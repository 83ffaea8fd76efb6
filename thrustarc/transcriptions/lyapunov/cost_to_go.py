"""A rough figure for the delta-v that is still to go, by which unfinished flights are ranked."""

from __future__ import annotations

import casadi as ca
from casadi import SX

from ...astro.osculating import Osculating
from ...models.boundaries.targets import Target

# Edelbaum's angle for each unit of change in the arcsine of the eccentricity, and in the plane.
_SHAPE, _PLANE = 0.4, 2.47
# Steady thrust is this much costlier than his optimal variable thrust.
_STEADY = 1.1
# Thrust along the path rounds an orbit as it grows, by about this share of what it would alone.
_ROUNDING = 0.6


def delta_v_to_go(target: Target, orbit: Osculating) -> SX:
    """Edelbaum's law of cosines between the two mean speeds."""
    e, speed = ca.fmin(orbit.e, 0.999), ca.sqrt(ca.fmax(1 / orbit.a, 1e-6))
    last_e, last_speed = e if target.e is None else min(target.e, 0.999), speed
    if target.size is not None:
        name, value = target.size
        shares = {"a": 1, "p": 1 - last_e**2, "periapsis": 1 - last_e, "apoapsis": 1 + last_e}
        last_speed = ca.sqrt(shares[name] / abs(value))
    square = SX(0)
    for goal in target.goals(orbit):
        if goal.name in ("plane", "i", "raan", "h", "k"):
            square += _PLANE * (1 - e**2 / 2) * ca.sumsqr(goal.error)
        elif goal.name in ("e", "argp", "f", "g"):
            square += _SHAPE * ca.fmax(ca.sumsqr(goal.error) - (e - last_e) ** 2, 0)
    if target.e is not None:
        # Shapes are compared as they would be on the larger orbit, where change is cheapest.
        first, last = (
            ca.asin(
                ca.sqrt(1 - (1 - each**2) ** ((ca.fmin(speed, last_speed) / v) ** (2 * _ROUNDING)))
            )
            for each, v in ((e, speed), (last_e, last_speed))
        )
        square += _SHAPE * (first - last) ** 2
    cosine = ca.cos(ca.fmin(ca.sqrt(square), ca.pi))
    return _STEADY * ca.sqrt(ca.fmax(speed**2 + last_speed**2 - 2 * speed * last_speed * cosine, 0))
