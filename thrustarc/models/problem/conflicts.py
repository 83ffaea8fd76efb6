"""Keys that each make sense, but not together.

`solve` refuses these. Reading a problem does not, so that a stored result with one still opens.
"""

from __future__ import annotations

import math

import numpy as np

from ...astro.bodies import AU_KM, BODIES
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


def refuse_conflicts(transfer: Statement, problem: Ocp) -> None:
    """Raise `ProblemError` if no path could honour all that `transfer` states."""
    _refuse_misplaced_launcher(transfer, problem)
    _refuse_burns_by_a_sail(transfer)
    _refuse_low_capture(transfer, problem)
    _refuse_low_ends(problem)


def _refuse_misplaced_launcher(transfer: Statement, problem: Ocp) -> None:
    """Its speed costs nothing, so from anywhere but a surface it would be a free burn."""
    departure = transfer.departure
    if departure.launcher is None:
        return
    is_about_sun = transfer.dynamics.central_body == "Sun"
    is_at_earth = departure.label == "Earth" or (is_about_sun and _stands_for_earth(problem))
    is_own = not isinstance(departure.launcher, str)
    is_at_a_body = isinstance(departure, Body) or is_about_sun
    if is_at_earth or (is_own and is_at_a_body):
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
    if transfer.spacecraft.sail is None:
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


def _refuse_low_capture(transfer: Statement, problem: Ocp) -> None:
    if transfer.arrival.capture is None:
        return
    arrival, km = problem.events[-1], problem.scales.length_km
    assert arrival.capture is not None
    altitude = arrival.capture[0] - arrival.radius
    if altitude < problem.least_altitude - _ALTITUDE_ROUNDING * arrival.radius:
        raise ProblemError(
            f"arrival.capture.periapsis is {altitude * km:,.6g} km over {arrival.name}, but "
            f"least_altitude is {problem.least_altitude * km:,.6g} km over every body; raise the "
            "periapsis, or state least_altitude at each flyby instead."
        )


def _refuse_low_ends(problem: Ocp) -> None:
    if not problem.least_altitude:
        return
    km = problem.scales.length_km
    for key, body, altitude in highest_altitudes(problem):
        if altitude < problem.least_altitude - _ALTITUDE_ROUNDING:
            raise ProblemError(
                f"{key} is at most {altitude * km:,.6g} km over the {body.name}, but "
                f"least_altitude is {problem.least_altitude * km:,.6g} km, which holds at the "
                "ends too; lower it."
            )
