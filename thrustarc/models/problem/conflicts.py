"""Keys that each make sense, but not together.

`solve` refuses these. Reading a problem does not, so that a stored result with one still opens.
"""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.bodies import AU_KM, BODIES
from ...engine import Evaluator
from ...support import units
from ...support.errors import ProblemError
from ...support.units import SPEED
from ..boundaries.tracks import Body
from .limits import highest_altitudes
from .ocp import Ocp
from .statement import Statement

# An end may stand in for the Earth if its distance from the Sun and its speed are within this
# fraction of the Earth's, whose own orbit varies by 2%.
_LIKE_THE_EARTH = 0.05
# Non-dimensional. An end that is stated at exactly the least altitude may be rounded to under it.
_ALTITUDE_ROUNDING = 1e-9
# So many places on an orbit, and dates, find its extreme distances to within this fraction.
_SAMPLES = 64
_SAMPLING_ERROR = 0.01


def refuse_conflicts(transfer: Statement, problem: Ocp) -> None:
    """Raise `ProblemError` if no path could honour all that `transfer` states."""
    _refuse_misplaced_launcher(transfer, problem)
    _refuse_burns_by_a_sail(transfer)
    _refuse_low_captures(problem)
    _refuse_ends_out_of_sun_distance(transfer, problem)
    _refuse_low_ends(problem)


def _refuse_misplaced_launcher(transfer: Statement, problem: Ocp) -> None:
    """Its speed costs nothing, so from anywhere but a surface it would be a free burn."""
    departure = transfer.departure
    if departure.launcher is None:
        return
    is_about_sun = transfer.dynamics.central_body == "Sun"
    is_at_earth = departure.label == "Earth" or (is_about_sun and _stands_for_earth(problem))
    is_own = not isinstance(departure.launcher, str)
    is_cruise = isinstance(departure, Body) or is_about_sun
    if is_at_earth or (is_own and is_cruise):
        return
    raise ProblemError(
        "departure.launcher gives the mass that a rocket sends from the Earth's surface to escape, "
        'so the departure must be body = "Earth", about the Sun. To start from an orbit that a '
        "launcher has reached, remove launcher and give spacecraft.mass."
    )


def _stands_for_earth(problem: Ocp) -> bool:
    departure, scales = problem.events[0].states, problem.scales
    state = departure.at(departure.start)
    distance_km = float(np.linalg.norm(state[:3])) * scales.length_km
    speed_km_s = float(np.linalg.norm(state[3:])) * scales.of(SPEED)
    ratios = distance_km / AU_KM, speed_km_s / math.sqrt(BODIES["Sun"].gm / AU_KM)
    return all(abs(ratio - 1) < _LIKE_THE_EARTH for ratio in ratios)


def _refuse_burns_by_a_sail(transfer: Statement) -> None:
    if transfer.spacecraft.sail is None or transfer.spacecraft.chemical is not None:
        return
    for key, end in transfer.ends.items():
        if end.capture is not None:
            raise ProblemError(
                f"{key}.capture is a burn at periapsis, which a sail cannot make; remove it for a "
                "rendezvous, or give v_infinity."
            )
        if end.powered:
            raise ProblemError(
                f"{key}.powered allows a burn at periapsis, which a sail cannot make; remove it."
            )


def _refuse_low_captures(problem: Ocp) -> None:
    km = problem.scales.length_km
    for event in problem.events:
        if event.capture is None:
            continue
        altitude = event.capture[0] - event.radius
        if altitude < problem.least_altitude - _ALTITUDE_ROUNDING * event.radius:
            raise ProblemError(
                f"{event.key}.capture.periapsis is {altitude * km:,.6g} km over {event.name}, but "
                f"least_altitude is {problem.least_altitude * km:,.6g} km over every body; raise "
                "the periapsis, or state least_altitude at each flyby instead."
            )


def _refuse_ends_out_of_sun_distance(transfer: Statement, problem: Ocp) -> None:
    if transfer.sun_distance is None:
        return
    least, most = units.extent(transfer.sun_distance, "au")
    time, position = SX.sym("t"), SX.sym("r", 3)
    away = problem.forces.from_sun(time, position, "sun_distance")
    distance_au = Evaluator.of(
        [time, position], [ca.norm_2(away) * problem.scales.length_km / AU_KM]
    )
    sets = [event.states for event in problem.events] or list(problem.ends)
    for key, end in zip(transfer.ends, sets, strict=True):
        if not all(variable.is_angle for variable in end.variables):
            continue
        free = end.spread(_SAMPLES)
        first, last = np.clip(end.window, 0, min(problem.timing.last_time, 1e3))
        dates = np.linspace(first, last, _SAMPLES)
        times = np.repeat(dates, len(free))
        states = end.at(np.tile(free, (_SAMPLES, 1)), times)
        found = distance_au(times[:, None], states[:, :3])[0]
        if found.max() < least * (1 - _SAMPLING_ERROR) or found.min() > most * (
            1 + _SAMPLING_ERROR
        ):
            raise ProblemError(
                f"{key} is from {found.min():.4g} to {found.max():.4g} au from the Sun, outside "
                "sun_distance, which holds at the ends too; widen it."
            )


def _refuse_low_ends(problem: Ocp) -> None:
    if not problem.least_altitude:
        return
    km = problem.scales.length_km
    for key, body, _, altitude in highest_altitudes(problem):
        if altitude < (problem.least_altitude - _ALTITUDE_ROUNDING) * km:
            raise ProblemError(
                f"{key} is at most {altitude:,.6g} km over the {body.name}, but "
                f"least_altitude is {problem.least_altitude * km:,.6g} km, which holds at the "
                "ends too; lower it."
            )
