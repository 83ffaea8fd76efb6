"""Motion on an ellipse as CasADi expressions, for searches that need it by the million.

GM is one. On an open orbit each result is NaN.
"""

from __future__ import annotations

import casadi as ca
from casadi import SX

# From Danby's start, so many of Halley's steps solve Kepler's equation to 1e-9, up to e = 0.99.
_STEPS = 4


def semi_major_axis(state: SX) -> SX:
    return 1 / (2 / ca.norm_2(state[:3]) - ca.sumsqr(state[3:6]))


def _eccentricity_parts(state: SX, a: SX) -> tuple[SX, SX]:
    """The eccentricity times the cosine and the sine of the eccentric anomaly."""
    return 1 - ca.norm_2(state[:3]) / a, ca.dot(state[:3], state[3:6]) / ca.sqrt(a)


def advanced(state: SX, angle: SX) -> tuple[SX, SX]:
    """The state once the eccentric anomaly has grown by `angle`, and the time that takes."""
    position, velocity, radius = state[:3], state[3:6], ca.norm_2(state[:3])
    a = semi_major_axis(state)
    root, (along, across) = ca.sqrt(a), _eccentricity_parts(state, a)
    cos, sin = ca.cos(angle), ca.sin(angle)
    time = a * root * (angle - along * sin + across * (1 - cos))
    distance = a * (1 - along * cos + across * sin)
    moved = (1 - a / radius * (1 - cos)) * position + (time - a * root * (angle - sin)) * velocity
    speed = -root * sin / (distance * radius) * position + (1 - a / distance * (1 - cos)) * velocity
    return ca.vertcat(moved, speed), time


def coasted(state: SX, time: SX) -> SX:
    """The state after this time."""
    a = semi_major_axis(state)
    along, across = _eccentricity_parts(state, a)
    e, first = ca.sqrt(along**2 + across**2 + 1e-30), ca.atan2(across, along + 1e-30)
    mean = first - across + time / (a * ca.sqrt(a))
    anomaly = mean + 0.85 * e * ca.sign(ca.sin(mean))
    for _ in range(_STEPS):
        bend = e * ca.sin(anomaly)
        miss, slope = anomaly - bend - mean, 1 - e * ca.cos(anomaly)
        anomaly -= miss / (slope - miss * bend / (2 * slope))
    return advanced(state, anomaly - first)[0]


def anomaly_between(first: SX, last: SX, time: SX) -> SX:
    """By how much the eccentric anomaly grows between two states that are this time apart."""
    a = semi_major_axis(first)
    rise = _eccentricity_parts(last, a)[1] - _eccentricity_parts(first, a)[1]
    return time / (a * ca.sqrt(a)) + rise


def transition_function() -> ca.Function:
    """From a state and an angle, what `advanced` gives; and the transition matrix to that time."""
    start, angle = SX.sym("x", 6), SX.sym("angle")
    state, time = advanced(start, angle)
    rate = ca.vertcat(state[3:], -state[:3] * ca.sumsqr(state[:3]) ** -1.5)
    matrix = ca.jacobian(state, start) - rate @ ca.jacobian(time, start)
    return ca.Function("transition", [start, angle], [state, time, matrix], {"cse": True})
