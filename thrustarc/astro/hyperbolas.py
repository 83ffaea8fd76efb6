"""Hyperbolas about a body whose GM is one, from their asymptotes and back."""

from __future__ import annotations

import math
from typing import Any

import casadi as ca
import numpy as np

from ..support.arrays import Array
from .kepler import mean_anomaly, mean_motion, true_anomaly

# An optimizer may pass through an ellipse, which is then taken for this near a parabola.
_LEAST_SQUARE = 1e-12


def v_infinity(state: Any, is_outgoing: bool) -> Any:
    """That of the conic whose periapsis is this state, which is a CasADi matrix."""
    position, velocity = state[:3], state[3:6]
    radius, speed = ca.norm_2(position), ca.norm_2(velocity)
    square = ca.fmax(speed**2 - 2 / radius, _LEAST_SQUARE)
    e = 1 + radius * square
    inward = position / radius * (-1 if is_outgoing else 1)
    return ca.sqrt(square) / e * (inward + ca.sqrt(e**2 - 1) * velocity / speed)


def periapsis_state(asymptote: Array, pole: Array, radius: float, is_outgoing: bool) -> Array:
    """The inverse of `v_infinity`, for motion about a unit `pole` across the `asymptote`."""
    speed = float(np.linalg.norm(asymptote))
    e, along = 1 + radius * speed**2, asymptote / speed
    toward = (along * (-1 if is_outgoing else 1) + math.sqrt(e**2 - 1) * np.cross(along, pole)) / e
    return np.append(radius * toward, math.sqrt(speed**2 + 2 / radius) * np.cross(pole, toward))


def _shape(periapsis: Array) -> tuple[float, float]:
    radius = float(np.linalg.norm(periapsis[:3]))
    return radius, radius * float(periapsis[3:6] @ periapsis[3:6]) - 1


def time_to_reach(periapsis: Array, distance: float) -> float:
    radius, e = _shape(periapsis)
    anomaly = math.acos(min((radius * (1 + e) / distance - 1) / e, 1.0))
    return mean_anomaly(anomaly, e) / mean_motion(radius, e, 1.0)


def states_after(periapsis: Array, times: Array) -> Array:
    """A row for each time since that state."""
    radius, e = _shape(periapsis)
    anomalies = true_anomaly(times * mean_motion(radius, e, 1.0), e)[:, None]
    first, second = periapsis[:3] / radius, periapsis[3:6] / np.linalg.norm(periapsis[3:6])
    cos, sin, latus = np.cos(anomalies), np.sin(anomalies), radius * (1 + e)
    positions = latus / (1 + e * cos) * (cos * first + sin * second)
    return np.hstack([positions, ((e + cos) * second - sin * first) / math.sqrt(latus)])
