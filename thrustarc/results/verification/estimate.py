"""Holds an estimate to the limits that its mean orbits can show."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.osculating import Osculating
from ...engine import Evaluator
from ...engine.piecewise import node_times
from ...models import Ocp
from ...support.arrays import Array
from ...support.units import DAY_S, TURN
from ..trajectory import Trajectory
from .compliance import lack_of_propellant
from .measurements import DURATION_TOLERANCE

# Of the distance from the centre. The Earth's J2 moves a mean periapsis by this much.
_PERIAPSIS_TOLERANCE = 3e-3
# Of the limit. Shadows are sampled at `_ANOMALIES`, and the mean thrust is a quadrature.
_LIMIT_TOLERANCE = 0.02
_ANOMALIES = np.linspace(0, TURN, 1440, endpoint=False)


def broken_by_estimate(problem: Ocp, trajectory: Trajectory) -> list[str]:
    """The stated limits that its mean orbits break. `problem` must leave at its epoch."""
    scales, timing, body = problem.scales, problem.timing, problem.forces.attractors()[0]
    times = node_times(trajectory.breaks).ravel()
    states = trajectory.states.at_nodes().reshape(-1, 7)

    state = SX.sym("x", 7)
    periapses = Evaluator.of([state], [Osculating.of(state, nudge=0.0).periapsis])(states)[0]
    periapsis = float(periapses.min())
    floor = (body.radius + problem.least_altitude) * (1 - _PERIAPSIS_TOLERANCE)
    altitude_km = (periapsis - body.radius) * scales.length_km

    duration, slack = trajectory.duration, 1 + DURATION_TOLERANCE
    days = duration * scales.time_s / DAY_S
    eclipse = _longest_eclipse(problem, times, states) if problem.eclipses.is_limited else 0.0
    minutes = eclipse * scales.time_s / 60
    engine = problem.propulsion
    throttle = 0.0 if engine.varies else trajectory.thrust_sizes.max() / engine.rated_thrust

    conditions = {
        f"the mean periapsis falls to an altitude of {altitude_km:,.6g} km": periapsis >= floor,
        f"the duration is {days:.10g} d, outside its bounds": (
            timing.shortest / slack <= duration <= timing.longest * slack
        ),
        f"an eclipse lasts {minutes:.4g} min": (
            eclipse <= problem.eclipses.longest * (1 + _LIMIT_TOLERANCE)
        ),
        f"the mean thrust is {throttle:.4g} times its limit": throttle <= 1 + _LIMIT_TOLERANCE,
    }
    failures = [failure for failure, holds in conditions.items() if not holds]
    return failures + list(filter(None, [lack_of_propellant(problem, trajectory)]))


def _longest_eclipse(problem: Ocp, times: Array, states: Array) -> float:
    """The most time that any of these orbits spends in the central body's shadow."""
    name = problem.forces.attractors()[0].name
    if name not in problem.eclipses.bodies:
        return 0.0
    time, state, angle = SX.sym("t"), SX.sym("x", 7), SX.sym("angle")
    orbit = Osculating.of(state, nudge=0.0)
    outward = state[:3] / ca.norm_2(state[:3])
    direction = outward * ca.cos(angle) + ca.cross(orbit.pole, outward) * ca.sin(angle)
    radius = orbit.p / (1 + ca.dot(orbit.eccentricity, direction))
    lights = problem.eclipses.sunlight(time, radius * direction)
    is_dark = lights[problem.eclipses.bodies.index(name)] < 0
    # By Kepler's second law, a step in angle takes this long.
    step_time = radius**2 / orbit.h * _ANOMALIES[1]
    dark_time = Evaluator.of([time, state, angle], [is_dark * step_time])
    return max(
        float(dark_time([moment], own, _ANOMALIES[:, None])[0].sum())
        for moment, own in zip(times[::4], states[::4], strict=True)
    )
