"""What figures and reports show of a solution against time."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ....astro.osculating import Osculating
from ....drawing.content import SWITCHING, Histories
from ....engine import Evaluator
from ....engine.piecewise import node_times
from ....models.problem.coordinates import EquinoctialCoordinates
from ....support.arrays import Array
from ....support.units import DAY_S, FORCE, SPEED
from ...result import Result
from ..table import sample

_SEMI_LATUS_RECTUM, _LYAPUNOV = "semi-latus rectum [km]", "Lyapunov function"


def control_histories(solution: Result) -> Histories:
    """The thrust, any switching function, and the mass or the delta-v."""
    path, problem = solution.trajectory, solution.problem
    pieces, times = sample(path)
    thrust = np.linalg.norm(path.thrust.within(pieces, times), axis=1)
    if path.windows is not None:
        fired = np.flatnonzero(path.impulse_sizes)
        steps = np.pad(
            np.repeat(path.impulse_thrusts(problem.propulsion.consumption)[fired, None], 2, 1),
            [(0, 0), (1, 1)],
        )
        edges = np.repeat(path.windows[fired], 2, axis=1)
        thrust = np.interp(times, np.append(-path.duration, edges), np.append(0.0, steps))
    curves = {}
    if problem.propulsion.is_limited:
        curves["throttle"] = thrust / problem.propulsion.rated_thrust
    else:
        curves["thrust [N]"] = thrust * path.scales.of(FORCE)
    if path.switching is not None:
        curves[SWITCHING] = path.switching.within(pieces, times)[:, 0]
    if problem.propulsion.burns_propellant:
        curves["mass [kg]"] = path.states.within(pieces, times)[:, 6] * path.scales.mass_kg
    else:
        spent = np.interp(times, path.breaks, np.append(0, np.cumsum(path.piece_delta_v)))
        curves["delta-v [m/s]"] = spent * 1000 * path.scales.of(SPEED)
    return times * path.scales.time_s / DAY_S, curves


def element_histories(solution: Result) -> Histories:
    """Osculating about the central body, with any Lyapunov function and its rate."""
    path, state = solution.trajectory, SX.sym("x", 6)
    times = node_times(path.breaks)[:, :: 1 if len(path.breaks) < 2000 else 6].ravel()
    coordinate_system, days = (
        EquinoctialCoordinates(solution.problem, np.eye(3)),
        path.scales.time_s / DAY_S,
    )
    inertial = coordinate_system.relative(state)
    orbit = Osculating.of(
        ca.vertcat(inertial[:3], inertial[3:] / math.sqrt(coordinate_system.gm or 1.0))
    )
    elements = Evaluator.of([state], [ca.vertcat(orbit.p, orbit.e, orbit.i)])
    p, e, i = elements(path.states(times)[:, :6])[0].T
    curves = {
        _SEMI_LATUS_RECTUM: p * path.scales.length_km,
        "eccentricity": e,
        "inclination [deg]": np.degrees(i),
    }
    if path.guidance is not None:
        value, rate = path.guidance(times).T
        curves |= {_LYAPUNOV: value, "its rate [1/d]": rate / days}
    return times * days, curves


def needs_log_scale(label: str, values: Array) -> bool:
    """Near a second body these swing so far that they would hide the rest."""
    return label in (_SEMI_LATUS_RECTUM, _LYAPUNOV) and bool(values.max() > 10 * values.min() >= 0)


def eclipse_history(solution: Result) -> dict[str, Array]:
    """For each body, or bodies at once, the days on which its eclipses start and their minutes."""
    by_body: dict[str, list[tuple[float, float]]] = {}
    for eclipse in solution.eclipses:
        point = eclipse.start.m_as("d"), eclipse.duration.m_as("min")
        by_body.setdefault(" and ".join(eclipse.bodies), []).append(point)
    return {bodies: np.transpose(by_body[bodies]) for bodies in sorted(by_body)}
