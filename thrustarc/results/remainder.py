"""What is left of a transfer, and of its path, from a time on the way."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..astro.epochs import Epoch
from ..models import Between, CustomDynamics, Spacecraft, State, Transfer
from ..models.boundaries.base import Boundary
from ..models.dynamics.formulas import Formula
from ..support.errors import ProblemError
from ..support.units import with_unit
from .result import Result
from .trajectory import Trajectory


def remainder(solution: Result, time: float) -> tuple[Transfer, Trajectory]:
    """The transfer that leaves the path at this non-dimensional time, and the path from there.

    From a time during a stop, it is the one that leaves the stop.
    """
    path, stated = solution.trajectory, solution.transfer
    legs = np.array([[0, len(path.thrusting)]]) if path.legs is None else path.legs
    leg_times = path.breaks[legs]
    leg = int(np.searchsorted(leg_times[:, 1], time, "right"))
    if leg == len(legs):
        raise ProblemError("time is that of the arrival, after which nothing is left; go earlier.")
    time = max(time, leg_times[leg, 0])
    rest, unit_s = path.between(time, path.duration), path.scales.time_s
    seconds, state = time * unit_s, rest.first_state * path.scales.state
    into_leg_s, left_of_leg_s = np.abs(time - leg_times[leg]) * unit_s

    left, reached, *later = list(stated.ends.values())[leg:]
    coast_s = left.range_of("coast_after", "s")[0] - into_leg_s
    departure = State(
        position=with_unit(state[:3], "km"),
        velocity=with_unit(state[3:6], "km/s"),
        epoch=None if rest.epoch is None else Epoch.from_et(rest.epoch),
        coast_after=with_unit(coast_s, "s") if coast_s > 0 else None,
    )
    *via, arrival = _approached(reached, into_leg_s, left_of_leg_s), *later
    transfer = replace(
        stated,
        **_functions_after(stated, seconds),
        spacecraft=_spacecraft_after(stated, seconds, state[6]),
        departure=departure,
        via=via,
        arrival=arrival,
        duration=_shortened(stated.duration_bounds_s, seconds),
        revolutions=None,
    )
    if not transfer.is_mission:
        rest = replace(rest, legs=None, event_burns=None)
    return transfer, rest.rescaled(transfer.scaled.scales, solution.problem.objective)


def _shortened(bounds_s: tuple[float, float], seconds: float) -> Any:
    """A range of time, as `Transfer` takes it, once `seconds` of it have passed."""
    least, most = (bound - seconds for bound in bounds_s)
    if least == most:
        return with_unit(most, "s")
    bounds = [with_unit(each, "s") if 0 < each < math.inf else None for each in (least, most)]
    return None if bounds == [None, None] else Between(*bounds)


def _approached(end: Boundary, into_leg_s: float, left_of_leg_s: float) -> Boundary:
    """The next end, with its bounds on the leg that is under way."""
    if end.leg is not None:
        end = replace(end, leg=_shortened(end.range_of("leg", "s"), into_leg_s))
    if end.range_of("coast_before", "s")[0] > left_of_leg_s:
        end = replace(end, coast_before=with_unit(left_of_leg_s, "s"))
    return end


def _spacecraft_after(transfer: Transfer, seconds: float, mass_kg: float) -> Spacecraft:
    craft = transfer.spacecraft
    return replace(
        craft,
        mass=with_unit(mass_kg, "kg") if transfer.has_mass else None,
        power=None if craft.power is None else craft.power.after(seconds),
        thruster=_later(craft.thruster, seconds),
        thrust_factor=_later(craft.thrust_factor, seconds),
    )


def _functions_after(transfer: Transfer, seconds: float) -> dict[str, Any]:
    """The user's own, which count their time from the first departure."""
    dynamics = transfer.dynamics
    if isinstance(dynamics, CustomDynamics):
        dynamics = replace(dynamics, function=_later(dynamics.function, seconds))
    return {
        "dynamics": dynamics,
        "objective": _later(transfer.objective, seconds),
        "forces": [_later(force, seconds) for force in transfer.forces or ()],
        "constraints": [
            replace(each, function=_later(each.function, seconds))
            for each in transfer.constraints or ()
            if each.at != "departure"
        ],
    }


def _later(value: Any, seconds: float) -> Any:
    return value.later(seconds) if isinstance(value, Formula) else value
